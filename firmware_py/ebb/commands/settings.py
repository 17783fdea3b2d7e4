"""`--settings FILE`: a command's flags as `name = value` lines."""

import argparse
import os

from ebb.errors import EbbError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

VERSION = "1"
_SWITCH = {"yes": True, "true": True, "on": True, "1": True}
_SWITCH |= {"no": False, "false": False, "off": False, "0": False}
_QUOTES = {'"': '"', "'": "'", "“": "”", "‘": "’"}
_ALWAYS_PATHS = ("state", "record")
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


def read_settings(path: str) -> dict[str, tuple[str, str]]:
    """Each name in the file, with its value and its place."""
    from ebb.common.text import decode, looks_garbled, read_bytes, wide_encoding

    data = read_bytes(path)
    guessed = not wide_encoding(data) and data.decode(errors="ignore").encode() != data
    settings: dict[str, tuple[str, str]] = {}
    for number, line in enumerate(decode(data, path).replace("\xa0", " ").splitlines(), 1):
        line, where = line.strip(), f"{path}, line {number}"
        if not line or line[0] in "#;" or line.lower() == "[ebb]":
            continue
        name, equals, value = line.partition("=")
        name = name.strip().lstrip("-").lower().replace("_", "-")
        if not equals or not name.replace("-", "").isalnum():
            # The line is not repeated, since it may hold a password.
            raise EbbError(f"{where}: expected 'name = value'")
        if name in settings:
            raise EbbError(f"{where}: '{name}' is set twice; see also {settings[name][1]}")
        if guessed and looks_garbled(_bare(value)):
            raise EbbError(f"{where}: the value's encoding is in doubt; save the file as UTF-8")
        settings[name] = (_bare(value), where)
    version, where = settings.pop("version", (VERSION, ""))
    if version != VERSION:
        raise EbbError(f"{where}: this Ebb reads settings of version {VERSION}, not '{version}'")
    return settings


def _convert(action: argparse.Action, value: str) -> "Any":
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
    return [converted] if isinstance(action, argparse._AppendAction) else converted


class _Settings(argparse.Action):
    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        path: "Any",
        option_string: str | None = None,
    ) -> None:
        flags = {flag[2:]: action for action in parser._actions for flag in action.option_strings}
        for name in ("", "help", "help-all", "settings"):
            flags.pop(name, None)
        for name, (value, where) in read_settings(path).items():
            if name not in flags:
                from difflib import get_close_matches

                near = get_close_matches(name, flags, 1)
                hint = f"did you mean '{near[0]}'?" if near else f"see '{parser.prog} --help-all'"
                raise EbbError(f"{where}: no setting '{name}'; {hint}")
            beside = os.path.join(os.path.dirname(path), value)
            is_path = name in _ALWAYS_PATHS or name in _PERHAPS_PATHS and os.path.isfile(beside)
            action = flags[name]
            try:
                converted = _convert(action, beside if value and is_path else value)
            except ValueError as error:
                raise EbbError(f"{where}: {name}: {error}") from None
            action.required = False
            # A flag before --settings has changed this already; one after it will overwrite it.
            if getattr(namespace, action.dest) is action.default:
                setattr(namespace, action.dest, converted)


def add_settings_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--settings",
        action=_Settings,
        metavar="FILE",
        help="read any of these flags from lines of 'name = value'",
    )
