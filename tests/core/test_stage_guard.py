"""Each stated rule of the guard, the cut-off watch and the alarm, from just either side of it."""

import math

import numpy as np
import pytest
from internals import SOC, Inside, T, changed, core, ffi, new, reading, tracking
from pytest import approx

NONE, RESERVE, CRITICAL, EMPTY = range(4)
EITHER_SIDE = pytest.mark.parametrize("share", [0.9, 1.1])
FITTED = changed("samsung-30q")


def settled(current_a=2.0, soc=0.7, dt_s=1.0, **how):
    return tracking([current_a] * 150, soc, dt_s, **how)


@EITHER_SIDE
@pytest.mark.parametrize("sign", [-1, 1])
def test_a_jump_under_a_steady_load_is_a_spike(sign, share):
    pack, truth = settled()
    jump_v = sign * share * T.GUARD_JUMP_OF_FULL * pack.full_v
    assert pack.take(1, truth.step(2, 1) + jump_v, 2) == (share < 1)
    assert pack.follow(truth, [2]).faults == ({"spike": 1} if share > 1 else {})


@EITHER_SIDE
@pytest.mark.parametrize("rough_v", [0, 0.02])
def test_a_step_of_the_load_and_a_rough_signal_widen_the_slack(rough_v, share):
    pack, truth = settled(cell=FITTED)
    pack.guard.roughness_v, pack.guard.largest_a = rough_v, 9
    response_v = pack.filter.expected.voltage_v - pack.model_v(5, 1)
    ratio = T.GUARD_RESPONSE_SLACK_RATIO
    ratio += T.GUARD_RESPONSE_SLACK_SD * pack.cell.uncertainty.resistance_sd
    slack_v = T.GUARD_JUMP_OF_FULL * pack.full_v + ratio * response_v
    slack_v += T.GUARD_ROUGHNESS_SLACK_RATIO * rough_v
    assert pack.take(1, truth.step(5, 1) - share * slack_v, 5) == (share < 1)


@EITHER_SIDE
@pytest.mark.parametrize("sign", [-1, 1])
def test_low_on_the_curve_the_voltage_may_fall_as_at_the_knee_but_not_rise(sign, share):
    pack, truth = tracking([2] * 9, 0.4, 20)
    voltage_v = truth.step(2, 20)
    pack.guard.roughness_v = 0
    knee = T.GUARD_KNEE_SLOPE * 40 / 10800 * (sign < 0)
    slack_v = (T.GUARD_JUMP_OF_FULL * pack.full_v + knee * voltage_v) / (1 + knee)
    assert pack.take(20, voltage_v + sign * share * slack_v, 2) == (share < 1)


@pytest.mark.parametrize(
    ("ratio", "answer", "accepted"),
    [(0.9, 0, True), (1.1, 0, False), (1.1, 0.8, False), (1.1, 1.2, True)],
)
@pytest.mark.parametrize("sign", [-1, 1])
def test_a_surge_is_a_spike_if_the_voltage_ignores_it(sign, ratio, answer, accepted):
    pack = settled()[0]
    current_a = sign * ratio * T.GUARD_SURGE_RATIO * pack.guard.largest_a
    drop_v = pack.filter.expected.ohm * (current_a - 2)
    voltage_v = pack.last.voltage_v - answer * T.GUARD_SURGE_ANSWER_SHARE * drop_v
    assert pack.take(1, voltage_v, current_a) == accepted


@EITHER_SIDE
def test_a_surge_too_small_to_show_is_believed(share):
    pack = settled(0.0)[0]
    least_v = T.GUARD_SURGE_OF_JUMP * T.GUARD_JUMP_OF_FULL * pack.full_v
    current_a = share * least_v / pack.filter.expected.ohm
    assert pack.take(1, pack.last.voltage_v, current_a) == (share < 1)


@pytest.mark.parametrize(("dt_s", "count"), [(1, T.GUARD_HELD_SAMPLES), (12, 2)])
def test_a_step_that_stays_is_another_pack_and_steps_that_disagree_are_spikes(dt_s, count):
    pack, truth = settled(0.3, 0.9, dt_s)
    taken = [pack.take(dt_s, truth.step(0.3, dt_s) - 0.3, 0.3 + k / 1e3) for k in range(6)]
    assert taken.index(True) == count - 1 and pack.faults["pack_swap"] == 1
    pack, truth = settled(0.3, 0.7)
    assert not any(pack.take(1, truth.step(0.3, 1) + 0.3 * (-1) ** k, 0.3) for k in range(6))
    assert pack.faults == {"spike": 5}


@pytest.mark.parametrize(("before_a", "accepted"), [(0, True), (1, False)])
def test_only_the_first_load_may_meet_great_resistance_in_the_wiring(before_a, accepted):
    pack, truth = settled(before_a, 0.9, cell=FITTED)
    assert pack.take(1, truth.step(2, 1) - 0.7, 2) == accepted


def test_the_guards_means_follow_the_load():
    pack, truth = tracking([0] * 20 + [1])
    guard = pack.guard
    assert guard.usual_a == approx(1, abs=1e-3)  # the rest before does not dilute it
    pack.follow(truth, [1, 2, 3] * 20)
    assert guard.usual_a == approx(121 / 61, abs=1e-3) and guard.steady_s == 0
    pack.follow(truth, [1.5] * 1200)
    assert (guard.usual_s, guard.steady_s) == (T.GUARD_RECENT_S, T.GUARD_STEADY_S)
    pack.follow(truth, [3] * 120)
    assert guard.usual_a == approx(3 - 1.5 * np.exp(-120 / T.GUARD_RECENT_S), rel=0.01)
    pack.follow(truth, [-1] * 120)
    fade = T.GUARD_LARGEST_FADE_SHARE * 120 / T.GUARD_RECENT_S
    assert guard.largest_a == approx(3 * np.exp(-fade), rel=0.01)
    most_a = T.GUARD_LARGEST_RISE_RATIO * guard.largest_a + 3 * T.GUARD_LARGEST_RISE_C_RATE
    assert pack.follow(truth, [-7]).guard.largest_a == approx(most_a)


@EITHER_SIDE
@pytest.mark.parametrize("soc", [0.6, 0.1])
def test_a_lasting_residual_is_a_mismatch_above_the_knee_until_charge_has_flowed_well(soc, share):
    pack = Inside(soc=soc)
    pack.filter.expected = (3.7, 0.03, 0.02)

    def review(off_v, count, current_a=0):
        for _ in range(count):
            core.ebb_guard_review(
                pack.guard, pack.filter, reading(36, 3.7 + off_v, current_a), False
            )
        return bool(core.ebb_guard_warnings(pack.guard) & core.EBB_WARNING_MODEL_MISMATCH)

    named = share > 1 and soc > T.GUARD_MISFIT_KNEE_SOC
    assert review(share * 0.03 * np.sqrt(T.GUARD_MISFIT_LIMIT), 40) == named
    assert pack.counters.mismatch == named and review(0, 40) == named
    assert pack.guard.roughness_v == approx(share * 0.09 * T.GUARD_ROUGHNESS_KEPT_SHARE**39, 1e-3)
    assert review(0, round(100 * T.GUARD_PROBATION_SOC) - 1, -3) == named and not review(0, 2, -3)


