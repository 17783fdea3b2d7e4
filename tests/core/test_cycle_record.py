"""What the estimator notes of a cycle and of a charge, against a pack that is its own model."""

import numpy as np
import pytest
from c_api import Firmware, core, ffi
from pytest import approx
from stages import (
    DRAIN,
    MIDDLE_A,
    SOC,
    WIRING,
    array,
    copy,
    covariance,
    kept,
    new,
    rising,
)
from twin import FITTED, Twin, changed, rest_v


def following(pack, cell=None, told=True, **config):
    firmware = Firmware(cell or pack.cell, pack.start_soc if told else None, **config)
    return ffi.addressof(kept(firmware).feed(pack.rows).prognoser.estimator)


def drawn_soc(pack):
    return (
        np.cumsum(pack.rows["a"] * np.diff(pack.rows["ms"], prepend=pack.rows["ms"][0])) / 3.6e6 / 3
    )


def columns(trace):
    points = trace.points[0 : trace.count]
    return {name: np.array([getattr(point, name) for point in points]) for name in dir(points[0])}


@pytest.mark.parametrize(("count", "dt_s"), [(150, 2), (1000, 3), (100, 30)])
def test_the_trace_holds_the_means_of_the_readings_and_is_finest_at_its_ends(count, dt_s):
    pack = Twin(np.resize([1, 1, 1, 5, 5, 5], count), 0.98, dt_s, FITTED)
    got, drawn = columns(following(pack).cycle.trace), drawn_soc(pack)
    ends = np.searchsorted(drawn, np.cumsum(got["width_soc"]) - 1e-5) + 1
    assert drawn[-1] - drawn[ends[-1] - 1] < 0.005 and drawn[ends - 1] == approx(
        np.cumsum(got["width_soc"]), abs=1e-5
    )
    for name, values in (("voltage_v", pack.rows["v"]), ("drawn_soc", drawn)):
        parts = np.split(np.c_[values, np.diff(drawn, prepend=0)], ends)[:-1]
        assert got[name] == approx(
            [np.average(part[:, 0], weights=part[:, 1]) for part in parts], abs=2e-5
        )
    if count == 1000:
        widths = got["width_soc"]
        assert widths[0] < widths.max() / 3 > widths[-1] and widths.max() < 0.2


@pytest.mark.parametrize("ratio", [1, 1.5])
@pytest.mark.parametrize("amps", [[3], [1, 1, 5, 5]])
def test_swings_show_the_packs_resistance_and_the_strain_its_loss(ratio, amps):
    parameters = FITTED.to_dict()["parameters"]
    ohms = {
        name: ratio * np.array(parameters[name]) for name in ("series_ohm", "fast_ohm", "slow_ohm")
    }
    cell = changed("samsung-30q", parameters={name: list(ohm) for name, ohm in ohms.items()})
    pack = Twin(np.resize(amps, 900), 0.95, 2, cell)
    got = {
        name: values[8:] for name, values in columns(following(pack, FITTED).cycle.trace).items()
    }
    at, truth, ohm, loss_v = ffi.new("float[4]"), Firmware(cell).cell, [], []
    for soc, voltage_v in zip(
        0.95 - got["drawn_soc"] - got["lag_soc"], got["voltage_v"], strict=True
    ):
        core.ebb_ecm_at(truth, soc, at)
        ohm.append(sum(at[1:4]))
        loss_v.append(at[0] - voltage_v)
    assert got["load_a"] * ohm == approx(loss_v, rel=0.04) and (got["lag_soc"] > 0).all()
    if len(amps) > 1:
        assert got["response_va"] / got["swing_a2"] == approx(ohm, rel=0.05)
        assert 0.05 < got["swing_a2"].mean() / np.var(amps) < 1
    else:
        assert not got["swing_a2"].any() and not got["response_va"].any()


