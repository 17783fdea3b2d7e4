"""The load that is learned from the past, against the same load stated and against statistics."""

import numpy as np
import pytest
from pytest import approx
from twin import FITTED, Twin, changed, fed, times

from ebb import Load, Prognoser

# So large that its voltage hardly moves, and so well known that the load alone sets the interval.
SURE = {"capacity_sd": 0.001, "ageing_sd": 0.001, "end_charge_sd": 0.001, "end_resistance_sd": 0}
STIFF = changed("samsung-30q", 30, uncertainty=SURE)


def following(currents_a, dt_s=1.0, cell=STIFF, soc=0.95, **options):
    return Twin(currents_a, soc, dt_s, cell).follow(**options)


def expected_a(prognoser):
    """The steady currents that would give the learned load's 5%, 50% and 95% times."""
    reference = prognoser.predict("2A")
    return 2 * reference.rul_p50_s / times(prognoser.predict())


@pytest.mark.parametrize(("count", "dt_s"), [(200, 1), (700, 2.5), (50, 25), (3000, 4)])
def test_a_random_load_is_expected_to_keep_its_mean(count, dt_s):
    amps = np.random.default_rng(count).uniform(1, 3, count)
    heavy_a, mean_a, light_a = expected_a(following(amps, dt_s))
    assert (
        0.97 < mean_a / amps.mean() < 1.14 and light_a < mean_a < heavy_a
    )  # it may be a held power


def test_a_steady_load_may_yet_change_but_less_so_the_longer_it_has_lasted():
    spreads = [np.ptp(expected_a(following([2] * count, 10))) for count in (10, 500, 3000)]
    assert 1 > spreads[0] > spreads[1] > 0.05


@pytest.mark.xfail(reason="before any cycle is scored, it holds only two times in three")
def test_the_interval_holds_the_mean_of_independent_stretches_as_often_as_it_says():
    rng, held, spreads = np.random.default_rng(0), [], []
    for _ in range(60):
        heavy_a, _, light_a = expected_a(following(np.repeat(rng.uniform(1, 3, 20), 20), 20))
        held.append(light_a < 2 < heavy_a)
        spreads.append(heavy_a - light_a)
    standard_error_a = np.sqrt(1 / 3 / 20)
    assert np.mean(held) >= 0.8 and 1 < np.median(spreads) / (3.29 * standard_error_a) < 2.2
    repeating = expected_a(following(np.repeat([1.4, 2.6] * 10, 20), 20))
    assert np.ptp(repeating) < 0.8 * np.median(spreads)


@pytest.mark.parametrize("after_a", [1, 4])
def test_the_bounds_hold_a_load_that_has_stepped_up_or_may_step_back(after_a):
    heavy_a, mean_a, light_a = expected_a(following([2] * 600 + [after_a] * 300))
    assert light_a < mean_a and min(2, after_a) < mean_a < 1.02 * max(2, after_a)
    assert heavy_a > 0.9 * max(2, after_a)


def test_a_steady_load_between_the_mean_and_the_old_peaks_is_followed():
    pulses = ([6] * 10 + [1] * 40) * 40
    assert expected_a(following(pulses + [4] * 5))[1] < 2.4
    heavy_a, mean_a, _ = expected_a(following(pulses + [4] * 900))
    assert mean_a > 3.5 and heavy_a > 4


def test_a_stated_load_beyond_the_files_currents_widens_the_interval():
    def width(most_a):
        coverage = {"min_current_a": 0.1, "max_current_a": most_a}
        prognoser = Prognoser(changed("samsung-30q", coverage=coverage))
        prognoser.assume(0.6)
        early, median, late = times(prognoser.predict("12A"))
        return (late - early) / median

    assert width(2) > 1.15 * width(12)


def test_a_lighter_load_counts_as_it_lasts_and_a_lull_is_no_new_load():
    assert expected_a(following([2] * 800 + [1] * 2000))[1] < 1.4
    assert expected_a(following([2] * 250 + [1] * 30))[1] > 1.6