@pytest.mark.parametrize("idle", [0, 1])
def test_a_gap_is_counted_at_a_guessed_load_or_at_none(idle):
    pack, truth = settled(gaps=idle)
    soc, variance = pack.x[SOC], core.ebb_root_sd(pack.filter.belief, SOC) ** 2
    mean_a, drawn_soc = 0 if idle else 2 + T.GUARD_GAP_NEW_SHARE, pack.use.drawn_soc
    truth.step(mean_a, 199)
    assert pack.take(200, truth.step(3, 1), 3)
    expected = (mean_a * 199 + 3) / 10800
    assert (soc - pack.x[SOC], pack.use.drawn_soc - drawn_soc) == approx([expected] * 2, abs=4e-4)
    doubt = 0 if idle else T.GUARD_GAP_DOUBT_SHARE * 3 * 200 / 10800
    assert pack.use.start_sd == approx(doubt, abs=1e-4) and pack.counters.gap == (not idle)
    assert core.ebb_root_sd(pack.filter.belief, SOC) ** 2 - variance <= doubt**2 + 1e-5


@EITHER_SIDE
@pytest.mark.parametrize("limit", ["time", "steady", "lost"])
def test_when_a_pause_in_the_samples_is_a_gap_and_when_it_loses_the_count(limit, share):
    pack, truth = tracking([2] * 400)
    lost_s = T.GUARD_LOST_SOC * 10800 / T.GUARD_GAP_DOUBT_SHARE / 6
    dt_s, current_a = {
        "time": (T.GUARD_GAP_S, 5),
        "steady": (T.GUARD_STEADY_S, 2),
        "lost": (lost_s, 6),
    }[limit]
    truth.step(2 + T.GUARD_GAP_NEW_SHARE * (current_a - 2), share * dt_s)
    assert pack.take(share * dt_s, truth.step(current_a, 1), current_a)
    assert (pack.history.count == 0 if limit == "lost" else pack.counters.gap) == (share > 1)


def clocked(*times_s):
    guard, step_s = Inside(), ffi.new("float *")
    steps_s = [
        step_s[0] if core.ebb_guard_time(guard.guard, round(1000 * time_s), step_s) else None
        for time_s in times_s
    ]
    return guard, steps_s


@pytest.mark.parametrize(
    ("times_s", "steps_s", "faults"),
    [
        ((5, 6, 6, 8), (0, 1, 0, 2), {}),
        ((5, 6, 590, 591), (0, 1, 584, 1), {}),
        ((5, 6, 700, 701), (0, 1, None, 695), {}),
        ((5, 6, 700, 7), (0, 1, None, 1), {"impossible": 1}),
        ((0, 100, 1000), (0, 100, 900), {}),
        ((99, 100, 94, 95, 96, 101), (0, 1, None, None, None, 1), {"backward": 3}),
        ((99, 100, 80, 81, 82, 83), (0, 1, None, None, 3, 1), {"backward": 2, "clock_restart": 1}),
        ((99, 100, 20, 21, 22), (0, 1, None, None, 22), {"backward": 2, "clock_restart": 1}),
        ((8, 9, 0, 1, 2), (0, 1, None, None, 3), {"backward": 2, "clock_restart": 1}),
        ((99, 100, 70, 70, 70, 60, 71), (0, 1, *[None] * 5), {"backward": 5}),
        ((900, 905, 700, 705, 710), (0, 5, None, None, 15), {"backward": 2, "clock_restart": 1}),
        ((900, 905, 860, 865, 870), (0, 5, None, None, None), {"backward": 3}),
    ],
)
def test_the_clock(times_s, steps_s, faults):
    pack, got_s = clocked(*times_s)
    assert got_s == approx(list(steps_s)) and pack.faults == faults
    if "clock_restart" in faults:
        clock = pack.guard.clock
        assert (clock.seen_ms + clock.shift_ms) / 1000 == approx(
            times_s[0] + sum(filter(None, steps_s))
        )


def test_the_period_moves_by_steps():
    periods_s = [clocked(0, 10, last_s)[0].guard.clock.period_s for last_s in (10.1, 22, 500)]
    assert periods_s == approx([10 * T.CLOCK_PERIOD_FALL_RATIO, 12, 10 * T.CLOCK_PERIOD_RISE_RATIO])


@EITHER_SIDE
@pytest.mark.parametrize("sign", [-1, 1])
def test_a_temperature_that_leaps_is_followed_only_as_fast_as_a_cell_could(sign, share):
    pack, truth = settled(dt_s=4)
    most_k = 4 * T.GUARD_TEMPERATURE_K_PER_S
    move_k = sign * share * (T.GUARD_TEMPERATURE_LEAP_K + most_k)
    pack.take(4, truth.step(2, 4), 2, 25 + move_k)
    expected = (1, 25 + move_k, 0) if share < 1 else (0, 25 + sign * most_k, 1)
    assert (pack.last.has_temperature, pack.guard.temperature_c, pack.counters.spike) == approx(
        expected
    )


def test_the_lowest_cell_is_kept_for_as_many_samples_as_it_has_earned():
    pack = Inside(changed(series=4))
    for k, lowest_v in enumerate((3.75, 3.7)):
        pack.take(1, 15.2, 1e-4 * k, lowest_v=lowest_v)
    seen_v = []
    for k in range(round(2 * T.GUARD_IMBALANCE_SAMPLES) + 1):
        pack.take(0.01, 15.2, 1e-4 * (k % 2))
        seen_v.append(pack.last.voltage_v)
    assert seen_v == approx([3.75] * (len(seen_v) - 1) + [3.8])
    assert not pack.take(1, 15.2, 0, lowest_v=0.5) and pack.faults == {"impossible": 1}


@pytest.mark.parametrize(
    ("usual_a", "last_v", "mean_v", "current_a", "absent"),
    [
        (0, 0, 2.2, 0.4, True),
        (0, 0, 2.3, 0.4, False),
        (0, 0, 2.2, 0.5, False),
        (4, 15, 0, 0.9, True),
        (4, 15, 0, 1.1, False),
        (4, 15, -1.1, 0, False),
        (0, 11, 2.1, 0, True),
        (0, 10, 2.1, 0, False),
        (4, 15, 0, math.nan, True),
    ],
)
def test_when_an_input_has_no_pack(usual_a, last_v, mean_v, current_a, absent):
    pack = Inside(changed(series=4).resized(cutoff_v=12))
    pack.guard.usual_a, pack.guard.pack_v = usual_a, last_v
    assert core.ebb_guard_absent(pack.guard, pack.cell, mean_v, current_a) == absent


@EITHER_SIDE
def test_a_pack_that_is_away_for_long_enough_may_be_another(share):
    pack, truth = settled(0.0, dt_s=0.1)
    for _ in range(1 + round(10 * share * T.PRESENCE_SWAP_S)):
        pack.take(0.1, 0, 0)
    assert pack.follow(truth, [0] * 3, 0.1).faults == ({"pack_swap": 1} if share > 1 else {})


