"""How one use went, in the few figures that a verdict rests on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ebb.common.figures import hms
from ebb.pipeline import Report
from ebb_hil.metrics import Array

JUDGED = (0.1, 0.9)  # of the way to cut-off; relative errors mean little in the last moments
# In reserves. An alarm waits a little to be sure, so somewhat less than one is on time.
LEAST_LEAD, MOST_LEAD = 0.75, 3.0
TROUBLES = ("missed", "late", "early")


@dataclass(frozen=True)
class Accuracy:
    """Over the answered predictions in the JUDGED part. The first two are shares of its length."""

    error: float
    width: float  # infinite if an interval had no upper end
    late: float  # the share of predictions that the cut-off came before the 5% bound of
    early: float  # and after the 95% bound of

    @property
    def held(self) -> float:
        return max(1 - self.late - self.early, 0)


@dataclass(frozen=True)
class Outcome:
    length_s: float  # to the cut-off, or else to the end of the use
    reached: bool
    reserve_s: float
    lead_s: float | None  # from the start of the alarm that was on at that end
    first_lead_s: float | None  # from the first alarm, which may have cleared again
    accuracy: Accuracy | None
    critical_lead_s: float | None = None  # from the first critical alarm

    @property
    def alarm(self) -> str:
        """One of TROUBLES, "in time" for a cut-off, or else "raised" or "none"."""
        if self.reached and self.lead_s is None:
            return "missed"
        if self.reached and (self.lead_s or 0) < LEAST_LEAD * min(self.reserve_s, self.length_s):
            return "late"
        if self.first_lead_s is None:
            return "none"
        if self.first_lead_s > MOST_LEAD * self.reserve_s:
            return "early"
        return "in time" if self.reached else "raised"

    @property
    def shown_lead_s(self) -> float | None:
        """The lead that `alarm` was decided by."""
        return self.lead_s if self.alarm in ("missed", "late", "in time") else self.first_lead_s

    def alarm_words(self) -> str:
        if self.shown_lead_s is None:
            return "MISSED" if self.reached else "none"
        word = self.alarm.upper() if self.alarm in TROUBLES else self.alarm
        return f"{word}, {hms(self.shown_lead_s)}"


def outcome_of(
    reports: Sequence[Report], start_s: float, end_s: float, reached: bool, reserve_s: float
) -> Outcome:
    """Of a use that ended at `end_s`, where it had `reached` its cut-off or was stopped."""
    first_s = since_s = None
    for report in reports:
        if report.time_s >= end_s:
            break
        if report.alarm == "none":
            since_s = None
        elif since_s is None:
            since_s = max(report.time_s, start_s)
        if first_s is None and report.time_s > start_s:
            first_s = since_s
    lead_s, first_lead_s = (None if at_s is None else end_s - at_s for at_s in (since_s, first_s))
    accuracy = _accuracy(reports, start_s, end_s) if reached else None
    critical = (r.time_s for r in reports if r.alarm == "critical" and start_s < r.time_s < end_s)
    critical_lead_s = next((end_s - time_s for time_s in critical), None)
    leads_s = lead_s, first_lead_s
    return Outcome(end_s - start_s, reached, reserve_s, *leads_s, accuracy, critical_lead_s)


def judged(reports: Sequence[Report], start_s: float, end_s: float) -> list[Report]:
    """Those of the JUDGED part."""
    first_s, last_s = (start_s + share * (end_s - start_s) for share in JUDGED)
    return [report for report in reports if first_s <= report.time_s <= last_s]


def answers(reports: Sequence[Report], end_s: float) -> Array:
    """Rows of the truth, the 5% bound, the median and the 95% bound, which may be infinite."""
    rows = [
        (end_s - r.time_s, r.rul_p05_s, r.rul_p50_s, np.inf if r.rul_p95_s is None else r.rul_p95_s)
        for r in reports
        if r.rul_p50_s is not None
    ]
    return np.array(rows, float).reshape(-1, 4).T


def _accuracy(reports: Sequence[Report], start_s: float, end_s: float) -> Accuracy | None:
    truth_s, low_s, median_s, high_s = answers(judged(reports, start_s, end_s), end_s)
    if not len(truth_s):
        return None
    length_s = end_s - start_s
    return Accuracy(
        float(np.abs(median_s - truth_s).mean() / length_s),
        float((high_s - low_s).mean() / length_s),
        float(np.mean(truth_s < low_s)),
        float(np.mean(truth_s > high_s)),
    )
