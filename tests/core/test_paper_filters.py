"""The cubature, dual and adapting filters and the outer loop, against float64 filters."""

import ctypes
import subprocess
from pathlib import Path

import numpy as np
import pytest
from paper_models import CELLS, Acuna, Esc, Saha

from ebb.core.filters import filter_config
from support import ROOT

SD_V = 0.01


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    built = tmp_path_factory.mktemp("probe") / "estimators.so"
    flags = "-std=c11 -O0 -ffp-contract=off -fno-math-errno -shared -fPIC -DEBB_WITH_VECTOR=0"
    includes = [f"-I{ROOT}/csrc/{folder}" for folder in ("include", "src")]
    sources = [Path(__file__).with_name("estimator_probe.c"), *(ROOT / "csrc/src").glob("*.c")]
    subprocess.run(["cc", *flags.split(), *includes, *sources, "-o", built], check=True)
    return ctypes.CDLL(str(built))


def singles(values, size=0):
    return np.array([*values, *[0] * size], np.float32)


def run(library, model, start, sd, rows, process_sd=None, sd_v=SD_V, **options):
    """The core's mean and covariance, and the noise of each update: sd_v, weight, process."""
    cell, n = CELLS[model].packed, len(sd)
    config = filter_config(options, model)
    mean, spread = singles(start, 32), singles(sd)
    assert library.probe_open(cell, len(cell), config, mean.ctypes, spread.ctypes) == 0
    noise, seen, root = (
        singles([], 64),
        np.zeros((len(rows), n + 2), np.float32),
        singles([], n * n),
    )
    if process_sd is not None:
        library.probe_noise(noise.ctypes, singles(process_sd).ctypes, ctypes.c_float(sd_v))
    for row, out in zip(rows.astype(np.float32), seen, strict=True):
        library.probe_update(row.ctypes, noise.ctypes, process_sd is None)
        library.probe_read_noise(noise.ctypes, out.ctypes)
    library.probe_belief(mean.ctypes, root.ctypes)
    root = root.reshape(n, n).astype(float)
    return mean[:n].astype(float), root @ root.T, seen.astype(float)


def misses(found, expected):
    """The largest errors of the mean, in deviations, and of the covariance, as a share."""
    sd = np.sqrt(np.diag(expected[1]))
    off = np.abs(found[0] - expected[0][: len(sd)]) / sd
    return off.max(), (np.abs(found[1] - expected[1]) / np.outer(sd, sd)).max()


def sigma_update(model, x, covariance, row, process_sd, noise_v2, kappa, weight=1):
    """One update by Julier's points. Also returns the residual and the voltage's spread."""
    (dt_s, voltage_v, current_a), n = row, len(covariance)
    away = np.sqrt(n + kappa) * np.linalg.cholesky(covariance).T
    points = np.tile(x, (2 * n + 1, 1))
    points[1:, :n] += np.vstack([away, -away])
    weights = np.array([kappa] + [0.5] * 2 * n) / (n + kappa)
    points = model.step(points, dt_s, current_a)
    volts = model.voltage(points, current_a)
    off, off_v = (points - weights @ points)[:, :n], volts - weights @ volts
    spread_v2, residual_v = weights @ off_v**2, voltage_v - weights @ volts
    total_v2, limit_v = spread_v2 + noise_v2 / weight, 4 * np.sqrt(spread_v2 + noise_v2)
    gain = (weights * off_v) @ off / total_v2
    x = weights @ points
    x[:n] += gain * np.clip(residual_v, -limit_v, limit_v)
    covariance = off.T * weights @ off + np.diag(process_sd**2) - np.outer(gain, gain) * total_v2
    return x, covariance, residual_v, spread_v2


ESC = Esc(CELLS["esc"])
ESC_START = np.array([0.85, *Esc.START[1:]], float)
ESC_SD = np.array([0.02, 0.05, 0.1, 0.2, 0.2, 0.3, 0.5])
ESC_PROCESS_SD = np.array([3e-5, 1e-4, 2e-4, 1e-3, 1e-3, 1e-3, 1e-3])
ESC_TRUTH = ESC_START + [0.015, 0.04, -0.06, 0.1, 0.1, -0.2, 0, 0, 0, 0]
PULSES_A = np.resize([3] * 9 + [0] * 3 + [1] * 5 + [-1] * 2, 300)


