"""What is remembered of the load, within a cycle and between cycles, against that load stated."""

import numpy as np
import pytest
from alarm_support import cell
from pytest import approx
from twin import FITTED, Twin, fed, times

from ebb import Load, Prognoser
from ebb_hil.plant import Pack, Sensor, pulsed, simulate

CELL = FITTED.resized(cutoff_v=3.2)  # at which a peak ends the pack well before it is empty


@pytest.mark.parametrize(
    ("high", "low", "unit"), [(3, 3, "A"), (11, 11, "W"), (5, 2, "A"), (18, 7, "W")]
)
def test_a_held_current_and_a_held_power_are_told_apart(high, low, unit):
    samples = simulate(
        Pack(), pulsed(f"{high}{unit}", f"{low}{unit}", 20, 20), Sensor(2), seed=1
    ).samples
    plan = [(40 * k + t, level) for k in range(300) for t, level in ((20, high), (40, low))]
    prognoser, ratios = Prognoser(cell()), []
    for number, sample in enumerate(samples[: len(samples) * 4 // 10]):
        prognoser.feed(sample)
        if number % 50 == 0 and number > len(samples) / 6:
            stated = prognoser.predict(Load.profile(plan, unit))
            ratios.append(prognoser.predict().rul_p50_s / stated.rul_p50_s)
    assert ratios == approx([1] * len(ratios), abs=0.02)


def after_cycles(currents_a):
    prognoser = Prognoser(CELL)
    for _ in range(4):
        prognoser = fed(prognoser, Twin(currents_a, 0.95, 1, CELL).rows).successor()
    return prognoser


def with_peaks(peak_a):
    """Half an hour at a mean of 3 A."""
    return ([(180 - 4 * peak_a) / 56] * 56 + [peak_a] * 4) * 30


def shares_of_stated(prognoser):
    """Through a steady discharge: the median, as a share of that with the load stated."""
    prognoser.assume(0.95, 25)
    shares = []
    for rows in np.split(Twin([3] * 1800, 0.95, 1, CELL).rows, 9):
        got = fed(prognoser, rows).predict()
        shares.append(got.rul_p50_s / prognoser.predict("3A").rul_p50_s)
    return np.array(shares)


def test_peaks_of_earlier_cycles_are_expected_the_less_the_longer_they_stay_away():
    assert shares_of_stated(after_cycles(with_peaks(3))) == approx(1, abs=0.02)
    shares = shares_of_stated(after_cycles(with_peaks(14)))
    assert 0.6 < shares[0] < 0.85 and (np.diff(shares[:5]) > 0).all()
    assert (shares[4:] > 0.8).all() and (shares < 1).all()


def test_the_learned_cell_file_carries_the_work():
    assert "work" not in Prognoser(CELL).learned_cell().to_dict()
    prognoser = after_cycles(with_peaks(14))
    learned = prognoser.learned_cell()
    work = learned.to_dict()["work"]
    assert work["mean_a"] == approx(3, rel=0.05)
    assert 10 < work["mean_a"] + work["highest_peak_a"] <= 14
    assert shares_of_stated(Prognoser(learned))[0] < 0.85


def test_the_usual_work_stands_in_for_a_load_not_yet_seen():
    prognoser = after_cycles(with_peaks(14))
    pack = Twin([0] * 20 + with_peaks(14) * 2, 0.95, 1, CELL)
    got = fed(prognoser, pack.rows[:20]).predict()
    assert 0.5 * pack.left_s(20) < got.ready_p05_s < pack.left_s(20)


@pytest.mark.parametrize("dt_s", [5, 60])
def test_a_load_is_followed_alike_at_any_rate_of_sampling(dt_s):
    def at_rate(dt_s):
        amps = np.repeat([2, 4, 3, 1, 4, 2, 3, 1, 2, 4], 120 // dt_s)
        return times(Twin(amps, 0.95, dt_s, FITTED).follow().predict())

    assert at_rate(dt_s) == approx(at_rate(1), rel=0.04)


@pytest.mark.parametrize("options", [{}, {"step_s": 10}, {"predictor": "unscented"}])
def test_a_plan_that_has_run_out_gives_way_to_the_learned_load_within_its_work_bound(options):
    prognoser = Twin(np.tile([0.3, 0.6], 100), 0.95).follow(**options)
    plan = Load.profile([(10, 2)])
    got = prognoser.predict(plan)
    assert "plan_ended" in got.warnings and times(got) == approx(times(prognoser.predict()))
    assert got.steps <= prognoser.work_bound("learned") <= prognoser.work_bound(plan)


@pytest.mark.parametrize("pause_a", [[-2] * 4 + [0] * 4, [0] * 4 + [-2] * 4, [0.2, 0] * 4])
def test_a_pause_counts_by_its_mean(pause_a):
    amps = ([4] * 12 + pause_a) * 60 + [4]
    prognoser = Twin(amps, 0.95, 2, FITTED).follow()
    assert prognoser.learned()["working_a"] == approx(np.mean(amps), rel=0.04)


@pytest.mark.parametrize("health", [0.6, 1])
def test_a_learned_load_ends_a_worn_pack_as_closely_as_a_new_one(health):
    worn = CELL.resized(capacity_ah=3 * health)
    pack = Twin([0] * 5 + with_peaks(8) * 3, 0.99, 1, worn)
    prognoser = Prognoser(CELL)
    for _ in range(4):
        prognoser = fed(prognoser, pack.rows[: pack.end + 1]).successor()
    assert fed(prognoser, pack.rows[:400]).predict().rul_p50_s == approx(pack.left_s(399), rel=0.1)


def test_a_schedule_gives_the_same_end_from_anywhere_in_it():
    pack = Twin(([2] * 30 + [0.01] * 100) * 20, 0.95, 10, FITTED)
    for count in range(395, 525, 5):
        prognoser = pack.follow(count)
        low, median, high = times(prognoser.predict()) / pack.left_s(count)
        assert median == approx(1, abs=0.03)
        assert low < 0.8 and high > 1.12  # three pauses do not prove the habit


def test_the_vehicles_own_cycles_overrule_the_work_in_its_cell_file():
    prognoser = Prognoser(after_cycles(with_peaks(14)).learned_cell())
    for _ in range(4):
        prognoser = fed(prognoser, Twin([3] * 1800, 0.95, 1, CELL).rows).successor()
    assert shares_of_stated(prognoser) == approx(1, abs=0.03)
