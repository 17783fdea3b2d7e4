"""Sleeps, top-ups and faults that pass, against the pack without them or its true charge."""

import numpy as np
import pytest
from alarm_support import Watch, discharge, spoil
from pytest import approx
from twin import FITTED, Twin, changed, fed, times


@pytest.mark.parametrize("gap_s", [60, 7200])
def test_the_alarms_bound_is_counted_down_through_a_gap_unless_the_device_sleeps(gap_s):
    def fall_s(**options):
        pack = Twin([0.6] * 303, 0.9)
        prognoser = pack.follow(300, **options)
        prognoser.set_limits(300)
        prognoser.predict()
        before_s = prognoser.alarm_details()[3]
        pack.rows["ms"] += 1000 * gap_s
        return before_s - fed(prognoser, pack.rows[300:]).alarm_details()[3]

    assert fall_s(gaps="idle") == approx(3, abs=1)
    if gap_s < 600:  # a longer leap may be a wrong time stamp
        assert fall_s() == approx(gap_s + 3, abs=1)


@pytest.mark.parametrize("current_a", [0.03, 0.1])
@pytest.mark.parametrize("before_a", [None, 1.5])
def test_a_trickle_fills_the_pack_with_no_taper(current_a, before_a):
    pack = Twin([-(before_a or current_a)] * 30 + [-current_a] * 70, 0.3, 10)
    missing_ah = (1 - pack.soc[-1]) * pack.cell.capacity_ah
    assert pack.follow().predict().time_to_full_s == approx(3600 * missing_ah / current_a, rel=0.02)


@pytest.mark.parametrize("count", [1, 8])
def test_shallow_cycles_do_not_add_up_to_a_lesson(count):
    pack = Twin(([3] * 24 + [-3] * 24) * count + [3] * 30, 0.7, 10, FITTED)
    prognoser = pack.follow()
    assert prognoser.learned()["uses"] == 0
    assert prognoser.estimate().soc == approx(pack.soc[-1], abs=0.005)


@pytest.mark.parametrize("health", [0.8, 0.9])
def test_top_ups_before_a_discharge_do_not_change_its_lesson(health):
    def learned(count):
        worn = FITTED.resized(capacity_ah=3 * health)
        pack = Twin(([2] * 30 + [-1] * 60) * count + [3] * 260, 0.9, 10, worn)
        return pack.follow(cell=FITTED).learned()

    plain, topped = learned(0), learned(3)
    assert topped["uses"] == plain["uses"] == 1
    assert topped["capacity_ah"] == approx(3 * health, rel=0.03)
    assert topped["capacity_ah"] == approx(plain["capacity_ah"], rel=0.01)


def test_a_count_that_runs_past_full_is_not_owed_afterwards():
    """The charger's current reads a third too high, and stops before any taper."""
    pack = Twin([-1.5] * 460 + [0] * 60 + [3] * 30, 0.3, 10, FITTED)
    pack.rows["a"][:460] *= 4 / 3
    prognoser = pack.follow(0)
    socs = [fed(prognoser, rows).estimate().soc for rows in np.split(pack.rows, 55)]
    assert max(socs) <= 1.005 and socs[-1] == approx(pack.soc[-1], abs=0.06)


@pytest.mark.parametrize("gain", [0.1, 0.25, 2.2, 3])
def test_a_rescaled_current_is_near_the_true_one(gain):
    truth = discharge()
    reports = Watch(spoil(truth.samples, amps=lambda sample: gain * sample[2])).reports
    late = next(report for report in reports if report.time_s > 0.85 * truth.cutoff_s)
    assert late.estimate.current_a == approx(3, rel=0.3)


def test_wiring_that_is_mended_is_forgotten():
    pack = Twin([0] * 5 + [3] * 300 + [0] * 200 + [3] * 300, 0.9, 2, FITTED)
    sound = pack.follow().predict("3A")
    pack.rows["v"][:400] -= 0.08 * pack.rows["a"][:400]
    assert pack.follow().predict("3A").rul_p50_s == approx(sound.rul_p50_s, rel=0.03)


@pytest.mark.parametrize("before_a", [0, 1.5])
def test_wiring_ends_the_pack_when_the_voltage_at_the_sensor_says(before_a):
    pack = Twin([0] * 10 + [before_a] * 100 + [5] * 1500, 0.9, 2, FITTED.resized(cutoff_v=3.0))
    pack.rows["v"] -= 0.08 * pack.rows["a"]
    assert pack.follow(300).predict("5A").rul_p50_s == approx(pack.left_s(299), rel=0.1)


@pytest.mark.parametrize("preset", ["generic-nmc", "generic-lfp"])
def test_a_current_that_goes_missing_costs_the_more_certainty_the_longer_it_does(preset):
    def losses(count):
        """Of the time while it is missing, and of the state of charge once it is back."""
        sound, broken = (Twin([2] * 300, 0.95, 5, changed(preset)) for _ in range(2))
        broken.rows["a"][50 : 50 + count] = np.nan
        widths_s = [np.ptp(times(p.follow(50 + count).predict("2A"))) for p in (sound, broken)]
        sds = [p.follow(60 + count).estimate().soc_sd for p in (sound, broken)]
        return np.array([widths_s[1] / widths_s[0], sds[1] / sds[0]])

    brief, long = losses(30), losses(200)
    assert (brief > 1).all() and (long > brief).all() and (long > [1.1, 1.5]).all()


def test_a_load_that_was_guessed_too_light_is_owned_up_to():
    """The curve is flat, so the voltage cannot mend the count."""
    pack = Twin([1] * 50 + [1.5] * 220, 0.9, 10, changed("generic-lfp"))
    pack.rows["a"][50:250] = np.nan
    got = pack.follow().estimate()
    assert abs(got.soc - pack.soc[-1]) < 2 * got.soc_sd
