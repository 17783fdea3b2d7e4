"""Why Ebb says what it says, in plain sentences. Asking changes nothing.

As in queries.py, None stands for a slice of prediction done.
"""

from ebb.common.figures import fixed, hms, percent
from ebb.core.load import Load
from ebb.outputs.learning import learned_rows
from ebb.outputs.lines import MEANINGS, interval

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from ebb.core.results import Prediction
    from ebb.loop.scheduler import Loop
    from ebb.pipeline import Pipeline, Report

_ALL_STEPS = 0xFFFFFFFF
_COLUMNS = 79
_WIDTH_IN_SD = 3.29  # of a normal distribution's 90% interval
_PEAK_SHARE = 0.03  # of the time left, that peaks must cost to be named as the end
_ANCHORS = {
    "start": "found from the voltage",
    "voltage": "found afresh from the voltage",
    "remembered": "taken from the saved state",
    "reported": "taken from the monitor's own figure",
    "stated": "set by hand",
    "full": "fixed by a full charge",
    "empty": "fixed by reaching the cut-off",
}


def why_lines(loop: "Loop") -> "Iterator[str | None]":
    """The sentences for a running Ebb, which explains no answer that it withholds."""
    answer = loop.answer()
    if answer.fresh:
        yield from explain(loop.pipeline, loop.slice_steps)
    else:
        yield _no_answer(answer.status)
        yield _alarm(loop.pipeline, None)


def explain(pipeline: "Pipeline", slice_steps: int = _ALL_STEPS) -> "Iterator[str | None]":
    """The sentences for the pipeline's latest report."""
    report = pipeline.latest
    if report is None or report.soc is None:
        yield _no_answer(report.status if report else "waiting")
    else:
        yield _charge(pipeline, report)
        yield _capacity(pipeline, report)
        yield from _outlook(pipeline, report, slice_steps)
        if pipeline.prognoser.learned()["scored_cycles"]:
            yield "In Ebb's own past, %s." % dict(learned_rows(pipeline.prognoser))["score"]
        for warning in report.warnings:
            yield "Take care: %s." % MEANINGS.get(warning, warning.replace("_", " "))
    yield _alarm(pipeline, report)


def wrapped(sentence: str) -> "list[str]":
    """For a terminal, on MicroPython too, which has no textwrap."""
    lines = [""]
    for word in sentence.split():
        if len(lines[-1]) + len(word) >= _COLUMNS:
            lines.append(" ")
        lines[-1] += " " + word if lines[-1] else word
    return lines


def _no_answer(status: str) -> str:
    reason = "the pack is charging" if status == "charging" else MEANINGS.get(status, status)
    return "There is no time left to give: %s." % reason


def _amount(value: float, unit: str) -> str:
    return "%s %s" % (fixed(value, 1 if value >= 10 else 2 if value >= 0.1 else 4), unit)


def _charge(pipeline: "Pipeline", report: "Report") -> str:
    anchor, now = pipeline.anchor, report.estimate
    kind = anchor.kind or "start"
    if kind == "start" and "resumed" in pipeline.events.counts:
        kind = "remembered"
    text = "The state of charge is %s +/- %s. " % (percent(report.soc), percent(now.soc_sd))
    age_s = (report.time_ms - anchor.time_ms) // 1000
    if age_s <= 0:
        return text + "It has just been %s." % _ANCHORS[kind]
    since = "and has followed the current and the voltage since"
    return text + "It was %s %s ago, %s." % (_ANCHORS[kind], hms(age_s), since)


def _capacity(pipeline: "Pipeline", report: "Report") -> str:
    prognoser, now = pipeline.prognoser, report.estimate
    label_ah, cycles = prognoser.cell.capacity_ah, prognoser.learned()["uses"]
    return "The capacity is %s +/- %s, or %d%% of the cell file's, judged from %s so far." % (
        _amount(label_ah * now.capacity_ratio, "Ah"),
        _amount(label_ah * now.capacity_sd, "Ah"),
        100 * now.capacity_ratio + 0.5,
        "%d cycle%s" % (cycles, "s" * (cycles > 1)) if cycles else "no whole cycle",
    )


