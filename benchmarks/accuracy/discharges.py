"""Single discharges, in each of the five ways that a user may come to one."""

from collections.abc import Iterator

import numpy as np

from benchmarks import suite
from benchmarks.accuracy.playing import Figures, mean_of, newest, play, prognoser_of, taught
from benchmarks.suite import Case, Group, judge
from ebb import Cell, Prognoser
from ebb.alarms import Alarms
from ebb.pipeline import Report
from ebb_hil.logs import Log
from ebb_hil.logs.log import SAMPLE

COLUMNS = (*suite.COLUMNS, "energy", "endgame", "missed", "cried")
MODES = ("planned", "learned", "label", "taught", "shallow")
SHALLOW_SHARE = 0.7
CHECKPOINTS = np.arange(1, 10) / 10
ENDGAME = (0.8, 0.9, 0.95)
PREDICTIONS = 200
RESERVE_SHARE, MISSED_RESERVES, CRIED_RESERVES = 0.1, 0.8, 3


def _first_part(log: Log, share: float) -> bytes:
    count = np.searchsorted(log.time_s, share * log.time_s[-1], "right")
    return log.packed()[: count * SAMPLE.itemsize]


def trials(group: Group, fitted: Cell) -> Iterator[tuple[str, Case, Prognoser]]:
    """A prognoser that is ready for each test log in each mode."""
    starts: dict[str, tuple[Cell, bytes | None]] = dict.fromkeys(MODES[:2], (fitted, None))
    if group.label:
        starts["label"] = group.label, None
        for mode, share in (("taught", 1.0), ("shallow", SHALLOW_SHARE)):
            lessons = [_first_part(log, share) for log in group.lessons]
            starts[mode] = group.label, taught(group.label, lessons)
    for mode, (cell, learned) in starts.items():
        for case in group.cases:
            yield mode, case, prognoser_of(cell, learned, case.plan if mode == "planned" else None)


def _energy_error(report: Report | None, log: Log) -> float:
    if report is None or report.remaining_wh is None:
        return 100
    step_wh = np.diff(log.time_s, prepend=log.time_s[0]) * log.voltage_v * log.current_a / 3600
    left_wh = step_wh[log.time_s > report.time_s].sum()
    return float(min(100 * abs(report.remaining_wh - left_wh) / step_wh.sum(), 100))


def _end_error(report: Report | None, end_s: float) -> float:
    if report is None or report.rul_p50_s is None:
        return 100
    return min(100 * abs(report.rul_p50_s / (end_s - report.time_s) - 1), 100)


def score_case(prognoser: Prognoser, case: Case) -> list[float]:
    """In the order of COLUMNS."""
    end_s, reserve_s = case.end_s, RESERVE_SHARE * case.end_s
    every_s = round(end_s / PREDICTIONS, 1)
    reports = play(prognoser, case.log.packed(), every_s, Alarms(round(reserve_s, 1)))
    judged = [newest(reports, share * end_s) for share in CHECKPOINTS]
    alarm_s = next((report.time_s for report in reports if report.alarm != "none"), end_s)
    return [
        *np.mean([judge(report, end_s) for report in judged], axis=0),
        float(np.mean([_energy_error(report, case.log) for report in judged])),
        float(np.mean([_end_error(newest(reports, share * end_s), end_s) for share in ENDGAME])),
        100 * (end_s - alarm_s < MISSED_RESERVES * reserve_s),
        100 * (end_s - alarm_s > CRIED_RESERVES * reserve_s),
    ]


def score_group(group: Group, fitted: Cell) -> dict[str, Figures]:
    """The mean figures of each mode."""
    rows: dict[str, list[Figures]] = {}
    for mode, case, prognoser in trials(group, fitted):
        rows.setdefault(mode, []).append(
            dict(zip(COLUMNS, score_case(prognoser, case), strict=True))
        )
    return {mode: mean_of(found) for mode, found in rows.items()}
