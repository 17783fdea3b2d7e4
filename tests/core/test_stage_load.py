"""The load's history and forecast, and the sums of a prediction, against plain statistics."""

import numpy as np
import pytest
from internals import DRAIN, SOC, Z95, Inside, T, changed, core, ffi, floats, new, reading, tracking
from pytest import approx

ROOT3 = np.sqrt(3)


def add(pack, currents_a, dt_s=1.0, voltages_v=3.6):
    for current_a, voltage_v in np.broadcast(currents_a, voltages_v):
        core.ebb_history_add(pack.p, reading(dt_s, voltage_v, current_a))
    return pack


def with_spans(means_a, peaks_a=None, span_s=100, volts=3.6, variance=0.0, ties=(1e4, 0)):
    """A history of these spans. The default ties say that the load holds its current."""
    pack = Inside(soc=0.8)
    history, peaks_a = pack.history, means_a if peaks_a is None else peaks_a
    for k, (a, peak_a, v) in enumerate(np.broadcast(means_a, peaks_a, volts)):
        history.spans[k] = history.recent = (a, v, a * a + variance, peak_a, peak_a * v)
    history.count, history.span_s, history.ties = len(means_a), span_s, ties
    history.duty.work_a = np.mean(means_a)
    return pack


def forecast_of(pack, left_ah=2.0, doubt_ratio=1.0):
    draft, forecast = new("draft", doubt_ratio=doubt_ratio), new("forecast")
    assert core.ebb_forecast_begin(pack.p, left_ah, draft, forecast)
    while draft.stages:
        core.ebb_forecast_advance(draft, pack.cell, forecast)
    return forecast, draft


def mean_sd(forecast):
    return np.log(forecast.mean_a[2] / forecast.mean_a[1]) / Z95


def status(pack):
    return core.ebb_history_status(pack.p)


@pytest.mark.parametrize(("count", "dt_s"), [(200, 1), (700, 2.5), (50, 25)])
def test_the_spans_are_the_means_of_equal_stretches(count, dt_s):
    rng = np.random.default_rng(count)
    amps, volts = rng.uniform(1, 3, count), rng.uniform(3.4, 4, count)
    pack = add(Inside(), amps, dt_s, volts)
    history, fine = pack.history, round(2 * dt_s)
    assert history.count * history.span_s + history.filled_s == approx(count * dt_s)
    assert 16 <= history.count < 32 and history.duty.work_a == approx(amps.mean(), rel=1e-4)
    for name, values in (("current_a", amps), ("voltage_v", volts), ("square_a2", amps**2)):
        halves = np.repeat(values, fine)[: round(2 * history.count * history.span_s)]
        got = [getattr(span, name) for span in history.spans[0 : history.count]]
        assert got == approx(halves.reshape(history.count, -1).mean(axis=1), rel=1e-4)


def test_peaks_are_smoothed_and_the_recent_means_lag():
    pack = add(Inside(), [2] * 400 + [5] * 20, 0.1)
    recent, peak_a = pack.history.recent, 5 - 3 * np.exp(-2 / T.HISTORY_SMOOTH_S)
    assert (recent.peak_a, recent.peak_w) == approx((peak_a, 3.6 * peak_a), rel=0.01)
    assert recent.current_a == approx(5 - 3 * np.exp(-2 / T.HISTORY_RECENT_S), rel=0.01)
    add(pack, [2] * 100, 0.1)
    span = pack.history.spans[4]
    assert (span.peak_a, span.peak_w) == approx((peak_a, 3.6 * peak_a), rel=0.01)
    held = add(Inside(cutoff_hold_s=8), [2] * 400 + [5] * 20, 0.1)
    assert held.history.recent.peak_a == approx(5 - 3 * np.exp(-2 / 8 / T.HISTORY_HOLD_SHARE), 0.01)


@pytest.mark.parametrize(("current_a", "kept_s"), [(3, 3600), (0.001, T.HISTORY_KEPT_S)])
def test_the_history_forgets_beyond_a_capacity_or_a_week(current_a, kept_s):
    pack = Inside()
    core.ebb_prognoser_set_duty(pack.p, core.EBB_DUTY_WORKING)
    add(pack, [0.8 * current_a] * 5000 + [current_a] * 1000, kept_s / 300)
    assert kept_s < 32 * pack.history.span_s <= 2.5 * kept_s
    assert [span.current_a for span in pack.history.spans[0:31]] == approx([current_a] * 31, 1e-3)


@pytest.mark.parametrize("power", [False, True])
def test_spans_that_agree_say_whether_current_or_power_is_held(power):
    volts = np.repeat(np.linspace(4.1, 3.5, 9), 10)
    pack = add(Inside(), 8 / volts if power else 2, 1, volts)
    assert pack.history.ties[not power] == 0 and 36 <= pack.history.ties[power] <= 72
    forecast = forecast_of(pack)[0]
    assert forecast.power_share == approx(float(power), abs=1e-3)
    assert forecast.mean_a[1] == approx(8 / forecast.reference_v if power else 2, rel=1e-3)


