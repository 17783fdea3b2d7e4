"""Autopilots' logs: every generation, several batteries, crashes and random bytes."""

import gzip
import json
import random
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from flight_support import FLIGHT, NAN, Telemetry, cells_of, dataflash, dataflash_text, ulog
from log_support import bdf_text, save

from ebb import EbbError
from ebb_hil.logs import SampleStream, files, read_log
from support import SHARED, needs_data

pytest.importorskip("pyulog")
pytest.importorskip("pymavlink")


def logged_mv(volts, count):
    return [round(1000 * cell) + 1 for cell in cells_of(volts)] + [0] * (count - 4)


def columns(count):
    return ",".join(f"V{number + 1}" for number in range(count))


def generation(formats, records):
    rows = [(t * 10**6, t * 1000, v, i) for t, v, i in FLIGHT]
    return lambda: dataflash(formats, [record for row in rows for record in records(*row)])


def hundredths(*values):
    return [round(100 * value) for value in values]


FLOATS = "Qffffc", "TimeUS,Volt,VoltR,Curr,CurrTot,Temp"
DATAFLASH = {
    "no time of its own": generation(
        {"CURR": ("hIhh", "Thr,ThrInt,Volt,Curr"), "IMU": ("If", "TimeMS,GyrX")},
        lambda us, ms, v, i: [("IMU", ms, 0), ("CURR", 1, 1, *hundredths(v, i))],
    ),
    "only the GPS's time": generation(
        {"GPS": ("BI", "Status,Time"), "CURR": ("hIhh", "Thr,ThrInt,Volt,Curr")},
        lambda us, ms, v, i: [("GPS", 3, ms), ("CURR", 1, 1, *hundredths(v, i))],
    ),
    "hundredths": generation(
        {"CURR": ("Ihhh", "TimeMS,Volt,Curr,Volt2")},
        lambda us, ms, v, i: [("CURR", ms, *hundredths(v, i, 2 * v))],
    ),
    "floats, with cells": generation(
        dict.fromkeys(("CURR", "CUR2"), ("Qff" + "H" * 10, "TimeUS,Volt,Curr," + columns(10))),
        lambda us, ms, v, i: [
            ("CURR", us, v, i, *logged_mv(v, 10)),
            ("CUR2", us, 2 * v, 1, *[0] * 10),
        ],
    ),
    "BAT2, with cells": generation(
        {"BAT": FLOATS, "BAT2": FLOATS, "BCL": ("Qf" + "H" * 10, "TimeUS,Volt," + columns(10))},
        lambda us, ms, v, i: [
            ("BAT", us, v, 99, i, 0, 0),
            ("BCL", us, v, *logged_mv(v, 10)),
            ("BAT2", us, 2 * v, 99, 1, 0, 0),
        ],
    ),
    **{
        f"{word}, with cells": generation(
            {
                "BAT": ("QBfffc", f"TimeUS,{word},Volt,VoltR,Curr,Temp"),
                "BCL": ("QBfHH", "TimeUS,Instance,Volt,V1,V2"),
                "BCL2": ("QBHH", "TimeUS,Instance,V13,V14"),
            },
            lambda us, ms, v, i: [
                ("BAT", us, 1, 2 * v, 99, NAN, 0),
                ("BAT", us, 0, v, 99, i, 2150),
                ("BCL", us, 0, v, *logged_mv(v, 4)[:2]),
                ("BCL2", us, 0, *logged_mv(v, 4)[2:]),
            ],
        )
        for word in ("Instance", "Inst")
    },
}


def px4():
    first = [(t, v, i, cells_of(v)) for t, v, i in FLIGHT]
    return ulog(first, [(t, 2 * v, -1, [v / 3] * 6) for t, v, i in FLIGHT])


def telemetry(version=2):
    """With a ground station, a second vehicle and Ebb's own BATTERY_STATUS on the link."""
    link = Telemetry(version)
    for t, v, i in FLIGHT:
        link.heartbeat(t, 8, sender=(255, 190))
        link.heartbeat(t)
        link.status(t, 0, [9.9], 0, sender=(1, 180))
        link.status(t, 0, [9.9], 0, sender=(1, 180))
        link.summary(t, 5, 5)
        link.status(t, 0, cells_of(v), i)
        link.status(t, 1, [2 * v], 1)
    link.heartbeat(t, sender=(2, 1))
    link.summary(t, 30, 1, sender=(2, 1))
    return link.data


