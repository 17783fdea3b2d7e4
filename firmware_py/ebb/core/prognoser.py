"""The prognoser: samples in, predictions out."""

import struct
import sys
from binascii import crc32

from ebb.core import checks
from ebb.core.cell import Cell
from ebb.core.fields import option_members, pack
from ebb.core.filters import FILTER_OPTIONS, filter_config
from ebb.core.intervals import INTERVAL_OPTIONS, Interval
from ebb.core.job import Job
from ebb.core.layout import MEMORY, SAMPLE
from ebb.core.load import Load
from ebb.core.predictors import PREDICTOR_OPTIONS, check_predictor_options
from ebb.core.results import LEVELS, MEMORY_FIELDS, Estimate, Prediction, known
from ebb.errors import EbbError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Sample = tuple[int, float, float | None, float | None, float | None]

OPTIONS = FILTER_OPTIONS + PREDICTOR_OPTIONS + INTERVAL_OPTIONS

_NAN = float("nan")
_DUTIES = (None, "idle", "working")  # in the order of ebb_duty_id
_BAD_CELL = 3
# A float keeps numpy's short integers from overflowing, but would cost MicroPython digits.
_MS_IN_S = 1000 if sys.implementation.name == "micropython" else 1000.0
_FAILURES = {
    3: "the core refused the cell: a parameter is out of range, or its model is not in this build",
    4: "the core refused the options: one is out of range, or the method is not in this build",
    5: "the core refused the load: it is out of range, or its kind is not in this build",
    6: "a value is out of range",
    8: "the core has too little memory for these options",
}


def _default_core() -> "Any":
    if sys.implementation.name == "micropython":
        from ebb.core import native

        return native.Core()
    from ebb.core import binding

    return binding.Core()


def check_limits(
    reserve_s: "float | None",
    critical_s: "float | None",
    reserve_soc: "float | None" = None,
    critical_soc: "float | None" = None,
) -> None:
    for soc in (reserve_soc, critical_soc):
        if soc is not None and not 0 < checks.number(soc, "an alarm's limit") < 1:
            raise EbbError(f"a limit on the charge must be between 0 and 1, not {soc}")
    if reserve_soc is not None and critical_soc is not None and critical_soc >= reserve_soc:
        raise EbbError(
            "the critical charge (%g%%) must be lower than the reserve (%g%%)"
            % (100 * critical_soc, 100 * reserve_soc)
        )
    for limit_s in (reserve_s, critical_s):
        if limit_s is not None and not 0 <= checks.number(limit_s, "an alarm's limit") < 1e30:
            raise EbbError(f"an alarm's limit must be a number of seconds, not {limit_s}")
    if reserve_s is not None and critical_s is not None and critical_s >= reserve_s:
        raise EbbError(
            "the critical time (%d s) must be shorter than the reserve (%d s)"
            % (critical_s, reserve_s)
        )


def _as_load(load: "Load | str | None") -> Load:
    if isinstance(load, Load):
        return load
    if load is not None and not isinstance(load, str):
        raise EbbError(f"a load is a Load, or text such as '3A' or '8W', not {checks.shown(load)}")
    return Load.parse(load or "learned")


def _as_cell(cell: "Cell | str") -> Cell:
    found = cell if isinstance(cell, Cell) else Cell.load(cell)
    if found.unsized:
        checks.warn(
            f"a generic preset is taken for a pack of {found.capacity_ah:g} Ah; give yours with "
            "Cell.load(name).resized(capacity_ah=..., series=...)",
            callers=2,
        )
    return found


