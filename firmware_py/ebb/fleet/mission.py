"""A mission: how long, and at what load. Its time starts when the vehicle does."""

import os
import struct
from dataclasses import dataclass

from ebb.common.figures import hms, parse_duration_s
from ebb.common.text import printable
from ebb.core import checks
from ebb.core.layout import LOAD_POINT
from ebb.core.load import Load
from ebb.core.load_text import plan_words, read_legs
from ebb.core.profile_words import ENDLESS_MS, describe
from ebb.errors import EbbError

LONGEST_S = 7 * 86400
_FORMS = "a duration such as 9m, legs such as '300W 1m, 220W 7m', or a file of time and load"


@dataclass(frozen=True)
class Mission:
    """`legs` has each one's level and seconds. With none, the load is the vehicle's usual work."""

    duration_s: float
    legs: tuple[tuple[float, float], ...] = ()
    unit: str = "A"
    notes: tuple[str, ...] = ()  # what reading a file decided

    def __post_init__(self) -> None:
        if not 0 < self.duration_s <= LONGEST_S:
            raise EbbError(f"a mission lasts from a second to a week, not {self.duration_s:g} s")
        if self.legs and not self.mean > 0:
            raise EbbError("the mission draws nothing from the pack; discharge is positive")

    @classmethod
    def of(cls, mission: object) -> "Mission":
        """From seconds, text, a path, or a Load that is a profile."""
        if isinstance(mission, Load):
            return _from_profile(mission)
        if isinstance(mission, os.PathLike):
            return _from_profile(Load.read(mission))
        if not isinstance(mission, str):
            return cls(checks.number(mission, "a mission that is not text or a Load"))
        if os.path.isfile(mission):
            return _from_profile(Load.read(mission))
        return _from_text(mission)

    @property
    def mean(self) -> float:
        return sum(level * length_s for level, length_s in self.legs) / self.duration_s

    def __str__(self) -> str:
        if not self.legs:
            return f"{hms(self.duration_s)} at the usual work"
        times_ms, levels = zip(*self._rows(), strict=True)
        return f"{hms(self.duration_s)}: {describe(times_ms, levels, self.unit)}"

    def load(self) -> Load:
        """The legs, and then their mean load, at which the reserve and the margin are flown."""
        if not self.legs:
            return Load.learned()
        rows = [*self._rows(), (ENDLESS_MS, self.mean)]
        return Load.profile([(time_ms / 1000, level) for time_ms, level in rows], self.unit)

    def _rows(self) -> list[tuple[int, float]]:
        rows = [(0, 0.0)]
        for level, length_s in self.legs:
            rows.append((rows[-1][0] + round(1000 * length_s), level))
        return rows


def _of_legs(legs: list[tuple[float, float]], unit: str, notes: list[str]) -> Mission:
    return Mission(sum(length_s for _, length_s in legs), tuple(legs), unit, tuple(notes))


def _from_profile(load: Load) -> Mission:
    if load.kind != "profile":
        raise EbbError(f"the load {load} has no end; a mission is {_FORMS}")
    rows = list(struct.iter_unpack(LOAD_POINT.format, load.points))
    # A first row at a date, and not a time since the start, only marks the beginning.
    before_ms, legs = 0 if 0 < rows[0][0] < ENDLESS_MS else rows[0][0], []
    for time_ms, level, _ in rows:
        legs += [(level, (time_ms - before_ms) / 1000)] * (time_ms > before_ms)
        before_ms = time_ms
    while len(legs) > 1 and legs[-1][0] == 0:
        legs.pop()
    if legs and 1000 * legs[-1][1] == ENDLESS_MS and legs[-1][0]:
        raise EbbError(f"{load}: the last load never ends; add a row of 0 at the time of landing")
    return _of_legs(legs, load.unit, load.notes)


def _from_text(text: str) -> Mission:
    words = plan_words(text)
    if not words or not all(word[:1].isdigit() or word[:1] in "-." for word in words):
        raise EbbError(f"there is no file '{printable(text)}'; a mission is {_FORMS}")
    for word in words:
        if word.replace(".", "").isdigit():
            raise EbbError(f"'{word}' needs a unit, such as {word}m, {word}s or {word}W")
    if not any(word.endswith(("a", "w")) for word in words):
        return Mission(parse_duration_s(" ".join(words)))
    return _of_legs(*read_legs(words, "s"), [])
