"""The lines of Network UPS Tools' protocol, and a server's side of one conversation."""

import re
import shlex
from collections.abc import Mapping

from ebb import __version__

PORT = 3493
LONGEST_LINE = 1024  # bytes
NAME = re.compile(r"[A-Za-z0-9_.-]{1,64}")

_LISTED_NAME, _DESCRIPTION = "ebb", "Ebb battery prognoser"
_CONSTANT_REPLIES = {
    "VER": f"Ebb {__version__}",
    "NETVER": "1.3",
    "PROTVER": "1.3",
    "HELP": "Commands: HELP VER PROTVER GET LIST USERNAME PASSWORD LOGIN LOGOUT",
    "STARTTLS": "ERR FEATURE-NOT-CONFIGURED",
    # Credentials guard only commands that change something, and none of those is served.
    "USERNAME": "OK",
    "PASSWORD": "OK",
    "PRIMARY": "OK PRIMARY-GRANTED",
    "MASTER": "OK MASTER-GRANTED",
    "SET": "ERR ACCESS-DENIED",
    "INSTCMD": "ERR ACCESS-DENIED",
    "FSD": "ERR ACCESS-DENIED",
}
_INVALID = "ERR INVALID-ARGUMENT"


def words_of(line: bytes) -> list[str]:
    """Raises ValueError for a quote that is not closed."""
    lexer = shlex.shlex(line.decode("ascii", "replace"), posix=True)
    lexer.whitespace_split, lexer.quotes, lexer.commenters = True, '"', ""
    return list(lexer)


def _quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _listing(subject: str, rows: list[str]) -> str:
    return "\n".join([f"BEGIN LIST {subject}", *rows, f"END LIST {subject}"])


class Session:
    """Answers one client. Any UPS name is served, since a NAS insists on its own."""

    def __init__(self) -> None:
        self.logged_in = self.ended = False
        self.status_told = ""

    def reply(self, line: bytes, variables: Mapping[str, str] | None, logins: list[str]) -> str:
        """`variables` is None when they are stale. `logins` has each monitor's address."""
        try:
            command, *arguments = words_of(line)
        except ValueError:  # or the line is empty
            return "ERR UNKNOWN-COMMAND"
        command = command.upper()
        if command == "LOGOUT":
            self.ended = True
            return "OK Goodbye"
        if command not in ("LOGIN", "GET", "LIST"):
            return _CONSTANT_REPLIES.get(command, "ERR UNKNOWN-COMMAND")
        if not arguments or not all(map(NAME.fullmatch, arguments)):
            return _INVALID
        if command == "LOGIN":
            self.logged_in = True
            return "OK"
        arguments[0] = arguments[0].upper()
        if arguments[0] in ("VAR", "TYPE") and variables is None:
            return "ERR DATA-STALE"
        answer = self._get if command == "GET" else self._list
        return answer(arguments, variables or {}, logins)

    def _get(self, arguments: list[str], variables: Mapping[str, str], logins: list[str]) -> str:
        subject = " ".join(arguments)
        match arguments:
            case ["VAR" | "TYPE", _, name] if name.lower() not in variables:
                return "ERR VAR-NOT-SUPPORTED"
            case ["VAR", _, name]:
                if name.lower() == "ups.status":
                    self.status_told = variables["ups.status"]
                return f"{subject} {_quoted(variables[name.lower()])}"
            case ["TYPE", _, name]:
                is_number = re.fullmatch(r"-?\d+(\.\d+)?", variables[name.lower()])
                return f"{subject} {'NUMBER' if is_number else 'STRING:64'}"
            case ["NUMLOGINS", _]:
                return f"{subject} {len(logins)}"
            case ["UPSDESC", _]:
                return f"{subject} {_quoted(_DESCRIPTION)}"
            case ["DESC" | "CMDDESC", _, _]:
                return f'{subject} "Unavailable"'
        return _INVALID

    def _list(self, arguments: list[str], variables: Mapping[str, str], logins: list[str]) -> str:
        subject = " ".join(arguments)
        match arguments:
            case ["UPS"]:
                return _listing(subject, [f"UPS {_LISTED_NAME} {_quoted(_DESCRIPTION)}"])
            case ["VAR", _]:
                rows = sorted(variables.items())
                return _listing(subject, [f"{subject} {n} {_quoted(value)}" for n, value in rows])
            case ["CLIENT", _]:
                return _listing(subject, [f"{subject} {host}" for host in logins])
            case ["RW" | "CMD", _] | ["ENUM" | "RANGE", _, _]:
                return _listing(subject, [])
        return _INVALID
