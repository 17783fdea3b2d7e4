"""The limits of the core's alarm, and who is told when its level changes."""

from ebb.common.figures import fixed, hms, parse_duration_s, parse_share
from ebb.core.prognoser import check_limits
from ebb.core.results import LEVELS
from ebb.errors import EbbError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ebb.core.prognoser import Prognoser

    Limit = tuple[float | None, float | None]  # seconds left, and a state of charge


def parse_limit(text: str, bare_unit: str = "s") -> "Limit":
    """Read `15m`, `50%`, both as in `15m,50%` or `15m or 50%`, or `off`."""
    if text.strip().lower() == "off":
        return None, None
    spaced = text.lower().replace(" %", "%").replace("%", "% ").replace(",", " , ")
    words = [word for word in spaced.split() if word != "or"]
    shares = [at for at, word in enumerate(words) if word.endswith("%")]
    if not shares:
        return parse_duration_s(text, bare_unit), None
    soc, time = parse_share(words.pop(shares[0])), " ".join(words).strip(", ")
    # "7,5%" may be 7.5%, so beside a charge a time needs its unit.
    if len(shares) > 1 or time.replace(".", "").isdigit() or not 0 < soc < 1:
        raise EbbError("'%s' is not a limit such as 15m, 50%% or 15m,50%%" % text)
    return parse_duration_s(time) if time else None, soc


def _trimmed(value: float) -> str:
    return fixed(value, 3).rstrip("0").rstrip(".")


def limit_text(time_s: "float | None", soc: "float | None") -> str:
    """As `parse_limit` reads it back."""
    words = [] if time_s is None else [_trimmed(time_s) + "s" if time_s % 1 else hms(time_s)]
    return " or ".join(words + ([] if soc is None else [_trimmed(100 * soc) + "%"])) or "off"


class Alarms:
    """The alarm level, one of LEVELS. Each of `listeners` is called with a level as it is entered.

    A rise past several levels announces each that is in use, so that no command is skipped.
    """

    def __init__(
        self,
        reserve_s: "float | None" = None,
        critical_s: "float | None" = None,
        reserve_soc: "float | None" = None,
        critical_soc: "float | None" = None,
    ) -> None:
        self.listeners: list[Callable[[str], object]] = []
        self.rank, self.level = 0, LEVELS[0]
        self.reason: str | None = None  # for this level, one of the core's REASONS
        self._prognoser: Prognoser | None = None
        self.set_limits(reserve_s, critical_s, reserve_soc, critical_soc)

    @property
    def limits(self) -> "tuple[float | None, ...]":
        """The arguments of `set_limits`."""
        return self.reserve_s, self.critical_s, self.reserve_soc, self.critical_soc

    def attach(self, prognoser: "Prognoser") -> None:
        """Keep this prognoser's limits in step with these. Its levels are passed to `enter`."""
        self._prognoser = prognoser
        self.set_limits(*self.limits)

    def set_limits(
        self,
        reserve_s: "float | None",
        critical_s: "float | None",
        reserve_soc: "float | None" = None,
        critical_soc: "float | None" = None,
    ) -> None:
        check_limits(reserve_s, critical_s, reserve_soc, critical_soc)
        if self._prognoser:
            self._prognoser.set_limits(reserve_s, critical_s, reserve_soc, critical_soc)
        self.reserve_s, self.critical_s = reserve_s, critical_s
        self.reserve_soc, self.critical_soc = reserve_soc, critical_soc

    def describe(self) -> str:
        words = ["%s at %s" % (LEVELS[rank], self.limit(rank)) for rank in self._in_use()]
        return ", ".join(words) or "no reserve set"

    def limit(self, rank: int) -> str:
        """That of reserve (1) or critical (2), as text."""
        return limit_text(self.limits[rank - 1], self.limits[rank + 1])

    def enter(self, rank: int, reason: "str | None" = None) -> None:
        """Move to LEVELS[rank], and tell the listeners if that is a change."""
        if rank == self.rank:
            return
        passed = [r for r in self._in_use() if self.rank < r < rank]
        self.rank, self.level, self.reason = rank, LEVELS[rank], reason
        for entered in passed + [rank]:
            for listener in self.listeners:
                listener(LEVELS[entered])

    def _in_use(self) -> "list[int]":
        return [rank for rank in (1, 2) if self.limit(rank) != "off"]