@pytest.mark.parametrize("peak_a", [8, 12])
def test_repeating_peaks_end_the_pack_as_the_same_plan_does(peak_a):
    cell = FITTED.resized(cutoff_v=3.2)
    prognoser = following(([1.5] * 55 + [peak_a] * 5) * 20, cell=cell)
    plan = Load.profile([(60 * k + t, a) for k in range(200) for t, a in ((55, 1.5), (60, peak_a))])
    got, planned = prognoser.predict(), prognoser.predict(plan)
    assert got.rul_p50_s == approx(planned.rul_p50_s, rel=0.12)
    assert got.rul_p05_s < planned.rul_p50_s < got.rul_p95_s
    assert got.remaining_wh == approx(planned.remaining_wh, rel=0.15)


def test_a_peak_that_is_shorter_than_the_hold_counts_for_less():
    amps, cell = ([1.5] * 58 + [14] * 2) * 20, FITTED.resized(cutoff_v=3.2)
    plain, held = (following(amps, cell=cell, cutoff_hold_s=s).predict() for s in (0, 10))
    assert held.rul_p50_s > 1.3 * plain.rul_p50_s


@pytest.mark.parametrize("count", [530, 600])
def test_long_pauses_stretch_the_work_as_the_schedule_does(count):
    pack = Twin(([2] * 30 + [0.01] * 100) * 20, 0.95, 10, FITTED)
    got = pack.follow(count).predict()
    assert got.rul_p50_s == approx(pack.left_s(count), rel=0.08)
    assert got.rul_p05_s < 0.95 * pack.left_s(count) < got.rul_p95_s


@pytest.mark.parametrize(
    ("work_s", "pause_a", "pause_s", "status"),
    [
        (100, 0, 150, "ok"),
        (100, 0, 220, "resting"),
        (5, 0, 150, "resting"),
        (100, -1, 20, "ok"),
        (100, -1, 220, "charging"),
    ],
)
def test_a_pause_is_part_of_the_load_while_it_is_short(work_s, pause_a, pause_s, status):
    prognoser = following([2] * work_s + [pause_a] * pause_s, cell=changed(), soc=0.7)
    assert prognoser.predict().status == status


@pytest.mark.parametrize(("surge_s", "is_work"), [(2, False), (10, True)])
def test_a_load_far_above_all_before_becomes_the_work_if_it_lasts(surge_s, is_work):
    assert (expected_a(following([0.5] * 300 + [12] * surge_s))[1] > 8) == is_work


def experienced(usual_a):
    amps = np.random.default_rng(1).uniform(0.8, 1.2, 400) * usual_a
    prognoser = Prognoser(STIFF)
    for _ in range(4):
        prognoser = fed(prognoser, Twin(amps, 0.95, 200 / usual_a, STIFF).rows).successor()
    prognoser.assume(0.95, 25)
    return prognoser


def test_earlier_cycles_are_a_prior_for_the_load_as_far_as_they_agree():
    rows = Twin(np.tile([1, 3], 10), 0.95, 1, STIFF).rows
    alone = expected_a(following(rows["a"]))
    alike, unlike = (expected_a(fed(experienced(usual_a), rows)) for usual_a in (2, 12))
    assert np.ptp(alike) < 0.8 * np.ptp(alone)
    assert unlike[1] < 1.5 * alone[1]


def test_the_usual_load_is_the_mean_of_the_cycles_weighted_by_their_charge():
    prognoser = None
    for current_a, count in ((2, 400), (3, 200)):
        pack = Twin([current_a] * count, 0.95, 10, FITTED)
        prognoser = fed(prognoser.successor(), pack.rows) if prognoser else pack.follow()
    assert prognoser.learned()["working_a"] == approx((2 * 8 + 3 * 6) / 14, rel=0.03)
