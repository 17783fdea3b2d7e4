"""The record of the past load, against plain sums over the samples."""

import numpy as np
import pytest
from c_api import core
from loads import CAPACITY_AH, Past, first_span_s
from pytest import approx
from stages import array, falling, limit, rising


@pytest.mark.parametrize(("count", "size_a"), [(16, 4), (132, 4), (900, 4), (1500, 50)])
def test_spans_are_the_means_of_equal_stretches_up_to_the_present(count, size_a):
    rng, tick_s = np.random.default_rng(count), first_span_s() / 8
    ticks = rng.permuted(np.tile([1, 2, 2, 3], (count // 4, 1)), axis=1).ravel()
    amps, volts = size_a * rng.uniform(0.5, 1.5, count), rng.uniform(3, 4, count)
    past = Past().add(amps, tick_s * ticks, volts)
    history, start = past.history, round(ticks.sum() - past.worked_s / tick_s)
    for name, values in (("current_a", amps), ("voltage_v", volts), ("square_a2", amps**2)):
        kept = np.repeat(values, ticks)[start:][: history.count * round(history.span_s / tick_s)]
        assert past.spans(name) == approx(kept.reshape(history.count, -1).mean(1), rel=1e-4)
    worked_soc = core.ebb_history_worked_soc(history, past.filter.cell)
    drawn_soc = amps @ ticks * tick_s / 3600 / CAPACITY_AH
    assert worked_soc == approx(drawn_soc, rel=1e-4) if drawn_soc < 1 else 0.95 < worked_soc < 2
    assert history.count > 15 or count < 100


def test_a_light_load_is_kept_for_days_but_not_for_ever():
    past = Past().state("working").add([0.01] * 900, 3600)
    assert 3 < past.worked_s / 86400 < 30


def test_a_spans_peak_is_the_highest_level_that_lasted_in_it():
    rng = np.random.default_rng(0)
    amps, volts = np.full((96, 32), 2.0), np.repeat(rng.uniform(3, 4, (96, 1)), 32, 1)
    amps[:, 2:18] = rng.uniform(3, 9, (96, 1))
    past = Past().state("working").add(amps.ravel(), first_span_s() / 8, volts.ravel())
    shape = (past.history.count, -1)
    for name, values in (("peak_a", amps), ("peak_w", amps * volts)):
        assert past.spans(name) == approx(values.reshape(shape).max(1), rel=0.005)


def test_a_brief_peak_counts_by_how_long_it_lasts_against_the_hold():
    def peak_a(for_s, dt_s=0.1, **config):
        return Past(**config).hold((2, 5), (9, for_s), (2, 9), dt_s=dt_s).spans("peak_a")[0]

    assert rising([2, peak_a(0.2), 4, peak_a(1), peak_a(4), 9])
    assert peak_a(2, 0.2) == approx(peak_a(2), rel=0.03)
    assert peak_a(4, cutoff_hold_s=20) < 4


def ties(amps, volts, **how):
    return array(Past().add(amps, first_span_s(), volts, **how).history.ties)


def test_pairs_of_spans_that_agree_in_current_alone_or_in_power_alone_are_counted():
    volts, pairs = np.linspace(4.2, 3, 12), 12 * 11 / 2
    current, power = ties(5, volts), ties(18 / volts, volts)
    assert current == approx([2 * pairs, 0], abs=0.01)  # in their means and in their peaks
    assert power == approx(current[::-1], abs=1)
    assert not ties([5] * 12, 3.7).any() and not ties(np.arange(5, 17), volts).any()
    assert not ties(5, volts, guessed=1).any() and not ties(5, volts - 2).any()


def test_a_tie_counts_for_less_the_looser_it_is():
    counts = [ties([5, 5 * (1 + off)], [4, 3])[0] for off in (0, 0.001, 0.002, 0.05)]
    assert falling(counts) and counts[-1] == 0


@pytest.mark.parametrize("size_a", [2, 100])
@pytest.mark.parametrize("held", [0, 1])
def test_ties_go_with_the_spans_that_merge_or_are_forgotten(size_a, held):
    past = Past()
    for volts in np.split(np.random.default_rng(0).uniform(3, 4.2, 150), 10):
        past.add(size_a * (3.7 / volts) ** held, past.history.span_s, volts)
        pairs = past.history.count * (past.history.count - 1) / 2
        assert 0.5 < past.history.ties[held] / pairs < 3


def habit(past):
    duty = past.duty
    return duty.pauses, duty.cycle_work_s, duty.cycle_pause_s, duty.cycle_pause_a


def test_long_pauses_are_averaged_and_short_ones_are_part_of_the_work():
    past = Past().hold((5, 300), (0.1, 400), (5, 200), (0.2, 100), (5, 200), (0.3, 800))
    past.hold((5, 100), (-0.1, 900), (5, 70))
    assert habit(past) == approx((3, 300, 700, 0.1), rel=1e-4)
    assert (past.duty.burst_s, past.worked_s) == approx((70, 970))
    assert past.duty.work_a == approx((870 * 5 + 100 * 0.2) / 970)


@pytest.mark.parametrize(
    ("pauses_s", "count", "least_s", "most_s"),
    [
        ([300, 900], 2, 600, 600),
        ([900, 300], 2, 600, 600),
        ([300, 6000], 1, 6000, 6000),
        ([6000, 300], 1, 300, 300),
        ([3000, 3000, 300], 3, 2100, 2100),
        ([300, 300, 9000], 3, 310, 700),
    ],
)
def test_an_odd_pause_makes_no_habit_and_hardly_lengthens_one(pauses_s, count, least_s, most_s):
    past = Past().hold((5, 100))
    for pause_s in pauses_s:
        past.hold((0, pause_s), (5, 100), dt_s=50)
    assert past.duty.pauses == count and least_s - 1 < past.duty.cycle_pause_s < most_s + 1


def test_a_habit_that_changes_is_followed():
    past = Past().hold(*[(5, 100), (0, 300)] * 80, *[(5, 100), (0, 600)] * 50, (5, 100), dt_s=100)
    assert past.duty.cycle_pause_s == approx(600, rel=0.05)


def longest_pause_s(*before, current_a=0.0):
    def on_duty(for_s):
        return Past().hold(*before, dt_s=1).add([current_a] * 20, for_s / 20).status == "ok"

    return limit(on_duty, 1, 5000, 14)


def test_how_long_the_pack_stays_on_duty_in_a_pause():
    usual_s = longest_pause_s((5, 100))
    assert 60 < usual_s < 300
    assert longest_pause_s((5, 100), current_a=-0.2) == approx(usual_s, abs=1)
    assert 20 < longest_pause_s((5, 100), current_a=-8) < 0.7 * usual_s
    assert rising([10, longest_pause_s((5, 1)), longest_pause_s((5, 8)), usual_s])
    usual = [(5, 20), (0, 400), (5, 20)]
    assert 500 < longest_pause_s(*usual) < 1500
    assert 0.005 < longest_pause_s(*usual, current_a=-8) * 8 / 3600 / CAPACITY_AH < 0.04


def test_a_charge_and_a_stated_idle_are_no_pause():
    assert Past().hold((5, 300), (-5, 600), (5, 100)).duty.pauses == 0
    past = Past().state("working").hold((5, 300), (0, 100)).state("idle").hold((1, 600))
    assert past.status == "resting"
    past.state("working").hold((5, 100))
    assert (past.duty.pauses, past.worked_s, past.duty.work_a) == approx((0, 500, 4))


@pytest.mark.parametrize(("last_a", "kept_s"), [(5, 0), (0, 100)])
def test_work_is_forgotten_if_it_was_going_on_when_the_vehicle_said_that_it_idles(last_a, kept_s):
    assert Past().hold((5, 100), (last_a, 20)).state("idle").worked_s == kept_s


def least_work_a(*before, vehicle_a=0.0, count=30):
    def works(current_a):
        past = Past()
        past.vehicle.mean_a = vehicle_a
        return past.hold(*before).add([current_a] * count, 10).duty.idle_s == 0

    return limit(works, 10, 0, 14)


def test_work_is_more_than_a_sensors_offset_and_than_a_share_of_the_usual_work():
    rest_a = least_work_a((0, 900))
    assert 0.002 < rest_a / CAPACITY_AH < 0.01
    assert 2 * rest_a < least_work_a((0, 900), count=1) < 8 * rest_a
    share = least_work_a((0, 900), vehicle_a=8) / 8
    assert 0.04 < share < 0.25
    assert least_work_a((6, 900), vehicle_a=20, count=1) == approx(6 * share, rel=0.02)
    assert 0.2 * rest_a < least_work_a((1.3 * rest_a, 2000), count=1) < 0.9 * rest_a


@pytest.mark.parametrize("before", [(), [(-5, 1000)]])
def test_idling_becomes_the_load_once_it_has_drawn_some_percent(before):
    def idled(soc):
        return Past().hold(*before).add([0.05] * 100, soc * CAPACITY_AH * 3600 / 5, 3.5)

    least_soc = limit(lambda soc: idled(soc).status == "resting", 0.001, 0.1)
    assert 0.005 < least_soc < 0.05
    past = idled(1.05 * least_soc)
    assert past.worked_s * 0.05 / 3600 == approx(1.05 * least_soc * CAPACITY_AH, rel=0.05)
    for name, value in (("current_a", 0.05), ("peak_a", 0.05), ("peak_w", 0.05 * 3.5)):
        assert past.spans(name) == approx(value, rel=0.01) and past.history.count > 3


def test_idling_replaces_real_work_only_after_much_more_and_gives_way_to_it_again():
    past = Past().hold((20, 100), (0, 300), (20, 100), (1, 7200), dt_s=100)
    assert past.status == "ok" and past.duty.work_a == 20
    past.hold((1, 30000), dt_s=100)
    assert (past.duty.work_a, past.duty.pauses) == (approx(1), 0)
    assert past.hold((100, 50), dt_s=1).duty.work_a == approx(100)
    assert Past().state("idle").hold((1, 50000), dt_s=500).worked_s == 0


@pytest.mark.parametrize("dt_s", [0.25, 1])
def test_a_load_far_above_all_before_for_some_seconds_is_the_real_work(dt_s):
    def replaces(current_a, for_s):
        past = Past().hold((1, 50), (2, 200), (1, 50), dt_s=1)
        return past.hold((current_a, for_s), dt_s=dt_s).worked_s < 100

    assert replaces(200, 12) and not replaces(200, 2)
    assert replaces(100, 30) and not replaces(10, 30)


def test_surges_do_not_add_up():
    assert Past().hold(*[(1, 200), (40, 1)] * 8, dt_s=1).worked_s > 1500


@pytest.mark.parametrize("sd_a", [0.02, 0.2])
def test_the_sensors_noise_is_found_at_rest_and_is_no_work(sd_a):
    past, found_a = Past(), []
    for amps in np.random.default_rng(0).normal(0, sd_a, (20, 100)):
        found_a.append(past.add(amps).history.noise_a)
        assert past.status == "resting"
    assert np.mean(found_a[3:]) == approx(sd_a, rel=0.2) and np.std(found_a[3:]) < 0.3 * sd_a


@pytest.mark.parametrize("amps", [[0.3, 0.1], [9, -2], [-9, 2], [-9, 9]])
def test_a_load_is_no_noise(amps):
    assert Past().add(amps * 300).history.noise_a < 1e-3


def test_a_sensor_is_taken_to_be_poor_until_readings_show_otherwise():
    def noise_a(count, dt_s):
        return Past().add([0.3] * count, dt_s).history.noise_a

    assert falling([1, noise_a(1, 1), 0.2, noise_a(20, 1), noise_a(20, 10), noise_a(20, 60)])


def test_a_charger_shows_once_its_mean_is_beyond_the_noise():
    def charging(current_a):
        return Past().hold((-current_a, 900)).status == "charging"

    assert limit(charging, 1, 0) == approx(least_work_a((0, 900)), rel=0.02)
    assert Past().hold((0, 900)).add([-1], 0.1).status == "resting"
    assert Past().hold((-5, 900)).add([0]).status == "resting"


def test_a_rise_is_timed_and_averaged_and_the_usual_one_is_that_of_a_typical_moment():
    past = Past().hold((2, 9000), (6, 300), (2, 9000), (6, 900), (2, 9000))
    rise = past.history.rise
    assert rise.lasted_s == 0 and rise.usual_s == approx((300**2 + 900**2) / 1200, rel=0.08)
    past.hold((6, 200), (9, 400))
    assert (rise.lasted_s, rise.load.current_a) == approx((600, 8), rel=0.02)

    def rises(current_a):
        return Past().hold((2, 9000), (current_a, 200)).history.rise.lasted_s > 0

    assert rises(3.5) and not rises(2.1)


@pytest.mark.parametrize("dt_s", [0.5, 2])
def test_the_recent_means_follow_within_a_minute_and_owe_nothing_to_a_rest(dt_s):
    past = Past().hold((2, 200), (6, 20), dt_s=dt_s)
    assert 3.5 < past.history.recent.current_a == approx(past.history.slow_a, rel=0.01)
    assert past.history.slow_a < 5.5
    past.hold((0, 400), (7, dt_s), dt_s=dt_s)
    assert (past.history.recent.current_a, past.history.recent.peak_a) == (7, 7)
