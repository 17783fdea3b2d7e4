"""Ebb as a MAVLink battery: its state and the time left once a second, and words for the pilot."""

from ebb.errors import EbbError
from ebb.mavlink.frames import (
    BATTERY_STATUS,
    HEARTBEAT,
    NAMED_VALUE_FLOAT,
    NO_TEMPERATURE,
    NO_VOLTAGE,
    STATUSTEXT,
    UNKNOWN,
)
from ebb.mavlink.link import ACTIVE, NO_AUTOPILOT, STANDBY, Link
from ebb.outputs.announcer import Announcer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ebb.common.interfaces import Port, Sample
    from ebb.loop.home_reserve import HomeReserve
    from ebb.loop.scheduler import Answer, Loop
    from ebb.mavlink.signing import Signer

_PERIOD_MS, _READ_EVERY_MS = 1000, 50
_QUIET_MS = 1500  # for an autopilot's heartbeat, before Ebb's own: some peers wait to be spoken to
_LISTEN_MS = 4000  # for an answer to that, before the first BATTERY_STATUS
_TYPE_BATTERY, _MAVLINK_VERSION = 36, 3
_UNDEFINED, _OK, _CHARGING = 0, 1, 7
_CHARGE_STATES = {"reserve": 2, "critical": 3, "empty": 4}  # low, critical, emergency
_WITHHELD = (
    "PX4 would take BATTERY_STATUS for its own battery and might land, so it gets only text; "
    "see docs/mavlink.md"
)
_UNHEARD = (
    "no autopilot is heard, and PX4 might land on BATTERY_STATUS, so Ebb sends only text. With a "
    "ground station alone, use --mavlink-battery-status always"
)


def _scaled(value: "float | None", scale: int, lowest: int, highest: int, unknown: int) -> int:
    if value is None or value != value:
        return unknown
    return int(round(min(max(value * scale, lowest), highest)))


def _percent(answer: "Answer") -> int:
    return _scaled(answer.level, 100, 0, 100, UNKNOWN)


def reading_fields(sample: "Sample | None") -> "list[int]":
    """BATTERY_STATUS's temperature, ten voltages and current."""
    _, voltage_v, current_a, temperature_c, _ = sample or (0, None, None, None, None)
    fields = [_scaled(temperature_c, 100, -32768, NO_TEMPERATURE - 1, NO_TEMPERATURE)]
    left_mv = _scaled(voltage_v, 1000, 0, 10 * (NO_VOLTAGE - 1), -1)
    for index in range(10):  # a pack voltage too large for one field spills into the next
        used = left_mv > 0 or (index == 0 and left_mv == 0)
        fields.append(min(left_mv, NO_VOLTAGE - 1) if used else NO_VOLTAGE)
        left_mv -= NO_VOLTAGE - 1
    current = _scaled(current_a, 100, -32768, 32767, UNKNOWN)
    if current == UNKNOWN and current_a == current_a and current_a is not None:
        current = 0
    return fields + [current]


def _battery_status(answer: "Answer", sample: "Sample | None", battery_id: int) -> "list[int]":
    """`time_remaining` is the 5% bound: an autopilot acts on it as a promise."""
    if answer.status == "charging":
        state = _CHARGING
    else:
        state = _CHARGE_STATES.get(answer.alarm, _UNDEFINED if answer.soc is None else _OK)
    # Zero means unknown, so an empty pack has one second left.
    remaining_s = 0 if answer.rul_p05_s is None else min(max(int(answer.rul_p05_s), 1), 2**31 - 1)
    outlook = [_percent(answer), remaining_s, state]
    return [UNKNOWN, UNKNOWN] + reading_fields(sample) + [battery_id, 0, 0] + outlook + [0] * 4


def _named_times(answer: "Answer", reserve_s: "float | None") -> "list[tuple[bytes, float]]":
    """The 5% bound, and how far it is above the reserve. A display would keep an old value, so an
    unknown one is sent as -1."""
    left_s = answer.rul_p05_s
    times = [(b"EBB_LEFT", UNKNOWN if left_s is None else left_s)]
    if reserve_s:
        times.append((b"EBB_TURN", UNKNOWN if left_s is None else max(left_s - reserve_s, 0)))
    return times


