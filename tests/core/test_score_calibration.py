"""The score, on predictions whose errors are drawn from known distributions."""

import numpy as np
import pytest
from c_api import core, ffi
from pytest import approx
from stages import Z95, array, copy, falling, floats, new, rising

CHARGE, LOAD = 0, 1
LENGTH_S, DEPTH_SOC = 1000, 0.8


def claim(median_s, charge_soc, sds):
    """With errors that are normal, as shares of the median."""
    reach = [[-np.log(1 - Z95 * sd), Z95 * sd] for sd in sds]
    return new("claim", median_s=median_s, charge_soc=charge_soc, reach=reach)


def quantiles(said):
    below, above = np.hypot(*array(said.reach).reshape(2, 2))
    return said.median_s * np.array([np.exp(-below), 1, 1 + above])


def prediction(time_s, said):
    times_s = dict(zip(("rul_p05_s", "rul_p50_s", "rul_p95_s"), quantiles(said), strict=True))
    return new(
        "prediction", time_ms=round(1000 * time_s), basis=core.ebb_claim_basis(said), **times_s
    )


def corrected(score, done=0.5, sds=(0.05, 0.05), learned=True):
    said = claim(LENGTH_S * (1 - done), DEPTH_SOC * (1 - done), sds)
    core.ebb_correct(score, DEPTH_SOC * done, learned, said)
    return said


def live(score, ratios, stop=np.inf, sds=(0.05, 0.05)):
    """One cycle, in which the truth over the uncorrected median is `ratios` of the share done, for
    the charge and for the time that each part of it takes."""
    calls = new("calls")
    for done in np.arange(0.06, min(stop, 1), 0.08):
        charge, load = ratios(done)
        said = claim(LENGTH_S * (1 - done) / (charge * load), DEPTH_SOC * (1 - done) / charge, sds)
        core.ebb_correct(score, DEPTH_SOC * done, True, said)
        core.ebb_calls_note(calls, prediction(77 + LENGTH_S * done, said), DEPTH_SOC * done)
    if stop > 1:
        core.ebb_calls_close(calls, 1000 * (77 + LENGTH_S), DEPTH_SOC)
    core.ebb_score_learn(score, calls)
    return score


def points(said, error):
    """Of one error, as shares of its own median."""
    return np.array([np.exp(-said.reach[error][0]), 1, 1 + said.reach[error][1]])


@pytest.mark.parametrize("sds", [(0.05, 0.2), (0.3, 0.1), (0.1, 0)])
def test_a_claim_is_read_back_from_the_prediction_that_carries_it(sds):
    said, read = claim(500, 0.7, sds), new("claim")
    said.reach[LOAD][1] *= 2
    core.ebb_claim_read(floats(quantiles(said)), core.ebb_claim_basis(said), read)
    assert array(read) == approx(array(said), abs=0.025)


def test_ratios_and_deviations_are_each_others_inverse_and_no_time_is_negative():
    said = new("claim", reach=[[0.5, 0.2], [0.1, 0.3]])
    ratios = [core.ebb_claim_ratio(said, CHARGE, z) for z in (-Z95, 0, Z95)]
    assert ratios == approx(points(said, CHARGE))
    for z in (-1.6, -0.4, 0.7, 3):
        assert core.ebb_claim_z(said, LOAD, core.ebb_claim_ratio(said, LOAD, z)) == approx(z, 1e-4)
    assert falling([ratios[0], *(core.ebb_claim_ratio(said, CHARGE, z) for z in (-1.7, -9)), 0])


@pytest.mark.parametrize("done", [0, 0.2, 0.5, 0.9])
def test_a_claim_is_shared_between_the_two_nearest_places(done):
    said = new("claim", charge_soc=0.6 * (1 - done))
    weights = np.array([core.ebb_claim_weight(said, 0.6 * done, place) for place in range(3)])
    assert (weights.sum(), weights @ [1, 0.5, 0]) == approx((1, done), abs=1e-6)


def test_no_score_is_no_correction():
    said = claim(LENGTH_S / 2, DEPTH_SOC / 2, (0.05, 0.2))
    assert array(corrected(new("score"), sds=(0.05, 0.2))) == approx(array(said), rel=1e-5)


@pytest.mark.parametrize(("bias", "spread"), [(0, 1), (-1, 0.6), (0.7, 1.5)])
@pytest.mark.parametrize("error", [CHARGE, LOAD])
def test_each_error_is_corrected_to_its_own_bias_and_spread(error, bias, spread):
    rng, score, found = np.random.default_rng(0), new("score"), []
    draws = rng.standard_normal((100, 2))
    draws = np.stack([draws, -draws], 1).reshape(-1, 2) / draws.std(0)
    for z in draws:
        z[error] = bias + spread * z[error]
        said = corrected(live(score, lambda _, z=z: 1 + 0.05 * z))
        charge = said.charge_soc / (DEPTH_SOC / 2)
        load = said.median_s / (LENGTH_S / 2) / charge
        found.append([charge * points(said, CHARGE), load * points(said, LOAD)])
    found_z = (np.mean(found[100:], 0) - 1) / 0.05
    assert found_z[error] == approx(bias + spread * np.array([-Z95, 0, Z95]), abs=0.3)
    assert found_z[1 - error] == approx([-Z95, 0, Z95], abs=0.3)


def test_errors_early_in_a_cycle_do_not_move_the_predictions_near_its_end():
    score = new("score")
    for number in range(120):
        live(score, lambda done, k=number: (1 + 0.05 * ((-1) ** k - 1.5 * (1 - done)), 1))
    ratios = [corrected(score, done).charge_soc / DEPTH_SOC / (1 - done) for done in (0.1, 0.9)]
    assert 0.9 < ratios[0] < 0.97 < ratios[1] < 1.01


