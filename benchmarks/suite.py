"""A suite of measured discharges, and how one prediction on it is judged.

The suite is a folder of logs with a suite.json of groups; docs/accuracy.md describes both.
"""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ebb import Cell, Load, Prediction, Prognoser
from ebb.pipeline import Report
from ebb_hil.fitting.errors import continued_plan
from ebb_hil.fitting.job import fit_cell
from ebb_hil.fitting.solver import Array
from ebb_hil.logs import Discharge, Log, read_log
from ebb_hil.logs.log import SAMPLE

COLUMNS = ("error", "covered", "late", "width", "interval")
MODES = ("planned", "learned")
EVERY_S = 20


@dataclass(frozen=True)
class Case:
    log: Log
    end_s: float

    @cached_property
    def plan(self) -> Load:
        return continued_plan(self.log)

    @cached_property
    def stretches(self) -> list[bytes]:
        """The samples up to each checkpoint's newest prediction, made every EVERY_S."""
        time_s, packed = self.log.time_s, self.log.packed()
        made = np.flatnonzero(np.diff(time_s // EVERY_S, prepend=-1))
        newest = np.searchsorted(time_s[made], self.end_s * np.arange(1, 10) / 10, "right") - 1
        cuts = [0, *((made[newest] + 1) * SAMPLE.itemsize)]
        return [packed[a:b] for a, b in zip(cuts, cuts[1:], strict=False)]


@dataclass(frozen=True)
class Group:
    cutoff_v: float
    series: int
    label: Cell | None  # the generic preset at the label's size
    lessons: list[Log]
    cases: list[Case]

    @property
    def train(self) -> list[Discharge]:
        return [discharge for log in self.lessons for discharge in log.discharges]

    def fit(self) -> Cell:
        return fit_cell(self.train, self.cutoff_v, series=self.series).cell


def from_label(entry: dict[str, Any]) -> Cell:
    return Cell.load(f"generic-{entry['chemistry']}").resized(
        series=entry.get("series", 1), capacity_ah=entry["label_ah"], cutoff_v=entry["cutoff_v"]
    )


def read_suite(folder: Path) -> dict[str, Group]:
    return {
        name: Group(
            group["cutoff_v"],
            group.get("series", 1),
            from_label(group) if group.get("chemistry") else None,
            [read_log(folder / file) for file in group["train"]],
            [Case(read_log(folder / file), end_s) for file, end_s in group["test"].items()],
        )
        for name, group in json.loads((folder / "suite.json").read_text()).items()
    }


def judge(prediction: Prediction | Report | None, end_s: float, start_s: float = 0) -> list[float]:
    """One prediction's figures, in the order of COLUMNS."""
    if prediction is None or None in (prediction.rul_p50_s, prediction.rul_p95_s):
        return [100, 0, 0, 100, 200]
    times = np.array([prediction.rul_p05_s, prediction.rul_p50_s, prediction.rul_p95_s])
    low, median, high = 100 * (prediction.time_s + times - end_s) / (end_s - start_s)
    width, miss = high - low, max(low, -high, 0)
    error = min(abs(median), 100)
    return [error, 100 * (miss == 0), 100 * (low > 0), min(width, 100), min(width + 20 * miss, 200)]


def score_case(prognoser: Prognoser, case: Case) -> Array:
    """Mean figures, with a row for each of MODES."""
    rows = []
    for samples in case.stretches:
        prognoser.feed_packed(samples)
        rows.append([judge(prognoser.predict(load), case.end_s) for load in (case.plan, "learned")])
    return np.asarray(np.mean(rows, axis=0))


def score_group(cell: Cell, group: Group, **options: Any) -> Array:
    scores = [score_case(Prognoser(cell, **options), case) for case in group.cases]
    return np.asarray(np.mean(scores, axis=0))
