"""ROS bags of every kind give the test that was recorded in them."""

import gzip
import json
import random
import shlex
import sqlite3
import tracemalloc
from contextlib import closing
from math import nan

import numpy as np
import pytest
from log_support import CYCLE, save, schedule

from ebb import EbbError
from ebb.cli import main
from ebb_hil.logs import SampleStream, log_paths, read_log
from support import ROOT

rosbag1, rosbag2, typesys = (
    pytest.importorskip(f"rosbags.{name}") for name in ("rosbag1", "rosbag2", "typesys")
)

TYPE, EPOCH_S = "sensor_msgs/msg/BatteryState", 1_780_000_000


def store_of(kind):
    if kind != "melodic":
        stores = typesys.Stores
        return typesys.get_typestore(stores.ROS1_NOETIC if kind == "noetic" else stores.ROS2_JAZZY)
    text = store_of("noetic").generate_msgdef(TYPE)[0].splitlines()
    store = typesys.get_typestore(typesys.Stores.EMPTY)
    older = "\n".join(line for line in text if "temperature" not in line)
    store.register(typesys.get_types_from_msg(older, TYPE))
    return store


def message_of(store, stamp_s, **given):
    """With ROS's defaults in all that is not given."""
    types = store.types
    stamp = types["builtin_interfaces/msg/Time"](stamp_s, 0)
    counted = {"seq": 0} if "seq" in dict(store.fielddefs["std_msgs/msg/Header"][1]) else {}
    values = dict.fromkeys(dict(store.fielddefs[TYPE][1]), 0)
    others = {"location": "", "serial_number": "", "cell_voltage": [], "cell_temperature": []}
    others["header"] = types["std_msgs/msg/Header"](stamp=stamp, frame_id="", **counted)
    for name, value in (others | given).items():
        if name in values:
            values[name] = np.array(value, np.float32) if name.startswith("cell") else value
    return types[TYPE](**values)


def plain(t, v, i):
    return {"/battery": {"voltage": v, "current": -i, "temperature": 24}}.items()


def record(path, kind="mcap", messages=plain, rows=CYCLE, compression=None):
    """`messages` gives each row's (topic, fields). They arrive late, and unevenly."""
    store, is_ros_1, connections = store_of(kind), kind in ("melodic", "noetic"), {}
    if is_ros_1:
        writer = rosbag1.Writer(path)
    else:
        plugin = rosbag2.StoragePlugin[kind.upper()]
        writer = rosbag2.Writer(path, version=8, storage_plugin=plugin)
        if compression:
            mode = rosbag2.CompressionMode[compression]
            writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
    encode = store.serialize_ros1 if is_ros_1 else store.serialize_cdr
    with writer:
        for t, v, i in rows:
            for topic, fields in messages(t, v, i):
                if topic not in connections:
                    connections[topic] = writer.add_connection(topic, TYPE, typestore=store)
                message = message_of(store, **{"stamp_s": EPOCH_S + t} | fields)
                arrival_ns = (EPOCH_S + t) * 10**9 + t % 7 * 10**6
                writer.write(connections[topic], arrival_ns, encode(message, TYPE))
    return path


def assert_is_cycle(path, within_s=0, **options):
    log, (time_s, *readings) = read_log(path, **options), np.array(CYCLE).T
    np.testing.assert_allclose(log.time_s, time_s, atol=within_s)
    np.testing.assert_allclose([log.voltage_v, log.current_a], readings, rtol=1e-6)
    return log


@pytest.mark.parametrize(
    ("kind", "compression"),
    [
        ("melodic", None),
        ("noetic", None),
        ("sqlite3", None),
        ("sqlite3", "FILE"),
        ("sqlite3", "MESSAGE"),
        ("mcap", None),
        ("mcap", "STORAGE"),
    ],
)
def test_each_kind_of_bag(tmp_path, kind, compression):
    path = record(tmp_path / "run.bag", kind, compression=compression)
    log = assert_is_cycle(path)
    assert log.name == "run.bag" and not log.reading.notes
    assert log.temperature_c is None if kind == "melodic" else set(log.temperature_c) == {24}
    assert b"".join(SampleStream(path)) == log.packed()


@pytest.mark.parametrize("kind", ["noetic", "sqlite3", "mcap"])
def test_a_lone_file_under_any_name(tmp_path, kind):
    path = record(tmp_path / "run", kind)
    data = (path if path.is_file() else next(path.glob("run*"))).read_bytes()
    assert_is_cycle(save(tmp_path, data, "copy"))
    assert_is_cycle(save(tmp_path, gzip.compress(data), "copy.gz"))


def test_a_bag_from_before_ros_stored_definitions(tmp_path):
    path = record(tmp_path / "run", "sqlite3")
    with closing(sqlite3.connect(next(path.glob("*.db3")))) as database, database:
        database.execute("DROP TABLE message_definitions")
        database.execute("UPDATE schema SET schema_version = 3")
    assert_is_cycle(path)


def test_a_folder_of_bags_counts_each_once(tmp_path):
    bags = [record(tmp_path / "1"), record(tmp_path / "2.bag", "noetic")]
    bags.append(record(tmp_path / "10", "sqlite3"))
    assert log_paths([tmp_path]) == log_paths(bags) == list(map(str, bags))


