"""The serial protocol of Daly battery management systems: frames of 13 bytes that start with A5."""

import struct

from ebb.sources.bms import Reading
from ebb.sources.cells import Cells

START, FRAME_BYTES = 0xA5, 13
PACK, CELLS, TEMPERATURES, STATE, LAYOUT = 0x90, 0x91, 0x92, 0x93, 0x94
ZERO_A, ZERO_C = 30000, 40
CHARGING, DISCHARGING = 1, 2
_HOSTS = (0x40, 0x80)  # some units answer only one of these addresses
_DATA_BYTES = 8
_CLEAR_CURRENT = 5  # in 0.1 A
_MOST_VOLTAGE, _MOST_CURRENT = 2500, 20000  # in 0.1 V and 0.1 A; it takes up to 48 cells
_MOST_VOTES = 5


def frame(address: int, command: int, data: bytes = b"") -> bytes:
    body = bytes([START, address, command, _DATA_BYTES]) + data + bytes(_DATA_BYTES - len(data))
    return body + bytes([sum(body) & 255])


class Daly:
    """A dialect for BmsSource. `discharge_sign` is the sign that the BMS gives a discharge.

    That differs between units, so by default it is taken from whether the BMS says that it is
    charging. The two come in separate replies, and a load can turn between them: hence a vote.
    """

    start = START

    def __init__(self, discharge_sign: "int | None" = None) -> None:
        self.commands: tuple[int, ...] = (PACK, CELLS, STATE, TEMPERATURES, LAYOUT)
        self._sign, self._votes = discharge_sign, 0
        self._host, self._has_answered = 0, False

    def request(self, command: int, unanswered: int) -> bytes:
        if unanswered and command == PACK and not self._has_answered:
            self._host = 1 - self._host
        return frame(_HOSTS[self._host], command)

    def size(self, head: bytes) -> int:
        """An echo of the request is a sound frame too, which would read as 0 V and 3,000 A."""
        return FRAME_BYTES if head[1] not in _HOSTS and head[3] == _DATA_BYTES else 0

    def unpack(self, data: bytes) -> "tuple[int, bytes] | None":
        return (data[2], data[4:-1]) if data == frame(data[1], data[2], data[4:-1]) else None

    def read(self, replies: "dict[int, bytes]") -> Reading:
        voltage, _, current, _ = struct.unpack(">4H", replies[PACK])
        current -= ZERO_A
        if voltage > _MOST_VOLTAGE or abs(current) > _MOST_CURRENT:  # noise passes one sum in 256
            raise ValueError("the BMS's voltage or current makes no sense; check the wiring")
        self._has_answered = True
        state = replies.get(STATE)
        if state and state[0] in (CHARGING, DISCHARGING) and abs(current) >= _CLEAR_CURRENT:
            self._votes += 1 if (state[0] == DISCHARGING) == (current > 0) else -1
            self._votes = min(max(self._votes, -_MOST_VOTES), _MOST_VOTES)
        sign = self._sign or (-1 if self._votes < 0 else 1)
        reading = Reading(voltage / 10, sign * current / 10)
        reading.can_discharge = state is None or bool(state[2])
        if CELLS in replies:
            highest_mv, _, lowest_mv, weakest = struct.unpack_from(">HBHB", replies[CELLS])
            reading.cells = Cells(weakest, lowest_mv, highest_mv)
        if TEMPERATURES in replies:
            highest, _, lowest, _ = struct.unpack_from("4B", replies[TEMPERATURES])
            if highest:  # a probe that is not plugged in reads 0
                reading.temperature_c = float((lowest or highest) - ZERO_C)
        if LAYOUT in replies:  # once is enough
            reading.series, self.commands = replies[LAYOUT][0], self.commands[:-1]
        return reading
