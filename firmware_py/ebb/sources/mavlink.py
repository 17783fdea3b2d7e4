"""Samples from an autopilot's BATTERY_STATUS, or from SYS_STATUS if it sends none."""

from ebb.mavlink.frames import BATTERY_STATUS, SYS_STATUS, SYSTEM_TIME
from ebb.mavlink.home import WayHome
from ebb.mavlink.streams import Streams
from ebb.sources.cells import Cells, check_count
from ebb.sources.choice import BatteryChoice
from ebb.sources.mavlink_battery import (
    INFO_MESSAGES,
    BatteryDecoder,
    battery_id,
    monitors_are_healthy,
    serial_number,
)
from ebb.sources.monitor import FROZEN, NOT_A_CELLS, Freshness, Thermometer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ebb.common.interfaces import Sample
    from ebb.events import Events
    from ebb.mavlink.frames import Frame
    from ebb.mavlink.link import Autopilot, Link

    Values = tuple[float, float, float | None, float | None]

PERIOD_S = 0.2
_SILENT = "nothing arrived; check the wiring or the address, and that the port is set to MAVLink"
_PREFER_MS = 3000  # for BATTERY_STATUS, which PX4 sends every 2 s until it is asked
_PUZZLE_MS, _PUZZLE_AGAIN_MS = 6000, 60000
_LEAST_STEP_MS = 10  # samples closer than this were held up on the way, and came together
_REORDER_MS = 5000  # the furthest back that a late message can put the autopilot's clock
_MOST_LAG_MS = 10000  # that clock falls no further behind Ebb's, unless it stood still
_SYS_STATUS_CELLS = 15  # its 16 bits of millivolts wrap round with more
_FROZEN_AFTER = 5  # repeats: a live monitor can give the same reading twice


class _VehicleClock:
    """The battery's messages have no time, and a link delays them unevenly.

    So they are timed by the autopilot's last SYSTEM_TIME, plus what has passed here since it came.
    """

    def __init__(self) -> None:
        self._lead_ms = 0  # over Ebb's clock
        self._last: tuple[int, int] | None = None  # the autopilot's clock, and Ebb's

    def time_ms(self, now_ms: int) -> int:
        return now_ms + self._lead_ms

    def set(self, boot_ms: int, now_ms: int) -> bool:
        """Returns whether the autopilot has restarted. Time then carries on by Ebb's clock."""
        last = self._last
        if last and boot_ms == last[0]:  # a repeat, or a sender that leaves the field at 0
            return False
        self._last = (boot_ms, now_ms)
        if last is None:
            return False
        step_ms, waited_ms = boot_ms - last[0], now_ms - last[1]
        if step_ms < -_REORDER_MS or waited_ms - step_ms > _MOST_LAG_MS:
            return True
        self._lead_ms += step_ms - waited_ms
        return False


