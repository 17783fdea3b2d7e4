"""What Ebb learns of a pack whose truth is known exactly, because it is a cell file too."""

import numpy as np
import pytest
from pytest import approx
from twin import FITTED, Twin, changed, fed, times

from ebb import Cell, Prognoser

LABEL = changed("samsung-30q", uncertainty={"capacity_sd": 0.1})


def worn(capacity=1.0, resistance=1.0):
    data = FITTED.to_dict()
    for name in ("series_ohm", "fast_ohm", "slow_ohm"):
        data["parameters"][name] = [resistance * ohm for ohm in data["parameters"][name]]
    return Cell(data | {"capacity_ah": capacity * data["capacity_ah"]})


def discharge(cell, currents_a=(3,), dt_s=10):
    """From a rest at full to the cut-off."""
    pack = Twin([0] * 5 + list(currents_a) * (1500 // len(currents_a)), 0.99, dt_s, cell)
    return pack.rows[: pack.end + 1]


def after(cycles, cell=LABEL):
    prognoser = Prognoser(cell)
    for rows in cycles:
        prognoser = fed(prognoser, rows).successor()
    return prognoser


@pytest.mark.parametrize(("capacity", "resistance"), [(1, 1), (0.8, 1), (0.9, 1.5), (1.08, 0.8)])
def test_the_capacity_and_the_resistance_are_found_and_their_intervals_narrow(capacity, resistance):
    rows = discharge(worn(capacity, resistance), [1, 1, 5, 5])
    first, later = after([rows]).learned(), after([rows] * 4).learned()
    assert abs(first["capacity_ah"] - 3 * capacity) < 2 * first["capacity_sd_ah"] < 0.5
    assert later["capacity_ah"] == approx(3 * capacity, rel=0.02)
    assert later["capacity_sd_ah"] <= first["capacity_sd_ah"]
    new_ohm = after([discharge(worn(), [1, 1, 5, 5])] * 4).learned()["resistance_ohm"]
    assert later["resistance_ohm"] / new_ohm == approx(resistance, rel=0.12)


@pytest.mark.parametrize("spread", [0.03, 0.12])
def test_a_fleet_has_the_mean_and_the_spread_of_its_packs(spread):
    packs = [discharge(worn(0.9 + sign * spread)) for sign in (-1, 1)]
    got = after(packs * 10).learned()
    assert got["typical_capacity_ah"] == approx(2.7, rel=0.04)
    assert 3 * spread * 0.8 < got["typical_capacity_sd_ah"] < 3 * spread * 1.2 + 0.1


def test_the_usual_load_and_its_peaks_are_kept_and_give_the_time_before_the_work_begins():
    rows = discharge(worn(), [2] * 18 + [8] * 2, 5)
    prognoser = after([rows] * 3)
    got = prognoser.learned()
    assert (got["working_a"], got["peak_a"]) == approx((2.6, 8), rel=0.1)
    ready_s = fed(prognoser, rows[:5]).predict().ready_p05_s
    assert 0.6 < ready_s / ((rows["ms"][-1] - rows["ms"][4]) / 1000) < 1


def test_a_curve_that_is_lower_than_the_files_is_learned():
    data = FITTED.to_dict()
    shape = np.sin(np.linspace(0, np.pi, len(data["parameters"]["ocv_v"]))) ** 2
    data["parameters"]["ocv_v"] = list(
        np.maximum.accumulate(data["parameters"]["ocv_v"] - 0.04 * shape)
    )
    rows = discharge(Cell(data))

    def misfit_v(cell):
        return np.abs(Twin(rows["a"], 0.99, 10, cell).rows["v"] - rows["v"])[5:-30].mean()

    assert misfit_v(after([rows] * 8).learned_cell()) < 0.5 * misfit_v(FITTED)


def test_experience_narrows_the_interval_about_the_truth():
    rows = discharge(worn(0.85))
    left_s = (rows["ms"][-1] - rows["ms"][30]) / 1000
    fresh, taught = (times(fed(after([rows] * n), rows[:31]).predict("3A")) for n in (0, 5))
    assert np.ptp(taught) < 0.6 * np.ptp(fresh)
    assert taught[0] < left_s < taught[2] and taught[1] == approx(left_s, rel=0.03)


@pytest.mark.parametrize("ohm", [0.03, 0.08])
def test_wiring_is_not_taken_for_lost_charge(ohm):
    pack = Twin([0] * 20 + [6] * 200, 0.9, cell=FITTED)
    pack.rows["v"] -= ohm * pack.rows["a"]
    got = pack.follow().estimate()
    assert got.soc == approx(pack.soc[-1], abs=0.01) and abs(got.residual_v) < 0.01
    assert got.capacity_ratio == approx(1, abs=0.03)


@pytest.mark.parametrize(("charged", "cycles"), [(1, 1), (60, 2)])
def test_a_charge_ends_a_cycle_and_a_moment_of_braking_does_not(charged, cycles):
    pack = Twin([3] * 100 + [-3] * charged + [3] * 100, 0.9, 10, FITTED)
    prognoser = pack.follow()
    assert prognoser.learned()["uses"] == cycles
    assert prognoser.estimate().soc == approx(pack.soc[-1], abs=0.015)


@pytest.mark.parametrize("soc", [0.3, 0.6])
def test_the_time_to_full_is_at_least_that_of_the_charge_that_is_missing(soc):
    pack = Twin([-1.5] * 40, soc, 10, FITTED)
    steady_s = (1 - pack.soc[-1]) * 3600 * 3 / 1.5
    assert steady_s < pack.follow().predict().time_to_full_s < steady_s + 3000


@pytest.mark.parametrize("celsius", [25, 5])
def test_the_filter_follows_its_own_model_without_learning_anything_false(celsius):
    amps = np.repeat(np.random.default_rng(0).uniform(0, 6, 120), 10)
    pack = Twin(amps, 0.95, 2, FITTED, celsius)
    got = pack.follow().estimate()
    assert got.soc == approx(pack.soc[-1], abs=0.02) and abs(got.residual_v) < 0.003
    assert (got.capacity_ratio, got.resistance_ratio) == approx((1, 1), abs=0.03)


def test_sampling_faster_brings_no_more_certainty():
    slow, fast = (Twin([3] * (900 * n), 0.9, 2 / n, LABEL).follow().estimate() for n in (1, 8))
    assert (fast.soc_sd, fast.capacity_sd) == approx((slow.soc_sd, slow.capacity_sd), rel=0.1)
    assert slow.capacity_sd < 0.9 * Twin([3], 0.9, 2, LABEL).follow().estimate().capacity_sd
