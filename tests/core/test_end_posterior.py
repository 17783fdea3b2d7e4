"""The health and the knee, against Bayes's rule on a grid and packs whose end is known."""

import numpy as np
import pytest
from c_api import Firmware, core, ffi
from pytest import approx
from scipy import stats
from stages import (
    AMBIENT,
    DRAIN,
    MIDDLE_A,
    RESISTANCE,
    SLOW_A,
    SOC,
    array,
    covariance,
    falling,
    floats,
    kept,
    new,
    rising,
    set_covariance,
)
from twin import changed

DRAINS = np.linspace(0.2, 2.6, 4801)
SHARES = [0.05, 0.5, 0.95]


class Pack:
    """An estimator whose filter a test writes."""

    def __init__(self, soc=0.6, series=1, before=(1.1, 0.02), same=False, name="samsung-30q"):
        cell = changed(name, series=series, uncertainty={"capacity_sd": 0.04, "ageing_sd": 0.1})
        prognoser = kept(Firmware(cell)).prognoser
        self.learned, self.estimator = prognoser.learner.learned, ffi.addressof(prognoser.estimator)
        self.learned.pack = (-1, 0, 1 / before[0], before[1] / before[0] ** 2, 1, 1)
        self.estimator.same_pack = same
        assert not core.ebb_prognoser_assume(prognoser, soc, 25)
        self.belief, self.cycle = self.estimator.filter.belief, ffi.addressof(self.estimator.cycle)
        self.x, self.broad = self.belief.mean, core.ebb_health_broad(self.estimator)

    def shown(self, drain, sd):
        """As a filter would be after a reading of the drain, on which the other states depend."""
        spread = np.diag([0.01, self.broad.sd, 0.2, 0.01]) ** 2
        along = np.array([[1, -0.3, 0, 0], [0, 1, 0, 0], [0.5, 0.4, 1, 0], [-0.4, 0.02, 0, 1]])
        spread = along @ spread @ along.T
        gain = spread[DRAIN] / (spread[DRAIN, DRAIN] + sd**2)
        self.x[DRAIN] += gain[DRAIN] * (drain - self.x[DRAIN])
        set_covariance(self.belief, spread - np.outer(gain, spread[DRAIN]))
        return self

    def health(self):
        health, self.weighed = new("health"), new("belief")
        core.ebb_health_belief(self.estimator, self.weighed, health)
        return health

    def posterior(self):
        posterior, self.weighed = new("posterior"), new("belief")
        core.ebb_estimator_posterior(self.estimator, self.weighed, posterior)
        return posterior


def density(cases):
    means, sds = array(cases.cases).reshape(-1, 2).T
    return stats.norm.pdf(DRAINS[:, None], means, sds) @ array(cases.chance)


@pytest.mark.parametrize(("drain", "sd"), [(1.12, 0.2), (1.15, 0.03), (1.3, 0.06), (1.7, 0.02)])
@pytest.mark.parametrize("same", [False, True])
def test_at_the_end_the_cases_are_weighed_by_bayess_rule(drain, sd, same):
    prior = density(Pack(0, same=same).health().drain)
    expected = prior * stats.norm.pdf(DRAINS, drain, sd)
    health = Pack(0, same=same).shown(drain, sd).health()
    expected /= expected.sum() * (DRAINS[1] - DRAINS[0])
    assert abs(density(health.drain) - expected).max() < 0.01 * expected.max()
    assert health.precision == approx(sd**-2, rel=1e-3)


def test_the_first_resistance_is_a_mixture_of_the_last_packs_and_the_fleets():
    pack = Pack()
    pack.learned.pack.resistance_ratio, pack.learned.pack.resistance_sd = 1.5, 0
    pack.learned.fleet = (5, 1, 0.1, 2.5, 0.2, 0.75)
    mixed = core.ebb_health_resistance(pack.estimator)
    pack.estimator.same_pack = 1
    same = core.ebb_health_resistance(pack.estimator)
    assert same.mean == 1.5 and 0 < same.sd < 0.3 and mixed.mean == 1.75
    assert mixed.sd**2 == approx(0.75 * same.sd**2 + 0.25 * 0.2**2 + 0.75 * 0.25)


