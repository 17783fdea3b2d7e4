"""An electronic load on a pseudo-terminal, wired to a simulated pack.

It parses commands by SCPI's grammar and knows nothing of the driver's tables, so that a slip in one
shows against the other. Like the real ones, it ignores what it does not understand.
"""

import os
import random
import re
import select
import threading
from abc import ABC, abstractmethod
from typing import Self

from ebb_hil.plant import Plant
from ebb_hil.plant.terminal import PseudoTerminal
from ebb_hil.rig.testbed.clock import Clock

_NAMES = {
    "rigol-dl3000": "RIGOL TECHNOLOGIES,DL3021,EMULATED,0",
    "bk-8600": "B&K Precision, 8600, EMULATED, 0",
    "korad-kel103": "KORAD-KEL103 V0 SN:EMULATED",
}
_SOURCE = r":?(?:SOUR(?:CE)?:)?"
_INPUT = _SOURCE + r"INP(?:UT)?(?::STATE?)?"
_PROGRAM = _SOURCE + r"FUNC(?:TION)?:MODE"
_CURRENT = _SOURCE + r"CURR(?:ENT)?"
_RANGES_A = {"rigol-dl3000": (4.0, 40.0), "bk-8600": (3.0, 30.0), "korad-kel103": (30.0, 30.0)}
_PROGRAM_A = 20.0  # what a stored list or the transient generator draws


class Emulation(ABC):
    """An instrument that serves `path` from a thread, inside a `with` block."""

    def __init__(self) -> None:
        self._terminal = PseudoTerminal()
        self.path = self._terminal.path
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()
        self._terminal.close()

    @abstractmethod
    def answer(self, line: str) -> str | None:
        """Carry out one command, and return the reply if it has one."""

    def _serve(self) -> None:
        fd, pending = self._terminal.fd, b""
        while (ready := select.select([fd], [], [], 0.05)[0]) or not self._stop.is_set():
            *lines, pending = (pending + (os.read(fd, 4096) if ready else b"")).split(b"\n")
            for line in lines:
                reply = self.answer(line.decode("ascii", "replace").strip().upper())
                if reply is not None:
                    os.write(fd, reply.encode() + b"\n")


class EmulatedLoad(Emulation):
    def __init__(self, instrument: str, plant: Plant, clock: Clock) -> None:
        super().__init__()
        self.plant = plant
        self.input_on = False
        self.refused: list[str] = []
        self._instrument, self._clock = instrument, clock
        self._korad = instrument == "korad-kel103"
        self._remote = instrument != "bk-8600"
        # The last user left it in the low range, in another mode, and with its programs on.
        self._range_a = _RANGES_A[instrument][0]
        self._constant_current = False
        self._program = "FIX" if self._korad else "LIST"
        self._transient = instrument == "bk-8600"
        self._level_a = 0.0
        self._time_s = clock.now_s()
        self._noise = random.Random(0)

    @property
    def current_a(self) -> float:
        if self.input_on and (self._program != "FIX" or self._transient):
            return _PROGRAM_A
        return min(self._level_a, self._range_a) if self.input_on and self._constant_current else 0

    def answer(self, line: str) -> str | None:
        now_s = self._clock.now_s()
        while (step_s := min(now_s - self._time_s, 2.0)) > 1e-9:
            self.plant.step(self.current_a, step_s)
            self._time_s += step_s
        reply = self._query(line[:-1]) if line.endswith("?") else None
        if line and reply is None and not self._obey(line):
            self.refused.append(line)
        return reply

    def _query(self, header: str) -> str | None:
        if header == "*IDN":
            return _NAMES[self._instrument]
        if re.fullmatch(_INPUT, header):
            return (("OFF", "ON") if self._korad else ("0", "1"))[self.input_on]
        if re.fullmatch(_SOURCE + r"FUNC(?:TION)?", header):
            modes = ("VOLTAGE", "CURRENT") if self._instrument == "bk-8600" else ("CV", "CC")
            return modes[self._constant_current]
        if re.fullmatch(_PROGRAM, header) and not self._korad:
            return self._program
        match = re.fullmatch(r":?MEAS(?:URE)?:(VOLT(?:AGE)?|CURR(?:ENT)?)(:DC)?", header)
        if not match or (self._korad and match[2]):
            return None
        volts = match[1].startswith("VOLT")
        value = self.plant.voltages_v(self.current_a)[0] if volts else self.current_a
        value = abs(value + self._noise.gauss(0, 0.0005))
        return f"{value:.4f}{'V' if volts else 'A'}" if self._korad else f"{value:.6f}"

    def _obey(self, line: str) -> bool:
        header, _, value = line.partition(" ")
        level = re.fullmatch(r"(\d+\.?\d*)" + ("A" if self._korad else ""), value)
        if match := re.fullmatch(r":?SYST(?:EM)?:(REM(?:OTE)?|LOC(?:AL)?)", header):
            self._remote = match[1].startswith("REM")
        elif not self._remote:
            return False
        elif re.fullmatch(_INPUT, header) and value in ("0", "1", "OFF", "ON"):
            self.input_on = value in ("1", "ON")
        elif re.fullmatch(_SOURCE + r"FUNC(?:TION)?", header):
            self._constant_current = value in (("CC",) if self._korad else ("CURR", "CURRENT"))
        elif re.fullmatch(_CURRENT + r":RANGE?", header) and value == "MAX" and not self._korad:
            self._range_a = _RANGES_A[self._instrument][1]
        elif re.fullmatch(_PROGRAM, header) and value in ("FIX", "FIXED") and not self._korad:
            self._program = "FIX"
        elif re.fullmatch(_SOURCE + r"TRAN(?:SIENT)?(?::STATE?)?", header) and not self._korad:
            self._transient = value in ("1", "ON")
        elif (
            re.fullmatch(_CURRENT + ("" if self._korad else r"(?::LEV(?:EL)?)?"), header) and level
        ):
            self._level_a = float(level[1])
        else:
            return False
        return True
