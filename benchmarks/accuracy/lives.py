"""Whole lives, with their charges, rests and changes of pack, and one saved state throughout."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks import suite
from benchmarks.accuracy.discharges import CHECKPOINTS, CRIED_RESERVES
from benchmarks.accuracy.playing import newest, play, prognoser_of
from benchmarks.suite import from_label, judge
from ebb import Cell
from ebb.pipeline import Report
from ebb_hil.fitting.job import fit_cell
from ebb_hil.logs import Log, read_log

COLUMNS = (*suite.COLUMNS, "warned", "told", "cried")
LESSONS = 3
PREDICTIONS_PER_RESERVE = 30
WARNED_RESERVES, TOLD_RESERVES = 1 / 2, 1 / 6

# When it began and ended, and whether it reached cut-off.
Use = tuple[float, float, bool]


@dataclass(frozen=True)
class Life:
    label: Cell
    reserve_s: float
    logs: list[tuple[Log, list[Use]]]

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
            [(read_log(folder / file), uses) for file, uses in life["logs"].items()],
        )
        for name, life in json.loads((folder / "lives.json").read_text()).items()
    }


def _score_use(reports: list[Report], use: Use, reserve_s: float) -> list[float]:
    start_s, end_s, _ = use
    during = [report for report in reports if start_s <= report.time_s <= end_s]
    judged = [newest(during, start_s + share * (end_s - start_s)) for share in CHECKPOINTS]
    late = [newest(during, end_s - ahead * reserve_s) for ahead in (WARNED_RESERVES, TOLD_RESERVES)]
    early = [report for report in during if report.time_s < end_s - CRIED_RESERVES * reserve_s]
    return [
        *np.mean([judge(report, end_s, start_s) for report in judged], axis=0),
        *(100 * (report is not None and report.alarm != "none") for report in late),
        100 * any(report.alarm != "none" for report in early),
    ]


def score_life(life: Life, cell: Cell) -> list[float]:
    """In the order of COLUMNS. The last counts every use; the others count those after the first
    few that reached cut-off."""
    learned, rows, reached = None, [], []
    every_s = life.reserve_s / PREDICTIONS_PER_RESERVE
    for log, uses in life.logs:
        prognoser = prognoser_of(cell, learned)
        reports = play(prognoser, log.packed(), every_s, life.reserve_s)
        learned = prognoser.save_learned()
        rows += [_score_use(reports, use, life.reserve_s) for use in uses]
        reached += [use[2] for use in uses]
    scores = np.array(rows)
    ended = scores[LESSONS:][np.array(reached[LESSONS:])]
    return [*ended.mean(axis=0)[:-1], float(scores[:, -1].mean())]
