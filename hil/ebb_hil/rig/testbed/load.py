"""An SCPI electronic load on a serial port, used in constant-current mode."""

import contextlib
import functools
import re
import time
from collections.abc import Callable
from dataclasses import dataclass

from ebb.errors import EbbError
from ebb.linux.ports import open_serial, read_waiting

_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?)\s*([VA]?)")
_INPUT_STATES = {"0": False, "OFF": False, "1": True, "ON": True}
_LONGEST_REPLY = 200
_MOST_UNASKED_BYTES = 4096
_OFF_ATTEMPTS = 3
_IDENTIFY = "*IDN?"


@dataclass(frozen=True)
class Dialect:
    baud: int
    ending: str
    remote: tuple[str, ...]
    prepare: tuple[str, ...]  # no *RST, which would clear the user's own protection settings
    current: str
    on: str
    off: str
    is_on: str
    read_mode: str
    read_voltage: str
    read_current: str
    read_program: str = ""  # whether a list or a built-in test sets the current, or FIX for none
    local: tuple[str, ...] = ()
    pause_s: float = 0.0  # after a command that has no reply


DIALECTS = {
    "rigol-dl3000": Dialect(
        baud=9600,
        ending="\r\n",
        remote=(),
        prepare=(":FUNC:MODE FIX", ":FUNC CURR", ":CURR:RANG MAX"),
        current=":CURR:LEV {:.4f}",
        on=":INP ON",
        off=":INP OFF",
        is_on=":INP?",
        read_mode=":FUNC?",
        read_voltage=":MEAS:VOLT:DC?",
        read_current=":MEAS:CURR:DC?",
        read_program=":FUNC:MODE?",
    ),
    "bk-8600": Dialect(
        baud=9600,
        ending="\n",
        remote=("SYST:REM",),
        prepare=("FUNC:MODE FIX", "TRAN OFF", "FUNC CURR", "CURR:RANG MAX"),
        current="CURR:LEV {:.4f}",
        on="INP ON",
        off="INP OFF",
        is_on="INP?",
        read_mode="FUNC?",
        read_voltage="MEAS:VOLT:DC?",
        read_current="MEAS:CURR:DC?",
        read_program="FUNC:MODE?",
        local=("SYST:LOC",),
    ),
    "korad-kel103": Dialect(
        baud=115200,
        ending="\n",
        remote=(),
        prepare=(":FUNC CC",),
        current=":CURR {:.4f}A",
        on=":INP ON",
        off=":INP OFF",
        is_on=":INP?",
        read_mode=":FUNC?",
        read_voltage=":MEAS:VOLT?",
        read_current=":MEAS:CURR?",
        pause_s=0.1,
    ),
}


class NoReading(EbbError):
    """The instrument did not answer, or its answer makes no sense."""


class ElectronicLoad:
    def __init__(
        self,
        port: str,
        dialect: Dialect,
        baud: int | None = None,
        timeout_s: float = 1.0,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self._dialect, self._timeout_s, self._sleep = dialect, timeout_s, sleep
        self._open = functools.partial(open_serial, port, baud or dialect.baud, 0.05, timeout_s)
        self._port = self._open()
        self._name: str | None = None
        self._in_step = True  # every query so far has had its own answer
        self._names_due = 0

    def prepare(self) -> str:
        """Take control, with the input off and set to 0 A. Returns the instrument's name."""
        try:
            name = self._name = self._ask(_IDENTIFY)
        except NoReading as error:
            raise EbbError(f"{error}; check the cable, --instrument and --baud") from None
        dialect = self._dialect
        for command in (*dialect.remote, dialect.off, *dialect.prepare):
            self._send(command)
        self.set_current(0.0)
        if self.is_on():
            raise EbbError(f"{name} did not obey '{dialect.off}'; check --instrument")
        # Switching on in constant-voltage mode could all but short the pack.
        mode = self._ask(dialect.read_mode)
        if mode.upper().strip('"') not in ("CC", "CURR", "CURRENT"):
            raise EbbError(f"{name} is in mode {mode!r}; set constant current on its panel")
        # A stored list or battery test draws its own current, whatever the level is set to.
        program = self._ask(dialect.read_program) if dialect.read_program else "FIX"
        if not program.upper().strip('"').startswith("FIX"):
            raise EbbError(
                f"{name} stays in mode {program!r}, which sets its own current; choose plain "
                "constant current on its panel, or switch it off and on"
            )
        return name

    def set_current(self, current_a: float) -> None:
        self._send(self._dialect.current.format(current_a))

    def switch_on(self) -> None:
        self._send(self._dialect.on)

    def is_on(self) -> bool:
        reply = self._ask(self._dialect.is_on)
        if reply.upper() not in _INPUT_STATES:
            raise self._nonsense(self._dialect.is_on, reply)
        return _INPUT_STATES[reply.upper()]

    def measure(self) -> tuple[float, float]:
        """Volts and amperes."""
        dialect = self._dialect
        return self._number(dialect.read_voltage, "V"), self._number(dialect.read_current, "A")

    def switch_off(self) -> bool:
        """Switch the input off, reopening the port if need be. True once the instrument agrees."""
        for _ in range(_OFF_ATTEMPTS):
            with contextlib.suppress(EbbError, OSError):
                if not self._port.is_open:
                    self._port = self._open()
                # The empty line ends any command that was cut short.
                for command in ("", *self._dialect.remote, self._dialect.off):
                    self._send(command)
                if not self.is_on():
                    return True
            self._port.close()
            time.sleep(self._timeout_s / 4)
        return False

    def close(self) -> None:
        """Hand the front panel back."""
        with contextlib.suppress(NoReading):
            for command in self._dialect.local:
                self._send(command)
        self._port.close()

    def _write(self, command: str) -> None:
        try:
            self._port.write((command + self._dialect.ending).encode("ascii"))
        except OSError as error:
            raise NoReading(f"cannot write to the instrument: {error}") from None

    def _send(self, command: str) -> None:
        self._write(command)
        self._sleep(self._dialect.pause_s)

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

    def _number(self, query: str, unit: str) -> float:
        reply = self._ask(query)
        match = _NUMBER.fullmatch(reply.upper())
        # SCPI spells overflow and not-a-number as 9.9E37 and 9.91E37.
        if not match or match[2] not in ("", unit) or abs(float(match[1])) > 1e4:
            raise self._nonsense(query, reply)
        return float(match[1])
