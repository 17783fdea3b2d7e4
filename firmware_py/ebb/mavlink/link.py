"""One MAVLink link: who is at its other end, and Ebb's own place on it."""

from ebb.mavlink.frames import BATTERY_STATUS, EXTENDED_SYS_STATE, HEARTBEAT, Frame, FrameReader

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from ebb.common.interfaces import Port
    from ebb.events import Events
    from ebb.mavlink.signing import Signer

ARDUPILOT, NO_AUTOPILOT, PX4 = 3, 8, 12  # MAV_AUTOPILOT
ARMED, GUIDED, STANDBY, ACTIVE = 128, 8, 3, 4  # two bits of base_mode; MAV_STATE
ON_GROUND, IN_AIR = 1, 2  # MAV_LANDED_STATE
COMPONENT_AUTOPILOT, _COMPONENT_BATTERY = 1, 180
# A ground station, companion computer, gimbal, ADS-B receiver, camera or battery. Some of these
# name an autopilot in their heartbeat, against the rules.
_NOT_VEHICLES = (6, 18, 26, 27, 30, 36)
_NAMES = {ARDUPILOT: "ArduPilot", PX4: "PX4"}
_READ_BYTES = 4096
_LOST_MS = 5000  # five heartbeats
_DETAILS = {"bad_checksum": "a damaged MAVLink message was dropped; check the wiring"}
_NO_KEY = "the link is signed, so Ebb's alarms may be dropped unseen; give it --mavlink-key"
_WRONG_KEY = "the link is signed with another key, so Ebb's alarms may be dropped unseen"


class Autopilot:
    """The vehicle that Ebb follows, as its messages describe it."""

    def __init__(self, system: int, component: int) -> None:
        self.system, self.component = system, component
        self.kind, self.version, self.heard_ms = 0, 2, 0
        self.present = False
        self.arrivals = 0  # how often it has appeared: at first, and after each silence
        self.batteries: set[int] = set()
        self._armed = self._standing_by = False
        self._landed_state = self._landed_ms = 0

    def take(self, frame: Frame, now_ms: int) -> None:
        if frame.message == HEARTBEAT:
            _, _, self.kind, mode, state, _ = frame.fields
            self._armed, self._standing_by = bool(mode & ARMED), state == STANDBY
            self.arrivals += not self.present
            self.version, self.heard_ms, self.present = frame.version, now_ms, True
        elif frame.message == EXTENDED_SYS_STATE:
            self._landed_state, self._landed_ms = frame.fields[1], now_ms
        elif frame.message == BATTERY_STATUS:
            self.batteries.add(frame.fields[14])

    def duty(self, now_ms: int) -> "str | None":
        """In doubt this is None: to call a flight idle would make the answer late."""
        if not self.present:
            return None
        if not self._armed:
            return "idle"
        if self._landed_state and now_ms - self._landed_ms <= _LOST_MS:
            return "idle" if self._landed_state == ON_GROUND else "working"
        return None if self._standing_by else "working"


