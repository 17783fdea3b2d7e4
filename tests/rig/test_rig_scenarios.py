"""Scenario files, and the faults that they inject."""

import math

import pytest
from rig_support import SHORT

from ebb import Cell, EbbError, Load
from ebb.core.wire import SampleReader
from ebb_hil.calibration import calibrate
from ebb_hil.logs import read_log
from ebb_hil.plant import pulsed, write_discharge
from ebb_hil.rig.faults import Fault, transmit
from ebb_hil.rig.scenario import load_scenario
from ebb_hil.rig.trial import prepare

SAMPLES = [(1000 * k, 4 - k / 128, 2.0 + k % 2, 25.0, None) for k in range(100)]


def scenario(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "mine.toml"
    path.write_bytes(text.encode(encoding))
    return load_scenario(str(path))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, ending):
    read = scenario(tmp_path, ('about = "at 5 °C"' + SHORT).replace("\n", ending), encoding)
    about = "at 5 \ufffdC" if encoding == "cp1252" else "at 5 °C"
    assert (read.about, read.source.pack.resistance, read.reserve_s) == (about, 0.4, 60)


@pytest.mark.parametrize(
    "old, new, cause",
    [
        ("version = 1", "", "'version = 1' is missing"),
        ("version = 1", "version = 2\nnovelty = 1", "version 2 scenario"),
        ("version = 1", "version = true", "whole number"),
        ("capacity_ah", "capacity", "did you mean 'capacity_ah'"),
        ("[limits]", "[limit]", "did you mean 'limits'"),
        ("= 1.0", "= 1,0", "line 7"),
        ("= 1.0", "= nan", "pack.capacity_ah is nan"),
        ("= 1.0", '= "1.0"', "must be a number"),
        ("= 1.0", "= 1.0\nseries = 2.5", "whole number from 1"),
        ("= 1.0", "= 1.0\ncutoff_v = 12", "pack.cutoff_v is 12"),
        ("= 1.0", '= 1.0\nchemistry = "LFP"', "did you mean 'lfp'"),
        ("= 1.0", "= 1.0\nseed = 3", "above the first"),
        ('"15A"', '"9"', "such as 2A"),
        ('"15A"', '"9A"\nflight = "9A"', "exactly one of"),
        ('constant = "15A"', 'cycle = [["9A", 3]]', "each step must be like"),
        ('constant = "15A"', "cycle = []", "at least one step"),
        ('constant = "15A"', "cycle = " + "[" * 5000, "nested too deeply"),
        ("[limits]", '[[fault]]\nkind = "drop"\nat_s = 1\n[limits]', "did you mean 'dropout'"),
        ("[limits]", '[[fault]]\nkind = "nan"\n[limits]', "at_s is missing"),
        ("[limits]", '[[fault]]\nkind = "nan"\nat_s = 1\nsize = 2\n[limits]', "takes no size"),
        ("[limits]", '[[fault]]\nkind = "nan"\nat_s = 9999\n[limits]', "after the cut-off"),
        ("[limits]", '[log]\npath = "a.csv"\n[limits]', r"has no \[load\]"),
        ("every_s = 10", "critical_s = 60", "shorter than reserve_s"),
        ("[limits]", "[limits]\ncritical_lead_s = 0", "need critical_s"),
        ("every_s = 10", "every_s = 100", "ten times every_s"),
        ("every_s = 10", 'cell = "Fit"', "did you mean 'fit'"),
        ("every_s = 10", "every_s =\xa010", r"every_s =\\xa010"),
        ("every_s = 10", 'cell = "lost.json"', "no such file"),
    ],
    ids=lambda value: value[:20],
)
def test_mistakes_are_named(tmp_path, old, new, cause):
    assert old in SHORT
    with pytest.raises(EbbError, match=cause):
        prepare(scenario(tmp_path, SHORT.replace(old, new)), tmp_path)


