"""Flags that the rig's commands and the demo share."""

import argparse
from collections.abc import Sequence

from ebb.commands import run
from ebb.commands.help import Parser
from ebb.commands.settings import Settings
from ebb.commands.values import number, whole


def speed(text: str) -> float:
    """An argparse type: times real time, with 0 for "max"."""
    return 0.0 if text == "max" else number(least=0.01)(text)


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seed", type=whole(0, 2**32), metavar="N", help="other noise, gusts and faults"
    )


def parse_run_flags(flags: Sequence[str]) -> argparse.Namespace:
    """Read flags as `ebb run` would."""
    parser = Parser(prog="ebb run")
    run.configure(parser)
    return Settings(parser.parse_args(flags)).merged()