LOGS = {
    **DATAFLASH,
    "ULog, with cells": px4,
    "MAVLink 1, with cells": lambda: telemetry(1),
    "MAVLink 2, with cells": telemetry,
}
ONE_OF_EACH = ["Inst, with cells", "ULog, with cells", "MAVLink 2, with cells"]


def assert_is_flight(log, name):
    found = np.column_stack([log.time_s - log.time_s[0] + 20, log.voltage_v, log.current_a])
    np.testing.assert_allclose(found, FLIGHT, atol=0.003)
    assert [d.charge_ah for d in log.discharges] == pytest.approx([1.0])
    if "cells" in name:
        np.testing.assert_allclose(log.min_cell_v, found[:, 1] / 4 - 0.06, atol=0.001)
    else:
        assert log.min_cell_v is None
    assert not any("damaged" in note or "crash" in note for note in log.reading.notes)


@pytest.mark.parametrize("name", LOGS)
def test_a_log_is_read_as_saved_whatever_its_name(tmp_path, monkeypatch, name):
    monkeypatch.setattr(files, "_BLOCK_BYTES", 1013)
    path = save(tmp_path, LOGS[name](), "flight")
    log = read_log(path)
    assert_is_flight(log, name)
    assert b"".join(SampleStream(path)) == log.packed()
    assert read_log(save(tmp_path, gzip.compress(path.read_bytes()))).packed() == log.packed()


@pytest.mark.parametrize("name", DATAFLASH)
def test_the_text_form_reads_as_the_binary(tmp_path, name):
    text = dataflash_text(save(tmp_path, DATAFLASH[name](), "flight.bin"))
    log = read_log(save(tmp_path, text, "flight.log"))
    assert_is_flight(log, name)
    assert (log.temperature_c is not None and set(log.temperature_c) == {21.5}) == ("Inst" in name)


@pytest.mark.parametrize("name", [name for name in LOGS if "time" not in name])
def test_choosing_a_battery(tmp_path, name):
    path = save(tmp_path, LOGS[name]())
    assert "read battery 0; --battery takes 0 (14." in " ".join(read_log(path).reading.notes)
    second = read_log(path, battery=1)
    np.testing.assert_allclose(second.voltage_v, 2 * np.array(FLIGHT)[:, 1], atol=0.01)
    assert second.min_cell_v is None  # PX4's six equal cells are only the pack, shared out
    assert second.has_current == any(word in name for word in ("floats", "BAT2", "MAVLink"))
    with pytest.raises(EbbError, match=r"no battery 2; --battery takes 0 \(.*\), 1 \(28"):
        read_log(path, battery=2)


def test_a_battery_that_was_never_connected_is_passed_over(tmp_path):
    rows = [(t, v * (t > 24), i, []) for t, v, i in FLIGHT]
    log = read_log(save(tmp_path, ulog([(t, 0, 0, []) for t, *_ in rows], rows)))
    assert log.reading.dropped == {"no_battery": 3} and "read battery 1" in log.reading.notes[0]
    with pytest.raises(EbbError, match="no battery's voltage"):
        read_log(save(tmp_path, ulog([(1, 0, 0, [])])))


def test_a_current_of_zero_throughout_a_discharge_is_no_sensor(tmp_path):
    assert not read_log(save(tmp_path, ulog([(t, v, 0, []) for t, v, _ in FLIGHT]))).has_current


def test_a_large_pack_spills_over_its_fields(tmp_path):
    link = Telemetry()
    for t in range(5):
        link.status(t, 0, [65.534, 30], 1)
        link.status(t, 1, [4] * 13 + [3.5], 1)
    whole, cells = (read_log(save(tmp_path, link.data), battery=number) for number in (0, 1))
    assert (whole.voltage_v[0], whole.min_cell_v) == (95.534, None)
    assert (cells.voltage_v[0], cells.min_cell_v[0], cells.temperature_c[0]) == (55.5, 3.5, 25)


def test_a_frequent_summary_beats_a_rare_status_and_a_corrected_voltage_is_named(tmp_path):
    link = Telemetry()
    link.send(0, "param_value", b"BATT_OPTIONS", 64, 9, 1, 0)
    for t, v, i in FLIGHT:
        link.summary(t, v, i)
        if t % 10 == 0:
            link.status(t, 0, [v], i)
    log = read_log(save(tmp_path, link.data))
    assert_is_flight(log, "")
    assert "resting voltage" in log.reading.notes[0]


