"""Whole lives, with their charges, rests and changes of pack, and one saved state throughout."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean, median

import numpy as np

from benchmarks import suite
from benchmarks.accuracy.discharges import CHECKPOINTS, CRIED_RESERVES
from benchmarks.accuracy.playing import Figures, mean_of, newest, play, prognoser_of
from benchmarks.suite import from_label, judge
from ebb import Cell
from ebb.alarms import Alarms
from ebb.pipeline import Report
from ebb_hil.fitting.job import fit_cell
from ebb_hil.logs import Log, read_log

LESSONS = 3
PREDICTIONS_PER_RESERVE = 30
WARNED_RESERVES, TOLD_RESERVES = 1 / 2, 1 / 6
FLAT_LEVEL, FLAT_SHARE = 0.02, 0.15

# When it began and ended, and whether it reached cut-off.
Cycle = tuple[float, float, bool]


@dataclass(frozen=True)
class Life:
    label: Cell
    reserve_s: float
    logs: list[tuple[Log, list[Cycle]]]

    def fit(self) -> Cell:
        """On the first logs, or the first discharges of the only one."""
        first = [d for log, _ in self.logs[:LESSONS] for d in log.discharges]
        first = first if len(self.logs) > 1 else first[:LESSONS]
        return fit_cell(first, self.label.cutoff_v, series=self.label.series).cell


def read_lives(folder: Path) -> dict[str, Life]:
    return {
        name: Life(
            from_label(life),
            life["reserve_s"],
            [(read_log(folder / file), cycles) for file, cycles in life["logs"].items()],
        )
        for name, life in json.loads((folder / "lives.json").read_text()).items()
    }


def _score_cycle(reports: list[Report], cycle: Cycle, reserve_s: float) -> Figures:
    start_s, end_s, _ = cycle
    length_s = end_s - start_s
    during = [report for report in reports if start_s <= report.time_s <= end_s]
    judged = [newest(during, start_s + share * length_s) for share in CHECKPOINTS]

    def left_s(test: Callable[[Report], bool]) -> float:
        """The time truly left when the test first held."""
        return next((end_s - report.time_s for report in during if test(report)), 0)

    def alarm_is_on(reserves_ahead: float) -> bool:
        report = newest(during, end_s - reserves_ahead * reserve_s)
        return report is not None and report.alarm != "none"

    def bias(report: Report | None) -> float:
        if report is None or report.rul_p50_s is None:
            return 0
        return min(100 * (report.time_s + report.rul_p50_s - end_s) / length_s, 100)

    lead = left_s(lambda report: report.alarm != "none") / reserve_s
    critical_s = left_s(lambda report: report.alarm in ("critical", "empty"))
    flat_s = left_s(lambda report: report.level is not None and report.level < FLAT_LEVEL)
    figures = np.mean([judge(report, end_s, start_s) for report in judged], axis=0)
    return dict(zip(suite.COLUMNS, figures, strict=True)) | {
        "bias": fmean(map(bias, judged)),
        "lead": lead,
        "cried": 100 * (lead > CRIED_RESERVES),
        "panic": 100 * (critical_s > max(length_s / 2, CRIED_RESERVES * reserve_s)),
        "warned": 100 * alarm_is_on(WARNED_RESERVES),
        "told": 100 * alarm_is_on(TOLD_RESERVES),
        "flat": 100 * (flat_s > FLAT_SHARE * length_s),
    }


def score_life(life: Life, cell: Cell) -> Figures:
    """`cried` and `panic` count every cycle. The others count those after the first few that
    reached cut-off."""
    learned, scored = None, []
    every_s, limits_s = (
        life.reserve_s / PREDICTIONS_PER_RESERVE,
        (life.reserve_s, life.reserve_s / 3),
    )
    for log, cycles in life.logs:
        prognoser = prognoser_of(cell, learned)
        reports = play(prognoser, log.packed(), every_s, Alarms(*limits_s))
        learned = prognoser.save_learned()
        scored += [(_score_cycle(reports, cycle, life.reserve_s), cycle[2]) for cycle in cycles]
    ended = [figures for figures, reached in scored[LESSONS:] if reached]
    of_all = mean_of([figures for figures, _ in scored])
    lead = median(figures["lead"] for figures in ended)
    return mean_of(ended) | {"lead": lead, "cried": of_all["cried"], "panic": of_all["panic"]}