def test_a_measured_log_is_played_to_its_first_cut_off(tmp_path):
    write_discharge(tmp_path / "log.csv", pulsed("9A", "3A"), cutoff_v=2.8)
    truth = write_discharge(tmp_path / "shorter.csv", pulsed("9A", "3A"), cutoff_v=3.1)
    cell = Cell.load("generic-nmc").resized(capacity_ah=3.0, cutoff_v=3.1)
    cell.save(tmp_path / "pack.json")
    text = 'version = 1\ncell = "pack.json"\n[log]\npath = "log.csv"\nplanned = true'
    trial = prepare(scenario(tmp_path, text), tmp_path / "trial")
    assert trial.cutoff_s == pytest.approx(truth.cutoff_s, abs=2)
    assert trial.messages[60].sample[:3] == pytest.approx(truth.samples[60][:3])
    assert len(Load.read(trial.settings["load"]).points) / 16 > 2.9 * len(trial.messages)

    cell.resized(cutoff_v=2.5).save(tmp_path / "pack.json")
    with pytest.raises(EbbError, match="ends above the cut-off"):
        prepare(scenario(tmp_path, text), tmp_path / "trial")


def test_a_lone_bad_reading_is_no_cut_off_for_the_rig_or_a_calibration(tmp_path):
    truth = write_discharge(tmp_path / "log.csv", "3A")
    lines = (tmp_path / "log.csv").read_text().split("\n")
    time_s, _, *rest = lines[900].split(",")
    lines[900] = ",".join([time_s, "2.5", *rest])
    (tmp_path / "log.csv").write_text("\n".join(lines))
    cell = Cell.load("generic-nmc").resized(capacity_ah=3.0, cutoff_v=3.0)
    cell.save(tmp_path / "pack.json")
    text = 'version = 1\ncell = "pack.json"\n[log]\npath = "log.csv"'
    trial = prepare(scenario(tmp_path, text), tmp_path / "trial")
    assert trial.cutoff_s == pytest.approx(truth.cutoff_s, abs=10)
    discharges = read_log(tmp_path / "log.csv").discharges
    assert calibrate(cell, discharges, "3A", confidence=0.5, every_s=60).held_before > 0.5


def received(*faults):
    reader = SampleReader()
    samples = reader.feed(b"".join(message.data for message in transmit(SAMPLES, faults)))
    return samples, {name: count for name, count in reader.counters.items() if count}


def test_line_faults_are_what_a_receiver_takes_them_for():
    assert received() == (SAMPLES, {})
    assert received(Fault("dropout", 10, 5)) == (SAMPLES[:10] + SAMPLES[15:], {"lost": 5})
    assert received(Fault("repeat", 9.5)) == (SAMPLES, {"repeated": 1})
    assert received(Fault("reorder", 10))[1]["reordered"] == 1
    assert received(Fault("garbage", 0, 40))[0] == SAMPLES
    samples, counters = received(Fault("corrupt", 0, 40, chance=0.5))
    assert 70 < len(samples) < 90 and set(samples) < set(SAMPLES) and counters["bad_checksum"]
    samples, counters = received(Fault("restart", 80))
    assert counters == {"restarts": 1}
    assert [sample[0] for sample in samples[79:82]] == [79000, 0, 1000]


@pytest.mark.parametrize(
    "kind, size, voltage_v, current_a",
    [
        ("stuck", None, 4 - 15 / 128, 3),
        ("nan", None, math.nan, math.nan),
        ("voltage-spike", 0.5, 5.8125, 2),
        ("voltage-gain", None, 3875, 2),
        ("current-spike", 50, 3.875, 52),
        ("current-gain", None, 3.875, -2),
        ("current-offset", 0.25, 3.875, 2.25),
    ],
)
def test_sensor_faults_change_the_one_sample(kind, size, voltage_v, current_a):
    samples, counters = received(Fault(kind, 16, size=size))
    assert samples.pop(16)[1:3] == pytest.approx((voltage_v, current_a), nan_ok=True)
    assert samples == SAMPLES[:16] + SAMPLES[17:] and not counters