@pytest.mark.parametrize("name", ONE_OF_EACH)
@pytest.mark.parametrize("padding", [b"", bytes(700), b"\xff" * 700])
def test_a_log_cut_short_gives_what_it_holds(tmp_path, name, padding):
    data = LOGS[name]()
    whole = read_log(save(tmp_path, data))
    for size in range(len(data) // 2, len(data) // 2 + 60, 13):
        log = read_log(save(tmp_path, data[:size] + padding))
        assert abs(len(log) - len(whole) / 2) < 6
        assert whole.packed().startswith(log.packed()[:-24])


@pytest.mark.parametrize("name", ["Inst, with cells", "MAVLink 2, with cells"])
def test_damage_in_the_middle_costs_only_its_own_records(tmp_path, name):
    data = LOGS[name]()
    log = read_log(save(tmp_path, data[:5000] + random.Random(1).randbytes(900) + data[5050:]))
    assert len(log) >= len(FLIGHT) - 3 and "damaged" in " ".join(log.reading.notes)


@pytest.mark.parametrize("name", [*ONE_OF_EACH, "no time of its own", "text"])
def test_random_bytes_give_samples_or_a_refusal(tmp_path, capfd, name):
    if name == "text":
        whole = dataflash_text(save(tmp_path, LOGS["Inst, with cells"]())).encode()[:4000]
    else:
        whole = LOGS[name]()[:4000]
    capfd.readouterr()
    dice, read = random.Random(5), 0
    for _ in range(120):
        data = bytearray(whole)
        for _ in range(dice.choice([1, 5, 40])):
            place = dice.randrange(dice.choice([500, len(data)]))
            data[place : place + dice.randrange(3)] = dice.randbytes(dice.randrange(3))
        try:
            log = read_log(save(tmp_path, bytes(data) + dice.randbytes(dice.randrange(2000))))
        except EbbError:
            continue
        read += 1
        assert np.all(np.diff(log.time_s) >= 0) and np.all(log.voltage_v > 0)
    assert read > 20 and capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", ONE_OF_EACH)
def test_memory_does_not_grow_with_what_is_skipped(tmp_path, name):
    path = save(tmp_path, LOGS[name]()[:9000] + random.Random(2).randbytes(6 << 20))
    read_log(save(tmp_path, LOGS[name](), "imports first"))
    tracemalloc.start()
    assert len(read_log(path)) > 20
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 << 20


def test_a_ulog_that_defines_endless_records_is_refused(tmp_path):
    formats = ["a:float[60000] x;", "b:a[60000] x;", "battery_status:b[60000] x;"]
    with pytest.raises(EbbError, match="larger than any can be"):
        read_log(save(tmp_path, ulog([(1, 16, 1, [])], formats=formats)))


def test_the_libraries_are_loaded_only_for_their_formats(tmp_path, monkeypatch):
    code = (
        "import sys; from ebb_hil.logs import read_log; read_log(sys.argv[1]); print(*sys.modules)"
    )
    words = [sys.executable, "-c", code, save(tmp_path, bdf_text(FLIGHT))]
    loaded = subprocess.check_output(words, text=True).split()
    assert "numpy" in loaded and not {"pyulog", "pymavlink", "openpyxl"} & set(loaded)
    monkeypatch.setitem(sys.modules, "pyulog", None)
    with pytest.raises(EbbError, match=r"pip install '\.\[flight\]'"):
        read_log(save(tmp_path, px4()))


@needs_data
def test_real_logs_give_what_their_own_libraries_do():
    folder = SHARED / "data" / "vehicle_logs"
    for name, facts in json.loads((folder / "expected.json").read_text()).items():
        if "samples" not in facts:
            with pytest.raises(EbbError, match="no sensor on the pack"):
                read_log(folder / name)
            continue
        log = read_log(folder / name)
        assert len(log) == facts["samples"] and log.has_current == ("no_current" not in name)
        assert np.ptp(log.time_s) == pytest.approx(facts["duration_s"], abs=0.06)
        if "charge_ah" in facts:
            assert log.net_charge_ah == pytest.approx(facts["charge_ah"], rel=0.005)
            assert [d.charge_ah for d in log.discharges] == pytest.approx([log.net_charge_ah], 0.02)
        for number, voltage_v in enumerate(np.atleast_1d(facts.get("voltage_v", []))):
            volts = read_log(folder / name, battery=number).voltage_v
            assert volts.mean() == pytest.approx(voltage_v, rel=0.002)
