"""Flags that the rig's commands and the demo share."""

import argparse
import contextlib
import math
import shlex
from collections.abc import Callable, Sequence

from ebb.commands import run
from ebb.commands.help import Parser
from ebb.commands.settings import Settings
from ebb.errors import EbbError


def number(least: float, most: float = math.inf) -> Callable[[str], float]:
    """An argparse type for a finite number in a range."""

    def convert(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not (math.isfinite(value) and least <= value <= most):
            reach = f"from {least:g} to {most:g}" if most < math.inf else f"of {least:g} or more"
            raise argparse.ArgumentTypeError(f"'{text}' is not a number {reach}")
        return value

    return convert


def whole(least: int, most: int) -> Callable[[str], int]:
    """An argparse type for a whole number in a range."""

    def convert(text: str) -> int:
        with contextlib.suppress(ValueError):
            if least <= int(text) <= most:
                return int(text)
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number from {least} to {most}")

    return convert


baud = whole(1, 2**31 - 1)


def speed(text: str) -> float:
    """An argparse type: times real time, with 0 for "max"."""
    return 0.0 if text == "max" else number(0.01)(text)


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seed", type=whole(0, 2**32), metavar="N", help="other noise, gusts and faults"
    )


def words(flag: str, text: str) -> list[str]:
    try:
        return shlex.split(text)
    except ValueError as error:
        raise EbbError(f"{flag}: {str(error).lower()}") from None


def parse_run_flags(flags: Sequence[str]) -> argparse.Namespace:
    """Read flags as `ebb run` would."""
    parser = Parser(prog="ebb run")
    run.configure(parser)
    return Settings(parser.parse_args(flags)).merged()