def test_the_noise_is_that_of_the_plateau_and_no_slow_error_or_wild_reading():
    def noise_v(off_v):
        pack = Twin([3] * 1650, 0.98, 2, FITTED)
        pack.rows["v"] += off_v
        return np.sqrt(following(pack).cycle.trace.noise_v2)

    flicker, early = (-1) ** np.arange(1650), np.arange(1650) < 700
    assert noise_v(0.01 * flicker) == approx(0.01, rel=0.06) and noise_v(0.03) < 0.002
    assert noise_v(0.01 * flicker * early) == approx(0.01 / np.sqrt(2), rel=0.08)
    assert noise_v(0.01 * flicker * (np.arange(1650) > 1500)) < 0.001


@pytest.mark.parametrize(
    ("amps", "noted"),
    [
        ([0] * 9 + [3] * 50, 1),
        ([0.3] * 9, 1),
        ([3] * 9, 0),
        ([-3] * 9, 0),
        ([3] * 50 + [0] * 50, 0),
    ],
)
def test_only_a_rest_or_a_light_load_before_the_work_gives_the_voltage_at_rest(amps, noted):
    assert following(Twin(amps, 0.7, 1, FITTED)).cycle.rest_v == approx(
        noted * rest_v(0.7, FITTED), abs=0.002
    )


def test_a_rest_is_noted_at_its_end_and_idling_at_its_start():
    for current_a, expected_v in ((0, -0.009), (0.3, 0)):
        pack = Twin([current_a] * 10, 0.7, 1, FITTED)
        pack.rows["v"] -= 0.001 * np.arange(10)
        assert following(pack).cycle.rest_v - rest_v(0.7, FITTED) == approx(expected_v, abs=0.002)


def wired(amps, ohm, dt_s=1.0):
    pack = Twin(amps, 0.8, dt_s, FITTED)
    pack.rows["v"] -= ohm * pack.rows["a"]
    return following(pack)


@pytest.mark.parametrize("idle_a", [0, 0.3])
def test_wiring_is_what_a_step_from_rest_loses_beyond_the_pack(idle_a):
    got = wired([idle_a] * 5 + [3] * 200, 0.1)
    assert got.filter.belief.mean[WIRING] == approx(0.1, rel=0.03)
    assert got.filter.belief.mean[SOC] == approx(0.8 - 200 / 3600, abs=0.01)
    plain = wired([idle_a] * 5 + [3] * 200, 0)
    assert columns(got.cycle.trace)["voltage_v"] == approx(
        columns(plain.cycle.trace)["voltage_v"], abs=0.01
    )


@pytest.mark.parametrize(
    ("amps", "ohm", "dt_s"),
    [
        ([0, 0, 3], 0.003, 1),
        ([0, 0, 3], -0.02, 1),
        ([0, 0, 3], 0.1, 60),
        ([2] * 90 + [3], 0.1, 1),
        ([0, 0, -3], 0.1, 1),
    ],
)
def test_what_is_not_taken_for_wiring(amps, ohm, dt_s):
    assert wired(amps, ohm, dt_s).filter.belief.mean[WIRING] == 0


@pytest.mark.parametrize(("later_ohm", "kept_ohm"), [(0.06, 0.06), (0.14, 0.1)])
def test_under_load_wiring_may_prove_less_but_not_more(later_ohm, kept_ohm):
    got = wired([0, 0, 3, 3], np.array([0, 0, 0.1, later_ohm]))
    assert got.filter.belief.mean[WIRING] == approx(kept_ohm, abs=0.003)