@pytest.mark.parametrize(("voltage_v", "guessed"), [(3.6, 1), (2.4, 0)])
def test_a_guessed_current_or_a_collapsed_pack_says_nothing_of_that(voltage_v, guessed):
    pack = Inside()
    for k in range(9):
        taken = reading(10, voltage_v - 0.05 * k, 2)
        taken.guessed = guessed
        core.ebb_history_add(pack.p, taken)
    assert (pack.history.count, list(pack.history.ties)) == (9, [0, 0])


def test_one_long_reading_pushes_out_only_the_oldest_span():
    means_a = np.linspace(3.5, 4.5, 31)  # more than the capacity in all
    pack = add(with_spans(means_a), [4], dt_s=450)
    assert [span.current_a for span in pack.history.spans[0:31]] == approx([*means_a[1:], 4])


def test_with_no_ties_the_load_is_a_blend_of_current_and_power():
    volts = np.linspace(4, 3.5, 10)
    forecast = forecast_of(with_spans([2] * 10, 3, volts=volts, variance=0.1, ties=(0, 0)), 1e-6)[0]
    share = T.FORECAST_POWER_ODDS / (1 + T.FORECAST_POWER_ODDS)
    assert forecast.power_share == approx(share)
    assert forecast.mean_a[1] == approx(2 * (1 - share + share * volts.mean() / 3.5), rel=5e-3)
    least = T.FORECAST_POWER_SHARE_SD * np.sqrt(share * (1 - share))
    assert least < mean_sd(forecast) < 1.4 * least


@pytest.mark.parametrize("left_ah", [0.0, 0.5, 2.5])
def test_a_steady_load_may_yet_change_and_more_so_the_further_ahead(left_ah):
    forecast = forecast_of(with_spans([2] * 10), left_ah)[0]
    ahead_s = 3600 * max(left_ah, 3 * T.FORECAST_LEAST_AHEAD_SOC) / 2
    sd = T.FORECAST_CHANGE_SD * np.sqrt(ahead_s / (ahead_s + 1000))
    bounds = Z95 * sd * np.array([-T.FORECAST_LIGHTER_SHARE, 0, 1])
    assert np.log(floats(forecast.mean_a) / 2) == approx(bounds, abs=2e-5)
    assert (forecast.ripple, forecast.wait_s, *forecast.peak_a) == approx((1, 0, 0, 0, 0), abs=1e-5)
    wider = forecast_of(with_spans([2] * 10), left_ah, 1.5)[0]
    assert floats(wider.mean_a) == approx(floats(forecast.mean_a) * [1 / 1.5, 1, 1.5])


def test_swings_within_the_spans_are_ripple_and_count_while_the_past_is_young():
    forecast = forecast_of(with_spans([2] * 10, variance=3.0), 1.0)[0]
    memory_s = T.FORECAST_SWING_MEMORY_S * T.FORECAST_YOUNG_S / (T.FORECAST_YOUNG_S + 1000)
    sampling = 3 / 2**2 * memory_s * (1 / 1000 + 1 / 1800)
    assert forecast.ripple == approx(1.75)
    assert mean_sd(forecast) ** 2 == approx(sampling + T.FORECAST_CHANGE_SD**2 * 18 / 28, rel=0.03)


def test_independent_spans_give_the_standard_error_and_a_repeating_load_less():
    rng, variances = np.random.default_rng(0), []
    for _ in range(150):
        means_a = rng.normal(2, 0.4, 30)
        forecast = forecast_of(with_spans(means_a, 3.5, 600), 2.5)[0]
        variances.append(mean_sd(forecast) ** 2)
        assert forecast.ripple == approx(np.mean(means_a**2) / means_a.mean() ** 2, rel=0.02)
    textbook = 0.2**2 * (1 / 30 + 600 / 4500)
    assert 0.85 * textbook < np.mean(variances) < 1.25 * textbook
    repeating = forecast_of(with_spans([1.6, 2.4] * 15, 3.5, 600), 2.5)[0]
    assert mean_sd(repeating) ** 2 < 0.1 * textbook


@pytest.mark.parametrize("after_a", [1, 4])
def test_a_lasting_step_is_a_new_regime_with_its_own_statistics(after_a):
    rng = np.random.default_rng(3)
    means_a = np.append(np.full(20, 2.0), np.full(8, after_a)) + rng.uniform(-0.05, 0.05, 28)
    forecast, draft = forecast_of(with_spans(means_a, means_a + 0.1, 30, variance=0.004))
    tail_a, since = means_a[draft.first :], draft.since
    assert draft.first in (20, 21) and draft.change_chance > 0.99
    assert (since.duration_s, since.mean_a) == approx((30 * len(tail_a), tail_a.mean()), rel=1e-4)
    assert since.variance == approx(tail_a.var() + 0.004, rel=0.02)
    assert since.peak_a == approx(tail_a.max() + 0.1, rel=1e-4)
    trust = since.duration_s / (since.duration_s + T.FORECAST_TRUST_SHARE * 840)
    assert forecast.mean_a[1] == approx(trust * tail_a.mean() + (1 - trust) * means_a.mean(), 0.01)
    assert forecast.ripple == approx(1 + (1 - trust) * means_a.var() / means_a.mean() ** 2, 0.01)
    assert forecast.mean_a[0] < min(forecast.mean_a[1], after_a)
    assert forecast.mean_a[2] > max(means_a.mean(), after_a)  # the heavier load may come back


