"""Prove the default core free of undefined behaviour.

example:
  python -m tools.proof sample
"""

import argparse
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from tools.proof import eva

ROOT = Path(__file__).resolve().parents[2]
FOLDER = ROOT / "build" / "proof"


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("steps", nargs="*", help=f"some of {', '.join(eva.STEPS)}")
    steps = parser.parse_args().steps
    if not set(steps) <= set(eva.STEPS):
        parser.error(f"the steps are {', '.join(eva.STEPS)}")
    if not shutil.which("frama-c"):
        parser.error("this needs Frama-C: apt install frama-c-base")
    alarms: dict[eva.Alarm, str] = {}
    try:
        eva.parse(ROOT / "csrc", FOLDER)
        with ThreadPoolExecutor(len(eva.STEPS)) as pool:
            for found in pool.map(partial(eva.analyse, FOLDER), steps or eva.STEPS):
                alarms |= found
    except RuntimeError as error:
        print(error, file=sys.stderr)
        return 2
    for alarm in sorted(alarms):
        print(f"{alarms[alarm]}: {alarm}")
    print(f"proof: {len(alarms) or 'no'} alarms")
    if alarms:
        print(f"Lines are in {FOLDER}. docs/proof.md says what to do.")
    return 1 if alarms else 0


if __name__ == "__main__":
    sys.exit(main())