class MavlinkSource:
    """Samples of the autopilot's battery with the id `battery`, timed from the first.

    By default that is battery 0, or else the only one that the autopilot reports.
    `series` is the pack's count of cells. `reverse` turns round a sensor that is wired backwards.
    `cells` is the newest reading of single cells, if there is one.
    """

    def __init__(
        self,
        link: "Link",
        events: "Events",
        series: int,
        battery: "int | None" = None,
        period_s: float = PERIOD_S,
        reverse: bool = False,
    ) -> None:
        self.link, self._events, self._series = link, events, series
        self._choice = BatteryChoice(battery, events)
        self.samples = 0
        self.cells: Cells | None = None
        self._sign = -1 if reverse else 1
        self._streams = Streams(link, events, int(1000 * period_s + 0.5))
        self._clock = _VehicleClock()
        self._decoder = BatteryDecoder(series)
        self._freshness, self._thermometer = Freshness(), Thermometer()
        self._monitors_healthy = True
        self._way_home: WayHome | None = None
        self._on_serial: Callable[[str], object] | None = None
        self._first_ms = self._last_ms = self._repeats = 0
        self._sys_status_ms: int | None = None
        self._puzzle_ms: int | None = None

    @property
    def problem(self) -> str:
        """Why there has been no sample yet."""
        link, autopilot = self.link, self.link.autopilot
        if autopilot is None:
            if link.other_systems:
                words = (link.system, ", ".join([str(other) for other in link.other_systems]))
                return "no autopilot has system id %d, only %s; check --mavlink-system" % words
            if link.has_peer:
                return "there is MAVLink, but no autopilot's heartbeat"
            return "what arrives is not MAVLink; check --baud" if link.has_bytes else _SILENT
        if self._choice.problem:
            return "the autopilot reports " + self._choice.problem
        if self._repeats:
            return FROZEN + "; check the monitor and its wiring"
        if not autopilot.batteries and self._series > _SYS_STATUS_CELLS:
            return "the autopilot sends no BATTERY_STATUS, and SYS_STATUS ends at 65.5 V"
        return "the autopilot reports no battery voltage; check the pack and its monitor's settings"

    def follow_way_home(self) -> WayHome:
        """From now on, ask for the position, home and wind, and keep the result up to date."""
        self._way_home, self._streams.for_way_home = WayHome(), True
        return self._way_home

    def follow_serial(self, on_serial: "Callable[[str], object]") -> None:
        """From now on, ask for the battery's serial number, and pass it on whenever it comes."""
        self._on_serial, self._streams.for_serials = on_serial, True

    def time_ms(self, now_ms: int) -> int:
        """On the vehicle's clock."""
        return self._clock.time_ms(now_ms)

    def poll(self, now_ms: int) -> "list[Sample]":
        """At most one sample, so that the vehicle's duty changes in step with them."""
        self._streams.poll(now_ms)
        for frame in self.link.receive(now_ms, self._events):
            assert self.link.autopilot
            values = self._take(frame, self.link.autopilot, now_ms)
            time_ms = self._clock.time_ms(now_ms)
            if values and (not self.samples or time_ms >= self._last_ms + _LEAST_STEP_MS):
                if not self.samples:
                    self._first_ms = time_ms
                self._last_ms, self.samples = time_ms, self.samples + 1
                return [(time_ms - self._first_ms,) + values]
        if self._puzzle_ms is None:
            self._puzzle_ms = now_ms + _PUZZLE_MS
        elif not self.samples and now_ms >= self._puzzle_ms:
            self._puzzle_ms = now_ms + _PUZZLE_AGAIN_MS
            self._events.note("no_samples", self.problem)
        return []

    def idle_ms(self, now_ms: int) -> int:
        return 0 if self.link.busy else 1000

    def _take(self, frame: "Frame", autopilot: "Autopilot", now_ms: int) -> "Values | None":
        self._streams.count(frame.message)
        time_ms = self._clock.time_ms(now_ms)
        if self._way_home:
            self._way_home.take(frame, time_ms, self.link.duty != "idle")
        if frame.message == SYSTEM_TIME and self._clock.set(frame.fields[1], now_ms):
            self._events.note("restarts", "the autopilot started again; time carries on")
            self._streams.ask_again()
            if self._way_home:
                self._way_home.restart()
        elif frame.message in INFO_MESSAGES:
            if self._on_serial and battery_id(frame) == self._choice.number:
                self._on_serial(serial_number(frame))
        elif frame.message == BATTERY_STATUS:
            if self._choice.takes(battery_id(frame)):
                return self._values(frame, autopilot, time_ms)
        elif frame.message == SYS_STATUS:
            self._monitors_healthy = monitors_are_healthy(frame)
            if not autopilot.batteries and self._may_use_sys_status(time_ms):
                return self._values(frame, autopilot, time_ms)
        return None

    def _may_use_sys_status(self, time_ms: int) -> bool:
        """The second choice: it has no cells, and on PX4 it follows the emptiest battery."""
        if self._sys_status_ms is None:
            self._sys_status_ms = time_ms
        suits = self._choice.number == 0 and self._series <= _SYS_STATUS_CELLS
        return suits and time_ms - self._sys_status_ms >= _PREFER_MS

    def _values(self, frame: "Frame", autopilot: "Autopilot", time_ms: int) -> "Values | None":
        reading, events = self._decoder.read(frame, autopilot.kind), self._events
        self.cells = None
        if not reading.voltage_v:
            return None
        healthy = reading.healthy and self._monitors_healthy
        if not self._freshness.is_fresh(reading.voltage_v, reading.current_a, healthy):
            self._repeats += 1
            if self._repeats == _FROZEN_AFTER:
                events.note("monitor_frozen", FROZEN)
            return None
        self._repeats, cells_mv = 0, reading.cells_mv
        if cells_mv:
            check_count(events, len(cells_mv), self._series)
        # Older PX4 fills the slots with the pack's voltage over their number.
        if len(cells_mv) == self._series and min(cells_mv) < max(cells_mv):
            self.cells = Cells.of(cells_mv)
        if reading.no_current:
            events.note("no_current", reading.no_current)
        temperature_c = self._thermometer.checked(time_ms, reading.temperature_c)
        if self._thermometer.doubted and "temperature_unused" not in events.counts:
            events.note("temperature_unused", NOT_A_CELLS)
        lowest_v = self.cells.lowest_mv / 1000 if self.cells else None
        return reading.voltage_v, self._sign * reading.current_a + 0.0, temperature_c, lowest_v