@EITHER_SIDE
@pytest.mark.parametrize(("first_a", "then_a"), [(0, 0), (0.5, 0.2), (0, -0.2)])
def test_a_first_reading_is_given_up_if_the_voltage_rises_beyond_what_the_load_explains(
    first_a, then_a, share
):
    pack = Inside()
    for k in range(3):
        pack.take(1, 3.7 + 1e-4 * k, first_a)
    eased_a = first_a - then_a + max(-then_a, 0)
    rise_v = T.PRESENCE_RISE_OF_FULL * pack.full_v
    rise_v += T.PRESENCE_RESPONSE_RATIO * pack.filter.expected.ohm * eased_a
    pack.take(1, 3.7 + share * rise_v, then_a)
    assert pack.guard.settling_s == T.PRESENCE_SETTLE_S - (3 if share < 1 else 0)


@pytest.mark.parametrize("more_v", [-0.002, 0.002])
@pytest.mark.parametrize(
    ("drawn_soc", "gap_s", "current_a", "young"),
    [(0.3, 0, 1, 0), (0, 0, 0, 1), (0, 0, 1, 1), (0.3, 99, 9, 1)],
)
def test_how_much_more_charge_the_voltage_must_show(drawn_soc, gap_s, current_a, young, more_v):
    pack = Inside(soc=0.2)
    pack.use.drawn_soc, pack.filter.expected.ohm = drawn_soc, 0.02
    level_v = pack.ocv_v(0.2 + (T.PRESENCE_REFILLED_SOC if young else T.PRESENCE_FULLER_SOC))
    margin_v = max(T.PRESENCE_RISE_OF_FULL * pack.full_v - young * 0.02 * current_a, 0)
    seen = new(
        "screened", reading=reading(1, level_v + margin_v + more_v, current_a)[0], gap_s=gap_s
    )
    assert core.ebb_guard_fuller(pack.p, seen) == (more_v > 0)
    seen.reading.current_a = -0.16
    assert not core.ebb_guard_fuller(pack.p, seen)


class Sensor(Inside):
    """The sensor watch alone, on a pack at 60% with a resistance of 20 milliohms."""

    def __init__(self, current_a=0.0, voltage_v=None, soc=0.6):
        super().__init__(FITTED, soc)
        self.filter.expected.ohm, self.guard.usual_a = 0.02, current_a
        self.base_v = voltage_v or core.ebb_guard_rest_v(self.guard, soc) - 0.02 * current_a
        self.see([(1e-4 * (k % 2), current_a + 1e-4 * (k % 2)) for k in range(41)])

    def see(self, readings, dt_s=1.0):
        """Each is a voltage above the first, and a current. Gives the faults."""
        for above_v, current_a in readings:
            now = reading(dt_s, self.base_v + above_v, current_a)
            core.ebb_guard_watch(self.guard, self.filter, now)
            core.ebb_guard_watch_level(self.guard, self.filter, now)
        return self.sensor.faults


def flickering(above_v, current_a, count):
    return [(above_v + 1e-4 * (k % 2), current_a + 1e-4 * (k % 2)) for k in range(1, count + 1)]


@EITHER_SIDE
@pytest.mark.parametrize("cause", ["charge", "swing", "coarse"])
def test_a_voltage_is_stuck_once_it_should_have_moved(cause, share):
    watch = Sensor(2)
    missed_v = T.SENSOR_LEAST_MISSED_OF_FULL * watch.full_v
    if cause == "coarse":
        watch.sensor.resolution_v, missed_v = 0.012, 0.012 * T.SENSOR_STUCK_STEPS
    if cause == "swing":
        swing_a = share * missed_v / T.SENSOR_STUCK_OHM_SHARE / 0.02
        faults = watch.see([(0, 2 + swing_a * (k % 3 - 1) / 2) for k in range(12)])
    else:
        soc = share * missed_v * 0.1 / (watch.ocv_v(0.6) - watch.ocv_v(0.5))
        faults = watch.see(
            [(0, 2 + k / 1e5) for k in range(20)], soc * 1800 * watch.cell.capacity_ah / 20
        )
    assert faults == core.EBB_FAULT_VOLTAGE_STUCK * (share > 1) and not watch.see([(0.02, 2)])


@pytest.mark.parametrize(
    ("count", "dt_s"), [(T.SENSOR_STUCK_SAMPLES, 5), (2 * T.SENSOR_STUCK_S, 0.5)]
)
def test_but_not_before_enough_samples_and_time(count, dt_s):
    watch = Sensor(2)
    faults = [watch.see([(0, 2 + 5 * (k % 2))], dt_s) for k in range(30)]
    assert faults.index(core.EBB_FAULT_VOLTAGE_STUCK) == count - 1


@EITHER_SIDE
@pytest.mark.parametrize(("lively", "still"), [(0.7, 10), (0.1, 10), (1, 40)])
def test_a_current_is_stuck_once_the_voltage_has_swung_under_it(lively, still, share):
    watch = Sensor(2)
    watch.sensor.liveliness, watch.cell.uncertainty.voltage_sd_v = lively, 0.001
    frozen = T.SENSOR_FROZEN_SWING_MOVES * T.SENSOR_CLEAR_MOVE_OF_FULL
    swing_v = share * watch.full_v * (frozen if lively == 1 else T.SENSOR_SWING_OF_FULL)
    watch.see([(1e-4 * (k % 2), 2) for k in range(still)])
    faults = [watch.see([(swing_v * (k % 2), 2)]) for k in range(1, 11)]
    swings = T.SENSOR_LIVELY_SWINGS if lively > 0.5 else T.SENSOR_QUIET_SWINGS
    expected = [core.EBB_FAULT_CURRENT_STUCK * (share > 1 and k >= int(swings)) for k in range(10)]
    assert faults == expected and not watch.see([(0, 2.01)])
    assert watch.sensor.liveliness == approx(
        lively + T.SENSOR_LIVELINESS_GAIN * (1 / (still + 11) - lively)
    )


@EITHER_SIDE
@pytest.mark.parametrize("small", ["voltage", "current"])
@pytest.mark.parametrize("usual_a", [-5, 5])
def test_clear_moves_vote_on_the_sign_of_a_net_charge(usual_a, small, share):
    watch = Sensor(5)
    watch.guard.usual_a = usual_a
    clear_v = T.SENSOR_CLEAR_MOVE_OF_FULL * watch.full_v
    move_v, move_a = (share * clear_v, 2) if small == "voltage" else (0.04, share * clear_v / 0.02)
    votes = math.ceil(np.log(1 - T.SENSOR_SIGN_LIMIT) / np.log(1 - T.SENSOR_SIGN_GAIN))
    faults = [
        watch.see(flickering(move_v * (k % 2), 5 + move_a * (k % 2), 4)) for k in range(1, 12)
    ]
    blamed = share > 1 and usual_a < 0
    assert faults == [core.EBB_FAULT_REVERSED * (blamed and k >= votes) for k in range(1, 12)]
    assert core.ebb_guard_skew(watch.guard) == 0


