"""Logs through the pipeline, as `ebb replay --state` plays them."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from statistics import fmean
from typing import Any, TypeVar

from ebb import Cell, Load, Prognoser
from ebb.alarms import Alarms
from ebb.pipeline import EVERY_S, Pipeline, Report
from ebb_hil.logs.replaying import replay

Figures = dict[str, float]  # by column
Key = TypeVar("Key")
Result = TypeVar("Result")


def prognoser_of(cell: Cell, learned: bytes | None, load: Load | None = None) -> Prognoser:
    prognoser = Prognoser(cell, load)
    if learned:
        prognoser.restore_learned(learned)
    return prognoser


def taught(cell: Cell, lessons: Iterable[bytes]) -> bytes | None:
    """What is learned from packed logs, with a restart before each. They are played with
    predictions, since how those held is part of the lesson."""
    learned = None
    for samples in lessons:
        prognoser = prognoser_of(cell, learned)
        play(prognoser, samples, EVERY_S, Alarms())
        learned = prognoser.save_learned()
    return learned


def play(prognoser: Prognoser, samples: bytes, every_s: float, alarms: Alarms) -> list[Report]:
    reports: list[Report] = []
    replay(Pipeline(prognoser, [reports.append], every_s, alarms), [samples])
    return reports


def newest(reports: list[Report], time_s: float) -> Report | None:
    """What a user would have had in front of them at that time."""
    count = bisect_right(reports, time_s, key=lambda report: report.time_s)
    return reports[count - 1] if count else None


def mean_of(rows: Sequence[Figures]) -> Figures:
    return {column: fmean(row[column] for row in rows) for column in rows[0]}


_jobs: list[Callable[[], Any]] = []


def _do(index: int) -> Any:
    return _jobs[index]()


def in_parallel(jobs: Mapping[Key, Callable[[], Result]]) -> dict[Key, Result]:
    """The workers are forks, so they have this process's logs and its build of the core."""
    _jobs[:] = jobs.values()
    with ProcessPoolExecutor(mp_context=get_context("fork")) as pool:
        return dict(zip(jobs, pool.map(_do, range(len(jobs))), strict=True))


def table(rows: Mapping[str, Figures], style: str = ".1f") -> str:
    """Markdown."""
    columns = list(next(iter(rows.values())))
    lines = ["| | " + " | ".join(columns) + " |", "|---" * (len(columns) + 1) + "|"]
    for name, row in rows.items():
        lines.append(f"| {name} | " + " | ".join(format(row[c], style) for c in columns) + " |")
    return "\n".join(lines)
