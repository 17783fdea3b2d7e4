"""A simulated pack through work, rest, charge and swaps, as its sensor sees it."""

import itertools
import math
import random
from collections.abc import Iterator
from dataclasses import dataclass, replace

from ebb.errors import EbbError
from ebb_hil.plant.duty import Duty
from ebb_hil.plant.pack import Pack, Plant
from ebb_hil.plant.sensor import Sample, Sensor

_MOST_STEPS = 1_000_000
_TAPER_S = 600.0  # the time constant of a charge's end


@dataclass(frozen=True)
class Use:
    """One spell of work: its samples, and when it reached the cut-off, if it did."""

    samples: range
    start_s: float
    end_s: float
    cutoff_s: float | None


def _slices(duty: Duty, period_s: float, longest_s: float) -> Iterator[tuple[float, float, bool]]:
    """Cut a duty at every sample and every change of level: (seconds, level, ends in a sample)."""
    to_sample_s = period_s
    for left_s, level in duty.steps():
        while left_s > 1e-9:
            step_s = min(left_s, to_sample_s, longest_s)
            left_s -= step_s
            to_sample_s -= step_s
            due = to_sample_s <= 1e-9
            if due:
                to_sample_s = period_s
            yield step_s, level, due


class Life:
    """Each method adds a stage, and its samples. The first is taken at time 0, before any load.

    `soc` has the true charge at each sample. Steps longer than the default `step_s` are quicker,
    and suit light loads.
    """

    def __init__(self, pack: Pack, sensor: Sensor, seed: int = 0, step_s: float = 2.0) -> None:
        self.samples: list[Sample] = []
        self.soc: list[float] = []
        self.uses: list[Use] = []
        self.time_s = 0.0
        self.plant = Plant(pack, seed)
        self._sensor, self._seed, self._step_s = sensor, seed, step_s
        self._noise = random.Random(f"sensor {seed}")
        self._voltages_v = self.plant.voltages_v(0.0)
        self._record(0.0)

    @property
    def margin_v(self) -> float:
        """How far the cell that decides the cut-off now lies above it."""
        pack, (pack_v, lowest_v) = self.plant.pack, self._voltages_v
        return (lowest_v if self._sensor.lowest_cell else pack_v / pack.series) - pack.cell_cutoff_v

    def work(self, duty: Duty, for_s: float = math.inf, to_soc: float = -math.inf) -> Use:
        """Carry a load until the cut-off, or else for that long or down to that charge."""
        first, start_s, cutoff_s = len(self.samples), self.time_s, None
        sampled_s, drawn_as = start_s, 0.0
        slices = _slices(duty, self._sensor.period_s, self._step_s)
        for step_s, level, due in itertools.islice(slices, _MOST_STEPS):
            current_a = level if duty.unit == "A" else self.plant.current_for(level)
            before_v = self.margin_v
            self._step(current_a, step_s)
            drawn_as += current_a * step_s
            after_v = self.margin_v
            spent = after_v <= 0 < current_a
            if due or spent:
                self._record(drawn_as / (self.time_s - sampled_s))
                sampled_s, drawn_as = self.time_s, 0.0
            if spent:
                cutoff_s = self.time_s + step_s * after_v / max(before_v - after_v, -after_v, 1e-9)
                break
            if self.plant.soc > 1.05:
                raise EbbError("this load overcharges the simulated pack; discharge is positive")
            if due and (self.time_s - start_s >= for_s - 1e-6 or self.plant.soc <= to_soc):
                break
        else:
            raise EbbError(
                f"the simulated pack is still above its cut-off after {self.time_s:,.0f} s"
            )
        self.uses.append(Use(range(first, len(self.samples)), start_s, self.time_s, cutoff_s))
        return self.uses[-1]

    def discharge(self, duty: Duty) -> float:
        """Work to the cut-off, and return its time."""
        if self.margin_v <= 0:
            cutoff_v = self.plant.pack.cell_cutoff_v
            raise EbbError(f"the simulated pack starts below its cut-off of {cutoff_v:g} V")
        use = self.work(duty)
        return use.end_s if use.cutoff_s is None else use.cutoff_s

    def rest(self, for_s: float) -> None:
        for _ in range(self._periods(for_s)):
            self._hold(0.0)

    def charge(self, current_a: float, to_soc: float = 0.99) -> None:
        """At a steady current, which tapers off towards full."""
        pack = self.plant.pack
        taper_s = max(_TAPER_S, 2 * self._sensor.period_s)
        if 3600 * pack.capacity_ah / current_a > _MOST_STEPS * min(
            self._step_s, self._sensor.period_s
        ):
            raise EbbError(f"a charge at {current_a:g} A would take too long to simulate")
        while self.plant.soc < min(to_soc, 0.995):
            room_as = 3600 * pack.capacity_ah * pack.health * (1 - self.plant.soc)
            self._hold(-min(current_a, room_as / taper_s))

    def off(self, for_s: float) -> None:
        """The pack rests, and the sensor sends nothing."""
        self._step(0.0, for_s)

    def swap(self, soc: float, for_s: float = 0.0) -> None:
        """Another pack of the kind goes in, after the sensor has read an open input that long."""
        pack = self.plant.pack
        self._voltages_v = (0.0, 0.0)
        for _ in range(self._periods(for_s)):
            self.time_s += self._sensor.period_s
            self._record(0.0)
        self._seed += 1
        self.plant = Plant(replace(pack, soc=soc), self._seed)
        self._hold(0.0)

    def _periods(self, duration_s: float) -> int:
        return math.ceil(duration_s / self._sensor.period_s - 1e-9)

    def _hold(self, current_a: float) -> None:
        """For one period, and one sample."""
        count = math.ceil(self._sensor.period_s / self._step_s)
        for _ in range(count):
            self._step(current_a, self._sensor.period_s / count)
        self._record(current_a)

    def _step(self, current_a: float, step_s: float) -> None:
        self.plant.step(current_a, step_s)
        self.time_s += step_s
        self._voltages_v = self.plant.voltages_v(current_a)

    def _record(self, mean_a: float) -> None:
        (pack_v, lowest_v), time_ms = self._voltages_v, round(self.time_s * 1000)
        truth = time_ms, pack_v, mean_a, self.plant.temperature_c, lowest_v
        self.samples.append(self._sensor.read(truth, self._noise))
        self.soc.append(self.plant.soc)
