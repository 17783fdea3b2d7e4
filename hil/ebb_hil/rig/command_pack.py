"""Put a scenario's pack on a pseudo-terminal, for any program to read.

It prints the terminal's path, starts when something reads it, and hangs up at the cut-off.

example:
  ebb rig pack drone --speed 10
"""

import argparse
import shlex
import sys
import tempfile
from pathlib import Path

from ebb.common.figures import hms
from ebb_hil.rig import options
from ebb_hil.rig.pack import serving
from ebb_hil.rig.scenario import load_scenario
from ebb_hil.rig.trial import prepare


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO", help="a name or a file")
    parser.add_argument(
        "--speed", type=options.speed, default="1", help="times real time, or max (default: 1)"
    )
    options.add_seed(parser)


def run(args: argparse.Namespace) -> int:
    scenario = load_scenario(args.scenario, args.seed)
    with tempfile.TemporaryDirectory() as scratch:
        trial = prepare(scenario, Path(scratch))
        with serving(trial.messages, args.speed) as (path, thread):
            print(path, flush=True)
            command = shlex.join(["ebb", "run", "--port", path, *trial.flags])
            print(f"Waiting for a reader. In another terminal, try:\n  {command}", file=sys.stderr)
            thread.join()
    print(f"The pack reached its cut-off at {hms(trial.cutoff_s)}.", file=sys.stderr)
    return 0
