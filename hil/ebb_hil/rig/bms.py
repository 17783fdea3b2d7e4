"""A pack as a battery management system reports it, when it is asked."""

import random
import struct

from ebb.errors import EbbError
from ebb.sources import daly, jbd
from ebb_hil.plant.sensor import Sample
from ebb_hil.rig.cells import cells_mv, clamped
from ebb_hil.rig.faults import Message, damage

_BOTH_SWITCHES_ON = 3


def _jbd_replies(sample: Sample, series: int) -> dict[bytes, bytes]:
    _, voltage_v, current_a, temperature_c, _ = sample
    probes = [] if temperature_c is None else [clamped(10 * temperature_c + jbd.ZERO_C, 0, 65535)]
    readings = clamped(100 * voltage_v, 0, 65535), clamped(-100 * current_a, -32768, 32767)
    layout = f">Hh16x3B{len(probes)}H"
    data = {
        jbd.PACK: struct.pack(layout, *readings, _BOTH_SWITCHES_ON, series, len(probes), *probes),
        jbd.CELLS: struct.pack(f">{series}H", *cells_mv(sample, series)),
    }
    return {jbd.frame(jbd.READ, command): jbd.frame(command, 0, data[command]) for command in data}


def _daly_replies(sample: Sample, series: int) -> dict[bytes, bytes]:
    _, voltage_v, current_a, temperature_c, _ = sample
    cells = cells_mv(sample, series)
    extremes = [value for mv in (max(cells), min(cells)) for value in (mv, cells.index(mv) + 1)]
    current = clamped(10 * current_a, -daly.ZERO_A, daly.ZERO_A)
    probe = 0 if temperature_c is None else clamped(temperature_c + daly.ZERO_C, 1, 255)
    state = daly.DISCHARGING if current > 0 else daly.CHARGING if current else 0
    data = {
        daly.PACK: struct.pack(">H2xH", clamped(10 * voltage_v, 0, 65535), current + daly.ZERO_A),
        daly.CELLS: struct.pack(">HBHB", *extremes),
        daly.TEMPERATURES: bytes([probe, 1, probe, 1]),
        daly.STATE: bytes([state, 1, 1]),
        daly.LAYOUT: bytes([series, probe > 0]),
    }
    return {daly.frame(0x40, command): daly.frame(1, command, data[command]) for command in data}


# Each maker's requests with their replies, and the most cells that its protocol takes.
KINDS = {"jbd": (_jbd_replies, 32), "daly": (_daly_replies, 48)}


class Bms:
    """Answers each request from the sample of the moment, with that sample's faults."""

    polled = True

    def __init__(self, name: str, series: int) -> None:
        self.protocol, self._series = name, series
        self._replies, most_cells = KINDS[name]
        if series > most_cells:
            raise EbbError(
                f"a {name} BMS takes up to {most_cells} cells, and the pack has {series}"
            )
        self._heard, self._dice = b"", random.Random(0)

    def answer(self, data: bytes, message: Message) -> bytes:
        heard, replies = self._heard + data, self._replies(message.sample, self._series)
        asked = [request for request in replies if request in heard]
        self._heard = b"" if asked else heard[-daly.FRAME_BYTES :]
        return b"".join(damage(message.faults, replies[request], self._dice) for request in asked)
