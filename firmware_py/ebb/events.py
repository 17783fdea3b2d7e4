"""What happened: a counter for each kind of event, and the most recent ones in full."""

from ebb.common.figures import seconds
from ebb.common.text import printable

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_KEPT = 32
_BURST = 5  # events of one kind told at once,
_REFILL_MS = 60000  # and how long until one more may be


class Events:
    """Counts every event. Tells `write` of each, until one kind floods; then of one a minute.

    `counts` maps names to totals. `recent` holds (time_ms, name, detail), oldest first, with
    times on the samples' clock (None before the first sample).
    """

    def __init__(self, write: "Callable[[str], object] | None" = None) -> None:
        self.counts: dict[str, int] = {}
        self.recent: list[tuple[int | None, str, str]] = []
        self.time_ms: int | None = None
        self.write = write
        self._passed_ms = 0
        self._busy_until_ms: dict[str, int] = {}

    def pass_time(self, duration_ms: int) -> None:
        """Let the flood limit recover."""
        self._passed_ms += duration_ms

    def note(self, name: str, detail: str = "", count: int = 1, always: bool = False) -> None:
        """Record `count` events called `name`. `always` exempts them from the flood limit."""
        total = self.counts[name] = self.counts.get(name, 0) + count
        if not always:
            busy_until_ms = max(self._busy_until_ms.get(name, 0), self._passed_ms) + _REFILL_MS
            if busy_until_ms > self._passed_ms + _BURST * _REFILL_MS:
                return
            self._busy_until_ms[name] = busy_until_ms
            if total > 1:
                detail = ("%s (%d so far)" % (detail, total)).strip()
        event = (self.time_ms, name, printable(detail, 400))
        self.recent.append(event)
        if len(self.recent) > _KEPT:
            self.recent.pop(0)
        if self.write:
            self.write(describe(event) + "\n")

    def follow(
        self, counters: "dict[str, int]", seen: "dict[str, int]", details: "dict[str, str]"
    ) -> None:
        """Note how someone else's `counters` have grown since `seen`, and update `seen`."""
        if counters != seen:
            for name in sorted(counters):
                growth = counters[name] - seen.get(name, 0)
                if growth > 0:
                    self.note(name, details.get(name, ""), growth)
            seen.update(counters)


def describe(event: "tuple[int | None, str, str]") -> str:
    time_ms, name, detail = event
    when = "start" if time_ms is None else seconds(time_ms)[:-2] + " s"
    return "[%s] %s%s" % (when, name, ": " + detail if detail else "")