class Mavlink:
    """A task for the run loop. `system` is the vehicle's id, by default the autopilot's own.

    `battery_status` is "always", "never", or "auto" to send that message only beside an autopilot
    that is not PX4. `vehicle` is the link that the samples come from, if they do: its source reads
    it, and `port` may be its own. `signer` is for a link that this task makes itself.
    `home` is the task that moves the reserve, if one does.
    """

    def __init__(
        self,
        port: "Port",
        system: "int | None" = None,
        battery_id: "int | None" = None,
        battery_status: str = "auto",
        vehicle: "Link | None" = None,
        signer: "Signer | None" = None,
        home: "HomeReserve | None" = None,
    ) -> None:
        if battery_status not in ("auto", "always", "never"):
            raise EbbError("battery_status must be auto, always or never")
        self.link = vehicle if vehicle and vehicle.port is port else Link(port, system, signer)
        self._reads, self._vehicle = self.link is not vehicle, vehicle or self.link
        self._battery_id, self._policy = battery_id, battery_status
        self._announcer = Announcer(home)
        self._due_ms = self._read_ms = 0
        self._alarm = self._noted = ""

    def poll(self, loop: "Loop") -> bool:
        link, now_ms = self.link, loop.now_ms
        if self._reads and (link.busy or now_ms >= self._read_ms):
            self._listen(loop)
        alarm = loop.pipeline.alarms.level
        if (now_ms >= self._due_ms or alarm != self._alarm) and link.opened_ms is not None:
            open_ms = now_ms - link.opened_ms
            if link.autopilot or open_ms >= _QUIET_MS:
                self._speak(loop, open_ms >= _LISTEN_MS)
                self._due_ms, self._alarm = now_ms + _PERIOD_MS, alarm
        link.flush()
        return self._reads and link.busy

    def _listen(self, loop: "Loop") -> None:
        self._read_ms = loop.now_ms + _READ_EVERY_MS
        try:
            for _ in self.link.receive(loop.now_ms, loop.events):
                pass
        except EOFError:
            self.link.busy = False

    def _speak(self, loop: "Loop", has_listened: bool) -> None:
        link, vehicle, answer = self.link, self._vehicle, loop.answer()
        link.flush()
        if link.discard():  # old news must not go out as new
            loop.events.note("mavlink_dropped", "the port is not taking data")
            self._announcer.repeat_alarm()
        system, state = vehicle.system, ACTIVE if answer.fresh else STANDBY
        beat = (0, _TYPE_BATTERY, NO_AUTOPILOT, 0, state, _MAVLINK_VERSION)
        link.send(HEARTBEAT, *beat, system=system)
        self._announcer.has_gauge = has_listened and self._may_send_battery(loop, _percent(answer))
        if self._announcer.has_gauge:
            fields = _battery_status(answer, None if loop.silent else loop.sample, self._free_id())
            link.send(BATTERY_STATUS, *fields, system=system)
        if has_listened or link.autopilot:  # until then, the system id is a guess
            for name, value_s in _named_times(answer, loop.pipeline.alarms.reserve_s):
                link.send(NAMED_VALUE_FLOAT, loop.now_ms & 0xFFFFFFFF, value_s, name, system=system)
            if answer.status == "waiting" and loop.silent and vehicle.duty == "working":
                answer.status = "stale"  # to the pilot it is all one that there never was a sample
            news = self._announcer.news(answer, _percent(answer), vehicle.duty, loop.now_ms)
            if news:
                link.send(STATUSTEXT, news[0], news[1].encode(), system=system)

    def _may_send_battery(self, loop: "Loop", percent: int) -> bool:
        """PX4 takes any such message from its vehicle as its own battery, and -1 as an emergency.

        A ground station or a router may pass it on to a PX4 that Ebb has yet to hear. So it is
        harmless only when the vehicle is known to have some other autopilot.
        """
        link, vehicle = self.link, self._vehicle
        is_px4 = link.has_px4 or vehicle.has_px4
        is_known = link.hears_autopilot or vehicle.hears_autopilot
        harmless = is_known and not is_px4 and not link.has_unknown_autopilot
        if self._policy != "auto":
            return self._policy == "always" and (harmless or percent != UNKNOWN)
        if is_px4:
            self._note(loop, "mavlink_withheld", _WITHHELD)
        elif not link.autopilot and not vehicle.autopilot:
            self._note(loop, "mavlink_unheard", _UNHEARD)
        return harmless

    def _free_id(self) -> int:
        """Ground stations tell batteries apart by id alone, so Ebb keeps clear of the vehicle's."""
        if self._battery_id is not None:
            return self._battery_id
        autopilot, battery_id = self._vehicle.autopilot, 0
        while autopilot and battery_id in autopilot.batteries and battery_id < 254:
            battery_id += 1
        return battery_id

    def _note(self, loop: "Loop", name: str, detail: str) -> None:
        if name != self._noted:
            self._noted = name
            loop.events.note(name, detail)
