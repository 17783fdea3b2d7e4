"""The guard's verdicts on the pack: its start, its gaps, its steps and its dips. Each rule is shown
one case that it is meant for, and one for each reason that it has to hold back."""

import numpy as np
import pytest
from c_api import core, ffi
from pytest import approx
from screening import Screen, faults_of
from stages import falling, limit, rising
from twin import FITTED, Twin, changed, rest_v

FULL_V = rest_v(1, FITTED)


def pack_of(amps, soc=0.6, dt_s=1.0, cell=FITTED, last_v=0.0):
    pack = Twin(amps, soc, dt_s, cell)
    pack.rows["v"][-1] += last_v
    return pack


def last(pack, **how):
    return Screen(pack, len(pack.rows) - 1, **how).rest()[0]


def least_rise(amps):
    """That starts the pack again, as a share of a full cell's voltage."""

    def again(share):
        return last(pack_of(amps, last_v=share * FULL_V), told=False).verdict == "begin_again"

    return limit(again, 0.2, -0.001)


def test_a_first_voltage_that_rises_by_more_than_its_load_explains_starts_again():
    usual = least_rise([0] * 2)
    assert 0.003 < usual < 0.03 and least_rise([0] * 6) == approx(usual, abs=3e-4)
    assert usual < least_rise([2] * 3) < 2 * usual
    assert rising([least_rise([a, a, 0]) for a in (0.2, 0.5, 1)])
    assert least_rise([0, 0, -1]) > least_rise([0, 0, 1])
    assert last(pack_of([0] * 30, last_v=2 * usual * FULL_V), told=False).verdict == "accept"


@pytest.mark.parametrize(("count", "share", "spikes"), [(2, 0.02, 0), (2, 0.06, 1), (3, 0.06, 0)])
def test_only_a_lone_first_reading_that_is_far_too_low_is_a_spike(count, share, spikes):
    pack = pack_of([0] * count, last_v=share * FULL_V)
    assert faults_of(pack, told=False).get("spike", 0) == spikes


def test_a_first_reading_that_is_far_too_high_is_given_up_and_is_no_swap():
    pack = pack_of([0] * 6)
    pack.rows["v"][0] += 0.3
    screen = Screen(pack, 1, told=False)
    assert screen.verdicts() == ["drop"] * 4 + ["begin_again"] and screen.faults == {"spike": 1}


@pytest.mark.parametrize(
    ("true_a", "read_a", "again"),
    [
        ([1, 1], [9, 1], True),
        ([9, 1], [9, 1], False),
        ([1, 1], [1.5, 1], False),
        ([1] * 3, [9, 9, 1], False),
    ],
)
def test_a_first_current_that_goes_unnoticed_by_the_voltage_was_wild(true_a, read_a, again):
    pack = pack_of(true_a)
    pack.rows["a"] = read_a
    screen = Screen(pack, len(read_a) - 1, told=False)
    assert (screen.verdicts() == ["begin_again"]) == again
    assert not again or screen.guard.largest_a <= 1


@pytest.mark.parametrize(
    ("dts_s", "current_a", "again"),
    [
        ([1, 60, 1], 1, True),
        ([1, 60, 1], 0, False),
        ([1, 15, 1], 1, False),
        ([1, 60, 30], 1, False),
        ([1, 60], 1, False),
        ([1, 1, 60], 1, False),
        ([1, 1, 60, 1], 1, False),
    ],
)
def test_a_first_time_has_lost_digits_if_the_next_step_is_far_shorter(dts_s, current_a, again):
    pack = pack_of([current_a] * len(dts_s), dt_s=np.array(dts_s))
    assert (last(pack, told=False).verdict == "begin_again") == again


def across(gap_s, before_a, after_a, **how):
    dts_s = np.array([1] * len(before_a) + [gap_s])
    return last(pack_of([*before_a, after_a], 0.9, dts_s, changed("samsung-30q", 30)), **how)


SWINGING = [1, 3] * 200