@pytest.mark.parametrize(("drain", "sd"), [(1.0, 0.05), (1.25, 0.05), (1.5, 0.1)])
def test_the_belief_moves_to_the_cases_and_keeps_what_it_knew_for_each_drain(drain, sd):
    pack = Pack().shown(drain, sd)
    health, before, after = pack.health(), covariance(pack.belief), covariance(pack.weighed)
    cases = ffi.addressof(health.drain)
    assert core.ebb_cases_below(cases, pack.weighed.mean[DRAIN]) == approx(0.5, abs=0.01)
    assert after[DRAIN, DRAIN] == approx(core.ebb_cases_moments(cases).sd ** 2, rel=1e-4)
    along, moved = before[DRAIN] / before[DRAIN, DRAIN], array(pack.weighed.mean) - array(pack.x)
    assert moved[:4] == approx(along * moved[DRAIN], abs=1e-6)
    given = before - np.outer(along, before[DRAIN])
    assert after - np.outer(along, along) * after[DRAIN, DRAIN] == approx(given, abs=1e-7)
    assert (health.soc_by_drain, health.soc_sd**2) == approx((along[SOC], given[SOC, SOC]), 1e-4)


def believed(drain, soc=0.6, thermometer=1, resistance=1.0, uses=1):
    pack = Pack(soc, before=(1, 1)).shown(drain, 0.03)
    pack.estimator.last.has_temperature, pack.learned.uses = thermometer, uses
    pack.x[RESISTANCE], pack.learned.fleet.resistance_ratio = 2 * resistance, 2
    return pack.health()


def test_a_loss_is_believed_more_readily_than_a_gain_and_most_with_a_thermometer():
    assert believed(1.1).precision > believed(0.98).precision > believed(0.9).precision
    misled = [believed(1.3, *how).drain.chance[3] for how in ((0.6, 0), (0.2, 0), (0.6, 1), (0, 0))]
    assert falling(misled)
    assert array(believed(1.3).drain.cases[3]) == approx([1, 0.04], abs=1e-3)
    assert believed(0.8).drain.chance[3] == believed(0.8, thermometer=0).drain.chance[3]


def test_without_a_thermometer_a_resistance_above_the_usual_one_makes_the_voltage_count_less():
    usual = believed(1.2).precision
    assert believed(1.2, resistance=2).precision == usual == believed(1.2, 0.6, 0, 0.7).precision
    assert believed(1.2, 0.6, 0, 2, uses=0).precision == usual
    assert falling([usual, *(believed(1.2, 0.6, 0, ratio).precision for ratio in (1.2, 2))])


@pytest.mark.parametrize("soc", [0.15, 0.6])
def test_without_a_knee_the_quantiles_are_those_of_the_charge_left(soc):
    pack = Pack(soc, same=True, before=(1.3, 0.06)).shown(1.32, 0.08)
    posterior, rng = pack.posterior(), np.random.default_rng(0)
    pack.health()
    points = rng.multivariate_normal(array(pack.weighed.mean)[:4], covariance(pack.weighed), 20000)
    left = (points[:, SOC] + rng.normal(0, posterior.end_sd, 20000)) / points[:, DRAIN]
    expected = np.quantile(left, SHARES) * pack.weighed.mean[DRAIN]
    assert array(posterior.soc) == approx(expected, abs=0.12 * np.ptp(expected))
    assert posterior.filtered_soc == pack.weighed.mean[SOC]


def test_only_a_lithium_string_that_shows_a_loss_has_a_weaker_cell():
    def lack(drain, series=4, celsius=25, **how):
        pack = Pack(0.8, series, **{"before": (1, 1)} | how).shown(drain, 0.005)
        pack.x[AMBIENT] = celsius
        posterior = pack.posterior()
        assert pack.weighed.mean[SOC] == approx(posterior.filtered_soc, abs=0.02)
        return posterior.filtered_soc - posterior.soc[1]

    assert [lack(1.05, 1), lack(0.97), lack(1.05, name="generic-lead")] == approx(
        [0] * 3, abs=0.006
    )
    assert lack(1.04, same=True, before=(1, 0.03)) == approx(0, abs=0.006)
    assert rising([0, lack(1.02), lack(1.05), 0.3]) and lack(1.3) < 0.4
    assert lack(1.05, celsius=-20) < lack(1.05)


