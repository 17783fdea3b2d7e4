"""VE.Direct, hwmon and power_supply, and the stream parsers under fuzzing."""

import random
import re
import tracemalloc

import pytest
from host_support import CELL, MemoryPort, Running, as_csv, folder, prognoser, truth, wait_for

from ebb import EbbError
from ebb.core import wire
from ebb.events import Events
from ebb.linux.sysfs import Sensor
from ebb.sources.polled import PolledSource
from ebb.sources.stream import PROTOCOLS, StreamSource
from ebb.sources.vedirect import VeDirectReader
from support import ebb, json_lines


def block(**fields):
    text = "".join(f"\r\n{label}\t{value}" for label, value in fields.items()) + "\r\nChecksum\t"
    return text.encode() + bytes([-sum(text.encode()) % 256])


def read_all(source, port):
    samples = []
    while port.incoming:
        samples += source.poll(0)
    return samples


def test_vedirect_blocks_with_every_checksum_byte_split_anywhere():
    seen = set()
    reader = VeDirectReader()
    for k in range(400):
        data = block(PID="0xA389", V=12800, T=21, I=-1500, FW="0" * (k // 10) + str(k % 10))
        seen.add(data[-1])
        cut = k % len(data)
        assert reader.feed(data[:cut], 7) + reader.feed(data[cut:], 7) == [(7, 12.8, 1.5, 21, None)]
    assert {ord(":"), ord("\n"), ord("\t")} <= seen


def test_vedirect_hex_frames_history_unknowns_and_damage():
    reader, good = VeDirectReader(), block(V=25600, T="---", I=2000)
    sample = [(0, 25.6, -2.0, None, None)]
    assert reader.feed(good[5:], 0) == []
    assert reader.feed(good[:6] + b":A0102000543\n" + good[6:], 0) == sample
    assert reader.feed(block(H1=-5000, H2=0) + block(V="---", I=0), 0) == []
    assert not any(reader.counters.values())
    for bad in (good.replace(b"256", b"356"), block(V="2x", I=0), b"x" * 3000 + good):
        assert reader.feed(bad, 0) == []
    assert reader.feed(good, 0) == sample
    assert all(reader.counters.values())


def test_vedirect_is_recognised_on_a_port():
    with Running("--every", "0", "--deadline", "10m", "--silence", "10m") as running:
        running.send(b"\t12\r\n" + 2 * block(PID="0x203", V=3900, I=-2500, SOC=876))
        wait_for(lambda: running.out)
        first = running.finish()[0]
    assert (first["voltage_v"], first["current_a"], first["status"]) == (3.9, 2.5, "ok")
    assert set(re.findall(r"\] (\w+)", running.err)) <= {"started", "charge_set"}


# Fields as these devices send them.
CHARGER = {"PID": "0xA043", "FW": 119, "V": 13790, "I": -10, "VPV": 15950, "PPV": 0, "CS": 5}
SHUNT = {"PID": "0xA389", "V": 13259, "I": -7742, "CE": -2911, "SOC": 990, "MON": 0}


@pytest.mark.parametrize("protocol", ["auto", "vedirect"])
@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        (CHARGER, "solar charger (product 0xA043) sees only its own current"),
        (CHARGER | {"PID": "0x300"}, "solar charger"),
        (CHARGER | {"PID": "0xA116"}, "solar charger"),
        ({"PID": "0xA231", "V": 12800, "AC_OUT_I": 4}, "inverter"),
        ({"PID": "0xA340", "V": 12800, "I": 9000}, "mains charger"),
        ({"PID": "0xA3F0", "V": 12800, "I": 9000}, "DC-DC charger"),
        ({"PID": "0xD123", "V": 12800, "I": 9000}, "device (product 0xD123)"),
        (SHUNT | {"MON": -9}, "DC energy meter"),
    ],
)
def test_a_victron_device_that_is_no_battery_monitor_is_named(protocol, fields, cause):
    port, events = MemoryPort(20 * (block(**fields) + block(H1=0))), Events()
    source = StreamSource(port, events, protocol)
    assert read_all(source, port) == []
    assert events.counts == {"wrong_device": 1}
    assert cause in events.recent[0][2] and cause in source.problem
    port.incoming = block(**SHUNT)  # the cable is moved
    assert read_all(source, port) == [(0, 13.259, 7.742, None, None)]


@pytest.mark.parametrize(
    "fields",
    [{"PID": pid} for pid in ("0x203", "0x205", "0xA381", "0xA38B", "0xC030", "0XC038")]
    + [{"BMV": "602S"}, {"PID": "0xD123", "SOC": 990}],
    ids=str,
)
def test_victron_monitors_old_and_new_are_read(fields):
    assert VeDirectReader().feed(block(V=12000, I=-500, **fields), 0) == [(0, 12, 0.5, None, None)]


