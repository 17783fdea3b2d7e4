"""Frames of MAVLink 1 and 2, for the few messages that Ebb uses. WIND is ArduPilot's own."""

import struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ebb.mavlink.signing import Signer

HEARTBEAT, SYS_STATUS, SYSTEM_TIME, REQUEST_DATA_STREAM, COMMAND_LONG = 0, 1, 2, 66, 76
PARAM_VALUE, BATTERY_STATUS, EXTENDED_SYS_STATE, STATUSTEXT = 22, 147, 245, 253
GLOBAL_POSITION_INT, WIND, WIND_COV, HOME_POSITION = 33, 168, 231, 242
NAMED_VALUE_FLOAT, SMART_BATTERY_INFO, BATTERY_INFO = 251, 370, 372

# The seed that a message's definition gives its checksum, its fields in the order of the wire,
# and how many of their bytes MAVLink 1 has. Fields that Ebb does not use may be lumped as bytes.
_MESSAGES = {
    # custom_mode, type, autopilot, base_mode, system_status, mavlink_version
    HEARTBEAT: (50, "<IBBBBB", 9),
    # three masks, load, voltage_battery, current_battery, six counts, battery_remaining
    SYS_STATUS: (124, "<3IHHh6Hb", 31),
    # time_unix_usec, time_boot_ms
    SYSTEM_TIME: (137, "<QI", 12),
    # param_value, param_count, param_index, param_id, param_type
    PARAM_VALUE: (220, "<fHH16sB", 25),
    # req_message_rate, target_system, target_component, req_stream_id, start_stop
    REQUEST_DATA_STREAM: (148, "<HBBBB", 6),
    # seven parameters, command, target_system, target_component, confirmation
    COMMAND_LONG: (152, "<7fHBBB", 33),
    # current_consumed, energy_consumed, temperature, ten voltages, current_battery, id,
    # battery_function, type, battery_remaining; time_remaining, charge_state, four voltages_ext
    BATTERY_STATUS: (154, "<iih10HhBBBbiB4H", 36),
    # vtol_state, landed_state
    EXTENDED_SYS_STATE: (130, "<BB", 2),
    # severity, text
    STATUSTEXT: (83, "<B50s", 51),
    # time_boot_ms, lat, lon, alt, relative_alt, vx, vy, vz, hdg
    GLOBAL_POSITION_INT: (104, "<I4i3hH", 28),
    # latitude, longitude, altitude, the rest
    HOME_POSITION: (104, "<3i48s", 52),
    # direction that it comes from, speed, speed_z
    WIND: (1, "<3f", 12),
    # time_usec, wind_x, wind_y, the rest
    WIND_COV: (105, "<Q2f24s", 40),
    # time_boot_ms, value, name
    NAMED_VALUE_FLOAT: (170, "<If10s", 18),
    # In both: what comes first, id, what comes between, serial_number, the rest
    SMART_BATTERY_INFO: (75, "<18sB2s16s72s", 87),
    BATTERY_INFO: (26, "<44sB13s32s50s", 140),
}
NO_VOLTAGE, NO_TEMPERATURE, UNKNOWN = 65535, 32767, -1
_START_1, _START_2 = 0xFE, 0xFD
_HEADER_BYTES = {_START_1: 6, _START_2: 10}
_GROWTH_BYTES = 60  # that a payload may have gained in fields which Ebb does not know
_SIGNED, _SIGNATURE_BYTES = 1, 13


def _crc(data: bytes, seed: int) -> int:
    """CRC-16/MCRF4XX, a byte at a time."""
    crc = 0xFFFF
    for byte in data + bytes([seed]):
        mixed = (byte ^ crc) & 255
        mixed = (mixed ^ (mixed << 4)) & 255
        crc = (crc >> 8) ^ (mixed << 8) ^ (mixed << 3) ^ (mixed >> 4)
    return crc


