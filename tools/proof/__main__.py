"""Prove the default core free of undefined behaviour, but for the alarms listed with reasons.

example:
  python -m tools.proof sample
"""

import argparse
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from tools.proof import eva, reasons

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
    new, unused = reasons.compare(alarms, reasons.LIST.read_text())
    for alarm in new:
        print(f"NEW at {alarms[alarm]}: {alarm}")
    for entry in [] if steps else unused:
        print(f"no longer raised: {entry}")
    print(f"{len(alarms)} alarms: {len(alarms) - len(new)} listed with a reason, {len(new)} new")
    if new:
        print(f"Lines are in {FOLDER}. docs/proof.md says what to do.")
    return 1 if new else 0


if __name__ == "__main__":
    sys.exit(main())
