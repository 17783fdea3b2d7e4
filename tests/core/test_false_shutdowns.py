"""Nothing that a sound pack rides out shuts a vehicle down, or leaves its level at zero."""

import random

import pytest
from alarm_support import Watch, cell, discharge, held, life, spoil

from ebb import Prognoser
from ebb_hil.plant import constant, cycle


def surging(period_s, surge_s):
    """A lead bank at 70%, in which a surge pulls each cell to 1.65 V."""
    pack = life(period_s, chemistry="lead", capacity_ah=100, soc=0.72)
    pack.work(constant("10A"), for_s=400)
    samples = spoil(pack.samples, 200, 200 + surge_s, volts=lambda _: 1.65, amps=lambda _: 260.0)
    return Watch(samples, cell("lead", capacity_ah=100), 1, (3600, 600))


@pytest.mark.parametrize(("period_s", "surge_s"), [(0.1, 2), (1, 1), (1, 4), (10, 2)])
def test_a_surge_that_is_ridden_out_is_no_cut_off(period_s, surge_s):
    watch = surging(period_s, surge_s)
    assert watch.levels == [] and watch.last.level > 0.5


@pytest.mark.parametrize("period_s", [0.1, 1])
def test_a_collapse_under_a_surge_is_told_within_seconds(period_s):
    assert 200 < surging(period_s, 60).first_s("empty") < 211


def test_the_level_recovers_from_a_false_end():
    pack = life()
    pack.work(constant("3A"), for_s=600)
    watch = Watch(spoil(pack.samples, 300, 320, volts=lambda _: 2.8))
    assert "empty" in watch.levels and watch.last.level > 0.5


@pytest.mark.parametrize("health", [0.75, 1.0, 1.15])
def test_the_level_is_never_above_the_charge(health):
    reports = Watch(discharge("pulsed", health=health).samples).reports
    assert all(report.level <= report.estimate.soc + 1e-6 for report in reports)


def test_a_floor_on_the_charge_holds_under_a_cycling_load():
    pack = life(30, chemistry="lead", capacity_ah=100)
    pack.work(cycle([(600, "12A"), (1200, "0.2A")]), to_soc=0.4)
    watch = Watch(pack.samples, cell("lead", capacity_ah=100), 300, (7200, 1800), min_soc=0.5)
    under = [report.alarm for report in watch.reports if report.soc < 0.49]
    assert under and set(under) <= {"critical", "empty"}
    assert all(r.alarm in ("none", "reserve") for r in watch.reports if r.soc > 0.65)


@pytest.mark.parametrize("noise_a", [0.03, 0.1])
@pytest.mark.parametrize("seed", range(5))
def test_noise_at_standstill_is_no_load(seed, noise_a):
    dice = random.Random(seed)
    samples = spoil(held([], 600, 4.0, period_s=1), amps=lambda _: dice.gauss(0, noise_a))
    assert {report.status for report in Watch(samples, every_s=1).reports} == {"resting"}


def test_a_load_beyond_the_cell_file_is_not_ok():
    prognoser = Prognoser(cell(series=4, capacity_ah=1.5))
    prognoser.assume(1)
    assert [prognoser.predict(load).status for load in ("2A", "25A")] == ["ok", "extrapolating"]
