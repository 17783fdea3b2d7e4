"""The core through the native module `ebb_native`, on MicroPython. It mirrors binding.py.

The core keeps pointers into these objects' bytearrays. MicroPython aligns those and never moves
them; a bytes object may lie unaligned in flash, so each is copied first.
"""

import struct

from ebb import __version__
from ebb.core.layout import (
    ALARM,
    ESTIMATE,
    LEARNED,
    LEG,
    LOAD_POINT,
    MEMORY,
    OUTCOME,
    PREDICTION,
    SAMPLE,
    SEARCH,
)
from ebb.errors import EbbError

try:
    import ebb_native as lib
except (ImportError, ValueError) as error:
    raise EbbError(f"cannot load ebb_native.mpy ({error}); see docs/micropython.md")

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def _filled(call: "Any", state: bytearray, size: int) -> bytes:
    out = bytearray(size)
    call(state, out)
    return bytes(out)


def _floats(*values: float) -> bytearray:
    return bytearray(struct.pack("<%df" % len(values), *values))


def _optional(name: str) -> "Any":
    if not hasattr(lib, name):
        raise EbbError("ebb_native.mpy leaves this method out; build it with METHODS=all")
    return getattr(lib, name)


class Core:
    """One ebb_prognoser and its memory."""

    def open(self, cell: bytes, config: bytes) -> int:
        if lib.release != __version__:
            raise EbbError(f"ebb_native.mpy is from Ebb {lib.release}; rebuild it")
        sizes = lib.estimate_size(), lib.memory_size(), lib.prediction_size(), lib.learned_size()
        known = ESTIMATE.size, MEMORY.size, PREDICTION.size, LEARNED.size
        if sizes != known or len(cell) > lib.cell_size():
            raise EbbError("ebb_native.mpy has another struct layout; rebuild it")
        settings = bytearray(config)
        self._state, self._sample = bytearray(lib.prognoser_size()), bytearray(SAMPLE.size)
        self._alarm = bytearray(ALARM.size)
        self._cell = bytearray(cell + bytes(lib.cell_size() - len(cell)))
        self._workspace = bytearray(lib.prognoser_workspace(settings))
        return int(lib.prognoser_init(self._state, self._cell, settings, self._workspace))

    def update(self, time_ms: int, volts: float, amps: float, celsius: float, low: float) -> int:
        struct.pack_into(SAMPLE.format, self._sample, 0, time_ms, volts, amps, celsius, low)
        return int(lib.update(self._state, self._sample))

    def feed(self, samples: "Any") -> int:
        return int(lib.feed(self._state, bytearray(samples)))

    def set_limits(self, reserve_s: float, critical_s: float) -> int:
        return int(lib.set_limits(self._state, _floats(reserve_s, critical_s)))

    def set_charge_limits(self, reserve_soc: float, critical_soc: float) -> int:
        return int(lib.set_charge_limits(self._state, _floats(reserve_soc, critical_soc)))

    def set_load(self, load: bytes, points: bytes) -> None:
        lib.set_load(self._state, bytearray(load), bytearray(points))

    def judge(self, prediction: bytes) -> bytes:
        out = bytearray(prediction)
        lib.judge(self._state, out)
        return bytes(out)

    def coast(self, silent_ms: int) -> None:
        lib.coast(self._state, silent_ms)

    def alarm(self) -> "tuple[Any, ...]":
        lib.alarm(self._state, self._alarm)
        return struct.unpack(ALARM.format, self._alarm)

    def assume(self, soc: float, temperature_c: float) -> int:
        return int(lib.assume(self._state, _floats(soc, temperature_c)))

    def estimate(self) -> bytes:
        return _filled(lib.estimate, self._state, lib.estimate_size())

    def save(self) -> bytes:
        return _filled(lib.save, self._state, lib.memory_size())

    def restore(self, memory: "bytes | None") -> int:
        return int(lib.restore(self._state, bytearray(memory or b"")))

    def know_pack(self) -> int:
        return int(lib.know_pack(self._state))

    def set_duty(self, duty: int) -> int:
        return int(lib.set_duty(self._state, duty))

    def save_learned(self) -> bytes:
        return _filled(lib.save_learned, self._state, LEARNED.size)

    def restore_learned(self, stored: bytes) -> int:
        return int(lib.restore_learned(self._state, bytearray(stored)))

    def learned_cell(self) -> bytes:
        out = bytearray(lib.cell_size())
        return b"" if lib.learned_cell(self._state, out) else bytes(out)

    def snapshot(self) -> bytes:
        return _filled(lib.snapshot, self._state, lib.snapshot_size(self._state))

    def resume(self, snapshot: bytes) -> int:
        return int(lib.resume(self._state, snapshot))

    def interval(
        self, config: bytes, window: "bytearray | None", prediction: bytes
    ) -> "tuple[int, bytes]":
        out = bytearray(prediction)
        return _optional("interval")(bytearray(config), window or b"", out), bytes(out)

    def plan(self, legs: bytes) -> bytes:
        points = bytearray((len(legs) // LEG.size + 1) * LOAD_POINT.size)
        return b"" if lib.plan(self._state, bytearray(legs), points) else bytes(points)

    def search(self, duration_s: float, unit: int) -> bytes:
        out = bytearray(SEARCH.size)
        lib.search(out, _floats(duration_s), self._cell, unit)
        return bytes(out)

    def weigh_trial(self, search: bytes, prediction: bytes, chance: float) -> bytes:
        out = bytearray(search)
        lib.weigh_trial(out, _floats(chance), bytearray(prediction))
        return bytes(out)

    def predictor(self) -> "_Predictor":
        return _Predictor(self._state, self._cell)


class _Predictor:
    """One ebb_predictor and its memory."""

    def __init__(self, prognoser: bytearray, cell: bytearray) -> None:
        self._prognoser, self._cell = prognoser, cell
        self._state = bytearray(lib.predictor_size())

    def open(self, config: bytes) -> int:
        settings = bytearray(config)
        self._workspace = bytearray(lib.predictor_workspace(settings))
        return int(lib.predictor_init(self._state, settings, self._workspace))

    def bound(self, load: bytes) -> "tuple[int, int]":
        steps = bytearray(4)
        result = lib.bound(self._state, self._prognoser, bytearray(load), steps)
        return result, struct.unpack("<I", steps)[0]

    def start(self, load: bytes, points: bytes) -> int:
        self._points = bytearray(points)
        return int(lib.start(self._state, self._prognoser, bytearray(load), self._points))

    def advance(self, max_steps: int) -> int:
        return int(lib.advance(self._state, max_steps))

    def result(self) -> bytes:
        return _filled(lib.result, self._state, lib.prediction_size())

    def chance(self, duration_s: float) -> float:
        return self._question(lib.chance, duration_s)

    def jitp(self, risk: float) -> float:
        return self._question(_optional("jitp"), risk)

    def outcome(self, index: int) -> bytes:
        out = bytearray(OUTCOME.size)
        return b"" if _optional("outcome")(self._state, index, out) else bytes(out)

    def _question(self, call: "Any", value: float) -> float:
        answer = _floats(0)
        call(self._state, _floats(value), answer)
        return float(struct.unpack("<f", answer)[0])
