"""Find how far the intervals must stretch to hold the true cut-off, from completed discharges.

Give discharges that were not used to fit the cell, and the options that you will run with.
A confidence of 0.9 needs 9 discharges, and 0.95 needs 19.

example:
  ebb calibrate flights/ --cell pack.json
  ebb run --port /dev/ttyUSB0 --cell pack.json --stretch 1.42
"""

import argparse
import json
import sys
from dataclasses import asdict
from typing import Any

from ebb.commands.options import add_prognoser_options, cell_from, load_from, options_from
from ebb.commands.values import duration
from ebb_hil.calibration import calibrate
from ebb_hil.logs import add_log_options, open_discharges

FORMAT_VERSION = 1


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s LOG [LOG ...] --cell CELL [options]"
    parser.add_argument("logs", nargs="+", metavar="LOG", help="discharges that reach cut-off")
    parser.add_argument(
        "--every",
        type=duration,
        default=10,
        metavar="TIME",
        help="the time between predictions (default: 10)",
    )
    parser.add_argument("--format", choices=["text", "json"], default="text")
    add_prognoser_options(parser)
    add_log_options(parser)


def run(args: argparse.Namespace) -> int:
    cell, load = cell_from(args), load_from(args.load)
    options: dict[str, Any] = options_from(args)
    discharges = open_discharges(args.logs, args)
    found = calibrate(
        cell,
        discharges,
        load,
        every_s=args.every,
        note=lambda text: print(text, file=sys.stderr),
        **options,
    )
    if args.format == "json":
        print(json.dumps({"version": FORMAT_VERSION, **asdict(found)}, indent=2))
        return 0
    print(
        f"On {found.discharges} discharges, {found.held_before:.0%} of the intervals held the true "
        f"cut-off; stretched, {found.held_after:.0%} do.\n"
        f"On new discharges like these, expect at least {100 * found.confidence:g}% to hold "
        f"with:\n\n  --stretch {found.stretch:g}"
    )
    return 0
