"""The serial protocol of JBD (Jiabaida, Xiaoxiang) battery management systems."""

import struct

from ebb.sources.bms import Reading
from ebb.sources.cells import Cells

START, READ, END = 0xDD, 0xA5, 0x77
PACK, CELLS = 3, 4
_PACK_BYTES = 23  # before the probes
_EXTENSION_BYTES = 9  # after them, in newer firmware
_DISCHARGE_ON, _LARGE_UNITS = 0x02, 0x80
ZERO_C = 2731  # in 0.1 K
_COLDEST = ZERO_C - 390  # a probe that is not plugged in reads lower


def frame(first: int, second: int, data: bytes = b"") -> bytes:
    """A request is READ and a command. A reply is that command, a status and the data."""
    body = bytes([second, len(data)]) + data
    return bytes([START, first]) + body + struct.pack(">HB", -sum(body) & 0xFFFF, END)


def _has_large_units(pack: bytes, extension: bytes) -> bool:
    """Large packs count in 100 mA. Some flag that beside the switches, others in the extension."""
    is_extension = len(extension) >= _EXTENSION_BYTES and extension[5:7] == pack[4:6]
    return bool(pack[20] & _LARGE_UNITS or (is_extension and extension[0] & _LARGE_UNITS))


class Jbd:
    """A dialect for BmsSource. `discharge_sign` is the sign that the BMS gives a discharge."""

    start, tries = START, 4  # a board that sleeps misses the first request
    commands: "tuple[int, ...]" = (PACK, CELLS)

    def __init__(self, discharge_sign: "int | None" = None) -> None:
        self._sign = discharge_sign or -1

    def request(self, command: int, unanswered: int) -> bytes:
        return frame(READ, command)

    def size(self, head: bytes) -> int:
        return head[3] + 7 if head[1] in self.commands else 0

    def unpack(self, data: bytes) -> "tuple[int, bytes] | None":
        if data != frame(data[1], data[2], data[4:-3]):
            return None
        return data[1], b"" if data[2] else data[4:-3]  # a status other than 0 is a refusal

    def read(self, replies: "dict[int, bytes]") -> Reading:
        pack, cells = replies[PACK], replies.get(CELLS, b"")
        if len(pack) < _PACK_BYTES or len(pack) < _PACK_BYTES + 2 * pack[22]:
            raise ValueError("the BMS refused to give the pack's readings, or gave too few")
        series, probes = pack[21], pack[22]
        voltage, current = struct.unpack_from(">Hh", pack)
        per_ampere = 10 if _has_large_units(pack, pack[_PACK_BYTES + 2 * probes :]) else 100
        reading = Reading(voltage / 100, self._sign * current / per_ampere)
        reading.series, reading.can_discharge = series, bool(pack[20] & _DISCHARGE_ON)
        reading.soc = pack[19] / 100 if pack[19] <= 100 else None
        # One probe is often on the switches, which run warmer than the cells.
        values = struct.unpack_from(">%dH" % probes, pack, _PACK_BYTES) if probes else ()
        connected = [value for value in values if value >= _COLDEST]
        if connected:
            reading.temperature_c = (min(connected) - ZERO_C) / 10
        if series and len(cells) >= 2 * series:
            reading.cells = Cells.of(list(struct.unpack_from(">%dH" % series, cells)))
        return reading
