"""The limits of the core's alarm, and who is told when its level changes."""

from ebb.common.figures import hms
from ebb.core.layout import ALARM_STATE
from ebb.core.prognoser import check_limits, local_binding
from ebb.core.results import LEVELS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ebb.core.prognoser import Prognoser

_WORD = 0xFFFFFFFF
_SOC_UNITS = 2**24  # a checkpoint holds no floats but the limits
_FULLER_SOC = 0.05


class Alarms:
    """The alarm level, one of LEVELS. Each of `listeners` is called with a level as it is entered.

    A rise past several levels announces each that is in use, so that no command is skipped.
    """

    def __init__(self, reserve_s: "float | None" = None, critical_s: "float | None" = None) -> None:
        self.listeners: list[Callable[[str], object]] = []
        self.rank, self.level = 0, LEVELS[0]
        self._prognoser: Prognoser | None = None
        self._alone: bytearray | None = None
        self.set_limits(reserve_s, critical_s)

    def attach(self, prognoser: "Prognoser") -> None:
        """Keep this prognoser's limits in step with these. Its levels are passed to `enter`."""
        self._prognoser = prognoser
        self.set_limits(self.reserve_s, self.critical_s)

    def set_limits(self, reserve_s: "float | None", critical_s: "float | None") -> None:
        check_limits(reserve_s, critical_s)
        if self._prognoser:
            self._prognoser.set_limits(reserve_s, critical_s)
        self.reserve_s, self.critical_s = reserve_s, critical_s

    def describe(self) -> str:
        limits = (("reserve", self.reserve_s), ("critical", self.critical_s))
        words = ["%s at %s" % (name, hms(limit)) for name, limit in limits if limit is not None]
        return ", ".join(words) or "no reserve set"

    def update(self, time_ms: int, bound_s: "float | None", soc: float, next_ms: int) -> None:
        """Without a pipeline: judge a bound made at `time_ms`; the next is due `next_ms` later.

        `bound_s` is 0 at cut-off, infinite when the pack is in no danger (it is charging, or
        outlasts the horizon), and None when unknown, which leaves the level as it is.
        """
        state = self._change(limit_s=[self.reserve_s or 0, self.critical_s or 0])
        bound_s = -1 if bound_s is None else max(bound_s, 0)
        self.enter(local_binding().weigh(state, time_ms & _WORD, bound_s, soc, min(next_ms, _WORD)))

    def update_blind(self, bound_s: float) -> bool:
        """Without a pipeline: judge an old bound, counted down. Says if the level rose."""
        for rank, limit_s in ((2, self.critical_s), (1, self.reserve_s)):
            if rank > self.rank and limit_s is not None and bound_s <= limit_s:
                self._set(rank, self._lowest_soc(), [None, None, None])
                self.enter(rank)
                return True
        return False

    def pack_swapped(self, soc: float) -> None:
        """Without a pipeline: a fuller pack starts afresh. An emptier one may be the same pack."""
        if soc >= self._lowest_soc() + _FULLER_SOC:
            self.clear()

    def checkpoint(self) -> "list[Any]":
        """Everything that `resume` needs, as plain data. A pipeline has its own checkpoint."""
        state = self._members()
        safe_ms, reserve_ms, critical_ms = [
            state["since_ms"][k] if state["timing"][k] else None for k in range(3)
        ]
        lowest = int(self._lowest_soc() * _SOC_UNITS)
        low_ms = [None, reserve_ms, critical_ms, None]
        return [self.reserve_s, self.critical_s, self.rank, lowest, [low_ms, safe_ms]]

    def resume(self, checkpoint: "list[Any]") -> None:
        """Go on from a checkpoint. The listeners are not told of its level."""
        reserve_s, critical_s, rank, lowest, (low_ms, safe_ms) = checkpoint
        self.set_limits(reserve_s, critical_s)
        self.rank, self.level = rank, LEVELS[rank]
        self._set(rank, lowest / _SOC_UNITS, [safe_ms, low_ms[1], low_ms[2]])

    def clear(self) -> None:
        """Start afresh, as for a new pack."""
        self._alone = None
        self.enter(0)

    def enter(self, rank: int) -> None:
        """Move to LEVELS[rank], and tell the listeners if that is a change."""
        if rank == self.rank:
            return
        limits_s = (None, self.reserve_s, self.critical_s)
        passed = [r for r in range(self.rank + 1, rank) if limits_s[r] is not None]
        self.rank, self.level = rank, LEVELS[rank]
        for entered in passed + [rank]:
            for listener in self.listeners:
                listener(LEVELS[entered])

    def _members(self) -> "dict[str, Any]":
        """Those of the ebb_alarm_state of an alarm that has no prognoser."""
        members = ALARM_STATE.unpack(bytes(self._alone or ALARM_STATE.size))
        if self._alone is None:
            members["lowest_soc"] = 1.0
        return members

    def _change(self, **changes: object) -> bytearray:
        members = self._members()
        members.update(changes)
        self._alone = bytearray(ALARM_STATE.pack(members))
        return self._alone

    def _lowest_soc(self) -> float:
        return float(self._members()["lowest_soc"])

    def _set(self, rank: int, lowest_soc: float, since_ms: "list[int | None]") -> None:
        self._change(
            level=rank,
            lowest_soc=lowest_soc,
            since_ms=[(ms or 0) & _WORD for ms in since_ms],
            timing=[int(ms is not None) for ms in since_ms],
        )