def test_a_lighter_load_lets_go_of_the_heavier_in_time_and_a_lull_is_no_regime():
    assert forecast_of(with_spans([2] * 8 + [1] * 20, span_s=100))[0].mean_a[2] < 1.3
    assert forecast_of(with_spans([2] * 25 + [1] * 3, span_s=10))[0].mean_a[1] > 1.7


@pytest.mark.parametrize(("count", "peak_a"), [(6, 2), (2, 2), (6, 2.5)])
def test_a_step_of_the_stated_size_is_as_likely_as_not_a_regime(count, peak_a):
    """Clean sides, so the split lies at the step and the span before it is left out."""
    variance = 0.01
    before = max(variance, (T.FORECAST_STEP_PEAK_SHARE * (peak_a - 2)) ** 2)
    usual_a = np.sqrt(before + variance + (2 * T.FORECAST_STEP_MEAN_SHARE) ** 2)
    step_a = T.FORECAST_STEP_SD * usual_a / np.sqrt(T.FORECAST_LASTING_RATIO * count / 23)
    means_a = np.array([2] * 24 + [2 + step_a] * count)
    pack = with_spans(means_a, np.maximum(means_a, peak_a), variance=variance)
    assert forecast_of(pack)[1].change_chance == approx(0.5, abs=0.02)


def test_peaks_are_those_of_the_quietest_a_typical_and_the_worst_window():
    peaks_a = np.random.default_rng(5).uniform(2.5, 7, 30)
    forecast = forecast_of(with_spans([2] * 30, peaks_a, 100))[0]
    window_s = T.FORECAST_PEAK_WINDOW_SOC * 3600 * 3 / 2
    tops_a = np.lib.stride_tricks.sliding_window_view(peaks_a, 1 + int(window_s / 100)).max(axis=1)
    worst_a = peaks_a.max()
    typical_a = np.append(tops_a, worst_a).mean()
    typical_a += T.FORECAST_PEAK_MIX_SHARE * (worst_a - typical_a)
    room = 1 + T.FORECAST_PEAK_UNSEEN_SHARE * np.sqrt(window_s / 3000)
    expected_a = [tops_a.min() - 2, typical_a - 2, room * (worst_a - 2)]
    assert floats(forecast.peak_a) == approx(expected_a, rel=1e-3)
    tall = np.sum(peaks_a > 2 + T.FORECAST_TALL_SHARE * (typical_a - 2))
    assert forecast.wait_s == approx(min(3000 / (tall + 1), window_s) / 2, rel=1e-3)


def test_the_wait_for_a_peak_is_half_their_spacing_and_shows_only_near_the_end():
    forecast = forecast_of(with_spans([2] * 29, ([2, 2, 6] * 10)[:29], 10))[0]
    assert forecast.wait_s == approx(290 / 10 / 2, rel=1e-3)
    slight = forecast_of(with_spans([2] * 29, ([2, 2, 2.1] * 10)[:29], 10))[0]
    assert slight.wait_s == approx(14.5 * 0.05 / T.FORECAST_ROUGH_SHARE, rel=1e-2)
    waits_s = [core.ebb_forecast_wait(forecast, 0, z) for z in (-ROOT3, 0, ROOT3 / 2, ROOT3)]
    assert waits_s == approx(14.5 * np.array([2, 1, 0.5, T.FORECAST_SOONEST_SHARE]), rel=1e-3)
    half_s = 14.5 / T.FORECAST_WAIT_FADE
    assert core.ebb_forecast_wait(forecast, half_s, 0) == approx(half_s + 14.5 / 2, rel=1e-3)
    assert core.ebb_forecast_wait(forecast, -1, 0) == -1


def vehicle(pack, mean_a, mean_sd=0.03):
    pack.learned.vehicle = (3, mean_a, mean_sd, (1, 2), 3.9, 0.5, 1.2, 0, 0)
    return pack


@pytest.mark.parametrize("usual_a", [1.85, 0.2])
def test_earlier_uses_are_a_prior_for_the_mean_as_far_as_they_agree(usual_a):
    alone = forecast_of(with_spans([2] * 11, variance=1.0, span_s=500))[0]
    both = forecast_of(vehicle(with_spans([2] * 11, variance=1.0, span_s=500), usual_a))[0]
    scale, own = (1 + 3.9 / 3.6) / 2, mean_sd(alone) ** 2
    apart = np.log(scale * usual_a / 2)
    variance = own + 0.03**2 + (T.FORECAST_UNTYPICAL_SD / 3) ** 2
    alike = 1 / (1 + (apart**2 / variance / T.FORECAST_ALIKE_VARIANCES) ** 2)
    gain = alike * own / variance
    assert np.log(both.mean_a[1] / alone.mean_a[1]) == approx(gain * apart, abs=3e-4)
    assert mean_sd(both) ** 2 == approx((1 - gain) * own, rel=0.02)
    unseen = alike * T.FORECAST_VEHICLE_SOC / (T.FORECAST_VEHICLE_SOC + 11000 / 10800)
    assert floats(both.peak_a) == approx(unseen * scale * np.arange(3), abs=1e-3)


