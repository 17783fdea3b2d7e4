"""Whole lives of the rig's plant, for the tests of what is learned across uses.

A cycle starts and ends full, so each is simulated once, and a life is any row of them with fresh
noise. Hundreds of cycles then cost only the core's time.
"""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from ebb import Cell, Prognoser
from ebb.core.layout import LEARNED
from ebb_hil.plant import Life, Pack, Plant, Sensor, constant, flight

FULL = 0.995
PACKED = np.dtype([("ms", "<i8"), ("v", "<f4"), ("a", "<f4"), ("c", "<f4"), ("low", "<f4")])

# Each kind of pack: the plant, its preset, a usual load, and a period that suits that.
NMC = Pack(soc=FULL)
LIPO = Pack(capacity_ah=5, series=4, cutoff_v=3.3, resistance=0.4, soc=FULL)
LFP = Pack("lfp", soc=FULL)
LEAD = Pack("lead", capacity_ah=7, series=6, soc=FULL)
FLIGHTS = [flight("250W", seed) for seed in range(8)]


def label(pack):
    """All that its owner knows of a pack."""
    kind = "lipo" if pack.resistance == LIPO.resistance else pack.chemistry
    return Cell.load(f"generic-{kind}").resized(
        capacity_ah=pack.capacity_ah, series=pack.series, cutoff_v=pack.cell_cutoff_v * pack.series
    )


@dataclass(frozen=True)
class Stage:
    """The truth at each sample. The current is the mean over the dt_s before it."""

    dt_s: np.ndarray
    voltage_v: np.ndarray
    current_a: np.ndarray
    temperature_c: np.ndarray
    soc: np.ndarray

    def __len__(self):
        return len(self.dt_s)

    def __getitem__(self, rows):
        return Stage(*(column[rows] for column in vars(self).values()))

    def __add__(self, other):
        return Stage(*map(np.append, vars(self).values(), vars(other).values()))

    def part(self, start, end=1.0):
        return self[round(start * len(self)) : round(end * len(self))]

    def held(self, for_s, period_s=300):
        """The last sample's voltage, with no current, for a long time."""
        rows = self[np.full(round(for_s / period_s), -1)]
        return replace(rows, dt_s=np.full(len(rows), period_s), current_a=np.zeros(len(rows)))

    @property
    def duration_s(self):
        return self.dt_s.sum()

    @property
    def charge_ah(self):
        return self.dt_s @ self.current_a / 3600

    @property
    def energy_wh(self):
        return self.dt_s @ (self.current_a * self.voltage_v) / 3600


class Bench:
    """One plant, taken through stages that each have their own period."""

    def __init__(self, pack, seed=0):
        self.plant = Plant(pack, seed)

    def _stage(self, period_s, act):
        exact = Sensor(period_s, 0, 0, 0, 0, 0)
        life = Life(self.plant.pack, exact, step_s=period_s)
        life.plant = self.plant
        act(life)
        time_ms, *readings = np.array([sample[:4] for sample in life.samples]).T
        return Stage(
            np.diff(time_ms) / 1000, *(column[1:] for column in (*readings, np.array(life.soc)))
        )

    def work(self, load, period_s=10, for_s=math.inf, to_soc=-math.inf):
        duty = constant(load) if isinstance(load, str) else load
        return self._stage(period_s, lambda life: life.work(duty, for_s, to_soc))

    def rest(self, for_s, period_s=30):
        return self._stage(period_s, lambda life: life.rest(for_s))

    def charge(self, rate_c=0.5, to_soc=FULL, period_s=30):
        current_a = rate_c * self.plant.pack.capacity_ah
        return self._stage(period_s, lambda life: life.charge(current_a, to_soc))


@dataclass(frozen=True)
class Cycle:
    before: Stage
    work: Stage
    pause: Stage
    charge: Stage
    after: Stage

    @property
    def refill(self):
        return self.pause + self.charge + self.after

    @property
    def whole(self):
        return self.before + self.work + self.refill


@functools.cache
def cycle_of(pack, load="3A", period_s=10, to_soc=-math.inf, seed=0):
    """From full to the cut-off, or else to a charge, and back."""
    bench = Bench(pack, seed)
    return Cycle(
        bench.rest(6 * period_s, period_s),
        bench.work(load, period_s, to_soc=to_soc),
        bench.rest(600),
        bench.charge(0.15 if pack.chemistry == "lead" else 0.5),
        bench.rest(1800),
    )


def flight_of(pack=LIPO, number=0, to_soc=-math.inf, seed=0):
    return cycle_of(pack, FLIGHTS[number % len(FLIGHTS)], 1, to_soc, seed)


class Monitor:
    """A prognoser behind a sensor. `sensor` may be replaced between stages."""

    def __init__(self, cell, sensor=None, load=None, seed=0, **options):
        self.cell = label(cell) if isinstance(cell, Pack) else cell
        self.sensor = sensor or Sensor()
        self.time_s = 0.0
        self._noise = np.random.default_rng(seed)
        self._make = lambda: Prognoser(self.cell, load, **options)
        self.prognoser = self._make()

    def samples(self, stage):
        """What the sensor reads of a stage that begins now."""
        s, noise = self.sensor, self._noise.standard_normal((2, len(stage)))
        rows = np.zeros(len(stage), PACKED)
        rows["ms"] = np.round(1000 * (self.time_s + np.cumsum(stage.dt_s)))
        rows["v"] = stage.voltage_v + s.voltage_offset_v + s.voltage_noise_v * noise[0]
        rows["a"] = s.current_gain * stage.current_a + s.current_offset_a
        rows["a"] += s.current_noise_a * noise[1]
        rows["c"] = stage.temperature_c if s.temperature else np.nan
        rows["low"] = np.nan
        self.time_s += stage.duration_s
        return rows

    def feed(self, *stages):
        for stage in stages:
            self.prognoser.feed_packed(self.samples(stage).tobytes())
        return self

    def watch(self, stage, count=10):
        """Feed a stage, and predict at `count` even steps. Pairs of what is left of the stage and
        the prediction, the last at its very end."""
        ends = np.unique(np.linspace(0, len(stage), count + 1).round().astype(int))
        return [
            (stage[end:], self.feed(stage[start:end]).prognoser.predict())
            for start, end in zip(ends, ends[1:], strict=False)
        ]

    def errors(self, work, count=10):
        """How late each median is, as a share of the whole discharge."""
        seen = self.watch(work, count)[:-1]
        return np.array([got.rul_p50_s - left.duration_s for left, got in seen]) / work.duration_s

    def score(self, cycle):
        """Go through a cycle, and give the mean size of its errors."""
        errors = self.feed(cycle.before).errors(cycle.work)
        self.feed(cycle.refill)
        return np.abs(errors).mean()

    def off(self, for_s):
        self.time_s += for_s
        return self

    def restart(self):
        """Lose power, keeping only what was saved."""
        stored = self.prognoser.save_learned()
        self.prognoser = self._make()
        self.prognoser.restore_learned(stored)
        return self

    def stored(self):
        return LEARNED.unpack(self.prognoser.save_learned())

    def __getitem__(self, name):
        return self.prognoser.learned()[name]


def taught(pack=NMC, cycle=None, uses=3, **how):
    """A monitor that began from the pack's label, and has seen some whole cycles."""
    return Monitor(pack, **how).feed(*[(cycle or cycle_of(pack)).whole] * uses)
