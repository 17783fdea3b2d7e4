"""Which readings are believed, from well on either side of each limit in docs/faults.md."""

import math

import numpy as np
import pytest
from pytest import approx
from twin import FITTED, USUAL, Twin, changed, faults, fed, rest_v

from ebb import Prognoser

FULL_V = rest_v(1)


def taken(prognoser, rows):
    return [prognoser.feed(row) for row in rows.tolist()]


def after(pack, count, **options):
    """A prognoser that has followed `count` rows, and whether it then takes each of the others."""
    prognoser = pack.follow(count, **options)
    return prognoser, taken(prognoser, pack.rows[count:])


@pytest.mark.parametrize("share", [-0.045, -0.025, 0.025, 0.045])
def test_a_jump_of_the_voltage_under_a_steady_load_is_a_spike(share):
    pack = Twin([2] * 152)
    pack.rows["v"][150] += share * FULL_V
    prognoser, used = after(pack, 150)
    spike = abs(share) > 0.035
    assert (used, faults(prognoser)) == ([not spike, True], {"spike": 1} if spike else {})


@pytest.mark.parametrize(("extra_v", "believed"), [(0.2, True), (0.7, False)])
def test_a_step_of_the_load_may_move_the_voltage_more_than_expected(extra_v, believed):
    pack = Twin([2] * 150 + [5], cell=FITTED)
    pack.rows["v"][150] -= extra_v
    assert after(pack, 150)[1] == [believed]


def test_a_rough_signal_is_given_more_room():
    pack = Twin([2] * 151)
    pack.rows["v"] += np.append(0.03 * (-1) ** np.arange(150), -0.22)
    assert after(pack, 150)[1] == [True]


@pytest.mark.parametrize(("step_v", "believed"), [(-0.2, True), (0.2, False)])
def test_low_on_the_curve_the_voltage_may_fall_as_at_the_knee_but_not_rise(step_v, believed):
    pack = Twin([2] * 10, 0.4, 20)
    pack.rows["v"][9] += step_v
    assert after(pack, 9)[1] == [believed]


@pytest.mark.parametrize("answered", [False, True])
@pytest.mark.parametrize("surge_a", [-9, 9])
def test_a_surge_is_a_spike_if_the_voltage_ignores_it(surge_a, answered):
    pack = Twin([2] * 150 + [surge_a if answered else 2])
    pack.rows["a"][150] = surge_a
    assert after(pack, 150)[1] == [answered]


@pytest.mark.parametrize(("before_a", "read_a"), [(0, 0.3), (2, 4)])
def test_a_rise_of_current_that_is_too_small_to_be_sure_of_is_believed(before_a, read_a):
    pack = Twin([before_a] * 151)
    pack.rows["a"][150] = read_a
    assert after(pack, 150)[1] == [True]


def test_one_wild_current_hides_no_other():
    pack = Twin([2] * 200)
    pack.rows["a"][[150, 160, 170]] = 60
    assert faults(pack.follow()) == {"spike": 3}


@pytest.mark.parametrize(("dt_s", "count"), [(1, 5), (12, 2)])
def test_a_step_that_stays_is_another_pack(dt_s, count):
    pack, other = (Twin([0.3] * 170, soc, dt_s) for soc in (0.9, 0.45))
    prognoser = pack.follow(150)
    assert taken(prognoser, other.rows[150:]).index(True) == count - 1
    assert faults(prognoser)["pack_swap"] == 1
    assert prognoser.estimate().soc == approx(other.soc[-1], abs=0.06)


def test_steps_that_disagree_are_spikes():
    pack = Twin([0.3] * 157)
    pack.rows["v"][150:156] += 0.3 * (-1) ** np.arange(6)
    prognoser, used = after(pack, 150)
    assert used == [False] * 6 + [True] and faults(prognoser) == {"spike": 6}


