"""Samples from a sensor that is asked for each."""

from ebb.common.files import reason
from ebb.core import checks

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ebb.common.interfaces import Sample
    from ebb.events import Events


class PolledSource:
    """Calls `read` every `period_s` for (voltage_v, current_a, temperature_c, min_cell_v).

    `read` may raise OSError or ValueError, which costs that one sample.
    """

    def __init__(
        self,
        read: "Callable[[], tuple[float, float, float | None, float | None]]",
        events: "Events",
        period_s: float = 1.0,
    ) -> None:
        checks.able(read, "", "read", "a function")
        checks.able(events, "note", "events", "an Events")
        self._read, self._events = read, events
        self._period_ms = max(int(1000 * checks.duration_s(period_s, "period_s") + 0.5), 1)
        self._due_ms: int | None = None

    def poll(self, now_ms: int) -> "list[Sample]":
        if self._due_ms is None:
            self._due_ms = now_ms
        if now_ms < self._due_ms:
            return []
        missed = (now_ms - self._due_ms) // self._period_ms
        self._due_ms += (missed + 1) * self._period_ms
        if missed:
            self._events.note("sample_missed", "the loop came too late to read the sensor", missed)
        try:
            return [(now_ms,) + self._read()]
        except OSError as error:
            self._events.note("sensor_error", reason(error))
        except ValueError as error:
            self._events.note("sensor_error", str(error))
        return []

    def idle_ms(self, now_ms: int) -> int:
        return max((self._due_ms or 0) - now_ms, 0)
