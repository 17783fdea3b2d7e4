"""Asks the autopilot for the messages that Ebb needs. These are the only commands that it sends."""

from ebb.mavlink.frames import (
    BATTERY_INFO,
    BATTERY_STATUS,
    COMMAND_LONG,
    EXTENDED_SYS_STATE,
    GLOBAL_POSITION_INT,
    HOME_POSITION,
    REQUEST_DATA_STREAM,
    SMART_BATTERY_INFO,
    SYS_STATUS,
    SYSTEM_TIME,
    WIND,
    WIND_COV,
)
from ebb.mavlink.link import PX4

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ebb.events import Events
    from ebb.mavlink.link import Autopilot, Link

_SET_MESSAGE_INTERVAL, _EXTENDED_STATUS = 511, 2
_STATE_MS, _RARE_MS = 1000, 3000
_WINDOW_MS, _LONGEST_WINDOW_MS = 3000, 60000
_OPTIONAL_TRIES = 2
_ENOUGH = 0.6  # of the messages that were asked for


class Streams:
    """Counts what comes, and asks for what comes too seldom, less and less often if in vain.

    Going by what comes, and not by acknowledgements, also repairs the rates after a reboot or when
    a ground station has changed them. It leaves alone a faster stream that another program wants.
    Set `for_way_home` and `for_serials` to ask for what those need too.
    """

    def __init__(self, link: "Link", events: "Events", period_ms: int) -> None:
        self._link, self._events, self._period_ms = link, events, max(period_ms, 10)
        self.for_way_home = self.for_serials = False
        self._counts: dict[int, int] = {}
        self._since_ms: int | None = None
        self._arrivals = self._tries = self._reviews = 0

    def count(self, message: int) -> None:
        self._counts[message] = self._counts.get(message, 0) + 1

    def ask_again(self) -> None:
        self._since_ms, self._tries, self._reviews = None, 0, 0

    def poll(self, now_ms: int) -> None:
        autopilot = self._link.autopilot
        if autopilot is None or not autopilot.present:
            return
        if autopilot.arrivals != self._arrivals:
            self._arrivals = autopilot.arrivals
            self.ask_again()
        window_ms = min(_WINDOW_MS << min(self._tries, 5), _LONGEST_WINDOW_MS)
        if self._since_ms is None:
            self._ask(autopilot, BATTERY_STATUS, self._battery_ms(autopilot))
        elif now_ms - self._since_ms >= window_ms:
            self._review(autopilot, now_ms - self._since_ms)
        else:
            return
        self._since_ms, self._counts = now_ms, {}
        self._link.flush()

    def _battery_ms(self, autopilot: "Autopilot") -> int:
        """PX4 sends all its batteries each time, and ArduPilot one after the other."""
        turns = 1 if autopilot.kind == PX4 else len(autopilot.batteries) or 1
        return max(self._period_ms // turns, 10)

    def _review(self, autopilot: "Autopilot", waited_ms: int) -> None:
        def is_slow(message: int, interval_ms: int) -> bool:
            return self._counts.get(message, 0) < int(_ENOUGH * waited_ms / interval_ms + 0.5)

        source = BATTERY_STATUS if autopilot.batteries else SYS_STATUS
        starved = is_slow(source, max(self._period_ms // (len(autopilot.batteries) or 1), 10))
        needed = [(EXTENDED_SYS_STATE, _STATE_MS), (SYSTEM_TIME, _STATE_MS)]
        if self.for_way_home:
            needed += [(GLOBAL_POSITION_INT, _STATE_MS), (HOME_POSITION, _RARE_MS)]
        wanted = [stream for stream in needed if is_slow(*stream)]
        if starved or source == SYS_STATUS:
            wanted.append((BATTERY_STATUS, self._battery_ms(autopilot)))
        if starved and source == SYS_STATUS:
            wanted.append((SYS_STATUS, self._period_ms))
        for message, interval_ms in wanted:
            self._ask(autopilot, message, interval_ms)
        for message in self._optional(autopilot) if self._reviews < _OPTIONAL_TRIES else ():
            if not self._counts.get(message):
                self._ask(autopilot, message, _RARE_MS)
        self._reviews += 1
        if starved and self._tries and source == SYS_STATUS and autopilot.kind != PX4:
            rate_hz = max(1000 // self._period_ms, 1)  # old ArduPilot knows only this way to ask
            target = (autopilot.system, autopilot.component)
            self._link.send(REQUEST_DATA_STREAM, rate_hz, target[0], target[1], _EXTENDED_STATUS, 1)
        if self._tries == 2 and is_slow(source, max(self._period_ms, 1000)):
            detail = "the autopilot does not send its battery as often as asked; can it hear Ebb?"
            self._events.note("mavlink_slow", detail)
        self._tries = self._tries + 1 if wanted else 0

    def _optional(self, autopilot: "Autopilot") -> "list[int]":
        """Many vehicles never send these, so their absence is no sign of a deaf autopilot."""
        is_px4 = autopilot.kind == PX4
        serials = [BATTERY_INFO, SMART_BATTERY_INFO] if self.for_serials and is_px4 else []
        return serials + [WIND_COV if is_px4 else WIND] * self.for_way_home

    def _ask(self, autopilot: "Autopilot", message: int, interval_ms: int) -> None:
        parameters = [float(message), 1000.0 * interval_ms] + [0.0] * 5
        command = [_SET_MESSAGE_INTERVAL, autopilot.system, autopilot.component, 0]
        self._link.send(COMMAND_LONG, *(parameters + command))
