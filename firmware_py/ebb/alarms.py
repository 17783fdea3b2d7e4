"""The limits of the core's alarm, and who is told when its level changes."""

from ebb.common.figures import hms
from ebb.core.prognoser import check_limits
from ebb.core.results import LEVELS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ebb.core.prognoser import Prognoser


class Alarms:
    """The alarm level, one of LEVELS. Each of `listeners` is called with a level as it is entered.

    A rise past several levels announces each that is in use, so that no command is skipped.
    """

    def __init__(self, reserve_s: "float | None" = None, critical_s: "float | None" = None) -> None:
        self.listeners: list[Callable[[str], object]] = []
        self.rank, self.level = 0, LEVELS[0]
        self._prognoser: Prognoser | None = None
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