class Frame:
    """One message. `fields` are in the order of the wire, with arrays spread out.

    `signed` has all the bytes of a frame that came with a signature, and is otherwise empty.
    """

    def __init__(
        self, message: int, fields: "tuple[Any, ...]", system: int, component: int, version: int = 2
    ) -> None:
        self.message, self.fields = message, fields
        self.system, self.component, self.version = system, component, version
        self.signed = b""

    def encode(self, sequence: int, signer: "Signer | None" = None) -> bytes:
        """MAVLink 1 has no room for a signature."""
        seed, layout, version_1_bytes = _MESSAGES[self.message]
        payload = struct.pack(layout, *self.fields)
        route = [sequence & 255, self.system, self.component, self.message]
        if self.version == 1:
            payload = payload[:version_1_bytes]
            header = [_START_1, len(payload)] + route
        else:
            payload = payload.rstrip(b"\0") or b"\0"
            header = [_START_2, len(payload), _SIGNED if signer else 0, 0] + route + [0, 0]
        data = bytes(header) + payload
        data += struct.pack("<H", _crc(data[1:], seed))
        return signer.signed(data) if signer and self.version == 2 else data


def text_of(field: bytes) -> str:
    """A field of characters, which ends at its first zero. MAVLink's are ASCII."""
    return "".join([chr(byte) if 32 <= byte < 127 else "?" for byte in field.split(b"\0")[0]])


class FrameReader:
    """Finds frames in a byte stream, and keeps at most one unfinished frame of 280 bytes.

    The checksum of a message that Ebb does not know cannot be checked. Such a frame is stepped
    over only if it follows a sound one and ends where another starts. So noise cannot hide the
    frames behind it, and a frame that is carried inside another is not taken for a message.
    """

    def __init__(self) -> None:
        self.counters = {"bad_checksum": 0}
        self._rest = b""
        self._in_step = False

    def feed(self, data: bytes) -> "list[Frame]":
        data, at = self._rest + data, 0
        frames: list[Frame] = []
        while at < len(data):
            used = self._take(data, at, frames) if data[at] in _HEADER_BYTES else 1
            if not used:
                break
            if used == 1:
                self._in_step = False
            at += used
        self._rest = data[at:]
        return frames

    def _take(self, data: bytes, at: int, frames: "list[Frame]") -> int:
        """The length of the frame that starts here: 1 if there is none, 0 if it is unfinished."""
        body = at + _HEADER_BYTES[data[at]]
        if body > len(data):
            return 0
        if data[at] == _START_1:
            version, flags, route, message = 1, 0, at + 3, data[at + 5]
        else:
            version, flags, route = 2, data[at + 2], at + 5
            message = data[at + 7] | data[at + 8] << 8 | data[at + 9] << 16
        if flags & ~_SIGNED or not (message in _MESSAGES or self._in_step):
            return 1
        checksum = body + data[at + 1]
        end = checksum + 2 + (_SIGNATURE_BYTES if flags else 0)
        if message not in _MESSAGES:
            if end > len(data):
                return 0
            return end - at if end == len(data) or data[end] in _HEADER_BYTES else 1
        seed, layout, version_1_bytes = _MESSAGES[message]
        size = struct.calcsize(layout)  # MAVLink 2 leaves out zeros at the end, and adds fields
        if not (version_1_bytes if version == 1 else 0) <= checksum - body <= size + _GROWTH_BYTES:
            return 1
        if end > len(data):
            return 0
        if _crc(data[at + 1 : checksum], seed) != data[checksum] | data[checksum + 1] << 8:
            self.counters["bad_checksum"] += self._in_step  # noise holds many false starts
            return 1
        fields = struct.unpack(layout, (data[body:checksum] + bytes(size))[:size])
        frames.append(Frame(message, fields, data[route], data[route + 1], version))
        if flags:
            frames[-1].signed = data[at:end]
        self._in_step = True
        return end - at
