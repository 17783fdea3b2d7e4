"""What a replay comes to, in plain words: was the end foreseen, and what is there to do."""

import shlex
from dataclasses import dataclass

import numpy as np

from ebb.common.figures import hms
from ebb.core.counters import FAULTS
from ebb_hil.logs import Discharge
from ebb_hil.reporting.health import Health
from ebb_hil.reporting.outcome import Outcome, judged
from ebb_hil.reporting.trial import Trial

# A share of the predictions. The errors of one discharge move together, so far more than the
# nominal 5% can miss on one side by chance.
OFTEN = 0.25
_ROUGH_ERROR = 0.1  # of the discharge's length
_LOAD_CHANGE = 1.2  # between the first two thirds and the last
_SENSOR_FAULTS = ("impossible", "stuck", "reversed_sign", "unmetered", "overvoltage")


@dataclass(frozen=True)
class Verdict:
    tone: str  # "good", "doubtful", "bad" or "unknown"
    headline: str
    findings: list[str]
    advice: list[str]


def verdict_of(discharge: Discharge, trial: Trial) -> Verdict:
    outcome = trial.outcome()
    tone, headline = _headline(outcome)
    findings = [_ending(discharge, trial), _alarm(outcome), *_predictions(outcome)]
    if outcome.critical_lead_s is not None:
        findings.insert(2, f"It became critical {hms(outcome.critical_lead_s)} before the end.")
    return Verdict(tone, headline, findings, _advice(discharge, trial, outcome, tone))


def _headline(outcome: Outcome) -> tuple[str, str]:
    alarm, accuracy = outcome.alarm, outcome.accuracy
    if alarm == "missed":
        return "bad", "Ebb did not foresee the end: no alarm was on when the cut-off came."
    if alarm == "late":
        return "bad", "Ebb saw the end too late for the reserve."
    if alarm == "early":
        return "doubtful", "The alarm came too early."
    if not outcome.reached:
        return "unknown", "The pack did not reach its cut-off, so its end cannot be checked."
    if accuracy is None:
        return "doubtful", "The alarm came in time, but Ebb gave no time left before it."
    if accuracy.late > OFTEN:
        return "doubtful", "The alarm came in time, but earlier predictions promised too much."
    if accuracy.early > OFTEN:
        return "doubtful", "The alarm came in time, but earlier predictions were too cautious."
    if accuracy.error > _ROUGH_ERROR:
        return "doubtful", "Ebb foresaw the end only roughly, but the alarm came in time."
    return "good", "Ebb foresaw the end, and the alarm came in time."


def _ending(discharge: Discharge, trial: Trial) -> str:
    drawn = f"The pack gave {discharge.charge_ah:.3g} Ah and {discharge.energy_wh:.3g} Wh"
    cutoff = f"cut-off of {trial.cell.cutoff_v:.4g} V"
    if trial.end_s is not None:
        return f"{drawn}, and reached its {cutoff} after {hms(trial.end_s - trial.start_s)}."
    return (
        f"{drawn} in {hms(discharge.duration_s)}. The log stops at {discharge.voltage_v[-1]:.4g} V"
        f", before the {cutoff}, so there is no truth to score against."
    )


def _alarm(outcome: Outcome) -> str:
    end = "the cut-off" if outcome.reached else "the cycle ended"
    reserve = f"a reserve of {hms(outcome.reserve_s)}"
    lead_s, first_s = outcome.lead_s, outcome.first_lead_s
    if first_s is None:
        return f"No alarm came before {end}, with {reserve}."
    first = f"The alarm came {hms(first_s)} before {end}, for {reserve}."
    if lead_s is None:
        return f"{first} It cleared again."
    return first if lead_s == first_s else f"{first} It cleared, and came back at {hms(lead_s)}."


def _predictions(outcome: Outcome) -> list[str]:
    accuracy = outcome.accuracy
    if accuracy is None:
        return []
    late = f", and {accuracy.late:.0%} promised more time than there was" * (accuracy.late > 0)
    return [
        f"The time left was off by {hms(accuracy.error * outcome.length_s)} on average. "
        f"Of the 90% intervals, {accuracy.held:.0%} held the truth{late}."
    ]


def _advice(discharge: Discharge, trial: Trial, outcome: Outcome, tone: str) -> list[str]:
    advice = [
        f"Check the readings: {FAULTS[name]}." for name in trial.faults() if name in _SENSOR_FAULTS
    ]
    if reason := Health.of(trial).worn():
        advice.append(f"Retire this pack, unless its label or cell file is wrong: {reason}.")
    poor = tone in ("bad", "doubtful")
    if poor and (change := _load_change(discharge, trial)):
        advice.append(f"{change} Ebb cannot foresee that: give the plan, or a range, with --load.")
    fit = f"ebb fit {shlex.quote(discharge.name.split(', discharge ')[0])}"
    fit += f" --cutoff {trial.cell.cutoff_v:.4g}"
    if trial.cell.name.startswith("Generic") and not trial.uses_before:
        advice.append(
            "Ebb knew only the label. Run it with --state, so that it learns from each cycle, or "
            f"make a cell file: {fit}"
        )
    elif poor or _often(trial, "model_mismatch") or _often(trial, "extrapolating"):
        advice.append(
            f"Make the cell file cover this pack and load, by adding this log to a fit: {fit}"
        )
    if outcome.alarm in ("missed", "late"):
        advice.append("Until a replay warns in time, use a longer --reserve or a higher --cutoff.")
    if not outcome.reached:
        lowest_v = np.ceil(100 * np.quantile(discharge.voltage_v, 0.02)) / 100
        advice.append(f"To score this log, take a voltage that it reaches: --cutoff {lowest_v:g}")
    return advice or [
        "Nothing needs changing. One discharge proves little, so report on a folder of them."
    ]


def _often(trial: Trial, condition: str) -> bool:
    reports = judged(trial.reports, trial.start_s, trial.end_s or trial.stop_s)
    return sum(condition in (r.status, *r.warnings) for r in reports) > OFTEN * len(reports)


def _load_change(discharge: Discharge, trial: Trial) -> str:
    """A sentence, if a learned load ended far from where it began, in current and in power."""
    loaded = slice(discharge.start_index + 1, None)
    time_s, current_a = discharge.time_s[loaded], discharge.current_a[loaded]
    last = time_s > trial.start_s + 2 / 3 * discharge.duration_s
    if trial.load != "learned" or last.all() or not last.any():
        return ""
    (before_a, after_a), (before_w, after_w) = (
        (load[~last].mean(), load[last].mean())
        for load in (current_a, current_a * discharge.voltage_v[loaded])
    )
    rose, fell = after_w > _LOAD_CHANGE * before_w, before_a > _LOAD_CHANGE * after_a
    if not (rose or fell):
        return ""
    return f"The load went from {before_a:.3g} A to {after_a:.3g} A in the last third."