def cubature(rows, forgetting=0.05, learns=True):
    x, covariance, readings, noise_v2 = ESC_START, np.diag(ESC_SD**2), 0, 0
    for k, row in enumerate(rows, 1):
        factor = 1 - forgetting * 0.95**k
        fade = np.ones(7)
        fade[Esc.PARAMETERS] = factor**-0.5
        used_v2 = max(noise_v2 * learns, SD_V**2)
        x, covariance, residual_v, spread_v2 = sigma_update(
            ESC, x, covariance * np.outer(fade, fade), row, ESC_PROCESS_SD, used_v2, 0
        )
        readings = factor * readings + 1
        square_v2 = min(residual_v**2, 16 * (spread_v2 + used_v2))
        noise_v2 += (square_v2 - spread_v2 - noise_v2) / readings
    return x, covariance


def test_the_cubature_filter_forgets_and_learns_its_noise(library):
    rows, _ = ESC.rows(ESC_TRUTH, 5, PULSES_A, 2 * SD_V)
    found = run(library, "esc", ESC_START, ESC_SD, rows, ESC_PROCESS_SD, filter="ckf")
    assert max(misses(found, cubature(rows))) < 0.005
    assert min(misses(found, cubature(rows, forgetting=0))) > 0.05
    assert min(misses(found, cubature(rows, learns=False))) > 0.05


def derivative(function, x):
    """By the seven estimated entries. The charge's step is wide, as the curve has corners."""
    steps = np.eye(len(x))[:7] * np.array([2**-8] + [1e-5] * 6)[:, None]
    return np.array([(function(x + h) - function(x - h)) / (2 * h.sum()) for h in steps]).T


def dual_ekf(rows):
    """Plett (2004), part 3: a state filter, and a weight filter on the total derivative."""
    s, w = [0, 5, 6], Esc.PARAMETERS
    x, by_weights = ESC_START.copy(), np.zeros((3, 4))
    p_x, p_w = np.diag(ESC_SD[s] ** 2), np.diag(ESC_SD[w] ** 2)
    for dt_s, voltage_v, current_a in rows:
        f = derivative(lambda y: ESC.step(y, dt_s, current_a), x)  # noqa: B023
        x, a = ESC.step(x, dt_s, current_a), f[np.ix_(s, s)]
        p_x = a @ p_x @ a.T + np.diag(ESC_PROCESS_SD[s] ** 2)
        p_w = p_w + np.diag(ESC_PROCESS_SD[w] ** 2)
        by_weights = a @ by_weights + f[np.ix_(s, w)]
        h = derivative(lambda y: ESC.voltage(y, current_a), x)  # noqa: B023
        c_x, c_w = h[s], h[w] + h[s] @ by_weights
        gain_x = p_x @ c_x / (c_x @ p_x @ c_x + SD_V**2)
        gain_w = p_w @ c_w / (c_w @ p_w @ c_w + SD_V**2)
        limit_v = 4 * np.sqrt(c_x @ p_x @ c_x + c_w @ p_w @ c_w + SD_V**2)
        residual_v = np.clip(voltage_v - ESC.voltage(x, current_a), -limit_v, limit_v)
        x[s] += gain_x * residual_v
        x[w] += gain_w * residual_v
        p_x, p_w = p_x - np.outer(gain_x, c_x @ p_x), p_w - np.outer(gain_w, c_w @ p_w)
        by_weights -= np.outer(gain_x, c_w)
    through, covariance = np.zeros((7, 4)), np.zeros((7, 7))
    through[s], through[w], covariance[np.ix_(s, s)] = by_weights, np.eye(4), p_x
    return x, covariance + through @ p_w @ through.T


@pytest.mark.parametrize("dt_s", [0.01, 5])
def test_the_dual_filter_is_pletts(library, dt_s):
    rows, _ = ESC.rows(ESC_TRUTH, dt_s, PULSES_A, SD_V)
    found = run(library, "esc", ESC_START, ESC_SD, rows, ESC_PROCESS_SD, filter="dekf")
    assert max(misses(found, dual_ekf(rows))) < 0.01


