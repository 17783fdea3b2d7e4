"""One channel of a Rigol DP900 supply, by the commands of its programming guide."""

import re

from ebb.errors import EbbError
from ebb_hil.rig.testbed.scpi import Commands, Instrument

_MODEL = re.compile(r"RIGOL.*,\s*DP9", re.IGNORECASE)
_STEP = 0.011  # the coarsest model's resolution, in volts and in amperes
_DEAD_V = 1.0


class Supply(Instrument):
    """Every command names its channel, since the panel or another program may select another."""

    def __init__(self, port: str, channel: int, timeout_s: float = 1.0) -> None:
        self._channel, self._source = f"CH{channel}", f":SOUR{channel}"
        commands = Commands(
            baud=9600,  # which a socket ignores
            ending="\n",
            on=f":OUTP {self._channel},ON",
            off=f":OUTP {self._channel},OFF",
            is_on=f":OUTP? {self._channel}",
            local=(":SYST:LOC",),
        )
        super().__init__(port, commands, timeout_s=timeout_s)

    def prepare(self, voltage_v: float, most_v: float, most_a: float) -> str:
        """Switch the output off, and set and confirm its limits. Returns the supply's name."""
        name, channel = self._identify("check the cable and --port"), self._channel
        if not _MODEL.match(name):
            raise EbbError(f"{name!r} is no Rigol DP900, and may take its commands for others")
        # In series the voltage would double. Either way, another channel would move too.
        for query, alone in ((":OUTP:PAIR?", "OFF"), (":OUTP:TRAC?", "0")):
            if self._ask(query).upper() != alone:
                raise EbbError(f"{name} has channels paired or tracking; undo that on its panel")
        self._send(self._commands.off)
        self._send(":TIME:STAT OFF")  # a stored waveform would set its own voltage
        if self.is_on():
            raise EbbError(f"{name} did not obey '{self._commands.off}'")
        for command, query, value, unit in (
            (f":OUTP:OVP:VAL {channel},", f":OUTP:OVP:VAL? {channel}", most_v, "V"),
            (f"{self._source}:CURR ", f"{self._source}:CURR?", most_a, "A"),
            (f"{self._source}:VOLT ", f"{self._source}:VOLT?", voltage_v, "V"),
        ):
            self._send(f"{command}{value:.3f}")
            if abs(self._numbers(query, unit)[0] - value) > _STEP:
                raise EbbError(f"{name} did not take {value:g} {unit}; see {channel}'s range")
        self._send(f":OUTP:OVP {channel},ON")
        if self._ask(f":OUTP:OVP? {channel}") != "1":
            raise EbbError(f"{name} did not switch its over-voltage protection on")
        if (found_v := self.measure()[0]) > _DEAD_V:
            raise EbbError(
                f"{channel} is off, yet reads {found_v:.2f} V; disconnect the device's own battery "
                "and charger, or let its capacitors drain"
            )
        return name

    def set_voltage(self, voltage_v: float) -> None:
        self._send(f"{self._source}:VOLT {voltage_v:.3f}")

    def measure(self) -> tuple[float, float]:
        """Volts and amperes."""
        voltage_v, current_a, _ = self._numbers(f":MEAS:ALL? {self._channel}", "V", "A", "W")
        return voltage_v, current_a
