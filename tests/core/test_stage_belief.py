"""The first charge, the health's cases, the knee and the outlook, against Bayes on a grid."""

import numpy as np
import pytest
from internals import (
    BIAS,
    DRAIN,
    FAST,
    MIDDLE,
    RESISTANCE,
    SLOW,
    SOC,
    Z95,
    Inside,
    T,
    changed,
    core,
    covariance,
    ffi,
    floats,
    new,
    reading,
    tracking,
)
from pytest import approx
from scipy import stats

from ebb.core.ecm import SOC_GRID

SAME, OTHER, WORN, MISLED = range(4)
STRAIGHT = {"ocv_v": [3.0 + 1.2 * soc for soc in SOC_GRID]}


def below(cases, at):
    scale = Z95 / stats.t.ppf(0.95, 4)
    parts = zip(cases.chance, cases.cases, strict=True)
    return sum(chance * stats.t.cdf(at, 4, one.mean, scale * one.sd) for chance, one in parts)


def mixture(*cases):
    return new("cases", cases=[case[1:] for case in cases], chance=[case[0] for case in cases])


def health_of(pack):
    belief, health = new("belief"), new("health")
    core.ebb_health_belief(pack.p, belief, health)
    return belief, health


def standing_of(pack):
    belief, standing = new("belief"), new("standing")
    core.ebb_prognoser_standing(pack.p, belief, standing)
    return belief, standing


def remembering(same_pack=0, soc=0.8):
    """A pack of 80% was the last, in a fleet of 91%."""
    pack = Inside()
    pack.learned.pack = (-1, 0, 0.8, 0.02, 1.4, 0.05)
    pack.learned.fleet = (5, 1.1, 0.06, 1.1, 0.2, 0.7)
    pack.pack.same_pack = same_pack
    core.ebb_prognoser_assume(pack.p, soc, 25)
    return pack


def voltage_at(pack, x, current_a=0.0):
    kept = pack.x[:4].copy()
    pack.x[:4] = x
    voltage_v = pack.model_v(current_a)
    pack.x[:4] = kept
    return voltage_v


def test_cases_have_students_tails_and_the_moments_of_a_mixture():
    parts = (0.5, 1.0, 0.02), (0.2, 1.1, 0.1), (0.2, 1.5, 0.3), (0.1, 0.9, 0.05)
    cases, points = mixture(*parts), np.linspace(0, 3, 61)
    assert [core.ebb_cases_below(cases, x) for x in points] == approx(
        below(cases, points), abs=1e-5
    )
    chance, mean, sd = np.array(parts).T
    got = core.ebb_cases_moments(cases)
    assert (got.mean, got.sd**2 + got.mean**2) == approx(
        (chance @ mean, chance @ (sd**2 + mean**2))
    )


@pytest.mark.parametrize("same_pack", [0, 1])
def test_before_any_evidence_the_cases_are_what_was_learned(same_pack):
    pack = remembering(same_pack)
    health = health_of(pack)[1]
    cases, chance = health.drain.cases, floats(health.drain.chance)
    same = 1 if same_pack else 0.7
    worn = T.HEALTH_WORN_IN_SIGHT_CHANCE if same_pack else T.HEALTH_WORN_CHANCE
    odds = np.array([(1 - worn) * same, (1 - worn) * (1 - same), worn, T.HEALTH_MISLED_ODDS])
    assert chance == approx(odds / odds.sum(), abs=1e-3)
    same_sd = 1.25 * np.hypot(0.02 / 0.8, T.HEALTH_BETWEEN_USES_SD)
    ageing_sd = 1.25 * pack.cell.uncertainty.ageing_sd
    worn_case = 1.25 + T.HEALTH_WORN_SHIFT_SD * ageing_sd, np.hypot(same_sd, ageing_sd)
    expected = np.array([(1.25, same_sd), (1.1, 0.06), worn_case, (1.25, same_sd)])
    assert np.array([(one.mean, one.sd) for one in cases]) == approx(expected, abs=1e-3)
    got = core.ebb_health_resistance(pack.cell, pack.pack)
    own_sd = np.hypot(0.05, 1.4 * T.HEALTH_RESISTANCE_BETWEEN_USES_SD)
    variance = same * own_sd**2 + (1 - same) * 0.2**2 + same * (1 - same) * 0.3**2
    assert (got.mean, got.sd**2) == approx((1.1 + 0.3 * same, variance), rel=1e-3)