def _outlook(pipeline: "Pipeline", report: "Report", slice_steps: int) -> "Iterator[str | None]":
    """Peaks and the load's uncertainty show in a second prediction, at a steady mean load."""
    prognoser, median_s = pipeline.prognoser, report.rul_p50_s
    if not median_s or not report.remaining_wh:
        yield _no_answer(report.status if median_s is None else "empty")
        return
    load, mean_w = prognoser.load, 3600 * report.remaining_wh / median_s
    origin = "as learned so far" if load.kind.startswith("learned") else "as stated: " + load.text
    yield "The load is expected to average %s, %s." % (_amount(mean_w, "W"), origin)
    exact = load.kind == "constant" and ".." not in load.text
    try:
        job = prognoser.start(load if exact else Load.constant(mean_w, unit="W"))
    except ValueError:  # this model or predictor takes no constant power
        return
    yield None
    while not job.advance(slice_steps):
        yield None
    steady, cutoff = job.result(), fixed(prognoser.cell.cutoff_v, 2)
    if steady.rul_p50_s is None:
        return
    lost_s = steady.rul_p50_s - median_s
    if not exact and lost_s > _PEAK_SHARE * median_s:
        words = cutoff, hms(median_s), hms(lost_s)
        yield "A peak should pull the pack under %s V in %s, %s before a steady load would." % words
    else:
        words = cutoff, hms(median_s), "the knee, where the voltage falls steeply"
        yield "The pack should reach %s V in %s, at %s." % words
    band, cause = interval(report.rul_p05_s, report.rul_p95_s), _widest(pipeline, report, steady)
    if cause:
        yield "The 90%% interval is %s, mostly because %s." % (band, cause)


def _variance(prediction: "Prediction | Report") -> "float | None":
    """Of the time left, as a share of its median."""
    low_s, median_s, high_s = prediction.rul_p05_s, prediction.rul_p50_s, prediction.rul_p95_s
    if low_s is None or high_s is None or not median_s:
        return None
    return ((high_s - low_s) / _WIDTH_IN_SD / median_s) ** 2


def _widest(pipeline: "Pipeline", report: "Report", steady: "Prediction") -> "str | None":
    """The time left is near usable charge x capacity / load, so their relative variances add."""
    whole, pack, now = _variance(report), _variance(steady), report.estimate
    if pack is None:
        return None
    if whole is None or whole > 2 * pack:
        return "the load to come is uncertain"
    held_wh = pipeline.prognoser.cell.capacity_ah * now.capacity_ratio * now.voltage_v
    usable = (steady.remaining_wh or 0) / held_wh if held_wh > 0 else now.soc or 0
    charge = (now.soc_sd / max(usable, 0.001)) ** 2
    capacity = (now.capacity_sd / now.capacity_ratio) ** 2
    return max(
        (charge, "the state of charge is uncertain"),
        (capacity, "the capacity is uncertain"),
        (pack - charge - capacity, "the voltage near empty is uncertain"),
    )[1]


def _alarm(pipeline: "Pipeline", report: "Report | None") -> str:
    alarms = pipeline.alarms
    if alarms.rank:
        text = "The alarm is %s." % alarms.level
        if pipeline.alarm_cause is None:
            return text
        time_ms, cause = pipeline.alarm_cause
        age = "%s ago" % hms(max(report.time_ms - time_ms, 0) // 1000) if report else "earlier"
        return "%s It was raised %s%s." % (text, age, cause)
    limits = [limit for limit in (alarms.reserve_s, alarms.critical_s) if limit]
    if not any(alarms.limits):
        return "There is no alarm. No limit is set, so the only one will be at the cut-off."
    bound_s = report.rul_p05_s if report else None
    text = "There is no alarm (%s)" % alarms.describe()
    if bound_s is None or not limits:
        soc = report.soc if report and (alarms.reserve_soc or alarms.critical_soc) else None
        return text + ("." if soc is None else ", with the state of charge at %s." % percent(soc))
    if bound_s > limits[0]:
        return text + ", because the 5%% bound is %s." % hms(bound_s)
    return (
        text
        + ". The 5%% bound is %s, but a brief dip or a wide interval raises no alarm."
        % hms(bound_s)
    )
