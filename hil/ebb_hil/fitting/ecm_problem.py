"""The least squares of the default model's voltage, for logs of one pack or of several."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ebb import Cell
from ebb_hil.fitting.ecm_parameters import ONE_PACK_SD, SEVERAL_PACKS_SD, Parameters
from ebb_hil.fitting.ecm_response import START_SOC, Response, values
from ebb_hil.fitting.solver import Array, Indices, Progress, least_squares
from ebb_hil.fitting.training import Training, lag
from ebb_hil.fitting.typical import RESISTANCES

# Model error is slow, so a log is worth about this many independent readings, however long it is.
READINGS_PER_LOG = 150
# Cut-off is decided by the lowest voltages, so those within this share of it count again.
READINGS_NEAR_CUTOFF, NEAR_CUTOFF = 30, 0.06
READINGS_AT_CUTOFF, READINGS_AT_START = 2, 4
# A reading's error: a fixed part, a share of the loss under load, and a slip in charge, which
# keeps the steep knee from bending everything else to itself.
ERROR_V, ERROR_PER_LOSS, ERROR_SOC = 0.006, 0.03, 0.004
# Larger errors than this count less than their square.
LARGE_ERROR_V = 0.1
# The model runs on every sample, and is compared with this many of each log.
COMPARED_PER_LOG = 1500
ITERATIONS = 4, 6, 20  # in each pass
# Logs are of several packs if supposing so lowers the cost by this share, and this much for each.
SEVERAL_PACKS_SHARE, SEVERAL_PACKS_COST = 0.2, 15


def _compared(training: Training) -> tuple[Indices, Array]:
    """The samples to compare, drawn evenly by their worth, and the readings that each is worth."""
    log = training.log
    near = training.shares * np.exp(-np.abs(log.voltage_v / training.cutoff_v - 1) / NEAR_CUTOFF)
    readings = READINGS_PER_LOG * training.shares + READINGS_NEAR_CUTOFF * near / near.sum()
    loaded = max(int(np.argmax(np.abs(log.current_a) > 0.3 * training.typical_a)), 1)
    readings[loaded - 1 : loaded + 1] += READINGS_AT_START
    if training.end is not None:
        readings[training.end] += READINGS_AT_CUTOFF
    if len(log) <= COMPARED_PER_LOG:
        return np.arange(len(log)), readings
    # The golden ratio moves each draw within its stretch, so none keeps step with a periodic load.
    draws = np.arange(COMPARED_PER_LOG)
    worth = readings.sum() / COMPARED_PER_LOG
    places = worth * (draws + (0.5 + draws * (5**0.5 - 1) / 2) % 1)
    rows, counts = np.unique(np.searchsorted(np.cumsum(readings)[:-1], places), return_counts=True)
    return rows, worth * counts


class Misfit:
    """One log's residuals."""

    def __init__(self, template: Cell, training: Training) -> None:
        self._response = Response(template, training)
        self._rows, self._readings = _compared(training)
        log, current_a = training.log, np.abs(training.log.current_a)
        self._measured_v = log.voltage_v[self._rows]
        self._lasting_a = np.maximum(current_a, lag(log.time_s, current_a, 60))[self._rows]

    def _off_v(self, z: Array) -> Array:
        return np.asarray(self._response.voltage_v(z)[self._rows] - self._measured_v)

    def weights(self, z: Array) -> Array:
        """They depend on the model's losses and slope, so each pass takes them from the last."""
        lower = z.copy()
        lower[START_SOC] -= 0.01
        slope_v = (self._off_v(z) - self._off_v(lower)) / 0.01
        loss_v = sum(np.median(values(z)[name]) for name in RESISTANCES) * self._lasting_a
        variance = ERROR_V**2 + (ERROR_PER_LOSS * loss_v) ** 2 + (ERROR_SOC * slope_v) ** 2
        return np.asarray(np.sqrt(self._readings / variance))

    def residuals(self, z: Array, weights: Array) -> Array:
        return weights * LARGE_ERROR_V * np.arcsinh(self._off_v(z) / LARGE_ERROR_V)

    def derivatives(self, z: Array, weights: Array) -> Array:
        gains = weights / np.hypot(1, self._off_v(z) / LARGE_ERROR_V)
        return np.asarray(gains[:, None] * self._response.derivatives(z, self._rows))


@dataclass(frozen=True)
class _Problem:
    p: Parameters
    misfits: list[Misfit]
    weights: list[Array]
    packs_sd: tuple[float, float]

    @classmethod
    def about(
        cls, x: Array, p: Parameters, misfits: list[Misfit], packs_sd: tuple[float, float]
    ) -> "_Problem":
        weights = [m.weights(p.coordinates(x, k)) for k, m in enumerate(misfits)]
        return cls(p, misfits, weights, packs_sd)

    def residuals(self, x: Array) -> Array:
        parts = [
            misfit.residuals(self.p.coordinates(x, k), self.weights[k])
            for k, misfit in enumerate(self.misfits)
        ]
        return np.concatenate([self.p.priors(x, self.packs_sd), *parts])

    def changes(self, x: Array) -> Array:
        p, moved = self.p, x + np.diag(self.p.steps)
        parts = [p.priors(moved, self.packs_sd) - p.priors(x, self.packs_sd)]
        for k, misfit in enumerate(self.misfits):
            z = p.coordinates(x, k)
            parts.append((p.coordinates(moved, k) - z) @ misfit.derivatives(z, self.weights[k]).T)
        return np.hstack(parts)

    def cost(self, x: Array) -> float:
        return float(np.sum(self.residuals(x) ** 2))

    def solve(self, x: Array, iterations: int, progress: Progress) -> Array:
        return least_squares(
            self.residuals,
            x,
            self.p.steps,
            iterations=iterations,
            tolerance=2e-3,
            progress=progress,
            changes=self.changes,
        )


def _tell(progress: Progress | None, stage: int, done: float) -> None:
    if progress:
        progress((stage + done) / (2 * len(ITERATIONS)))


def solve(p: Parameters, misfits: list[Misfit], apart: Array, progress: Progress | None) -> Array:
    """Fit the logs as one pack and as several, and keep the first unless the second is far better.

    A capacity for each log would also explain what the cold and the load do to one pack, and then
    the model would not learn that.
    """
    found, suppositions = [], [(p.start, ONE_PACK_SD), (apart, SEVERAL_PACKS_SD)]
    for k, (x, packs_sd) in enumerate(suppositions[: len(misfits)]):
        for stage, iterations in enumerate(ITERATIONS, k * len(ITERATIONS)):
            problem = _Problem.about(x, p, misfits, packs_sd)
            x = problem.solve(x, iterations, partial(_tell, progress, stage))
        found.append(x)
    if len(found) == 1:
        return x
    one = _Problem(p, misfits, problem.weights, ONE_PACK_SD).cost(found[0])
    gain = one - problem.cost(x) - SEVERAL_PACKS_COST * (len(misfits) - 1)
    return x if gain > SEVERAL_PACKS_SHARE * one else found[0]
