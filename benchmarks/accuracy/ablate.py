"""Switch each mechanism of the core off in turn, and print what it is worth.

    python -m benchmarks.accuracy.ablate FOLDER [NAME...]

The mechanisms are those of csrc/src/mechanisms.h. A name such as PAUSES+KNEE switches off both.
The first row has the whole core's figures, and each other row the change without that mechanism.
Cells are fitted once, by the whole core. Without FOLDER's logs, only simulated lives are scored.
"""

import argparse
import re
import tempfile
from functools import partial
from pathlib import Path

from tools.extension import Build, use

from benchmarks.accuracy import simulated
from benchmarks.accuracy.measured import Measured
from benchmarks.accuracy.playing import Figures, mean_of, table

ROOT = Path(__file__).resolve().parents[2]
HEADER = "csrc/src/mechanisms.h"
STORIES = 500


def mechanisms(header: str) -> list[str]:
    return re.findall(r"^#ifndef USE_(\w+)", header, re.MULTILINE)


def _without(names: list[str], header: str) -> str:
    return "".join(f"#define USE_{name} 0\n" for name in names) + header


def _measured_figures(measured: Measured) -> Figures:
    scores = measured.score()
    figures: Figures = {}
    groups = [row for modes in scores.groups.values() for row in modes.values()]
    for name, rows, columns in (
        ("suites", groups, ("error", "interval", "missed", "cried")),
        ("lives", list(scores.lives.values()), ("error", "interval", "warned", "cried")),
    ):
        if rows:
            figures |= {f"{name} {column}": mean_of(rows)[column] for column in columns}
    return figures | {"situations right": sum(s["right"] for s in scores.situations.values())}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("names", nargs="*", metavar="NAME", help="default: every mechanism")
    parser.add_argument("--stories", type=int, default=STORIES, help="simulated; each lived twice")
    args = parser.parse_args()
    known = mechanisms((ROOT / HEADER).read_text())
    trials = {name: name.split("+") for name in args.names or known}
    if unknown := {name for names in trials.values() for name in names} - set(known):
        parser.error(f"no mechanism {', '.join(sorted(unknown))}; there are {', '.join(known)}")
    measured = Measured(args.folder, fit_lives=False) if args.folder.is_dir() else None
    stories = simulated.stories(range(args.stories))

    def figures() -> Figures:
        found = simulated.score(stories)[0]
        found = {f"simulated {column}": value for column, value in found.items()}
        return (_measured_figures(measured) if measured else {}) | found

    with tempfile.TemporaryDirectory() as folder:
        build = Build(ROOT, Path(folder), "-O2")
        use(build.sound)
        whole = figures()
        print(table({"whole core": whole}, ".2f"), flush=True)
        for name, names in trials.items():
            use(build.edited(HEADER, partial(_without, names)))
            change = {column: value - whole[column] for column, value in figures().items()}
            print(table({f"without {name}": change}, "+.2f").splitlines()[-1], flush=True)


if __name__ == "__main__":
    main()
