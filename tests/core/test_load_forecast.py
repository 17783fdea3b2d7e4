"""The forecast of the load, against brute force on its past and the statistics of random loads."""

import numpy as np
import pytest
from c_api import core, ffi
from loads import CAPACITY_AH, Past, first_span_s
from numpy.lib.stride_tricks import sliding_window_view
from pytest import approx
from stages import Z95, array, falling, new, rising

ROOT3 = np.sqrt(3)  # the deviations at which the sigma points lie


def holding(unit, amps, dts_s=10.0, volts=3.7, **how):
    """A past whose load has been shown to hold its current or its power."""
    past = Past(**how).add(amps, dts_s, volts)
    past.history.ties = [1e4, 0] if unit == "A" else [0, 1e4]
    return past


def upper_sd(past):
    mean_a = array(past.forecast().mean_a)
    return np.log(mean_a[2] / mean_a[1]) / Z95


@pytest.mark.parametrize("count", [1, 3, 45, 333])
@pytest.mark.parametrize("unit", ["A", "W"])
def test_the_mean_and_the_ripple_are_those_of_the_past(count, unit):
    amps = np.random.default_rng(count).uniform(3, 9, count)
    amps[-20:] = np.sort(amps[-20:])[::-1]  # so that no rise is under way
    volts = np.linspace(4.1, 3.3, count)
    got = holding(unit, amps, 7, volts).forecast()
    assert (
        got.power_share == approx(float(unit == "W"), abs=1e-6)
        and got.reference_v < volts[0] + 1e-6
    )
    drawn_a = amps * volts / got.reference_v if unit == "W" else amps
    assert got.mean_a[1] == approx(drawn_a.mean(), rel=0.03 if count < 9 else 0.002)
    assert got.ripple - 1 == approx(
        drawn_a.var() / drawn_a.mean() ** 2, rel=0.2 if unit == "W" else 1e-3, abs=1e-6
    )
    assert rising(np.log(array(got.mean_a))) and got.mean_a[0] * got.mean_a[2] > got.mean_a[1] ** 2


def test_ties_tell_current_from_power_and_not_knowing_widens_the_forecast():
    def with_ties(*ties):
        past = Past().hold((5, 3000))
        past.history.ties = ties
        return past.forecast().power_share, upper_sd(past)

    shares, sds = np.transpose([with_ties(*ties) for ties in ((9, 0), (1, 0), (0, 0), (0, 9))])
    assert rising(shares) and shares[0] < 0.01 and 0.5 < shares[2] < 0.9 and shares[3] > 0.99
    assert with_ties(5, 5)[0] == approx(shares[2])
    assert max(sds[0], sds[3]) < 0.03 < min(sds[1], sds[2]) < 0.15


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("unit", ["A", "W"])
def test_peaks_are_those_of_the_quietest_window_and_of_the_average_one(seed, unit):
    rng = np.random.default_rng(seed)
    past = holding(unit, 8 + rng.exponential(3, 64), 4 * first_span_s(), np.linspace(4.1, 3.3, 64))
    past.add([8] * 12, 4 * first_span_s(), 3.3).history.ties = [1e4, 0] if unit == "A" else [0, 1e4]
    got = past.forecast()
    peaks_a = past.spans("peak_a") if unit == "A" else past.spans("peak_w") / got.reference_v
    above_a = peaks_a - got.mean_a[1]

    def suits(size):
        """The worst peak yet may count as one more window."""
        tops_a = sliding_window_view(above_a, size).max(1)
        typical_a = np.append(tops_a, above_a.max()).mean()
        return array(got.peak_a)[:2] == approx([max(tops_a.min(), 0), typical_a], abs=1e-3)

    span_soc = got.mean_a[1] * past.history.span_s / 3600 / CAPACITY_AH
    assert any(suits(size) for size in range(1, 19) if 0.03 < size * span_soc < 0.15)
    assert 1.05 * above_a.max() < got.peak_a[2] < 1.5 * above_a.max()


