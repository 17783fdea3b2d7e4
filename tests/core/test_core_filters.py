"""The UKF against filterpy, and the particle filter against the exact Kalman answer."""

import numpy as np
import pytest
from filter_probe import Filter, resample
from filterpy import kalman
from scipy.integrate import solve_ivp

from ebb import Cell, Prognoser
from ebb.core import binding

DAIGLE = Cell.load("daigle2012")
FILE = DAIGLE.to_dict()
# With no leak and a constant R_CP, the circuit is linear in its state.
LINEAR = Cell(FILE | {"parameters": FILE["parameters"] | {"r_cp1_ohm": 0, "r_p_ohm": 1e9}})
C_MAX = 3600 * FILE["capacity_ah"]

# Charge, the pair's voltage, the drain on the capacity, and the series resistance's ratio.
START = np.array([0.9, 0.0, 1.0, 1.0])
START_COVARIANCE = np.diag([0.03, 0.005, 0.05, 0.1]) ** 2
TRUTH = START + [0.02, 0, 0.03, -0.08]
PROCESS_SD, SD_V = np.array([2e-5, 1e-4, 2e-5, 1e-4]), 0.01


class Circuit:
    """Section 4.1 of Daigle, Saxena and Goebel (2012), in float64."""

    def __init__(self, cell):
        vars(self).update(cell.to_dict()["parameters"])

    def bulk_v(self, soc):
        return (self.q_max_c - C_MAX * (1 - soc)) / self.c_b_f

    def pair_ohm(self, soc):
        return self.r_cp0_ohm + self.r_cp1_ohm * np.exp(self.r_cp2 * (1 - soc))

    def bulk_a(self, x, current_a):
        return current_a + (self.bulk_v(x[0]) - x[1]) / self.r_p_ohm

    def step(self, x, dt_s, current_a):
        bulk_a = self.bulk_a(x, current_a)
        soc = x[0] - bulk_a * x[2] * dt_s / C_MAX
        ohm = self.pair_ohm((x[0] + soc) / 2)
        pair_v = bulk_a * ohm + (x[1] - bulk_a * ohm) * np.exp(-dt_s / (ohm * self.c_cp_f))
        return np.array([soc, pair_v, x[2], x[3]])

    def voltage(self, x, current_a):
        return self.bulk_v(x[0]) - x[1] - self.r_s_ohm * x[3] * current_a

    def discharge(self, count, dt_s, sd_v=SD_V):
        """Rows of (dt_s, voltage_v, current_a) under a load that steps between 1 A and 3 A."""
        x, rows = TRUTH, []
        for k, noise_v in enumerate(np.random.default_rng(1).normal(0, sd_v, count)):
            current_a = 1 + 2 * (k // 7 % 2)
            x = self.step(x, dt_s, current_a)
            rows.append((dt_s, self.voltage(x, current_a) + noise_v, current_a))
        return np.array(rows, np.float32).astype(float), x


def reference(circuit, rows, kappa=1, sd_v=SD_V):
    """filterpy's UKF, which on the linear circuit is the Kalman filter."""
    points = kalman.JulierSigmaPoints(4, kappa)
    ukf = kalman.UnscentedKalmanFilter(
        4, 1, 1, lambda x, current_a: [circuit.voltage(x, current_a)], circuit.step, points
    )
    ukf.x, ukf.P, ukf.Q, ukf.R = START, START_COVARIANCE, np.diag(PROCESS_SD**2), sd_v**2
    for dt_s, voltage_v, current_a in rows:
        ukf.predict(dt_s, current_a=current_a)
        ukf.update(np.array([voltage_v]), current_a=current_a)
    return ukf.x, ukf.P


def assert_close(found, expected, mean_sd, covariance_share):
    (mean, root), (true_mean, covariance) = found, expected
    sd = np.sqrt(np.diag(covariance))
    assert np.max(np.abs(mean - true_mean) / sd) < mean_sd
    assert np.max(np.abs(root @ root.T - covariance) / np.outer(sd, sd)) < covariance_share


@pytest.mark.parametrize("current_a", [0.1, 2, 4])
@pytest.mark.parametrize(("step_s", "share"), [(1, 1e-4), (None, 1e-3)])
def test_daigles_circuit_ends_when_its_differential_equations_do(current_a, step_s, share):
    circuit = Circuit(DAIGLE)

    def slope(_, x):
        bulk_a = circuit.bulk_a(x, current_a)
        return [-bulk_a / C_MAX, (bulk_a - x[1] / circuit.pair_ohm(x[0])) / circuit.c_cp_f]

    def margin_v(_, x):
        return circuit.voltage([*x, 1, 1], current_a) - FILE["cutoff_v"]

    margin_v.terminal = True
    solved = solve_ivp(slope, (0, 1e6), [1, 0], "LSODA", events=margin_v, rtol=1e-9, atol=1e-12)
    prognoser = Prognoser(DAIGLE, f"{current_a}A", step_s=step_s)
    prognoser.assume(1)
    assert prognoser.predict().rul_p50_s == pytest.approx(solved.t_events[0][0], rel=share)


@pytest.mark.parametrize("kappa", [-1, 0, 2], ids=["default", "cubature", "kappa 2"])
@pytest.mark.parametrize("count", [1, 40, 540])
def test_ukf_agrees_with_filterpy_into_the_knee(kappa, count):
    circuit = Circuit(DAIGLE)
    rows, _ = circuit.discharge(count, 5)
    found = Filter(DAIGLE, START, START_COVARIANCE).update(rows, PROCESS_SD, SD_V, kappa)
    assert_close(found, reference(circuit, rows, 1 if kappa < 0 else kappa), 0.02, 0.005)


def test_an_outlier_pulls_no_harder_than_four_deviations():
    def after(voltage_v):
        ukf = Filter(DAIGLE, START, START_COVARIANCE)
        return ukf.update([(1, voltage_v, 1)], PROCESS_SD, SD_V)[0][0]

    assert after(0.5) == after(3.5) < after(3.95) < after(4.05) < after(4.5) == after(50)


@pytest.mark.parametrize("particles", [0, 256])
@pytest.mark.parametrize("sd_v", [1e-5, 1e-2])
def test_covariance_stays_positive_definite_under_sharp_readings(particles, sd_v):
    rows, _ = Circuit(DAIGLE).discharge(2500, 1, sd_v)
    estimator = Filter(DAIGLE, START, START_COVARIANCE, particles)
    for stretch in np.split(rows, 100):
        mean, root = estimator.update(stretch, PROCESS_SD / 10, sd_v)
        assert np.all(np.isfinite(mean))
        assert np.array_equal(root, np.tril(root))
        assert np.all(np.diag(root) > 0)


@pytest.mark.parametrize(
    ("particles", "mean_sd", "covariance_share"), [(256, 0.6, 0.5), (16384, 0.1, 0.07)]
)
@pytest.mark.parametrize("sd_v", [0.05, 0.002], ids=["vague", "sharp"])
@pytest.mark.parametrize("count", [1, 300])
def test_particles_tend_to_the_kalman_answer(particles, mean_sd, covariance_share, sd_v, count):
    circuit = Circuit(LINEAR)
    rows, _ = circuit.discharge(count, 5, sd_v)
    expected = reference(circuit, rows, sd_v=sd_v)
    for seed in range(3):
        found = Filter(LINEAR, START, START_COVARIANCE, particles, seed).update(
            rows, PROCESS_SD, sd_v
        )
        assert_close(found, expected, mean_sd, covariance_share)


def test_particles_start_with_exactly_the_stated_belief():
    found = Filter(LINEAR, START, START_COVARIANCE, 100).update(np.empty((0, 3)), PROCESS_SD, SD_V)
    assert_close(found, (START, START_COVARIANCE), 1e-4, 1e-4)


def test_the_particle_filter_repeats_for_a_seed_and_differs_for_another():
    rows, _ = Circuit(DAIGLE).discharge(300, 5)

    def run(seed):
        prognoser = Prognoser(DAIGLE, filter="pf", seed=seed)
        for k, (_, voltage_v, current_a) in enumerate(rows):
            prognoser.update(5 * k, voltage_v, current_a)
        return prognoser.estimate()

    assert run(7) == run(7) != run(8)


@pytest.mark.parametrize("count", [1, 2, 17, 100, 65536])
@pytest.mark.parametrize("evenness", [0.02, 1, 100])
def test_resampling_gives_each_particle_its_share_and_leaves_survivors_in_place(count, evenness):
    weights = np.random.default_rng(count).dirichlet(np.full(count, evenness))
    for start in (1e-7, 0.5, 1 - 1e-7):
        parents = resample(weights, start)
        copies = np.bincount(parents, minlength=count)
        assert np.max(np.abs(copies - weights * count)) < 1.001
        assert np.array_equal(parents[copies > 0], np.flatnonzero(copies))


def test_resampling_is_unbiased():
    weights = np.random.default_rng(0).dirichlet(np.ones(20))
    starts = (np.arange(1000) + 0.5) / 1000
    copies = np.mean([np.bincount(resample(weights, u), minlength=20) for u in starts], axis=0)
    np.testing.assert_allclose(copies, 20 * weights, atol=0.002)


@pytest.mark.parametrize("particles", [1, 2, 5, 17])
def test_a_handful_of_particles_still_follows_the_charge(particles):
    rows, truth = Circuit(DAIGLE).discharge(400, 5)
    mean, root = Filter(DAIGLE, START, START_COVARIANCE, particles).update(rows, PROCESS_SD, SD_V)
    assert abs(mean[0] - truth[0]) < 0.1
    assert np.all(np.isfinite(root))


@pytest.mark.parametrize("particles", [0, 32])
@pytest.mark.parametrize("sd", [1e-6, 0.02])
def test_no_charge_is_lost_to_rounding(particles, sd):
    """Each of these million steps takes a quarter of the smallest change that a float can show."""
    rows = np.tile([0.01, 4.1, 0.01], (1_000_000, 1))
    estimator = Filter(LINEAR, START, np.diag([sd, 1e-6, 1e-6, 1e-6]) ** 2, particles)
    mean, _ = estimator.update(rows, [1e-9, 0, 0, 0], 1e5)
    assert START[0] - mean[0] == pytest.approx(100 / C_MAX, rel=1e-3)


@pytest.mark.parametrize("period_ms", [10, 1000])
def test_particles_stay_with_the_ukf_at_any_sample_rate(period_ms):
    cell, count = Cell.load("generic-nmc"), 1_200_000 // period_ms
    rows = np.zeros(count, [("ms", "<i8"), *[(name, "<f4") for name in ("v", "a", "c", "low")]])
    rows["ms"], rows["c"], rows["low"] = period_ms * np.arange(count), 25, np.nan
    rows["a"] = cell.capacity_ah * (1 + rows["ms"] // 30_000 % 2)
    responses = np.zeros((count, 3), np.float32)
    worn = cell.resized(capacity_ah=0.9 * cell.capacity_ah)
    assert binding.simulate(worn.packed, 0.9, rows, responses) == 0
    rows["v"] = responses[:, 0] + np.random.default_rng(0).normal(0, 0.003, count)
    estimates = []
    for method in ("ukf", "pf"):
        prognoser = Prognoser(cell, filter=method)
        assert prognoser.feed_packed(rows) == count
        estimates.append(prognoser.estimate())
    ukf, pf = estimates
    assert abs(pf.soc - ukf.soc) < 0.6 * ukf.soc_sd
    assert abs(pf.capacity_ratio - ukf.capacity_ratio) < 0.6 * ukf.capacity_sd
    assert pf.soc_sd == pytest.approx(ukf.soc_sd, rel=0.3)
    assert abs(pf.soc - responses[-1, 1]) < 3 * pf.soc_sd