@pytest.mark.parametrize("lag", [-1, 1])
def test_readings_a_sample_apart_are_paired_up(lag):
    truth, pack = Inside(FITTED, 0.8), Inside(FITTED, 0.8)
    amps = (
        np.repeat(np.random.default_rng(0).permutation([1, 3, 5, 7] * 8), 3) + np.arange(96) / 1e3
    )
    volts = [truth.step(current_a, 1) for current_a in amps]
    for k in range(1, 95):
        pack.take(1, volts[k - lag], amps[k])
        if k > 70:
            assert (pack.last.voltage_v, pack.last.current_a) == approx(
                (volts[k - 1 + (lag < 0)], amps[k - 1 + (lag < 0)])
            )
    assert core.ebb_guard_skew(pack.guard) == lag


@EITHER_SIDE
@pytest.mark.parametrize("cause", ["plain", "answer", "lower", "remaining"])
def test_a_load_that_ends_must_raise_the_voltage(cause, share):
    clear_v = T.SENSOR_CLEAR_MOVE_OF_FULL * Sensor().full_v
    load_a, then_v, then_a, unmetered = {
        "plain": (share * T.SENSOR_PLAIN_MOVES * clear_v / 0.02, 0, 0, share > 1),
        "answer": (10, share * T.SENSOR_ANSWER_SHARE * 0.2, 0, share < 1),
        "lower": (1, -share * clear_v, 0, share > 1),
        "remaining": (10, 0, share * T.SENSOR_DROP_SHARE * 10, share < 1),
    }[cause]
    watch = Sensor(load_a)
    assert not watch.see(flickering(then_v, then_a, round(T.SENSOR_DROP_S)))
    assert watch.see(flickering(then_v, then_a, 2)) == core.EBB_FAULT_UNMETERED * unmetered
    if unmetered:
        assert watch.guard.usual_a == approx(load_a, rel=1e-3)
        assert watch.see(flickering(then_v, 0.9 * T.SENSOR_BACK_SHARE * load_a, 30))
        assert not watch.see(flickering(then_v, 1.1 * T.SENSOR_BACK_SHARE * load_a, 30))
        assert watch.sensor.trust == core.EBB_TRUST_SENSOR and watch.faults == {"unmetered": 1}


def test_the_rise_that_is_due_grows_as_a_sagged_pack_would_relax():
    due_v, plain_v = 0.02, T.SENSOR_PLAIN_MOVES * T.SENSOR_CLEAR_MOVE_OF_FULL * Sensor().full_v
    watch = Sensor(1, Sensor().base_v - 0.08)
    faults = [watch.see([one]) for one in flickering(0, 0, 60)]
    expected_s = T.SENSOR_RELAXING_S * (plain_v - due_v) / due_v
    assert faults.index(core.EBB_FAULT_UNMETERED) == approx(expected_s, abs=1.5)
    assert not Sensor(1, Sensor().base_v - 0.04).see(flickering(0, 0, 100))


@EITHER_SIDE
@pytest.mark.parametrize("cause", ["rest", "wary", "charge", "slow", "trickle"])
def test_an_idle_pack_must_not_sag(cause, share):
    watch = Sensor(-1 if cause == "charge" else 0, Sensor().base_v - 0.01)
    sag_v = T.SENSOR_SAG_OF_FULL * watch.full_v
    if cause == "wary":
        watch.sensor.trust, sag_v = core.EBB_TRUST_LOST, T.SENSOR_SAG_WARY_SHARE * sag_v
    elif cause == "charge":
        sag_v += T.SENSOR_RELAXATION_RATIO * 0.02
    elif cause == "slow":  # half of this much has been forgotten
        watch.see(flickering(-0.08, 0, 100), np.log(2) * T.SENSOR_SAG_MEMORY_S / 100)
        sag_v += 0.04
    elif cause == "trickle":
        watch.sensor.idle_v += 0.1
        watch.x[SOC], drawn_soc = 0.4, 0.04 * 3600 / 3600 / watch.cell.capacity_ah
        watch.see(flickering(0.1, 0.04, 1), 1e-3)
        watch.see(flickering(0.1, 0.04, 2)[1:], 3600)
        sag_v += T.SENSOR_CURVE_SLOPE * drawn_soc * (watch.base_v + 0.1) - 0.1
        share = 1 + (share - 1) * 0.05 / sag_v
    faults = [watch.see([one]) for one in flickering(-share * sag_v, 0, 6)]
    first = math.ceil(T.SENSOR_SAG_SAMPLES)
    assert faults == [core.EBB_FAULT_UNMETERED * (share > 1 and k >= first) for k in range(1, 7)]


@pytest.mark.parametrize(
    ("height", "current_a", "drawn_soc", "faults"),
    [
        (1.05, 2, 0.02, ""),
        (1.065, 2, 0.02, "TOO_HIGH"),
        (1.065, 2, 0.01, ""),
        (1.125, 2, 0.02, "TOO_HIGH FAR_TOO_HIGH"),
        (1.19, 0, 0, ""),
        (1.21, -1, 0, ""),
        (1.21, 0, 0, "TOO_HIGH FAR_TOO_HIGH"),
    ],
)
def test_a_voltage_that_no_such_pack_has(height, current_a, drawn_soc, faults):
    watch = Sensor(current_a, height * Sensor().full_v - 0.02 * max(current_a, 0))
    watch.sensor.high_soc = 0, 0
    got = watch.see(flickering(0, current_a, 10), drawn_soc * 180 * watch.cell.capacity_ah)
    assert got == sum(getattr(core, f"EBB_FAULT_{name}") for name in faults.split())


@pytest.mark.parametrize("load", [{}, {"low": 4, "high": 8}, {"low": 6, "high": 6, "unit": 1}])
@pytest.mark.parametrize("true_a", [1.5, 6.0])
def test_a_guessed_current_explains_the_voltage_to_within_the_models_error(true_a, load):
    truth = Inside(FITTED, 0.7)
    pack = Inside(FITTED.resized(series=2, parallel=2), 0.7)
    pack.p.phase, pack.guard.usual_a, pack.history.duty.work_a = core.EBB_PHASE_TRACKING, 3.5, 3.2
    pack.filter.expected.ohm = 0.02
    core.ebb_prognoser_set_load(
        pack.p, new("load", kind=core.EBB_LOAD_CONSTANT * bool(load), **load), ffi.NULL
    )
    now = reading(5, truth.model_v(true_a, 5), 0)
    likely_a = 1.5 / now.voltage_v if "unit" in load else 3 if load else 3.2
    core.ebb_guess_current(pack.p, now)
    off_v = pack.model_v(now.current_a, 5) - now.voltage_v
    pack.model_v(likely_a, 5)
    slack_v = T.GUESS_SLACK_OF_FULL * pack.full_v
    slack_v += T.GUESS_SLACK_OHM_SHARE * pack.filter.block.ohm[0] * likely_a
    assert now.guessed and off_v == approx(np.sign(true_a - likely_a) * slack_v, abs=0.006)
    flow = abs(now.current_a) * 5 / 3600 / pack.cell.capacity_ah
    assert pack.guess.doubt_soc == approx(T.GUESS_DOUBT_SHARE * flow, rel=1e-3)
    pack.guess.doubt_soc, close = 1, reading(5, pack.model_v(likely_a, 5) + 0.5 * slack_v, 0)
    core.ebb_guess_current(pack.p, close)
    assert close.current_a == approx(likely_a, rel=0.1 if "unit" in load else 1e-5)
    error_v = T.GUESS_ERROR_OF_FULL * pack.full_v + T.GUESS_ERROR_OHM_SHARE * 0.02 * 3.5
    slope_v = (pack.ocv_v(0.8) - pack.ocv_v(0.6)) / 0.2
    assert pack.guess.doubt_soc == approx(error_v / slope_v, rel=1e-3)