@pytest.mark.parametrize(("before_a", "believed"), [(0, True), (1, False)])
def test_only_the_first_load_may_meet_great_resistance_in_the_wiring(before_a, believed):
    pack = Twin([before_a] * 150 + [2], 0.9, cell=FITTED)
    pack.rows["v"][150] -= 0.7
    assert after(pack, 150)[1] == [believed]


@pytest.mark.parametrize("move_k", [-30, -5, 5, 30])
def test_a_temperature_that_leaps_is_followed_only_as_fast_as_a_cell_could(move_k):
    pack = Twin([2] * 200, dt_s=4)
    pack.rows["c"][150:] += move_k
    prognoser = pack.follow(151)
    assert prognoser.estimate().temperature_c == approx(25 + move_k * (abs(move_k) < 10), abs=2.5)
    assert ("spike" in faults(prognoser)) == (abs(move_k) > 10)
    assert fed(prognoser, pack.rows[151:]).estimate().temperature_c == approx(25 + move_k)


@pytest.mark.parametrize(
    ("load_a", "first_c", "then_c", "believed"),
    [(2, math.nan, 30, True), (2, math.nan, 0, False), (2, 250, 30, False), (0, 250, 0, True)],
)
def test_a_thermometer_that_first_shows_under_way(load_a, first_c, then_c, believed):
    pack = Twin([load_a] * 150)
    pack.rows["c"] = [first_c] * 140 + [then_c] * 10
    assert ("temperature_ignored" not in pack.follow().estimate().warnings) == believed


@pytest.mark.parametrize(("later", "kept"), [(150, True), (250, False)])
def test_the_lowest_cell_stands_in_for_a_while_in_samples_that_lack_it(later, kept):
    cell = changed(series=4)
    pack = Twin([0] * (2 + later), 0.6, 1, cell)
    pack.rows["low"][:2] = pack.rows["v"][0] / 4 - np.array([0.05, 0.1])
    got = pack.follow(told=False).estimate()
    pack.rows["low"] = pack.rows["v"] / 4 - 0.05
    always = pack.follow(told=False).estimate()
    assert (abs(got.residual_v - always.residual_v) < 0.02 > abs(got.soc - always.soc)) == kept


@pytest.mark.parametrize(
    ("load_a", "open_v", "open_a", "absent"),
    [
        (4, 0, 0, True),
        (4, 0, 0.5, True),
        (4, 0, math.nan, True),
        (4, 4.4, 0, True),
        (4, 0, 4, False),
        (4, -6, 0, False),
    ],
)
def test_when_an_input_has_no_pack(load_a, open_v, open_a, absent):
    pack = Twin([load_a] * 110, cell=changed(series=4))
    pack.rows["v"][100:], pack.rows["a"][100:] = open_v, open_a
    assert ("no_pack" in pack.follow().estimate().warnings) == absent


@pytest.mark.parametrize(("away_s", "swapped"), [(2, False), (4, True)])
def test_a_pack_that_is_away_for_long_enough_may_be_another(away_s, swapped):
    pack = Twin([0] * (153 + 10 * away_s), dt_s=0.1)
    pack.rows["v"][150:-3] = 0
    assert faults(pack.follow()) == ({"pack_swap": 1} if swapped else {})


@pytest.mark.parametrize("lag", [-1, 1])
def test_readings_a_sample_apart_are_paired_up(lag):
    amps = np.repeat(np.random.default_rng(0).permutation([1, 3, 5, 7] * 8), 3)
    pack = Twin(amps + np.arange(96) / 1e3, 0.8, cell=FITTED)
    pack.rows["v"] = np.roll(pack.rows["v"], lag)
    pack.rows = pack.rows[1:-1]
    prognoser = pack.follow(70)
    for k, row in enumerate(pack.rows[70:].tolist(), 71):
        prognoser.feed(row)
        got = prognoser.estimate()
        assert abs(got.residual_v) < 0.01 and got.soc == approx(pack.soc[k], abs=0.01)
    assert "skewed" in got.warnings


