"""Tell a pack's chemistry and its cells in series from its voltage.

Each typical curve, times each number of cells, is slid and stretched along the deepest log. A
match's cost is -2 ln of the probability of that voltage, and of such a pack being used so.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ebb_hil.fitting.solver import Array
from ebb_hil.fitting.training import Training, before_collapse, lag
from ebb_hil.fitting.typical import CHEMISTRIES, SOC, Typical, typical
from ebb_hil.logs import Log

BINS = 30
# Where on the curve the log may start and stop. Most logs start full, or nearly.
STARTS = np.concatenate([[1], np.linspace(0.98, 0.3, 18)])
STOPS = np.concatenate([np.linspace(0, 0.1, 11), np.linspace(0.12, 0.9, 27)])
START_RANGE = 0.92, 1.07  # of the voltage at the lowest and the highest of those starts
PART_CHARGED_COST, MISSING_SOC_SD = 3, 0.15
# With no label, the deepest log is taken to use most of the pack: charge that nobody has seen
# should not be promised.
LEFT_SOC_SD = 0.15
# A pack that may be resting above this charge is full, as its charger leaves it.
NEARLY_FULL = 0.96
# How far a pack's curve is from the typical one, as shares of its voltage: all along, which is
# mostly the sensor's gain; over a third of the log; and from bin to bin. Steep parts may also slip.
GAIN_SD, SHAPE_SD, NOISE_SD, SLIP_SD = 0.01, 0.006, 0.002, 0.02
# A lasting load loses about this much again, over what a step in current shows at once.
POLARISATION = 0.6
# How far the loss is from what the steps show, as shares of that: all along, since steps miss what
# takes a second or two; over a third of the log, as the pack warms and empties; and at one peak.
STEP_SD, DRIFT_SD, PEAK_SD = 0.7, 0.3, 0.15
# Log-deviations: of resistance about the preset's, of load above half its limit, and of capacity.
OHM_SD, RATE_SD, LABEL_SD = 0.8, 0.5, 0.08
# Cobalt and nickel cells that rest in this range were charged to 4.35 or 4.4 V, as a few small
# packs are.
HIGH_VOLTAGE_V, HIGH_VOLTAGE_COST, SMALL_SERIES = (4.25, 4.42), 4, 14
# Lead-acid comes in blocks of 6 and 12 V.
ODD_BLOCK_COST = 16
# A voltage that suits no chemistry, such as that of nickel or sodium cells, is its own curve.
UNLIKE_COST, UNLIKE_STOP_SOC = 70, 0.03
# What lies this far under the cut-off may be a collapse, which no curve has.
COLLAPSE_SHARE = 0.9
# A rival is worth a warning at odds of one in ten.
DOUBT_COST = 2 * np.log(10)


@dataclass(frozen=True)
class Match:
    cost: float
    typical: Typical
    series: int
    start_soc: float  # of the deepest log
    stop_soc: float
    capacity_ah: float


def _heavy_tailed(deviations: Array) -> Array:
    """The cost under Student's t with four degrees of freedom: a knee or a label may be far off."""
    return np.asarray(5 * np.log1p(deviations**2 / 4))