def knee_quantiles(cycle, mean, sd, anywhere=0.0):
    prior, socs = new("cases", cases=[(mean, sd)] * 4, chance=[0.25] * 4), floats([0] * 3)
    chance = core.ebb_knee_quantiles(cycle, prior, anywhere, socs)
    return array(socs), chance


@pytest.mark.parametrize(("mean", "sd"), [(0.6, 0.05), (0.25, 0.08), (0.1, 0.03)])
def test_without_evidence_the_knee_leaves_the_prior(mean, sd):
    socs, _ = knee_quantiles(new("cycle", knee={"phase_soc": 0.007}), mean, sd)
    assert socs == approx(stats.norm.ppf(SHARES, mean, sd), abs=5e-4)


def test_the_chance_of_being_on_the_knee_is_that_of_the_low_charges_and_comes_sooner_under_load():
    def chance(mean, lag_soc=0.0, anywhere=0.0):
        return knee_quantiles(new("cycle", knee={"lag_soc": lag_soc}), mean, 0.04, anywhere)[1]

    assert falling([1, *map(chance, (0.03, 0.12, 0.18, 0.5))]) and chance(0.5) < 0.01
    assert chance(0.17, 0.05) > chance(0.17)
    assert rising([chance(0.9, anywhere=share) for share in (0, 0.1, 0.2)])


class Falling(Pack):
    """A pack whose weakest cell is `lack` below the charge that the filter believes in."""

    def __init__(self, soc=0.6, lack=0.0, drawn_soc=0.3, drain=1.0, settled=1.0):
        super().__init__()
        self.x[SOC] = soc
        self.lack, self.knee, self.cycle.drawn_soc = lack, self.cycle.knee, drawn_soc
        self.x[DRAIN], self.x[MIDDLE_A], self.x[SLOW_A] = drain, 3, 3 * settled

    def fall(self, by_soc, offs_v=0.0, step_soc=0.004, amps=3.0, lag_soc=0.0):
        count, filter_ = round(by_soc / step_soc), ffi.addressof(self.estimator.filter)
        segment = self.cycle.segment
        for off_v, load_a in np.c_[
            *np.broadcast_arrays(offs_v, amps, np.empty(count))[:2]
        ].tolist():
            self.x[SOC] -= step_soc
            segment.drawn_soc, segment.strain = step_soc / self.x[DRAIN], (lag_soc, [load_a] * 3)
            strain, soc = ffi.addressof(segment.strain), self.x[SOC] - self.lack
            segment.voltage_v = core.ebb_ecm_strained_v(filter_.cell, self.x, strain, soc) + off_v
            core.ebb_knee_update(self.cycle, filter_)
        segment.drawn_soc = 0
        return self

    def found(self, anywhere=0.1):
        return knee_quantiles(self.cycle, self.x[SOC], 0.05, anywhere)

    @property
    def odds(self):
        return array(self.knee.log_odds)


@pytest.mark.parametrize("how", [{}, {"step_soc": 0.008}, {"lag_soc": 0.03, "amps": 6}])
@pytest.mark.parametrize("drain", [1, 1.5])
def test_an_early_knee_is_found_where_it_is(how, drain):
    pack = Falling(0.7, 0.44, drain=drain).fall(0.216 - how.get("lag_soc", 0), **how)
    (low, middle, high), chance = pack.found()
    truth = pack.x[SOC] - pack.lack
    assert chance > 0.5 and low < truth < high and middle == approx(truth, abs=0.04)
    assert pack.knee.best_odds == pack.odds.max() > 3
    assert pack.knee.lag_soc == approx(how.get("lag_soc", 0), rel=0.01)


def test_charge_drawn_since_the_last_look_moves_the_knee_with_it():
    pack = Falling(0.7, 0.44).fall(0.21)
    before = pack.found()[0]
    pack.cycle.segment.drawn_soc = 0.003
    assert pack.found()[0] == approx(before - 0.003, abs=1e-3)


def test_a_knee_that_fails_to_come_puts_the_end_back():
    pack = Falling(0.25, -0.3).fall(0.2)
    assert pack.found()[0][0] > 0.08 and pack.odds[:5].max() < -2


