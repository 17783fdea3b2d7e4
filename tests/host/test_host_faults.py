"""Faults of the sensor and the pack, through a real file and the command line.

Each must end in recovery or a named status. None may say `ok` for long with a 5% bound that the
pack does not reach.
"""

import math

import pytest
from host_support import CELL, as_csv, truth

from ebb.cli import main
from ebb_hil.plant import Pack, Plant, cycle, simulate
from support import json_lines

TRUTH = truth("pulsed")
NOTICE_S = 120  # a fault may take this long to show


@pytest.fixture
def run(tmp_path, capfd):
    def run(samples, *flags):
        log = tmp_path / "log.csv"
        log.write_bytes(as_csv(samples))
        main(["replay", str(log), *CELL, "--every", "30", "--format", "jsonl", *flags])
        printed = capfd.readouterr()
        return json_lines(printed.out), printed.err

    return run


def spoil(start=0, stop=math.inf, every=1, volts=None, amps=None):
    return [
        (s[0], volts(s[1]) if volts else s[1], amps(s[2]) if amps else s[2], *s[3:])
        if start <= k < stop and k % every == 0
        else s
        for k, s in enumerate(TRUTH.samples)
    ]


def late(predictions, cutoff_s, after_s=NOTICE_S):
    return [
        p
        for p in predictions
        if p["status"] == "ok" and after_s < p["time_s"] and p["time_s"] + p["rul_p05_s"] > cutoff_s
    ]


FAULTS = {
    "NaN": (spoil(900, 1000, volts=lambda _: math.nan), "ok", "dropped"),
    "voltage spikes": (spoil(100, every=97, volts=lambda v: v - 1.5), "ok", "spike"),
    "current spikes": (spoil(100, every=97, amps=lambda _: 90), "ok", "spike"),
    "stuck voltage": (spoil(900, volts=lambda _: 3.86), "sensor_fault", "stuck"),
    "stuck current": (spoil(900, amps=lambda _: 1.0), "sensor_fault", "stuck"),
    "dead current": (spoil(900, amps=lambda _: 0.0), "sensor_fault", "stuck"),
    "offset low": (spoil(amps=lambda a: a - 0.3), "ok", ""),
    "offset high": (spoil(amps=lambda a: a + 0.3), "ok", ""),
    "reversed": (spoil(amps=lambda a: -a), "sensor_fault", "--current-sign"),
    "too few cells": (spoil(volts=lambda v: v * 4 / 3), "sensor_fault", "--series"),
    "too many cells": (spoil(volts=lambda v: v * 2 / 3), "empty", "--series"),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_sensor_fault_ends_in_recovery_or_a_named_status(run, name):
    samples, status, told = FAULTS[name]
    predictions, errors = run(samples)
    assert {p["status"] for p in predictions if 1500 < p["time_s"] < 2500} == {status}
    assert told in errors
    onset_s = 900 if "stuck" in name or "dead" in name else 0
    assert not late(predictions, TRUTH.cutoff_s + 30, onset_s + NOTICE_S)


def test_millivolts_for_volts_gives_no_number_and_says_why(run):
    predictions, errors = run(spoil(volts=lambda v: 1000 * v))
    assert all(p["rul_p50_s"] is None for p in predictions)
    assert "mV" in errors


def test_the_alarm_still_comes_when_the_sensor_has_failed(run):
    predictions, _ = run(spoil(900, volts=lambda _: 3.86), "--reserve", "5m")
    first = next(p for p in predictions if p["alarm"] == "reserve")
    assert first["status"] == "sensor_fault"
    assert 1200 < first["time_s"] < TRUTH.cutoff_s - 300


def test_rest_and_charging_are_named_and_clear_the_alarm(run):
    plant, samples = Plant(Pack(soc=0.4)), []
    for amps, length_s in ((3, 900), (0, 30000), (-2, 3000), (3, 600)):
        for _ in range(length_s // 10):
            plant.step(amps, 10)
            samples.append((10000 * len(samples), plant.voltages_v(amps)[0], amps, 25, None))
    predictions, errors = run(samples, "--reserve", "10m")
    at = {p["time_s"]: (p["status"], p["alarm"]) for p in predictions}
    assert [at[t] for t in (870, 30000, 33600, 34470)] == [
        ("ok", "reserve"),
        ("resting", "reserve"),
        ("charging", "none"),
        ("ok", "none"),
    ]
    assert errors.count("] ") == errors.count("] alarm") == 2
    assert predictions[-1]["soc"] == pytest.approx(plant.soc, abs=0.1)


def test_regeneration_is_part_of_the_load(run):
    discharge = simulate(Pack(), cycle([(20, "6A"), (8, "-3A"), (12, "3A")]))
    predictions, errors = run(discharge.samples)
    assert {p["status"] for p in predictions[1:-1]} == {"ok"}
    assert errors.count("] ") == errors.count("] alarm: empty") == 1
    assert not late(predictions, discharge.cutoff_s + 30)


def test_a_swapped_pack_gets_a_fresh_answer_and_no_alarm(run):
    samples = truth().samples
    second = [(s[0] + 2900_000, *s[1:]) for s in samples[200:]]
    predictions, errors = run(samples[:3100] + second, "--reserve", "10m")
    at = {p["time_s"]: p for p in predictions}
    assert (at[3090]["alarm"], at[3120]["alarm"]) == ("reserve", "none")
    assert at[3120]["soc"] > 0.8
    assert "pack_swap" in errors
    assert not late(predictions, 2900 + truth().cutoff_s + 30, 3120)


def test_frost_is_named_when_the_cell_file_does_not_cover_it(run):
    discharge = simulate(Pack(ambient_c=-15), "1.5A")
    predictions, _ = run(discharge.samples)
    assert {p["status"] for p in predictions[1:-1]} <= {"extrapolating", "model_mismatch"}


def test_running_on_past_cut_off_stays_empty(run):
    deep = simulate(Pack(cutoff_v=2.5), "3A", seed=5)
    predictions, _ = run(deep.samples, "--every", "5")
    past = [p for p in predictions if p["time_s"] > truth().cutoff_s + 3]
    assert {(p["status"], p["rul_p95_s"], p["alarm"]) for p in past} == {("empty", 0, "empty")}