class Prognoser:
    """Follows one pack, and predicts its time to cut-off.

    `cell` is a Cell, a file or a preset's name. `load` is a Load or text such as "2A"; without it
    the load is learned. The options are those of the command line, such as filter="pf".
    """

    def __init__(
        self,
        cell: "Cell | str",
        load: "Load | str | None" = None,
        *,
        core: "Any" = None,
        **options: "Any",
    ) -> None:
        names = [field.name for field in OPTIONS]
        for name in options:
            if name not in names:
                raise EbbError(f"no option '{name}'; the options are {', '.join(names)}")
        if core is not None:
            checks.able(core, "predictor", "core", "a RemoteCore")
        options = {name: checks.plain(value) for name, value in options.items()}
        self.cell = _as_cell(cell)
        self._load = _as_load(load)
        self._options = options
        self._filter_config = filter_config(options, self.cell.model)
        self._predictor_config = pack(option_members(PREDICTOR_OPTIONS, options))
        check_predictor_options(options)
        self._core = core or _default_core()
        self._check(self._core.open(self.cell.packed, self._filter_config))
        self._update = self._core.update
        self._interval = Interval(self._core, options)
        self._own = self._new_predictor()
        self.work_bound()  # an unsuitable combination fails now, not at the first prediction
        self.load = self._load

    @property
    def load(self) -> Load:
        """The pack's own load. A constant one stands in for a current that is not measured."""
        return self._load

    @load.setter
    def load(self, load: "Load | str | None") -> None:
        self._load = _as_load(load)
        self._core.set_load(self._load.packed, self._load.points)

    def __repr__(self) -> str:
        options = "".join([", %s=%r" % option for option in self._options.items()])
        return "Prognoser(%r, %r%s)" % (self.cell, self.load, options)

    def _check(self, result: int, load: "Load | None" = None) -> None:
        if result == 7:
            methods = FILTER_OPTIONS[0], PREDICTOR_OPTIONS[0]
            chosen = [f"{m.name} {self._options.get(m.name) or m.choices[0]}" for m in methods]
            chosen += [f"model {self.cell.model}", f"{(load or self.load).kind} load"]
            chosen += [name for name in ("max_temperature_c", "kappa") if name in self._options]
            raise EbbError(f"these do not work together: {', '.join(chosen)}; see docs/methods.md")
        if result in _FAILURES:
            raise EbbError(_FAILURES[result])

    def _new_predictor(self) -> "Any":
        predictor = self._core.predictor()
        self._check(predictor.open(self._predictor_config))
        return predictor

    def _start(self, predictor: "Any", load: "Load | str | None") -> Job:
        chosen = _as_load(self.load if load is None else load)
        self._check(predictor.start(chosen.packed, chosen.points), chosen)
        return Job(self._core, predictor, self._interval, self.load if load is None else None)

    def update(
        self,
        time_s: float,
        voltage_v: float,
        current_a: "float | None" = None,
        temperature_c: "float | None" = None,
        min_cell_v: "float | None" = None,
    ) -> bool:
        """Take a sample of the pack, discharge positive. False if the guard refused it."""
        try:  # the arguments are looked at only once they have failed
            if -9e15 < time_s < 9e15:
                return not self._update(
                    round(time_s * _MS_IN_S),
                    voltage_v,
                    _NAN if current_a is None else current_a,
                    _NAN if temperature_c is None else temperature_c,
                    _NAN if min_cell_v is None else min_cell_v,
                )
        except Exception:
            readings = voltage_v, current_a, temperature_c, min_cell_v
            checks.check_readings(readings)
            if isinstance(time_s, (int, float)):
                raise
            return self.update(checks.number(time_s, "time_s"), *readings)
        raise EbbError(f"time_s must be a number of seconds, not {checks.shown(time_s)}")

    def feed(self, sample: "Sample") -> bool:
        """Like `update`, for a tuple of its five arguments with the time in whole milliseconds."""
        time_ms, volts, amps, celsius, low = sample
        return not self._update(
            time_ms,
            volts,
            _NAN if amps is None else amps,
            _NAN if celsius is None else celsius,
            _NAN if low is None else low,
        )

    def feed_packed(self, samples: "Any") -> int:
        """Take a buffer of samples packed as "<qffff", NaN for unknown. Returns the number used."""
        checks.check_packed(samples)
        return int(self._core.feed(samples))

    def feed_to_news(self, samples: "Any") -> int:
        """Like `feed_packed`, but stop after a sample that changes the alarm or makes a prediction
        due. Returns the number taken, used or not."""
        if hasattr(self._core, "feed_to_news"):
            return int(self._core.feed_to_news(samples))
        self._core.feed(samples[: SAMPLE.size])
        return min(len(samples) // SAMPLE.size, 1)

    def set_limits(
        self,
        reserve_s: "float | None",
        critical_s: "float | None" = None,
        reserve_soc: "float | None" = None,
        critical_soc: "float | None" = None,
    ) -> None:
        """Raise the alarm at these 5% bounds under the own load, or at these states of charge."""
        check_limits(reserve_s, critical_s, reserve_soc, critical_soc)
        self._check(self._core.set_limits(reserve_s or 0, critical_s or 0))
        self._check(self._core.set_charge_limits(reserve_soc or 0, critical_soc or 0))

    def coast(self, silent_s: float) -> None:
        """Say how long it is since the last sample, so that the alarm comes even without one."""
        silent_ms = 1000 * checks.number(silent_s, "silent_s") + 0.5
        self._core.coast(int(max(0, min(silent_ms, 0xFFFFFFFF))))

    @property
    def alarm(self) -> str:
        """One of "none", "reserve", "critical" and "empty"."""
        return LEVELS[self._core.alarm()[0]]

    def alarm_details(self) -> "tuple[Any, ...]":
        """The members of the core's ebb_alarm."""
        details: tuple[Any, ...] = self._core.alarm()
        return details

    def assume(self, soc: float, temperature_c: "float | None" = None) -> None:
        """State that the pack rests at `soc`, instead of inferring that from a sample."""
        celsius = self.cell.ambient_c if temperature_c is None else temperature_c
        soc, celsius = checks.number(soc, "soc"), checks.number(celsius, "temperature_c")
        self._interval.clear()
        if self._core.assume(soc, celsius):
            raise EbbError(
                f"the charge must be from 0 to 1 and the temperature from -60 to 120 °C, "
                f"not {soc:g} and {celsius:g}"
            )

    def predict(self, load: "Load | str | None" = None) -> Prediction:
        """Predict from the present state, under `load` or else this prognoser's own."""
        return self._start(self._own, load).result()

    def start(self, load: "Load | str | None" = None) -> Job:
        """Begin a prediction that the caller advances in slices."""
        return self._start(self._new_predictor(), load)

    def work_bound(self, load: "Load | str | None" = None) -> int:
        """The most model steps that one prediction can take, whatever the samples."""
        chosen = _as_load(self.load if load is None else load)
        result, steps = self._own.bound(chosen.packed)
        self._check(result, chosen)
        return int(steps) + self._interval.most_steps

    def estimate(self) -> Estimate:
        return Estimate(self._core.estimate())

    def memory(self) -> "dict[str, float | None]":
        """The charge and health, in a form that every later release can restore."""
        values = struct.unpack(MEMORY.format, self._core.save())
        return {name: known(value) for name, value in zip(MEMORY_FIELDS, values)}

    def restore(self, memory: "dict[str, Any]", *, same_pack: bool = False) -> None:
        """Start again from a `memory`. Its charge is used if the next sample agrees with it.

        The pack may be another of its kind, unless `same_pack` says that it surely is that one.
        """
        same_pack = checks.flag(same_pack, "same_pack")
        if not isinstance(memory, dict):
            raise EbbError(f"a memory is the dict from memory(), not {checks.shown(memory)}")
        values = []
        for name in MEMORY_FIELDS:
            value = -1 if name == "soc" and memory.get(name) is None else memory.get(name)
            value = checks.plain(value)
            if not isinstance(value, (int, float)) or not -1 <= value <= 10:
                raise EbbError(f"the remembered '{name}' is missing or out of range")
            values.append(value)
        self._check(self._core.restore(struct.pack(MEMORY.format, *values)))
        self._interval.clear()
        if same_pack:
            self._core.know_pack()

    def reset(self) -> None:
        """Start again with a new pack, of unknown charge and health."""
        self._core.restore(None)
        self._interval.clear()

    def set_duty(self, duty: "str | None") -> None:
        """Say that the vehicle is "working" or "idle" until the next call, or None if unknown."""
        if duty is not None and checks.text(duty, "the duty") not in _DUTIES:
            raise EbbError(f"the duty must be 'working', 'idle' or None, not {duty!r}")
        self._core.set_duty(_DUTIES.index(duty))

    def save_learned(self) -> bytes:
        """All that is learned of the pack, its kind, the sensor and the vehicle, for storage."""
        stored: bytes = self._core.save_learned()
        return stored

    def restore_learned(self, stored: bytes) -> None:
        """Start again from `save_learned`'s bytes. After an error nothing has changed."""
        if not isinstance(stored, (bytes, bytearray, memoryview)):
            raise EbbError("restore_learned takes the bytes that save_learned gave")
        result = self._core.restore_learned(bytes(stored))
        if result == _BAD_CELL:
            raise EbbError("this was learned of a cell of another capacity or chemistry")
        if result:
            raise EbbError("what was learned is damaged, cut short or from a later release")
        self._interval.clear()

    def learned(self) -> "dict[str, Any]":
        """A summary of what has been learned, in the pack's units. None is not seen yet."""
        from ebb.core.learned import summary

        return summary(self.cell, self.save_learned())

    def learned_cell(self) -> Cell:
        """A typical pack of this kind, as it has been learned."""
        from ebb.core.learned import cell_from_packed

        packed = self._core.learned_cell()
        if not packed:
            raise EbbError(
                f"only the ecm model learns a curve, and this cell's is {self.cell.model}"
            )
        return cell_from_packed(self.cell, packed)

    def successor(self) -> "Prognoser":
        """One like this for another run, on a new clock, that starts from all that is learned."""
        prognoser = Prognoser(self.cell, self.load, **self._options)
        prognoser.restore_learned(self.save_learned())
        return prognoser

    def _seal(self, state: bytes) -> bytes:
        from ebb import __version__

        settings = __version__.encode() + self.cell.packed + self._filter_config
        settings += self._interval.config if self._interval.window else b""
        return struct.pack("<I", crc32(state, crc32(settings)))

    def snapshot(self) -> bytes:
        """All that samples have changed. `resume` goes on from it to the same bits."""
        state: bytes = self._core.snapshot() + bytes(self._interval.window)
        return self._seal(state) + state

    def resume(self, snapshot: bytes) -> None:
        """Go on from a snapshot made by the same release, with the same cell and filter."""
        snapshot = checks.bytes_of(snapshot, "a snapshot")
        state = snapshot[4:]
        end = len(state) - len(self._interval.window)
        if snapshot[:4] != self._seal(state):
            raise EbbError("the snapshot is damaged, or from another release, cell or filter")
        if self._core.resume(state[:end]):
            raise EbbError("the snapshot is from a core with another layout; restore a memory")
        self._interval.resume(state[end:], self.load)
