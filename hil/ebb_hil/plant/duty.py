"""The loads that a simulated pack can carry. Each is an endless run of (seconds, level) steps."""

import itertools
import math
import random
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from ebb.errors import EbbError

Step = tuple[float, float]
_LEVEL = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+))\s*(m?)([AW])\s*", re.IGNORECASE)


@dataclass(frozen=True)
class Duty:
    unit: str  # "A" or "W"; discharge is positive
    steps: Callable[[], Iterator[Step]]

    def until(self, end_s: float) -> Iterator[Step]:
        """(time, level) rows, each giving the load since the row before, up to `end_s`."""
        time_s = 0.0
        for duration_s, level in self.steps():
            time_s = min(time_s + duration_s, end_s)
            yield time_s, level
            if time_s >= end_s:
                return


def parse_level(text: str) -> tuple[float, str]:
    """'2A', '500 mA' or '8W' as a number and its unit."""
    match = _LEVEL.fullmatch(str(text))
    if not match or not math.isfinite(float(match[1])):
        raise EbbError(f"'{text}' is not a current or a power, such as 2A or 8W")
    return float(match[1]) * (0.001 if match[2] else 1), match[3].upper()


def constant(level: str) -> Duty:
    """A constant current or power: `constant("2A")`, `constant("8W")`."""
    return cycle([(math.inf, level)])


def cycle(steps: Sequence[tuple[float, str]], repeat: bool = True) -> Duty:
    """Steps such as `[(10, "6A"), (50, "1A")]`, repeated; or once, with the last level held."""
    levels = [parse_level(level) for _, level in steps]
    if len({unit for _, unit in levels}) != 1:
        raise EbbError("a load needs at least one step, and all in amperes or all in watts")
    if not all(duration_s > 0 for duration_s, _ in steps):
        raise EbbError("each step of a load must last longer than 0 s")
    table = [(step[0], level[0]) for step, level in zip(steps, levels, strict=True)]
    if not repeat:
        table.append((math.inf, table[-1][1]))
    return Duty(levels[0][1], lambda: itertools.cycle(table))


def pulsed(high: str, low: str, high_s: float = 10.0, low_s: float = 50.0) -> Duty:
    """A radio or a pump: `low` for `low_s`, then `high` for `high_s`, for ever."""
    return cycle([(low_s, low), (high_s, high)])


def flight(hover: str, seed: int = 0) -> Duty:
    """A multirotor: a climb, then random legs of cruise, hover, climb and descent, in gusts."""
    level, unit = parse_level(hover)
    # (power against hover, shortest and longest in seconds), and how often each is flown
    legs = ((0.9, 20, 70), (1.0, 10, 40), (1.4, 5, 15), (0.7, 5, 20))
    weights = (4, 3, 2, 2)

    def steps() -> Iterator[Step]:
        weather = random.Random(f"flight {seed}")
        factor, seconds, gust = 1.4, 15, 0.0
        while True:
            for _ in range(seconds):
                gust = 0.8 * gust + weather.gauss(0, 0.03)
                yield 1.0, level * factor * (1 + gust)
            factor, shortest_s, longest_s = weather.choices(legs, weights)[0]
            seconds = weather.randint(shortest_s, longest_s)

    return Duty(unit, steps)
