"""The default model's parts against each other, and its noise against the laws of random walks."""

import numpy as np
import pytest
from internals import (
    AMBIENT,
    BIAS,
    DRAIN,
    FAST,
    MIDDLE,
    RESISTANCE,
    SLOW,
    SOC,
    WARMING,
    WIRING,
    Inside,
    T,
    changed,
    core,
    ffi,
    floats,
    new,
    reading,
)
from pytest import approx
from scipy.stats import norm

from ebb.core.ecm import SOC_GRID

BENT = {"surface_mix": 0.4, "diffusion_mix": 0.3, "transfer_per_v": 6, "depletion_per_v": 2}
BENT |= {"surface_bend": 5, "heating_k_per_w": 9, "peak_margin": 0.3}
COVERED = {"min_current_a": 1, "max_current_a": 6, "min_temperature_c": 10, "max_temperature_c": 30}
CELL = changed("panasonic-18650pf", parameters=BENT, coverage=COVERED)


def anywhere(seed):
    rng, pack = np.random.default_rng(seed), Inside(CELL, 0.5)
    low, high = (
        [0.2, 0.8, 0.6, -0.05, -2, -2, -2, 0, 0, 0],
        [0.9, 1.5, 2, 0.05, 6, 6, 6, 30, 9, 0.02],
    )
    pack.x[:10] = rng.uniform(low, high)
    return pack, rng.uniform(0.5, 6)


def noise(pack, dt_s, current_a, temperature_c=25.0):
    out, now = new("noise"), reading(dt_s, 3.7, current_a, temperature_c)
    core.ebb_model_noise(pack.filter.model, pack.cell, now, pack.filter.belief.mean, out)
    return out


def steady(soc, current_a, temperature_c=25.0):
    pack = Inside(CELL, soc, temperature_c)
    pack.x[[FAST, MIDDLE, SLOW]] = current_a
    return pack


def settled_ohm(soc, temperature_c=25.0):
    """By the response to a current too small to bend anything or to move the surface."""
    data = CELL.to_dict()["parameters"]
    grid_c = np.arange(-30, 71, 10)
    return sum(
        np.interp(soc, SOC_GRID, data[f"{name}_ohm"])
        * np.interp(temperature_c, grid_c, data[f"{name}_factor"])
        for name in ("series", "fast", "slow")
    )


@pytest.mark.parametrize("seed", range(8))
def test_the_voltage_under_a_strain_is_the_kernels(seed):
    (pack, current_a), strain = anywhere(seed), new("strain")
    x = pack.filter.belief.mean
    core.ebb_ecm_strain(pack.cell, x, current_a, strain)
    voltage_v = core.ebb_ecm_strained_v(pack.cell, x, strain, x[SOC])
    assert voltage_v + x[BIAS] - x[WIRING] * current_a == approx(pack.model_v(current_a), abs=2e-5)


@pytest.mark.parametrize("seed", range(8))
def test_a_steady_load_crosses_the_cut_off_at_the_end_charge(seed):
    pack, current_a = anywhere(seed)
    pack.cell.cutoff_v = 3.2
    current_a /= 3
    for _ in range(4):  # it takes the bends of the losses at the present charge
        end_soc = pack.x[SOC] = core.ebb_ecm_end_soc(pack.cell, pack.filter.belief.mean, current_a)
    pack.x[[FAST, MIDDLE, SLOW]] = current_a
    for side in (-1, 1):
        pack.x[SOC] = end_soc + 0.0025 * side
        assert side * (pack.model_v(current_a) - 3.2) > 0


def test_the_rest_curve_is_its_table_has_an_inverse_and_runs_away_at_both_ends():
    pack, socs = Inside(CELL), np.linspace(0.01, 1, 60)
    volts = np.interp(socs, SOC_GRID, CELL.to_dict()["parameters"]["ocv_v"])
    assert [pack.ocv_v(soc) for soc in socs] == approx(volts, abs=1e-5)
    assert [core.ebb_ecm_rest_soc(pack.cell, v) for v in volts] == approx(socs, abs=6e-4)
    above_v, below_v = pack.ocv_v(1.02) - pack.ocv_v(1), pack.ocv_v(0) - pack.ocv_v(-0.02)
    assert 0.1 < above_v < 0.2 and below_v == approx(T.ECM_CLIFF_RATIO * above_v, rel=1e-3)
    tenths = [core.ebb_guard_rest_v(pack.guard, soc) for soc in (0.3, 0.35, 0.99)]
    expected_v = [pack.ocv_v(0.3), (pack.ocv_v(0.3) + pack.ocv_v(0.4)) / 2, pack.ocv_v(0.9)]
    assert tenths == approx(expected_v, abs=1e-3)


