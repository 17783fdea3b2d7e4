"""The wall clock that the run loop is given. Tests and boards may supply their own."""

import time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_time: "Any" = time  # CPython's and MicroPython's differ
_FIRST_YEAR = 2024


def is_set(date_s: float) -> bool:
    """Whether this is a date, and not the time since a board with no clock was started."""
    return time.gmtime(int(date_s))[0] >= _FIRST_YEAR


class Clock:
    """Whole milliseconds since the clock was made. They never wrap and never run backwards."""

    def __init__(self) -> None:
        self._wraps = hasattr(time, "ticks_ms")
        self._mark: int = _time.ticks_ms() if self._wraps else time.monotonic_ns()
        self._total_ms = 0

    def now_ms(self) -> int:
        if not self._wraps:
            return (time.monotonic_ns() - self._mark) // 1000000
        ticks = _time.ticks_ms()
        self._total_ms += int(_time.ticks_diff(ticks, self._mark))
        self._mark = ticks
        return self._total_ms

    def wait(self, longest_ms: int) -> None:
        """Idle for at most `longest_ms`. This clock cannot see input arrive, so it only naps."""
        time.sleep(min(longest_ms, 5) / 1000)
