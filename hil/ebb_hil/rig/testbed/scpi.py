"""An SCPI instrument on a serial port or a socket, with something to switch on and off."""

import contextlib
import functools
import itertools
import re
import time
from collections.abc import Callable
from dataclasses import dataclass

from ebb.errors import EbbError
from ebb.linux.ports import open_serial, read_waiting

_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?)\s*([VAW]?)")
_STATES = {"0": False, "OFF": False, "1": True, "ON": True}
_LONGEST_REPLY = 200
_MOST_UNASKED_BYTES = 4096
_OFF_ATTEMPTS = 3
_IDENTIFY = "*IDN?"


@dataclass(frozen=True, kw_only=True)
class Commands:
    """What every instrument is told."""

    baud: int
    ending: str
    on: str
    off: str
    is_on: str
    remote: tuple[str, ...] = ()
    local: tuple[str, ...] = ()
    pause_s: float = 0.0  # after a command that has no reply


class NoReading(EbbError):
    """The instrument did not answer, or its answer makes no sense."""


class Instrument:
    def __init__(
        self,
        port: str,
        commands: Commands,
        baud: int | None = None,
        timeout_s: float = 1.0,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self._commands, self._timeout_s, self._sleep = commands, timeout_s, sleep
        self._open = functools.partial(open_serial, port, baud or commands.baud, 0.05, timeout_s)
        self._port = self._open()
        self._name: str | None = None
        self._in_step = True  # every query so far has had its own answer
        self._names_due = 0

    def switch_on(self) -> None:
        self._send(self._commands.on)

    def is_on(self) -> bool:
        reply = self._ask(self._commands.is_on)
        if reply.upper() not in _STATES:
            raise self._nonsense(self._commands.is_on, reply)
        return _STATES[reply.upper()]

    def switch_off(self) -> bool:
        """Switch off, reopening the port if need be. True once the instrument agrees."""
        for _ in range(_OFF_ATTEMPTS):
            with contextlib.suppress(EbbError, OSError):
                if not self._port.is_open:
                    self._port = self._open()
                # The empty line ends any command that was cut short.
                for command in ("", *self._commands.remote, self._commands.off):
                    self._send(command)
                if not self.is_on():
                    return True
            self._port.close()
            time.sleep(self._timeout_s / 4)
        return False

    def close(self) -> None:
        """Hand the front panel back."""
        with contextlib.suppress(NoReading):
            for command in self._commands.local:
                self._send(command)
        self._port.close()

    def _identify(self, advice: str) -> str:
        try:
            self._name = self._ask(_IDENTIFY)
        except NoReading as error:
            raise EbbError(f"{error}; {advice}") from None
        return self._name

    def _write(self, command: str) -> None:
        try:
            self._port.write((command + self._commands.ending).encode("ascii"))
        except OSError as error:
            raise NoReading(f"cannot write to the instrument: {error}") from None

    def _send(self, command: str) -> None:
        self._write(command)
        self._sleep(self._commands.pause_s)

    def _line(self, give_up_s: float) -> str | None:
        """The next line that is not empty, or None if it is not whole by then."""
        line = b""
        while not line.endswith(b"\n"):
            if time.monotonic() > give_up_s:
                return None
            line = (line[:_LONGEST_REPLY] + self._port.read(1)).lstrip()
        return "".join(filter(str.isprintable, line.decode("ascii", "replace"))).strip()

    def _regain_step(self) -> None:
        """Ask for the instrument's name, and pass over all that comes before it.

        An answer does not say which query it is for, and one that is still on its way would be
        taken for the next: volts for amperes. The name is the one answer that cannot be mistaken.
        """
        self._write(_IDENTIFY)
        self._names_due += 1
        give_up_s, last = time.monotonic() + self._timeout_s, None
        while self._names_due and (line := self._line(give_up_s)) is not None:
            last = line
            self._names_due -= line == self._name
        if last != self._name:
            raise NoReading(f"the instrument did not answer '{_IDENTIFY}'")
        self._names_due = 0  # any others were lost

    def _ask(self, query: str) -> str:
        in_step, self._in_step = self._in_step, False
        try:
            unasked = read_waiting(self._port, _MOST_UNASKED_BYTES)
            if self._name and (unasked.strip() or not in_step):
                self._names_due = max(self._names_due - unasked.count(self._name.encode()), 0)
                self._regain_step()
            self._write(query)
            reply = self._line(time.monotonic() + self._timeout_s)
        except OSError as error:
            raise NoReading(f"cannot read from the instrument: {error}") from None
        if reply is None:
            raise NoReading(f"the instrument did not answer '{query}'")
        self._in_step = True
        return reply

    def _nonsense(self, query: str, reply: str) -> NoReading:
        self._in_step = False  # the true answer may follow
        return NoReading(f"the instrument answered {reply!r} to '{query}'")

    def _numbers(self, query: str, *units: str) -> list[float]:
        """One for each of `units`, parted by commas."""
        reply, numbers = self._ask(query), []
        for text, unit in itertools.zip_longest(reply.upper().split(","), units, fillvalue=""):
            match = _NUMBER.fullmatch(text.strip())
            # SCPI spells overflow and not-a-number as 9.9E37 and 9.91E37.
            if not (match and unit) or match[2] not in ("", unit) or abs(float(match[1])) > 1e4:
                raise self._nonsense(query, reply)
            numbers.append(float(match[1]))
        return numbers