def after(*ratios, **how):
    score = new("score")
    for ratio in ratios:
        live(score, lambda _, ratio=ratio: (ratio, 1), **how)
    return score


def test_the_first_cycle_corrects_nothing_and_one_wild_miss_only_a_little():
    assert not array(after(0.8).errors).any()
    assert falling([500, *(corrected(after(1, ratio)).median_s for ratio in (0.97, 0.9, 0.5)), 440])
    below, _, above = points(corrected(after(1, 0.8)), CHARGE)
    assert 1 - below > above - 1
    assert not array(after(*[0.9] * 5, sds=(0.05, 0)).errors[LOAD]).any()


def test_a_stated_load_takes_the_corrections_of_the_charge_that_make_it_more_careful():
    raw = quantiles(corrected(new("score")))
    early, late = after(*[1.05] * 30), after(*[0.8, 1] * 15)
    assert quantiles(corrected(early))[0] > 1.01 * raw[0]
    assert quantiles(corrected(early, learned=False))[:2] == approx(raw[:2])
    for name in ("charge_soc", "median_s"):
        stated, learned = (getattr(corrected(late, learned=kind), name) for kind in (False, True))
        assert stated == approx(learned, rel=0.01)
    assert stated < 0.99 * raw[1]


def test_cycles_that_stop_short_are_evidence_as_far_as_cut_offs_are_usual():
    def median_s(cutoffs, ratio, stop=0.95):
        score = after(*[1] * 6)
        score.cutoffs, score.errors = cutoffs, new("score").errors
        return corrected(live(score, lambda _: (ratio, 1), stop), 0.2).charge_soc / DEPTH_SOC / 0.8

    assert median_s(0, 1.3) == approx(1)
    assert median_s(6, 1, 0.4) == approx(1, abs=0.001)
    assert rising([1, median_s(2, 1.3), median_s(6, 1.3), 1.3])
    assert rising([1, median_s(6, 1.02), median_s(6, 1.1), median_s(6, 1.3)])


def test_a_mixture_of_cut_offs_and_early_stops_keeps_a_true_claim_true():
    rng, score, found = np.random.default_rng(1), new("score"), []
    for z, stop_z in rng.normal([0, 1], [1, 0.7], (300, 2)):
        calls, said = new("calls"), corrected(score, 0.5, (0.05, 0))
        core.ebb_calls_note(calls, prediction(0, said), DEPTH_SOC / 2)
        ratio = 1 + 0.05 * min(z, stop_z)
        calls.time_s, calls.drawn_soc = ratio * LENGTH_S / 2, (1 + ratio) * DEPTH_SOC / 2
        calls.reached = int(z < stop_z)
        core.ebb_score_learn(score, calls)
        found.append((quantiles(said) / 500 - 1) / 0.05)
    assert np.mean(found[50:], 0) == approx([-Z95, 0, Z95], abs=0.35)


def test_the_tally_counts_the_bounds_that_held_and_averages_how_late_the_median_ran():
    score = new("score")
    for left_s, reached in ((450, 1), (300, 1), (600, 1), (420, 0), (100, 0)):
        calls = new("calls", count=3, reached=reached, time_s=500 + left_s, drawn_soc=0.8)
        for call, time_s in zip(calls.calls, (200, 500, 550), strict=False):
            call.time_s, call.rul_s, call.basis = time_s, [400, 500, 700], 0x10000000
        core.ebb_score_learn(score, calls)
    before = copy(score)
    core.ebb_score_learn(score, new("calls", reached=1))
    assert ffi.buffer(score)[:] == ffi.buffer(before)[:]
    assert (score.cycles, score.held, score.cutoffs) == (4, 3, 3)
    assert score.late_share == approx(np.mean([50 / 950, 200 / 800, -100 / 1100]), rel=1e-4)


@pytest.mark.parametrize("depth_soc", [0.1, 0.4, 1])
def test_the_predictions_that_are_kept_are_spread_evenly_over_the_cycle(depth_soc):
    calls, said = new("calls"), claim(500, 0.4, (0.05, 0.05))
    for drawn_soc in np.arange(0, depth_soc, 0.001):
        core.ebb_calls_note(calls, prediction(4e6 + 1e6 * drawn_soc, said), drawn_soc)
    kept = calls.calls[0 : calls.count]
    steps_soc = np.diff([0, *(call.drawn_soc for call in kept)])
    assert calls.count >= 8 and steps_soc == approx(depth_soc / (calls.count + 0.5), rel=0.25)
    assert np.diff([call.time_s for call in kept]) == approx(1e6 * steps_soc[1:], rel=1e-4)
    for time_s in (6e6, 7e6):
        core.ebb_calls_close(calls, int(1000 * time_s), 2)
    core.ebb_calls_note(calls, prediction(8e6, said), 3)
    assert (calls.time_s, calls.drawn_soc) == approx((2e6, 2), rel=0.01)


@pytest.mark.parametrize(
    "fault",
    [{"basis": 0}, {"rul_p05_s": -1}, {"rul_p05_s": 600}, {"rul_p95_s": -1}, {"rul_p95_s": np.inf}],
)
def test_a_prediction_without_three_times_in_order_is_not_kept(fault):
    calls, offered = new("calls"), prediction(0, claim(500, 0.4, (0.05, 0.05)))
    setattr(offered, *next(iter(fault.items())))
    core.ebb_calls_note(calls, offered, 0.5)
    core.ebb_calls_close(calls, 1000, 0.6)
    assert (calls.count, calls.reached) == (0, 0)