@pytest.mark.parametrize("doubt_soc", [0.05, 0.5])
def test_guesses_widen_the_charge_and_the_load_of_a_prediction(doubt_soc):
    pack = settled()[0]
    plain = pack.start()
    pack.last.guessed, pack.guess.doubt_soc = 1, doubt_soc
    wider = pack.start()
    added = min(doubt_soc, T.GUESS_DOUBT_LEFT_SHARE * plain.prediction.soc)
    assert wider.belief.root[0][0] == approx(np.hypot(plain.belief.root[0][0], added))
    assert (plain.draft.doubt_ratio, wider.draft.doubt_ratio) == approx((1, T.GUESS_LOAD_RATIO))


def at_room(pack, room):
    return pack.cell.cutoff_v + room * (pack.full_v - pack.cell.cutoff_v)


def working(soc=0.6, room=0.6, learning=1, period_s=1.0, limits=(600, 200)):
    """A pack under a steady load, for the alarm alone."""
    pack = tracking([2] * 15, soc)[0]
    pack.cutoff.low_v, pack.guard.clock.period_s = at_room(pack, room), period_s
    pack.alarm.learning, pack.use.start_soc = learning, soc
    core.ebb_prognoser_set_limits(pack.p, *limits)
    return pack


def judge(pack, bound_s, median_s=None, after_s=1.0, status=0, soc=None):
    pack.alarm.now_ms += round(1000 * after_s)
    times_s = {"rul_p05_s": bound_s, "rul_p50_s": median_s or bound_s}
    soc = pack.x[SOC] if soc is None else soc
    made = new("prediction", time_ms=pack.alarm.now_ms, status=status, soc=soc, **times_s)
    core.ebb_alarm_judge(pack.p, made)
    return pack.alarm.level


@pytest.mark.parametrize(
    ("soc", "learning", "period_s", "bound_s", "wait_s"),
    [
        (0.2, 0, 1, 500, 10),
        (0.2, 1, 1, 500, 19.8),
        (0.2, 1, 1, 50, 5),
        (0.2, 1, 1, 8, 2),
        (0.2, 0, 30, 500, 30),
        (0.2, 0, 30, 100, 10),
        (0.6, 0, 1, 500, 20),
        (0.6, 0, 15, 500, 30),
        (0.6, 1, 1, 500, 100),
        (0.6, 1, 1, 50, 20),
    ],
)
def test_how_long_a_low_bound_must_last(soc, learning, period_s, bound_s, wait_s):
    """The table of docs/outputs.md. It rises at the last sample before the wait is over."""
    pack = working(soc, learning=learning, period_s=period_s, limits=(600, 0))
    levels = [judge(pack, bound_s, after_s=period_s) for _ in range(120)]
    assert levels.index(RESERVE) == wait_s // period_s and levels[-1] == RESERVE


@EITHER_SIDE
@pytest.mark.parametrize(
    ("soc", "room", "part"),
    [(0.6, 0.6, T.ALARM_MEDIAN_SHARE), (0.2, 0.6, T.ALARM_NEAR_MEDIAN_SHARE), (0.6, 0.2, 0)],
)
def test_until_the_voltage_is_low_the_median_must_bear_the_bound_out(soc, room, part, share):
    pack = working(soc, room)
    levels = [judge(pack, 300, share * 600 / (part or 0.01), 10) for _ in range(20)]
    assert levels[-1] == (share < 1 or not part)


@EITHER_SIDE
@pytest.mark.parametrize(
    ("level", "lowest", "soc", "ratio"),
    [
        (RESERVE, 0.1, 0.16, T.ALARM_CLEAR_RATIO),
        (CRITICAL, 0.21, 0.25, T.ALARM_SURE_RATIO),
        (RESERVE, 0.15, 0.19, None),
        (EMPTY, 0.45, 0.48, None),
        (EMPTY, 0.5, 0.52, T.ALARM_SURE_RATIO),
    ],
)
def test_when_an_alarm_falls(level, lowest, soc, ratio, share):
    pack = working(soc, limits=(60, 20))
    pack.alarm.level, pack.alarm.lowest_soc = level, lowest
    bound_s = share * (60 * (ratio or 99) + T.ALARM_CLEAR_MARGIN_S)
    levels = [judge(pack, bound_s, after_s=T.ALARM_CLEAR_MS / 4000) for _ in range(6)]
    assert levels == [level] * 4 + [NONE if ratio and share > 1 else level] * 2


@pytest.mark.parametrize(
    ("lowest", "soc", "clears"), [(0.2, 0.34, False), (0.2, 0.36, True), (0.85, 0.91, True)]
)
def test_a_pack_found_afresh_clears_the_alarm_if_it_is_fuller(lowest, soc, clears):
    alarm = new(
        "alarm_state", level=CRITICAL, lowest_soc=lowest, bound_s=9, due=1, timing=(0, 1, 1)
    )
    core.ebb_alarm_found(alarm, soc)
    got = alarm.level, alarm.bound_s, alarm.due, *alarm.timing, alarm.judged_soc, alarm.due_soc
    assert got == ((NONE, -1, 0, 0, 0, 0, 1, -1) if clears else (CRITICAL, 9, 1, 0, 1, 1, 1, -1))


@EITHER_SIDE
@pytest.mark.parametrize(
    ("soc", "step"), [(0.6, 0.02), (0.6, -0.02), (0.1, 0.01), (0.02, 0.003), (0.6, 0)]
)
def test_a_prediction_is_due_when_the_charge_or_the_voltage_has_moved(soc, step, share):
    pack = working(max(soc, 0.1))
    pack.x[SOC] = soc + share * step
    judge(pack, 5000)
    pack.x[SOC] = soc
    if not step:
        pack.cutoff.low_v = at_room(pack, 0.6 * (1 - share * (1 - T.ALARM_DUE_ROOM_SHARE)))
    core.ebb_alarm_sample(pack.p, True)
    assert bool(pack.alarm.due) == (share > 1)


@EITHER_SIDE
@pytest.mark.parametrize("period_s", [0.1, 20])
def test_silence_is_stale_after_a_time_and_some_periods(period_s, share):
    pack = working(period_s=period_s)
    judge(pack, 602)
    silent_s = share * max(T.ALARM_SILENCE_S, T.ALARM_SILENCE_PERIODS * period_s)
    core.ebb_prognoser_coast(pack.p, round(1000 * silent_s))
    alarm = new("alarm")
    core.ebb_prognoser_alarm(pack.p, alarm)
    assert alarm.stale == alarm.level == (share > 1) and alarm.bound_s == approx(602 - silent_s)


def put(pack, changes):
    for path, value in changes.items():
        *parents, name = path.split(".")
        holder = pack.p
        for parent in parents:
            holder = getattr(holder, parent)
        setattr(holder, name, value)
    return pack