def test_before_any_work_the_forecast_is_the_vehicles_and_idling_is_its_own():
    forecast = forecast_of(vehicle(Inside(soc=1), 2, 0.1))[0]
    assert floats(forecast.mean_a) == approx(2 * np.exp(0.1 * Z95 * np.arange(-1, 2)))
    got = *forecast.peak_a, forecast.reference_v, forecast.power_share, forecast.ripple
    assert got == approx((1, 1, 2, 3.9, 0.5, 1.2))
    idling = add(add(Inside(soc=1), [3] * 60), [0.1] * 60, 60)
    forecast = forecast_of(idling)[0]
    assert (forecast.mean_a[1], mean_sd(forecast)) == approx((0.1, T.FORECAST_IDLE_SD), rel=1e-3)
    assert not core.ebb_forecast_begin(Inside(soc=1).p, 1, new("draft"), new("forecast"))


def test_the_vehicle_is_the_mean_of_its_uses_weighted_by_their_charge():
    known, uses = new("vehicle"), ((2.0, 5.0, 4.0, 200), (3.0, 4.0, 3.5, 100), (9.0, 9.0, 3.0, 5))
    for mean_a, peak_a, volts, span_s in uses:
        pack = with_spans([mean_a] * 20, peak_a, span_s, volts, mean_a**2 / 4, (0, 1e4))
        core.ebb_forecast_learn(known, pack.history, pack.cell)
    weights = np.array([8000, 6000]) / 10800  # the third is too short to count
    mean_a, peak_a, volts, _ = np.average(uses[:2], axis=0, weights=weights)
    got = known.uses, known.mean_a, *known.peak_a, known.voltage_v, known.power_share, known.ripple
    expected = weights.sum(), mean_a, peak_a - mean_a, peak_a - mean_a, volts, 1, 1.25
    assert got == approx(expected, rel=1e-4)
    variance = np.average([T.FORECAST_VEHICLE_SD**2, np.log(1.5) ** 2], weights=weights)
    assert known.mean_sd**2 == approx(variance + T.FORECAST_CHANGE_SD**2, rel=1e-3)


@pytest.mark.parametrize("last", [[2] * 10, [2] * 30 + [0.01] * 40])
def test_long_pauses_stretch_the_work_as_the_schedule_does(last):
    cycle = [2] * 30 + [0.01] * 100
    pack = add(Inside(soc=1), cycle * 4 + last, 10)
    duty, forecast = pack.history.duty, forecast_of(pack)[0]
    got = duty.pauses, duty.cycle_work_s, duty.cycle_pause_s, duty.cycle_pause_a
    assert got == approx((4, 300, 1000, 0.01), rel=1e-4)
    ahead_as = 10 * np.cumsum((cycle * 20)[len(last) :])
    for work_s in (150, 1000, 2600):
        true_s = 10 * np.searchsorted(ahead_as, 2 * work_s)
        light_s, got_s, heavy_s = (
            core.ebb_forecast_stretch(forecast, work_s, z) for z in (-ROOT3, 0, ROOT3)
        )
        assert got_s == approx(true_s, abs=12)
        paused_s = got_s - work_s * 60 / 61
        assert (light_s - got_s, heavy_s - got_s) == approx((paused_s / 4, -paused_s / 2), abs=1)
    assert core.ebb_forecast_stretch(forecast, -1, 0) == -1
    for count, share in ((75 - len(last) % 70, 0.5), (30, 0)):  # work far beyond the habit
        overdue = forecast_of(add(pack, [2] * count, 10))[0]
        assert overdue.pause_s[1] == approx(
            share * overdue.cycle_s / 300 * duty.cycle_pause_s, 1e-3
        )


@pytest.mark.parametrize(
    ("work_s", "pause_a", "short_s"),
    [
        (100, 0, T.HISTORY_PAUSE_S),
        (5, 0, T.HISTORY_SHORT_PAUSE_RATIO * (5 + T.HISTORY_SMOOTH_S)),
        (100, -1, T.HISTORY_PAUSE_S / T.HISTORY_CHARGING_RATIO),
    ],
)
def test_a_pause_is_part_of_the_load_while_it_is_short(work_s, pause_a, short_s):
    count = int(short_s) - 2
    pack = add(Inside(), [2] * work_s + [pause_a] * count)
    assert status(pack) == core.EBB_STATUS_OK
    total_s = work_s + count + 1
    duty = add(pack, [2]).history.duty
    assert (duty.work_a * total_s, duty.burst_s) == approx(
        (2 * work_s + 2 + pause_a * count, total_s), 5e-3
    )
    over = add(Inside(), [2] * work_s + [pause_a] * (count + 4))
    assert status(over) == (core.EBB_STATUS_CHARGING if pause_a else core.EBB_STATUS_RESTING)