def pulses(period_s, count, peak_a=30.0, base_a=5.0):
    return holding("A", ([peak_a] + [base_a] * (period_s // 10 - 1)) * count)


def test_a_worse_peak_than_any_so_far_grows_less_likely():
    shares = [pulses(100, count).forecast().peak_a[2] / 22.5 for count in (1, 8, 80)]
    assert falling([2, *shares, 1])


def test_the_wait_for_a_tall_peak_is_half_their_spacing_and_a_smooth_load_has_none():
    assert pulses(320, 7).forecast().wait_s == approx(160, rel=0.2)
    assert pulses(320, 7, 5).forecast().wait_s == approx(0, abs=0.01)
    slight_s, twice_s = (pulses(320, 7, peak_a).forecast().wait_s for peak_a in (5.2, 5.4))
    assert twice_s == approx(2 * slight_s, rel=0.02) and 0 < twice_s < 100
    rare = pulses(9000, 2).forecast().wait_s
    assert 0.01 < rare * 5 / 3600 / CAPACITY_AH < 0.1


def test_the_wait_shows_as_the_end_nears_and_less_for_taller_peaks():
    waiting = new("forecast", wait_s=100)

    def waited_s(first_s, z=0.0):
        return core.ebb_forecast_wait(waiting, first_s, z) - first_s

    assert waited_s(0) == approx(100) and waited_s(-1) == 0
    assert falling([100, waited_s(100), 50, waited_s(1000), waited_s(1e4), 0])
    assert waited_s(0, -ROOT3) == approx(200) and 0 < waited_s(0, ROOT3) < 20
    assert waited_s(0, ROOT3 / 2) == approx(50)


@pytest.mark.parametrize(("count", "soc"), [(6, 0.9), (15, 0.9), (31, 0.9), (31, 0.2)])
def test_the_spread_is_that_between_the_past_mean_and_the_future_one(count, soc):
    rng, level_s = np.random.default_rng(count), 160
    variances = []
    for _ in range(60):
        past = holding("A", np.repeat(rng.uniform(2, 6, count), 2), level_s / 2, soc=soc)
        past.history.rise.lasted_s = 0
        variances.append(upper_sd(past) ** 2)
    levels_ahead = soc * CAPACITY_AH * 3600 / 4 / level_s
    truth = (4**2 / 12) / 4**2 * (1 / count + 1 / levels_ahead)
    assert 0.7 < np.mean(variances) / truth < 1.8


def test_the_spread_is_the_same_for_the_past_backwards_or_upside_down():
    amps = np.random.default_rng(0).uniform(2, 6, 24)

    def sd(levels_a):
        past = holding("A", np.repeat(levels_a, 4), 2 * first_span_s())
        past.history.rise.lasted_s = 0
        return upper_sd(past)

    assert sd(amps[::-1]) == approx(sd(amps), rel=1e-3) == sd(2 * amps.mean() - amps)
    assert sd(np.sort(amps)) > 1.3 * sd(amps)


def test_a_young_load_that_varies_is_less_sure_than_a_steady_one_and_both_settle():
    def sds(*amps):
        return np.array([upper_sd(holding("A", amps * count, 5)) for count in (3, 30, 1000)])

    steady, varying = sds(4, 4), sds(6, 2)
    assert falling([0.05, *steady, 0.005]) and falling([0.5, *varying])
    assert varying[0] > 0.1 and varying[2] == approx(steady[2], rel=0.3)


def test_a_heavier_load_takes_over_the_bound_first_and_then_the_median():
    def means_a(for_s, **how):
        past = holding("A", [4] * 600 + [8] * (for_s // 10), **how)
        return array(past.forecast().mean_a) / [1, past.duty.work_a, 8]

    brief, longer, long = map(means_a, (50, 600, 3500))
    assert brief[1] < 1.04 and brief[2] < 0.8
    assert 1.08 < longer[1] < 1.4 and 1.05 < longer[2] < 1.5
    assert long[1] == approx(8 / np.average([4, 8], weights=[6000, 3500]), rel=0.01)
    assert means_a(600, soc=0.12)[1] > 1.3 * longer[1]


def test_a_rise_no_longer_than_the_usual_ones_changes_no_median():
    past = holding("A", ([4] * 300 + [8] * 60) * 2 + [4] * 300 + [8] * 50)
    assert past.forecast().mean_a[1] == approx(past.duty.work_a)


def known(past, mean_a, mean_sd=0.1, **members):
    members = {"uses": 1e6, "voltage_v": 3.7, "ripple": 1} | members
    past.vehicle[0] = new("vehicle", mean_a=mean_a, mean_sd=mean_sd, **members)[0]
    return past


def young():
    return holding("A", [6, 2] * 4, 5)


@pytest.mark.parametrize("usual_a", [3.7, 4, 4.4])
@pytest.mark.parametrize("usual_sd", [0.1, 0.3])
def test_earlier_cycles_that_agree_are_a_normal_prior_for_the_logarithm(usual_a, usual_sd):
    precisions = np.array([upper_sd(young()), usual_sd]) ** -2
    past = known(young(), usual_a, usual_sd)
    expected_a = np.exp(np.average(np.log([4, usual_a]), weights=precisions))
    assert past.forecast().mean_a[1] == approx(expected_a, rel=1e-3)
    assert upper_sd(past) == approx(precisions.sum() ** -0.5, rel=0.01)


def test_earlier_cycles_count_for_less_if_they_are_few_or_far_away():
    alone = young().forecast()
    for usual_a in (0.2, 80):
        got = known(young(), usual_a, peak_a=[50, 60]).forecast()
        assert array(got.mean_a) == approx(array(alone.mean_a), rel=0.02)
        assert array(got.peak_a) == approx(array(alone.peak_a), abs=0.3)
    sds = [upper_sd(known(young(), 4, uses=uses)) for uses in (1, 3, 8)]
    assert falling([upper_sd(young()), *sds])


def test_a_vehicle_that_holds_its_power_is_known_at_any_voltage():
    def at(volts):
        scale, members = 3.7 / volts, {"power_share": 1, "voltage_v": volts}
        return array(
            known(young(), 4.4 * scale, peak_a=[8 * scale, 9 * scale], **members).forecast()
        )

    assert at(3) == approx(at(3.7), rel=1e-4)


def test_the_vehicles_peaks_are_expected_until_this_cycle_has_shown_its_own():
    def peaks_a(count, usual_a):
        return array(known(holding("A", [6, 2] * count, 5), 4, peak_a=usual_a).forecast().peak_a)

    assert peaks_a(4, [8, 12])[1:] == approx([8, 12], rel=0.02)
    assert rising([peaks_a(400, [0, 0])[1], peaks_a(400, [8, 12])[1], peaks_a(100, [8, 12])[1], 8])
    assert peaks_a(4, [0, 0]) == approx(array(young().forecast().peak_a))


def test_a_load_that_looks_steady_is_taken_to_swing_as_the_vehicles_did_for_a_few_levels():
    def sd(for_s, swing_s):
        return upper_sd(
            known(holding("A", [4] * 10, for_s / 10), 4, 1e3, swing_s=swing_s, ripple=1.1)
        )

    assert sd(100, 30) ** 2 == approx(30 / 100, rel=0.1)
    assert sd(1000, 30) ** 2 < 0.7 * 30 / 1000
    assert sd(9000, 30) ** 2 - sd(9000, 0) ** 2 < 0.5 * 30 / 9000


def test_before_any_work_the_forecast_is_the_vehicles():
    members = {"peak_a": [2, 3], "power_share": 0.25, "ripple": 1.5, "voltage_v": 3.5}
    for past in (Past().hold((0, 100)), Past().hold((9, 100), (0, 400))):
        got = known(past, 4, 0.2, **members).forecast()
        assert np.log(array(got.mean_a) / 4) == approx([-0.2 * Z95, 0, 0.2 * Z95], abs=1e-5)
        assert [*got.peak_a, got.power_share, got.ripple, got.reference_v] == [
            2,
            2,
            3,
            0.25,
            1.5,
            3.5,
        ]
    assert Past().hold((9, 100), (0, 400)).forecast().mean_a[1] == approx(9)
    assert known(Past().hold((9, 2000), (0, 400)), 0.1).forecast().mean_a[1] == approx(9, rel=0.01)


def test_idling_that_runs_the_pack_down_is_forecast_as_it_is():
    got = Past().hold((20, 100), (1, 3000)).forecast()
    assert got.mean_a[1] == approx(1) and rising([0.5, *got.mean_a, 2]) and got.ripple == 1


def test_the_vehicle_is_the_mean_of_its_cycles_weighted_by_their_charge():
    cycles = [pulses(100, 30), holding("W", [16, 2, 2, 4] * 150, 10, 3.3), pulses(200, 20, 20, 3)]
    alone = [cycle.teach(Past()) for cycle in cycles]
    charges = [one.vehicle.uses for one in alone]
    assert charges == approx([cycle.duty.work_a * cycle.worked_s / 72000 for cycle in cycles])
    first, got = alone[0].vehicle, cycles[0].forecast()
    assert [first.mean_a, *first.peak_a] == approx([7.5, got.peak_a[1], 22.5], rel=0.2)
    assert [first.ripple, first.voltage_v, first.peak_a[0]] == approx(
        [got.ripple, 3.7, got.peak_a[1]]
    )
    assert first.swing_s > 0 and alone[1].vehicle.power_share == approx(1)
    learner = Past()
    for cycle in [*cycles, pulses(100, 3)]:
        cycle.teach(learner)
    expected = np.average([array(one.vehicle) for one in alone], 0, charges)
    expected[[0, 2]] = sum(charges), learner.vehicle.mean_sd
    assert array(learner.vehicle) == approx(expected, rel=1e-4)


@pytest.mark.parametrize("sd", [0, 0.1, 0.4])
def test_the_spread_between_cycles_is_learned_and_old_ones_fade(sd):
    learner = Past()
    for mean_a in [30] * 9 + list(9 * np.exp(sd * (-1) ** np.arange(70))):
        holding("A", [mean_a] * 80, 900 / mean_a).teach(learner)
    assert learner.vehicle.mean_a == approx(9 * np.cosh(sd), rel=0.05)
    assert sd + 0.005 < learner.vehicle.mean_sd < 1.15 * sd + 0.04


def schedule(count, into_s, pause_a=0.0):
    """Rounds of 300 s at 6 A and a pause of 900 s, and a part of the next."""
    amps = np.tile(np.repeat([6, pause_a], [30, 90]), count + 1)
    return holding("A", amps[: count * 120 + into_s // 10])


@pytest.mark.parametrize("into_s", [100, 290, 600, 1100])
@pytest.mark.parametrize("work_s", [50, 1020, 7777])
def test_work_is_stretched_as_a_regular_schedule_would(into_s, work_s):
    working = np.tile(np.arange(1200) < 300, 40)[into_s:]
    truth_s = np.searchsorted(np.cumsum(working), work_s) + 1
    got = schedule(12, into_s).forecast()
    light_s, usual_s, heavy_s = (
        core.ebb_forecast_stretch(got, work_s, z) for z in (-ROOT3, 0, ROOT3)
    )
    assert usual_s == approx(truth_s, abs=1) and core.ebb_forecast_stretch(got, -1, 0) == -1
    paused_s = usual_s - work_s
    assert light_s - work_s == approx(paused_s * got.pause_s[0] / 900, abs=0.1)
    assert heavy_s - work_s == approx(paused_s * got.pause_s[2] / 900, abs=0.1)


def test_the_median_counts_on_pauses_from_the_second_and_the_bound_gradually_from_the_third():
    light, usual, heavy = np.transpose(
        [array(schedule(n, 100).forecast().pause_s) for n in (1, 2, 3, 9)]
    )
    assert usual == approx([0, 900, 900, 900], abs=0.01) and heavy[0] == 0 == heavy[1]
    assert rising([*heavy[1:], 900]) and falling([2700, *light, 900]) and heavy[-1] > 600


def test_pauses_that_fail_to_come_are_given_up_and_a_stated_duty_has_none():
    pauses_s = [
        schedule(5, 10).hold((6, for_s)).forecast().pause_s[1] for for_s in (400, 740, 1500)
    ]
    assert pauses_s[0] == approx(900) and falling(pauses_s) and pauses_s[2] == 0
    assert schedule(5, 100).state("working").forecast().cycle_s == 0


@pytest.mark.parametrize("pause_a", [0.4, -0.4])
def test_what_flows_in_the_pauses_counts_but_the_heavy_duty_relies_on_no_supply(pause_a):
    got = schedule(6, 100, pause_a).forecast()
    share = 6 * 300 / (6 * 300 + pause_a * 900)
    assert core.ebb_forecast_stretch(got, 100, 0) == approx(100 * share, rel=1e-3)
    assert core.ebb_forecast_stretch(got, 100, 1) == approx(100 * min(share, 1), rel=1e-3)


def test_trajectories_at_the_three_quantiles_draw_the_forecasts_three_levels():
    predictor, load = new("predictor"), new("load")
    members = {"mean_a": [2, 3, 7], "peak_a": [1, 4, 5], "power_share": 0.25, "reference_v": 3.5}
    predictor.forecast = new("forecast", **members)[0]
    rollout = predictor.rollout
    rollout.z[0][0:3], rollout.z[1][0:4] = [-Z95, 0, Z95], [Z95, -Z95, 0, -9]
    core.ebb_load_family_of(load).level(predictor)
    for peak, levels_a in enumerate(np.array([[2, 3, 7, 3], [8, 4, 7, 3]])):
        assert ffi.unpack(rollout.amps[peak], 4) == approx(0.75 * levels_a, rel=1e-5)
        assert ffi.unpack(rollout.watts[peak], 4) == approx(0.25 * 3.5 * levels_a, rel=1e-5)


def test_a_vehicle_that_swings_less_than_this_cycle_does_not_widen_the_forecast():
    def sd(swing_s):
        return upper_sd(known(young(), 4, 1e3, swing_s=swing_s, ripple=1.001))

    assert sd(0.1) == approx(sd(0), rel=1e-4) and sd(50) > 1.5 * sd(0)
