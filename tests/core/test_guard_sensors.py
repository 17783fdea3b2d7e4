"""When a failing sensor is noticed, when it is believed again, and what must not pass for one."""

import numpy as np
import pytest
from c_api import core, ffi
from pytest import approx
from screening import Screen, faults_of
from stages import limit, rising
from twin import FITTED, Twin, changed, rest_v

FULL_V = rest_v(1, FITTED)
LARGE = changed("samsung-30q", 30)


def pack_of(amps, soc=0.7, dt_s=1.0, cell=FITTED):
    return Twin(amps, soc, dt_s, cell)


def first(trail):
    return trail.argmax() if trail.any() else np.inf


def stuck_after(amps, dt_s=1.0, soc=0.7, step_v=0.0):
    """For how many samples the voltage stands, from the 50th on, before that is a fault."""
    pack = pack_of(amps, soc, dt_s)
    if step_v:
        pack.rows["v"] = step_v * (np.round(pack.rows["v"] / step_v) + np.arange(len(amps)) % 2)
    pack.rows["v"][50:] = pack.rows["v"][49]
    return first(Screen(pack, 50).trail("sensor_fault"))


def test_a_voltage_is_stuck_once_the_charge_drawn_should_have_moved_it():
    light, heavy, slow = stuck_after([1] * 600), stuck_after([2] * 600), stuck_after([1] * 600, 2)
    assert 100 < light < 400 and (heavy, slow) == approx((light / 2, light / 2), rel=0.1)
    assert 1.5 * heavy < stuck_after([2] * 900, step_v=0.012) < 4 * heavy
    assert stuck_after([2] * 900, step_v=0.1) < np.inf
    assert stuck_after([-2] * 600) == np.inf == stuck_after([0.01] * 200, 3000)
    assert stuck_after([2] * 600, soc=0.1) > 0.5 * heavy < stuck_after([2] * 600, soc=1) < np.inf


@pytest.mark.parametrize(("dt_s", "least", "most"), [(0.1, 50, 200), (5, 4, 20)])
@pytest.mark.parametrize("amps", [(2, 5), (5, 2)])
def test_a_voltage_is_stuck_once_it_has_ignored_a_change_of_load_for_some_samples_and_seconds(
    amps, dt_s, least, most
):
    assert least < stuck_after([amps[0]] * 50 + [amps[1]] * 300, dt_s) < most


def test_changes_of_load_before_the_voltage_stood_or_on_a_charger_do_not_count():
    assert stuck_after([5] * 20 + [1] * 90) == np.inf == stuck_after([-3] * 55 + [-0.2] * 40)


