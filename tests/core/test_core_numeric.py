"""The core's own mathematics, against float64."""

import numpy as np
import pytest
from c_api import core, ffi
from filter_probe import apply, draw, singles
from pytest import approx
from scipy import optimize, stats
from stages import Z95, covariance, floats, new, set_covariance

COUNT = 400_000
WIDE = np.float32(np.geomspace(1e-37, 1e37, 301))


def ulps(found, exact):
    return np.max(np.abs(found - exact) / np.spacing(np.abs(exact).astype(np.float32)))


def any_positive(low_bits, high_bits):
    return np.random.default_rng(0).integers(low_bits, high_bits, COUNT, np.uint32).view(np.float32)


@pytest.mark.parametrize(("name", "reach", "limit"), [("exp", 80, 3), ("exp2", 120, 4)])
def test_exponentials_keep_their_stated_error(name, reach, limit):
    x = singles(np.r_[np.linspace(-reach, reach, COUNT), np.linspace(-1, 1, COUNT)])
    assert ulps(apply(name, x), getattr(np, name)(x.astype(float))) <= limit
    assert apply(name, [0]) == 1


def test_exp_and_log_give_normal_numbers_for_any_argument():
    wild = [np.nan, np.inf, -np.inf, 3e38, -3e38, 0, 1e-45]
    assert np.all((apply("exp", wild) > 1e-36) & (apply("exp", wild) < 1e36))
    assert np.all(np.abs(apply("log", wild)) < 89)


def test_log_is_within_4_ulp():
    x = singles(np.r_[any_positive(0x00900000, 0x7F000000), np.linspace(0.5, 2, COUNT)])
    assert ulps(apply("log", x), np.log(x.astype(float))) <= 4


def test_approach_is_accurate_for_tiny_and_huge_steps():
    x = singles(np.geomspace(1e-12, 1e3, COUNT))
    np.testing.assert_allclose(apply("approach", x), -np.expm1(-x.astype(float)), rtol=2e-6)


def test_soft_square_root_has_the_bits_of_the_instruction():
    every_mantissa = np.arange(0x3F800000, 0x40800000, 7, np.uint32).view(np.float32)
    x = singles(np.r_[any_positive(1, 0x7F800000), every_mantissa, 0, 1e-45, np.inf])
    assert np.array_equal(apply("soft_sqrt", x), np.sqrt(x))


def test_normal_distribution_function():
    z = singles(np.linspace(-12, 12, COUNT))
    np.testing.assert_allclose(apply("normal_cdf", z), stats.norm.cdf(z.astype(float)), atol=4e-7)


@pytest.mark.parametrize("seed", [0, 1, 0x7FFFFFFF])
def test_draws_have_their_distributions(seed):
    uniform, normal = draw(seed, 0, COUNT)
    assert 0 < uniform.min() < uniform.max() < 1
    assert stats.kstest(uniform, "uniform").pvalue > 1e-3
    assert abs(normal.mean()) < 4 / COUNT**0.5
    assert normal.std() == pytest.approx(1, abs=0.005)
    assert stats.kstest(normal, "norm").statistic < 0.012
    assert np.abs(normal).max() < 3.46


def test_draws_are_unrelated_across_keys_seeds_and_streams():
    first = draw(0, 0, COUNT)[0]
    others = [np.roll(first, lag) for lag in (1, 2, 8, 16, 256, 65536)]
    for other in [*others, draw(1, 0, COUNT)[0], draw(0, 1, COUNT)[0]]:
        pairs = np.histogram2d(first, other, 16)[0]
        assert stats.chisquare(pairs.ravel()).pvalue > 1e-4


