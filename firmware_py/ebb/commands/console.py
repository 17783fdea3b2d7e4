"""Talk to the console of a running `ebb run --console`. Type `help` there, and `quit` to leave.

examples:
  ebb console --port /run/ebb/console
  ebb console --port /dev/ttyUSB1 chance 10A 2m, 4A 15m
"""

import argparse
import os
import sys
import time
from collections.abc import Iterator
from typing import Any

from ebb.commands.values import count, duration
from ebb.common.files import reason
from ebb.common.text import printable
from ebb.console.editor import MAX_LINE, PROMPT
from ebb.errors import EbbError
from ebb.linux.ports import DEFAULT_BAUD, open_serial, read_waiting
from ebb.linux.sharing import is_pseudo_terminal

_CANCEL = b"\x03"
_MOST_REPLY_BYTES = 1 << 16


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("words", nargs="*", metavar="WORD", help="one command to send (default: ask for them)")
    add("--port", default="/run/ebb/console", metavar="DEV", help="(default: %(default)s)")
    add("--baud", type=count, default=DEFAULT_BAUD, help="(default: %(default)s)")
    add("--timeout", type=duration, default=10.0, metavar="TIME", help="(default: 10s)")


def _ask(link: Any, command: str, timeout_s: float) -> list[str]:
    """Send one line, and return what comes between its echo and the next prompt."""
    if len(command) > MAX_LINE or not (command.isascii() and command.isprintable()):
        return [f"error: a command is up to {MAX_LINE} characters of plain ASCII"]
    link.write(_CANCEL + command.encode() + b"\r")
    echo, heard = PROMPT + command.encode() + b"\r\n", b""
    deadline = time.monotonic() + timeout_s
    while time.monotonic() < deadline:
        heard = heard[-_MOST_REPLY_BYTES:] + (read_waiting(link, _MOST_REPLY_BYTES) or link.read(1))
        _, found, reply = heard.rpartition(echo)
        if found and (reply == PROMPT or reply.endswith(b"\n" + PROMPT)):
            lines = reply[: -len(PROMPT)].decode(errors="replace").splitlines()
            return [printable(line, 500) for line in lines]
    raise EbbError(f"no answer on {link.port}; is `ebb run --console` there, at this baud rate?")


def _typed() -> Iterator[str]:
    interactive = sys.stdin.isatty()
    if interactive:
        try:
            import readline  # noqa: F401 (gives input() editing and history)
        except ImportError:
            pass
    while True:
        try:
            line = " ".join(input(PROMPT.decode() if interactive else "").split())
        except EOFError:
            return
        if line.lower() in ("quit", "exit"):
            return
        if line:
            yield line


def _open(port: str, baud: int, timeout_s: float) -> Any:
    path = port.removeprefix("pty:")
    is_hardware = path == port and path.startswith("/dev/") and not is_pseudo_terminal(path)
    if not (is_hardware or "://" in path or os.path.exists(path)):
        raise EbbError(
            f"no Ebb is running with a console at {path}. Start one with 'ebb run --console "
            f"pty:{path}', or name another --port; for a service, see 'systemctl status ebb'"
        )
    return open_serial(path, baud, 0.1, timeout_s)


def run(args: argparse.Namespace) -> int:
    failed = False
    with _open(args.port, args.baud, args.timeout) as link:
        read_waiting(link, _MOST_REPLY_BYTES)  # replies that an earlier visitor left unread
        for command in [" ".join(args.words)] if args.words else _typed():
            try:
                lines = _ask(link, command, args.timeout)
            except OSError as error:
                raise EbbError(f"lost {link.port}; has Ebb stopped? ({reason(error)})") from None
            for line in lines:
                refused = line.startswith("error:")
                failed |= refused
                print(line, file=sys.stderr if refused else sys.stdout, flush=True)
    return 2 if failed and (args.words or not sys.stdin.isatty()) else 0
