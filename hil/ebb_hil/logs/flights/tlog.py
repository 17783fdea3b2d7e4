"""A ground station's telemetry log: MAVLink frames from all senders, each after its Unix time.

pymavlink checks and decodes the frames. They are found here, so that damage costs only its own.
"""

import re
from collections.abc import Iterable, Iterator
from math import nan
from typing import Any

from ebb.common.extras import require
from ebb.table.tally import Tally
from ebb_hil.logs.flights.batteries import CUT_SHORT, DAMAGED, Battery

_RECORD = re.compile(rb"\0.{7}[\xfe\xfd]", re.DOTALL)
_STAMP_BYTES, _HEAD_BYTES = 8, 18
_HEARTBEAT, _SYS_STATUS, _PARAM_VALUE, _BATTERY_STATUS = 0, 1, 22, 147
_NO_AUTOPILOT, _NO_VOLTAGE, _NO_TEMPERATURE, _NO_CURRENT = 8, 65535, 32767, -1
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

Sources = dict[tuple[int, int, int], Battery]  # by system, component and battery


def read_tlog(pieces: Iterable[bytes], tally: Tally) -> dict[int, Battery]:
    mavlink = require("pymavlink.dialects.v20.common", "flight").MAVLink(None)
    sources: Sources = {}
    autopilots: set[tuple[int, int]] = set()
    for time_us, frame in _frames(pieces, tally):
        try:
            message = mavlink.decode(bytearray(frame))
        except Exception:  # MAVError for a bad checksum, and others for a bad length
            tally.note(DAMAGED)
            continue
        sender, kind = (message.get_srcSystem(), message.get_srcComponent()), message.get_msgId()
        if kind == _HEARTBEAT:
            if message.autopilot != _NO_AUTOPILOT:
                autopilots.add(sender)
        elif kind == _PARAM_VALUE:
            _check_option(message, tally)
        elif len(sources) < _MOST_SOURCES:
            _add(sources, sender, time_us / 1000, message)
    return _of_vehicle(sources, autopilots, tally)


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
            if kind in (_HEARTBEAT, _SYS_STATUS, _PARAM_VALUE, _BATTERY_STATUS):
                yield int.from_bytes(data[place:start], "big"), data[start : start + size]
            place = start + size
        data = data[place:]
    if data.strip(b"\0"):
        tally.note(CUT_SHORT)


def _check_option(message: Any, tally: Tally) -> None:
    name, value = str(message.param_id), message.param_value
    if (
        re.fullmatch(r"BATT\d?_OPTIONS", name)
        and 0 <= value < 2**24
        and int(value) & _RESTING_VOLTAGE
    ):
        tally.note(
            f"{name} makes the autopilot send an estimate of the resting voltage, which no "
            "model can use; read the flight's DataFlash log instead"
        )


def _add(sources: Sources, sender: tuple[int, int], time_ms: float, message: Any) -> None:
    current_a = nan if message.current_battery == _NO_CURRENT else message.current_battery / 100
    if message.get_msgId() == _SYS_STATUS:
        pack_mv = message.voltage_battery % _NO_VOLTAGE
        battery = sources.setdefault((*sender, _SUMMARY), Battery(_SUMMARY_FIELDS))
        battery.add(time_ms, pack_mv / 1000, current_a, nan)
        return
    slots_mv = _before(message.voltages, _NO_VOLTAGE)
    slots_mv += _before(getattr(message, "voltages_ext", []), 0, _NO_VOLTAGE)
    temperature_c = nan if message.temperature == _NO_TEMPERATURE else message.temperature / 100
    battery = sources.setdefault((*sender, message.id), Battery(_STATUS_FIELDS))
    battery.add(time_ms, sum(slots_mv) / 1000, current_a, temperature_c)
    battery.add_cells(millivolts / 1000 for millivolts in slots_mv)


def _before(values: list[int], *ends: int) -> list[int]:
    return values[: next((k for k, value in enumerate(values) if value in ends), len(values))]


def _of_vehicle(
    sources: Sources, autopilots: set[tuple[int, int]], tally: Tally
) -> dict[int, Battery]:
    """The batteries of the vehicle that says most, by its autopilot's word where there is one."""
    live = [key for key in sources if sources[key].table()[1].any()]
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
        not batteries or (list(batteries) == [0] and _is_better(summary, batteries[0]))
    ):
        batteries[0] = summary
    for key in live:  # such as a smart battery that speaks for itself
        if key[0] == sender[0] and key[2] != _SUMMARY:
            batteries.setdefault(key[2], sources[key])
    return batteries


def _is_better(summary: Battery, status: Battery) -> bool:
    """Whether SYS_STATUS came far more often, and BATTERY_STATUS has no cells to add."""
    _, voltage_v, _, _, lowest_v, highest_v = status.table()
    has_cells = (highest_v > lowest_v).any()
    return len(summary) > 2 * len(status) and voltage_v.max() < _FULLEST_V and not has_cells