@pytest.mark.parametrize(
    ("name", "reference", "values", "tolerance"),
    [
        ("exp", np.exp, np.linspace(-20, 20, 201), {"rel": 3e-6, "abs": 0}),
        ("log", np.log, np.append(WIDE, np.linspace(0.5, 2, 601)), {"rel": 3e-7, "abs": 1e-9}),
        (
            "approach",
            lambda x: -np.expm1(-x),
            np.geomspace(1e-9, 0.12, 99),
            {"rel": 2e-7, "abs": 0},
        ),
        ("approach", lambda x: -np.expm1(-x), np.geomspace(0.1, 30, 99), {"rel": 3e-6}),
        ("normal_cdf", stats.norm.cdf, np.linspace(-6, 6, 121), {"abs": 4e-7}),
    ],
)
def test_the_functions_that_the_stages_call_are_accurate_too(name, reference, values, tolerance):
    exact = np.float32(values).astype(float)
    got = [getattr(core, f"ebb_{name}")(value) for value in exact]
    assert got == approx(reference(exact), **tolerance)


def test_random_numbers_are_uniform_and_their_streams_unrelated():
    def stream(seed, number):
        return [core.ebb_uniform(core.ebb_key(seed, number, k)) for k in range(1000)]

    streams = np.array([stream(seed, number) for seed in range(2) for number in range(3)])
    assert stats.kstest(streams.ravel(), "uniform").pvalue > 0.01
    assert np.corrcoef(streams) == approx(np.eye(6), abs=0.12)


@pytest.mark.parametrize("count", [1, 2, 4])
def test_a_root_grows_as_its_covariance_would(count):
    rng, belief, expected = np.random.default_rng(count), new("belief"), np.zeros((count, count))
    for column in [np.zeros(count), *rng.normal(size=(6, count))]:
        core.ebb_root_add(belief.root, count, floats(column))
        core.ebb_root_widen(belief, count, count - 1, column[0])
        expected += np.outer(column, column)
        expected[-1, -1] += column[0] ** 2
        assert covariance(belief, count) == approx(expected, abs=1e-5)
    assert [core.ebb_root_sd(belief, k) ** 2 for k in range(count)] == approx(np.diag(expected))


def test_a_root_is_copied_only_as_far_as_asked():
    source, belief = new("belief"), new("belief")
    set_covariance(source, 1 + np.eye(4))
    core.ebb_root_set(belief, 3, source.root)
    assert covariance(belief) == approx(np.pad(1 + np.eye(3), (0, 1)))


@pytest.mark.parametrize("seed", range(3))
def test_cases_are_a_mixture_of_students_distributions(seed):
    rng = np.random.default_rng(seed)
    means, sds, chances = rng.uniform(0, 3, 4), rng.uniform(0.1, 2, 4), rng.dirichlet([2] * 4)
    cases = new("cases", cases=np.c_[means, sds].tolist(), chance=chances.tolist())

    def below(at):
        return chances @ stats.t.cdf(at, 4, means, sds * Z95 / stats.t.ppf(0.95, 4))

    for share in (0.05, 0.3, 0.5, 0.95):
        at = optimize.brentq(lambda at, share=share: below(at) - share, -9, 12)
        assert core.ebb_cases_below(cases, at) == approx(share, abs=1e-6)
        assert core.ebb_cases_quantile(cases, share, -9, 12, 9) == approx(at, abs=0.003)
    moments = core.ebb_cases_moments(cases)
    assert moments.mean == approx(chances @ means)
    assert moments.sd**2 + moments.mean**2 == approx(chances @ (sds**2 + means**2))


@pytest.mark.parametrize("place", range(6))
@pytest.mark.parametrize("value", [-1, 2, np.nan])
def test_a_range_covers_its_members_and_no_others(place, value):
    ranges = ffi.new("ebb_range[]", [(4, 12, 0, 1), (16, 20, 0, 1)])
    values = floats(np.where(np.arange(6) == place, value, 0.5))
    assert core.ebb_in_ranges(values, ranges, 2) == (place in (0, 3, 5))


def test_the_soft_square_root_that_the_stages_call_is_exact_too():
    values = np.float32([*WIDE, *range(200), 1e-44, 3e-41, np.inf])
    assert [core.ebb_soft_sqrt(value) for value in values.tolist()] == np.sqrt(values).tolist()