@pytest.mark.parametrize("sign", [-1, 1])
def test_across_a_gap_the_load_is_mostly_the_usual_one_and_the_charge_less_sure(sign):
    def gap(gap_s, after_a):
        return across(gap_s, [sign * a for a in SWINGING], sign * after_a)

    usual, long, heavier, lighter = gap(100, 2), gap(400, 2), gap(100, 4), gap(100, 0)
    assert (usual.gap_s, usual.reading.dt_s, sign * usual.mean_a) == approx((99, 100, 2), rel=0.01)
    assert 0.1 < usual.soc_sd / (2 * 100 / 3600 / 30) < 0.5
    assert long.soc_sd == approx(4 * usual.soc_sd)
    assert rising([1, sign * lighter.mean_a, 1.9, 2.1, sign * heavier.mean_a, 3])
    assert heavier.mean_a + lighter.mean_a == approx(4 * sign, rel=0.01)
    assert usual.soc_sd < lighter.soc_sd < heavier.soc_sd


def longest_step_s(before_a, after_a):
    return limit(lambda gap_s: across(gap_s, before_a, after_a).gap_s == 0, 1, 480)


def test_a_long_step_is_no_gap_for_as_long_as_the_load_has_been_steady():
    assert 5 < longest_step_s(SWINGING, 3) == approx(longest_step_s([2] * 200, 3), abs=0.5)
    assert longest_step_s(SWINGING, 3) < 60
    assert longest_step_s([2] * 200, 2) == approx(200, abs=2) == longest_step_s([-2] * 200, -2.1)
    assert longest_step_s([0] * 200, 0.1) == approx(200, abs=2)
    assert 40 < longest_step_s([2] * 30, 2) < 200 < longest_step_s([2] * 1500, 2) < 480
    assert longest_step_s([*SWINGING, 2], 2) == approx(longest_step_s([2] * 30, 2))


def test_a_device_that_is_off_in_its_gaps_draws_nothing_there():
    got = across(300, [2] * 900, 2, gaps=core.EBB_GAPS_IDLE)
    assert (got.gap_s, got.mean_a, got.soc_sd) == approx((299, 0, 0))
    assert across(10, [2] * 900, 2, gaps=core.EBB_GAPS_IDLE).gap_s == 0


@pytest.mark.parametrize(("period_s", "live_s"), [(1, 2), (30, 60)])
def test_a_leap_waits_for_the_next_sample_and_both_count_as_live(period_s, live_s):
    dts_s = np.array([period_s] * 10 + [1000, period_s])
    held, got = Screen(pack_of([0] * 12, dt_s=dts_s), 10, gaps=core.EBB_GAPS_IDLE).rest()
    assert (held.verdict, held.step_s, got.verdict) == ("drop", approx(period_s), "accept")
    assert (got.reading.dt_s, got.gap_s) == approx((1000 + period_s, 1000 + period_s - live_s))


@pytest.mark.parametrize(
    ("current_a", "gap_s", "verdict", "gaps"),
    [
        (1, 30, "accept", 0),
        (1, 500, "accept", 1),
        (2, 3400, "find_charge", 1),
        (0, 9000, "check_charge", 0),
    ],
)
def test_a_gap_is_counted_once_it_matters_and_a_long_one_puts_the_count_in_question(
    current_a, gap_s, verdict, gaps
):
    pack = pack_of([current_a] * 202, 0.95, np.array([1] * 200 + [gap_s, 1]))
    pack.rows["a"][199] += 0.2 * current_a
    screen = Screen(pack, 200)
    assert verdict in screen.verdicts() and screen.faults == ({"gap": gaps} if gaps else {})


def test_time_passes_by_the_clock_while_samples_are_refused_unless_that_strays():
    pack = pack_of([1] * 15, dt_s=np.array([2] * 10 + [3, 0.5, 0, 500, 2]))
    pack.rows["v"][10:] = np.nan
    assert [one.step_s for one in Screen(pack, 10).rest()] == approx([3, 0.5, 2, 2, 2])


def test_only_a_sample_that_repeats_in_every_way_is_dropped_as_repeated():
    for column, verdict in ((None, "drop"), ("v", "accept"), ("a", "accept")):
        pack = pack_of([1] * 20)
        pack.rows[-1] = pack.rows[-2]
        if column:
            pack.rows[column][-1] += 0.001
        got = last(pack)
        assert got.verdict == verdict and (column or (got.step_s, got.sight) == (0, 0))


