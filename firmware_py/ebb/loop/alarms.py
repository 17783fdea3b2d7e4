"""The limits of the core's alarm, and who is told when its level changes."""

import struct

from ebb.common.figures import hms
from ebb.core.prognoser import check_limits, local_binding
from ebb.core.results import LEVELS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ebb.core.prognoser import Prognoser

_WORD = 0xFFFFFFFF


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
        core = local_binding()
        state = self._alone = self._alone or core.alarm_state()
        struct.pack_into("<ff", state, 0, self.reserve_s or 0, self.critical_s or 0)
        bound_s = -1 if bound_s is None else max(bound_s, 0)
        self.enter(core.weigh(state, time_ms & _WORD, bound_s, soc, min(next_ms, _WORD)))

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
