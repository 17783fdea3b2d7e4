"""The first charge: from a voltage alone, and from a memory that the voltage may contradict."""

import numpy as np
import pytest
from c_api import Firmware, core, ffi
from pytest import approx
from stages import BIAS, DRAIN, RESISTANCE, SOC, WIRING, array, copy, covariance, kept, new
from twin import FITTED, USUAL, Twin, at_rest, changed, fed, rest_v

from ebb import Prognoser
from ebb.core.ecm import SOC_GRID

SLOPE_V = 1.2


def straight(bias_sd_v=0.02):
    curve = {"ocv_v": [3.0 + SLOPE_V * soc for soc in SOC_GRID]}
    return changed(parameters=curve, uncertainty={"bias_sd_v": bias_sd_v, "voltage_sd_v": 0.004})


def first(cell, voltage_v, current_a=0, memory=None):
    prognoser = Prognoser(cell)
    if memory:
        prognoser.restore(prognoser.memory() | memory)
    assert prognoser.update(0, voltage_v, current_a, 25)
    return prognoser.estimate()


@pytest.mark.parametrize("bias_sd_v", [0.02, 0.05])
@pytest.mark.parametrize("soc", [0.35, 0.6])
def test_on_a_straight_curve_the_first_voltage_is_a_linear_measurement(soc, bias_sd_v):
    got = first(straight(bias_sd_v), 3 + SLOPE_V * soc)
    assert got.soc == approx(soc, abs=0.012)
    assert 1 < got.soc_sd / (bias_sd_v / SLOPE_V) < 1.7


@pytest.mark.parametrize("name", ["generic-nmc", "generic-lfp", "generic-lead", "samsung-30q"])
def test_the_first_charge_rises_with_the_voltage_and_its_interval_holds(name):
    cell, socs = changed(name), np.linspace(0.05, 1, 20)
    found = [first(cell, rest_v(soc, cell)) for soc in socs]
    assert np.all(np.diff([got.soc for got in found]) > -0.01)
    assert all(
        abs(got.soc - soc) < 2 * got.soc_sd + 0.01 for got, soc in zip(found, socs, strict=True)
    )
    assert found[-1].soc > 0.95 and (
        found[0].soc_sd < 0.06 or name in ("generic-lfp", "generic-lead")
    )


@pytest.mark.parametrize("soc", [0.35, 0.6])
def test_under_load_the_drop_is_allowed_for_and_the_charge_is_less_sure(soc):
    pack = Twin([4] * 30, soc, cell=FITTED)
    loaded = first(FITTED, pack.rows["v"][-1], 4)
    assert loaded.soc == approx(pack.soc[-1], abs=0.04)
    assert loaded.soc_sd > first(FITTED, rest_v(soc, FITTED)).soc_sd


@pytest.mark.parametrize(
    ("soc", "sd", "stands"),
    [
        (0.52, 0.01, True),
        (0.45, 0.01, True),
        (0.7, 0.01, False),
        (0.3, 0.01, False),
        (0.53, 0.2, False),
    ],
)
def test_a_remembered_charge_stands_if_the_voltage_agrees_and_knows_no_better(soc, sd, stands):
    got = first(straight(0.032), 3.6, memory={"soc": soc, "soc_sd": sd})
    assert got.soc == approx(soc if stands else 0.5, abs=0.012)
    assert (sd <= got.soc_sd < 0.025) == stands


def test_a_pack_that_is_known_by_name_is_predicted_from_its_own_health():
    def median_s(ratio, same_pack):
        prognoser = Prognoser(FITTED)
        health = {"capacity_ratio": ratio, "capacity_sd": 0.01, "resistance_sd": 0.05}
        prognoser.restore(prognoser.memory() | health, same_pack=same_pack)
        prognoser.update(0, rest_v(0.9, FITTED), 0, 25)
        return prognoser.predict("1A").rul_p50_s

    assert median_s(0.7, True) / median_s(1, True) == approx(0.7, abs=0.02)
    assert median_s(0.7, True) <= median_s(0.7, False) < median_s(1, False)


@pytest.mark.parametrize("method", ["ukf", "pf"])
@pytest.mark.parametrize("how", ["stated", "found", "after a gap"])
def test_each_filter_goes_on_from_a_new_start(how, method):
    pack = Twin([0] * 10, 0.4)
    prognoser = Prognoser(USUAL, filter=method) if how == "found" else at_rest(0.9, filter=method)
    if how == "stated":
        prognoser.assume(0.4, 25)
    elif how == "after a gap":
        fed(prognoser, Twin([3] * 10, 0.9).rows)
        pack.rows["ms"] += 1_800_000
    assert fed(prognoser, pack.rows).estimate().soc == approx(0.4, abs=0.15)


def estimator_of(cell):
    estimator = ffi.addressof(kept(Firmware(cell)).prognoser.estimator)
    return estimator, estimator.filter


def voltage_v(filter_, x, current_a):
    block = new("block")
    core.ebb_model_try(
        filter_.model, filter_.cell, new("belief", mean=list(x)), current_a, 0, block
    )
    return block.emf_v[0] - block.ohm[0] * current_a


def plain(**uncertainty):
    rows = len(SOC_GRID)
    flat = {name: [0.012] * rows for name in ("series_ohm", "fast_ohm", "slow_ohm")}
    parameters = flat | {"ocv_v": [3.2 + soc for soc in SOC_GRID]}
    return changed(parameters=parameters, uncertainty={"voltage_sd_v": 0.006} | uncertainty)