@pytest.mark.parametrize(
    ("seen", "seen_sd", "soc"), [(1.12, 0.05, 0.8), (1.22, 0.04, 0.8), (1.5, 0.08, 0.2)]
)
def test_the_cases_are_weighed_by_bayes_and_the_states_follow_the_drain(seen, seen_sd, soc):
    pack, grid = remembering(soc=soc), np.linspace(0, 3, 6001)
    before = health_of(pack)[1]
    prior = [(one.mean, one.sd) for one in before.drain.cases]
    odds = floats(before.drain.chance).astype(float)
    assert odds[MISLED] / odds[:3].sum() == approx(
        T.HEALTH_MISLED_ODDS * min(soc / T.HEALTH_MISLED_SOC, 1), rel=0.01
    )
    odds[MISLED] *= T.HEALTH_MISLED_LOSS_ODDS / T.HEALTH_MISLED_ODDS if seen > 1.25 else 1
    prior[MISLED] = 1.25, 1.25 * T.HEALTH_MISLED_SD
    # One Kalman update by a sight of the drain, with which the charge is correlated.
    floats(pack.filter.belief.root)[:2, 0] = 0.02, 0
    joint = covariance(pack.filter.belief)
    shear = np.eye(4) + np.outer([-0.3, 0, 0, 0.05], [0, 1, 0, 0])
    joint = shear @ joint @ shear.T
    gain = joint[DRAIN] / (joint[DRAIN, DRAIN] + seen_sd**2)
    pack.x[1:4] += (gain * (seen - pack.x[DRAIN]))[1:]
    joint -= np.outer(gain, joint[DRAIN])
    floats(pack.filter.belief.root)[:4, :4] = np.linalg.cholesky(joint)

    belief, health = health_of(pack)
    weights = np.array([stats.norm.pdf(grid, *one) for one in prior])
    gain_sd = np.clip(1.25 - seen, 0, T.HEALTH_MOST_GAIN_SD)
    weights *= stats.norm.pdf(grid, seen, np.hypot(seen_sd, gain_sd))
    chances = odds * weights.sum(axis=1)
    assert floats(health.drain.chance) == approx(chances / chances.sum(), abs=2e-3)
    for one, weight in zip(health.drain.cases[0:3], weights, strict=False):
        mean = np.average(grid, weights=weight)
        sd = np.sqrt(np.average((grid - mean) ** 2, weights=weight))
        assert (one.mean, one.sd) == approx((mean, sd), abs=1e-3)
    assert health.precision == approx(1 / (seen_sd**2 + gain_sd**2), rel=1e-3)
    assert below(health.drain, belief.mean[DRAIN]) == approx(0.5, abs=0.01)
    along = joint[DRAIN] / joint[DRAIN, DRAIN]
    moved = pack.x[:4] + along * (belief.mean[DRAIN] - pack.x[DRAIN])
    assert floats(belief.mean)[:4] == approx(moved, abs=1e-5)
    wider = core.ebb_cases_moments(health.drain).sd ** 2 - joint[DRAIN, DRAIN]
    assert covariance(belief) == approx(joint + wider * np.outer(along, along), abs=1e-6)
    assert (health.soc_by_drain, health.soc_sd) == approx((-0.3, 0.02), rel=1e-3)


