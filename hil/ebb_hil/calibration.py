"""Split-conformal calibration: how far intervals must stretch to hold the true cut-off."""

import struct
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ebb import Cell, EbbError, Load, Prediction, Prognoser
from ebb.core import binding
from ebb.core.intervals import INTERVAL_OPTIONS
from ebb.core.layout import PREDICTION
from ebb_hil.logs import Log

# Every discharge gives this many scores, so that a long one counts no more than a short one.
SCORES_PER_DISCHARGE = 50
_LEAST_STRETCH, _MOST_STRETCH = INTERVAL_OPTIONS[3].low, INTERVAL_OPTIONS[3].high


@dataclass(frozen=True)
class Calibration:
    stretch: float
    confidence: float
    discharges: int
    held_before: float  # the share of these discharges' intervals that held the truth
    held_after: float


def predictions(
    prognoser: Prognoser, log: Log, every_s: float, end: int
) -> Iterator[tuple[Prediction, float]]:
    """Replay up to sample `end`. Gives each prediction with a median, and the true time left."""
    periods = (log.time_s[:end] - log.time_s[0]) // every_s
    for index, samples in log.packed_through(np.flatnonzero(np.diff(periods, prepend=-1)).tolist()):
        prognoser.feed_packed(samples)
        prediction = prognoser.predict()
        if prediction.rul_p50_s is not None:
            yield prediction, float(log.time_s[end] - log.time_s[index])


def score(prediction: Prediction, true_rul_s: float) -> float:
    """The least stretch at which this prediction holds the truth."""
    times = prediction.rul_p05_s, prediction.rul_p50_s, prediction.rul_p95_s
    known = [-1 if time_s is None else time_s for time_s in times]
    return binding.interval_score(
        struct.pack(PREDICTION.format[:8], 0, 0, 0, 0, *known).ljust(PREDICTION.size, b"\0"),
        true_rul_s,
    )


def scores(prognoser: Prognoser, log: Log, every_s: float) -> list[float]:
    """Scores spread evenly over a discharge's predictions, or none if it cannot be judged."""
    end = log.cutoff_index(prognoser.cell)
    made = [score(*pair) for pair in predictions(prognoser, log, every_s, end)] if end else []
    places = (np.arange(SCORES_PER_DISCHARGE) + 0.5) / SCORES_PER_DISCHARGE * len(made)
    return [made[int(place)] for place in places] if made else []


def _check_count(count: int, confidence: float) -> None:
    needed = binding.interval_discharges(INTERVAL_OPTIONS[2].checked(confidence, "the confidence"))
    if count < needed:
        most = 1000 * count // (count + 1) / 1000
        raise EbbError(
            f"too few discharges: a confidence of {confidence:g} needs {needed} that reach "
            f"cut-off, and there {'is' if count == 1 else 'are'} {count}"
            + (f", enough for {most:g}" if count else "")
        )


def from_scores(rows: list[list[float]], confidence: float = 0.9) -> Calibration:
    """Calibrate on an equal number of scores from each discharge."""
    _check_count(len(rows), confidence)
    if len({len(row) for row in rows}) > 1:
        raise EbbError("every discharge must give the same number of scores")
    failed, stretch = binding.interval_calibrate(rows, confidence)
    if failed or stretch > _MOST_STRETCH:
        raise EbbError("no stretch makes these intervals hold; does the cell file fit this pack?")
    # Rounding up keeps the guarantee.
    stretch = max(float(np.ceil(stretch * 1000)) / 1000, _LEAST_STRETCH)
    before, after = (float(np.mean(np.array(rows) <= limit)) for limit in (1, stretch))
    return Calibration(stretch, confidence, len(rows), before, after)


def calibrate(
    cell: Cell,
    discharges: Sequence[Log],
    load: Load | str | None = None,
    *,
    confidence: float = 0.9,
    every_s: float = 10,
    note: Callable[[str], None] | None = None,
    **options: Any,
) -> Calibration:
    """Replay each discharge on a new Prognoser(cell, load, **options), and find the stretch.

    The guarantee needs discharges that did not go into the cell's fit, and that are like those to
    come. `note` is told of each one that is left out.
    """
    if options.get("stretch") is not None:
        raise EbbError("calibration finds the stretch, so leave that option out")
    if not 0.001 <= every_s <= 1e6:
        raise EbbError(f"the time between predictions must be from 0.001 to 1e6 s, not {every_s:g}")
    if options.get("interval") not in (None, "model"):
        options["confidence"] = confidence
    rows, seen = [], set()
    for log in discharges:
        mark = hash(log.voltage_v.tobytes())
        row = [] if mark in seen else scores(Prognoser(cell, load, **options), log, every_s)
        if row:
            rows.append(row)
        elif note and mark in seen:
            note(f"{log.name}: left out, since it repeats another discharge")
        elif note:
            note(f"{log.name}: left out, since it never reaches cut-off or gives no prediction")
        seen.add(mark)
    return from_scores(rows, confidence)
