"""The testbed's time: the wall's, or a rehearsal's."""

import time


class Clock:
    def now_s(self) -> float:
        return time.monotonic()

    def sleep(self, duration_s: float) -> None:
        time.sleep(max(duration_s, 0.0))


class RehearsalClock(Clock):
    """Moves only by sleeping, so a busy computer changes nothing. Speed 0 never waits."""

    def __init__(self, speed: float = 0.0) -> None:
        self._speed, self._now_s = speed, 0.0

    def now_s(self) -> float:
        return self._now_s

    def sleep(self, duration_s: float) -> None:
        if self._speed:
            super().sleep(duration_s / self._speed)
        self._now_s += max(duration_s, 0.0)
