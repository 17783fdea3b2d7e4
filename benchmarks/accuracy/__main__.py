"""Score Ebb on measured logs, in one process. docs/accuracy.md defines the modes and columns.

    python -m benchmarks.accuracy FOLDER...

Each folder holds a suite.json, a lives.json, or folders that do.
"""

import argparse
from pathlib import Path

import numpy as np

from benchmarks.accuracy import discharges, lives
from benchmarks.accuracy.playing import table
from benchmarks.suite import read_suite


def _print_suite(folder: Path) -> None:
    scores = {name: discharges.score_group(group) for name, group in read_suite(folder).items()}
    modes = [mode for mode in discharges.MODES if any(mode in found for found in scores.values())]
    means = {
        f"{folder.name}, {mode}": np.mean([s[mode] for s in scores.values() if mode in s], axis=0)
        for mode in modes
    }
    errors = {
        name: [found[mode][0] if mode in found else np.nan for mode in modes]
        for name, found in scores.items()
    }
    print(table(discharges.COLUMNS, means), table(modes, errors), sep="\n\n", end="\n\n")


def _print_lives(folder: Path) -> None:
    rows = {}
    for name, life in lives.read_lives(folder).items():
        rows[f"{name}, label"] = lives.score_life(life, life.label)
        rows[f"{name}, fitted"] = lives.score_life(life, life.fit())
    print(table(lives.COLUMNS, rows), end="\n\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", nargs="+", type=Path, metavar="FOLDER")
    for top in parser.parse_args().folders:
        suites, lived = sorted(top.rglob("suite.json")), sorted(top.rglob("lives.json"))
        if not suites and not lived:
            parser.error(f"{top} holds no suite.json or lives.json")
        for path in suites:
            _print_suite(path.parent)
        for path in lived:
            _print_lives(path.parent)


if __name__ == "__main__":
    main()
