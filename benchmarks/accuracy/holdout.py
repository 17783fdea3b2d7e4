"""How much of the accuracy is owed to choosing the estimator's constants on the same logs.

    make holdout DATA=FOLDER

The core is built with those constants as variables, and scored under random settings of them. For
each group in turn, the setting that is best on all the others is then scored on it.
"""

import argparse
import ctypes
import re
from pathlib import Path

import numpy as np

from benchmarks.accuracy.discharges import MODES, trials
from benchmarks.accuracy.playing import table
from benchmarks.suite import COLUMNS, Group, judge, read_suite
from ebb import Cell
from ebb_hil.fitting.solver import Array

TUNING = Path(__file__).resolve().parents[2] / "csrc" / "src" / "tuning.h"
STAGES = ("START", "MODEL", "ECM", "KNEE", "HEALTH", "LESSON", "CURVE", "FORECAST", "OUTLOOK")
# Bounds, the peak's length, which is in a constant table, and the ratios that must exceed 1.
FIXED = re.compile(r"_MOST_|_FULL_|FULLEST|_OF_FULL|FORECAST_PEAK_S$|_STEEP_|_CLIFF_|_OHM_STEP_")
SETTINGS = 40


def constants() -> dict[str, float]:
    """Those that can be halved or doubled and keep their meaning: no share may pass 1."""
    found = re.findall(r"#define (\w+) +([\d.]+)f\n", TUNING.read_text())
    return {
        name: float(value)
        for name, value in found
        if name.startswith(STAGES)
        and not FIXED.search(name)
        and not (name.endswith(("_SHARE", "_CHANCE", "_SOC")) and float(value) > 0.5)
    }


def variable_header() -> str:
    """To be included before each source file, in place of tuning.h."""
    text = TUNING.read_text()
    for name, value in constants().items():
        variable = f'__attribute__((weak, visibility("default"))) float {name} = {value}f;\n'
        text = re.sub(rf"#define {name} .*\n", variable, text)
    return text


def _set(values: dict[str, float]) -> None:
    from ebb import _native

    library = ctypes.CDLL(_native.__file__)
    for name, value in values.items():
        ctypes.c_float.in_dll(library, name).value = value


def _score(group: Group, fitted: Cell) -> Array:
    """A row for each mode."""
    rows: dict[str, list[list[float]]] = {mode: [] for mode in MODES}
    for mode, case, prognoser in trials(group, fitted):
        for samples in case.stretches:
            prognoser.feed_packed(samples)
            rows[mode].append(judge(prognoser.predict(), case.end_s))
    return np.array([np.mean(found, axis=0) for found in rows.values()])


def leave_one_out(scores: Array) -> Array:
    """From figures by setting, group, mode and column, each group's under the setting that has
    the lowest interval score on the others. Each group and mode counts alike in that choice."""
    interval = scores[..., COLUMNS.index("interval")]
    relative = (interval / np.median(interval, axis=0)).mean(axis=2)
    others = relative.sum(axis=1, keepdims=True) - relative
    return np.asarray(scores[others.argmin(axis=0), np.arange(scores.shape[1])])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, nargs="?", help="without it, print the header")
    folder = parser.parse_args().folder
    if folder is None:
        print(variable_header())
        return
    suites = [read_suite(path.parent) for path in sorted(folder.rglob("suite.json"))]
    groups = [(g, g.fit()) for suite in suites for g in suite.values() if g.label]
    shipped, random = constants(), np.random.default_rng(0)
    own = np.array([_score(*group) for group in groups])
    found = []
    for _ in range(SETTINGS):
        _set({name: value * 2 ** random.uniform(-1, 1) for name, value in shipped.items()})
        found.append([_score(*group) for group in groups])
    scores = np.array(found)
    figures = {
        "shipped": own.mean(axis=0),
        "median setting": np.median(scores.mean(axis=1), axis=0),
        "left out": leave_one_out(scores).mean(axis=0),
    }
    print(f"{len(groups)} groups, {len(shipped)} constants, {SETTINGS} settings")
    for k, column in enumerate(COLUMNS):
        rows = {f"{column}, {name}": row[:, k] for name, row in figures.items()}
        print(table({name: dict(zip(MODES, row, strict=True)) for name, row in rows.items()}))


if __name__ == "__main__":
    main()