def test_a_gap_moves_the_charge_as_its_load_would_and_adds_its_uncertainty():
    estimator = following(Twin([2] * 100, 0.8, 1, FITTED))
    before, cycle = copy(estimator.filter.belief), copy(estimator.cycle)
    core.ebb_estimator_bridge(estimator, new("reading", dt_s=360, current_a=3, voltage_v=3.7), 0.03)
    belief, added = estimator.filter.belief, np.diag([0.03**2, 0, 0, 0])
    assert belief.mean[SOC] == approx(before.mean[SOC] - 0.1 * before.mean[DRAIN])
    assert covariance(belief) == approx(covariance(before) + added, abs=1e-8)
    assert belief.mean[MIDDLE_A] == approx(3, rel=0.01) and estimator.cycle.start_sd == approx(0.03)
    assert estimator.cycle.drawn_soc - cycle.drawn_soc == approx(0.1)
    assert estimator.cycle.segment.drawn_soc - cycle.segment.drawn_soc == approx(0.1)
    assert estimator.history.duty.work_a > 2.5


@pytest.mark.parametrize(("work_a", "spoiled"), [(2, False), (2, True), (0.03, True)])
def test_a_recount_puts_charge_back_and_may_begin_the_cycle_again(work_a, spoiled):
    estimator = following(Twin([work_a] * 400 + [0.001] * 90, 0.8, 3, FITTED))
    soc, idle_soc = estimator.filter.belief.mean[SOC], estimator.history.duty.idle_soc
    core.ebb_estimator_recount(estimator, 0.05, 0.25, spoiled)
    assert estimator.filter.belief.mean[SOC] == approx(soc + 0.05)
    assert (estimator.cycle.drawn_soc == 0) == spoiled and (estimator.history.count > 0) == (
        work_a > 1
    )
    assert estimator.history.duty.idle_soc == approx(idle_soc / 4 * (work_a > 1))


@pytest.mark.parametrize(("celsius", "afresh"), [(0, True), (22, False)])
def test_a_thermometer_that_shows_the_cold_late_takes_back_what_was_put_down_to_health(
    celsius, afresh
):
    pack = Twin([3] * 100, 0.9, 1, FITTED, celsius)
    pack.rows["c"][:-1] = np.nan
    estimator = following(pack)
    assert (estimator.cycle.drawn_soc < 0.001) == afresh
    if afresh:
        assert array(estimator.filter.belief.mean)[:3] == approx([pack.soc[-1], 1, 1], abs=0.01)


@pytest.mark.parametrize("off_v", [-0.08, 0.08])
def test_a_lasting_misfit_frees_the_bias(off_v):
    def freed(off_v):
        pack = Twin([3] * 200, 0.8, 1, FITTED)
        pack.rows["v"][150:] += off_v
        return following(pack).filter.novel_v

    assert freed(0) < 0.001 and 0.01 < freed(off_v) < 0.06


def test_a_learned_curve_is_trusted_at_the_charges_and_the_load_that_it_was_learned_at():
    def freed(passes, load_a):
        pack = Twin([3] * 400, 0.8, 4)
        firmware = Firmware(pack.cell, 0.8)
        curve = firmware.prognoser.learner.learned.curve
        curve.bias_sd_v, curve.load_a, curve.passes = 0.005, load_a, [passes] * len(curve.passes)
        return firmware.feed(pack.rows).prognoser.estimator.filter.novel_v

    room_v = Firmware(Twin([0]).cell).cell.uncertainty.bias_sd_v - 0.005
    assert 0.5 * room_v < freed(0, 3) == approx(freed(1, 90)) and freed(0, 3) < 1.05 * room_v
    assert rising([freed(1, 3), freed(1, 3.5), freed(1, 4), freed(0, 3)]) and freed(1, 2.3) > freed(
        1, 3
    )


def test_the_cut_off_is_noted_where_the_file_would_have_it_and_the_last_stretch_is_kept():
    pack = Twin([3] * 1700, 0.9, 2, FITTED)
    pack.rows = pack.rows[: pack.end + 1]
    cycle = ffi.addressof(following(pack).cycle)
    assert cycle.spent and cycle.cutoff_soc == approx(pack.soc[pack.end], abs=0.005)
    assert columns(cycle.trace)["width_soc"].sum() == approx(cycle.drawn_soc, abs=1e-5)
    cycle.spent = 0
    for more_soc, ended in ((0.002, True), (0.05, False)):
        cycle.drawn_soc = cycle.touched_soc + more_soc
        assert core.ebb_cycle_at_cutoff(cycle) == ended