def test_ripple_heats_the_series_resistance_by_the_mean_square_current():
    pack, warming_k = steady(0.6, 4), []
    for ripple in (1, 3):
        stride, block = new("stride"), new("block")
        core.ebb_model_stride(pack.filter.model, pack.cell, 30, stride)
        stride.ripple = ripple
        core.ebb_block_fill(block, pack.filter.model, pack.filter.belief, 4)
        pack.filter.kernels.step(pack.cell, stride, block, 1)
        warming_k.append(block.x[WARMING][0])
    share = -np.expm1(-30 / pack.cell.parameters.ecm.thermal_tau_s)
    assert warming_k[1] - warming_k[0] == approx(9 * 2 * block.ohm[0] * 4**2 * share, rel=1e-3)


@pytest.mark.parametrize("current_a", [-3, 3])
def test_the_bias_fades_as_charge_flows_and_the_drain_scales_the_count(current_a):
    pack = steady(0.5, 0)
    pack.x[[DRAIN, BIAS]] = 1.25, 0.04
    for _ in range(200):
        pack.step(current_a, 3.6)
    assert pack.x[SOC] == approx(0.5 - 1.25 * 0.2 * np.sign(current_a), abs=1e-4)
    assert pack.x[BIAS] == approx(0.04 * np.exp(-0.2 / T.ECM_BIAS_MEMORY_SOC), rel=0.01)


@pytest.mark.parametrize("bias_v", [-0.04, 0.04])
def test_a_prediction_counts_on_only_part_of_a_low_voltages_recovery(bias_v):
    pack = steady(0.6, 3)
    pack.x[[BIAS, pack.filter.model.foreseeing]] = bias_v, 1
    for _ in range(200):
        pack.step(3, 3.6)
    pace = 1 - T.ECM_DOUBTED_RISE_SHARE * (bias_v < 0)
    assert pack.x[BIAS] == approx(bias_v * np.exp(-0.2 * pace / T.ECM_BIAS_MEMORY_SOC), rel=0.01)


def test_a_prediction_deepens_only_what_exceeds_the_slow_current():
    pack = steady(0.6, 2)
    plain_v = np.array([pack.model_v(amps) for amps in (1, 4, 6)])
    ohm = pack.filter.block.ohm[0]
    pack.x[pack.filter.model.foreseeing] = 1
    deeper_v = plain_v - [pack.model_v(amps) for amps in (1, 4, 6)]
    assert deeper_v[0] == 0 and deeper_v[2] == approx(2 * deeper_v[1], rel=1e-3)
    assert 0.3 * 2 * ohm < deeper_v[1] < 0.3 * 2 * settled_ohm(0.6)


@pytest.mark.parametrize("current_a", [2, -5])
def test_the_walks_add_up_to_their_stated_size_over_a_capacity(current_a):
    pack, hours = steady(0.7, current_a), 3 / abs(current_a)
    pack.x[RESISTANCE] = 1.5
    over_all = floats(noise(pack, 3.6 * hours, current_a).process)[:4] * np.sqrt(1000)
    held_v = T.ECM_BIAS_DRIFT_RATIO * pack.cell.uncertainty.bias_sd_v
    assert over_all == approx(
        [
            np.hypot(T.MODEL_SOC_WALK_SD, T.MODEL_SOC_DRIFT_SD * np.sqrt(hours)),
            T.MODEL_DRAIN_WALK_SD,
            1.5 * T.MODEL_RESISTANCE_WALK_SD,
            held_v * np.sqrt(2 / T.ECM_BIAS_MEMORY_SOC),  # holds a fading state at held_v
        ],
        rel=1e-3,
    )


