"""`--help` for the owner of a pack, on about one screen, and `--help-all` for everything.

A flag is in both unless it, or its group, is marked:

    advanced(parser.add_argument("--slice", ...))
    group = advanced(parser.add_argument_group("the time budget"))
"""

import argparse
from typing import Any, NoReturn, TypeVar

from ebb.common.text import harmless

Part = TypeVar("Part")

_TIMES = "A TIME is 90, 90s, 5m, 1.5h or 1:30:00."


def advanced(part: Part) -> Part:
    """Leave a flag, or a whole group, to `--help-all`."""
    vars(part)["advanced"] = True
    return part


class _HelpAll(argparse.Action):
    def __call__(self, parser: Any, *_: object, **__: object) -> None:
        print(parser.format_help_all(), end="")
        parser.exit()


class _Group:
    """One of argparse's groups, which also tells its parser of each argument."""

    def __init__(self, parser: "Parser", group: Any, advanced: bool = False) -> None:
        self._parser, self._group, self.advanced = parser, group, advanced

    def __getattr__(self, name: str) -> Any:
        return getattr(self._group, name)

    def add_argument(self, *names: str, **details: Any) -> argparse.Action:
        action: argparse.Action = self._group.add_argument(*names, **details)
        self._parser.declared.append(
            (advanced(action) if self.advanced else action, names, details)
        )
        return action

    def add_mutually_exclusive_group(self, **options: Any) -> "_Group":
        group = self._group.add_mutually_exclusive_group(**options)
        return _Group(self._parser, group, self.advanced)


class Parser(argparse.ArgumentParser):
    """The parser of every command. The parsers of a command's actions inherit it.

    argparse does not list its arguments, so `declared` holds each with the call that made it.
    """

    def __init__(self, **options: Any) -> None:
        # An abbreviation would break when a later release adds a flag.
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(formatter_class=formatter, allow_abbrev=False, add_help=False, **options)
        add = super().add_argument
        add("-h", "--help", action="help", help="show the usual options")
        add("--help-all", action=_HelpAll, nargs=0, default=argparse.SUPPRESS, help="show all")
        self.declared: list[tuple[argparse.Action, tuple[str, ...], dict[str, Any]]] = []

    def add_argument(self, *names: str, **details: Any) -> argparse.Action:
        return _Group(self, super()).add_argument(*names, **details)

    def add_argument_group(self, *words: Any, **options: Any) -> Any:
        return _Group(self, super().add_argument_group(*words, **options))

    def add_mutually_exclusive_group(self, **options: Any) -> Any:
        return _Group(self, super()).add_mutually_exclusive_group(**options)

    def error(self, message: str) -> NoReturn:
        super().error(harmless(message))  # it quotes the arguments, such as a folder's file names

    def format_help_all(self) -> str:
        self.epilog = " ".join(_notes([action for action, _, _ in self.declared])) or None
        return super().format_help()

    def format_help(self) -> str:
        """The help of a parser that has only the usual arguments."""
        if not self.declared:
            return self.format_help_all()
        short = argparse.ArgumentParser(
            self.prog,
            self.usage,
            self.description,
            formatter_class=self.formatter_class,
            add_help=False,
        )
        usual = [
            short.add_argument(*names, **details)
            for action, names, details in self.declared
            if not hasattr(action, "advanced")
        ]
        notes, more = _notes(usual), len(self.declared) - len(usual)
        if more:
            notes.append(f"--help-all shows {more} more option{'s' * (more > 1)}.")
        short.epilog = " ".join(notes) or None
        return short.format_help()


def _notes(actions: list[argparse.Action]) -> list[str]:
    return [_TIMES] if any(action.metavar == "TIME" for action in actions) else []
