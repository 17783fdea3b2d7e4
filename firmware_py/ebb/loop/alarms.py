"""Alarms on the 5% bound of the time left. They rise promptly and fall reluctantly."""

from ebb.common.figures import hms
from ebb.errors import EbbError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

LEVELS = ("none", "reserve", "critical", "empty")
_NONE, _RESERVE, _CRITICAL, _EMPTY = 0, 1, 2, 3
_CONFIRM_MS = 10000  # the longest that a low bound must last to count, and a tenth of the limit
_CLEAR_FACTOR = 1.5  # an alarm falls when the bound has stayed above limit * factor + margin
_CLEAR_MARGIN_S = 60
_CLEAR_MS = 120000  # for this long,
_CLEAR_SOC = 0.05  # and the charge has risen by this much or the bound is above
_SURE_FACTOR = 4  # limit * this + margin. A lull in the load is not a recovery.


class Alarms:
    """The alarm level, one of LEVELS. Each of `listeners` is called with a level as it is entered.

    A rise past several levels announces each that is in use, so that no command is skipped.
    """

    def __init__(self, reserve_s: "float | None" = None, critical_s: "float | None" = None) -> None:
        self.listeners: list[Callable[[str], object]] = []
        self.level = LEVELS[_NONE]
        self._rank = _NONE
        self._low_since_ms: list[int | None] = [None] * len(LEVELS)
        self._safe_since_ms: int | None = None
        self._lowest_soc = 1.0
        self.set_limits(reserve_s, critical_s)

    def set_limits(self, reserve_s: "float | None", critical_s: "float | None") -> None:
        if reserve_s is not None and critical_s is not None and critical_s >= reserve_s:
            raise EbbError(
                "the critical time (%d s) must be shorter than the reserve (%d s)"
                % (critical_s, reserve_s)
            )
        self.reserve_s, self.critical_s = reserve_s, critical_s
        self._limits_s = (None, reserve_s, critical_s, None)
        self._low_since_ms = [None] * len(LEVELS)

    def describe(self) -> str:
        limits = (("reserve", self.reserve_s), ("critical", self.critical_s))
        words = ["%s at %s" % (name, hms(limit)) for name, limit in limits if limit is not None]
        return ", ".join(words) or "no reserve set"

    def update(self, time_ms: int, bound_s: "float | None", soc: float, next_ms: int) -> None:
        """Judge a bound made at `time_ms`; the next is due `next_ms` later.

        `bound_s` is 0 at cut-off, infinite when the pack is in no danger (it is charging, or
        outlasts the horizon), and None when unknown, which leaves the level as it is.
        """
        if bound_s is None:
            self._low_since_ms = [None] * len(LEVELS)
            self._safe_since_ms = None
            return
        rank = _NONE
        for candidate in (_RESERVE, _CRITICAL):
            if self._confirmed(candidate, time_ms, bound_s, next_ms):
                rank = candidate
        if bound_s <= 0:
            rank = _EMPTY
        if rank > self._rank:
            self._lowest_soc = soc
            self._enter(rank)
        elif not self._rank:
            self._lowest_soc = soc
        else:
            self._lowest_soc = min(self._lowest_soc, soc)
            self._consider_falling(time_ms, bound_s, soc)

    def update_blind(self, bound_s: float) -> bool:
        """Judge an old bound, counted down for want of a new one. Says if the level rose."""
        rank = self._rank
        for candidate in (_RESERVE, _CRITICAL):
            limit_s = self._limits_s[candidate]
            if limit_s is not None and bound_s <= limit_s:
                rank = max(rank, candidate)
        if rank == self._rank:
            return False
        self._enter(rank)
        return True

    def pack_swapped(self, soc: float) -> None:
        """A fuller pack starts afresh at once. An emptier one may be the same pack, collapsing."""
        if soc >= self._lowest_soc + _CLEAR_SOC:
            self.clear()

    def clear(self) -> None:
        """Start afresh, as for a new pack."""
        self._low_since_ms = [None] * len(LEVELS)
        if self._rank:
            self._enter(_NONE)

    def checkpoint(self) -> "list[Any]":
        """Everything that `resume` needs, as plain data."""
        timers = [list(self._low_since_ms), self._safe_since_ms]
        return [self.reserve_s, self.critical_s, self._rank, int(self._lowest_soc * 2**24), timers]

    def resume(self, checkpoint: "list[Any]") -> None:
        reserve_s, critical_s, self._rank, lowest_soc, timers = checkpoint
        self.set_limits(reserve_s, critical_s)
        self._low_since_ms, self._safe_since_ms = timers
        self.level, self._lowest_soc = LEVELS[self._rank], lowest_soc / 2**24

    def _confirmed(self, rank: int, time_ms: int, bound_s: float, next_ms: int) -> bool:
        """Has the bound been under this level's limit for as long as it is safe to wait?"""
        limit_s = self._limits_s[rank]
        if limit_s is None or bound_s > limit_s:
            self._low_since_ms[rank] = None
            return False
        since_ms = self._low_since_ms[rank]
        if since_ms is None or since_ms > time_ms:
            since_ms = self._low_since_ms[rank] = time_ms
        return time_ms - since_ms + next_ms > min(_CONFIRM_MS, 100 * limit_s, 100 * bound_s)

    def _consider_falling(self, time_ms: int, bound_s: float, soc: float) -> None:
        limit_s = self.reserve_s or self.critical_s or 0
        recharged = soc >= self._lowest_soc + _CLEAR_SOC
        factor = _CLEAR_FACTOR if recharged else _SURE_FACTOR
        if bound_s <= factor * limit_s + _CLEAR_MARGIN_S or (
            self._rank == _EMPTY and not recharged
        ):
            self._safe_since_ms = None
        elif self._safe_since_ms is None or self._safe_since_ms > time_ms:
            self._safe_since_ms = time_ms
        elif time_ms - self._safe_since_ms >= _CLEAR_MS:
            self._enter(_NONE)

    def _enter(self, rank: int) -> None:
        passed = [r for r in range(self._rank + 1, rank) if self._limits_s[r] is not None]
        self._rank, self.level, self._safe_since_ms = rank, LEVELS[rank], None
        for entered in passed + [rank]:
            for listener in self.listeners:
                listener(LEVELS[entered])