def charged(taper_s=600, end_a=0.1, soc=0.5, height=1.0, current_a=1.5):
    """At a steady current, and then at a held voltage while the current falls exponentially."""
    tail_a = current_a * np.exp(
        -np.arange(1, taper_s * np.log(current_a / end_a) / 5) * 5 / taper_s
    )
    steady = round(((0.995 - soc) * 3 * 3600 - taper_s * (current_a - 0.1)) / current_a / 5)
    pack = Twin([0] + [-current_a] * steady + list(-tail_a), soc, 5, FITTED)
    held_v = height * rest_v(1, FITTED)
    pack.rows["v"] = np.minimum(
        np.linspace(pack.rows["v"][1], held_v, steady + 1).tolist() + [held_v] * len(tail_a), held_v
    )
    pack.rows["v"] += 1e-4 * (np.arange(len(pack.rows)) % 2)
    return pack


@pytest.mark.parametrize("taper_s", [400, 1200])
def test_the_taper_is_measured_and_then_gives_the_time_to_full_all_along(taper_s):
    pack = charged(taper_s)
    done = following(pack)
    assert done.charge.full and done.learned.vehicle.taper_s == approx(taper_s, rel=0.2)
    assert done.filter.belief.mean[SOC] == approx(1, abs=0.002) and done.cycle.start_sd < 0.01
    assert core.ebb_charge_time_s(done, 0.9, 1) == 0
    rows, end = pack.rows, np.flatnonzero(pack.rows["a"][1:] > -0.15)[0]
    for count in np.linspace(40, end - 20, 6).astype(int):
        pack.rows = rows[:count]
        estimator = following(pack)
        ffi.cast("ebb_learned *", estimator.learned).vehicle.taper_s = taper_s
        got_s = core.ebb_charge_time_s(estimator, pack.soc[count], 1)
        assert got_s == approx(5 * (end - count), abs=0.3 * taper_s + 30)
    pack.rows = rows[:40]
    worn_s, new_s = (core.ebb_charge_time_s(following(pack), 0.2, drain) for drain in (2, 1))
    assert new_s - worn_s == approx(0.4 * 3 * 3600 / 1.5, rel=0.01)


def test_a_pack_is_full_only_if_the_current_has_tapered_at_a_full_packs_voltage():
    assert (
        not following(charged(end_a=0.2)).charge.full
        and not following(charged(height=0.98)).charge.full
    )
    assert following(charged(end_a=0.06, current_a=0.3)).charge.full
    assert not following(charged(end_a=0.14, current_a=0.3)).charge.full


@pytest.mark.parametrize(
    ("current_a", "height", "full"), [(0, 1.03, 1), (0.03, 1.03, 1), (0, 1.01, 0), (1, 1.05, 0)]
)
def test_a_float_charger_shows_by_its_voltage_alone(current_a, height, full):
    pack = Twin([current_a] * 30, 1, 1, FITTED)
    pack.rows["v"] += (height - 1) * rest_v(1, FITTED)
    assert following(pack).charge.full == full


def test_the_voltage_is_trusted_after_a_charge_once_the_pack_has_rested_or_worked():
    def counting(current_a, for_s):
        dts_s = np.array([10] * 90 + [for_s / 100] * 100)
        return following(Twin([-1] * 90 + [current_a] * 100, 0.5, dts_s, FITTED)).filter.counting

    assert counting(0, 600) and not counting(0, 20000)
    assert counting(1, 20) and not counting(1, 600)


