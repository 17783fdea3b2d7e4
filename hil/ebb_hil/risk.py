"""Just-in-time points held against a finished discharge (Acuña and Orchard, 2017, section 5.2)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ebb import Prognoser
from ebb_hil.logs import Log


@dataclass(frozen=True)
class Risk:
    """One prediction. `risk_at_end` is the chance that it gave of failing by the true cut-off."""

    time_s: float
    true_rul_s: float
    jitp_s: list[float | None]
    risk_at_end: float | None


def replay_risks(
    prognoser: Prognoser,
    log: Log,
    times_s: Sequence[float],
    end_s: float,
    risks: Sequence[float],
    progress: Callable[[float], None] = lambda _: None,
) -> list[Risk]:
    """Feed a log, and predict from the newest sample at each of `times_s`."""
    newest, rows = np.unique(np.searchsorted(log.time_s, times_s, "right")) - 1, []
    for index, samples in log.packed_through(newest[(newest >= 0) & (log.time_s[newest] < end_s)]):
        prognoser.feed_packed(samples)
        time_s, job = float(log.time_s[index]), prognoser.start()
        chance = job.chance(end_s - time_s)
        points_s = [job.jitp(risk) for risk in risks]
        rows.append(Risk(time_s, end_s - time_s, points_s, None if chance is None else 1 - chance))
        progress(index / len(log))
    return rows


def alpha_crit(rows: Sequence[Risk]) -> float | None:
    """The highest risk whose just-in-time point was never after the true cut-off (Eq. 75).

    Predictions that gave no chance are left out; None if all were.
    """
    return min((row.risk_at_end for row in rows if row.risk_at_end is not None), default=None)
