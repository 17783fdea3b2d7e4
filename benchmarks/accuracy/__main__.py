"""Score Ebb on measured logs. docs/accuracy.md defines the modes and columns.

    python -m benchmarks.accuracy FOLDER...

Each folder holds a suite.json, a lives.json or a situations.json, or folders that do.
"""

import argparse
from pathlib import Path

from benchmarks.accuracy.measured import Measured, print_scores


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", nargs="+", type=Path, metavar="FOLDER")
    for top in parser.parse_args().folders:
        print_scores(Measured(top).score())


if __name__ == "__main__":
    main()