def test_the_next_cycle_starts_where_the_charge_ends_with_the_lags_of_that_charge():
    pack = Twin([3] * 300 + [-1.5] * 200, 0.8, 4, FITTED)
    estimator = following(pack)
    assert (
        estimator.cycle.start_soc == approx(pack.soc[-1], abs=0.005)
        and estimator.cycle.drawn_soc == 0
    )
    assert (
        0.005 < estimator.cycle.start_sd < 0.05
        and estimator.learned.uses == 1 == estimator.same_pack
    )
    assert estimator.filter.belief.mean[MIDDLE_A + 1] < -0.5 and estimator.history.duty.work_a == 0


def guessed(true_a, usual_a=2.0, read_a=0.0, dt_s=1.0, **hint):
    pack = Twin([2] * 200 + [true_a], 0.8, np.array([1] * 200 + [dt_s]), FITTED)
    voltage_v, pack.rows = pack.rows["v"][-1], pack.rows[:-1]
    estimator, reading = (
        following(pack),
        new("reading", dt_s=dt_s, voltage_v=voltage_v, current_a=read_a),
    )
    hint = new("hint", **{"usual_a": usual_a, "full_v": 4.2, "slope_v": 1} | hint)
    core.ebb_guess_current(estimator, hint, reading)
    assert reading.guessed
    return reading.current_a, estimator.guess.soc_sd


@pytest.mark.parametrize("dt_s", [1, 60])
def test_a_guess_stays_with_the_likely_current_until_the_voltage_says_otherwise(dt_s):
    guesses_a = np.array([guessed(a, dt_s=dt_s)[0] for a in (-4, -3, 1.8, 2.2, 7, 8)])
    assert guesses_a[2:4] == approx(2, abs=0.02) and np.diff(guesses_a)[[0, 4]] == approx(
        1, abs=0.15
    )
    assert 0.5 < 8 - guesses_a[-1] < 3 and 0.5 < guesses_a[0] + 4 < 3
    assert guessed(1.5, 1.5, dt_s=dt_s)[0] == 1.5 and guessed(2, 2.5, dt_s=dt_s)[0] == approx(
        2, abs=0.02
    )
    assert guessed(5, read_a=-5, dt_s=dt_s, reversed=True)[0] == 5
    assert guessed(5, read_a=3, dt_s=dt_s, clipped=True)[0] == approx(5, rel=0.05)
    assert guessed(1, read_a=3, dt_s=dt_s, clipped=True)[0] == 3


def test_a_guess_adds_uncertainty_with_the_flow_up_to_what_the_curves_slope_allows():
    short, long = (guessed(2, dt_s=dt_s)[1] / (2 * dt_s / 3600 / 3) for dt_s in (1, 20))
    assert 0.1 < short == approx(long) and short < 0.6 and guessed(-4)[1] > 0
    steep, gentle, flat = (guessed(2, dt_s=3000, slope_v=slope_v)[1] for slope_v in (2, 1, 0))
    assert gentle == approx(2 * steep) and rising([0.025, gentle, 0.06, flat, 0.4])


def scaled(gain, count=1700, soc=0.97, celsius=25.0):
    pack = Twin([3] * count, soc, 2, FITTED, celsius)
    pack.rows["a"] *= gain
    pack.rows["c"] = np.nan
    return following(pack)


@pytest.mark.parametrize("gain", [0.05, 0.1, 0.2])
def test_a_current_that_is_far_too_low_is_scaled_towards_the_truth_and_teaches_nothing(gain):
    estimator = scaled(gain, 1300)
    assert 0.8 < estimator.current_scale * gain < 1.2 and estimator.cycle.spoiled


def test_one_that_is_far_too_high_is_lowered_cautiously_once_the_count_has_run_out():
    assert scaled(2, 400).current_scale == 1 and 0.9 < 2 * scaled(2, 1100).current_scale < 1.7
    assert scaled(1.3).current_scale == 1 == scaled(0.6).current_scale
    assert scaled(1, celsius=0).current_scale == 1