def frozen_after(swing_v, lively=1, period=2, current_a=2.0, count=200, **how):
    """The current flickers in one of `lively` samples, and then stands while the voltage swings."""
    pack = pack_of([current_a + 1] + [current_a] * (239 + count), **how)
    pack.rows["a"][1:] = current_a + 0.01 * (np.arange(239 + count) // lively % 2)
    pack.rows["a"][240:] = current_a
    pack.rows["v"][240:] += swing_v * (np.arange(count) // period % 2)
    return first(Screen(pack, 240).trail("current_guessed"))


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_current_is_stuck_the_sooner_the_livelier_it_was_and_the_more_the_voltage_swings(sign):
    cell = changed("samsung-30q", uncertainty={"voltage_sd_v": 0.002})
    clear, quiet, gentle = (
        frozen_after(sign * v, n, cell=cell) for v, n in ((0.06, 1), (0.06, 9), (0.03, 1))
    )
    assert rising([8, clear, quiet, gentle, 60])
    assert (
        frozen_after(sign * 0.03, 9, cell=cell) == np.inf == frozen_after(sign * 0.015, cell=cell)
    )
    assert frozen_after(sign * 0.03, current_a=0, cell=cell) == np.inf
    noisy = changed("samsung-30q", uncertainty={"voltage_sd_v": 0.03})
    assert frozen_after(sign * 0.06, cell=noisy) == np.inf


def test_steps_in_one_direction_and_rare_swings_are_no_stuck_current():
    pack = pack_of([3] + [2] * 200)
    pack.rows["a"][100:], pack.rows["v"][110:] = (
        2,
        pack.rows["v"][110:] - 0.06 * np.minimum(np.arange(91), 6),
    )
    assert "stuck" not in faults_of(pack)
    assert frozen_after(0.06, period=1500, count=6000, dt_s=0.1) == np.inf


@pytest.mark.parametrize(
    ("top_a", "before_a", "step_v", "lively", "clipped"),
    [
        (3, 2, -0.06, 1, 1),
        (3, 2, 0.06, 1, 1),
        (3, 4, -0.06, 1, 0),
        (3, 2, -0.003, 1, 0),
        (3, 2, -0.06, 0, 0),
        (0.02, 0.01, -0.06, 1, 0),
    ],
)
def test_a_lively_current_that_stands_at_its_highest_through_a_swing_is_clipped(
    top_a, before_a, step_v, lively, clipped
):
    pack = pack_of([before_a] * 50 + [top_a] * 4 + [top_a + 0.1] * 2)
    pack.rows["a"][50:] = [top_a] * 4 + [top_a + 0.1] * 2
    pack.rows["a"][:50] = pack.rows["a"][:50] if lively else before_a
    pack.rows["v"][52:] += step_v
    assert [one.reading.guessed for one in Screen(pack, 50).rest()] == [
        0,
        0,
        clipped,
        clipped,
        0,
        0,
    ]


def stepping(size_a, mean_a=3.0, count=40, seed=0):
    levels = np.random.default_rng(seed).uniform(0.5, 1, count) * (-1) ** np.arange(count)
    return np.repeat(mean_a + size_a * levels, 4)


def read(amps, lag=0, sign=1, start=0):
    pack = pack_of(amps)
    pack.rows["v"] = pack.rows["v"][np.clip(np.arange(len(amps)) - lag, 0, len(amps) - 1)]
    pack.rows["a"][start:] *= sign
    return pack


@pytest.mark.parametrize("lag", [-1, 0, 1])
@pytest.mark.parametrize("sign", [-1, 1])
def test_the_timing_and_the_sign_are_both_found_from_a_few_steps(lag, sign):
    pack = read(stepping(1.5), lag, sign)
    screen = Screen(pack)
    skewed = screen.trail("skewed")
    assert ("reversed_sign" in screen.faults) == (sign < 0)
    assert 12 < first(skewed) < 45 and skewed[50:].all() if lag else not skewed.any()
    if sign < 0:
        assert 12 < first(Screen(pack).trail("current_guessed")) < 45
    else:
        votes = np.array(list(screen.guard.sensor.sign_votes))
        assert votes[lag + 1] == approx(-1, abs=0.01) and abs(np.delete(votes, lag + 1)).max() < 0.4


@pytest.mark.parametrize("direction", [-1, 1])
def test_steps_vote_whichever_way_they_go(direction):
    staircase = np.repeat(6 + direction * np.linspace(-5.5, 5.5, 12), 4)
    assert Screen(read(staircase, 1)).trail("skewed")[-1]


def test_steps_too_small_to_show_in_either_reading_cast_no_vote():
    assert "reversed_sign" not in faults_of(read(stepping(0.1, 1), sign=-1))
    for noisy, size in (("v", 0.03), ("a", 1.5)):
        pack = read(stepping(0.02), 1)
        pack.rows[noisy] += np.roll(stepping(size, 0), noisy == "v")
        assert not any(Screen(pack, 160).guard.sensor.sign_votes)


def test_a_sensor_that_shows_a_net_discharge_is_not_blamed_for_its_votes():
    pack = read(stepping(1))
    pack.rows["a"] = 6 - pack.rows["a"]
    assert "reversed_sign" not in faults_of(pack)


def test_a_sign_is_trusted_again_only_when_the_votes_have_turned():
    pack = read(stepping(1.5, count=60))
    pack.rows["a"][:120] *= -1
    screen = Screen(pack)
    verdicts = screen.verdicts()
    assert verdicts.count("discard") == 1 == screen.faults["reversed_sign"]
    assert 8 < first(~Screen(pack, 120).trail("current_guessed")) < 30


def directed(amps, rest_s=400, sign=-1):
    pack = pack_of(
        [0] * (rest_s // 10) + amps, dt_s=np.array([10] * (rest_s // 10) + [1] * len(amps))
    )
    pack.rows["a"] *= sign
    return Screen(pack, rest_s // 10).trail("current_guessed")


@pytest.mark.parametrize("current_a", [-1, 1])
def test_after_a_long_rest_a_lasting_current_must_move_the_voltage_its_own_way(current_a):
    trail = directed([current_a] * 30)
    assert 2 < first(trail) < 9 and trail[9:].all() and not directed([current_a] * 30, sign=1).any()
    assert not directed([current_a] * 9, 100).any() and not directed([current_a / 5] * 9).any()
    assert not directed([current_a] * 3 + [0] + [current_a] * 3).any()
    assert not directed([current_a] * 3 + [0] + [current_a] * 9).any()
    assert not directed([5 * current_a] * 4 + [-0.4 * current_a] * 9, sign=1).any()


@pytest.mark.parametrize("current_a", [-1, 1])
def test_a_sign_that_a_rest_has_settled_outlasts_a_few_misleading_steps(current_a):
    pack = pack_of([0] * 400 + [current_a] * 10 + [2 * current_a] * 9)
    pack.rows["a"][:410] *= -1
    pack.rows["a"][410:] -= 2 * current_a
    assert Screen(pack, 405).trail("current_guessed").all()


def dead_after(load_a, true_a=None, read_a=(0, 1e-3), dt_s=1.0, soc=0.7, count=120, step_v=0.0):
    """For how long the sensor shows no load, where there is still `true_a`, before it is blamed."""
    pack = pack_of([load_a] * 600 + [load_a if true_a is None else true_a] * count, soc, dt_s)
    pack.rows["a"][600:] = np.resize(read_a, count)
    if step_v:
        pack.rows["v"] = step_v * (
            np.round(pack.rows["v"] / step_v) + np.arange(600 + count) % 2 * 0.999
        )
    return first(Screen(pack, 600).trail("current_guessed")) * dt_s


def test_a_dead_sensor_is_noticed_the_sooner_the_more_the_voltage_should_have_risen():
    heavy_s, light_s = dead_after(4), dead_after(0.4, count=900)
    assert heavy_s == approx(dead_after(4, dt_s=0.25), abs=2)
    assert 2 < heavy_s < 15 < light_s < 800
    assert dead_after(0.4, dt_s=0.5, count=1800) == approx(light_s, rel=0.25)
    assert dead_after(4, read_a=(0.4, 0.41)) < 10


@pytest.mark.parametrize("soc", [0.95, 0.5, 0.3])
@pytest.mark.parametrize("load_a", [0.3, 1, 4])
def test_a_load_that_ends_or_falls_to_idling_is_no_dead_sensor(load_a, soc):
    assert dead_after(load_a, 0, soc=soc) == np.inf
    idling_a = 0.15 * load_a
    assert dead_after(load_a, idling_a, (idling_a, idling_a + 1e-3), soc=soc, count=900) == np.inf


def test_a_sensor_that_still_shows_a_share_of_the_load_or_its_changes_is_alive():
    assert dead_after(4, read_a=(1.2, 1.21), count=30) == np.inf
    assert dead_after(4, read_a=(0.7, -0.7), count=30) == np.inf


def test_a_voltage_that_answers_the_end_of_a_load_a_sample_early_has_answered():
    pack = read([4] * 300 + [0] * 60, -1)
    assert not Screen(pack, 250).trail("current_guessed").any()


@pytest.mark.parametrize(
    ("lows", "off_v", "blamed"), [(1, 0.02, 0), (2, 0.02, 1), (2, 0.005, 0), (2, 0.3, 0)]
)
def test_a_voltage_that_goes_back_under_where_the_load_held_it_blames_the_sensor(
    lows, off_v, blamed
):
    pack = pack_of([1] * 300 + [0] * (20 + lows))
    pack.rows["v"][-lows:] = pack.rows["v"][299] - off_v - 1e-4 * np.arange(lows)
    assert faults_of(pack).get("unmetered", 0) == blamed


def sag_that_shows(amps, flicker=True, dt_s=1.0, over=100):
    """As a share of a full cell's voltage."""

    def shows(share):
        pack = pack_of(amps, dt_s=dt_s)
        pack.rows["a"] *= flicker
        pack.rows["v"][-over - 10 :] -= share * FULL_V * np.minimum(np.arange(over + 10) / over, 1)
        return "unmetered" in faults_of(pack)

    return limit(shows, 0.3, 0, 10)


def test_an_idle_pack_must_sag_further_for_an_unmetered_load_after_a_charge_or_over_hours():
    usual = sag_that_shows([0] * 200)
    assert rising([0.003, sag_that_shows([0] * 200, flicker=False), usual, 0.05])
    assert sag_that_shows([0] * 200, dt_s=300) > 1.2 * usual
    assert rising([usual, *(sag_that_shows([-a] * 50 + [0] * 120) for a in (0.5, 1)), 0.1])
    rested = sag_that_shows([-1] * 5 + [0] * 2200, dt_s=np.array([60] * 2000 + [1] * 205))
    assert rested == approx(usual, rel=0.25) and sag_that_shows([-1] * 200) < 3 * usual


@pytest.mark.parametrize(("sags", "blamed"), [([1] * 2, 0), ([1] * 9, 1), ([1] + [0] * 90, 0)])
def test_it_must_sag_for_several_readings_close_together(sags, blamed):
    pattern = np.array(sags * (6 if len(sags) > 9 else 1))
    pack = pack_of([0] * (50 + len(pattern)))
    pack.rows["v"][50:] -= 1.05 * sag_that_shows([0] * 200) * FULL_V * pattern
    assert faults_of(pack).get("unmetered", 0) == blamed


@pytest.mark.parametrize("soc", [0.9, 0.15])
def test_a_load_too_small_to_be_sure_of_explains_its_own_slow_fall(soc):
    assert faults_of(pack_of([0.05] * 90, soc, 300)) == {}


@pytest.mark.parametrize(
    ("true_a", "read_share", "back"), [(4, 1, True), (4, 0.6, True), (4, 0.2, False)]
)
def test_a_dead_sensor_is_back_once_it_agrees_with_the_voltage(true_a, read_share, back):
    pack = pack_of([4] * 100 + [true_a] * 300, 0.9, 1)
    pack.rows["a"][50:] *= np.repeat([0, read_share], [50, 300])
    trail = Screen(pack, 99).trail("current_guessed")
    assert trail[0] and trail[-1] != back and np.diff(trail).sum() == back


def height_of(flag, current_a=2.0, count=150):
    def warned(height):
        pack = pack_of([current_a] * count)
        pack.rows["v"] = height * FULL_V - np.arange(count) * 1e-5
        return Screen(pack, told=False).trail(flag)[-1]

    return limit(warned, 1.5, 1)


def test_too_few_cells_show_sooner_with_the_drop_put_back_and_later_if_a_charger_may_be_on():
    light, heavy = height_of("sensor_fault", 1, 400), height_of("sensor_fault", 3)
    assert rising([1.05, heavy, light, height_of("sensor_fault", 0), 1.33])
    assert height_of("sensor_fault", 30, 9) > 1.05 and height_of("sensor_fault", 2, 20) > light


def test_a_high_voltage_is_remembered_unless_a_charge_explains_it():
    def faults(amps, heights):
        pack = pack_of(amps, 0.9)
        pack.rows["v"] = FULL_V * np.array(heights) + 1e-4 * (np.arange(len(amps)) % 2)
        screen = Screen(pack, told=False)
        return screen.trail("model_mismatch")[-1], screen.faults.get("overvoltage", 0)

    assert faults([2] * 150, np.linspace(1.1, 1.04, 150)) == (True, 1)
    assert faults(([2] * 40 + [-2] * 40) * 3, [1.08] * 240)[1] == 0
    assert faults([-2] * 200 + [2] * 70, [1.08] * 270)[1] == 1


@pytest.mark.parametrize(
    ("load_a", "true_a", "dt_s", "filled"),
    [(3, 3, 1, 5), (3, 3, 25, 1), (3, 0, 1, 0), (0.2, 0.2, 1, 0), (3, 2, 1, 0), (3, 4, 1, 0)],
)
def test_the_last_current_stands_in_for_exact_zeros_that_the_voltage_ignores(
    load_a, true_a, dt_s, filled
):
    pack = pack_of(([load_a] * 30 + [true_a] * 7) * 2, 0.95, dt_s)
    pack.rows["a"][np.arange(74) % 37 >= 30] = 0
    got_a = np.array([one.reading.current_a for one in Screen(pack).rest()])
    for start in (30, 67):
        assert got_a[start:][:7] == approx([load_a] * filled + [0] * (7 - filled), abs=0.01)


def test_a_dead_sensor_that_shows_a_charge_as_large_as_the_load_has_turned_round():
    pack = pack_of([4] * 100)
    pack.rows["a"][50:] = 0
    guard = ffi.addressof(Screen(pack, 100).guard)
    assert [core.ebb_guard_reversed(guard, a) for a in (-4, -0.5, 4)] == [True, False, False]
    assert not core.ebb_guard_reversed(ffi.addressof(Screen(pack, 50).guard), -4)