@pytest.mark.parametrize(
    ("soc", "room", "changes", "ceiling"),
    [
        (0.6, 0.6, {}, CRITICAL),
        (0.6, 0.6, {"alarm.learning": 1}, RESERVE),
        (0.6, 0.6, {"alarm.learning": 1, "history.span_s": 600}, CRITICAL),
        (0.2, 0.6, {"alarm.learning": 1}, CRITICAL),
        (0.2, 0.6, {"cutoff.voltage_v": 4.0}, NONE),
        (0.6, 0.6, {"cutoff.drained": 0}, RESERVE),
        (0.6, 0.6, {"cutoff.drained": 0, "cutoff.high_v": 2.0}, NONE),
        (0.6, 0.6, {"guard.settling_s": 1}, NONE),
        (0.2, 0.6, {"last.current_a": -0.07}, NONE),
        (0.2, 0.6, {"last.current_a": -0.05}, CRITICAL),
        (0.6, 0.6, {"last.current_a": 0.9}, RESERVE),
        (0.6, 0.6, {"last.current_a": 1.1}, CRITICAL),
        (0.6, 0.6, {"last.guessed": 1}, RESERVE),
        (0.6, 0.2, {"last.guessed": 1}, CRITICAL),
        (0.15, 0.6, {"last.guessed": 1, "guess.doubt_soc": 0.03}, CRITICAL),
        (0.15, 0.6, {"last.guessed": 1, "guess.doubt_soc": 0.07}, RESERVE),
        (0.4, 0.6, {"alarm.judged_soc": 0.3}, RESERVE),
        (0.4, 0.2, {"alarm.judged_soc": 0.3}, CRITICAL),
        (0.3, 0.6, {"pack.use.start_soc": 0.6, "pack.use.drawn_soc": 0.11}, RESERVE),
        (0.3, 0.6, {"pack.use.start_soc": 0.6, "pack.use.drawn_soc": 0.14}, CRITICAL),
        (0.3, 0.6, {"pack.use.start_sd": 0.08}, CRITICAL),
        (0.3, 0.6, {"pack.use.start_sd": 0.12}, RESERVE),
        (0.2, 0.2, {"history.duty.idle_s": 999}, RESERVE),
    ],
)
def test_the_highest_level_that_a_bound_may_raise(soc, room, changes, ceiling):
    assert core.ebb_cutoff_ceiling(put(working(soc, room, learning=0), changes).p) == ceiling


@pytest.mark.parametrize("more_v", [-0.003, 0.003])
@pytest.mark.parametrize("soc", [0.05, 0.3])
def test_a_voltage_of_far_more_charge_belies_a_near_end(soc, more_v):
    pack = working(0.3)
    pack.x[SOC], shown = soc, max(soc + T.CUTOFF_BELIED_SOC, T.CUTOFF_NEAR_SOC)
    level_v = core.ebb_guard_rest_v(pack.guard, shown) - pack.filter.expected.ohm * 2
    pack.history.recent.voltage_v = level_v + more_v
    assert core.ebb_cutoff_near(pack.p) == (more_v < 0)


def watched(pack, volts, current_a=2.0, step_s=1.0, used=True):
    """The news of each voltage. Zero is an open input."""
    news = []
    for voltage_v in volts:
        sight = core.EBB_SIGHT_PACK if voltage_v else core.EBB_SIGHT_ABSENT
        seen = new(
            "screened", reading=reading(step_s, voltage_v, current_a)[0], sight=sight, step_s=step_s
        )
        news.append(core.ebb_cutoff_watch(pack.p, seen, used))
    return news


@pytest.mark.parametrize(
    ("last_v", "low_v", "expected_v", "current_a", "step_s", "used", "count"),
    [
        (0.1, 0.9, 0.9, 2, 1, False, 1),
        (0.9, 0.1, 0.9, 2, 1, False, 1),
        (0.2, 0.2, 0.2, 2, 1, False, 5),
        (0.2, 0.2, 0.2, 0, 1, False, 6),
        (0.2, 0.2, 0.2, 2, 20, False, 2),
        (0.9, 0.9, 0.9, 2, 1, True, 2),
        (0.9, 0.9, 0.17, 2, 1, True, 1),
        (0.9, 0.9, 0.2, 2, 1, True, 2),
        (0.9, 0.25, 0.9, 2, 1, True, 1),
    ],
)
def test_how_many_readings_under_the_cut_off_are_the_end(
    last_v, low_v, expected_v, current_a, step_s, used, count
):
    """The first three voltages are heights above the cut-off."""
    pack = working()
    cutoff_v = pack.cell.cutoff_v
    pack.cutoff.voltage_v, pack.cutoff.low_v = cutoff_v + last_v, cutoff_v + low_v
    pack.filter.expected = (cutoff_v + expected_v, 0.01, 0.02)
    news = watched(pack, [cutoff_v - 0.01] * 8, current_a, step_s, used)
    assert news.index(core.EBB_CUTOFF_REACHED) == count - 1


@pytest.mark.parametrize(
    ("soc", "room", "changes", "tripped"),
    [
        (0.14, 0.5, {}, True),
        (0.17, 0.5, {}, False),
        (0.5, 0.24, {}, True),
        (0.5, 0.26, {}, False),
        (0.5, 0.5, {"alarm.level": CRITICAL}, True),
        (0.5, 0.5, {"alarm.level": RESERVE}, False),
        (0.14, 0.5, {"last.current_a": 0.9}, False),
        (0.14, 0.5, {"last.current_a": 1.1}, True),
        (0.14, 0.5, {"cutoff.drained": 0}, False),
    ],
)
def test_when_a_pack_that_vanishes_has_tripped(soc, room, changes, tripped):
    pack = put(working(soc), changes)
    pack.last.voltage_v = at_room(pack, room)
    assert watched(pack, [0] * 3, 0, used=False) == [0, core.EBB_CUTOFF_REACHED * tripped, 0]


@pytest.mark.parametrize("more_v", [-0.003, 0.003])
@pytest.mark.parametrize(("spent", "lowest"), [(0, 0.3), (1, 0.1), (1, 0.4)])
def test_an_alarm_ends_when_the_voltage_has_shown_far_more_charge_for_a_while(
    spent, lowest, more_v
):
    changes = {
        "alarm.level": RESERVE,
        "alarm.lowest_soc": lowest,
        "cutoff.refill_soc": 0.02 * spent,
    }
    pack = put(working(), changes | {"history.duty.idle_s": 999})
    soc = min(lowest + T.CUTOFF_SOUND_SOC, T.ALARM_SOUND_SOC if spent else 1)
    level_v = pack.ocv_v(soc) + (not spent) * T.CUTOFF_CLEAR_OF_FULL * pack.full_v
    news = watched(pack, [level_v - pack.filter.expected.ohm + more_v] * 12, 1.0)
    sound = [more_v > 0 and k >= T.CUTOFF_SOUND_S for k in range(12)]
    assert news == [core.EBB_CUTOFF_RECOVERED * one for one in sound]