@pytest.mark.parametrize("lack", [0, 0.4])
def test_the_level_of_the_voltage_is_no_evidence_and_nor_is_an_old_step(lack):
    usual = Falling(0.7, lack).fall(0.2)
    for count in (1, 50):
        shifted, plain = (Falling(0.7, lack).fall(0.004 * count, off_v) for off_v in (-0.2, 0))
        assert shifted.odds == approx(plain.odds, abs=0.02)
    stepped = Falling(0.7, lack).fall(0.04).fall(0.16, -0.1)
    assert stepped.odds == approx(usual.odds, abs=0.5)


@pytest.mark.parametrize("step_v", [-0.1, -0.02, 0.05])
def test_a_step_is_no_knee_even_just_after_it(step_v):
    pack = Falling().fall(0.1)
    assert max(pack.fall(0.004, step_v).knee.best_odds for _ in range(6)) < 2


def test_a_fall_that_goes_on_is_a_knee():
    assert Falling().fall(0.1).fall(0.024, -0.06 * np.arange(1, 7)).knee.best_odds > 3


@pytest.mark.parametrize("sd_v", [0.002, 0.008])
def test_noise_is_measured_and_weakens_the_evidence(sd_v):
    pack, rng, found = Falling(), np.random.default_rng(0), []
    for _ in range(80):
        found.append((pack.fall(0.004, rng.normal(0, sd_v)).knee.noise_v2, pack.knee.best_odds))
    noise_v2, odds = np.transpose(found)[:, 20:]
    assert 0.7 < np.sqrt(noise_v2.mean()) / sd_v < 1.7 and odds.max() < 3
    quiet, noisy = (Falling(0.6, 0.28).fall(0.2, rng.normal(0, sd, 50)) for sd in (0, 3 * sd_v))
    assert noisy.found()[1] < quiet.found()[1]


def test_a_change_of_load_that_loses_more_than_expected_is_no_knee():
    amps = np.r_[[1] * 25, 2:14:2]
    pack = Falling().fall(0.004 * len(amps), -0.012 * amps, amps=amps)
    assert pack.knee.best_odds < 2 < Falling().fall(0.004 * len(amps), -0.012 * amps).knee.best_odds


@pytest.mark.parametrize("how", [{"soc": 1.2}, {"drawn_soc": 0.005}, {"settled": 0.05}])
def test_a_fall_at_the_top_or_just_after_a_load_begins_counts_for_less(how):
    def odds(soc=0.7, **how):
        return Falling(soc, soc - 0.25, **how).fall(0.2).knee.best_odds

    assert odds(**how) < odds() / 2


def test_a_fall_is_less_of_a_knee_if_the_pack_may_be_high_on_its_curve():
    def odds(soc_sd):
        pack = Falling(0.7, 0.37)
        pack.belief.root[SOC][SOC] = soc_sd
        return pack.fall(0.2).odds

    assert np.maximum(odds(0.3), 0).sum() < np.maximum(odds(0), 0).sum()


def test_the_deeper_a_string_is_drawn_the_sooner_a_cell_may_give_out():
    def early_soc(drawn_soc, series=4):
        pack = Pack(0.5, series, same=True)
        pack.cycle.drawn_soc = drawn_soc
        return pack.posterior().soc[0]

    assert early_soc(0) == approx(early_soc(0.5, 1), abs=0.01)
    assert falling([early_soc(drawn_soc) for drawn_soc in (0, 0.25, 0.5)])


def test_the_cases_are_the_pack_before_a_new_one_and_one_that_has_worn():
    def cases(**how):
        drain = Pack(0, **how).health().drain
        return array(drain.chance)[:3], *array(drain.cases).reshape(-1, 2)[:3].T

    chances, means, sds = cases(before=(1.5, 0.06))
    assert means[:2] == approx([1.5, 1], abs=1e-3) and sds[1] == approx(0.04, abs=1e-3)
    assert rising([0.06, sds[0], sds[2]]) and means[2] > means[0] and chances.min() > 0
    in_sight, first = cases(same=True)[0], cases(before=(1, 1))[0]
    assert in_sight[1] == 0 == first[0] and in_sight[2] < chances[2]
    assert core.ebb_health_usual(Pack(before=(1.5, 0.06)).estimator) == 1
    assert core.ebb_health_usual(Pack(same=True).estimator) == approx(1.1)
