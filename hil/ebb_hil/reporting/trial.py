"""One method's replay of one discharge, and the truth to hold it against."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any

import numpy as np

from ebb import Cell, Prognoser
from ebb.core.counters import FAULTS
from ebb.pipeline import Pipeline, Report
from ebb_hil import metrics
from ebb_hil.logs import Discharge
from ebb_hil.logs.replaying import replay
from ebb_hil.metrics import Array
from ebb_hil.reporting.outcome import Outcome, outcome_of

_PIECES = 50


@dataclass
class Halfway:
    """A closer look at the prediction made halfway to cut-off."""

    cpu_s: float
    true_rul_s: float
    rmad: float | None
    rmad_mean: float | None


@dataclass
class Trial:
    label: str
    cell: Cell
    load: str
    reserve_s: float  # the longest limit of its alarms
    start_s: float  # when the load began
    stop_s: float  # the last sample
    end_s: float | None  # the true cut-off
    counted_before: dict[str, int]  # the guard's counters, from earlier in the same log
    uses_before: int = 0
    learned: dict[str, Any] = field(default_factory=dict)  # by the end, as Prognoser.learned
    reports: list[Report] = field(default_factory=list)
    events: list[tuple[float, str, str]] = field(default_factory=list)  # time_s, name, detail
    halfway: Halfway | None = None

    def series(self, name: str) -> Array:
        """One field of every report, such as `soc` or `estimate.soc_sd`. NaN where unknown."""
        return np.array(list(map(attrgetter(name), self.reports)), dtype=float)

    def outcome(self) -> Outcome:
        reached, end_s = self.end_s is not None, self.stop_s if self.end_s is None else self.end_s
        return outcome_of(self.reports, self.start_s, end_s, reached, self.reserve_s)

    def counted(self, name: str, place: int = -1) -> int:
        """What one of the guard's counters has gained in this use, up to a report."""
        return self.reports[place].estimate.counters[name] - self.counted_before[name]

    def faults(self) -> dict[str, list[int]]:
        """The running total at each report, for each kind of fault that the guard counted."""
        places = range(len(self.reports))
        return {n: [self.counted(n, k) for k in places] for n in FAULTS if self.counted(n)}


def run_trial(
    label: str,
    pipeline: Pipeline,
    discharge: Discharge,
    progress: Callable[[float], None] = lambda _: None,
    closer: bool = True,
) -> Trial:
    """Replay a discharge through a pipeline. `closer` adds the look at the halfway prediction."""
    prognoser, events, alarms = pipeline.prognoser, pipeline.events, pipeline.alarms
    end_s = discharge.cutoff_s(prognoser.cell)
    trial = Trial(
        label,
        prognoser.cell,
        prognoser.load.text,
        alarms.reserve_s or alarms.critical_s or 0,
        discharge.start_s,
        float(discharge.time_s[-1]),
        end_s,
        prognoser.estimate().counters,
    )

    def keep_event(_: str) -> None:
        time_ms, name, detail = events.recent[-1]
        trial.events.append((time_ms / 1000 if time_ms else discharge.start_s, name, detail))

    def keep_report(report: Report) -> None:
        trial.reports.append(report)
        if end_s is None or not closer or trial.halfway or report.rul_p50_s is None:
            return
        if (discharge.start_s + end_s) / 2 <= report.time_s < end_s:
            trial.halfway = _look_closer(prognoser, end_s - report.time_s)

    def pieces() -> Iterator[bytes]:
        size = len(discharge) // (_PIECES if closer else 1) + 1
        for start in range(0, len(discharge), size):
            progress(start / len(discharge))
            yield discharge.packed(start, start + size)

    events.write = keep_event
    pipeline.outputs.append(keep_report)
    replay(pipeline, pieces())
    last_ms = round(discharge.time_s[-1] * 1000)
    if not trial.reports or trial.reports[-1].time_ms < last_ms:
        pipeline.predict_now(last_ms)  # so that the cut-off itself, and late faults, show
    events.write = None
    pipeline.outputs.remove(keep_report)
    trial.learned = prognoser.learned()
    return trial


def _look_closer(prognoser: Prognoser, true_rul_s: float) -> Halfway:
    load, timings_s = prognoser.load, []  # named, so that these are mere questions
    for _ in range(3):
        started_s = time.perf_counter()
        prognoser.predict(load)
        timings_s.append(time.perf_counter() - started_s)
    halfway = Halfway(min(timings_s), true_rul_s, None, None)
    job = prognoser.start(load)
    low_s, high_s = job.result().rul_p05_s, job.result().rul_p95_s
    if low_s is None or high_s is None:
        return halfway
    reach_s = 2 * (high_s - low_s) + 0.1
    edges_s = np.linspace(max(low_s - reach_s, 0), high_s + reach_s, 1001)
    mass = np.maximum(-np.diff([job.chance(edge_s) or 0 for edge_s in edges_s]), 0)
    if mass.sum() > 0.9:
        middles_s = (edges_s[1:] + edges_s[:-1]) / 2
        halfway.rmad = metrics.rmad(middles_s, mass)
        halfway.rmad_mean = metrics.rmad_mean(middles_s, mass)
    return halfway
