"""Samples from an autopilot's BATTERY_STATUS, or from SYS_STATUS if it sends none."""

from ebb.mavlink.frames import (
    BATTERY_STATUS,
    NO_TEMPERATURE,
    NO_VOLTAGE,
    SYS_STATUS,
    SYSTEM_TIME,
    UNKNOWN,
)
from ebb.mavlink.link import PX4
from ebb.mavlink.streams import Streams
from ebb.sources.cells import Cells, check_count

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ebb.common.interfaces import Sample
    from ebb.events import Events
    from ebb.mavlink.frames import Frame
    from ebb.mavlink.link import Autopilot, Link

    Reading = tuple[float, float, float | None, float | None]

PERIOD_S = 0.2
_NAN = float("nan")
_SILENT = "nothing arrived; check the wiring or the address, and that the port is set to MAVLink"
_PREFER_MS = 3000  # for BATTERY_STATUS, which PX4 sends every 2 s until it is asked
_PUZZLE_MS, _PUZZLE_AGAIN_MS = 6000, 60000
_LEAST_STEP_MS = 10  # samples closer than this were held up on the way, and came together
_REORDER_MS = 5000  # the furthest back that a late message can put the autopilot's clock
_MOST_LAG_MS = 10000  # that clock falls no further behind Ebb's, unless it stood still
_SYS_STATUS_CELLS = 15  # its 16 bits of millivolts wrap round with more
_HIGHEST_CELL_MV = 4500
_PX4_UNKNOWN = -100  # PX4 scales its own "unknown", -1 A, like any other current
_MOST_CURRENT, _WRAP, _WRAP_FROM, _WRAP_TO = 32767, 65536, 15000, -10000  # in 0.01 A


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

    `series` is the pack's count of cells. `reverse` turns round a sensor that is wired backwards.
    `cells` is the newest reading of single cells, if there is one.
    """

    def __init__(
        self,
        link: "Link",
        events: "Events",
        series: int,
        battery: int = 0,
        period_s: float = PERIOD_S,
        reverse: bool = False,
    ) -> None:
        self.link, self._events, self._series, self._battery = link, events, series, battery
        self.samples = 0
        self.cells: Cells | None = None
        self._sign = -1 if reverse else 1
        self._streams = Streams(link, events, int(1000 * period_s + 0.5))
        self._clock = _VehicleClock()
        self._first_ms = self._last_ms = self._last_current = 0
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
        if self._battery not in autopilot.batteries and (autopilot.batteries or self._battery):
            ids = ", ".join([str(other) for other in sorted(autopilot.batteries or [0])])
            return "the autopilot reports no battery %d, only %s; check --battery" % (
                self._battery,
                ids,
            )
        if not autopilot.batteries and self._series > _SYS_STATUS_CELLS:
            return "the autopilot sends no BATTERY_STATUS, and SYS_STATUS ends at 65.5 V"
        return "the autopilot reports no battery voltage; check the pack and its monitor's settings"

    def poll(self, now_ms: int) -> "list[Sample]":
        """At most one sample, so that the vehicle's duty changes in step with them."""
        self._streams.poll(now_ms)
        for frame in self.link.receive(now_ms, self._events):
            assert self.link.autopilot
            reading = self._take(frame, self.link.autopilot, now_ms)
            time_ms = self._clock.time_ms(now_ms)
            if reading and (not self.samples or time_ms >= self._last_ms + _LEAST_STEP_MS):
                if not self.samples:
                    self._first_ms = time_ms
                self._last_ms, self.samples = time_ms, self.samples + 1
                return [(time_ms - self._first_ms,) + reading]
        if self._puzzle_ms is None:
            self._puzzle_ms = now_ms + _PUZZLE_MS
        elif not self.samples and now_ms >= self._puzzle_ms:
            self._puzzle_ms = now_ms + _PUZZLE_AGAIN_MS
            self._events.note("no_samples", self.problem)
        return []

    def idle_ms(self, now_ms: int) -> int:
        return 0 if self.link.busy else 1000

    def _take(self, frame: "Frame", autopilot: "Autopilot", now_ms: int) -> "Reading | None":
        self._streams.count(frame.message)
        if frame.message == SYSTEM_TIME and self._clock.set(frame.fields[1], now_ms):
            self._events.note("restarts", "the autopilot started again; time carries on")
            self._streams.ask_again()
        elif frame.message == BATTERY_STATUS and frame.fields[14] == self._battery:
            return self._battery_status(frame, autopilot)
        elif frame.message == SYS_STATUS and not autopilot.batteries:
            return self._sys_status(frame, autopilot, self._clock.time_ms(now_ms))
        return None

    def _sys_status(self, frame: "Frame", autopilot: "Autopilot", at_ms: int) -> "Reading | None":
        """The second choice: it has no cells, and on PX4 it follows the emptiest battery."""
        if self._sys_status_ms is None:
            self._sys_status_ms = at_ms
        voltage_mv, current = frame.fields[4:6]
        suits = self._battery == 0 and self._series <= _SYS_STATUS_CELLS
        if not suits or at_ms - self._sys_status_ms < _PREFER_MS or voltage_mv in (0, NO_VOLTAGE):
            return None
        return voltage_mv / 1000, self._current_a(current, autopilot), None, None

    def _battery_status(self, frame: "Frame", autopilot: "Autopilot") -> "Reading | None":
        fields, series = frame.fields, self._series
        slots_mv = _used_slots(fields[3:13], fields[20:24], series)
        count, voltage_mv = len(slots_mv), sum(slots_mv)
        self.cells = None
        if not voltage_mv:
            return None
        if count > 1 and max(slots_mv) <= _HIGHEST_CELL_MV:
            if count == series:
                # Older PX4 fills the slots with the pack's voltage over their number.
                self.cells = Cells.of(slots_mv) if min(slots_mv) < max(slots_mv) else None
            elif count < series and count == (10 if frame.version == 1 else 14):
                # The rest did not fit. ArduPilot spreads them over all fourteen slots.
                if frame.version == 1 or autopilot.kind == PX4:
                    voltage_mv = voltage_mv * series // count
            else:
                check_count(self._events, count, series)
        return (
            voltage_mv / 1000,
            self._current_a(fields[13], autopilot),
            None if fields[2] == NO_TEMPERATURE else fields[2] / 100,
            self.cells.lowest_mv / 1000 if self.cells else None,
        )

    def _current_a(self, current: int, autopilot: "Autopilot") -> float:
        if current == UNKNOWN or (current == _PX4_UNKNOWN and autopilot.kind == PX4):
            self._events.note("no_current", "the autopilot does not know the current")
            return _NAN
        if abs(current) == _MOST_CURRENT:  # ArduPilot stops there,
            self._events.note("no_current", "the current is beyond MAVLink's 327 A")
            return _NAN
        if current < _WRAP_TO and self._last_current > _WRAP_FROM:  # and others wrap round
            current += _WRAP
        self._last_current = current
        return self._sign * current / 100


def _used_slots(
    first_mv: "tuple[int, ...]", more_mv: "tuple[int, ...]", series: int
) -> "list[int]":
    """The voltages that sum to the pack's: its cells, or the whole in one or more pieces."""
    slots_mv = list(first_mv)
    for voltage_mv in more_mv:
        slots_mv.append(voltage_mv or NO_VOLTAGE)
    slots_mv = slots_mv[: (slots_mv + [NO_VOLTAGE]).index(NO_VOLTAGE)]
    while len(slots_mv) > series and not slots_mv[-1]:  # a zero among the cells is a dead one
        slots_mv.pop()
    return slots_mv
