"""Fail if a score on the measured logs is clearly worse than in baseline.json.

python -m benchmarks.accuracy.baseline FOLDER [--write]
"""

import argparse
import json
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.accuracy.measured import Measured, print_scores
from benchmarks.accuracy.playing import Figures

BASELINE = Path(__file__).with_name("baseline.json")
# The change in each column that is just not clearly worse. A share of the figure serves where that
# is more, since a life that is hard to predict also moves more with any change.
MARGINS = {
    "error": 0.5,
    "interval": 2,
    "cried": 5,
    "missed": 5,
    "warned": -5,
    "told": -3,
    "right": -0.5,
}
MARGIN_SHARES = {"error": 0.05, "interval": 0.05}


def regressions(baseline: dict[str, Figures], now: dict[str, Figures]) -> Iterator[str]:
    for name, before in baseline.items():
        if name not in now:
            yield f"{name}: its logs are missing"
            continue
        for column, was in before.items():
            margin, value = MARGINS[column], now[name][column]
            allowed = max(abs(margin), MARGIN_SHARES.get(column, 0) * was)
            worse_by = value - was if margin > 0 else was - value
            if not worse_by <= allowed:  # so that NaN fails
                yield f"{name}: {column} was {was:g}, and is {round(value, 2):g}"


def as_text(rows: dict[str, Figures]) -> str:
    """JSON with a line for each row, so that a change reads well as a diff."""
    held = {
        name: {column: round(row[column], 2) for column in MARGINS if column in row}
        for name, row in rows.items()
    }
    lines = [f" {json.dumps(name)}: {json.dumps(row)}" for name, row in held.items()]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--write", action="store_true", help="make today's scores the baseline")
    args = parser.parse_args()
    if not args.folder.is_dir() and not args.write:
        print(f"skipped: there are no measured logs in {args.folder}")
        return 0
    scores = Measured(args.folder).score()
    print_scores(scores)
    now, baseline = (
        scores.suites | scores.lives | scores.situations,
        json.loads(BASELINE.read_text()),
    )
    worse = list(regressions(baseline, now))
    for line in worse:
        print("worse:", line)
    if args.write:
        BASELINE.write_text(as_text(now))
        return 0
    for name in sorted(now.keys() - baseline.keys()):
        print("not in the baseline yet:", name)
    print("If that is meant, run `make baseline`." if worse else "No score is clearly worse.")
    return 1 if worse else 0


if __name__ == "__main__":
    sys.exit(main())