def refilled(more_soc, drawn_soc=0.0, gap_s=0, current_a=0.0, soc=0.3, before_a=0.0):
    """The voltage creeps up to that of a fuller pack, or is there after a gap."""
    first = [3] * round(drawn_soc * 360) + [before_a] * 30
    dts_s = np.array([10] * len(first) + [gap_s or 0.1] + [0.1] * (0 if gap_s else 30))
    pack = pack_of(first + [current_a] * (len(dts_s) - len(first)), soc + drawn_soc, dts_s)
    pack.rows["a"][len(first) - 1] += 0.05 * bool(gap_s)
    rise_v = rest_v(soc + more_soc, FITTED) - rest_v(soc, FITTED)
    pack.rows["v"][len(first) :] += (
        rise_v * np.minimum(np.arange(1, 32) / (1 if gap_s else 20), 1)[: len(dts_s) - len(first)]
    )
    return {"discard", "find_charge"} & set(Screen(pack, len(first)).verdicts())


def test_how_much_more_charge_the_voltage_must_show_for_the_count_to_be_given_up():
    def least_soc(**how):
        return limit(lambda more_soc: bool(refilled(more_soc, **how)), 0.68, 0.005, 7)

    early, across_gap = least_soc(), least_soc(drawn_soc=0.3, gap_s=100)
    assert 0.1 < early == approx(across_gap, abs=0.06) and early + 0.05 < least_soc(drawn_soc=0.3)
    assert refilled(0.5) == {"discard"} and refilled(0.5, gap_s=100) == {"find_charge"}
    assert refilled(0.5, current_a=-0.05) and not refilled(0.7, current_a=-0.6)
    assert not refilled(0.3, soc=0.2, before_a=-1)


def room_v(amps, sign, soc=0.8, dt_s=1.0, cell=FITTED):
    """How far the last voltage may be from the model's, up or down."""

    def taken(off_v):
        return last(pack_of(amps, soc, dt_s, cell, sign * off_v)).verdict == "accept"

    return limit(taken, 0, 2.2)


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_change_of_load_gives_room_in_proportion_and_only_in_its_own_direction(sign):
    steady_v, *along_v = (room_v([3] * 200 + [3 - sign * a], sign) for a in (0, 1, 2))
    assert 0.01 < steady_v / FULL_V < 0.08
    assert along_v[1] - steady_v == approx(2 * (along_v[0] - steady_v), rel=0.1)
    response_v = abs(np.diff(pack_of([3] * 200 + [3 - sign], 0.8).rows["v"])[-1])
    assert 1.5 < (along_v[0] - steady_v) / response_v < 4
    assert room_v([3] * 200 + [3 + sign], sign) == approx(steady_v + response_v, rel=0.1)
    unsure = changed("samsung-30q", uncertainty={"resistance_sd": 0.5})
    assert room_v([3] * 200 + [3 - sign], sign, cell=unsure) > along_v[0] + response_v


def test_the_room_at_the_knee_grows_with_the_charge_drawn_and_in_a_gap_with_what_is_unknown():
    rooms_v = [room_v([2] * 6, -1, 0.4, dt_s) for dt_s in (0.01, 8, 16)]
    assert rooms_v[2] - rooms_v[0] == approx(2 * (rooms_v[1] - rooms_v[0]), rel=0.2)
    assert 0.02 < rooms_v[1] - rooms_v[0] < 0.15
    gaps_v = [room_v([2] * 200 + [2.2], -1, 0.95, np.array([1] * 200 + [s])) for s in (100, 400)]
    assert 0.03 < gaps_v[1] - gaps_v[0] < 0.3


@pytest.mark.parametrize("off_v", [-0.06, 0.06])
def test_a_rough_reading_gives_room_that_fades(off_v):
    def room(later):
        def taken(step_v):
            pack = pack_of([2] * (100 + later), last_v=step_v)
            pack.rows["v"][99:] += off_v
            return last(pack).verdict == "accept"

        return limit(taken, 0, np.sign(off_v)) * np.sign(off_v)

    assert falling([0.6, room(1), room(6), room(40)]) and room(1) > room(40) + abs(off_v)


def surge_a(before_a, sign=1, dt_s=1.0, after_v=0.0):
    """The least current that is dropped if the voltage ignores it."""

    def dropped(current_a):
        pack = pack_of([*before_a, before_a[-1]], 0.9, dt_s, last_v=after_v)
        pack.rows["a"][-1] = sign * current_a
        return last(pack).verdict == "drop"

    return limit(dropped, 40, abs(before_a[-1]))


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_surge_is_judged_against_the_largest_recent_current_and_by_what_it_should_show(sign):
    usual_a = surge_a([2 * sign] * 50, sign)
    assert 4 < usual_a < 9 and surge_a([3 * sign] * 50, sign) == approx(1.5 * usual_a, rel=0.01)
    assert falling([surge_a([4] * 20 + [1] * count, sign) for count in (5, 200, 900)])
    assert surge_a([4] * 20 + [1] * 200, sign) > 1.4 * usual_a
    drop_v = -np.diff(pack_of([0, 1], 0.9, 0.001).rows["v"])[0]
    assert 0.003 < surge_a([0] * 50, sign) * drop_v / FULL_V < 0.03


