"""Prognostic metrics under their usual names.

Times are in seconds and scores are fractions, so 0.95 means 95%. Arguments are numbers or arrays
that broadcast together. NaN or None stands for a prediction that was not made, which counts as a
miss and never as a success.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ebb.core.checks import number, shown
from ebb.errors import EbbError

Array = NDArray[np.float64]


def _floats(values: ArrayLike) -> Array:
    try:
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise EbbError(f"expected numbers, not {shown(values)}") from None


def _together(*columns: ArrayLike) -> tuple[Array, ...]:
    arrays = [_floats(values) for values in columns]
    try:
        return tuple(np.broadcast_arrays(*arrays))
    except ValueError:
        shapes = " and ".join(str(array.shape) for array in arrays)
        raise EbbError(f"arrays of the shapes {shapes} do not go together") from None


def _true_rul(true_rul_s: ArrayLike) -> Array:
    truth = _floats(true_rul_s)
    if not np.all(truth > 0):
        raise EbbError("the true time left must be above zero")
    return truth


def relative_accuracy(rul_s: ArrayLike, true_rul_s: ArrayLike) -> Array:
    """1 - |error| / truth for each prediction. It is negative where the error exceeds the truth.

    A prediction that was not made scores 0.
    """
    ruls, truth = _together(rul_s, _true_rul(true_rul_s))
    accuracy = 1 - np.abs(ruls - truth) / truth
    return np.where(np.isnan(accuracy), 0.0, accuracy)


def _weighted(samples: ArrayLike, weights: ArrayLike | None) -> tuple[Array, Array]:
    values = _floats(samples).ravel()
    mass = np.ones_like(values) if weights is None else _floats(weights).ravel()
    if mass.shape != values.shape or not np.all(np.isfinite(values)):
        raise EbbError("the samples must be finite, with one weight each")
    if not (np.all(mass >= 0) and mass.sum() > 0):
        raise EbbError("a median needs weights that are not negative, and some that are positive")
    return values[mass > 0], mass[mass > 0] / mass.sum()


def _median(values: Array, mass: Array) -> float:
    order = np.argsort(values)
    below = np.cumsum(mass[order])
    # Where exactly half of the mass lies on each side, take the middle of the gap.
    sides = np.searchsorted(below, [0.5 - 1e-10, 0.5 + 1e-10])
    return float(values[order[sides]].mean())


def _deviations(samples: ArrayLike, weights: ArrayLike | None) -> tuple[Array, Array]:
    values, mass = _weighted(samples, weights)
    median = _median(values, mass)
    if median <= 0:
        raise EbbError("a relative deviation needs a median above zero")
    return np.abs(values - median) / median, mass


def rmad(rul_samples_s: ArrayLike, weights: ArrayLike | None = None) -> float:
    """The spread of one prediction: median absolute deviation from the median, over the median."""
    return _median(*_deviations(rul_samples_s, weights))


def rmad_mean(rul_samples_s: ArrayLike, weights: ArrayLike | None = None) -> float:
    """As `rmad`, with the mean of the absolute deviations from the median."""
    deviations, mass = _deviations(rul_samples_s, weights)
    return float(deviations @ mass)


def in_cone(rul_s: ArrayLike, true_rul_s: ArrayLike, alpha: float) -> NDArray[np.bool_]:
    """Whether each prediction is within `alpha` times the true time left."""
    ruls, truth, alphas = _together(rul_s, _true_rul(true_rul_s), alpha)
    return np.asarray(np.abs(ruls - truth) <= alphas * truth)


def _series(time_s: ArrayLike, rul_s: ArrayLike, end_s: float) -> tuple[Array, Array]:
    times, ruls = _floats(time_s), _floats(rul_s)
    if times.ndim != 1 or times.shape != ruls.shape or not np.all(np.diff(times) >= 0):
        raise EbbError("give one time for each prediction, in order")
    return times[times < end_s], ruls[times < end_s]


def alpha_lambda(
    time_s: ArrayLike, rul_s: ArrayLike, end_s: float, alpha: float = 0.1, lambda_: float = 0.5
) -> bool:
    """Whether the prediction in force is in the cone, `lambda_` of the way to the true end.

    The way starts at the first prediction. `end_s` is the true cut-off on the clock of `time_s`.
    """
    end_s, alpha = number(end_s, "end_s"), number(alpha, "alpha")
    lambda_ = number(lambda_, "lambda_")
    if not 0 <= lambda_ <= 1:
        raise EbbError("lambda must be from 0 to 1")
    times, ruls = _series(time_s, rul_s, end_s)
    if not len(times):
        return False
    index = np.searchsorted(times, times[0] + lambda_ * (end_s - times[0]), "right") - 1
    return bool(in_cone(ruls[index], end_s - times[index], alpha))


def prognostic_horizon(
    time_s: ArrayLike, rul_s: ArrayLike, end_s: float, alpha: float = 0.1, start_s: float = 0.0
) -> float:
    """How long before the true end the predictions enter the accuracy band and stay in it.

    The band is `alpha` times the whole life, `end_s - start_s`, on either side of the truth.
    The result is 0 if the last prediction is outside it.
    """
    end_s, start_s = number(end_s, "end_s"), number(start_s, "start_s")
    alpha = number(alpha, "alpha")
    times, ruls = _series(time_s, rul_s, end_s)
    outside = np.flatnonzero(~(np.abs(times + ruls - end_s) <= alpha * (end_s - start_s)))
    first = outside[-1] + 1 if len(outside) else 0
    return float(end_s - times[first]) if first < len(times) else 0.0


def coverage(low_s: ArrayLike, high_s: ArrayLike, true_rul_s: ArrayLike) -> float:
    """The share of intervals that hold the truth."""
    low, high, truth = _together(low_s, high_s, true_rul_s)
    held = (low <= truth) & (truth <= high)
    if not held.size:
        raise EbbError("coverage needs at least one interval")
    return float(held.mean())


def interval_score(
    low_s: ArrayLike, high_s: ArrayLike, true_rul_s: ArrayLike, confidence: float = 0.9
) -> Array:
    """Winkler's score of each central interval: its width plus 2 / (1 - confidence) times any miss.

    Lower is better. An interval that was not given scores infinity.
    """
    confidence = number(confidence, "confidence")
    if not 0 < confidence < 1:
        raise EbbError("the confidence must be between 0 and 1")
    low, high, truth = _together(low_s, high_s, true_rul_s)
    miss = np.maximum(low - truth, 0) + np.maximum(truth - high, 0)
    score = high - low + 2 / (1 - confidence) * miss
    return np.where(np.isnan(score), np.inf, score)


def t_cpu(cpu_s: ArrayLike, true_rul_s: ArrayLike) -> Array:
    """The time that each prediction took to compute, as a share of the true time left."""
    return np.asarray(np.divide(*_together(cpu_s, _true_rul(true_rul_s))))
