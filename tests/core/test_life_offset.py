"""The current sensor's offset, and the light loads that look like one."""

from dataclasses import replace

import numpy as np
import pytest
from lives import LEAD, LFP, NMC, Bench, Monitor, cycle_of, taught

from ebb import Cell, Prognoser
from ebb_hil.plant import Sensor

DAY_S = 86400
KINDS = {"nmc": (NMC, "3A", 20), "lead": (LEAD, "1.4A", 120)}
C_RATES = [-0.01, -0.002, 0.002, 0.01]


def on_float(cycle, kind, days):
    """A lead-acid charger lifts the voltage to 2.27 V a cell, where no pack rests."""
    held = cycle.after.held(days * DAY_S)
    if kind != "lead":
        return held
    rise = 1 - np.exp(-np.cumsum(held.dt_s) / 7200)
    return replace(held, voltage_v=held.voltage_v + rise * (6 * 2.27 - held.voltage_v))


@pytest.mark.parametrize("c_rate", [0, *C_RATES])
@pytest.mark.parametrize("kind", KINDS)
def test_three_weeks_on_float_teach_the_offset_and_nothing_else(kind, c_rate):
    pack, cycle = KINDS[kind][0], cycle_of(*KINDS[kind])
    monitor, offset_a = taught(pack, cycle), c_rate * pack.capacity_ah
    before = monitor.prognoser.learned()
    monitor.sensor = Sensor(current_offset_a=offset_a)
    got = monitor.feed(on_float(cycle, kind, 21)).prognoser.predict()
    assert monitor["sensor_offset_a"] == pytest.approx(offset_a, abs=0.0005 * pack.capacity_ah)
    assert monitor["sensor_offset_sd_a"] < 0.6 * before["sensor_offset_sd_a"]
    assert (got.status, got.warnings) == ("resting", []) and got.level > 0.93
    for key in ("uses", "capacity_ah", "resistance_ohm", "working_a"):
        assert monitor[key] == before[key]
    assert monitor.restart().score(cycle) < 0.04


@pytest.mark.parametrize("c_rate", C_RATES)
@pytest.mark.parametrize("kind", KINDS)
def test_the_offset_is_learned_between_daily_cycles(kind, c_rate):
    pack, cycle = KINDS[kind][0], cycle_of(*KINDS[kind])
    offset_a = c_rate * pack.capacity_ah
    monitor = Monitor(pack, Sensor(current_offset_a=offset_a))
    monitor.feed(*[cycle.whole, cycle.after.held(16 * 3600)] * 20)
    assert monitor["sensor_offset_a"] == pytest.approx(offset_a, abs=0.0006 * pack.capacity_ah)
    assert monitor["capacity_ah"] == pytest.approx(taught(pack, cycle)["capacity_ah"], rel=0.04)
    assert monitor.score(cycle) < 0.04


@pytest.mark.parametrize("offset_a", [-0.008, 0.008, 0.025])
def test_a_pack_that_stands_half_full_keeps_its_charge(offset_a):
    bench, monitor = Bench(NMC), taught(sensor=Sensor(current_offset_a=offset_a))
    work, rest = bench.work("3A", to_soc=0.55), bench.rest(3600)
    soc = monitor.feed(work, rest).prognoser.estimate().soc
    seen = monitor.watch(rest.held(30 * DAY_S), 30)
    assert monitor["sensor_offset_a"] == pytest.approx(offset_a, abs=0.002)
    assert monitor.prognoser.estimate().soc == pytest.approx(soc, abs=0.06)
    assert np.mean([got.status == "resting" for _, got in seen[5:]]) > 0.8
    assert monitor["capacity_ah"] == pytest.approx(2.9, rel=0.08)


def test_an_offset_is_held_to_its_bound_and_that_is_named():
    cycle = cycle_of(*KINDS["lead"])
    monitor = taught(LEAD, cycle)
    for offset_a in (0.07, 0.13, 0.2):
        monitor.sensor = Sensor(current_offset_a=offset_a)
        monitor.feed(on_float(cycle, "lead", 7)[-1:].held(7 * DAY_S))
    assert monitor["sensor_offset_a"] == pytest.approx(0.02 * 7, rel=0.01)
    assert "learning_bounded" in monitor.prognoser.estimate().warnings


@pytest.mark.parametrize("hours", [1000, 300, 100])
@pytest.mark.parametrize("kind", KINDS)
def test_a_true_light_load_is_no_offset(kind, hours):
    pack = KINDS[kind][0]
    load_a = pack.capacity_ah / hours
    work = Bench(pack).work(f"{load_a}A", 1.2 * hours)
    monitor = taught(pack, cycle_of(*KINDS[kind]), horizon_s=40 * DAY_S)
    monitor.sensor = Sensor(current_noise_a=0.0005)
    for left, got in monitor.watch(work, 6)[1:-1]:
        assert got.status == "ok" and got.rul_p05_s < left.duration_s + 0.05 * work.duration_s
        assert got.rul_p50_s == pytest.approx(left.duration_s, abs=0.2 * work.duration_s)
    assert abs(monitor["sensor_offset_a"]) < 0.35 * load_a


def test_a_flat_curve_takes_no_light_load_for_an_offset():
    data = Cell.load("generic-nmc").resized(capacity_ah=7).to_dict()
    data["parameters"]["ocv_v"] = [3.7] * len(data["parameters"]["ocv_v"])
    prognoser = Prognoser(Cell(data))
    prognoser.assume(0.85)
    for k, time_s in enumerate(range(0, 10 * DAY_S, 60)):
        prognoser.update(time_s, 3.7 + k % 7 / 1000, 0.006)
    assert prognoser.learned()["sensor_offset_a"] == 0


@pytest.mark.parametrize("hours", [25, 40])
def test_a_slow_discharge_of_a_worn_pack_teaches_its_capacity_and_no_offset(hours):
    bench = Bench(replace(LFP, health=0.65, soc=1))
    work = bench.rest(120) + bench.work(f"{LFP.capacity_ah / hours}A", 60)
    monitor = Monitor(LFP, Sensor(current_noise_a=0.0005)).feed(work)
    assert monitor["uses"] == 1 and monitor["sensor_offset_a"] == 0
    assert monitor["capacity_ah"] == pytest.approx(0.65 * LFP.capacity_ah, rel=0.08)