@pytest.mark.parametrize("step_s", [1, 100])
def test_the_lowest_voltage_fades_and_a_fall_alone_shows_a_discharge(step_s):
    pack = put(working(), {"cutoff.drained": 0, "cutoff.high_v": 0, "cutoff.low_v": 3.3})
    watched(pack, [3.8] * 20, 0, step_s)
    kept = max(np.exp(-step_s / T.CUTOFF_LOW_MEMORY_S), 1 - T.CUTOFF_LOW_FADE_SHARE) ** 20
    assert 3.8 - pack.cutoff.low_v == approx(0.5 * kept, rel=0.01)
    for share in (0.9, 1.1):
        watched(pack, [3.8 - share * T.CUTOFF_CLEAR_OF_FULL * pack.full_v], 0)
        assert pack.cutoff.drained == (share > 1)


@pytest.mark.parametrize(
    ("celsius", "current_a", "beyond"),
    [
        (3, 2, 0),
        (1, 2, 1),
        (41, 2, 0),
        (43, 2, 1),
        (25, 0.7, 0),
        (25, 0.5, 1),
        (25, 5.9, 0),
        (25, 6.1, 1),
    ],
)
def test_a_file_is_a_fair_guide_a_little_beyond_what_it_covers(celsius, current_a, beyond):
    covered = {
        "min_current_a": 1,
        "max_current_a": 4,
        "min_temperature_c": 10,
        "max_temperature_c": 30,
    }
    cell = changed(coverage=covered).resized(series=2, parallel=3)
    pack, flag = Inside(cell, 0.8, celsius), core.EBB_WARNING_EXTRAPOLATING
    watts = 6 * current_a * T.STATUS_WORKING_OF_CUTOFF * pack.cell.cutoff_v
    plan = ffi.new("ebb_load_point[]", [(-5, 99), (9000, 3 * current_a), (10000, 0)])
    for load in (
        {"kind": core.EBB_LOAD_CONSTANT, "high": 3 * current_a},
        {"kind": core.EBB_LOAD_CONSTANT, "high": watts, "unit": core.EBB_WATTS},
        {"kind": core.EBB_LOAD_PROFILE, "point_count": 3, "points": plan},
    ):
        assert pack.start(**load).prediction.warnings == flag * beyond
    for k in range(20):
        pack.take(1, 7.6 + k / 1e4, 3 * current_a + k / 1e4, celsius)
    assert core.ebb_prognoser_warnings(pack.p) & flag == flag * beyond
    estimate = new("estimate")
    core.ebb_prognoser_estimate(pack.p, estimate)
    got = estimate.voltage_v, estimate.current_a, estimate.temperature_c, estimate.residual_sd_v
    assert got == approx((7.6, 3 * current_a, celsius, 2 * pack.filter.expected.sd_v), rel=2e-3)
    assert estimate.residual_v == approx(7.6019 - 2 * pack.filter.expected.voltage_v, abs=1e-5)


@EITHER_SIDE
@pytest.mark.parametrize("limits", [(600, 200), (0, 200)])
def test_blind_two_readings_all_but_at_the_cut_off_call_for_the_last_alarm(limits, share):
    pack = put(working(limits=limits), {"guard.refused_in_a_row": 9})
    levels = []
    for _ in range(3):
        watched(pack, [at_room(pack, share * T.CUTOFF_IMMINENT_ROOM)], used=False)
        core.ebb_alarm_sample(pack.p, False)
        levels.append(pack.alarm.level)
    assert levels == [NONE] + [CRITICAL * (share < 1)] * 2


@pytest.mark.parametrize("limits", [(600, 0), (0, 600)])
def test_a_countdown_asks_for_a_prediction_and_rises_if_none_comes(limits):
    pack, seen = working(0.2, learning=0, limits=limits), []
    judge(pack, 605)
    for _ in range(20):
        pack.alarm.now_ms += 1000
        core.ebb_alarm_sample(pack.p, True)
        seen.append((bool(pack.alarm.due), pack.alarm.level))
    assert seen == [(False, NONE)] * 14 + [(True, NONE)] + [(False, 1 + limits.index(600))] * 5


@pytest.mark.parametrize("status", ["RESTING", "CHARGING", "BEYOND_HORIZON", "OVER_BUDGET"])
def test_what_a_prediction_with_no_time_does_to_the_alarm(status):
    pack = put(working(), {"alarm.level": RESERVE, "alarm.lowest_soc": 0.3})
    code = getattr(core, f"EBB_STATUS_{status}")
    levels = [judge(pack, -1, after_s=60, status=code) for _ in range(4)]
    assert levels[-1] == (NONE if status in ("CHARGING", "BEYOND_HORIZON") else RESERVE)


@pytest.mark.parametrize("interruption", ["rise", "no answer"])
def test_the_wait_for_an_alarm_to_fall_starts_again(interruption):
    pack = put(working(limits=(60, 20)), {"alarm.level": RESERVE, "alarm.lowest_soc": 0.3})
    for _ in range(3):
        judge(pack, 9000, after_s=50)
    if interruption == "rise":
        pack.cutoff.refill_soc = 0.02
        core.ebb_alarm_sample(pack.p, False)
        pack.cutoff.refill_soc = 0
    else:
        judge(pack, -1, status=core.EBB_STATUS_OVER_BUDGET)
    assert [judge(pack, 9000, after_s=50) == NONE for _ in range(4)] == [False] * 3 + [True]


def test_an_alarm_without_a_prognoser_follows_the_same_rules():
    state = new("alarm_state", limit_s=(300, 100))
    course = [(400, 0.5)] + [(290, 0.4)] * 11 + [(-1, 0)] + [(90, 0.3)] * 10 + [(0, 0.1)]
    course += [(9999, 0.14)] * 200 + [(9999, 0.16)] * 122
    levels = [core.ebb_alarm_weigh(state, 1000 * k, *one, 1000) for k, one in enumerate(course)]
    assert levels == [NONE] * 11 + [RESERVE] * 11 + [CRITICAL] + [EMPTY] * 321 + [NONE] * 2


@pytest.mark.parametrize(
    ("changes", "flowing"), [({}, True), ({"cutoff.drained": 0}, False), ({"status": 1}, False)]
)
def test_a_bound_is_used_up_only_while_its_load_is_drawn(changes, flowing):
    status, alarm = core.EBB_STATUS_RESTING * ("status" in changes), new("alarm")
    pack = put(working(), {} if status else changes)
    judge(pack, 5000, status=status)
    pack.alarm.now_ms += 30000
    core.ebb_prognoser_coast(pack.p, 20000)
    core.ebb_prognoser_alarm(pack.p, alarm)
    assert alarm.bound_s == approx(5000 - 50 * flowing)


def test_time_passes_for_the_alarm_while_samples_are_refused_but_not_in_an_idle_gap():
    pack, truth = settled(gaps=core.EBB_GAPS_IDLE)
    made_ms, now_ms = pack.alarm.made_ms, pack.alarm.now_ms
    pack.take(100, truth.step(2, 1), 2)
    assert (pack.alarm.made_ms - made_ms, pack.alarm.now_ms - now_ms) == (99000, 100000)
    period_s = pack.guard.clock.period_s
    for dt_s, passed_s in ((3, 3), (500, period_s), (-50, period_s)):
        now_ms = pack.alarm.now_ms
        assert not pack.take(dt_s, math.nan, 2) and pack.alarm.now_ms - now_ms == 1000 * passed_s