class Link:
    """Follows the autopilot of `system`, or else the first that it hears.

    `on_duty` is called with "working", "idle" or None as the vehicle flies, stands or falls silent.
    With a `signer`, all that Ebb sends is signed.
    """

    def __init__(
        self, port: "Port", system: "int | None" = None, signer: "Signer | None" = None
    ) -> None:
        self.port, self.wanted_system, self._signer = port, system, signer
        self.autopilot: Autopilot | None = None
        self.duty: str | None = None
        self.on_duty: Callable[[str | None], object] | None = None
        self.has_px4 = False  # for good, and whichever system it is
        self.has_peer = False  # anything that has said what it is
        self.has_unknown_autopilot = False  # one has spoken, but its heartbeat has not come
        self.has_bytes = self.busy = False
        self.opened_ms: int | None = None
        self._reader = FrameReader()
        self._frames: list[Frame] = []  # not yet handed on; the next is last
        self._seen: dict[str, int] = {}
        self._others: set[int] = set()
        self._connections = self._sequence = 0
        self._unsent = b""
        self._told_of_key = False

    @property
    def system(self) -> int:
        """The id that Ebb sends under: a ground station files messages by vehicle."""
        return self.autopilot.system if self.autopilot else self.wanted_system or 1

    @property
    def other_systems(self) -> "list[int]":
        return sorted(self._others)

    @property
    def hears_autopilot(self) -> bool:
        """Whether its heartbeats are coming, and have come since the port was last opened."""
        autopilot = self.autopilot
        return bool(autopilot and autopilot.present and autopilot.heard_ms >= (self.opened_ms or 0))

    def receive(self, now_ms: int, events: "Events") -> "Iterator[Frame]":
        """The autopilot's frames, from at most one read. Those not taken wait for the next call."""
        if not self._frames:
            self._read(now_ms, events)
        while self._frames:
            frame = self._frames.pop()
            if frame.message == HEARTBEAT:
                self._meet(frame, events)
                self._check_signature(frame, events)
            autopilot = self.autopilot
            if autopilot is None:
                stranger = frame.component == COMPONENT_AUTOPILOT and frame.message != HEARTBEAT
                self.has_unknown_autopilot |= stranger and frame.system not in self._others
            elif (frame.system, frame.component) == (autopilot.system, autopilot.component):
                autopilot.take(frame, now_ms)
                self._set_duty(autopilot.duty(now_ms))
                yield frame

    def send(self, message: int, *fields: "Any", system: "int | None" = None) -> None:
        """Queue a message, in the version that the autopilot speaks."""
        version = self.autopilot.version if self.autopilot else 2
        frame = Frame(message, fields, system or self.system, _COMPONENT_BATTERY, version)
        self._unsent += frame.encode(self._sequence, self._signer)
        self._sequence = (self._sequence + 1) & 255

    def flush(self) -> None:
        if self._unsent:
            self._unsent = self._unsent[self.port.write(self._unsent) or 0 :]

    def discard(self) -> bool:
        """Drop what the port has not taken, and say if there was any. A torn frame is harmless."""
        unsent, self._unsent = self._unsent, b""
        return bool(unsent)

    def _read(self, now_ms: int, events: "Events") -> None:
        data = self.port.read(_READ_BYTES) or b""
        connections = getattr(self.port, "connections", 1)
        if connections != self._connections:  # what is plugged in now may be something else
            self._connections, self.opened_ms = connections, now_ms
        self.busy = bool(data)
        autopilot = self.autopilot
        if data:
            self.has_bytes = True
            self._frames = self._reader.feed(data)
            self._frames.reverse()
            events.follow(self._reader.counters, self._seen, _DETAILS)
        elif autopilot and autopilot.present and now_ms - autopilot.heard_ms > _LOST_MS:
            autopilot.present = False
            events.note("autopilot_lost", "no heartbeat from system %d" % autopilot.system)
            self._set_duty(None)

    def _meet(self, heartbeat: Frame, events: "Events") -> None:
        system, component = heartbeat.system, heartbeat.component
        _, vehicle_type, kind, _, _, _ = heartbeat.fields
        self.has_peer |= component != _COMPONENT_BATTERY  # a wire can echo Ebb's own
        if kind == NO_AUTOPILOT or vehicle_type in _NOT_VEHICLES:
            return
        self.has_px4 |= kind == PX4
        self.has_unknown_autopilot = False
        if self.autopilot is None and self.wanted_system in (None, system):
            self.autopilot = Autopilot(system, component)
        autopilot = self.autopilot
        if autopilot is None or system != autopilot.system:
            if system not in self._others and self.wanted_system is None:
                detail = "system %d is on the link too; name yours with --mavlink-system"
                events.note("other_vehicle", detail % system)
            self._others.add(system)
        elif component == autopilot.component and not autopilot.present:
            words = (_NAMES.get(kind, "an autopilot"), system, heartbeat.version)
            events.note("autopilot", "%s, system %d, MAVLink %d" % words)

    def _check_signature(self, heartbeat: Frame, events: "Events") -> None:
        """A wrong signature costs no sample: that would only add blindness to a mistaken key."""
        if not heartbeat.signed or (self._signer and self._signer.verifies(heartbeat.signed)):
            return
        is_ours = self.autopilot is None or heartbeat.system == self.autopilot.system
        if is_ours and heartbeat.system not in self._others and not self._told_of_key:
            self._told_of_key = True
            events.note("mavlink_signed", _WRONG_KEY if self._signer else _NO_KEY)

    def _set_duty(self, duty: "str | None") -> None:
        if duty != self.duty:
            self.duty = duty
            if self.on_duty:
                self.on_duty(duty)
