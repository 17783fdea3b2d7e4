"""Checks on an autopilot's battery monitor, which its live messages and its logs both pass."""

FROZEN = "the autopilot marks its battery monitor unhealthy, and repeats its last reading"
NOT_A_CELLS = (
    "the battery's temperature is too high or moves too fast for a cell's, and is left out; "
    "it may be a chip's or the ESCs'"
)

_HOTTEST_START_C = 50.0  # packs are not flown from above this
# A pack that is emptied in six minutes warms by about 30 K. An ESC does that in one.
_FASTEST_K_PER_S = 0.1
_SLACK_K = 3.0  # for a coarse sensor, and for a burst of load
_GLITCH_MS = 5000
_SWAP_MS = 10000  # after this long with no reading, another pack may be in place


class Freshness:
    """ArduPilot goes on reporting the last reading of a monitor that has died.

    It marks that reading unhealthy, but so it does for a low pack or for a fault in another
    monitor. Only a reading that is both unhealthy and unchanged is therefore refused.
    """

    def __init__(self) -> None:
        self._last: tuple[float, float | None] | None = None

    def is_fresh(self, voltage_v: float, current_a: float, healthy: bool) -> bool:
        last, self._last = self._last, (voltage_v, current_a if current_a == current_a else None)
        return healthy or (last is not None and last != self._last)


class Thermometer:
    """Passes a temperature on only while it behaves like a cell's.

    Many monitors give their own chip's temperature or the ESCs' as the battery's. Those are light,
    so they follow the load within seconds, while a pack takes minutes. `doubted` says whether the
    sensor is being left out, beyond a glitch.
    """

    def __init__(self) -> None:
        self.doubted = self._too_fast = False
        self._cell_c = 0.0  # follows the readings as fast as a cell could
        self._last_ms: float | None = None
        self._agreed_ms = 0.0

    def checked(self, time_ms: float, temperature_c: "float | None") -> "float | None":
        if temperature_c is None or temperature_c != temperature_c:
            return None
        last_ms, self._last_ms = self._last_ms, time_ms
        step_ms = 0 if last_ms is None else time_ms - last_ms
        most_k = _FASTEST_K_PER_S * abs(step_ms) / 1000
        self._cell_c += min(max(temperature_c - self._cell_c, -most_k), most_k)
        leapt = abs(temperature_c - self._cell_c) > _SLACK_K
        if last_ms is None or (not 0 <= step_ms <= _SWAP_MS and (leapt or self.doubted)):
            self._cell_c, leapt = temperature_c, False
            self.doubted = self._too_fast or temperature_c > _HOTTEST_START_C
        if not leapt:
            self._agreed_ms = time_ms
            return None if self.doubted else temperature_c
        if time_ms - self._agreed_ms > _GLITCH_MS:
            self.doubted = self._too_fast = True
        return None
