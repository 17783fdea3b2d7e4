"""Rank a cell's parameters by their effect on the time left, to see which are worth adapting.

example:
  ebb sensitivity --cell daigle2012 --load 2A
"""

import argparse
import json
from dataclasses import asdict

from ebb.commands.options import add_cell_options, cell_from, load_from
from ebb.commands.values import share
from ebb.common.figures import hms
from ebb_hil.fitting.sensitivity import rank

FORMAT_VERSION = 1
# A parameter with less than this share of the strongest one's effect is not suggested.
WORTH_ADAPTING = 0.1


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--load", required=True, metavar="SPEC", help="such as 2A or 8W")
    parser.add_argument("--soc", type=share, default=1, help="the charge, from 0 to 1 (default: 1)")
    parser.add_argument(
        "--change",
        type=share,
        default=0.1,
        metavar="SHARE",
        help="how far each parameter is moved, down and up (default: 0.1)",
    )
    parser.add_argument("--format", choices=["text", "json"], default="text")
    add_cell_options(parser)


def run(args: argparse.Namespace) -> int:
    base_s, ranked = rank(cell_from(args), load_from(args.load), args.soc, args.change)
    worth = [s.parameter for s in ranked if s.effect_s >= WORTH_ADAPTING * ranked[0].effect_s]
    if args.format == "json":
        rows = [asdict(s) for s in ranked]
        answer = {
            "version": FORMAT_VERSION,
            "rul_p50_s": base_s,
            "parameters": rows,
            "adapt": worth,
        }
        print(json.dumps(answer, indent=2))
        return 0
    print(f"Time left at {args.load}: {hms(base_s)}\n")
    print(f"{'parameter':14}{-args.change:>+10.1%}{args.change:>+10.1%}")
    for s in ranked:
        print(f"{s.parameter:14}{s.lower_s:+8.0f} s{s.higher_s:+8.0f} s")
    print(f"\nTo adapt those that matter: --filter sir --adapt {','.join(worth)}")
    return 0