def test_over_a_slow_sample_a_smaller_surge_should_show_but_not_across_a_gap():
    quick_a, slow_a = (surge_a([0] * 20, dt_s=dt_s) for dt_s in (10, 60))
    assert slow_a < 0.7 * quick_a
    assert surge_a([0] * 20, dt_s=np.array([1] * 20 + [60])) == approx(quick_a, rel=0.05)
    assert surge_a([0] * 20, -1, 60) == approx(quick_a, rel=0.05)


def test_a_surge_that_lasts_is_a_load_on_a_stiff_pack():
    pack = pack_of([1] * 106)
    pack.rows["a"][100:] += [9, 19, 9, 29, 9, 9]
    screen = Screen(pack, 100)
    assert screen.verdicts()[:5] == ["drop"] * 4 + ["accept"] and "pack_swap" not in screen.faults


@pytest.mark.parametrize(
    ("before_a", "load_a", "extra_v", "gap_s", "taken"),
    [
        (0.1, 2, -0.8, 1, True),
        (0.1, 2, -0.8, 30, False),
        (0.1, 2, -1.7, 1, False),
        (0.1, 2, 0.8, 1, False),
        (0.6, 2, -0.8, 1, False),
        (0, 0.2, -0.25, 1, True),
        (0, 0.2, -0.9, 1, False),
    ],
)
def test_what_passes_for_wiring_under_a_first_load(before_a, load_a, extra_v, gap_s, taken):
    pack = pack_of([before_a] * 99 + [load_a], 0.9, np.array([1] * 99 + [gap_s]), last_v=extra_v)
    assert (last(pack).verdict == "accept") == taken


@pytest.mark.parametrize(
    ("before_a", "now_a", "soc", "step_v", "taken"),
    [
        (-1, -1, 0.93, 0.25, True),
        (-1, 0, 0.93, 0.25, True),
        (0, 0, 0.93, 0.25, False),
        (-1, 0.5, 0.93, 0.25, False),
        (-1, -1, 0.75, 0.3, False),
        (-1, -1, 0.93, -0.3, False),
    ],
)
def test_only_a_charger_on_a_nearly_full_pack_may_move_the_voltage(
    before_a, now_a, soc, step_v, taken
):
    assert (
        last(pack_of([before_a] * 99 + [now_a], soc, last_v=step_v)).verdict == "accept"
    ) == taken


@pytest.mark.parametrize(
    ("before_a", "step_v", "dt_s", "verdict"),
    [
        (1, 0.3, 1, "new_pack"),
        (0, -0.3, 1, "find_charge"),
        (0.1, -0.5, 400, "find_charge"),
        (1, -1.7, 1, "accept"),
    ],
)
def test_a_step_that_stays_is_a_new_pack_unless_this_one_may_have_been_charged_or_has_collapsed(
    before_a, step_v, dt_s, verdict
):
    pack = pack_of([before_a] * 15, 0.9, dt_s * np.array([3] * 10 + [1] * 5))
    pack.rows["v"][10:] += step_v
    assert next(one for one in Screen(pack, 10).verdicts() if one != "drop") == verdict


@pytest.mark.parametrize(("steps_v", "swapped"), [([-0.9] * 5, True), ([-0.9, 0.9] * 3, False)])
def test_without_a_current_steps_must_agree_too(steps_v, swapped):
    pack = pack_of([1] * (99 + len(steps_v)), 0.9)
    pack.rows["a"], pack.rows["v"][99:] = np.nan, pack.rows["v"][99:] + steps_v
    assert ("pack_swap" in faults_of(pack)) == swapped


def dipped(for_s, surge_a=8.0, soc=0.7, usual_a=2.0, low_v=0.0, dt_s=0.5):
    count = round(for_s / dt_s)
    pack = pack_of([usual_a] * 400 + [surge_a] * count + [usual_a] * 3, soc, dt_s)
    pack.rows["v"][:400] -= np.linspace(0, low_v, 400)
    pack.rows["v"][400:-3] = pack.cell.cutoff_v - 0.1 - np.arange(count) * 1e-3
    screen = Screen(pack, 400)
    return sum(one.sight == core.EBB_SIGHT_NONE for one in screen.rest()) * dt_s, screen.faults


