"""MAVLink 2 HEARTBEAT and BATTERY_STATUS, once a second, as a battery component sends them."""

import struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ebb.common.interfaces import Port, Sample
    from ebb.loop.scheduler import Answer, Loop

BAUD = 57600
_PERIOD_MS = 1000
_COMPONENT_BATTERY, _TYPE_BATTERY, _NO_AUTOPILOT, _MAVLINK_VERSION = 180, 36, 8, 3
_HEARTBEAT, _BATTERY_STATUS = (0, 50), (147, 154)  # id, and the CRC seed of its definition
_STANDBY, _ACTIVE = 3, 4
_UNDEFINED, _OK, _CHARGING = 0, 1, 7
_CHARGE_STATES = {"reserve": 2, "critical": 3, "empty": 4}  # low, critical, emergency
_NO_VOLTAGE, _NO_TEMPERATURE = 65535, 32767


def frame(message: "tuple[int, int]", payload: bytes, sequence: int, system: int) -> bytes:
    identifier, seed = message
    payload = payload.rstrip(b"\0") or b"\0"
    body = struct.pack(
        "<BBBBBBHB", len(payload), 0, 0, sequence & 255, system, _COMPONENT_BATTERY, identifier, 0
    )
    crc = 0xFFFF  # CRC-16/MCRF4XX
    for byte in body + payload + bytes([seed]):
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ (0x8408 if crc & 1 else 0)
    return b"\xfd" + body + payload + struct.pack("<H", crc)


def _scaled(value: "float | None", scale: int, lowest: int, highest: int, unknown: int) -> int:
    if value is None or value != value:
        return unknown
    return int(round(min(max(value * scale, lowest), highest)))


def battery_status(answer: "Answer", sample: "Sample | None") -> bytes:
    """The payload. `time_remaining` is the 5% bound: an autopilot acts on it as a promise."""
    _, voltage_v, current_a, temperature_c, _ = sample or (0, None, None, None, None)
    cells_mv = []  # a pack voltage too large for one field spills into the next
    left_mv = _scaled(voltage_v, 1000, 0, 10 * (_NO_VOLTAGE - 1), -1)
    for index in range(10):
        used = left_mv > 0 or (index == 0 and left_mv == 0)
        cells_mv.append(min(left_mv, _NO_VOLTAGE - 1) if used else _NO_VOLTAGE)
        left_mv -= _NO_VOLTAGE - 1
    current = _scaled(current_a, 100, -32768, 32767, -1)
    if current == -1 and current_a == current_a and current_a is not None:
        current = 0  # -1 would mean unknown
    if answer.status == "charging":
        state = _CHARGING
    else:
        state = _CHARGE_STATES.get(answer.alarm, _UNDEFINED if answer.soc is None else _OK)
    # Zero means unknown, so an empty pack has one second left.
    remaining_s = 0 if answer.rul_p05_s is None else min(max(int(answer.rul_p05_s), 1), 2**31 - 1)
    percent = _scaled(answer.soc, 100, 0, 100, -1)
    return (
        struct.pack("<iih", -1, -1, _scaled(temperature_c, 100, -32768, 32766, _NO_TEMPERATURE))
        + struct.pack("<10H", *cells_mv)
        + struct.pack("<hBBBbiB", current, 0, 0, 0, percent, remaining_s, state)
    )


class Mavlink:
    """A task for the run loop. `system` must be the vehicle's own system id."""

    def __init__(self, port: "Port", system: int = 1) -> None:
        self._port, self._system = port, system
        self._sequence = 0
        self._due_ms = 0
        self._alarm = ""
        self._unsent = b""

    def poll(self, loop: "Loop") -> None:
        alarm = loop.pipeline.alarms.level
        if loop.now_ms < self._due_ms and alarm == self._alarm:
            if self._unsent:
                self._flush()
            return
        self._due_ms, self._alarm = loop.now_ms + _PERIOD_MS, alarm
        self._port.read(1024)  # whatever the autopilot says is not for Ebb
        if self._unsent:  # old news must not go out as new; the receiver skips a torn frame
            loop.events.note("mavlink_dropped", "the port is not taking data")
        answer = loop.answer()
        state = _ACTIVE if answer.fresh else _STANDBY
        beat = struct.pack("<IBBBBB", 0, _TYPE_BATTERY, _NO_AUTOPILOT, 0, state, _MAVLINK_VERSION)
        status = battery_status(answer, None if loop.silent else loop.sample)
        self._unsent = frame(_HEARTBEAT, beat, self._sequence, self._system)
        self._unsent += frame(_BATTERY_STATUS, status, self._sequence + 1, self._system)
        self._sequence = (self._sequence + 2) & 255
        self._flush()

    def _flush(self) -> None:
        self._unsent = self._unsent[self._port.write(self._unsent) or 0 :]
