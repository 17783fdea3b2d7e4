"""The report's tables, as rows of plain text whose first row is the header."""

from itertools import groupby

import numpy as np

from ebb.common.figures import hms, percent
from ebb_hil import metrics
from ebb_hil.reporting.columns import Columns
from ebb_hil.reporting.outcome import answers, judged
from ebb_hil.reporting.trial import Trial

Table = list[list[str]]

MAX_EVENTS = 200


def scores(trial: Trial, alpha: float) -> dict[str, str]:
    """A trial's metrics by name. Without a true cut-off, only those that need none."""
    estimate = trial.reports[-1].estimate
    residuals_v = trial.series("estimate.residual_v")[1:]
    rows = {} if trial.end_s is None else _against_truth(trial, trial.end_s, alpha)
    if len(residuals_v):
        rows["Voltage residual, RMS"] = f"{1000 * np.sqrt(np.mean(residuals_v**2)):.1f} mV"
    rows["Capacity found, of the cell file's"] = percent(estimate.capacity_ratio)
    rows["Resistance found, of the cell file's"] = percent(estimate.resistance_ratio)
    rows["Model steps a prediction, at most"] = f"{trial.series('steps').max():,.0f}"
    for name, totals in trial.faults().items():
        rows[f"Faults: {name.replace('_', ' ')}"] = f"{totals[-1]:,}"
    return rows


def _against_truth(trial: Trial, end_s: float, alpha: float) -> dict[str, str]:
    time_s, all_s = trial.series("time_s"), trial.series("rul_p50_s")
    start_s, life_s = trial.start_s, end_s - trial.start_s
    asked = judged(trial.reports, start_s, end_s)
    truth_s, low_s, median_s, high_s = answers(asked, end_s)
    rows = {"Predictions with an answer": f"{len(truth_s)} of {len(asked)}"}
    if not len(truth_s):
        return rows
    loaded = time_s >= start_s
    passes = [
        metrics.alpha_lambda(time_s[loaded], all_s[loaded], end_s, alpha, share)
        for share in (0.25, 0.5, 0.75)
    ]

    def of_life(values_s: metrics.Array) -> str:
        mean_s = float(np.mean(values_s))
        return f"{hms(mean_s)} ({mean_s / life_s:.1%})" if np.isfinite(mean_s) else "unbounded"

    rows |= {
        "Mean error of the median": of_life(np.abs(median_s - truth_s)),
        "Relative accuracy": percent(metrics.relative_accuracy(median_s, truth_s).mean()),
        "Coverage of the 5-95% interval": percent(metrics.coverage(low_s, high_s, truth_s)),
        "Late: cut-off before the 5% bound": percent(float(np.mean(truth_s < low_s))),
        "Mean width of the interval": of_life(high_s - low_s),
        "Interval score": of_life(metrics.interval_score(low_s, high_s, truth_s)),
        f"Inside the ±{alpha * 100:g}% cone": percent(
            metrics.in_cone(median_s, truth_s, alpha).mean()
        ),
        "α-λ at λ = 0.25, 0.5, 0.75": ", ".join("pass" if p else "fail" for p in passes),
        "Prognostic horizon": hms(
            metrics.prognostic_horizon(time_s[loaded], all_s[loaded], end_s, alpha, start_s)
        ),
    }
    if half := trial.halfway:
        rows["RMAD halfway (median, mean)"] = f"{percent(half.rmad)}, {percent(half.rmad_mean)}"
        rows["T_cpu halfway, on this machine"] = f"{metrics.t_cpu(half.cpu_s, half.true_rul_s):.1e}"
    return rows


def score_table(trials: list[Trial], alpha: float) -> Table:
    columns = [scores(trial, alpha) for trial in trials]
    names = dict.fromkeys(name for rows in sorted(columns, key=len, reverse=True) for name in rows)
    header = ["Metric", *([trial.label for trial in trials] if len(trials) > 1 else ["Value"])]
    return [header, *([name, *(rows.get(name, "-") for rows in columns)] for name in names)]


def event_table(trials: list[Trial]) -> Table:
    """Alarms, faults and changes of status, with the time that was truly left at each."""
    rows = []
    for trial in trials:
        runs = [next(run) for _, run in groupby(trial.reports, lambda report: report.status)]
        changes = [(r.time_s, "status", r.status) for r in runs[runs[0].status == "ok" :]]
        # A load that stops and starts must not push the alarms out of the table.
        events = (trial.events + changes)[:MAX_EVENTS]
        for time_s, name, detail in sorted(events, key=lambda event: event[0]):
            left = "-" if trial.end_s is None else hms(trial.end_s - time_s)
            rows.append([trial.label, hms(time_s - trial.start_s), left, name, detail])
        if (more := len(trial.events) + len(changes) - len(events)) > 0:
            rows.append([trial.label, "", "", "", f"and {more} more"])
    table = [["Method", "Time", "Truly left", "Event", "Detail"], *rows]
    return [row[len(trials) == 1 :] for row in table]


def output_table(trial: Trial) -> Table:
    """Every output field, at the start, the quarters and the end of the use."""
    time_s = trial.series("time_s")
    moments_s = np.linspace(trial.start_s, trial.end_s or trial.stop_s, 5)
    places = np.unique(np.minimum(np.searchsorted(time_s, moments_s), len(time_s) - 1))
    columns = Columns(trial.reports[place] for place in places).values
    rows = [["At", *(hms(at_s - trial.start_s) for at_s in time_s[places])]]
    for name, values in columns.items():
        rows.append([name, *("-" if value in (None, "") else str(value) for value in values)])
    return rows