@pytest.mark.parametrize("current_a", [0, 4])
@pytest.mark.parametrize("soc", [0.35, 0.6])
def test_a_first_reading_on_a_straight_curve_is_a_linear_measurement(soc, current_a):
    cell = changed(parameters=STRAIGHT, uncertainty={"bias_sd_v": 0.02})
    prior, pack = Inside(cell), Inside(cell)
    core.ebb_start_at(prior.filter, prior.pack, reading(0, 0, current_a), soc)
    voltage_v, x = prior.model_v(current_a), prior.x[:4].astype(float)
    assert prior.x[[FAST, MIDDLE]] == approx(
        [T.ECM_FIRST_FAST_SHARE * current_a, T.ECM_FIRST_MIDDLE_SHARE * current_a]
    )
    core.ebb_start_from(pack.filter, pack.pack, reading(0, voltage_v, current_a))
    assert pack.x[:4] == approx(x, abs=0.012)
    slope = np.array([voltage_at(prior, x + d, current_a) - voltage_v for d in 0.02 * np.eye(4)])
    slope /= 0.02
    noise = new("noise")
    now = reading(0, voltage_v, current_a)
    core.ebb_model_noise(prior.filter.model, prior.cell, now, prior.filter.belief.mean, noise)
    noise_v2, before = (T.START_NOISE_RATIO * noise.voltage_v) ** 2, covariance(prior.filter.belief)
    assert pack.filter.expected.sd_v**2 == approx(slope @ before @ slope + noise_v2, rel=0.25)
    # A flat prior on the charge, widened as far as Student's tails have.
    before[SOC, SOC] = 1e3
    gain = before @ slope / (slope @ before @ slope + noise_v2)
    expected, got = before - np.outer(gain, slope @ before), covariance(pack.filter.belief)
    assert 1 < got[SOC, SOC] / expected[SOC, SOC] < 1.5
    assert got[SOC, 1:] / got[SOC, SOC] == approx(expected[SOC, 1:] / expected[SOC, SOC], 0.3, 0.02)
    given = [m[1:, 1:] - np.outer(m[0, 1:], m[0, 1:]) / m[0, 0] for m in (got, expected)]
    sds = np.sqrt(np.diag(given[1]))
    assert np.abs((given[0] - given[1]) / np.outer(sds, sds)).max() < 0.15


@pytest.mark.parametrize("name", ["generic-nmc", "generic-lfp", "generic-lead"])
@pytest.mark.parametrize("soc", [0.05, 0.2, 0.5, 0.8, 0.95, 1])
def test_a_first_reading_gives_the_charge_that_a_fine_grid_does(name, soc):
    pack = Inside(changed(name))
    voltage_v, grid = pack.ocv_v(soc), np.linspace(-0.02, 1.02, 521)
    core.ebb_start_from(pack.filter, pack.pack, reading(0, voltage_v, 0))
    off = (voltage_v - np.array([pack.ocv_v(at) for at in grid])) / pack.filter.expected.sd_v
    full = (grid >= T.START_FULL_LOW_SOC) & (grid < T.START_FULL_HIGH_SOC)
    lump = full * T.START_FULL_ODDS / (T.START_FULL_HIGH_SOC - T.START_FULL_LOW_SOC)
    weights = (1 + lump) * stats.t.pdf(off, 7)
    mean = np.average(grid, weights=weights)
    sd = np.sqrt(np.average((grid - mean) ** 2, weights=weights))
    chance = np.average(lump / (1 + lump), weights=weights)
    lift = np.clip(chance / T.START_FULL_CHANCE - 1, 0, 1)
    expected = mean + lift * max(T.START_FULL_MIDDLE - mean, 0)
    assert pack.x[SOC] == approx(expected, abs=0.5 * sd + 0.005)
    within = weights * (np.abs(off) < T.START_REACH_SD)  # further charges may be ruled out
    least_sd = np.sqrt(np.cov(grid, aweights=within, bias=True))
    assert 0.6 * least_sd < core.ebb_root_sd(pack.filter.belief, SOC) < 1.4 * sd + 0.005


