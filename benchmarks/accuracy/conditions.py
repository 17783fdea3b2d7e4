"""The measured suites again, as a user with another label, sensor or habit would have met them.

    python -m benchmarks.accuracy.conditions FOLDER...

Each condition cuts or spoils the logs of every group, and the group is then fitted and scored anew.
"""

import argparse
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from benchmarks.accuracy import discharges
from benchmarks.accuracy.playing import Figures, in_parallel, mean_of, table
from benchmarks.suite import Case, Group, read_suite
from ebb_hil.logs import Log

UNSEEN_SHARE = 0.3
HIGH_CUTOFF_SHARE = 0.8
MOST_SWAPPED = 4
SLOW_SAMPLES = 150
NOISE_V, NOISE_SHARE = 0.005, 0.05  # of a cell's voltage, and of the mean current


def _rows(log: Log, rows: NDArray[np.intp]) -> Log:
    """On a clock that starts with them."""
    celsius, min_cell_v = (a if a is None else a[rows] for a in (log.temperature_c, log.min_cell_v))
    time_s = log.time_s[rows] - log.time_s[rows[0]]
    return Log(log.name, time_s, log.voltage_v[rows], log.current_a[rows], celsius, min_cell_v)


def _between(log: Log, first_share: float, last_share: float) -> Log:
    share = (log.time_s - log.time_s[0]) / np.ptp(log.time_s)
    return _rows(log, np.flatnonzero((share >= first_share) & (share <= last_share)))


def _down_to(log: Log, cutoff_v: float) -> Log:
    under = np.flatnonzero(log.voltage_v <= cutoff_v)
    return _rows(log, np.arange(under[0] + 1)) if len(under) else log


def _tests(group: Group) -> list[Log]:
    """Each ends with its cut-off."""
    return [_rows(c.log, np.flatnonzero(c.log.time_s <= c.end_s + 1e-3)) for c in group.cases]


def _with(group: Group, lessons: list[Log], tests: list[Log]) -> Group:
    return replace(group, lessons=lessons, cases=[Case(log, log.time_s[-1]) for log in tests])


def _each(change: Callable[[Log, Group], Log], group: Group) -> Group:
    lessons = [change(log, group) for log in group.lessons]
    return _with(group, lessons, [change(log, group) for log in _tests(group)])


def swapped(group: Group) -> Group:
    """The test logs teach, and those training logs are scored that reach the cut-off."""
    ended = [_down_to(log, group.cutoff_v) for log in group.lessons]
    tests = [log for log in ended if log.voltage_v[-1] <= group.cutoff_v]
    return _with(group, _tests(group), tests[:MOST_SWAPPED])


def high_cutoff(group: Group) -> Group:
    """The cut-off is a voltage that the typical test log reaches well before its end.

    A log that reaches it almost at once is left out.
    """
    lows_v = [_between(log, 0, HIGH_CUTOFF_SHARE).voltage_v.min() for log in _tests(group)]
    cutoff_v = float(np.median(lows_v))
    label = group.label and group.label.resized(cutoff_v=cutoff_v)

    def lasting(logs: list[Log]) -> list[Log]:
        cut = [(_down_to(log, cutoff_v), log) for log in logs]
        return [new for new, old in cut if np.ptp(new.time_s) > UNSEEN_SHARE * np.ptp(old.time_s)]

    raised = replace(group, cutoff_v=cutoff_v, label=label)
    return _with(raised, lasting(group.lessons), lasting(_tests(group)))


def joined_late(group: Group) -> Group:
    return _with(group, group.lessons, [_between(log, UNSEEN_SHARE, 1) for log in _tests(group)])


def taught_late(group: Group) -> Group:
    return replace(group, lessons=[_between(log, UNSEEN_SHARE, 1) for log in group.lessons])


def mislabelled(ratio: float, group: Group) -> Group:
    label = group.label and group.label.resized(capacity_ah=ratio * group.label.capacity_ah)
    return replace(group, label=label)


def _without_temperature(log: Log, _: Group) -> Log:
    return replace(log, temperature_c=None)


def _slow(log: Log, _: Group) -> Log:
    """Each sample is one instant's readings, so the charge between two is a guess."""
    return _rows(log, np.unique(np.linspace(0, len(log) - 1, SLOW_SAMPLES).astype(np.intp)))


def _noisy(log: Log, group: Group) -> Log:
    """The noise leaves each voltage on its own side of the cut-off, so that the end stays put."""
    noise = np.random.default_rng(len(log)).standard_normal((2, len(log)))
    voltage_v = log.voltage_v + NOISE_V * group.series * noise[0]
    crossed = (voltage_v > group.cutoff_v) != (log.voltage_v > group.cutoff_v)
    current_a = log.current_a + NOISE_SHARE * log.current_a.mean() * noise[1]
    return replace(log, voltage_v=np.where(crossed, log.voltage_v, voltage_v), current_a=current_a)


CONDITIONS: dict[str, Callable[[Group], Group]] = {
    "As measured": replace,
    "Training and test logs swapped": swapped,
    "A cut-off high on the curve": high_cutoff,
    "Started under load, 30% of the way": joined_late,
    "Trained on logs that start so": taught_late,
    "A label 30% too high": partial(mislabelled, 1.3),
    "A label 15% too low": partial(mislabelled, 0.85),
    "No thermometer": partial(_each, _without_temperature),
    "150 samples a discharge": partial(_each, _slow),
    "Noise of 5 mV a cell, and 5% in current": partial(_each, _noisy),
}


def _score(groups: list[Group], condition: str) -> dict[str, Figures]:
    """The groups' mean figures in each mode."""
    changed = [CONDITIONS[condition](group) for group in groups]
    scores = [discharges.score_group(g, g.fit()) for g in changed if g.lessons and g.cases]
    return {mode: mean_of([s[mode] for s in scores]) for mode in discharges.MODES}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", nargs="+", type=Path, metavar="FOLDER")
    suites = [path for top in parser.parse_args().folders for path in top.rglob("suite.json")]
    groups = [g for path in sorted(suites) for g in read_suite(path.parent).values() if g.label]
    if not groups:
        parser.error("there is no suite.json with a labelled group in those folders")
    scores = in_parallel({name: partial(_score, groups, name) for name in CONDITIONS})
    for column in ("error", "covered", "late"):
        rows = {
            name: {mode: found[mode][column] for mode in found} for name, found in scores.items()
        }
        print(column, table(rows), sep="\n\n", end="\n\n")


if __name__ == "__main__":
    main()