def test_a_run_on_a_solar_charger_predicts_nothing_and_says_why(tmp_path):
    (tmp_path / "bytes").write_bytes(3 * block(**CHARGER))
    done = ebb("run", "--port", tmp_path / "bytes", *CELL, status=2)
    assert "connect a BMV or a SmartShunt" in done.stderr.splitlines()[-1] and not done.stdout


def test_hwmon_is_found_by_name_and_again_under_another_number(tmp_path):
    folder(tmp_path / "hwmon/hwmon0", name="cpu_thermal", temp1_input=50000)
    chip = {"name": "ina226", "in1_input": 11980, "curr1_input": 250, "shunt_resistor": 10000}
    first = folder(tmp_path / "hwmon/hwmon1", **chip)
    sensor = Sensor("hwmon:ina226", classes=str(tmp_path))
    assert sensor.read() == (11.98, 0.25, None, None)
    assert Sensor(str(first), 0.002, "discharge-negative").read()[1] == pytest.approx(-1.25)
    first.rename(tmp_path / "hwmon/hwmon4")
    source = PolledSource(sensor.read, events := Events())
    assert [source.poll(ms) for ms in (0, 500, 3000)] == [[], [], [(3000, 11.98, 0.25, None, None)]]
    assert events.counts == {"sensor_error": 1, "sample_missed": 2}
    with pytest.raises(EbbError, match="there: cpu_thermal, ina226"):
        Sensor("hwmon:ina219", classes=str(tmp_path)).read()
    folder(tmp_path / "hwmon/hwmon5", **chip)
    with pytest.raises(EbbError, match="several"):
        Sensor("hwmon:ina226", classes=str(tmp_path)).read()


@pytest.mark.parametrize(
    ("files", "current_a"),
    [
        ({"current_now": -1500000}, 1.5),
        ({"current_now": 1500000, "status": "Discharging"}, 1.5),
        ({"current_now": -1500000, "status": "Charging"}, -1.5),
        ({"power_now": 6000000, "status": "Discharging"}, 1.5),
    ],
)
def test_power_supply_drivers_of_every_sign(tmp_path, files, current_a):
    folder(tmp_path / "power_supply/BAT0", voltage_now=4000000, temp=-52, **files)
    assert Sensor("power_supply:BAT0", classes=str(tmp_path)).read() == (4, current_a, -5.2, None)


def test_run_polls_a_sensor_and_outlives_its_failure(tmp_path):
    chip = folder(tmp_path / "hwmon3", in1_input=3900, curr1_input=2000)
    with Running("--period", "0.02", "--every", "0", port=chip) as running:
        wait_for(lambda: running.out)
        folder(chip, curr1_input="")
        running.says("sensor_error")
        folder(chip, curr1_input=2100)
        wait_for(lambda: json_lines(running.out)[-1]["current_a"] == 2.1)
        running.finish()


SAMPLES = truth().samples[:40]
STREAMS = {
    "csv": as_csv(SAMPLES),
    "ebb": b"".join(wire.encode_sample(k, sample) for k, sample in enumerate(SAMPLES)),
    "vedirect": b"".join(block(V=int(1000 * s[1]), I=int(-1000 * s[2])) for s in SAMPLES),
}


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_mutated_streams_never_raise_and_give_only_usable_samples(protocol):
    chance, target, count = random.Random(protocol), prognoser(), 0
    tokens = [b"\n", b"\r", b",", b"\t", b":", b"$", b"*", b"e999", b"9" * 30, b"nan", b"-", b"\0"]
    for _ in range(150):
        data = bytearray(STREAMS.get(protocol) or chance.choice(list(STREAMS.values())))
        for _ in range(chance.randrange(30)):
            at = chance.randrange(len(data))
            piece = chance.choice([chance.randbytes(chance.randrange(4)), chance.choice(tokens)])
            data[at : at + chance.randrange(4)] = piece
        port = MemoryPort(bytes(data))
        for sample in read_all(StreamSource(port, Events(), protocol), port):
            target.feed(sample)
            count += 1
    assert count > 300


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_an_endless_line_takes_bounded_memory(protocol):
    port = MemoryPort()
    source = StreamSource(port, Events(), protocol)
    tracemalloc.start()
    for _ in range(500):
        port.incoming = b"1" * 512
        source.poll(0)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 120_000
    port.incoming = b"\n" + STREAMS.get(protocol, STREAMS["csv"])
    assert read_all(source, port)