def test_what_the_file_does_not_cover_adds_its_share_of_the_loss_to_the_bias():
    def added_v(current_a, celsius, measured=True):
        pack = steady(0.7, current_a, celsius)
        walk_v = noise(pack, 36 / current_a, current_a, celsius if measured else None).process[BIAS]
        held_v = walk_v / np.sqrt(2 / 300 / T.ECM_BIAS_MEMORY_SOC)
        return np.sqrt(held_v**2 - (T.ECM_BIAS_DRIFT_RATIO * pack.cell.uncertainty.bias_sd_v) ** 2)

    assert added_v(9, 25) == approx(T.ECM_NOVEL_ERROR_SHARE * 3 * settled_ohm(0.7), rel=0.01)
    assert added_v(0.2, 25) == approx(T.ECM_NOVEL_ERROR_SHARE * 0.8 * settled_ohm(0.7), rel=0.01)
    for celsius, beyond_k in ((-5, 15), (50, 20 * T.MODEL_HEAT_SHARE)):
        loss_v = 4 * settled_ohm(0.7, celsius)
        assert added_v(4, celsius) == approx(T.ECM_ERROR_SHARE_PER_K * beyond_k * loss_v, rel=0.01)
    ocv_v = Inside(CELL).ocv_v(0.7)
    assert added_v(4, 25, False) == approx(T.ECM_LEAST_DRIFT_OF_VOLTAGE * ocv_v, rel=0.01)
    walk = noise(steady(0.7, -9), 1.2, -9).process[RESISTANCE] * np.sqrt(1000)
    novel = T.ECM_NOVEL_RESISTANCE_SD * 3 / 10
    assert walk == approx(np.hypot(T.MODEL_RESISTANCE_WALK_SD, novel), rel=1e-3)


@pytest.mark.parametrize(("soc", "swing_a"), [(0.7, 0), (0.7, 4), (0.17, 0), (0.97, 0)])
def test_a_reading_is_noisier_in_a_swing_at_the_knee_and_at_the_top(soc, swing_a):
    pack = steady(soc, 2)
    pack.x[[AMBIENT, WARMING]] = 20, 5
    own_v, lower = pack.cell.uncertainty.voltage_sd_v, soc - T.ECM_KNEE_AHEAD_SOC
    fall_v = pack.ocv_v(soc) - pack.ocv_v(lower)
    loaded_fall_v = fall_v + 2 * (settled_ohm(lower) - settled_ohm(soc))
    ahead_v = {0.7: 0, 0.17: loaded_fall_v, 0.97: T.ECM_TOP_RATIO * fall_v}[soc]
    swing_v = T.ECM_SWING_ERROR_SHARE * settled_ohm(soc) * swing_a
    passing_v = np.hypot(T.ECM_KNEE_ERROR_SHARE * ahead_v, swing_v)
    got = noise(pack, 60, 2 + swing_a)
    assert got.voltage_v == approx(np.hypot(own_v, passing_v), rel=1e-3)
    informing_v = got.voltage_v / np.sqrt(got.weight)
    assert informing_v == approx(np.hypot(T.ECM_NOISE_RATIO * own_v, passing_v), rel=1e-3)


@pytest.mark.parametrize(
    ("current_a", "memory_s"), [(1, T.MODEL_ERROR_MEMORY_S), (6, 1800 * T.MODEL_ERROR_MEMORY_SOC)]
)
def test_quick_readings_together_weigh_as_one_for_each_memory(current_a, memory_s):
    pack = steady(0.7, current_a)
    one = noise(pack, 600, current_a).weight
    assert 100 * noise(pack, memory_s / 100, current_a).weight == approx(one, rel=1e-3)


def test_a_misfit_walks_the_bias_and_a_counting_filter_ignores_the_voltage():
    def updated(misfit_v, voltage_v):
        pack = steady(0.7, 0)
        pack.filter.counting, pack.filter.misfit_v = 1, misfit_v
        assert core.ebb_filter_update(pack.filter, reading(36, voltage_v, -3))
        return pack.x[SOC], core.ebb_root_sd(pack.filter.belief, BIAS) ** 2

    (soc, plain_v2), (other_soc, wider_v2) = updated(0, 3.5), updated(0.2, 4.1)
    assert soc == approx(0.71, abs=1e-5) and other_soc == approx(0.71, abs=1e-5)
    assert wider_v2 - plain_v2 == approx(0.2**2 * 0.01, rel=1e-3)


def test_a_cell_is_refused_for_any_one_value_that_is_not_a_number():
    pack = Inside(CELL)
    groups = pack.file.uncertainty, pack.file.coverage, pack.file.parameters.ecm
    for values in (np.frombuffer(ffi.buffer(ffi.addressof(group)), np.float32) for group in groups):
        for k, value in enumerate(values):
            values[k] = np.nan
            assert core.ebb_cell_check(pack.file) == core.EBB_BAD_CELL
            values[k] = value
    for name in ("series", "parallel", "capacity_ah", "cutoff_v"):
        broken = Inside(CELL)
        setattr(broken.file, name, 0)
        assert core.ebb_cell_check(broken.file) == core.EBB_BAD_CELL
    assert core.ebb_cell_check(pack.file) == core.EBB_OK


