"""A ground station's telemetry log: MAVLink frames from all senders, each after its Unix time.

The frames are found here, so that damage costs only its own, and decoded as on a live link.
"""

import re
from collections.abc import Iterable, Iterator
from math import nan

from ebb.mavlink.frames import (
    BATTERY_STATUS,
    HEARTBEAT,
    PARAM_VALUE,
    SYS_STATUS,
    Frame,
    FrameReader,
    text_of,
)
from ebb.mavlink.link import NO_AUTOPILOT
from ebb.sources.mavlink_battery import (
    INFO_MESSAGES,
    BatteryDecoder,
    battery_id,
    monitors_are_healthy,
    serial_number,
)
from ebb.table.tally import Tally
from ebb_hil.logs.flights.batteries import CUT_SHORT, DAMAGED, Battery

_RECORD = re.compile(rb"\0.{7}[\xfe\xfd]", re.DOTALL)
_STAMP_BYTES, _HEAD_BYTES = 8, 18
_WANTED = (HEARTBEAT, SYS_STATUS, PARAM_VALUE, BATTERY_STATUS, *INFO_MESSAGES)
_FULLEST_V = 65.5  # SYS_STATUS cannot hold more
_RESTING_VOLTAGE = 1 << 6  # in ArduPilot's BATT_OPTIONS
_MOST_SOURCES = 1024
_SUMMARY = -1  # in place of a battery's id, for SYS_STATUS
_SUMMARY_FIELDS = {
    "time": ("time of arrival", "us"),
    "voltage": ("SYS_STATUS", "mV"),
    "current": ("SYS_STATUS", "10 mA"),
}
_STATUS_FIELDS = {
    "time": ("time of arrival", "us"),
    "voltage": ("BATTERY_STATUS", "mV"),
    "current": ("BATTERY_STATUS", "10 mA"),
    "temperature": ("BATTERY_STATUS", "cdegC"),
    "min_cell": ("BATTERY_STATUS", "mV"),
}

Sender = tuple[int, int]  # a system and a component
Sources = dict[tuple[int, int, int], Battery]  # by sender and battery


class _Gatherer:
    """Takes every sender's frames, in the log's order."""

    def __init__(self) -> None:
        self.sources: Sources = {}
        self.autopilots: dict[Sender, int] = {}  # their MAV_AUTOPILOT
        self._healthy: dict[Sender, bool] = {}
        self._decoders: dict[tuple[int, int, int], BatteryDecoder] = {}

    def take(self, time_ms: float, frame: Frame) -> None:
        sender = frame.system, frame.component
        if frame.message == HEARTBEAT and frame.fields[2] != NO_AUTOPILOT:
            self.autopilots[sender] = frame.fields[2]
        elif frame.message == SYS_STATUS:
            self._healthy[sender] = monitors_are_healthy(frame)
            self._add(time_ms, frame, _SUMMARY, _SUMMARY_FIELDS)
        elif frame.message == BATTERY_STATUS:
            self._add(time_ms, frame, battery_id(frame), _STATUS_FIELDS)
        elif frame.message in INFO_MESSAGES and (*sender, battery_id(frame)) in self.sources:
            self.sources[(*sender, battery_id(frame))].add_serial(serial_number(frame))

    def _add(
        self, time_ms: float, frame: Frame, number: int, fields: dict[str, tuple[str, str]]
    ) -> None:
        sender, key = (frame.system, frame.component), (frame.system, frame.component, number)
        if key not in self.sources:
            if len(self.sources) >= _MOST_SOURCES:
                return
            self.sources[key], self._decoders[key] = Battery(fields), BatteryDecoder()
        reading = self._decoders[key].read(frame, self.autopilots.get(sender))
        temperature_c = nan if reading.temperature_c is None else reading.temperature_c
        healthy = reading.healthy and self._healthy.get(sender, True)
        self.sources[key].add(time_ms, reading.voltage_v, reading.current_a, temperature_c, healthy)
        self.sources[key].add_cells(millivolts / 1000 for millivolts in reading.cells_mv)


def read_tlog(pieces: Iterable[bytes], tally: Tally) -> dict[int, Battery]:
    gatherer = _Gatherer()
    for time_us, data in _frames(pieces, tally):
        frames = FrameReader().feed(data)
        if not frames:
            tally.note(DAMAGED)
        elif frames[0].message == PARAM_VALUE:
            _check_option(frames[0], tally)
        else:
            gatherer.take(time_us / 1000, frames[0])
    return _of_vehicle(gatherer.sources, set(gatherer.autopilots), tally)


def _frames(pieces: Iterable[bytes], tally: Tally) -> Iterator[tuple[int, bytes]]:
    """The time and the bytes of each frame of a kind that we read."""
    data = b""
    for piece in pieces:
        data, place = data + piece, 0
        while place + _HEAD_BYTES <= len(data):
            found = _RECORD.search(data, place)
            if not found or found.start() > place:
                end = found.start() if found else len(data) - _STAMP_BYTES
                if data[place:end].strip(b"\0"):
                    tally.note(DAMAGED)
                place = end
                continue
            start = place + _STAMP_BYTES
            if data[start] == 0xFE:
                size, kind = data[start + 1] + 8, data[start + 5]
            else:
                size = data[start + 1] + 12 + 13 * (data[start + 2] & 1)  # with its signature
                kind = int.from_bytes(data[start + 7 : start + 10], "little")
            if start + size > len(data):
                break
            if kind in _WANTED:
                yield int.from_bytes(data[place:start], "big"), data[start : start + size]
            place = start + size
        data = data[place:]
    if data.strip(b"\0"):
        tally.note(CUT_SHORT)


def _check_option(frame: Frame, tally: Tally) -> None:
    name, value = text_of(frame.fields[3]), frame.fields[0]
    if (
        re.fullmatch(r"BATT\d?_OPTIONS", name)
        and 0 <= value < 2**24
        and int(value) & _RESTING_VOLTAGE
    ):
        tally.note(
            f"{name} makes the autopilot send an estimate of the resting voltage, which no "
            "model can use; read the flight's DataFlash log instead"
        )


def _of_vehicle(sources: Sources, autopilots: set[Sender], tally: Tally) -> dict[int, Battery]:
    """The batteries of the vehicle that says most, by its autopilot's word where there is one."""
    live = [key for key in sources if sources[key].frozen or sources[key].table()[1].any()]
    live.sort(key=lambda key: (key[:2] in autopilots, len(sources[key])), reverse=True)
    if not live:
        return {}
    sender = live[0][:2]
    others = sorted({key[0] for key in live if key[:2] in autopilots} - {sender[0]})
    if others:
        tally.note(f"read vehicle {sender[0]}, and left out {', '.join(map(str, others))}")
    batteries = {key[2]: sources[key] for key in live if key[:2] == sender}
    summary = batteries.pop(_SUMMARY, None)
    if summary and (
        not batteries or (len(batteries) == 1 and _is_better(summary, *batteries.values()))
    ):
        number = min(batteries, default=0)
        summary.serials, batteries[number] = batteries.get(number, summary).serials, summary
    for key in live:  # such as a smart battery that speaks for itself
        if key[0] == sender[0] and key[2] != _SUMMARY:
            batteries.setdefault(key[2], sources[key])
    return batteries


def _is_better(summary: Battery, status: Battery) -> bool:
    """Whether SYS_STATUS came far more often, and BATTERY_STATUS has no cells to add."""
    _, voltage_v, _, _, lowest_v, highest_v = status.table()
    has_cells = (highest_v > lowest_v).any()
    return len(summary) > 2 * len(status) and voltage_v.max() < _FULLEST_V and not has_cells
