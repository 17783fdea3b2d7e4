"""An SCPI electronic load on a serial port, used in constant-current mode."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from ebb.errors import EbbError
from ebb_hil.rig.testbed.scpi import Commands, Instrument


@dataclass(frozen=True, kw_only=True)
class Dialect(Commands):
    prepare: tuple[str, ...]  # no *RST, which would clear the user's own protection settings
    current: str
    read_mode: str
    read_voltage: str
    read_current: str
    read_program: str = ""  # whether a list or a built-in test sets the current, or FIX for none


DIALECTS = {
    "rigol-dl3000": Dialect(
        baud=9600,
        ending="\r\n",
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


class ElectronicLoad(Instrument):
    def __init__(
        self,
        port: str,
        dialect: Dialect,
        baud: int | None = None,
        timeout_s: float = 1.0,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        super().__init__(port, dialect, baud, timeout_s, sleep)
        self._dialect = dialect

    def prepare(self) -> str:
        """Take control, with the input off and set to 0 A. Returns the instrument's name."""
        name, dialect = self._identify("check the cable, --instrument and --baud"), self._dialect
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

    def measure(self) -> tuple[float, float]:
        """Volts and amperes."""
        (voltage_v,) = self._numbers(self._dialect.read_voltage, "V")
        (current_a,) = self._numbers(self._dialect.read_current, "A")
        return voltage_v, current_a
