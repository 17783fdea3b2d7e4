"""Loads that repeat, with charging in them."""

import numpy as np
import pytest
from alarm_support import Watch, cell, life
from lives import NMC, Monitor, cycle_of

from ebb_hil.plant import cycle


def test_the_median_counts_on_a_weak_supply_and_the_bound_does_not():
    pack = life(10, soc=0.8)
    cutoff_s = pack.work(cycle([(240, "1.3A"), (300, "-0.6A")])).cutoff_s
    reports = Watch(pack.samples, every_s=60, limits=(1800, 600)).reports
    middle = next(r for r in reports if r.time_s > 0.4 * cutoff_s and r.rul_p50_s)
    left_s = cutoff_s - middle.time_s
    assert middle.rul_p50_s == pytest.approx(left_s, rel=0.25)
    assert middle.rul_p05_s < 0.5 * left_s  # without the supply it would last 0.42 of that
    assert reports[-1].alarm != "none" and middle.alarm == "none"


def test_a_hover_before_the_cruise_raises_no_alarm():
    pack = life(2, resistance=0.25)
    cutoff_s = pack.work(cycle([(60, "14A"), (1, "2.5A")], repeat=False)).cutoff_s
    watch = Watch(pack.samples, cell("lipo"), 5, (600, 240))
    assert 0.4 * cutoff_s < watch.first_s() < cutoff_s - 300


@pytest.mark.parametrize("limits", [(None, None, 0.5, 0.2), (60, 20, 0.5, 0.2)])
def test_limits_on_the_charge_act_where_they_say(limits):
    pack = life(10)
    pack.work(cycle([(120, "4A"), (400, "0.2A")]))
    watch = Watch(pack.samples, every_s=3600, limits=limits)
    for level, soc in (("reserve", 0.5), ("critical", 0.2)):
        assert soc - 0.02 < next(r.soc for r in watch.reports if r.alarm == level) <= soc


def test_a_vehicle_whose_load_wanders_does_not_trust_the_first_level_of_a_cycle():
    """Each level lasts five minutes. The cycle begins with a light one, of half the mean."""
    rng = np.random.default_rng(0)

    def wandering(first_a):
        levels_a = [first_a, *rng.uniform(0.5, 3.5, 30)]
        return cycle_of(NMC, cycle([(300, f"{a:.2f}A") for a in levels_a]))

    monitor = Monitor(NMC).feed(*(wandering(2).whole for _ in range(6)))
    light = wandering(1)
    got = monitor.feed(light.before, light.work[:25]).prognoser.predict()
    assert got.rul_p05_s < light.work[25:].duration_s and got.rul_p50_s < 1.35 * 3 * 3600 / 2
