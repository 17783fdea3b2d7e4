"""Make one prediction from a stated charge.

example:
  ebb predict --cell generic-nmc --capacity 5 --series 4 --soc 0.8 --load 60..90W
"""

import argparse
import sys

from ebb.commands.options import add_prognoser_options, prognoser_from
from ebb.common.figures import hms, percent
from ebb.errors import EbbError
from ebb.loop.pipeline import Report
from ebb.outputs.lines import FORMATS, MEANINGS, LineOutput, energy, interval


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s --cell CELL --load SPEC [options]"
    parser.add_argument("--soc", type=float, default=1, help="the charge, from 0 to 1 (default: 1)")
    parser.add_argument("--temperature", type=float, metavar="CELSIUS", help="of the pack")
    parser.add_argument("--format", choices=FORMATS, default="human", help="(default: human)")
    add_prognoser_options(parser)


def run(args: argparse.Namespace) -> int:
    prognoser = prognoser_from(args)
    if args.load is None:
        raise EbbError("--load is needed, such as --load 2A: there is no past to learn it from")
    prognoser.assume(args.soc, args.temperature)
    report = Report(0, prognoser.predict(), prognoser.estimate())
    if args.format != "human":
        LineOutput(sys.stdout.write, args.format)(report)
        return 0
    meaning = f": {MEANINGS[report.status]}" if report.status in MEANINGS else ""
    print(f"charge        {percent(report.level)}")
    print(f"energy        {energy(report.remaining_wh)}")
    print(f"load          {prognoser.load}")
    print(f"time left     {hms(report.rul_p50_s)}")
    print(f"90% interval  {interval(report.rul_p05_s, report.rul_p95_s)}")
    print(f"status        {report.status.replace('_', ' ')}{meaning}")
    for warning in report.warnings:
        if warning != report.status:
            print(f"warning       {warning.replace('_', ' ')}: {MEANINGS[warning]}")
    return 0