@pytest.mark.parametrize(("swing_a", "stuck"), [(0.1, False), (5, True)])
def test_a_voltage_is_stuck_once_it_should_have_moved(swing_a, stuck):
    pack = Twin([2] * 50 + [2, 2 + swing_a] * 12, cell=FITTED)
    true_v = pack.rows["v"].copy()
    pack.rows["v"][50:-4] = true_v[49]
    assert ("sensor_fault" in pack.follow(-4).estimate().warnings) == stuck
    assert "sensor_fault" not in pack.follow().estimate().warnings


def test_a_coarse_voltmeter_is_not_stuck_between_its_steps():
    pack = Twin([2] * 1500, 0.9, cell=FITTED)
    pack.rows["v"] = np.round(pack.rows["v"] / 0.025) * 0.025
    assert faults(pack.follow()) == {}


@pytest.mark.parametrize("really", [True, False])
def test_a_load_that_ends_must_raise_the_voltage(really):
    pack = Twin([6] * 100 + [0 if really else 6] * 40 + [6] * 40, 0.8, cell=FITTED)
    pack.rows["a"][100:140] = 1e-4 * (np.arange(40) % 2)
    prognoser = pack.follow(140)
    assert ("current_guessed" not in prognoser.estimate().warnings) == really
    estimate = fed(prognoser, pack.rows[140:]).estimate()
    assert "current_guessed" not in estimate.warnings
    assert estimate.soc == approx(pack.soc[-1], abs=0.015)


@pytest.mark.parametrize(("sag", "named"), [(0.01, False), (0.032, True)])
def test_an_idle_pack_must_not_sag(sag, named):
    pack = Twin([0] * 200, cell=FITTED)
    pack.rows["v"] -= sag * FULL_V * np.clip(np.arange(200) / 50 - 2, 0, 1)
    assert ("unmetered" in faults(pack.follow())) == named


@pytest.mark.parametrize(
    ("height", "current_a", "warnings"),
    [
        (1.03, 2, set()),
        (1.09, 2, {"model_mismatch"}),
        (1.16, 2, {"sensor_fault"}),
        (1.15, 0, set()),
        (1.25, -1, set()),
        (1.25, 0, {"sensor_fault"}),
    ],
)
def test_a_voltage_that_no_such_pack_has(height, current_a, warnings):
    pack = Twin([current_a] * 150)
    pack.rows["v"] = height * FULL_V - np.arange(150) * 1e-4
    got = set(pack.follow(told=False).estimate().warnings)
    assert got >= warnings and ("sensor_fault" in got) == ("sensor_fault" in warnings)


@pytest.mark.parametrize(("first_a", "faulty"), [(math.nan, False), (2, True)])
def test_a_current_that_is_no_number_is_a_fault_only_from_a_source_that_has_one(first_a, faulty):
    pack = Twin([2] * 20)
    pack.rows["a"] = [first_a] + [math.nan] * 18 + [2]
    prognoser, used = after(pack, 1, told=False)
    assert all(used[:-1]) != faulty and used[-2] and not prognoser.estimate().warnings
    warnings = pack.follow(-1, told=False).estimate().warnings
    assert "current_guessed" in warnings and ("sensor_fault" in warnings) == faulty


@pytest.mark.parametrize("load", [None, "3A", "11W"])
def test_a_current_that_is_not_measured_is_found_from_the_voltage(load):
    pack = Twin([3] * 700, 0.95, 5, FITTED)
    measured = pack.follow(400).predict()
    pack.rows["a"] = np.nan
    prognoser = pack.follow(400, load=load)
    got = prognoser.estimate()
    assert got.soc == approx(pack.soc[399], abs=0.08) and got.current_a == approx(3, rel=0.4)
    guessed = prognoser.predict("learned")
    assert guessed.rul_p05_s < min(measured.rul_p05_s, pack.left_s(399)) < guessed.rul_p95_s


