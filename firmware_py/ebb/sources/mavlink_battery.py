"""What MAVLink's messages say of a battery, on a live link or in a telemetry log."""

from ebb.mavlink.frames import (
    BATTERY_INFO,
    BATTERY_STATUS,
    NO_TEMPERATURE,
    NO_VOLTAGE,
    SMART_BATTERY_INFO,
    UNKNOWN,
    text_of,
)
from ebb.mavlink.link import PX4

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ebb.mavlink.frames import Frame

INFO_MESSAGES = (BATTERY_INFO, SMART_BATTERY_INFO)
_NAN = float("nan")
_HIGHEST_CELL_MV = 4500
_PX4_UNKNOWN = -100  # PX4 scales its own "unknown", -1 A, like any other current
_MOST_CURRENT, _WRAP, _WRAP_FROM, _WRAP_TO = 32767, 65536, 15000, -10000  # in 0.01 A
_FAILED, _UNHEALTHY = 5, 6  # MAV_BATTERY_CHARGE_STATE
_BATTERY_SENSOR = 1 << 25  # in the masks of SYS_STATUS


def battery_id(frame: "Frame") -> int:
    """Of a BATTERY_STATUS, or one of INFO_MESSAGES."""
    return int(frame.fields[14 if frame.message == BATTERY_STATUS else 1])


def serial_number(info: "Frame") -> str:
    """Older PX4 puts a date in front, as in 3/7/21-4711, which its own logs do not."""
    text = text_of(info.fields[3])
    date, _, number = text.partition("-")
    return number if date.count("/") == 2 and date.replace("/", "").isdigit() else text


def monitors_are_healthy(sys_status: "Frame") -> bool:
    """The only word on that in MAVLink 1, or once a failsafe has taken over `charge_state`."""
    _, enabled, healthy = sys_status.fields[:3]
    return not enabled & ~healthy & _BATTERY_SENSOR


class Reading:
    """A discharge is positive. A current that is not known is NaN, and `no_current` says why.

    `cells_mv` has the single cells if the message holds them all, and is otherwise empty.
    """

    def __init__(self, voltage_mv: int) -> None:
        self.voltage_v, self.current_a, self.no_current = voltage_mv / 1000, _NAN, ""
        self.temperature_c: float | None = None
        self.cells_mv: list[int] = []
        self.healthy = True


class BatteryDecoder:
    """Reads the messages about one battery, which has `series` cells if that is known."""

    def __init__(self, series: "int | None" = None) -> None:
        self._series, self._last_current = series, 0

    def read(self, frame: "Frame", kind: "int | None") -> Reading:
        """`kind` is the sender's MAV_AUTOPILOT, if it has said. With no battery, this gives 0 V."""
        fields = frame.fields
        if frame.message == BATTERY_STATUS:
            reading, current = self._voltages(frame, kind), fields[13]
            reading.temperature_c = None if fields[2] == NO_TEMPERATURE else fields[2] / 100
            reading.healthy = fields[19] not in (_FAILED, _UNHEALTHY)
        else:
            reading, current = Reading(fields[4] % NO_VOLTAGE), fields[5]
        if current == UNKNOWN or (current == _PX4_UNKNOWN and kind in (PX4, None)):
            reading.no_current = "the autopilot does not know the current"
        elif abs(current) == _MOST_CURRENT:  # ArduPilot stops there,
            reading.no_current = "the current is beyond MAVLink's 327 A"
        else:
            if current < _WRAP_TO and self._last_current > _WRAP_FROM:  # and others wrap round
                current += _WRAP
            self._last_current, reading.current_a = current, current / 100
        return reading

    def _voltages(self, frame: "Frame", kind: "int | None") -> Reading:
        series = self._series or 0
        slots_mv = _used_slots(frame.fields[3:13], frame.fields[20:24], series)
        count, reading = len(slots_mv), Reading(sum(slots_mv))
        if count > 1 and max(slots_mv) <= _HIGHEST_CELL_MV:
            if count >= series or count != (10 if frame.version == 1 else 14):
                reading.cells_mv = slots_mv
            elif frame.version == 1 or kind == PX4:
                # The rest did not fit. ArduPilot spreads them over all fourteen slots.
                reading = Reading(sum(slots_mv) * series // count)
        return reading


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
