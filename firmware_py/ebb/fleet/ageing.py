"""When a pack is worn out, and how fast it is getting there."""

from collections.abc import Sequence
from itertools import combinations
from math import ceil, exp, floor, log1p, sqrt
from statistics import fmean, linear_regression, median

# The usual ends of a battery's life: a fifth of the capacity gone, or twice the resistance.
LEAST_CAPACITY, MOST_RESISTANCE = 0.8, 2.0
SURE_SD = 1.645  # 95% on one side

Points = Sequence[tuple[int, float]]  # each cycle's number, and a figure from it
_TREND_POINTS, _TREND_CYCLES = 5, 50
_LEAST_POINTS, _LEAST_CYCLES, _LEVEL_POINTS = 10, 20, 5
_MOST_REACH = 3  # times the cycles seen, beyond which the past says too little
_MOST_DRIFT_SD = 1 / 3  # of the drift itself: a fade that is less clear may be none
_RATE_SD = 0.42  # the fade may come to be twice or half as fast, at 90%


def worn(
    label_ah: float,
    capacity_ah: float,
    sd_ah: float,
    ohm: float | None,
    usual_ohm: float | None,
    sure_sd: float,
) -> str:
    """Why a pack should be retired, or nothing. With `sure_sd` 0, why it may have to be."""
    if capacity_ah + sure_sd * sd_ah < LEAST_CAPACITY * label_ah:
        return f"it holds {capacity_ah:.3g} Ah, {capacity_ah / label_ah:.0%} of {label_ah:.3g} Ah"
    if ohm and usual_ohm and ohm > MOST_RESISTANCE * usual_ohm:
        return f"its resistance is {ohm / usual_ohm:.1f} times the usual"
    return ""


def trend(points: Points) -> float | None:
    """The share gained in 10 cycles, by a line through the recent ones."""
    recent = [point for point in points if point[0] > points[-1][0] - _TREND_CYCLES]
    if len(recent) < _TREND_POINTS:
        return None
    cycles, values = zip(*recent, strict=True)
    return 10 * linear_regression(cycles, values).slope / fmean(values)


def cycles_left(points: Points, end_ah: float) -> tuple[int, int, int] | None:
    """The 5%, 50% and 95% points of the cycles until the capacity is `end_ah`, or None if the
    past does not tell.

    Capacity is taken for a random walk with a drift, which starts from where the pack is now. A
    line through the whole past would start from where it was, and be far too sure of its slope.
    """
    if len(points) < _LEAST_POINTS or points[-1][0] - points[0][0] < _LEAST_CYCLES:
        return None
    cycles, values = zip(*points, strict=True)
    fade_ah, span = -linear_regression(cycles, values).slope, cycles[-1] - cycles[0]
    now_ah = median(ah - fade_ah * (cycles[-1] - cycle) for cycle, ah in points[-_LEVEL_POINTS:])
    if fade_ah <= 0 or now_ah <= end_ah:
        return None
    # Long steps only: what a rest gives back is lost again within a few cycles.
    lags = [(a, b) for a, b in combinations(points, 2) if span / 4 <= b[0] - a[0] <= span / 2]
    steps = [(b[1] - a[1] + fade_ah * (b[0] - a[0])) ** 2 / (b[0] - a[0]) for a, b in lags] or [0]
    left, walk = (now_ah - end_ah) / fade_ah, fmean(steps) / fade_ah**2  # both in cycles
    if left > _MOST_REACH * span or walk / span > _MOST_DRIFT_SD**2:
        return None
    # Of the logarithm: the drift as measured, the walk to come, and a change in the rate of fade.
    spread = exp(SURE_SD * sqrt(log1p(walk / span + walk / left) + _RATE_SD**2))
    return floor(left / spread), round(left), ceil(left * spread)
