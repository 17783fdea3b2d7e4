"""PX4's ULog: the topic battery_status, which has an instance for each battery."""

import contextlib
import io
from array import array
from collections.abc import Iterable
from typing import Any

import numpy as np

from ebb.common.extras import require
from ebb.errors import EbbError
from ebb.mavlink.frames import text_of
from ebb.table.tally import Tally
from ebb_hil.logs.files import copy_of
from ebb_hil.logs.flights.batteries import DAMAGED, Battery

_TOPIC, _INFO_TOPIC = "battery_status", "battery_info"
_UNKNOWN_A = -1
_MOST_FIELDS = 1 << 16  # a record's length has 16 bits
_FIELDS = {
    "time": ("timestamp", "us"),
    "voltage": ("voltage_v", "V"),
    "current": ("current_a", "A"),
    "temperature": ("temperature", "degC"),
    "min_cell": ("voltage_cell_v", "V"),
}


def read_ulog(pieces: Iterable[bytes], tally: Tally) -> dict[int, Battery]:
    pyulog = require("pyulog", "flight")
    with copy_of(pieces) as path, contextlib.redirect_stdout(io.StringIO()):
        try:
            _check_formats(pyulog.ULog(path, parse_header_only=True).message_formats)
            log = pyulog.ULog(path, message_name_filter_list=[_TOPIC, _INFO_TOPIC])
            infos = [topic.data for topic in log.data_list if topic.name == _INFO_TOPIC]
            statuses = [topic for topic in log.data_list if topic.name == _TOPIC]
            batteries = {topic.multi_id: _battery(topic.data, infos) for topic in statuses}
        except Exception as error:  # pyulog lets the errors of struct and numpy through
            raise EbbError(f"the ULog is damaged: {error}") from None
    if log.file_corruption:
        tally.note(DAMAGED)
    return batteries


def _check_formats(formats: dict[str, Any]) -> None:
    """pyulog spells out every field, and a few nested arrays could ask for billions."""
    counts: dict[str, int] = {}

    def count(name: str) -> int:
        if name in formats and name not in counts:
            counts[name] = sum(max(size, 1) * count(kind) for kind, size, _ in formats[name].fields)
        return counts.get(name, 1)

    if any(count(name) > _MOST_FIELDS for name in formats):
        raise ValueError("a record is defined larger than any can be")


def _serials(data: dict[str, Any], rows: Any) -> list[str]:
    """In these rows of a topic. Older PX4 logs a number, and newer a text."""
    if "serial_number" in data:
        return [str(number) for number in np.unique(data["serial_number"][rows])]
    letters = [values[rows] for name, values in data.items() if name.startswith("serial_number[")]
    texts = np.array(letters).astype(np.uint8).T
    return [text_of(text) for text in {text.tobytes() for text in texts}]


def _battery(data: dict[str, Any], infos: list[dict[str, Any]]) -> Battery:
    unknown = np.full(len(data["timestamp"]), np.nan)
    cells = [values for name, values in data.items() if name.startswith("voltage_cell_v[")]
    with np.errstate(all="ignore"):
        cells_v = np.array([unknown, *cells], float)
        cells_v[cells_v <= 0] = np.nan
        current_a = data.get("current_a", unknown)
        table = (
            data["timestamp"] / 1000,
            np.where(data.get("connected", 1), data["voltage_v"], 0),
            np.where(current_a == _UNKNOWN_A, np.nan, current_a),
            data.get("temperature", unknown),
            np.fmin.reduce(cells_v),
            np.fmax.reduce(cells_v),
        )
        battery = Battery(_FIELDS, array("d", np.array(table, float).T.tobytes()))
    connected = table[1] > 0
    serials = _serials(data, connected)
    for info in infos if "id" in data else ():
        serials += _serials(info, np.isin(info["id"], data["id"][connected]))
    for serial in serials:
        battery.add_serial(serial)
    return battery