def test_a_load_far_above_all_before_becomes_the_work_if_it_lasts():
    count, high_a = int(T.HISTORY_SURGE_S), 0.1 / T.HISTORY_IDLE_SHARE
    for currents_a, forgotten in (
        ([4 * high_a] * (count - 2), False),
        ([4 * high_a] * (count + 2), True),
        ([0.9 * high_a] * 20, False),
    ):
        pack = add(Inside(), [0.1] * 300 + currents_a)
        assert (pack.history.duty.work_a > high_a) == forgotten


def test_idling_becomes_the_work_once_it_has_drawn_enough():
    pack = add(Inside(), [3] * 60)
    count = int(T.HISTORY_NEW_WORK_SOC * 10800 / 0.13 / 100)
    assert add(pack, [0.13] * count, 100).history.duty.work_a == approx(3)
    history = add(pack, [0.13], 100).history
    assert history.count * history.span_s + history.filled_s == approx(100 * (count + 1), rel=1e-3)
    got = (
        history.duty.work_a,
        history.duty.highest_a,
        history.spans[0].peak_a,
        history.spans[0].peak_w,
    )
    assert got == approx((0.13, 0.13, 0.13, 0.13 * 3.6), rel=1e-3) and history.duty.idle_soc == 0


def finished(centre_s, *pairs_s):
    pack = Inside(soc=1)
    predictor = pack.start(kind=core.EBB_LOAD_CONSTANT, low=1, high=1)
    ends_s = [centre_s, *np.ravel(pairs_s)]
    floats(predictor.sigma_end_s)[:9] = ends_s + [centre_s] * (9 - len(ends_s))
    core.ebb_predictor_sigma.finish(predictor)
    return predictor


def test_sigma_points_give_the_moments_and_bounds_of_a_normal_sum():
    sds_s = np.array([6, 8, 24])
    predictor = finished(10000, *np.outer(sds_s, [ROOT3, -ROOT3]) + 10000)
    got, reach_s = predictor.prediction, np.hypot(26 * Z95, 10000 * T.SIGMA_PAD_SHARE)
    assert (got.rul_mean_s, got.rul_sd_s) == approx((10000, 26), abs=0.01)
    assert (got.rul_p05_s, got.rul_p95_s) == approx((10000 - reach_s, 10000 + reach_s), abs=0.15)
    # 1000 + 100 z + 20 z^2 has these moments, which three points give exactly.
    got = finished(1000, 1060 + 100 * ROOT3 * np.array([-1, 1]))
    got = got.prediction.rul_mean_s, got.prediction.rul_sd_s
    assert got == approx((1020, np.sqrt(100**2 + 2 * 20**2)), rel=1e-4)
    # A time that is inverse in a normal load.
    got = finished(1000, 1000 / (1 + 0.2 * ROOT3 * np.array([-1, 1])))
    assert got.prediction.rul_p05_s == approx(1000 / (1 + 0.2 * Z95), rel=1e-3)


def test_sigma_points_past_the_horizon_give_only_what_is_known():
    predictor = finished(-1, (5e5, -1))
    got, chance = predictor.prediction, core.ebb_predictor_sigma.chance
    horizon_s = predictor.horizon_ms / 1000
    assert 5e5 < got.rul_p05_s < horizon_s and got.rul_p50_s == got.rul_p95_s == got.rul_sd_s == -1
    durations_s = 4e5, horizon_s, horizon_s + 10
    assert [chance(predictor, time_s) for time_s in durations_s] == approx([0.95, 0.5, -1])
    predictor = finished(1000, (800, -1))
    reach_s = 1000 - predictor.prediction.rul_p05_s
    assert chance(predictor, 1000 + reach_s) == approx(0.05, abs=1e-3)


def test_the_learned_loads_lanes_lie_at_the_forecasts_quantiles():
    pack = tracking([2] * 30)[0]
    predictor = pack.start()
    predictor.forecast = {
        "mean_a": (1, 2, 5),
        "peak_a": (2, 3, 7),
        "reference_v": 4,
        "power_share": 0.25,
    }
    predictor.rollout = new("rollout")[0]
    floats(predictor.rollout.z)[:2, :5] = [[0, -Z95, Z95, 0, 0], [0, 0, 0, -Z95, Z95]]
    core.ebb_load_learned.level(predictor)
    levels_a = np.array([[2, 1, 5, 2, 2], [5, 4, 8, 4, 9]])
    assert floats(predictor.rollout.amps)[:, :5] == approx(0.75 * levels_a, rel=1e-4)
    assert floats(predictor.rollout.watts)[:, :5] == approx(levels_a, rel=1e-4)


@pytest.mark.parametrize(("soc", "min_soc"), [(0.9, 0), (0.2, 0), (0.4, 0.2), (0.01, 0)])
def test_a_leg_draws_a_share_of_what_is_left(soc, min_soc):
    pack = Inside(soc=1)
    predictor = pack.start(config={"min_soc": min_soc}, kind=core.EBB_LOAD_CONSTANT, low=1, high=1)
    share = T.ROLLOUT_LEG_SHARE * (soc - min_soc)
    expected = np.clip(share, T.ROLLOUT_MIN_LEG_SOC, T.ROLLOUT_MAX_LEG_SOC)
    assert core.ebb_rollout_leg_ms(predictor, soc, 2) * 2 / 3.6e6 / 3 == approx(expected, rel=1e-3)


