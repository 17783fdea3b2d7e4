"""ROS 1 and ROS 2 bags and MCAP files: each topic of sensor_msgs/BatteryState is a battery."""

import os
from array import array
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field
from math import nan
from typing import Any

import numpy as np

from ebb.common.extras import require
from ebb.common.text import printable
from ebb.errors import EbbError
from ebb.sources.battery_state import battery_of, reading_of, stamp_ms
from ebb.table.sign import CLEAR
from ebb_hil.logs.files import copy_of
from ebb_hil.logs.flights.batteries import Battery, chosen_rows
from ebb_hil.logs.rows import CURRENT, VOLTAGE, Array
from ebb_hil.logs.signs import sign_score
from ebb_hil.logs.tables import FileParser

_TYPE = "sensor_msgs/msg/BatteryState"
_FIELDS = {
    "time": ("header.stamp", "s"),
    "voltage": ("voltage", "V"),
    "current": ("current", "A"),
    "temperature": ("temperature", "degC"),
    "min_cell": ("cell_voltage", "V"),
}
_NO_READING = (0.0, nan, None, None)
_MOST_BATTERIES = 256
_REPAIRS = {".bag": "rosbag reindex", ".mcap": "mcap recover"}


@dataclass
class _Track:
    """One battery's readings, timed by their arrival, and the stamps that they carried."""

    battery: Battery = field(default_factory=lambda: Battery(dict(_FIELDS)))
    stamps_ms: "array[float]" = field(default_factory=lambda: array("d"))

    def add(self, message: Any, arrival_ms: float) -> None:
        voltage_v, current_a, temperature_c, lowest_v = reading_of(message) or _NO_READING
        self.battery.add(arrival_ms, voltage_v, -current_a, temperature_c or nan)
        if lowest_v is not None:
            self.battery.add_cells(message.cell_voltage)
        self.battery.add_serial(message.serial_number)
        self.stamps_ms.append(stamp_ms(message) or nan)

    def timed(self) -> Battery:
        """By the stamps, unless the publisher left them unset or let them stand still."""
        stamps_ms = np.array(self.stamps_ms)
        if np.isnan(stamps_ms).any() or 2 * len(np.unique(stamps_ms)) <= len(stamps_ms):
            self.battery.fields["time"] = ("time of recording", "ns")
        else:
            self.battery.values[::6] = self.stamps_ms
        return self.battery


def bag_rows(path: str, suffix: str, pieces: Iterable[bytes], parser: FileParser) -> list[Array]:
    """The rows of one battery. `suffix` is usual for this kind of file, and empty for a folder."""
    # rosbags goes by a file's name.
    as_it_is = not suffix or (os.path.isfile(path) and path.endswith(suffix))
    with nullcontext(path) if as_it_is else copy_of(pieces, suffix) as name:
        tracks = _tracks(name, suffix)
    topics = {topic for topic, _ in tracks}
    keys = {key[1] if len(topics) == 1 else place: key for place, key in enumerate(sorted(tracks))}
    listed = ", ".join(f"{number} is {printable(key[0])}" for number, key in keys.items())
    if len(topics) > 1:
        parser.tally.note(f"for --battery, {listed}")
    parser.timeline.unit = "message"
    batteries = {number: tracks[key].timed() for number, key in keys.items()}
    blocks = list(chosen_rows("ROS bag", batteries, parser))
    # ROS defines a discharge as negative, but many drivers publish it as positive.
    table, layout = np.concatenate(blocks, axis=1), parser.reader.layout
    table = table[:, ~np.isnan(table[CURRENT])]
    assert layout
    is_reversed = table.size and sign_score(table[VOLTAGE], table[CURRENT]) >= 2 * CLEAR
    layout.sign = 0 if is_reversed else -1
    parser.follow(layout)
    return blocks


def _tracks(path: str, suffix: str) -> dict[tuple[str, int], _Track]:
    """By topic, and by the number that mavros gives each battery on its one topic."""
    package = require("rosbags.rosbag1" if suffix == ".bag" else "rosbags.rosbag2", "bags")
    tracks: dict[tuple[str, int], _Track] = {}
    try:
        with package.Reader(path) as reader:
            for topic, arrival_ns, message in _messages(reader, suffix == ".bag"):
                key = topic, battery_of(message) or 0
                if key not in tracks:
                    tracks[key] = _Track()
                tracks[key].add(message, arrival_ns / 1e6)
                if len(tracks) > _MOST_BATTERIES:
                    raise EbbError(f"it has over {_MOST_BATTERIES} batteries")
    except EbbError:
        raise
    except Exception as error:  # rosbags lets the errors of sqlite, zstd and struct through
        repair = _REPAIRS.get(suffix, "ros2 bag reindex")
        raise EbbError(
            f"cannot read this bag ({printable(str(error) or type(error).__name__, 200)}); "
            f"if its recording was cut short, run `{repair}` on it"
        ) from None
    return tracks


def _messages(reader: Any, is_ros_1: bool) -> Iterator[tuple[str, int, Any]]:
    connections = [each for each in reader.connections if each.msgtype == _TYPE]
    if not connections:
        topics = printable(", ".join(sorted({each.topic for each in reader.connections})), 200)
        raise EbbError(f"this bag has no topic of sensor_msgs/BatteryState among: {topics}")
    stores = {each.id: _typestore(each.msgdef) for each in connections}
    for connection, arrival_ns, data in reader.messages(connections):
        store = stores[connection.id]
        decode = store.deserialize_ros1 if is_ros_1 else store.deserialize_cdr
        yield connection.topic, arrival_ns, decode(data, _TYPE)


def _typestore(definition: Any) -> Any:
    """The message gained fields over the years, so use the bag's own definition if it has one."""
    typesys = require("rosbags.typesys", "bags")
    if definition.format.name != "MSG":
        return typesys.get_typestore(typesys.Stores.LATEST)
    store = typesys.get_typestore(typesys.Stores.EMPTY)
    store.register(typesys.get_types_from_msg(definition.data, _TYPE))
    return store