@pytest.mark.parametrize(
    ("celsius", "current_a", "beyond"),
    [
        (5, 2, 0),
        (-2, 2, 1),
        (38, 2, 0),
        (46, 2, 1),
        (25, 0.8, 0),
        (25, 0.4, 1),
        (25, 5, 0),
        (25, 7, 1),
    ],
)
def test_a_cell_file_is_a_fair_guide_a_little_beyond_what_it_covers(celsius, current_a, beyond):
    covered = {"min_current_a": 1, "max_current_a": 4}
    covered |= {"min_temperature_c": 10, "max_temperature_c": 30}
    cell = changed(coverage=covered).resized(series=2, parallel=3)
    pack = Twin([3 * current_a] * 20, 0.8, cell=cell, celsius=celsius)
    for load in (f"{3 * current_a}A", f"{3 * current_a * 7.2}W"):
        assert ("extrapolating" in pack.follow(0).predict(load).warnings) == beyond
    got = pack.follow().estimate()
    assert ("extrapolating" in got.warnings) == beyond
    assert (got.voltage_v, got.current_a, got.temperature_c) == approx(pack.rows[-1].item()[1:4])
    assert abs(got.residual_v) < 0.002 < got.residual_sd_v


@pytest.mark.parametrize(("load_a", "eased_a"), [(0, 0), (3, 0), (0, -2)])
def test_a_first_voltage_that_rises_as_its_load_explains_is_no_new_start(load_a, eased_a):
    pack = Twin([load_a] * 3 + [eased_a] * 10, 0.5)
    prognoser = fed(Prognoser(USUAL), pack.rows)
    assert faults(prognoser) == {} and prognoser.estimate().soc == approx(0.5, abs=0.08)


@pytest.mark.parametrize(("step_v", "believed"), [(-0.2, True), (-0.9, False), (0.9, False)])
def test_without_a_current_only_a_step_that_no_load_explains_is_a_spike(step_v, believed):
    pack = Twin([1] * 151, 0.9, cell=FITTED)
    pack.rows["a"] = np.nan
    pack.rows["v"][150] += step_v
    assert after(pack, 150)[1] == [believed]


def test_a_fall_that_is_far_too_quick_for_the_knee_is_a_spike():
    pack = Twin([2] * 100, 0.3)
    pack.rows["v"][99] -= 0.3
    assert after(pack, 99)[1] == [False]


@pytest.mark.parametrize("surge_a", [-9, 9])
def test_a_surge_that_the_voltage_answers_a_sample_late_is_not_counted_as_a_spike(surge_a):
    pack = Twin([1] * 150 + [surge_a] * 5, 0.5)
    pack.rows["v"][150] = pack.rows["v"][149]
    prognoser, used = after(pack, 150)
    assert all(used[1:]) and faults(prognoser) == {}


@pytest.mark.parametrize(("step_v", "fault"), [(-0.3, "unmetered"), (0.3, "pack_swap")])
def test_a_step_at_no_current_is_a_load_if_the_sensor_has_never_shown_one(step_v, fault):
    pack = Twin([0] * 120, 0.6)
    pack.rows["a"] = 0
    pack.rows["v"][100:] += step_v
    assert fault in faults(pack.follow())


def test_the_longer_the_current_is_guessed_the_less_sure_is_the_charge_afterwards():
    def soc_sd(guessed):
        pack = Twin([3] * 400, 0.9, 5, changed("aboutenergy-lfp"))
        pack.rows["a"][-guessed - 1 : -1] = np.nan
        return pack.follow().estimate().soc_sd

    assert 1.2 * soc_sd(0) < soc_sd(60) < soc_sd(200)


@pytest.mark.parametrize(("off_v", "named"), [(0.01, False), (0.6, True)])
def test_a_voltage_that_drifts_from_the_model_is_a_mismatch(off_v, named):
    pack = Twin([3] * 300, 0.7, 2, FITTED)
    pack.rows["v"] += off_v * np.clip(np.arange(300) / 50 - 4, 0, 1)
    assert ("mismatch" in faults(pack.follow())) == named
