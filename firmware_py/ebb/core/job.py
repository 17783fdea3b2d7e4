"""A prediction under way, and what it says beyond its three quantiles."""

import struct

from ebb.core import checks
from ebb.core.fields import Field
from ebb.core.intervals import Interval, carried
from ebb.core.layout import OUTCOME
from ebb.core.load import Load
from ebb.core.results import Prediction, known
from ebb.errors import EbbError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_ALL_STEPS = 0xFFFFFFFF
_WORST_CASE, _BEST_CASE, _FIRST_SAMPLE = 0, 1, 2
_TAIL = 0.0001
_MOST_BINS = 100000


class Job:
    """Later samples do not change it. Each method that gives an answer first finishes the work."""

    def __init__(
        self, core: "Any", predictor: "Any", interval: Interval, own_load: "Load | None"
    ) -> None:
        self._core = core
        self._predictor, self._interval, self._own_load = predictor, interval, own_load
        self._packed = b""

    def advance(self, max_steps: int = _ALL_STEPS) -> bool:
        """Spend at most `max_steps` model steps. True once the prediction is done."""
        if type(max_steps) is not int:
            max_steps = int(max(0, min(checks.number(max_steps, "max_steps"), _ALL_STEPS)))
        return not self._predictor.advance(max(0, min(max_steps, _ALL_STEPS)))

    def __repr__(self) -> str:
        return "<Job: %s>" % (repr(Prediction(self._packed)) if self._packed else "no result taken")

    def result(self) -> Prediction:
        """The prediction, after whatever work is left. The alarm hears of one of the own load."""
        if not self._packed:
            self.advance()
            self._packed = self._interval.around(self._predictor.result(), self._own_load)
            if self._own_load is not None:
                self._packed = self._core.judge(self._packed)
        return Prediction(self._packed)

    def chance(self, duration_s: float) -> "float | None":
        """The probability that the pack lasts `duration_s`, or None if unknown."""
        duration_s, bounded = checks.number(duration_s, "duration_s"), self.result()
        if self._interval.active and duration_s >= 0:
            duration_s = carried(duration_s, bounded, Prediction(self._predictor.result()))
        return known(self._predictor.chance(duration_s))

    def jitp(self, risk: float) -> "float | None":
        """The just-in-time point: the seconds until the chance of failure reaches `risk`."""
        risk = Field("risk").checked(risk, "the risk")
        if not 0 < risk <= 0.999999:
            raise EbbError(f"the risk must lie between 0 and 1, not at {risk:g}")
        self.advance()
        own_s = known(self._predictor.jitp(max(risk, 1e-6)))
        if own_s is None or not self._interval.active:
            return own_s
        return carried(own_s, Prediction(self._predictor.result()), self.result())

    def mass(self, width_s: float = 1) -> "list[tuple[float, float]]":
        """The time-of-failure mass function: (time_s, chance of failing in the `width_s` up to it).

        The first row includes all earlier failures. What the rows lack of 1 is at most 0.0001,
        or else lies beyond the horizon.
        """
        width_s = Field("width_s", 0.001, 1e7).checked(width_s, "the width of a bin")
        first_s, last_s = self.jitp(_TAIL), self.jitp(1 - _TAIL)
        rows: list[tuple[float, float]] = []
        number, lasting = -int(-(first_s or 0) // width_s), 1.0
        while first_s is not None:
            if len(rows) == _MOST_BINS:
                raise EbbError(f"bins of {width_s:g} s give over {_MOST_BINS} rows; widen them")
            time_s = number * width_s
            chance = self.chance(time_s)
            if chance is None:
                break
            rows.append((time_s, max(lasting - chance, 0)))
            if last_s is not None and time_s >= last_s:
                break
            number, lasting = number + 1, chance
        return rows

    def _outcome(self, index: int) -> "tuple[float | None, float] | None":
        self.advance()
        packed = self._predictor.outcome(index)
        if not packed:
            return None
        rul_s, weight = struct.unpack(OUTCOME.format, packed)
        return known(rul_s), weight

    def bounds(self) -> "tuple[float | None, float | None]":
        """The time left under the heaviest and under the lightest load that a bounded one allows.

        They hold for the mean state, and need the predictor monte-carlo, unscented or exhaustive.
        """
        worst, best = self._outcome(_WORST_CASE), self._outcome(_BEST_CASE)
        return (worst[0], best[0]) if worst and best else (None, None)

    def samples(self) -> "list[tuple[float | None, float]]":
        """Each trajectory's (rul_s, weight), for those three predictors.

        The time is None beyond the horizon. A sigma point's weight can be negative.
        """
        rows: list[tuple[float | None, float]] = []
        while True:
            outcome = self._outcome(_FIRST_SAMPLE + len(rows))
            if outcome is None:
                return rows
            rows.append(outcome)