def started(cell, soc, current_a, off_v=0.0, memory=None, wiring_ohm=0.0):
    """The estimator's filter, and the belief that it would have if it were told the charge."""
    estimator, filter_ = estimator_of(cell)
    learned = ffi.cast("ebb_learned *", estimator.learned)
    learned.vehicle.wiring_ohm = wiring_ohm
    learned.pack.soc, learned.pack.soc_sd = memory or (-1, 0)
    reading = new("reading", current_a=current_a)
    core.ebb_start_at(estimator, reading, soc)
    told = copy(filter_.belief)
    reading.voltage_v = voltage_v(filter_, told.mean, current_a) + off_v
    core.ebb_start_from(estimator, reading)
    return filter_, told


def slopes_v(filter_, belief, current_a):
    x, steps = array(belief.mean), 0.01 * np.eye(len(belief.mean))[:4]
    return (
        np.array(
            [
                voltage_v(filter_, x + s, current_a) - voltage_v(filter_, x - s, current_a)
                for s in steps
            ]
        )
        / 0.02
    )


@pytest.mark.parametrize("current_a", [0, 2, 5])
@pytest.mark.parametrize("soc", [0.35, 0.6])
def test_with_no_prior_for_the_charge_it_takes_up_the_errors_of_all_the_others(soc, current_a):
    filter_, told = started(
        plain(bias_sd_v=0.02, resistance_sd=0.2), soc, current_a, wiring_ohm=0.05
    )
    got, prior, slopes = (
        covariance(filter_.belief),
        covariance(told),
        slopes_v(filter_, told, current_a),
    )
    assert array(filter_.belief.mean) == approx(array(told.mean), abs=0.006)
    assert filter_.belief.mean[WIRING] == approx(0.05) and prior[DRAIN, RESISTANCE] > 0
    assert filter_.expected.sd_v**2 > slopes @ prior @ slopes
    assert 0.9 < np.sqrt(got[SOC, SOC]) * slopes[SOC] / filter_.expected.sd_v < 1.4
    regression = -(prior @ slopes)[1:] / filter_.expected.sd_v**2 * slopes[SOC]
    assert got[SOC, 1:] / got[SOC, SOC] == approx(regression, rel=0.1, abs=0.01)


@pytest.mark.parametrize("current_a", [0, 4])
@pytest.mark.parametrize("off_v", [-0.015, 0.01])
def test_with_the_charge_remembered_it_is_a_kalman_update_of_the_others(off_v, current_a):
    filter_, told = started(plain(bias_sd_v=0.02), 0.5, current_a, off_v, (0.5, 0.004))
    prior, slopes = covariance(told), slopes_v(filter_, told, current_a)
    gain = prior @ slopes / filter_.expected.sd_v**2
    assert array(filter_.belief.mean)[:4] - array(told.mean)[:4] == approx(gain * off_v, 0.02, 1e-6)
    expected = prior - np.outer(gain, slopes @ prior)
    assert covariance(filter_.belief)[1:, 1:] == approx(expected[1:, 1:], rel=0.03, abs=1e-7)
    assert 0.004 < core.ebb_root_sd(ffi.addressof(filter_.belief), SOC) < 0.007


@pytest.mark.parametrize("name", ["generic-nmc", "samsung-30q", "generic-lfp"])
@pytest.mark.parametrize("soc", [0.07, 0.15, 0.4, 0.7])
@pytest.mark.parametrize("current_a", [0, 3])
def test_on_a_real_curve_the_charge_is_that_of_a_fine_grid(name, soc, current_a):
    filter_, told = started(changed(name), soc, current_a, wiring_ohm=0.06)
    grid, x = np.linspace(0, 0.97, 98), array(told.mean)
    offs_v = (
        np.array([voltage_v(filter_, [at, *x[1:]], current_a) for at in grid])
        - filter_.expected.voltage_v
    )
    weights = np.exp(-0.5 * (offs_v / filter_.expected.sd_v) ** 2)
    mean, sd = np.average(grid, weights=weights), np.sqrt(np.cov(grid, aweights=weights, bias=True))
    if sd < 0.1:
        assert filter_.belief.mean[SOC] == approx(mean, abs=sd + 0.005)
    assert 0.7 * sd < np.sqrt(covariance(filter_.belief)[SOC, SOC]) < 3 * sd + 0.007


def test_a_pack_that_is_probably_full_is_taken_to_be_and_its_bias_makes_room():
    filter_, told = started(plain(bias_sd_v=0.05), 1, 0, -0.02)
    x = array(filter_.belief.mean)
    assert x[SOC] == approx(0.995, abs=0.006) and -0.04 < x[BIAS] < -0.01


def test_the_resistance_is_less_sure_in_cold_that_the_file_does_not_cover():
    def sd(colder_k):
        estimator, filter_ = estimator_of(plain())
        celsius = filter_.cell.coverage.min_temperature_c - colder_k
        core.ebb_start_at(estimator, new("reading", temperature_c=celsius, has_temperature=1), 0.5)
        return np.sqrt(covariance(filter_.belief)[RESISTANCE, RESISTANCE])

    assert sd(-5) == sd(0) < sd(30) / 1.03 < sd(0) + 0.4