@pytest.mark.parametrize("restored", [True, False])
def test_another_pack_leaves_nothing_of_the_last_ones_watch(restored):
    pack, truth = settled(0.3, 0.9, 12)
    marks = {"misfit": 5, "probation_soc": 0.2, "imbalance_samples": 900}
    put(pack, {f"guard.{name}": value for name, value in marks.items()})
    pack.sensor.high_soc, pack.alarm.level, pack.alarm.lowest_soc = (0.01, 0.01), RESERVE, 0.1
    pack.learned.pack.capacity_sd, pack.sensor.idle_a = 0.01, -1
    if restored:
        core.ebb_prognoser_restore(pack.p, ffi.NULL)
        assert (pack.guard.usual_a, pack.sensor.trust, pack.cutoff.low_v) == (0, 0, 0)
    else:
        pack.follow(truth, [0.3] * 2, 12, off_v=-0.3)
        assert pack.cutoff.high_v == pack.cutoff.low_v == pack.last.voltage_v
    left = [getattr(pack.guard, name) for name in marks]
    assert [*left, *pack.sensor.high_soc, pack.alarm.level, pack.cutoff.drained] == [0] * 7
    assert pack.learned.pack.capacity_sd == 1


@pytest.mark.parametrize(
    ("trust", "same", "lively", "current_a", "downwards", "fault"),
    [
        ("SENSOR", 4, 0.6, 2, False, "CURRENT_STUCK"),
        ("SENSOR", 3, 0.6, 2, True, ""),
        ("SENSOR", 4, 0.4, 2, True, ""),
        ("SENSOR", 4, 0.6, 0, True, ""),
        ("LOST", 0, 0, 0.05, True, "UNMETERED"),
        ("NO_SENSOR", 0, 0, 0, True, "UNMETERED"),
        ("LOST", 0, 0, 0.07, True, ""),
        ("LOST", 0, 0, 0, False, ""),
    ],
)
def test_when_a_step_of_the_voltage_is_the_current_sensors_fault(
    trust, same, lively, current_a, downwards, fault
):
    pack = Inside()
    sensor = pack.sensor
    sensor.trust, sensor.current_a = getattr(core, f"EBB_TRUST_{trust}"), current_a
    sensor.same_currents, sensor.liveliness = same, lively
    assert core.ebb_guard_blame_current(pack.guard, pack.cell, downwards) == bool(fault)
    assert sensor.faults == (getattr(core, f"EBB_FAULT_{fault}") if fault else 0)
    assert not fault or not core.ebb_guard_blame_current(pack.guard, pack.cell, downwards)


@pytest.mark.parametrize("first_a", [math.nan, 1e4, 2])
def test_a_current_that_is_no_number_is_a_fault_only_from_a_source_that_has_one(first_a):
    pack = Inside()
    pack.take(1, 3.8, first_a)
    taken = [pack.take(1, 3.8 + k / 1e4, math.nan) for k in range(8)]
    refused = 0 if math.isnan(first_a) else T.GUARD_REFUSALS_BEFORE_FAULT - (first_a > 2)
    warnings = core.EBB_WARNING_CURRENT_GUESSED | core.EBB_WARNING_SENSOR_FAULT * (refused > 0)
    assert taken.index(True) == refused and core.ebb_guard_warnings(pack.guard) == warnings
    pack.guess.doubt_soc = 0.1
    assert pack.take(1, 3.8, pack.last.current_a) and not core.ebb_guard_warnings(pack.guard)
    assert pack.guess.doubt_soc == 0 and core.ebb_root_sd(pack.filter.belief, SOC) > 0.05


@EITHER_SIDE
def test_a_first_current_that_goes_without_a_trace_in_the_voltage_was_wild(share):
    pack = Inside()
    pack.take(1, 3.8, 9)
    due_v = 8 * pack.filter.expected.ohm
    pack.take(1, 3.8 + share * T.GUARD_SURGE_ANSWER_SHARE * due_v, 1)
    assert pack.guard.first_a == (1 if share < 1 else 9)


@pytest.mark.parametrize(
    ("load_a", "first_c", "then_c", "believed"),
    [(2, math.nan, 30, 1), (2, math.nan, 0, 0), (2, 250, 30, 0), (0, 250, 0, 1)],
)
def test_a_thermometer_that_first_shows_under_way(load_a, first_c, then_c, believed):
    pack, truth = Inside(soc=0.7), Inside(soc=0.7)
    for k in range(150):
        pack.take(1, truth.step(load_a, 1), load_a + k % 2 / 1e4, first_c if k < 140 else then_c)
    assert pack.last.has_temperature == believed


@pytest.mark.parametrize("name", ["cutoff_hold_s", "gaps", "method", "particles"])
def test_a_prognoser_refuses_a_setting_out_of_range(name):
    pack, config = Inside(), new("filter_config", **{name: 10**6})
    assert core.ebb_prognoser_init(pack.p, pack.file, config, ffi.NULL, 0) == core.EBB_BAD_CONFIG


@pytest.mark.parametrize(("limits", "level"), [((600, 200), RESERVE), ((0, 200), NONE)])
def test_an_alarm_that_is_held_back_is_a_reserve_only_if_there_is_one(limits, level):
    pack = put(working(0.2, limits=limits), {"cutoff.drained": 0})
    assert [judge(pack, 50, after_s=10) for _ in range(9)][-1] == level


@EITHER_SIDE
def test_a_count_that_ran_backwards_is_given_up_when_the_current_fails(share):
    pack = settled(0.0)[0]
    pack.guard.usual_a = -share * T.HISTORY_CLEAR_LOAD_RATIO * T.HISTORY_REST_C_RATE * 3
    pack.use.start_sd, pack.sensor.trust = 0.5, core.EBB_TRUST_NO_SENSOR
    assert pack.take(1, pack.last.voltage_v, math.nan)
    assert (pack.use.start_sd != 0.5) == (share > 1) and pack.cutoff.high_v > 0


def test_only_the_smaller_of_two_reports_of_the_lowest_cell_is_kept():
    guard = Inside().guard
    for lowest_v in (3.6, 3.75):
        core.ebb_guard_take_imbalance(guard, 3.8, lowest_v)
    assert guard.imbalance_v[0] == approx(0.05, abs=1e-6)


def test_a_gap_under_load_is_part_of_the_loads_history():
    pack, truth = settled()
    truth.step(2.25, 199)
    pack.take(200, truth.step(3, 1), 3)
    mean_a = (2 * 149 + (2 + T.GUARD_GAP_NEW_SHARE) * 199 + 3) / 349
    assert pack.history.duty.work_a == approx(mean_a, rel=1e-3)


@pytest.mark.parametrize(
    ("bound_s", "reserve_s", "critical_s"), [(1000, 3000, 4020), (3500, 3500, 3500)]
)
def test_blind_a_wide_bound_counts_down_from_shares_of_the_median(bound_s, reserve_s, critical_s):
    pack, levels = working(), []
    judge(pack, bound_s, 6000)
    for silent_s in (reserve_s - 601, reserve_s - 599, critical_s - 201, critical_s - 199):
        core.ebb_prognoser_coast(pack.p, 1000 * silent_s)
        levels.append(pack.alarm.level)
    assert levels == [NONE, RESERVE, RESERVE, CRITICAL]
