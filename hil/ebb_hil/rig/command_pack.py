"""Put a scenario's pack on a pseudo-terminal, for any program to read.

It prints the terminal's path, starts when something reads it, and hangs up at the cut-off.

examples:
  ebb rig pack drone --speed 10
  ebb rig pack drone --protocol px4 --speed 10
  ebb rig pack weak-cell --protocol jbd
"""

import argparse
import shlex
import sys
import tempfile
from pathlib import Path

from ebb.common.figures import hms
from ebb.errors import EbbError
from ebb_hil.rig import options, protocols
from ebb_hil.rig.pack import serving
from ebb_hil.rig.scenario import load_scenario
from ebb_hil.rig.trial import prepare


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO", help="a name or a file")
    parser.add_argument(
        "--speed", type=options.speed, default="1", help="times real time, or max (default: 1)"
    )
    parser.add_argument(
        "--protocol",
        choices=protocols.AUTOPILOTS + protocols.CLOCKLESS,
        help="play this autopilot, BMS or shunt (default: the scenario's line)",
    )
    options.add_seed(parser)


def _ground_station(text: str) -> None:
    print(f"Ground station: {text}", file=sys.stderr, flush=True)


def run(args: argparse.Namespace) -> int:
    if args.protocol in protocols.CLOCKLESS and args.speed != 1:
        raise EbbError(f"{args.protocol} has no clock of its own, so it plays only at --speed 1")
    scenario = load_scenario(args.scenario, args.seed)
    with tempfile.TemporaryDirectory() as scratch:
        trial, speaker = prepare(scenario, Path(scratch)), None
        if args.protocol:
            trial, speaker = protocols.spoken_by(args.protocol, trial, _ground_station)
        with serving(trial.messages, args.speed, speaker) as (path, thread):
            print(path, flush=True)
            command = shlex.join(["ebb", "run", "--port", path, *trial.flags])
            print(f"Waiting for a reader. In another terminal, try:\n  {command}", file=sys.stderr)
            thread.join()
    print(f"The pack reached its cut-off at {hms(trial.cutoff_s)}.", file=sys.stderr)
    return 0
