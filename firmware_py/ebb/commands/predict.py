"""Make one prediction from a stated charge.

examples:
  ebb predict --cell generic-nmc --capacity 5 --series 4 --soc 0.8 --load 60..90W
  ebb predict --state /var/lib/ebb/state --pack blue
"""

import argparse
import sys

from ebb.commands.options import add_prognoser_options, prognoser_from
from ebb.commands.stored import read_state
from ebb.commands.values import celsius, pack, share
from ebb.common.figures import hms, percent
from ebb.core.prognoser import Prognoser
from ebb.errors import EbbError
from ebb.outputs.lines import FORMATS, MEANINGS, LineOutput, energy, interval
from ebb.pipeline import Report

_CHARGED_SOC = 0.5
_SAGS = "this load pulls the cell to its cut-off at once; generic-lipo suits high rates"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s --cell CELL --load SPEC [options]"
    parser.add_argument("--soc", type=share, default=1, help="the charge, from 0 to 1 (default: 1)")
    parser.add_argument("--temperature", type=celsius, metavar="CELSIUS", help="of the pack")
    parser.add_argument("--format", choices=FORMATS, default="human", help="(default: human)")
    parser.add_argument(
        "--state",
        metavar="FILE",
        help="use what this state has learned, and its cell and usual load unless they are given",
    )
    parser.add_argument("--pack", type=pack, metavar="NAME", help="one of the state's named packs")
    add_prognoser_options(parser)


def _taught(args: argparse.Namespace) -> Prognoser:
    """A prognoser that knows what the state does. The file is only read."""
    state = read_state(args.state, prognoser_from(args))
    if args.pack is not None:
        state.choose(args.pack)
    return state.prognoser


def _usual_load(prognoser: Prognoser) -> str:
    working_a = prognoser.learned()["working_a"]
    if working_a is None:
        raise EbbError("--load is needed, such as --load 2A: there is no past to learn it from")
    return f"the usual, {working_a:.3g} A on average"


def run(args: argparse.Namespace) -> int:
    if args.pack is not None and args.state is None:
        raise EbbError("--pack needs --state FILE, where each pack's health is kept")
    prognoser = prognoser_from(args) if args.state is None else _taught(args)
    load = _usual_load(prognoser) if args.load is None else prognoser.load
    prognoser.assume(args.soc, args.temperature)
    report = Report(0, prognoser.predict(), prognoser.estimate())
    if args.format != "human":
        LineOutput(sys.stdout.write, args.format)(report)
        return 0
    meaning = f": {MEANINGS[report.status]}" if report.status in MEANINGS else ""
    print(f"charge        {percent(report.level)}")
    print(f"energy        {energy(report.remaining_wh)}")
    print(f"load          {load}")
    if report.ready_p05_s is not None:
        print(f"ready for     {hms(report.ready_p05_s)} at the 5% bound")
    else:
        print(f"time left     {hms(report.rul_p50_s)}")
        print(f"90% interval  {interval(report.rul_p05_s, report.rul_p95_s)}")
        print(f"status        {report.status.replace('_', ' ')}{meaning}")
    for warning in report.warnings:
        if warning != report.status:
            print(f"warning       {warning.replace('_', ' ')}: {MEANINGS[warning]}")
    if report.status == "outlasts_plan" and args.state is not None:
        print("note          `ebb check --mission` gives the chance of finishing it")
    if report.rul_p50_s is not None and report.rul_p50_s < 1 and args.soc >= _CHARGED_SOC:
        print(f"note          {_SAGS}")
    return 0