@pytest.mark.parametrize(
    ("soc", "sd", "stands"),
    [
        (0.52, 0.01, True),
        (0.435, 0.01, True),
        (0.7, 0.01, False),
        (0.3, 0.01, False),
        (0.52, 0.2, False),
    ],
)
def test_a_remembered_charge_stands_if_the_voltage_agrees_and_knows_no_better(soc, sd, stands):
    pack = Inside(
        changed(parameters=STRAIGHT, uncertainty={"bias_sd_v": 0.032, "voltage_sd_v": 0.004})
    )
    pack.learned.pack.soc, pack.learned.pack.soc_sd = soc, sd
    core.ebb_start_from(pack.filter, pack.pack, reading(0, 3.6, 0))
    assert pack.x[SOC] == approx(soc if stands else 0.5, abs=1e-6 if stands else 0.008)
    assert abs(pack.model_v(0) - 3.6) < 0.3 * abs(pack.ocv_v(soc) - 3.6) + 0.005
    if stands:
        expected = np.hypot(sd, T.START_LEAST_SOC_SD)
        assert core.ebb_root_sd(pack.filter.belief, SOC) == approx(expected)


def test_the_first_doubts_about_resistance_and_bias():
    cell = changed(coverage={"min_temperature_c": 10})
    pack, u = Inside(cell), Inside(cell).file
    pack.learned.vehicle.wiring_ohm = 0.03
    core.ebb_prognoser_assume(pack.p, 0.5, -10)
    joint, u = covariance(pack.filter.belief), u.uncertainty
    slope = joint[DRAIN, RESISTANCE] / joint[DRAIN, DRAIN]
    assert slope == approx(T.START_RESISTANCE_PER_DRAIN)
    alone = joint[RESISTANCE, RESISTANCE] - slope * joint[DRAIN, RESISTANCE]
    assert alone == approx(u.resistance_sd**2 + (20 * T.START_RESISTANCE_SD_PER_K) ** 2, rel=1e-4)
    assert joint[BIAS, BIAS] == approx(T.ECM_HISTORY_V**2 + u.bias_sd_v**2, rel=1e-4)
    assert pack.model_v(2) == approx(Inside(cell, 0.5, -10).model_v(2) - 0.06, abs=1e-5)


@pytest.mark.parametrize(("best", "anywhere"), [(0, 0), (2, 0), (8, 0), (2, 0.5)])
def test_the_knees_odds_weigh_the_prior(best, anywhere):
    prior = mixture((0.7, 0.45, 0.08), (0.3, 0.3, 0.1), (0, 1, 1), (0, 1, 1))
    use, got, places = new("use"), ffi.new("float[3]"), np.arange(24)
    use.knee.phase_soc, use.segment.drawn_soc = 0.005, 0.003
    floats(use.knee.log_odds)[:] = odds = best * (1 - np.abs(places - 9) / 5)
    chance = core.ebb_knee_quantiles(use, prior, anywhere, got)
    contrast = np.interp(best, [0, T.KNEE_BEGUN_ODDS], [1, T.KNEE_PLACE_SHARE])
    tops = (places - 0.5) * T.KNEE_SPACING_SOC + 0.005 - T.SEGMENT_SOC / 2 - 0.003
    edges = np.concatenate([[0], below(prior, tops), [1]])
    weights = np.append(np.exp(best + contrast * (odds - best)), 1)
    weights *= np.diff(edges) + anywhere * T.KNEE_SPACING_SOC
    shares = np.append(0, np.cumsum(weights)) / weights.sum()
    assert np.interp(below(prior, floats(got)), edges, shares) == approx(
        [0.05, 0.5, 0.95], abs=3e-3
    )
    assert chance == approx(shares[12], abs=1e-3)