@pytest.mark.parametrize("stamp_s", [0, 77])
def test_stamps_that_are_unset_or_frozen_give_way_to_the_time_of_recording(tmp_path, stamp_s):
    def messages(t, v, i):
        return [("/battery", {"voltage": v, "current": -i, "stamp_s": stamp_s})]

    assert_is_cycle(record(tmp_path / "run", messages=messages), within_s=0.01)


def test_a_driver_that_publishes_discharge_as_positive(tmp_path):
    path = record(tmp_path / "run", messages=lambda t, v, i: plain(t, v, -i))
    assert assert_is_cycle(path).reading.current_sign == "discharge-positive"
    assert b"".join(SampleStream(path)) == read_log(path).packed()
    assert read_log(path, current_sign="discharge-negative").current_a[100] == -2


@pytest.mark.parametrize("places", [[("/arm", ""), ("/base", "")], [("/m", "id0"), ("/m", "id1")]])
def test_batteries_are_chosen_by_topic_or_by_id(tmp_path, places):
    def messages(t, v, i):
        yield places[1][0], {"voltage": v, "current": -i, "location": places[1][1]}
        yield places[0][0], {"voltage": 3 * v, "current": -i, "location": places[0][1]}

    path = record(tmp_path / "run", messages=messages)
    assert_is_cycle(path, battery=1)
    first = read_log(path)
    assert first.voltage_v[0] > 12 and "--battery takes 0" in first.reading.notes[-1]
    assert places[0][1] or "0 is /arm, 1 is /base" in first.reading.notes[0]


def test_the_stand_ins_of_mavros_are_no_readings(tmp_path):
    def messages(t, v, i):
        fields = {"voltage": 65.535 if t < 50 else 2 * v, "current": 0.01, "charge": nan}
        yield (
            "/mavros/battery",
            fields | {"power_supply_status": 2, "cell_voltage": [v + 0.1, v - 0.1]},
        )

    log = read_log(record(tmp_path / "run", messages=messages))
    assert not log.has_current and log.reading.dropped == {"no_battery": 5}
    np.testing.assert_allclose(log.min_cell_v, np.array(CYCLE)[5:, 1] - 0.1, atol=1e-3)


def test_refusals_say_what_to_do(tmp_path):
    with rosbag1.Writer(tmp_path / "other.bag") as writer:
        writer.add_connection("/chatter", "std_msgs/msg/String", typestore=store_of("noetic"))
    with pytest.raises(EbbError, match="no topic of sensor_msgs/BatteryState among: /chatter"):
        read_log(tmp_path / "other.bag")
    for path, repair in (
        (record(tmp_path / "cut.bag", "noetic"), "rosbag reindex"),
        (next(record(tmp_path / "cut").glob("*.mcap")), "mcap recover"),
    ):
        path.write_bytes(path.read_bytes()[:20000])
        with pytest.raises(EbbError, match=repair):
            read_log(path)


@pytest.mark.parametrize("kind", ["noetic", "sqlite3", "mcap"])
def test_random_bytes_in_a_bag_crash_nothing(tmp_path, kind):
    path = record(tmp_path / "run.bag", kind, rows=CYCLE[:60])
    path = path if path.is_file() else next(path.glob("run*"))
    sound, dice, read = path.read_bytes(), random.Random(5), 0
    read_log(path)
    tracemalloc.start()
    for _ in range(25):
        data = bytearray(sound)
        for _ in range(dice.randrange(1, 6)):
            data[dice.randrange(len(data))] = dice.randrange(256)
        path.write_bytes(data)
        try:
            read += bool(np.all(np.diff(read_log(path).time_s) >= 0))
        except EbbError:
            continue
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert read > 2 and peak < 50e6


def test_the_pages_commands(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    record(tmp_path / "patrol", rows=schedule((60, 0), (3000, 2), period_s=30))
    commands = (ROOT / "docs" / "bags.md").read_text().split("```")[1].strip().splitlines()
    assert [main(shlex.split(line)[1:]) for line in commands] == [0] * 4
    assert "patrol: 102 samples" in capsys.readouterr().out
    assert json.loads((tmp_path / "robot.json").read_text())["format"] == "ebb-cell"
    assert "patrol" in (tmp_path / "patrol.html").read_text()


def test_a_bag_carries_its_batterys_serial_number(tmp_path):
    def messages(t, v, i):
        return [("/battery", {"voltage": v, "current": -i, "serial_number": "SN-12"})]

    assert read_log(record(tmp_path / "bag", messages=messages)).reading.serial == "SN-12"


def test_a_bag_is_one_log_to_replay_and_a_state_learns_from_it_once(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bags").mkdir()
    for name, rest_s in (("monday", 60), ("tuesday", 90)):
        record(tmp_path / "bags" / name, rows=schedule((rest_s, 0), (3000, 2), period_s=30))

    def replay(words):
        assert main(["replay", *words.split(), "--cell", "samsung-30q"]) == 0
        return capsys.readouterr().out

    assert "time left" in replay("bags/monday --state s")
    assert "The state of charge is" in replay("bags/monday --why 10m")
    assert "1 new log, and 1 learned before" in replay("bags --state s")
    assert "0 new logs, and 2 learned before" in replay("bags/monday bags/tuesday --state s")