def test_the_level_runs_straight_to_zero_from_the_last_one():
    def level(last, drawn_soc, celsius=25):
        pack = Inside(changed(coverage={"min_temperature_c": 10}), 0.6, celsius)
        pack.x[DRAIN], pack.pack.level, pack.pack.level_drawn_soc = 1.3, last, drawn_soc
        predictor = pack.predict(kind=core.EBB_LOAD_CONSTANT, low=3, high=3)
        x, got = predictor.belief.mean, predictor.prediction
        left = 3 * got.rul_p50_s / 10800 * x[DRAIN]
        assert predictor.end_soc == approx(x[SOC] - left, abs=2e-3)
        return got.level, left, x[DRAIN], got.soc

    for celsius in (25, 0):
        got, left, _, soc = level(-1, 0, celsius)
        assert got == approx(left / (left + 1 - soc), abs=3e-3)
    got, left, drain, soc = level(0.5, 0.1)
    assert got == approx(0.5 * left / (left + 0.1 * drain), abs=3e-3)
    assert level(0.5, -0.1)[0] == approx(0.5)
    assert level(1, 0)[0] == approx(T.LEVEL_MOST_RATIO * soc + T.LEVEL_MOST_MARGIN)


def test_a_workspace_must_be_large_enough_and_aligned():
    space, pack = ffi.new("char[]", 2**20), Inside()
    filtering = new("filter_config", method=core.EBB_FILTER_PF)
    predicting = new("predictor_config", method=core.EBB_PREDICTOR_MONTE_CARLO)
    for init, first, size in (
        (
            core.ebb_prognoser_init,
            (pack.p, pack.file, filtering),
            core.ebb_prognoser_workspace(filtering),
        ),
        (
            core.ebb_predictor_init,
            (new("predictor"), predicting),
            core.ebb_predictor_workspace(predicting),
        ),
    ):
        results = [init(*first, space + at, size - less) for at, less in ((0, 1), (1, 0), (0, 0))]
        assert results == [core.EBB_NO_WORKSPACE, core.EBB_NO_WORKSPACE, core.EBB_OK]


@pytest.mark.parametrize(
    "name",
    [
        "horizon_s",
        "step_s",
        "min_soc",
        "hazard_width",
        "max_temperature_c",
        "process_noise",
        "kappa",
    ],
)
def test_a_predictor_refuses_a_setting_that_is_not_a_number(name):
    config = new("predictor_config", **{name: np.nan})
    assert core.ebb_predictor_init(new("predictor"), config, ffi.NULL, 0) == core.EBB_BAD_CONFIG


@pytest.mark.parametrize(("unit", "level"), [("AMPERES", 2), ("WATTS", 7)])
def test_the_search_in_slices_finds_the_load_whose_bound_is_the_duration(unit, level):
    pack, search, unit = Inside(soc=0.8), new("search"), getattr(core, f"EBB_{unit}")
    predictor = pack.predict(kind=core.EBB_LOAD_CONSTANT, unit=unit, low=level, high=level)
    assert core.ebb_search_start(search, pack.cell, np.nan, unit) == core.EBB_BAD_VALUE
    assert core.ebb_search_start(search, pack.cell, 1, 2) == core.EBB_BAD_VALUE
    core.ebb_search_start(search, pack.cell, predictor.prediction.rul_p05_s, unit)
    results = [core.ebb_search_advance(search, predictor, pack.p, 200) for _ in range(400)]
    done = results.index(core.EBB_OK)
    assert set(results[:done]) == {core.EBB_PENDING} and set(results[done:]) == {core.EBB_OK}
    assert (
        0.99 * level < search.level <= 1.001 * level
        and search.status == predictor.prediction.status
    )
    core.ebb_search_start(search, pack.cell, 100, unit)
    blind = Inside()
    assert [core.ebb_search_advance(search, predictor, blind.p, 9) for _ in range(2)][
        1
    ] == core.EBB_OK
    assert (search.level, search.status) == (-1, core.EBB_STATUS_NO_DATA)


def test_the_work_bound_counts_every_leg_of_every_trajectory():
    pack, steps = Inside(soc=1), ffi.new("uint32_t *")

    def bound(config, **load):
        core.ebb_predictor_bound(pack.start(config=config), pack.p, new("load", **load), steps)
        return steps[0]

    constant, plan = {"kind": core.EBB_LOAD_CONSTANT, "low": 1}, {"kind": core.EBB_LOAD_PROFILE}
    assert bound({}, **constant, high=1) == 9 * T.ROLLOUT_LEGS
    assert bound({"step_s": 2, "horizon_s": 600}, **constant, high=2) == 11 * (300 + 2)
    assert 0 < bound({}) - 13 * 2 * T.ROLLOUT_LEGS < 100  # a peak after each, and the forecast
    assert bound({}, **plan, point_count=1) == bound({})  # which follows a plan
    swings = 2 + 9e6 / T.ROLLOUT_SWING_MS
    legs = T.ROLLOUT_LEGS + 999 + swings * T.ROLLOUT_SWING_LEGS
    assert bound({"horizon_s": 9000}, **plan, point_count=999) == 9 * legs
    assert bound({"budget_steps": 77}) == 77


