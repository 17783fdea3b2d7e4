"""A discharge made ready for fitting: one cell's voltage, a bounded length, and weights."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ebb_hil.fitting.solver import Array
from ebb_hil.logs import Log

# Finer logs are averaged down to this many samples, which bounds the time that a fit takes.
MAX_SAMPLES = 15_000
# A voltage under this share of the median is a sensor that dropped out.
DROPOUT_SHARE = 0.2


def lag(time_s: Array, values: Array, tau_s: float) -> Array:
    """A moving average over the last `tau_s`, with zeros before the start."""
    area = np.concatenate([[0], np.cumsum(np.diff(time_s) * values[1:])])
    return np.asarray((area - np.interp(time_s - tau_s, time_s, area)) / tau_s)


def _thinned(log: Log, limit: int) -> Log:
    """Average runs of samples. The first and last stay as they are: they hold rest and cut-off."""
    run = -(-len(log) // limit)
    if run == 1:
        return log
    starts = np.unique(np.concatenate([[0], np.arange(1, len(log), run), [len(log) - 1]]))
    ends = np.append(starts[1:], len(log)) - 1
    dt_s = np.diff(log.time_s, prepend=log.time_s[0]) + 1e-9
    voltage_v, current_a = (
        np.add.reduceat(values * dt_s, starts) / np.add.reduceat(dt_s, starts)
        for values in (log.voltage_v, log.current_a)
    )
    temperature_c = None if log.temperature_c is None else log.temperature_c[ends]
    return Log(log.name, log.time_s[ends], voltage_v, current_a, temperature_c)


def before_collapse(log: Log, lowest_v: float) -> Log:
    """A log up to where it stops describing a cell.

    Once the voltage stays under `lowest_v`, the weakest cell is spent and the rest is its reversal.
    A voltage that sticks to the end is a sensor at the bottom of its range.
    """
    time_s, voltage_v = log.time_s - log.time_s[0], log.voltage_v
    under = lag(time_s, (voltage_v < lowest_v).astype(float), 0.02 * time_s[-1]) > 0.999
    under[1:] &= voltage_v[:-1] < lowest_v
    moving = np.flatnonzero(voltage_v != voltage_v[-1])
    last = min([len(log) - 1, *np.flatnonzero(under)[:1], *(moving[-1:] + 1)])
    return Log(log.name, *log.arrays(0, max(last, len(log) // 4) + 1))


@dataclass(frozen=True, eq=False)
class Training:
    log: Log  # with the voltage of one cell, and no gaps in the temperature
    cutoff_v: float

    @classmethod
    def of(cls, log: Log, cutoff_v: float, series: int, limit: int = MAX_SAMPLES) -> "Training":
        voltage_v = log.voltage_v / series
        if log.min_cell_v is not None:
            voltage_v = np.where(np.isfinite(log.min_cell_v), log.min_cell_v, voltage_v)
        time_s, temperature_c = log.time_s - log.time_s[0], log.temperature_c
        read = voltage_v >= DROPOUT_SHARE * np.median(voltage_v)
        voltage_v = (
            np.interp(time_s, time_s[read], voltage_v[read]) if not read.all() else voltage_v
        )
        if temperature_c is not None:
            good = (temperature_c > -60) & (temperature_c < 120)
            temperature_c = (
                np.interp(time_s, time_s[good], temperature_c[good]) if good.any() else None
            )
        whole = Log(log.name, time_s, voltage_v, log.current_a, temperature_c)
        return cls(_thinned(whole, limit), cutoff_v / series)

    @cached_property
    def samples(self) -> bytes:
        return self.log.packed()

    @cached_property
    def dt_s(self) -> Array:
        return np.diff(self.log.time_s, prepend=0.0)

    @cached_property
    def drawn_ah(self) -> Array:
        return np.cumsum(self.dt_s * self.log.current_a) / 3600

    @cached_property
    def depth_ah(self) -> float:
        return float(self.drawn_ah.max())

    @cached_property
    def step_ohm(self) -> float | None:
        """The resistance at the steps in current, if there are any."""
        steps_a, steps_v = np.diff(self.log.current_a), np.diff(self.log.voltage_v)
        large = np.abs(steps_a) > 0.3 * self.typical_a
        ohm = float(np.median(-steps_v[large] / steps_a[large])) if large.any() else 0
        return ohm if ohm > 0 else None

    def rested_v(self, ohm: float) -> float:
        """The first voltage, with its loss added back."""
        return float(self.log.voltage_v[0] + ohm * self.log.current_a[0])

    @cached_property
    def end(self) -> int | None:
        """The sample at which the cell first reached cut-off, or came within a logger's step."""
        voltage_v = self.log.voltage_v
        reached = np.flatnonzero(voltage_v <= max(self.cutoff_v, voltage_v.min()))
        reached = reached[self.log.time_s[reached] > 0]
        return int(reached[0]) if reached.size and voltage_v.min() < 1.02 * self.cutoff_v else None

    @cached_property
    def shares(self) -> Array:
        """Each sample's share of the log: half by time and half by charge, so rests count less."""
        flow = self.dt_s * np.abs(self.log.current_a)
        return np.asarray(0.5 * self.dt_s / self.dt_s.sum() + 0.5 * flow / flow.sum())

    @cached_property
    def typical_a(self) -> float:
        return float(self.shares @ np.abs(self.log.current_a))