def knee_of(start_soc, true_soc, count, off_v=0.0, drain=1.0, noise_v=0.0, drawn_soc=0.3):
    """The knee's watch over a pack that is the model, at another charge than the filter has."""
    pack, truth = Inside(soc=start_soc), Inside(soc=true_soc)
    rng, segment = np.random.default_rng(1), pack.use.segment
    for one in (pack, truth):
        one.x[[FAST, MIDDLE, SLOW, DRAIN]] = 1, 1, 1, drain
    pack.use.drawn_soc = drawn_soc
    for _ in range(count):
        for one in (pack, truth):
            one.x[SOC] -= drain * T.SEGMENT_SOC
        core.ebb_ecm_strain(pack.cell, pack.filter.belief.mean, 1, segment.strain)
        segment.drawn_soc, segment.residual_v = T.SEGMENT_SOC, 0.01
        segment.voltage_v = truth.model_v(1) + off_v + rng.normal(0, noise_v)
        core.ebb_knee_update(pack.use, pack.filter)
    return pack, truth


@pytest.mark.parametrize("drain", [1, 1.4])
def test_an_early_knee_is_placed_by_its_shape_whatever_its_level(drain):
    pack, truth = knee_of(0.7, 0.25, round(48 / drain), drain=drain)
    knee, higher = pack.use.knee, knee_of(0.7, 0.25, round(48 / drain), 0.1, drain)[0]
    odds = floats(knee.log_odds)
    places = (np.arange(24) - 1) * T.KNEE_SPACING_SOC + knee.phase_soc
    assert np.average(places, weights=np.exp(odds)) == approx(truth.x[SOC], abs=0.025)
    assert odds.max() > T.KNEE_BEGUN_ODDS and odds[16:].max() < odds.max() - 8
    assert floats(higher.use.knee.log_odds) == approx(odds, abs=0.02)
    assert 0 <= knee.phase_soc <= T.KNEE_SPACING_SOC and knee.residual_v == approx(0.01)
    drawn = (round(48 / drain) - 1) * drain * T.SEGMENT_SOC
    moved = knee_of(0.7, 0.25, 1, drain=drain)[0].use.knee.phase_soc - knee.phase_soc - drawn
    assert np.cos(2 * np.pi * moved / T.KNEE_SPACING_SOC) == approx(1, abs=1e-3)


def test_no_knee_is_seen_on_the_plateau_nor_in_a_full_or_hardly_used_pack():
    pack = knee_of(0.7, 0.7, 40, off_v=0.03)[0]
    assert max(pack.use.knee.log_odds) < 0.5 and pack.use.knee.log_odds[3] < -5
    assert pack.use.knee.offset_v[24] == approx(0.03, abs=1e-3)
    assert pack.use.knee.loss_v == approx(pack.ocv_v(pack.x[SOC]) - pack.model_v(1), abs=1e-4)
    assert max(knee_of(0.98, 0.12, 20)[0].use.knee.log_odds) <= 0
    young = knee_of(0.6, 0.12, 20, drawn_soc=0.1 * T.KNEE_SETTLING_SOC)[0]
    assert max(young.use.knee.log_odds) == approx(0.1 * T.KNEE_MOST_ODDS)
    high = knee_of(T.KNEE_EARLIEST_SOC - 0.1 * T.KNEE_ONSET_SOC + 20 * T.SEGMENT_SOC, 0.12, 20)[0]
    assert max(high.use.knee.log_odds) == approx(0.1 * T.KNEE_MOST_ODDS, rel=0.01)


def test_the_knees_watch_learns_the_noise_and_takes_none_for_a_knee():
    pack = knee_of(0.9, 0.9, 120, noise_v=0.004)[0]
    assert 0.003 < np.sqrt(pack.use.knee.noise_v2) < 0.008 and max(pack.use.knee.log_odds) < 2


def outlook_of(pack):
    predictor = new("predictor")
    return core.ebb_prognoser_outlook(pack.p, predictor), predictor