def test_the_scalar_functions_are_numpys():
    for function, expected, values in (
        (core.ebb_exp, np.exp, np.linspace(-30, 30, 99)),
        (core.ebb_log, np.log, np.geomspace(1e-20, 1e20, 98)),
        (core.ebb_approach, lambda x: -np.expm1(-x), np.geomspace(1e-9, 50, 99)),
    ):
        assert [function(x) for x in values] == approx(expected(values), rel=5e-6)
    z = np.linspace(-6, 6, 99)
    assert [core.ebb_normal_cdf(x) for x in z] == approx(norm.cdf(z), abs=5e-7)
    draws = np.array([core.ebb_uniform(core.ebb_key(1, 2, k)) for k in range(2000)])
    assert np.sort(draws) == approx(np.linspace(0, 1, 2000), abs=0.04)
    assert abs(np.corrcoef(draws[1:], draws[:-1])[0, 1]) < 0.08


def test_the_square_root_in_software_is_the_correctly_rounded_one():
    values = np.random.default_rng(0).integers(0, 0x7F800000, 2000, np.uint32).view(np.float32)
    values = np.append(values, np.float32([0, 1, 4, 1e-44, np.inf]))
    assert [core.ebb_soft_sqrt(value) for value in values] == list(np.sqrt(values))


def test_the_model_alone_takes_the_packs_readings_and_refuses_what_it_cannot_run():
    one, pack = Inside(CELL, 0.8, 5), Inside(CELL.resized(series=4, parallel=2))
    rows = [(7000 + 20000 * k, 0, 6, 5, 0) for k in range(4)]
    samples, got = ffi.new("ebb_sample[]", rows), ffi.new("ebb_response[4]")
    assert core.ebb_cell_simulate(pack.file, 0.8, samples, 4, got) == core.EBB_OK
    for k, response in enumerate(got):
        one.x[AMBIENT] = 5 - one.x[WARMING]
        expected = 4 * one.step(3, 20 * (k > 0)), one.x[SOC], one.x[WARMING]
        assert (response.voltage_v, response.soc, response.warming_k) == approx(expected, 1e-5)
    for row in ((0, 0, 6, 5, 0), (99000, 0, np.nan, 5, 0)):
        samples[3] = row
        assert core.ebb_cell_simulate(pack.file, 0.8, samples, 4, got) == core.EBB_BAD_VALUE
    pack.file.series = 0
    assert core.ebb_cell_simulate(pack.file, 0.8, samples, 1, got) == core.EBB_BAD_CELL


@pytest.mark.parametrize("off_sd", [-9, 1, 9])
def test_the_filter_is_kalmans_on_a_straight_curve_but_for_outliers(off_sd):
    pack = Inside(changed(parameters={"ocv_v": [3 + 1.2 * soc for soc in SOC_GRID]}), 0.6)
    root = np.diag([0.02, 1e-3, 0.1, 0.01]) + np.tril(np.full((4, 4), 1e-3), -1)
    floats(pack.filter.belief.root)[:4, :4] = root
    now, before, x = reading(0, 0, 2), root @ root.T, pack.x[:4].astype(float)
    model_v, slope = pack.model_v(2), np.zeros(4)
    for i in range(4):
        pack.x[i] += 0.01
        slope[i] = (pack.model_v(2) - model_v) / 0.01
        pack.x[:4] = x
    stated = noise(pack, 0, 2)
    stated.weight, sd_v = 0.25, np.sqrt(slope @ before @ slope + stated.voltage_v**2)
    now.voltage_v = model_v + off_sd * sd_v
    core.ebb_filter_ukf.update(ffi.addressof(pack.filter), now, stated)
    gain = before @ slope / (slope @ before @ slope + 4 * stated.voltage_v**2)
    pull_v = np.clip(off_sd, -T.FILTER_OUTLIER_SD, T.FILTER_OUTLIER_SD) * sd_v
    assert pack.x[:4] - x == approx(gain * pull_v, rel=0.02, abs=1e-4)
    root = floats(pack.filter.belief.root)[:4, :4]
    assert root @ root.T == approx(before - np.outer(gain, slope @ before), rel=0.02, abs=1e-6)
    expected = pack.filter.expected
    assert (expected.voltage_v, expected.sd_v) == approx((model_v, sd_v), rel=0.01)