class _Trace:
    """The deepest log as a few voltages along its charge, with the losses added back."""

    def __init__(self, trainings: list[Training]) -> None:
        t = max(trainings, key=lambda t: t.depth_ah)
        log, self.depth_ah, self.typical_a = t.log, t.depth_ah, t.typical_a
        self.measured_ohm = t.step_ohm
        # With no step to show it, a load of 1C is taken to lose 2% of the voltage.
        ohm = t.step_ohm or 0.02 * log.voltage_v[0] / t.depth_ah
        self.fullest_v = max(t.rested_v(t.step_ohm or 0) for t in trainings)
        self.first_v = t.rested_v(t.step_ohm or 0)
        lasting_a = lag(log.time_s, log.current_a, 60)
        columns = t.drawn_ah / t.depth_ah, log.voltage_v, ohm * log.current_a, ohm * lasting_a
        # The first sample and the last have bins of their own: they show rest and the knee.
        bins = 1 + np.minimum(BINS * np.maximum.accumulate(columns[0]).clip(0), BINS - 1).astype(
            int
        )
        bins[0], bins[-1] = 0, BINS + 1
        firsts = np.flatnonzero(np.diff(bins, prepend=-1))
        counts = np.diff(firsts, append=len(bins))
        self.depth, voltage_v, step_v, lasting_v = np.add.reduceat(columns, firsts, axis=1) / counts
        self.rested_v = voltage_v + step_v + POLARISATION * lasting_v

        mean_v = self.rested_v.mean()
        runs = np.maximum(np.abs(np.gradient(self.depth)), 0.25 / BINS)
        slip_v = SLIP_SD * np.gradient(self.rested_v) / runs
        slip_v[0] = min(abs(slip_v[0]), GAIN_SD * mean_v)  # that fall is mostly the load's
        apart = np.abs(self.depth - self.depth[:, None])
        covariance = mean_v**2 * (GAIN_SD**2 + SHAPE_SD**2 * np.exp(-3 * apart))
        covariance += np.diag((NOISE_SD * mean_v) ** 2 + slip_v**2)
        covariance += np.outer(step_v, step_v) * (STEP_SD**2 + DRIFT_SD**2 * np.exp(-3 * apart))
        covariance += np.outer(lasting_v, lasting_v) * POLARISATION**2
        covariance += np.diag((PEAK_SD * step_v) ** 2)
        self.whiten = np.linalg.inv(np.linalg.cholesky(covariance)).T

    def match(self, kind: Typical, series: int, label_ah: float | None, cost: float) -> Match:
        start, stop = (
            a[STARTS[:, None] > STOPS + 0.05] for a in np.broadcast_arrays(STARTS[:, None], STOPS)
        )
        soc = start[:, None] - np.outer(start - stop, self.depth)
        off = (series * np.interp(soc, SOC, kind.ocv_v) - self.rested_v) @ self.whiten
        # The voltage follows the particles' surface, which a load empties ahead of the whole.
        ahead = kind.ahead_soc(self.typical_a * (start - stop) / self.depth_ah)
        capacity_ah = self.depth_ah / (start - stop) * (1 + ahead)
        costs: Array = cost + _heavy_tailed(off).sum(axis=1)
        costs += PART_CHARGED_COST * (start < 1) + ((1 - start) / MISSING_SOC_SD) ** 2
        strain = np.log(self.typical_a / capacity_ah / (0.5 * kind.max_c_rate))
        costs += (np.maximum(strain, 0) / RATE_SD) ** 2
        if self.measured_ohm:
            usual_ohm = series * kind.ohms(np.array([0.5]))[:2].sum() / capacity_ah
            costs += (np.log(self.measured_ohm / usual_ohm) / OHM_SD) ** 2
        if label_ah:
            costs += _heavy_tailed(np.log(capacity_ah / label_ah) / LABEL_SD)
        else:
            costs += (stop / LEFT_SOC_SD) ** 2
        if self.fullest_v * (1 + 1.5 * GAIN_SD) > series * np.interp(NEARLY_FULL, SOC, kind.ocv_v):
            behind_v = (self.fullest_v - self.first_v) / series
            costs[start < np.interp(kind.ocv_v[-1] - behind_v, kind.ocv_v, SOC)] = np.inf
        best = int(np.argmin(costs))
        return Match(
            float(costs[best]), kind, series, *(float(a[best]) for a in (start, stop, capacity_ah))
        )

    def own(self, kind: Typical, series: int | None) -> Match:
        """The log itself as the curve."""
        series = series or int(np.clip(round(self.fullest_v / kind.ocv_v[-1]), 1, 1000))
        depth = (1 - SOC) / (1 - UNLIKE_STOP_SOC)
        ocv_v = np.interp(depth, np.maximum.accumulate(self.depth), self.rested_v) / series
        ocv_v = np.maximum.accumulate(ocv_v.clip(0.001)) * (1 + 0.01 * (SOC - 1))
        capacity_ah = self.depth_ah / (1 - UNLIKE_STOP_SOC)
        return Match(UNLIKE_COST, kind.with_curve(ocv_v), series, 1, UNLIKE_STOP_SOC, capacity_ah)


def _candidates(
    chemistry: str, fullest_v: float, series: int | None
) -> Iterator[tuple[Typical, int, float]]:
    """Packs that might rest at `fullest_v`, each with the cost of supposing it."""
    kind = typical(chemistry)
    low_v, high_v = np.array(START_RANGE) * np.interp([STARTS[-1], 1], SOC, kind.ocv_v)
    for count in [series] if series else range(1, 1001):
        cell_v = fullest_v / count
        if not low_v < cell_v < high_v:
            continue
        odd_block = chemistry == "lead" and not series and count > 1 and count % 3 > 0
        yield kind, count, ODD_BLOCK_COST * odd_block
        overfull = max(HIGH_VOLTAGE_V[0], kind.ocv_v[-1]) < cell_v < HIGH_VOLTAGE_V[1]
        if overfull and chemistry in ("nmc", "lipo") and (series or count <= SMALL_SERIES):
            yield kind.charged_to(cell_v), count, HIGH_VOLTAGE_COST


def _counted(logs: Sequence[Log]) -> int | None:
    """The cells in series, if a log has the voltage of one of them."""
    for log in logs:
        if log.min_cell_v is not None and (known := log.min_cell_v > 0).any():
            return max(1, round(float(np.median(log.voltage_v[known] / log.min_cell_v[known]))))
    return None


def matches(
    logs: Sequence[Log],
    cutoff_v: float,
    series: int | None = None,
    chemistry: str | None = None,
    label_ah: float | None = None,
) -> list[Match]:
    """The packs that might have given these logs, the likeliest first."""
    series = series or _counted(logs)
    bare = [Log(log.name, log.time_s, log.voltage_v, log.current_a) for log in logs]
    trace = _Trace(
        [Training.of(before_collapse(log, COLLAPSE_SHARE * cutoff_v), cutoff_v, 1) for log in bare]
    )
    found = [
        trace.match(kind, count, label_ah, cost)
        for name in ([chemistry] if chemistry else CHEMISTRIES)
        for kind, count, cost in _candidates(name, trace.fullest_v, series)
    ]
    found.append(trace.own(typical(chemistry or CHEMISTRIES[0]), series))
    return sorted(found, key=lambda match: match.cost)


def rivals(found: list[Match]) -> list[Match]:
    """Those that the logs do not rule out, after the likeliest."""
    return [match for match in found[1:] if match.cost < found[0].cost + DOUBT_COST]