def test_a_dip_is_left_out_for_some_seconds_if_a_surge_explains_it_and_the_end_is_far():
    assert dipped(2) == (2, {"spike": 1})
    assert 2 < dipped(15)[0] == approx(dipped(15, dt_s=0.25)[0], abs=0.5) and dipped(15)[0] < 10
    assert dipped(1, 5)[0] > 0 == dipped(1, 2.2)[0]
    assert dipped(1, soc=0.3)[0] == 0 == dipped(1, -0.5, usual_a=-1)[0]


@pytest.mark.parametrize("off_v", [-0.5, 0.5])
def test_a_mismatch_is_counted_once_and_lasts_until_much_charge_has_fitted(off_v):
    pack = pack_of([3] * 1200, 0.8, 2)
    screen = Screen(pack, 100)
    guard, reading = ffi.addressof(screen.guard), ffi.new("ebb_reading *", [2, 0, 3])
    context = ffi.new("ebb_context *", core.ebb_prognoser_context(screen.prognoser))

    def seconds_until(warned, off_v):
        reading.voltage_v = context.expected.voltage_v + off_v
        for count in range(2000):
            if bool(core.ebb_guard_warnings(guard) & core.EBB_WARNING_MODEL_MISMATCH) == warned:
                return 2 * count
            core.ebb_guard_review(guard, context, reading, False)
        return np.inf

    assert seconds_until(True, off_v / 20) == np.inf
    assert 10 < seconds_until(True, off_v) < 90 and seconds_until(False, off_v) == np.inf
    assert 400 < seconds_until(False, 0) < 1800 and screen.faults == {"mismatch": 1}
    context.counting = True
    assert seconds_until(True, off_v) == np.inf
    context.counting, reading.guessed = False, 1
    assert seconds_until(True, off_v) == np.inf
    reading.guessed, screen.prognoser.estimator.filter.belief.mean[0] = 0, 0.1
    assert seconds_until(True, off_v) == np.inf


def test_the_usual_load_is_the_mean_since_the_work_began_and_forgets_in_minutes():
    def usual_a(amps):
        return Screen(pack_of(amps), len(amps)).guard.usual_a

    assert usual_a([0] * 99 + [4] * 10 + [1] * 20) == approx(2)
    assert usual_a([-1] * 31 + [2] * 10) == approx(-0.25)
    assert rising([1, usual_a([1] * 600 + [3] * 60), 2.2, usual_a([1] * 600 + [3] * 300), 3])


@pytest.mark.parametrize("soc", [0.05, 0.25, 0.55, 0.85, 1])
def test_the_guards_rough_curve_is_the_cells(soc):
    guard = ffi.addressof(Screen(pack_of([0])).guard)
    tenths = np.arange(10) / 10
    curve_v = [max(rest_v(at, FITTED), FITTED.cutoff_v) for at in tenths]
    low_v, here_v, high_v = np.interp(
        [min(soc, 0.8) - 0.1, soc, min(soc, 0.8) + 0.1], tenths, curve_v
    )
    assert core.ebb_guard_rest_v(guard, soc) == approx(here_v, abs=1e-3)
    assert core.ebb_guard_slope_v(guard, soc) == approx((high_v - low_v) / 0.2, abs=0.01)


@pytest.mark.parametrize("fault", ["high", "guessed", "cold"])
def test_nothing_of_a_pack_or_its_sensor_is_held_against_the_next(fault):
    pack = pack_of([2] * 300)
    pack.rows["v"] += fault == "high"
    pack.rows["a"][200:] *= fault != "guessed"
    pack.rows["c"] = -100 if fault == "cold" else 25
    screen = Screen(pack, 300, told=fault != "high")
    assert core.ebb_guard_warnings(ffi.addressof(screen.guard))
    core.ebb_prognoser_restore(screen.prognoser, ffi.NULL)
    screen.rows = pack_of([0] * 310).rows[300:]
    assert screen.verdicts() == ["accept"] * 10 and abs(screen.guard.usual_a) < 1e-3
    assert not core.ebb_guard_warnings(ffi.addressof(screen.guard))