def test_the_outer_loop_shrinks_the_noise_and_grows_it_after_a_surprise(library):
    model, start, sd = Acuna(CELLS["acuna"]), np.array([0.9, 1.0]), np.array([0.01, 0.05])
    rows, _ = model.rows([0.88, 1.1], 1, np.resize([1] * 5 + [3] * 5, 900), 0.005)
    rows[700:, 1] -= 0.06 * rows[700:, 2]
    *found, noises = run(library, "acuna", start, sd, rows, feedback=30)
    x, covariance, factors = start, np.diag(sd**2), [30]
    for row, (sd_v, weight, *process_sd) in zip(rows, noises, strict=True):
        scaled_sd = factors[-1] ** np.array([1, 0.5]) * process_sd
        x, covariance, residual_v, spread_v2 = sigma_update(
            model, x, covariance, row, scaled_sd, sd_v**2, 1, weight
        )
        surprised = residual_v**2 > 4 * (spread_v2 + sd_v**2)
        factors.append(np.clip(factors[-1] * np.exp(1 / 30 if surprised else -1 / 120), 1, 30))
    assert factors[699] == 1 and max(factors[700:]) > 5
    assert max(misses(found, (x, covariance))) < 0.05


SAHA = Saha(CELLS["saha"])
SAHA_START = np.array(Saha.START, float)
SAHA_SD = np.array([1e-4, 0.005, 0.1, 0.1, 0.1, 0.03, 0.1])
SAHA_PROCESS_SD = np.array([1e-5, 1e-3, 0.02, 0.02, 0.02, 0.005, 0.02])
PARTICLES, PARTICLE_SD_V, GAIN = 10000, 0.02, 30


def particle_filter(rows, adaptation, adapted=(2, 3, 4, 5, 6)):
    """Eqs. 20 to 28, with numpy's generator and multinomial resampling."""
    random, count = np.random.default_rng(5), PARTICLES
    x, walk = SAHA_START + SAHA_SD * random.normal(size=(count, 7)), np.ones((count, 1))
    walking = np.isin(range(7), adapted)
    for dt_s, voltage_v, current_a in rows:
        sd = SAHA_PROCESS_SD * np.where(walking, walk, np.arange(7) < 2)
        x = SAHA.step(x + sd * random.normal(size=x.shape), dt_s, current_a)
        volts = SAHA.voltage(x, current_a)
        likelihood = np.exp(-0.5 * ((voltage_v - volts) / PARTICLE_SD_V) ** 2)
        weights = likelihood / likelihood.sum()
        if adaptation == "variance":
            change = np.exp(np.where(likelihood > 0.5, -dt_s, dt_s) / 60)
            walk = np.clip(walk * change[:, None], 0.1, 10)
        if adaptation == "directed":
            probe_s = 0.02 * SAHA.capacity_as / current_a
            ahead = [SAHA.step(x + h, probe_s, current_a)[:, 1] for h in 1e-6 * np.eye(7)]
            slopes = (SAHA.step(x, probe_s, current_a)[:, 1] - np.array(ahead)).T / 1e-6
            error_v = (volts - weights @ volts)[:, None]
            step = -GAIN * dt_s / probe_s * error_v * slopes / (slopes**2 + PARTICLE_SD_V**2)
            x += walking * np.clip(step, -3 * SAHA_PROCESS_SD, 3 * SAHA_PROCESS_SD)
        chosen = random.choice(count, count, p=weights)
        x, walk = x[chosen], walk[chosen]
    return x.mean(axis=0), np.cov(x.T)


def test_each_adaptation_agrees_best_with_its_own_reference(library):
    rows, _ = SAHA.rows([1, 0, 1.05, 0.95, 1, 1, 1.05], 30, [2] * 15, 0.005)
    choices = {
        ("walk", (2, 3, 4, 5, 6)): {},
        ("walk", (2, 6)): {"adapt": "alpha1,alpha5"},
        ("variance", (2, 3, 4, 5, 6)): {"adaptation": "variance"},
        ("directed", (2, 3, 4, 5, 6)): {"adaptation": "directed", "adaptation_gain": GAIN},
    }
    references = {choice: particle_filter(rows, *choice) for choice in choices}
    for choice, options in choices.items():
        setting = SAHA_START, SAHA_SD, rows, SAHA_PROCESS_SD, PARTICLE_SD_V
        found = run(library, "saha", *setting, filter="sir", particles=PARTICLES, **options)
        off = {other: max(misses(found, expected)) for other, expected in references.items()}
        assert off[choice] < 0.3 and min(off, key=off.get) == choice, off
