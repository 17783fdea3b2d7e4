"""The values of flags and settings, as argparse types. A number may carry its unit."""

import argparse
from collections.abc import Callable
from math import inf, isfinite
from typing import TypeVar

from ebb.common.figures import parse_duration_s
from ebb.errors import EbbError
from ebb.loop.packs import pack_name

_Value = TypeVar("_Value")

# Each unit, and how many of it make the one that a bare number is in.
VOLTS, AMPS = {"V": 1, "mV": 1000}, {"A": 1, "mA": 1000}
AMP_HOURS, SHARE, SECONDS = {"Ah": 1, "mAh": 1000}, {"%": 100}, {"s": 1, "ms": 1000}
CELSIUS, OHMS, WATTS = {"C": 1, "°C": 1}, {"Ohm": 1, "mOhm": 1000}, {"W": 1}


def number(
    units: dict[str, int] | None = None, least: float = -inf, most: float = inf
) -> Callable[[str], float]:
    """A finite number in a range."""
    divisors = {"": 1} | {unit.lower(): divisor for unit, divisor in (units or {}).items()}

    def convert(text: str) -> float:
        digits = text.rstrip().lower().rstrip("abcdefghijklmnopqrstuvwxyz%°")
        try:
            value = float(digits) / divisors[text[len(digits) :].rstrip().lower()]
        except (KeyError, ValueError):
            value = inf
        if isfinite(value) and least <= value <= most:
            return value
        reach = f"from {least:g} to {most:g}" if most < inf else f"of {least:g} or more"
        unit = f", alone or in {' or '.join(units)}" if units else ""
        kind = f"a number {reach if least > -inf else 'such as 2.5'}{unit}"
        raise argparse.ArgumentTypeError(f"'{text}' is not {kind}")

    return convert


def whole(least: int, most: int = 2**31 - 1, letter: str = "") -> Callable[[str], int]:
    """A whole number in a range, which `letter` may follow, as in 4S."""

    def convert(text: str) -> int:
        digits = text.strip().upper().removesuffix(letter)
        if digits.isdecimal() and len(digits) < 20 and least <= int(digits) <= most:
            return int(digits)
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number from {least} to {most}")

    return convert


def argument(parse: Callable[[str], _Value]) -> Callable[[str], _Value]:
    """argparse would put its own words in the place of an EbbError's."""

    def convert(text: str) -> _Value:
        try:
            return parse(text)
        except EbbError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return convert


duration, pack = argument(parse_duration_s), argument(pack_name)
count, series = whole(1), whole(1, 1000, "S")
volts, amp_hours, share, celsius = map(number, (VOLTS, AMP_HOURS, SHARE, CELSIUS))