@pytest.mark.parametrize("config", [{}, {"step_s": 20}])
@pytest.mark.parametrize("hold_s", [0, 30])
@pytest.mark.parametrize("kind", ["LEARNED", "CONSTANT"])
def test_slices_of_any_size_are_kept_to_and_give_the_same_answer(kind, hold_s, config):
    pack = tracking([1, 5] * 40, 0.4, cutoff_hold_s=hold_s)[0]
    load = {"kind": getattr(core, f"EBB_LOAD_{kind}"), "low": 2, "high": 3}
    whole = pack.predict(config=config, **load)
    for size in (1, 7, 40):
        predictor, spent = pack.start(config=config, **load), 0
        while core.ebb_predictor_advance(predictor, size) == core.EBB_PENDING:
            assert predictor.prediction.steps == (spent := spent + size)
        got, expected = (ffi.buffer(ffi.addressof(one.prediction)) for one in (predictor, whole))
        assert got[:] == expected[:]


def planned(pack, rows, **how):
    points = ffi.new("ebb_load_point[]", [(1000 * time_s, level) for time_s, level in rows])
    return pack.predict(points=points, kind=core.EBB_LOAD_PROFILE, point_count=len(rows), **how)


@pytest.mark.parametrize("config", [{}, {"step_s": 1}])
def test_a_planned_dip_ends_the_pack_only_if_it_outlasts_the_hold(config):
    rows = [(100, 1), (104, 60), (200, 1), (204, 60), (300, 1), (320, 60), (9000, 1)]
    for hold_s, end_s in ((0, 100), (3, 103), (6, 306)):
        got = planned(Inside(soc=0.9, cutoff_hold_s=hold_s), rows, config=config).prediction
        assert got.rul_p50_s == approx(end_s, abs=0.01)


@pytest.mark.parametrize("now_s", [0, 255, 1000])
def test_a_plan_is_joined_at_the_present_and_a_charger_in_it_stops_at_full(now_s):
    pack = Inside(soc=0.9)
    pack.p.time_ms = 1000 * now_s
    rows = [(10 * k, 99 if 10 * k <= now_s else 1) for k in range(1, 112)] + [(1200, 99)]
    assert planned(pack, rows).prediction.rul_p50_s == approx(1110 - now_s)
    short, long = (planned(pack, [(t, -3), (t + 9000, 3)]).prediction for t in (2000, 9000))
    assert long.rul_p50_s - short.rul_p50_s == approx(7000, abs=80)


def test_legs_from_now_become_a_plan_that_goes_on_at_their_mean():
    pack, load, points = Inside(soc=1), new("load"), ffi.new("ebb_load_point[3]")
    pack.p.time_ms, legs = 5000, ffi.new("ebb_leg[]", [(4, 1000), (1, 3000)])

    def make(count=2, unit=core.EBB_WATTS):
        return core.ebb_plan_from_now(pack.p, legs, count, unit, load, points)

    assert make() == core.EBB_OK and (load.point_count, load.unit) == (3, core.EBB_WATTS)
    assert [(point.time_ms, point.level) for point in points[0:2]] == [(6000, 4), (9000, 1)]
    assert points[2].level == 1.75 and points[2].time_ms > 10**9
    assert make(0) == make(10**6) == make(unit=2) == core.EBB_BAD_LOAD
    legs[1].level = np.nan
    assert make() == core.EBB_BAD_LOAD


@pytest.mark.parametrize(("amps", "watts"), [(0, 20), (3, 10)])
def test_a_held_power_draws_the_current_that_gives_it(amps, watts):
    pack = Inside(soc=0.7)
    predictor = pack.start()
    core.ebb_rollout_begin(predictor, 1)
    rollout = ffi.addressof(predictor.rollout)
    predictor.kernels.roll(pack.cell, rollout, 1, 0)
    rollout.amps[0][0], rollout.watts[0][0] = amps, watts
    predictor.kernels.roll(pack.cell, rollout, 1, 0)
    current_a = rollout.block.current_a[0]
    assert (current_a - amps) * pack.model_v(current_a) == approx(watts, rel=1e-3)
    worst = predictor.kernels.extremes(pack.cell, rollout)
    assert worst.current_a == approx(amps + watts / pack.cell.cutoff_v)