def in_use(celsius=25, series=1, current_a=2, cutoff_v=3.0):
    coverage = {"min_temperature_c": 10, "min_current_a": 1, "max_current_a": 4}
    cell = changed(coverage=coverage, uncertainty={"end_resistance_sd": 0.1})
    pack = tracking([current_a] * 30, 0.9, 60 / current_a, cell.resized(cutoff_v=cutoff_v))[0]
    pack.cell.series = series
    pack.x[7:9] = celsius, 0
    pack.x[[DRAIN, RESISTANCE]] = 1.2, 1.1
    pack.use.misfit_v = 0.01
    return pack


@pytest.mark.parametrize(("celsius", "current_a"), [(25, 2), (0, 2), (25, 7)])
def test_the_outlook_adds_its_doubts_and_turns_them_onto_one_axis(celsius, current_a):
    pack, cold_k = in_use(celsius, current_a=current_a), max(10 - celsius, 0)
    (belief, standing), (soc, predictor) = standing_of(pack), outlook_of(pack)
    filtered, health = health_of(pack)
    aged = filtered.mean[DRAIN] / core.ebb_health_broad(pack.cell, pack.pack).mean - 1
    parts = [
        pack.cell.uncertainty.end_charge_sd,
        T.OUTLOOK_SOC_SD_PER_K * cold_k,
        T.OUTLOOK_SOC_SD_PER_C_RATE * max(current_a - 4, 0) / 3,
        T.OUTLOOK_SOC_SD_PER_DRAIN * aged,
    ]
    assert standing.end_sd == approx(np.linalg.norm(parts), rel=2e-3)
    assert soc == belief.mean[SOC] == standing.soc[1]
    assert standing.filtered_soc == filtered.mean[SOC]
    ahead = np.clip((soc - predictor.end_soc) / T.OUTLOOK_FAR_SOC, T.OUTLOOK_NEAR_SHARE, 1)
    x = floats(predictor.belief.mean)
    assert x[SOC] == approx(soc - T.OUTLOOK_LOST_SOC_PER_K * cold_k * ahead, abs=1e-5)
    resistance_sd = x[RESISTANCE] * np.hypot(0.1, T.OUTLOOK_RESISTANCE_SD_PER_K * cold_k)
    added = np.diag([standing.end_sd**2, 0, resistance_sd**2 * ahead, 0])
    assert covariance(predictor.belief) == approx(covariance(belief) + added, abs=2e-6)
    root = floats(predictor.belief.root)[:4, :4]
    left = root[SOC] - x[SOC] / x[DRAIN] * root[DRAIN]
    assert left[0] > 0 and left[1:] == approx(np.zeros(3), abs=1e-6)
    rise_v = np.diff([pack.ocv_v(predictor.end_soc + s * T.OUTLOOK_SLOPE_SOC) for s in (-1, 1)])[0]
    stray_v = np.hypot(
        T.OUTLOOK_STRAY_SHARE * pack.cell.uncertainty.bias_sd_v, T.OUTLOOK_STRAY_OF_CUTOFF * 3
    )
    reach = np.hypot(
        np.diff(floats(standing.soc)) / Z95, stray_v * 2 * T.OUTLOOK_SLOPE_SOC / rise_v
    )
    assert left[0] * floats(predictor.skew) == approx(reach, rel=1e-3)
    for up, z in enumerate((-np.sqrt(3), np.sqrt(3))):
        point = x[:4] + z * predictor.skew[up] * root[:, 0] + [0, 0, 0, predictor.anchor_v[up]]
        shown_v = voltage_at(pack, x[:4], current_a)
        assert voltage_at(pack, point, current_a) == approx(shown_v, abs=0.006)


