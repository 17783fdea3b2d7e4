"""The core through cffi, on CPython.

`Core` is all that `Prognoser` needs of it: bytes in, bytes and ebb_result codes out. Another class
with these methods can stand in for it.
"""

from types import MethodType
from typing import Any

from ebb._native import ffi, lib
from ebb.core.layout import (
    ESTIMATE,
    LEARNED,
    LEG,
    LOAD_POINT,
    MEMORY,
    OUTCOME,
    PREDICTION,
    RESPONSE,
    SAMPLE,
    SEARCH,
)


def _aligned(data: bytes, size: int = 0) -> Any:
    """A zero-padded copy that the core can use as a struct."""
    words = ffi.new("uint64_t[]", max(size, len(data)) // 8 + 1)
    ffi.memmove(words, data, len(data))
    return words


def simulate(cell: bytes, soc: float, samples: Any, responses: Any) -> int:
    """Run the model alone, from one buffer of ebb_sample into another of ebb_response."""
    given, taken = ffi.from_buffer(samples), ffi.from_buffer(responses, require_writable=True)
    count = min(len(given) // SAMPLE.size, len(taken) // RESPONSE.size)
    return int(lib.ebb_cell_simulate(_aligned(cell, lib.CELL_BYTES), soc, given, count, taken))


def interval_score(prediction: bytes, true_rul_s: float) -> float:
    return float(lib.ebb_interval_score(_aligned(prediction), true_rul_s))


def interval_discharges(confidence: float) -> int:
    return int(lib.ebb_interval_discharges(confidence))


def interval_calibrate(scores: list[list[float]], confidence: float) -> tuple[int, float]:
    """The result code and the stretch, from an equal number of scores for each discharge."""
    flat, stretch = [score for row in scores for score in row], ffi.new("float *")
    each = len(flat) // len(scores) if scores else 1
    return lib.ebb_interval_calibrate(flat, len(scores), each, confidence, stretch), stretch[0]


def _samples(samples: Any) -> tuple[Any, int]:
    buffer = ffi.from_buffer(samples)
    count = len(buffer) // SAMPLE.size
    return _aligned(bytes(samples)) if int(ffi.cast("uintptr_t", buffer)) % 8 else buffer, count


class Core:
    """One ebb_prognoser and its memory."""

    def open(self, cell: bytes, config: bytes) -> int:
        self._state = ffi.new("ebb_prognoser *")
        # update(time_ms, volts, amps, celsius, lowest_cell_volts), with no Python frame between
        self.update = MethodType(lib.update, self._state)
        self._cell, settings = _aligned(cell, lib.CELL_BYTES), _aligned(config)
        size = lib.ebb_prognoser_workspace(settings)
        self._workspace = _aligned(b"", size)
        self._out = _aligned(b"", max(ESTIMATE.size, MEMORY.size, PREDICTION.size))
        self._alarm = ffi.new("ebb_alarm *")
        return int(lib.ebb_prognoser_init(self._state, self._cell, settings, self._workspace, size))

    def feed(self, samples: Any) -> int:
        """Returns how many of the packed samples were accepted."""
        return int(lib.ebb_prognoser_feed(self._state, *_samples(samples)))

    def feed_to_news(self, samples: Any) -> int:
        """Stops after a sample that changes the alarm or makes a prediction due. Returns how many
        it took. Other cores may leave this out."""
        return int(lib.feed_to_news(self._state, *_samples(samples)))

    def set_charge_limits(self, reserve_soc: float, critical_soc: float) -> int:
        return int(lib.ebb_prognoser_set_charge_limits(self._state, reserve_soc, critical_soc))

    def set_limits(self, reserve_s: float, critical_s: float) -> int:
        return int(lib.ebb_prognoser_set_limits(self._state, reserve_s, critical_s))

    def set_load(self, load: bytes, points: bytes) -> None:
        lib.ebb_prognoser_set_load(self._state, load, points or ffi.NULL)

    def judge(self, prediction: bytes) -> bytes:
        ffi.memmove(self._out, prediction, PREDICTION.size)
        lib.ebb_prognoser_judge(self._state, self._out)
        return bytes(ffi.buffer(self._out, PREDICTION.size))

    def coast(self, silent_ms: int) -> None:
        lib.ebb_prognoser_coast(self._state, silent_ms)

    def alarm(self) -> tuple[Any, ...]:
        """The members of ebb_alarm."""
        alarm = self._alarm
        lib.ebb_prognoser_alarm(self._state, alarm)
        return alarm.level, alarm.prediction_due, alarm.stale, alarm.bound_s, alarm.reason

    def assume(self, soc: float, temperature_c: float) -> int:
        return int(lib.ebb_prognoser_assume(self._state, soc, temperature_c))

    def estimate(self) -> bytes:
        lib.ebb_prognoser_estimate(self._state, self._out)
        return bytes(ffi.buffer(self._out, ESTIMATE.size))

    def save(self) -> bytes:
        lib.ebb_prognoser_save(self._state, self._out)
        return bytes(ffi.buffer(self._out, MEMORY.size))

    def restore(self, memory: bytes | None) -> int:
        return int(lib.ebb_prognoser_restore(self._state, _aligned(memory) if memory else ffi.NULL))

    def know_pack(self) -> int:
        return int(lib.ebb_prognoser_know_pack(self._state))

    def set_duty(self, duty: int) -> int:
        return int(lib.ebb_prognoser_set_duty(self._state, duty))

    def save_learned(self) -> bytes:
        out = _aligned(b"", LEARNED.size)
        lib.ebb_prognoser_save_learned(self._state, out)
        return bytes(ffi.buffer(out, LEARNED.size))

    def restore_learned(self, stored: bytes) -> int:
        return int(lib.ebb_prognoser_restore_learned(self._state, _aligned(stored), len(stored)))

    def learned_cell(self) -> bytes:
        """An ebb_cell, or nothing for a model that learns no curve."""
        out = _aligned(b"", lib.CELL_BYTES)
        unsuited = lib.ebb_prognoser_learned_cell(self._state, out)
        return b"" if unsuited else bytes(ffi.buffer(out, lib.CELL_BYTES))

    def snapshot(self) -> bytes:
        buffer = bytearray(lib.ebb_prognoser_snapshot_size(self._state))
        lib.ebb_prognoser_snapshot(self._state, ffi.from_buffer(buffer), len(buffer))
        return bytes(buffer)

    def resume(self, snapshot: bytes) -> int:
        return int(lib.ebb_prognoser_resume(self._state, snapshot, len(snapshot)))

    def interval(
        self, config: bytes, window: bytearray | None, prediction: bytes
    ) -> tuple[int, bytes]:
        """The result code and the new ebb_prediction. `window`, an ebb_window, changes in place."""
        out, kept = _aligned(prediction), ffi.NULL if window is None else ffi.from_buffer(window)
        result = lib.ebb_interval_apply(_aligned(config), kept, out)
        return result, bytes(ffi.buffer(out, len(prediction)))

    def plan(self, legs: bytes) -> bytes:
        """The points of these ebb_leg from now, in either unit, or nothing if they are refused."""
        count = len(legs) // LEG.size
        size = (count + 1) * LOAD_POINT.size
        load, points = _aligned(b"", lib.LOAD_BYTES), _aligned(b"", size)
        refused = lib.ebb_plan_from_now(self._state, _aligned(legs), count, 0, load, points)
        return b"" if refused else bytes(ffi.buffer(points, size))

    def search(self, duration_s: float, unit: int) -> bytes:
        """A new ebb_search."""
        out = _aligned(b"", SEARCH.size)
        lib.ebb_search_start(out, self._cell, duration_s, unit)
        return bytes(ffi.buffer(out, SEARCH.size))

    def weigh_trial(self, search: bytes, prediction: bytes, chance: float) -> bytes:
        out = _aligned(search)
        lib.ebb_search_weigh(out, _aligned(prediction), chance)
        return bytes(ffi.buffer(out, SEARCH.size))

    def predictor(self) -> "CorePredictor":
        return CorePredictor(self._state, self._cell)


class CorePredictor:
    """One ebb_predictor and its memory."""

    def __init__(self, prognoser: Any, cell: Any) -> None:
        self._prognoser, self._cell = prognoser, cell  # the core keeps a pointer to the cell
        self._state = ffi.new("ebb_predictor *")
        self._out = _aligned(b"", PREDICTION.size)
        self._points = b""

    def open(self, config: bytes) -> int:
        settings = _aligned(config)
        size = lib.ebb_predictor_workspace(settings)
        self._workspace = _aligned(b"", size)
        return int(lib.ebb_predictor_init(self._state, settings, self._workspace, size))

    def bound(self, load: bytes) -> tuple[int, int]:
        """The result code, and the most steps that a prediction can take."""
        steps = ffi.new("uint32_t *")
        return lib.ebb_predictor_bound(self._state, self._prognoser, load, steps), steps[0]

    def start(self, load: bytes, points: bytes) -> int:
        # CPython aligns the contents of a bytes object to 8, and never moves them.
        self._points = points
        return int(lib.ebb_predictor_start(self._state, self._prognoser, load, points or ffi.NULL))

    def advance(self, max_steps: int) -> int:
        return int(lib.ebb_predictor_advance(self._state, max_steps))

    def result(self) -> bytes:
        lib.ebb_predictor_result(self._state, self._out)
        return bytes(ffi.buffer(self._out, PREDICTION.size))

    def chance(self, duration_s: float) -> float:
        chance = ffi.new("float *")
        lib.ebb_predictor_chance(self._state, duration_s, chance)
        return float(chance[0])

    def jitp(self, risk: float) -> float:
        rul_s = ffi.new("float *")
        lib.ebb_predictor_jitp(self._state, risk, rul_s)
        return float(rul_s[0])

    def outcome(self, index: int) -> bytes:
        """An ebb_outcome, or nothing if there is none of that number."""
        missing = lib.ebb_predictor_outcome(self._state, index, self._out)
        return b"" if missing else bytes(ffi.buffer(self._out, OUTCOME.size))
