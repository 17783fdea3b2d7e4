"""The serial protocol of Daly battery management systems: frames of 13 bytes that start with A5."""

import struct

from ebb.sources.bms import Reading
from ebb.sources.cells import Cells

START, FRAME_BYTES = 0xA5, 13
PACK, CELLS, TEMPERATURES, STATE, LAYOUT = 0x90, 0x91, 0x92, 0x93, 0x94
ZERO_A, ZERO_C = 30000, 40
CHARGING, DISCHARGING = 1, 2
BOARDS = 16
# Board 1 is asked as 0x40, board 2 as 0x41, and so on. Some units answer only 0x80.
_FIRST_HOST, _OTHER_HOST = 0x40, 0x80
_USUAL_HOSTS = [_FIRST_HOST, _OTHER_HOST]
_HOSTS = list(_USUAL_HOSTS)
for _host in range(_FIRST_HOST + 1, _FIRST_HOST + BOARDS, 3):
    _HOSTS += _USUAL_HOSTS + [_host, _host + 1, _host + 2]
_DATA_BYTES = 8
_CLEAR_CURRENT = 5  # in 0.1 A
_MOST_VOLTAGE, _MOST_CURRENT = 2500, 20000  # in 0.1 V and 0.1 A; it takes up to 48 cells
_MOST_VOTES = 5


def frame(address: int, command: int, data: bytes = b"") -> bytes:
    body = bytes([START, address, command, _DATA_BYTES]) + data + bytes(_DATA_BYTES - len(data))
    return body + bytes([sum(body) & 255])


def _board_at(host: int) -> int:
    return 1 if host == _OTHER_HOST else host - _FIRST_HOST + 1


class Daly:
    """A dialect for BmsSource. `discharge_sign` is the sign that the BMS gives a discharge.

    That differs between units, so by default it is taken from whether the BMS says that it is
    charging. The two come in separate replies, and a load can turn between them: hence a vote.
    `board` is the board's number, from 1. By default each is tried until one answers, and board 1
    most often, since that is the usual one and misses requests while it sleeps.
    """

    start = START

    def __init__(self, discharge_sign: "int | None" = None, board: "int | None" = None) -> None:
        self.commands: tuple[int, ...] = (PACK, CELLS, STATE, TEMPERATURES, LAYOUT)
        self._sign, self._votes = discharge_sign, 0
        self._hosts = [host for host in _HOSTS if board in (None, _board_at(host))]
        self.tries = max(len(self._hosts), 4)
        self._host, self._has_answered = 0, False

    def request(self, command: int, unanswered: int) -> bytes:
        if unanswered and command == PACK and not self._has_answered:
            self._host = (self._host + 1) % len(self._hosts)
        return frame(self._hosts[self._host], command)

    def size(self, head: bytes) -> int:
        """An echo of the request is a sound frame too, which would read as 0 V and 3,000 A."""
        return FRAME_BYTES if head[1] not in _HOSTS and head[3] == _DATA_BYTES else 0

    def unpack(self, data: bytes) -> "tuple[int, bytes] | None":
        return (data[2], data[4:-1]) if data == frame(data[1], data[2], data[4:-1]) else None

    def read(self, replies: "dict[int, bytes]") -> Reading:
        voltage, _, current, per_mille = struct.unpack(">4H", replies[PACK])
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
        reading.soc = per_mille / 1000 if per_mille <= 1000 else None
        reading.board = _board_at(self._hosts[self._host])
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