def test_the_standing_gives_the_quantiles_of_the_charge_left_and_keeps_the_voltage():
    pack = in_use()
    floats(pack.use.knee.log_odds)[:] = 0
    (filtered, health), (belief, standing) = health_of(pack), standing_of(pack)
    soc, drain = filtered.mean[SOC], filtered.mean[DRAIN]
    slope = health.soc_by_drain - soc / drain  # of soc / drain, in charge at this drain
    other_sd = np.hypot(health.soc_sd, standing.end_sd)
    cases = zip(health.drain.chance, health.drain.cases, strict=True)
    left = mixture(
        *((p, soc + slope * (c.mean - drain), np.hypot(slope * c.sd, other_sd)) for p, c in cases)
    )
    assert below(left, floats(standing.soc)) == approx([0.05, 0.5, 0.95], abs=2e-3)
    for odds in (0, 12):
        floats(pack.use.knee.log_odds)[6:9] = odds
        pack.use.knee.residual_v = -0.05
        belief, chance = outlook_of(pack)[1].belief, standing_of(pack)[1].knee_chance
        assert chance > 0.5 if odds else chance < 0.05
        shown_v = [voltage_at(pack, floats(one.mean)[:4], 2) for one in (belief, filtered)]
        lasting_v = -0.05 * chance + (1 - chance) * T.OUTLOOK_MISFIT_SHARE * 0.01
        assert shown_v[0] - shown_v[1] == approx(lasting_v, abs=0.007 if odds else 0.001)


def test_a_string_is_taken_to_end_sooner_unless_its_cut_off_is_high():
    def lost_soc(series, cutoff_v):
        pack = in_use(series=series, cutoff_v=cutoff_v)
        pack.x[DRAIN] = 1
        standing = standing_of(pack)[1]
        lost = standing.soc[1] - outlook_of(pack)[1].belief.mean[SOC]
        return lost / (standing.soc[1] - standing.soc[0])

    assert lost_soc(1, 2.6) == 0 and lost_soc(4, 3.5) == 0
    assert 0.1 < lost_soc(4, 3.1) < lost_soc(4, 2.6) <= T.OUTLOOK_WEAKEST_SHARE
    one, string = (standing_of(in_use(series=series))[1] for series in (1, 4))
    assert 0 < string.knee_chance - one.knee_chance < 0.001


@pytest.mark.parametrize("how", ["assume", "first", "bridge", "drop"])
def test_a_filter_with_particles_takes_up_each_belief_that_is_put_in_its_place(how):
    pack, config = Inside(), new("filter_config", method=core.EBB_FILTER_PF)
    space = ffi.new("char[]", core.ebb_prognoser_workspace(config))
    core.ebb_prognoser_init(pack.p, pack.file, config, space, len(space))
    if how == "first":
        pack.take(1, pack.ocv_v(0.4), 0)
    else:
        core.ebb_prognoser_assume(pack.p, 0.4 if how == "assume" else 0.9, 25)
    if how == "bridge":
        core.ebb_pack_bridge(pack.p, reading(1800, 3.7, 3), 0)
    elif how == "drop":
        pack.x[SOC] = 0.4
        core.ebb_use_drop(pack.p)
    assert core.ebb_filter_update(pack.filter, reading(0.1, pack.ocv_v(0.4), 0))
    assert pack.x[SOC] == approx(0.4, abs=0.15)


@pytest.mark.parametrize("cutoff_v", [2.8, 3.1])
def test_the_weakest_cell_counts_for_less_as_the_cut_off_rises_up_the_knee(cutoff_v):
    pack = in_use(series=4, cutoff_v=cutoff_v)
    pack.x[DRAIN], pack.cell.uncertainty.end_charge_sd = 1, T.CURVE_END_SD + 0.01
    standing, predictor = standing_of(pack)[1], outlook_of(pack)[1]
    share = 1 - (predictor.end_soc / T.OUTLOOK_KNEE_SOC) ** 2
    lost_soc = standing.soc[1] - predictor.belief.mean[SOC]
    assert lost_soc == approx(share * 0.01 * T.OUTLOOK_WEAKEST_SD, rel=0.01)