def test_a_predictor_says_what_it_does_not_have_yet():
    pack, value, got = tracking([2] * 30)[0], ffi.new("float *"), new("prediction")
    predictor = pack.start()
    assert core.ebb_predictor_result(predictor, got) == core.EBB_PENDING
    assert core.ebb_predictor_chance(predictor, 1, value) == core.EBB_PENDING and value[0] == -1
    assert core.ebb_predictor_chance(predictor, np.nan, value) == core.EBB_BAD_VALUE
    for load in (
        {"kind": 99},
        {"unit": 2},
        {"kind": core.EBB_LOAD_CONSTANT, "low": 2, "high": 1},
        {"kind": core.EBB_LOAD_CONSTANT, "high": np.inf},
        {"kind": core.EBB_LOAD_PROFILE},
        {"kind": core.EBB_LOAD_PROFILE, "point_count": 1},
    ):
        predictor = pack.predict()
        refused = core.ebb_predictor_start(predictor, pack.p, new("load", **load), ffi.NULL)
        assert refused == core.EBB_BAD_LOAD and predictor.prediction.rul_p50_s == -1
        assert core.ebb_predictor_chance(predictor, 1, value) == core.EBB_OK and value[0] == -1
    core.ebb_predictor_init(predictor, new("predictor_config"), ffi.NULL, 0)
    assert core.ebb_predictor_result(predictor, got) == core.EBB_OK and got.soc == -1
    resting = add(pack, [0] * 400)
    predictor = resting.predict()
    core.ebb_predictor_chance(predictor, 1, value)
    got = predictor.prediction
    assert (got.status, got.rul_p50_s, got.rul_sd_s, value[0]) == (status(resting), -1, -1, -1)
    assert got.ready_p05_s > 0
    pack.cutoff.refill_soc = 0.02
    predictor = pack.predict()
    core.ebb_predictor_chance(predictor, 1, value)
    got = predictor.prediction
    assert (got.rul_p95_s, got.level, got.remaining_wh, value[0]) == (0, 0, 0, 0)


@pytest.mark.parametrize(
    ("status", "bound_s", "chance", "verdict"),
    [
        ("OK", 101, 0, "lasts"),
        ("OK", 99, 1, "fails"),
        ("BEYOND_HORIZON", -1, 0.95, "lasts"),
        ("BEYOND_HORIZON", -1, -1, "fails"),
        *((name, 101, 1, "ends") for name in ("NO_DATA", "SENSOR_FAULT", "OVER_BUDGET", "EMPTY")),
    ],
)
def test_a_search_halves_its_range_by_each_trial(status, bound_s, chance, verdict):
    pack, search = Inside(changed().resized(series=4, parallel=2)), new("search")
    core.ebb_search_start(search, pack.cell, 100, core.EBB_WATTS)
    low, trial, high = search.low, search.trial, search.high
    assert (high, trial**2) == approx((100 * 6 * 4 * pack.cell.cutoff_v, low * high))
    code = getattr(core, f"EBB_STATUS_{status}")
    made = new("prediction", status=code, rul_p05_s=bound_s, warnings=4)
    assert (core.ebb_search_weigh(search, made, chance) == core.EBB_OK) == (verdict == "ends")
    expected = {"lasts": (trial, high, trial), "fails": (low, trial, -1), "ends": (low, high, -1)}
    assert (search.low, search.high, search.level) == expected[verdict]
    assert (search.status, search.warnings) == (code, 4)


def test_the_energy_left_is_less_by_the_heat_of_ripple():
    def energy_wh(ripple):
        pack = tracking([3] * 30)[0]
        predictor = pack.start(kind=core.EBB_LOAD_CONSTANT, low=3, high=3)
        predictor.forecast.ripple, predictor.learned.parameters.ecm.heating_k_per_w = ripple, 0
        core.ebb_predictor_advance(predictor, 2**31)
        return predictor.prediction.remaining_wh, predictor.prediction.rul_p50_s, pack

    (plain_wh, time_s, pack), rough_wh = energy_wh(1), energy_wh(3)[0]
    heat_wh = 2 * pack.filter.expected.ohm * 3**2 * time_s / 3600
    assert plain_wh - rough_wh == approx(heat_wh, rel=0.2)


def test_what_counts_as_work():
    def works(currents_a, usual_a=0.0, work_a=()):
        pack = Inside()
        pack.learned.vehicle.mean_a = usual_a
        return add(add(pack, work_a), currents_a).history.duty.idle_s == 0

    rest_a, clear = 3 * T.HISTORY_REST_C_RATE, T.HISTORY_CLEAR_LOAD_RATIO
    for share in (0.9, 1.1):
        assert works([share * clear * rest_a]) == works([share * rest_a] * 99) == (share > 1)
        idle_a = [share * 5 * T.HISTORY_IDLE_SHARE]
        assert works(idle_a, 5) == works(idle_a, 0, [5] * 9) == (share > 1)
    assert core.ebb_prognoser_set_duty(Inside().p, 3) == core.EBB_BAD_VALUE


@pytest.mark.parametrize("strays", [1, 2, 3, 500])
def test_points_that_go_back_in_time_are_passed_over_however_many(strays):
    def predicted(rows):
        points = ffi.new("ebb_load_point[]", rows)
        kind = core.EBB_LOAD_PROFILE
        return Inside(soc=0.8).predict(points=points, kind=kind, point_count=len(rows))

    first, rest = [(600_000, 1), (900_000, 2)], [(1_200_000, 0.5), (10**8, 3)]
    clean = predicted(first + rest).prediction
    spoiled = predicted(first + [(700_000, 90)] * strays + rest).prediction
    assert spoiled.status == core.EBB_STATUS_OK
    assert spoiled.rul_p50_s == approx(clean.rul_p50_s, abs=1)
