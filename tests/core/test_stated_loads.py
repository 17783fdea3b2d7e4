"""Predictions under a load that is given, against a fine simulation of the same cell."""

import numpy as np
import pytest
from pytest import approx
from twin import FITTED, Twin, at_rest, changed, times

from ebb import Load


def simulated_wh(pack):
    rows = pack.rows[: pack.end + 1]
    return np.diff(rows["ms"], prepend=rows["ms"][0]) @ (rows["v"] * rows["a"]) / 3.6e6


@pytest.mark.parametrize("soc", [0.95, 0.5, 0.2])
@pytest.mark.parametrize("current_a", [1, 6])
def test_a_steady_load_ends_and_gives_its_energy_as_the_simulation_does(current_a, soc):
    pack = Twin([current_a] * 4000, soc, 3 / current_a, FITTED)
    got, true_s = pack.follow(1).predict(f"{current_a}A"), pack.left_s(0)
    assert got.rul_p05_s < true_s < got.rul_p95_s and got.rul_p50_s == approx(true_s, rel=0.04)
    assert got.remaining_wh / got.rul_p50_s == approx(simulated_wh(pack) / true_s, rel=0.015)
    usable_soc = current_a * got.rul_p50_s / 3600 / 3
    assert got.level == approx(usable_soc / (usable_soc + 1 - soc), abs=0.02)


@pytest.mark.parametrize("watts", [4, 20])
def test_a_held_power_lasts_as_long_as_the_energy(watts):
    got = at_rest(0.7, FITTED).predict(f"{watts}W")
    assert got.rul_p50_s == approx(3600 * got.remaining_wh / watts, rel=0.01)


@pytest.mark.parametrize("load", ["2A", "1..3A", "8W"])
def test_the_mean_and_the_standard_deviation_suit_the_quantiles(load):
    got = at_rest(0.8, FITTED).predict(load)
    low, median, high = times(got)
    assert low < got.rul_mean_s < high and abs(got.rul_mean_s - median) < 0.5 * got.rul_sd_s
    assert 2.3 < (high - low) / got.rul_sd_s < 4


def test_past_the_horizon_only_what_is_known_is_given():
    low, median, high = times(at_rest(0.8).predict("2A"))
    for horizon_s, known in ((0.5 * low, 0), ((low + median) / 2, 1), (2 * high, 3)):
        job = at_rest(0.8, horizon_s=horizon_s).start("2A")
        got = job.result()
        assert sum(time_s is not None for time_s in times(got)) == known
        assert (got.status == "beyond_horizon") == (known < 3) == (got.rul_sd_s is None)
        assert job.chance(0.4 * low) > 0.94 and (job.chance(3 * high) is None) == (known < 3)


@pytest.mark.parametrize("options", [{}, {"step_s": 1}])
@pytest.mark.parametrize(("hold_s", "end_s"), [(0, 100), (3, 103), (6, 306)])
def test_a_planned_dip_ends_the_pack_only_if_it_outlasts_the_hold(hold_s, end_s, options):
    plan = Load.profile([(100, 1), (104, 60), (200, 1), (204, 60), (300, 1), (320, 60), (9000, 1)])
    got = at_rest(0.9, cutoff_hold_s=hold_s, **options).predict(plan)
    assert got.rul_p50_s == approx(end_s, abs=0.01)


@pytest.mark.parametrize("now_s", [1, 255, 1000])
def test_a_plan_is_joined_at_the_present_and_a_charger_in_it_stops_at_full(now_s):
    prognoser = Twin([0], 0.9, now_s).follow()
    rows = [(10 * k, 99 if 10 * k <= now_s else 1) for k in range(1, 112)] + [(1200, 99)]
    assert prognoser.predict(Load.profile(rows)).rul_p50_s == approx(1110 - now_s)
    short, long = (prognoser.predict(Load.profile([(t, -3), (t + 9000, 3)])) for t in (2000, 9000))
    assert long.rul_p50_s - short.rul_p50_s == approx(7000, abs=80)


def width(cell, celsius=25, load="2A"):
    low, median, high = times(at_rest(0.8, cell, celsius).predict(load))
    return (high - low) / median


@pytest.mark.parametrize(
    ("name", "value"), [("capacity_sd", 0.15), ("end_charge_sd", 0.1), ("resistance_sd", 0.9)]
)
def test_each_uncertainty_of_the_cell_file_widens_the_interval(name, value):
    unsure = changed("samsung-30q", uncertainty={name: value}).resized(cutoff_v=3.3)
    assert width(unsure, load="6A") > 1.1 * width(FITTED.resized(cutoff_v=3.3), load="6A")


def test_the_interval_widens_with_the_distance_from_what_the_cell_file_covers():
    def covering(least_c, most_a):
        coverage = {"min_temperature_c": least_c, "min_current_a": 0.5, "max_current_a": most_a}
        return changed("samsung-30q", coverage=coverage)

    cold = [width(covering(least_c, 9), 0) for least_c in (0, 10, 20)]
    pack = Twin([9] * 60, 0.8, cell=FITTED)
    heavy = [np.ptp(times(pack.follow(cell=covering(0, a)).predict("9A"))) for a in (9, 4, 1)]
    assert np.all(np.diff(cold) > 0) and np.all(np.diff(heavy) > 0)


def test_a_smaller_budget_of_steps_is_the_work_bound_and_is_kept():
    prognoser = at_rest(1, budget_steps=77)
    got = prognoser.predict("1A")
    assert (prognoser.work_bound(), got.steps, got.status) == (77, 77, "over_budget")


@pytest.mark.parametrize("load", ["0.001A", "0.001..0.002A"])
def test_with_fixed_steps_the_work_bound_is_all_but_reached(load):
    prognoser = at_rest(1, step_s=2, horizon_s=600)
    assert 0.95 < prognoser.predict(load).steps / prognoser.work_bound(load) <= 1
