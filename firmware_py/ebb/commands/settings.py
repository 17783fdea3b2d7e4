"""`--settings FILE`: a command's flags as `name = value` lines."""

import argparse
import configparser
import os
from collections.abc import Iterator
from typing import Any

from ebb.commands.help import Parser
from ebb.common.text import read_text
from ebb.errors import EbbError

VERSION = "1"
_SWITCH = configparser.RawConfigParser.BOOLEAN_STATES
_QUOTES = {'"': '"', "'": "'", "“": "”", "‘": "’"}
_ALWAYS_PATHS = ("state", "record", "mavlink-key")
_PERHAPS_PATHS = ("cell", "load")


def _bare(value: str) -> str:
    """A value without its comment, or the quotes around the whole of it."""
    closing = None
    for at, character in enumerate(value):
        if closing:
            closing = None if character == closing else closing
        elif character in _QUOTES:
            closing = _QUOTES[character]
        elif character == "#" and (at == 0 or value[at - 1].isspace()):
            value = value[:at]
            break
    value = value.strip()
    if (
        len(value) > 1
        and value[0] in _QUOTES
        and value.find(_QUOTES[value[0]], 1) == len(value) - 1
    ):
        return value[1:-1]
    return value


class _Reader(configparser.RawConfigParser):
    """Reads a file that needs no section, and remembers the line of each name."""

    def __init__(self, path: str) -> None:
        self.path, self.where = path, path
        self.places: dict[str, str] = {}
        super().__init__(delimiters="=", allow_no_value=True)
        self.read_file(self._lines())

    def _lines(self) -> Iterator[str]:
        yield "[ebb]"
        for number, line in enumerate(read_text(self.path).replace("\xa0", " ").splitlines(), 1):
            line, self.where = line.strip(), f"{self.path}, line {number}"
            if line.startswith("[") and line.lower() != "[ebb]":
                raise EbbError(f"{self.where}: expected 'name = value'")
            yield "" if line.startswith("[") else line

    def optionxform(self, optionstr: str) -> str:
        name = optionstr.lstrip("-").lower().replace("_", "-")
        if not name.replace("-", "").isalnum():
            # The line is not repeated, since it may hold a password.
            raise EbbError(f"{self.where}: expected 'name = value'")
        if name in self.places:
            raise EbbError(f"{self.where}: '{name}' is set twice; see also {self.places[name]}")
        self.places[name] = self.where
        return name


def read_settings(path: str) -> dict[str, tuple[str, str]]:
    """Each name in the file, with its value and its place."""
    reader, settings = _Reader(path), {}
    for name, value in reader.items("ebb"):
        where = reader.places[name]
        if value is None:
            raise EbbError(f"{where}: expected 'name = value'")
        if "\ufffd" in _bare(value):
            raise EbbError(f"{where}: the value is not UTF-8; save the file as UTF-8")
        settings[name] = (_bare(value), where)
    version, where = settings.pop("version", (VERSION, ""))
    if version != VERSION:
        raise EbbError(f"{where}: this Ebb reads settings of version {VERSION}, not '{version}'")
    return settings


def _convert(action: argparse.Action, value: str) -> Any:
    """What argparse would store for this flag. Raises ValueError."""
    if action.nargs == 0:
        if value.lower() not in _SWITCH:
            raise ValueError(f"'{value}' is not yes or no")
        return action.const if _SWITCH[value.lower()] else action.default
    if not value:
        raise ValueError("the value is missing")
    if action.choices is not None and value.lower() in action.choices:
        value = value.lower()
    try:
        converted = action.type(value) if callable(action.type) else value
    except argparse.ArgumentTypeError as error:
        raise ValueError(str(error)) from None
    except ValueError:
        kind = "a whole number" if action.type is int else "a number such as 2.5"
        raise ValueError(f"'{value}' is not {kind}") from None
    if action.choices is not None and converted not in action.choices:
        raise ValueError(f"'{value}' is not one of {', '.join(map(str, action.choices))}")
    return converted


def _stored(args: argparse.Namespace, action: argparse.Action) -> Any:
    """A flag's value. That of an alarm's limit is a pair, which is stored under two names."""
    if hasattr(action, "dests"):
        return tuple(getattr(args, dest) for dest in action.dests)
    return getattr(args, action.dest)


class Settings:
    """The command line and the settings file, each as the values that it gives by their names."""

    def __init__(self, args: argparse.Namespace) -> None:
        self.path: str | None = args.settings
        self.actions = {action.option_strings[0][2:]: action for action in args.arguments()}
        del self.actions["settings"]
        self.flags = {
            name: _stored(args, action)
            for name, action in self.actions.items()
            if getattr(args, action.dest) is not action.default or action.dest + "_given" in args
        }
        self.file = self.read()

    def read(self) -> dict[str, Any]:
        """What the file says now."""
        if self.path is None:
            return {}
        values = {}
        for name, (value, where) in read_settings(self.path).items():
            if name not in self.actions:
                from difflib import get_close_matches

                near = get_close_matches(name, self.actions, 1)
                hint = f"did you mean '{near[0]}'?" if near else "see 'ebb run --help-all'"
                raise EbbError(f"{where}: no setting '{name}'; {hint}")
            beside = os.path.join(os.path.dirname(self.path), value)
            is_path = name in _ALWAYS_PATHS or name in _PERHAPS_PATHS and os.path.isfile(beside)
            try:
                values[name] = _convert(self.actions[name], beside if value and is_path else value)
            except ValueError as error:
                raise EbbError(f"{where}: {name}: {error}") from None
        return values

    def merged(self, file: dict[str, Any] | None = None) -> argparse.Namespace:
        """The flags over the file, or over another reading of it, over the defaults."""
        given = (self.file if file is None else file) | self.flags
        args = argparse.Namespace(settings=self.path)
        for name, action in self.actions.items():
            if hasattr(action, "dests"):
                vars(args).update(zip(action.dests, given.get(name, (None, None))))
            else:
                setattr(args, action.dest, given.get(name, action.default))
        return args


def add_settings_option(parser: Parser) -> None:
    parser.add_argument(
        "--settings", metavar="FILE", help="read any of these flags from lines of 'name = value'"
    )
    parser.set_defaults(arguments=lambda: [action for action, _, _ in parser.declared])
