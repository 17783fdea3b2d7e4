"""The Gaussian-mixture predictor and the Markov load, against float64 futures."""

import functools

import numpy as np
import pytest
from futures import ACUNA, DAIGLE, acuna_ends_s, chain, daigle_ends_s, exact, job, summary

from ebb import Cell, Load, Prognoser
from ebb_hil import plant

PAPER = 1, 3, 0.4291, 0.5577
ZONE = {"predictor": "mixture", "min_soc": 0.4, "process_noise": 0}


@functools.cache
def truth_s(*markov):
    return acuna_ends_s(chain(6000, *markov))


def test_monte_carlo_gives_the_reference_values():
    found = job(
        ACUNA, Load.markov(*PAPER), 0.685, samples=6000, **ZONE | {"predictor": "monte-carlo"}
    )
    assert summary(found) == pytest.approx(summary(truth_s(*PAPER)), abs=1.5)
    assert summary(found)[:5] == pytest.approx([983.4, 15.1, 959, 964, 968], abs=1.6)
    assert found.bounds() == pytest.approx(acuna_ends_s(lambda _: np.array([3, 1])), rel=0.002)


@pytest.mark.parametrize(
    "options",
    [{}, {"components": 10}, {"components": 15}, {"iterations": 3}, {"rotations": 4, "kappa": 1}],
    ids=str,
)
def test_the_papers_cases_are_within_five_seconds(options):
    found = job(ACUNA, Load.markov(*PAPER), 0.685, **ZONE, **options)
    assert summary(found) == pytest.approx(summary(truth_s(*PAPER)), abs=5)
    times_s, chances = np.array(found.mass()).T
    assert chances.sum() == pytest.approx(1, abs=0.001)
    assert times_s @ chances - 0.5 == pytest.approx(found.result().rul_mean_s, abs=0.5)
    assert (found.chance(0), found.chance(1e6), found.samples()) == (1, 0, [])


def test_the_published_form_counts_failed_mass_again():
    ends_s, times_s = truth_s(*PAPER), np.arange(900, 1100)
    hazards = (ends_s < times_s[:, None]).mean(axis=1)  # Eq. 39, with nothing removed
    mass = hazards * np.cumprod(np.r_[1, 1 - hazards[:-1]])  # Eq. 38
    found = job(ACUNA, Load.markov(*PAPER), 0.685, components=10, published=True, **ZONE).result()
    assert found.rul_mean_s == pytest.approx(times_s @ mass, abs=3)
    assert found.rul_mean_s < ends_s.mean() - 15


def test_a_slow_chain_keeps_its_tie_to_the_state_unless_published():
    slow = 1, 3, 0.02, 0.03
    found = job(ACUNA, Load.markov(*slow), 0.685, **ZONE)
    assert summary(found) == pytest.approx(summary(truth_s(*slow)), abs=0.2 * truth_s(*slow).std())
    loose = job(ACUNA, Load.markov(*slow), 0.685, published=True, **ZONE)
    assert loose.result().rul_sd_s < 0.2 * truth_s(*slow).std()


def test_cut_off_by_voltage_under_a_chain_with_long_ticks():
    markov = 1, 4, 0.1, 0.4, 10
    ends_s = daigle_ends_s(chain(3000, *markov), 0.4, dt_s=2)
    for predictor in ("mixture", "monte-carlo"):
        options = {"samples": 3000} if predictor == "monte-carlo" else {}
        found = job(
            DAIGLE,
            Load.markov(*markov),
            0.4,
            predictor=predictor,
            step_s=5,
            process_noise=0,
            **options,
        )
        assert summary(found) == pytest.approx(summary(ends_s), abs=0.2 * ends_s.std())


def test_a_hazard_zone_takes_its_share_of_the_mass():
    ends_s = acuna_ends_s(chain(3000, *PAPER), min_soc=np.linspace(0.4, 0.45, 3000))
    found = job(ACUNA, Load.markov(*PAPER), 0.685, hazard_width=0.05, **ZONE)
    assert summary(found) == pytest.approx(summary(ends_s), abs=3)
    inside = job(ACUNA, "2A", 0.425, hazard_width=0.05, step_s=1, **ZONE)
    assert inside.chance(1.001) == pytest.approx(0.5, abs=0.02)
    early = job(ACUNA, "2A", 0.685, hazard_width=0.05, step_s=1, published=True, **ZONE)
    assert early.result().rul_mean_s < job(ACUNA, "2A", 0.685, hazard_width=0.05, **ZONE).jitp(0.2)


@pytest.mark.parametrize("published", [False, True])
def test_process_noise_and_an_uncertain_impedance(published):
    rng, noise_per_as = np.random.default_rng(3), 0.03**2 / (3600 * ACUNA.capacity_ah)
    ends_s = acuna_ends_s(
        lambda _: 2.0, impedance_ohm=rng.normal(0.2, 0.04, 4000), noise_per_as=noise_per_as
    )
    cell = exact("acuna2017", capacity_sd=0.03, resistance_sd=0.2)
    options = {
        "min_soc": 0.4,
        "components": 10,
        "published": published,
        "step_s": 30 if published else 3,
    }
    found = job(cell, "2A", 0.685, predictor="mixture", **options)
    if published:  # only its first failures are not counted twice
        assert found.jitp(0.05) == pytest.approx(np.quantile(ends_s, 0.05), abs=0.5 * ends_s.std())
    else:
        assert summary(found) == pytest.approx(summary(ends_s), abs=0.2 * ends_s.std())


def test_a_range_of_loads():
    found = job(DAIGLE, "0.75..2A", predictor="mixture", components=10, process_noise=0)
    assert summary(found, (0.05, 0.5, 0.95)) == pytest.approx(
        [5190, 1544, 3355, 4791, 8240], abs=250, rel=0.08
    )


@pytest.mark.parametrize("method", ["ukf", "pf"])
@pytest.mark.parametrize("load", ["learned", "10W", "poly:2..3A,1A", "6A@200s,1A@200s"])
def test_it_agrees_with_monte_carlo_on_the_default_model(method, load):
    cell, results = Cell.load("generic-nmc").resized(capacity_ah=3), []
    samples = plant.simulate(
        plant.Pack(), plant.pulsed("6A", "1A"), plant.Sensor(period_s=5)
    ).samples
    for options in ({"predictor": "monte-carlo", "samples": 2000}, {"predictor": "mixture"}):
        prognoser = Prognoser(cell, load, filter=method, **options)
        for sample in samples[:400]:
            prognoser.feed(sample)
        results.append(summary(prognoser.start(), (0.05, 0.5)))
    assert results[1] == pytest.approx(results[0], abs=0.5 * results[0][1])


def test_a_plan_that_is_over_gives_way_to_the_learned_load():
    result = job(DAIGLE, Load.profile([(0, 2)]), predictor="mixture").result()
    assert (result.status, result.warnings, result.rul_p05_s) == ("resting", ["plan_ended"], None)


def test_no_remnant_of_the_mixture_lasts_for_ever():
    options = {"filter": "pf", "predictor": "mixture", "rotations": 1}
    for preset in ("generic-nmc", "generic-lfp"):
        assert job(preset, "poly:2A,1..2A", 0.6, **options).result().rul_mean_s > 0
