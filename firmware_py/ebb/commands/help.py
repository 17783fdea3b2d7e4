"""`--help` for the owner of a pack, on about one screen, and `--help-all` for everything.

A flag is in both unless it, or its group, is marked:

    advanced(parser.add_argument("--slice", ...))
    group = advanced(parser.add_argument_group("the time budget"))
"""

import argparse
import os

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, NoReturn, TypeVar

    Part = TypeVar("Part", argparse.Action, argparse._ArgumentGroup)

_TIMES = "A TIME is 90, 90s, 5m, 1.5h or 1:30:00."


def advanced(part: "Part") -> "Part":
    """Leave a flag, or a whole group, to `--help-all`."""
    vars(part)["advanced"] = True
    return part


def _formatter(prog: str) -> argparse.HelpFormatter:
    # Left to find the width itself, argparse imports shutil and three compressors.
    width = max(os.get_terminal_size(1).columns - 2, 78) if os.isatty(1) else 78
    return argparse.RawDescriptionHelpFormatter(prog, width=width)


class _HelpAll(argparse.Action):
    def __call__(self, parser: "Any", *_: object, **__: object) -> None:
        print(parser.format_help_all(), end="")
        parser.exit()


class Parser(argparse.ArgumentParser):
    """The parser of every command. The parsers of a command's actions inherit it."""

    def __init__(self, **options: "Any") -> None:
        # An abbreviation would break when a later release adds a flag.
        super().__init__(formatter_class=_formatter, allow_abbrev=False, add_help=False, **options)
        add, unstored = self.add_argument, argparse.SUPPRESS
        self._own = [
            advanced(add("-h", "--help", action="help", help="show the usual options")),
            advanced(
                add("--help-all", action=_HelpAll, nargs=0, default=unstored, help="show all")
            ),
        ]

    def error(self, message: str) -> "NoReturn":
        from ebb.common.text import harmless

        super().error(harmless(message))  # it quotes the arguments, such as a folder's file names

    def format_help_all(self) -> str:
        self.epilog = " ".join(self._notes(self._actions)) or None
        return super().format_help()

    def format_help(self) -> str:
        usual = [
            action
            for group in self._action_groups
            for action in group._group_actions
            if not hasattr(group, "advanced") and not hasattr(action, "advanced")
        ]
        formatter = self._get_formatter()
        formatter.add_usage(self.usage, usual, self._mutually_exclusive_groups)
        formatter.add_text(self.description)
        arguments = [action for action in usual if not action.option_strings]
        flags = [action for action in usual if action.option_strings]
        for title, actions in (("arguments", arguments), ("options", flags)):
            formatter.start_section(title)
            formatter.add_arguments(actions)
            formatter.end_section()
        notes = self._notes(usual)
        more = len(self._actions) - len(usual) - len(self._own)
        if more:
            notes.append(f"--help-all shows {more} more option{'s' * (more > 1)}.")
        formatter.add_text(" ".join(notes) or None)
        return formatter.format_help()

    @staticmethod
    def _notes(actions: list[argparse.Action]) -> list[str]:
        return [_TIMES] if any(action.metavar == "TIME" for action in actions) else []
