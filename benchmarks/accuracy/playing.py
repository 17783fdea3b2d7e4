"""Logs through the pipeline, as `ebb replay --state` plays them."""

from bisect import bisect_right
from collections.abc import Iterable, Mapping

from ebb import Cell, Load, Prognoser
from ebb.alarms import Alarms
from ebb.pipeline import Pipeline, Report
from ebb_hil.logs.replaying import replay


def prognoser_of(cell: Cell, learned: bytes | None, load: Load | None = None) -> Prognoser:
    prognoser = Prognoser(cell, load)
    if learned:
        prognoser.restore_learned(learned)
    return prognoser


def taught(cell: Cell, lessons: Iterable[bytes]) -> bytes | None:
    """What is learned from packed logs, with a restart before each."""
    learned = None
    for samples in lessons:
        prognoser = prognoser_of(cell, learned)
        prognoser.feed_packed(samples)
        learned = prognoser.save_learned()
    return learned


def play(prognoser: Prognoser, samples: bytes, every_s: float, reserve_s: float) -> list[Report]:
    reports: list[Report] = []
    replay(Pipeline(prognoser, [reports.append], every_s, Alarms(reserve_s)), [samples])
    return reports


def newest(reports: list[Report], time_s: float) -> Report | None:
    """What a user would have had in front of them at that time."""
    count = bisect_right(reports, time_s, key=lambda report: report.time_s)
    return reports[count - 1] if count else None


def table(columns: Iterable[str], rows: Mapping[str, Iterable[float]]) -> str:
    """Markdown."""
    names = list(columns)
    lines = ["| | " + " | ".join(names) + " |", "|---" * (len(names) + 1) + "|"]
    for name, row in rows.items():
        lines.append(f"| {name} | " + " | ".join(f"{value:.1f}" for value in row) + " |")
    return "\n".join(lines)
