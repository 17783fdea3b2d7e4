"""What the stages ask of the default model must agree with its time steps, and its noise must be
that of a random walk. The filter's update is held against a dense one in float64."""

import numpy as np
import pytest
from c_api import Firmware, cell_struct, core, ffi
from pytest import approx
from stages import (
    AMBIENT,
    BIAS,
    DRAIN,
    FAST_A,
    MIDDLE_A,
    RESISTANCE,
    SLOW_A,
    SOC,
    WARMING,
    WIRING,
    array,
    covariance,
    falling,
    floats,
    new,
    rising,
    set_covariance,
)
from twin import changed

COVERED = {"min_current_a": 1, "max_current_a": 4, "min_temperature_c": 10, "max_temperature_c": 30}
BENT = {"transfer_per_v": 5, "depletion_per_v": 2, "surface_bend": 8}
MIXED = {"diffusion_mix": 0.3, "surface_mix": 0.6}
CELL = changed("samsung-30q", parameters=BENT | MIXED, coverage=COVERED)
STRUCT = cell_struct(CELL)


def model():
    return core.ebb_model_of(STRUCT)


def state(soc=0.6, current_a=2.0, celsius=20.0, resistance=1.0):
    """Settled under a current."""
    x = np.zeros(len(new("belief").mean))
    x[[SOC, DRAIN, RESISTANCE, AMBIENT, WARMING]] = soc, 1, resistance, celsius - 3, 3
    x[[FAST_A, MIDDLE_A, SLOW_A]] = current_a
    return x


def any_state(seed):
    rng, x = np.random.default_rng(seed), state()
    x[: WIRING + 1] = rng.uniform(
        [0.1, 0.8, 0.6, -0.03, -4, -4, -4, -5, 0, 0], [0.95, 1.4, 1.8, 0.03, 6, 6, 6, 35, 8, 0.02]
    )
    return x


def stepped(x, current_a, dt_s=0.0, cell=STRUCT):
    """The state after a step, and its voltage."""
    block = new("block")
    core.ebb_model_try(model(), cell, new("belief", mean=list(x)), current_a, dt_s, block)
    return np.array([row[0] for row in block.x]), block.emf_v[0] - block.ohm[0] * current_a


@pytest.mark.parametrize("seed", range(12))
def test_the_strained_voltage_is_that_of_a_step_of_no_length(seed):
    x, current_a, strain = any_state(seed), seed - 4.0, new("strain")
    ohm = core.ebb_ecm_strain(STRUCT, floats(x), current_a, strain)
    strained_v = core.ebb_ecm_strained_v(STRUCT, floats(x), strain, x[SOC])
    assert strained_v + x[BIAS] - x[WIRING] * current_a == approx(
        stepped(x, current_a)[1], abs=1e-5
    )
    x[RESISTANCE] += 1
    lost_v = strained_v - core.ebb_ecm_strained_v(STRUCT, floats(x), strain, x[SOC])
    assert ohm * core.ebb_strain_a(STRUCT, strain, x[SOC]) == approx(lost_v, abs=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_a_settled_load_is_at_the_cut_off_where_it_is_said_to_end(seed):
    cell, x = cell_struct(CELL.resized(cutoff_v=3.3)), any_state(seed)
    x[[FAST_A, MIDDLE_A, SLOW_A]] = 0
    end_soc = core.ebb_ecm_end_soc(cell, floats(x), 3)
    x[[FAST_A, MIDDLE_A, SLOW_A]] = 3
    under_v, over_v = (stepped([end_soc + off, *x[1:]], 3)[1] for off in (-0.005, 0.005))
    assert under_v < 3.3 < over_v


@pytest.mark.parametrize("soc", [0.02, 0.13, 0.5, 0.97, 1])
def test_the_voltage_at_rest_gives_the_charge_back(soc):
    rest_v = stepped(state(soc, 0), 0)[1]
    assert core.ebb_ecm_ocv_v(STRUCT, soc) == approx(rest_v)
    assert core.ebb_ecm_rest_soc(STRUCT, rest_v) == approx(soc, abs=0.001)
    assert core.ebb_ecm_rise_v(STRUCT, 0, soc) == approx(rest_v - stepped(state(0, 0), 0)[1], 1e-5)


def test_past_its_ends_the_curve_runs_away_and_faster_below():
    empty_v, full_v = (core.ebb_ecm_ocv_v(STRUCT, soc) for soc in (0, 1))
    below_v, above_v = (core.ebb_ecm_ocv_v(STRUCT, soc) for soc in (-0.02, 1.02))
    assert 0.02 < above_v - full_v < (empty_v - below_v) / 1.5 < 0.5


def test_a_worn_cell_sags_in_the_middle_and_not_at_the_ends():
    def sag_v(soc, drain):
        return stepped(state(soc, 0), 0)[1] - stepped([soc, drain, *state(soc, 0)[2:]], 0)[1]

    assert [sag_v(soc, 1.3) for soc in (-0.05, 0, 1, 1.05)] == [0] * 4
    assert 0.005 < sag_v(0.2, 1.3) < sag_v(0.5, 1.3) < 0.06
    assert sag_v(0.8, 1.6) == approx(2 * sag_v(0.2, 1.3), rel=1e-3)


@pytest.mark.parametrize("bias_v", [-0.05, 0.05])
@pytest.mark.parametrize("current_a", [-3, 3])
def test_the_bias_fades_with_flow_and_a_prediction_counts_less_on_a_rise(bias_v, current_a):
    x = state()
    x[BIAS] = bias_v
    kept = stepped(x, current_a, 360)[0][BIAS] / bias_v
    x[core.ECM_FORESEEING] = 1
    foreseen = stepped(x, current_a, 360)[0][BIAS] / bias_v
    assert 0.3 < kept < 0.9 and (foreseen == kept if bias_v > 0 else kept < foreseen < 1)


def noise(x, current_a=None, dt_s=1.0, thermometer=True, cell=STRUCT):
    current_a = x[MIDDLE_A] if current_a is None else current_a
    reading = new("reading", dt_s=dt_s, current_a=current_a, has_temperature=thermometer)
    out = new("noise")
    core.ebb_model_noise(model(), cell, reading, floats(x), out)
    return out


@pytest.mark.parametrize("seed", range(6))
def test_variance_and_information_add_up_over_time_whichever_way_the_charge_flows(seed):
    x = any_state(seed)
    short, long = noise(x, 5, 0.25), noise(x, 5, 4)
    assert array(long.process) == approx(4 * array(short.process), rel=1e-5)
    assert (long.weight, long.voltage_v) == approx((16 * short.weight, short.voltage_v), rel=1e-5)
    x[[FAST_A, MIDDLE_A, SLOW_A]] *= -1
    assert array(noise(x, -5, 4)) == approx(array(long), rel=1e-5)
    assert noise(x, 5, 1e5).weight == noise(x, 5, 1e6).weight < 1
    assert noise(x, 5, 1e5).process[BIAS] == noise(x, 5, 1e6).process[BIAS]


def test_at_rest_only_the_count_wanders_and_a_load_adds_to_that():
    resting, light, heavy = (noise(state(), current_a, 3600) for current_a in (0, 1, 3))
    assert 0 < resting.process[SOC] < 0.005 and not array(resting.process)[1:].any()
    added = [
        array(one.process)[:3] ** 2 - array(resting.process)[:3] ** 2 for one in (light, heavy)
    ]
    assert added[1] == approx(3 * added[0], rel=1e-4) and (added[0] > 0).all()
    assert (array(heavy.process) < 0.1).all()


def test_the_walk_holds_the_bias_within_the_files_slow_error():
    x = state(current_a=3)
    x[BIAS] = 1
    steady_sd_v = noise(x).process[BIAS] / np.sqrt(1 - stepped(x, 3, 1)[0][BIAS] ** 2)
    assert 0.3 < steady_sd_v / STRUCT.uncertainty.bias_sd_v < 1
    assert 1 < noise(x, thermometer=False).process[BIAS] / noise(x).process[BIAS] < 5


def test_the_model_is_less_sure_the_further_it_is_from_what_its_file_covers():
    def walks(**conditions):
        return array(noise(state(**conditions), 2).process)[[RESISTANCE, BIAS]]

    usual = walks()
    assert walks(current_a=3.9, celsius=11) == approx(usual)
    assert walks(resistance=2) == approx(usual * [2, 1])
    for currents_a in ([2, 0.7, 0.3], [2, 5, 8]):
        assert all(map(rising, np.transpose([walks(current_a=a) for a in currents_a])))
    assert rising([walks(celsius=celsius)[1] for celsius in (20, 5, -5)])
    assert usual[1] < walks(celsius=50)[1] < walks(celsius=-10)[1] < 30 * usual[1]
    assert (walks(current_a=8) < 30 * usual).all()


def test_a_reading_tells_less_at_the_knee_at_the_top_and_in_a_swing():
    def sd_v(soc=0.6, current_a=2, settled_a=2):
        return noise(state(soc, settled_a), current_a).voltage_v

    assert sd_v() == approx(STRUCT.uncertainty.voltage_sd_v) == sd_v(0.85)
    assert rising([sd_v(), sd_v(0.4), sd_v(0.12)]) and sd_v() < sd_v(0.99) < sd_v(0.12) < 0.2
    assert sd_v(0.12, 0, 0) < sd_v(0.12, 4, 4)
    assert sd_v() < sd_v(current_a=6) == approx(sd_v(current_a=-2)) and sd_v(current_a=6) < 0.05
    plateau, knee = noise(state()), noise(state(0.12))
    assert plateau.weight < knee.weight
    assert knee.weight / knee.voltage_v**2 < plateau.weight / plateau.voltage_v**2


def test_distances_from_what_the_file_covers():
    assert [core.ebb_novel_a(STRUCT, a) for a in (-6, 0.25, 2, 7)] == [2, 0.75, 0, 3]
    rates = [core.ebb_novel_c_rate(STRUCT, *a) for a in ((2, 2), (2, 0), (7, 2), (2, 1 / np.e))]
    assert rates == approx([0, 0, 1, 1])
    cold, mild, hot = (
        core.ebb_novel_k(model(), STRUCT, floats(state(celsius=celsius))) for celsius in (0, 20, 40)
    )
    assert cold == 10 > hot > mild == 0


def test_a_load_at_the_first_reading_is_settled_more_in_the_quicker_lags():
    belief = new("belief")
    core.ebb_model_begin(model(), STRUCT, new("reading", current_a=2), 0.4, belief)
    x, sds, stated = array(belief.mean), np.sqrt(np.diag(covariance(belief))), STRUCT.uncertainty
    assert falling([2, *x[[FAST_A, MIDDLE_A, SLOW_A]]]) and x[AMBIENT] == STRUCT.ambient_c
    assert x[:4] == approx([0.4, 1, 1, 0]) and sds[BIAS] > stated.bias_sd_v
    assert sds[:3] == approx(
        [0, np.hypot(stated.capacity_sd, stated.ageing_sd), stated.resistance_sd]
    )


def dense_update(x, spread, reading, process, noise_v, kappa):
    """Julier's unscented update, with the process noise added after the step."""
    away = np.pad(np.linalg.cholesky((4 + kappa) * spread).T, ((0, 0), (0, len(x) - 4)))
    after = [stepped(point, reading.current_a, reading.dt_s) for point in (x, *x + away, *x - away)]
    points = np.array([[*point[:4], voltage_v] for point, voltage_v in after])
    weights = np.array([kappa, *[0.5] * 8]) / (4 + kappa)
    mean = weights @ points
    joint = np.cov(points.T, aweights=weights, bias=True) + np.diag([*process, noise_v]) ** 2
    gain = joint[:4, 4] / joint[4, 4]
    mean[:4] += gain * (reading.voltage_v - mean[4])
    return mean, joint[:4, :4] - np.outer(gain, joint[4, :4]), joint[4, 4]


@pytest.mark.parametrize("scalar", [0, 1])
@pytest.mark.parametrize("seed", range(6))
def test_the_square_root_update_is_the_dense_one(seed, scalar):
    rng, x, kappa = np.random.default_rng(seed), any_state(seed), seed % 3 * 0.75
    firmware = Firmware(CELL, 0.5, scalar=scalar)
    own = ffi.addressof(firmware.prognoser.estimator.filter)
    sds, process = np.array([0.08, 0.1, 0.2, 0.01]), [0.01, 0.02, 0.03, 0.004]
    spread = np.corrcoef(rng.normal(size=(4, 9))) * np.outer(sds, sds)
    own.belief.mean = list(x)
    set_covariance(own.belief, spread)
    voltage_v = stepped(x, 4, 200)[1] + 0.04 * (-1) ** seed
    reading = new("reading", dt_s=200, current_a=4, voltage_v=voltage_v)
    quartered = new("noise", process=process, voltage_v=0.02, weight=0.25)
    own.kernels.unscented(own, reading, quartered, kappa, floats(x))
    mean, spread, variance_v2 = dense_update(x, spread, reading, process, 0.04, kappa)
    assert [*array(own.belief.mean)[:4], own.expected.voltage_v] == approx(mean, abs=1e-5)
    assert array(own.belief.mean)[4:] == approx(stepped(x, 4, 200)[0][4:], abs=1e-5)
    assert covariance(own.belief) == approx(spread, abs=1e-7, rel=1e-3)
    assert own.expected.sd_v**2 == approx(variance_v2 - 0.04**2 + 0.02**2, rel=1e-3)


def test_a_wild_voltage_pulls_no_harder_than_a_clearly_wrong_one_either_way():
    def pull(off_v):
        firmware = Firmware(CELL, 0.6)
        own = ffi.addressof(firmware.prognoser.estimator.filter)
        voltage_v = stepped(array(own.belief.mean), 0)[1] + off_v
        assert core.ebb_filter_update(own, new("reading", dt_s=10, voltage_v=voltage_v))
        return own.belief.mean[BIAS]

    assert pull(1) == pull(2) == approx(-pull(-1), rel=1e-3)
    assert 0 < pull(0.01) < pull(0.03) < pull(1)
