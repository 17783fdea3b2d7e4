"""The papers' models against their equations, their fits, and their use with every filter."""

import itertools
import math
import struct

import numpy as np
import pytest
from paper_models import CELLS, MODELS, Acuna, Esc, Saha, changed
from scipy.integrate import quad
from scipy.optimize import brentq

from ebb import Cell, EbbError, Prognoser
from ebb.core.binding import Core
from ebb.core.cell import cell_members
from ebb.core.filters import ADAPTABLE, FILTERS, PARAMETERS
from ebb.core.predictors import PREDICTORS
from ebb_hil.fitting import acuna, esc, saha
from ebb_hil.fitting.sensitivity import rank
from ebb_hil.fitting.simulate import simulate
from ebb_hil.logs import Log

OK, BAD_CELL, BAD_CONFIG, UNSUITED = 0, 3, 4, 7
EVERY_CELL = CELLS | {
    "daigle": Cell.load("daigle2012"),
    "ecm": Cell.load("generic-nmc").resized(capacity_ah=2),
}
DUTY_A = [3] * 40 + [0] * 20 + [1] * 30 + [-1] * 10
METHODS = [
    {"filter": "ckf"},
    {"filter": "dekf"},
    {"filter": "sir", "particles": 100},
    {"filter": "sir", "particles": 100, "adaptation": "variance"},
    {"filter": "sir", "particles": 100, "adaptation": "directed"},
    {"feedback": 10},
    {"filter": "pf", "particles": 100, "feedback": 10},
]


def discharge(cell, currents_a, dt_s=2.0):
    """The cell's own model from rest at full to its cut-off."""
    current_a = np.concatenate([[0], np.resize(currents_a, int(20000 / dt_s))]).astype(float)
    time_s = dt_s * np.arange(len(current_a))
    voltage_v = simulate(cell, 1, Log("", time_s, current_a, current_a).packed())[0]
    end = int(np.argmax(voltage_v <= cell.cutoff_v)) + 1
    assert end > 1
    return Log("made up", time_s[:end], voltage_v[:end], current_a[:end])


def time_left_s(cell, load, soc=1):
    prognoser = Prognoser(cell, load)
    prognoser.assume(soc)
    return prognoser.predict().rul_p50_s


@pytest.mark.parametrize(("name", "limit_v"), [("acuna", 3e-3), ("saha", 5e-5), ("esc", 5e-5)])
def test_a_model_follows_its_equations_down_to_cutoff(name, limit_v):
    log, model = discharge(CELLS[name], DUTY_A, dt_s=1), MODELS[name](CELLS[name])
    rows, _ = model.rows(model.START, 1, log.current_a[1:])
    assert np.abs(rows[:, 1] - log.voltage_v[1:]).max() < limit_v


@pytest.mark.parametrize("current_a", [0.2, 1, 3])
def test_long_steps_keep_the_energy_integral(current_a):
    model = Acuna(CELLS["acuna"])

    def voltage_v(soc):
        return model.voltage(np.array([soc, 1]), current_a)

    end = brentq(lambda soc: voltage_v(soc) - CELLS["acuna"].cutoff_v, 0, 1)
    true_s = quad(lambda soc: model.e_crit_j / (voltage_v(soc) * current_a), end, 1)[0]
    assert time_left_s(CELLS["acuna"], f"{current_a}A") == pytest.approx(true_s, rel=2e-3)


def test_the_energy_model_ends_even_if_its_curve_never_reaches_cutoff():
    cell = changed(CELLS["acuna"], beta=0.1)
    assert time_left_s(cell, "2A") < 1.2 * 19865 / (2 * cell.cutoff_v)


def saha_end_s(current_a, ratios=(1, 1, 1, 1, 1)):
    model, cutoff_v = Saha(CELLS["saha"]), CELLS["saha"].cutoff_v
    room_v = model.e0_v - model.r_ohm * current_a - cutoff_v
    return brentq(lambda time_s: model.drop_v(time_s, ratios) - room_v, 1, 1e4)


@pytest.mark.parametrize(("clock", "scale"), [("charge", 2), ("time", 1)])
def test_only_the_charge_clock_slows_at_half_the_current(clock, scale):
    cell = changed(CELLS["saha"], clock=clock)
    assert time_left_s(cell, "1A") == pytest.approx(scale * saha_end_s(1), rel=3e-3)


def test_the_time_clock_stands_still_at_rest():
    cell = changed(CELLS["saha"], clock="time")
    log = discharge(cell, [1] * 50 + [0] * 50)
    assert 2 * log.current_a.sum() == pytest.approx(saha_end_s(1), abs=3)


def test_sahas_curve_is_found_from_a_part_charged_start():
    log, prognoser = discharge(CELLS["saha"], [2]), Prognoser(CELLS["saha"], "2A")
    prognoser.feed_packed(log.packed()[24 * 600 : 24 * 700])
    assert prognoser.predict().rul_p50_s == pytest.approx(saha_end_s(2) - 1398, rel=0.05)


def test_the_ranking_is_that_of_the_closed_form():
    base_s, ranked = rank(CELLS["saha"], "2A")
    assert ranked[0].parameter == "alpha4"
    assert [s.effect_s for s in ranked] == sorted((s.effect_s for s in ranked), reverse=True)
    for found in ranked:
        change = 0.1 * np.eye(5)[int(found.parameter[-1]) - 1]
        ends_s = [saha_end_s(2, 1 + sign * change) - saha_end_s(2) for sign in (-1, 1)]
        assert [found.lower_s, found.higher_s] == pytest.approx(ends_s, abs=1e-3 * base_s)


@pytest.mark.parametrize("name", ["ecm", "daigle", "esc"])
def test_capacity_ranks_first_and_scales_the_time_left(name):
    base_s, ranked = rank(EVERY_CELL[name], "1A")
    assert ranked[0].parameter == "capacity"
    assert ranked[0].higher_s == pytest.approx(0.1 * base_s, rel=0.1)
    assert next(s for s in ranked if s.parameter == "resistance").higher_s < 0


@pytest.mark.parametrize(("name", "module"), [("acuna", acuna), ("saha", saha), ("esc", esc)])
def test_a_fit_recovers_the_cell_that_made_the_logs(name, module):
    pack = CELLS[name].resized(series=3)
    logs = [discharge(pack, duty, 4) for duty in (DUTY_A, [1])]
    fitted = module.fit(logs, pack.cutoff_v, 3, None)
    assert (fitted.model, fitted.series) == (name, 3)
    for load in ("0.5A", "2.5A", "20W"):
        assert time_left_s(fitted, load) == pytest.approx(time_left_s(pack, load), rel=0.01)
    unseen = discharge(pack, [2] * 25 + [0.5] * 10)
    off_v = simulate(fitted, 1, unseen.packed())[0] - unseen.voltage_v
    assert np.median(np.abs(off_v)) < 3 * 0.003


def test_hysteresis_splits_the_rested_voltage():
    cell, time_s = CELLS["esc"], np.array([0, 1800, 1e5])
    model, rested = Esc(cell), {}
    for current_a, start in ((1, 0.75), (-1 / 0.97, 0.25)):
        log = Log("", time_s, np.zeros(3), np.array([0, current_a, 0]))
        rested[start] = simulate(cell, start, log.packed())[:2, -1]
    assert [rested[0.75][1], rested[0.25][1]] == pytest.approx([0.5, 0.5], abs=1e-6)
    assert rested[0.25][0] - rested[0.75][0] == pytest.approx(2 * model.hysteresis_v, rel=0.01)


@pytest.mark.parametrize("name", EVERY_CELL)
@pytest.mark.parametrize("options", METHODS, ids=lambda o: "-".join(map(str, o.values())))
def test_every_filter_runs_every_model_and_resumes_to_the_same_bits(name, options):
    cell = EVERY_CELL[name]
    log = discharge(cell, [2], 5)
    samples, half = log.packed(), len(log) // 2
    first, second = (Prognoser(cell, "2A", scalar=scalar, **options) for scalar in (0, 1))
    resumed = Prognoser(cell, "2A", **options)
    first.feed_packed(samples[: 24 * 100])
    resumed.resume(first.snapshot())
    second.feed_packed(samples[: 24 * 100])
    for prognoser in (first, second, resumed):
        prognoser.feed_packed(samples[24 * 100 : 24 * half])
    prediction = first.predict()
    assert prediction == second.predict() == resumed.predict()
    assert prediction.rul_p50_s == pytest.approx(log.time_s[-1] - prediction.time_s, rel=0.25)
    assert prediction.rul_p05_s < prediction.rul_p50_s < prediction.rul_p95_s


@pytest.mark.parametrize(("name", "method"), list(itertools.product(CELLS, FILTERS)))
def test_wild_samples_leave_finite_answers(name, method):
    random = np.random.default_rng(2)
    options = {"adaptation": "directed", "adaptation_gain": 1e5} if method == "sir" else {}
    prognoser = Prognoser(CELLS[name], "2A", filter=method, particles=17, feedback=1000, **options)
    for k, time_s in enumerate(np.cumsum(random.choice([0, 0.01, 1, 600], 400))):
        prognoser.update(time_s, random.uniform(2.8, 4.4), random.choice([0, 2, -5, 100]))
        if k % 40 == 0:
            answers = {**prognoser.predict().to_dict(), **prognoser.estimate().to_dict()}
            assert all(math.isfinite(v) for v in answers.values() if isinstance(v, float))


@pytest.mark.parametrize(("name", "predictor"), list(itertools.product(CELLS, PREDICTORS)))
def test_every_predictor_follows_the_adapting_filter(name, predictor):
    log = discharge(CELLS[name], [2], 5)
    prognoser = Prognoser(CELLS[name], "2A", filter="sir", predictor=predictor, stretch=2)
    prognoser.feed_packed(log.packed()[: 24 * 300])
    prediction = prognoser.predict()
    assert prediction.rul_p05_s < log.time_s[-1] - prediction.time_s < prediction.rul_p95_s


@pytest.mark.parametrize("method", ["ukf", "ckf", "dekf"])
def test_the_outer_loop_leaves_a_wrong_start_sooner(method):
    log, errors = discharge(CELLS["esc"], [2]), []
    for feedback in (None, 300):
        prognoser = Prognoser(CELLS["esc"], filter=method, feedback=feedback)
        prognoser.assume(0.95)
        prognoser.feed_packed(log.packed()[: 24 * 151])
        errors.append(abs(prognoser.estimate().soc - (1 - 300 / 3600)))
    assert errors[1] < 0.5 * errors[0]


def open_core(cell, method=0, adaptation=0, adapt=0, gain=0, feedback=0):
    return Core().open(
        cell, struct.pack("<6I2f", method, 0, 0, 0, adaptation, adapt, gain, feedback)
    )


@pytest.mark.parametrize("name", CELLS)
def test_the_core_checks_every_parameter(name):
    packed = CELLS[name].packed
    assert open_core(packed) == OK
    for place, (member, _, _) in enumerate(cell_members(CELLS[name].to_dict())):
        for value in (math.nan, 1e30, -1e30) if member.startswith("parameters") else ():
            broken = packed[: 4 * place] + struct.pack("<f", value) + packed[4 * place + 4 :]
            assert open_core(broken) == BAD_CELL, member


def test_the_core_checks_the_adaptation():
    sir, packed = FILTERS.index("sir"), CELLS["saha"].packed
    for wrong in ({"adaptation": 3}, {"adapt": 512}, {"gain": -1}, {"feedback": 0.5}):
        assert open_core(packed, sir, **wrong) == BAD_CONFIG
    assert open_core(packed, len(FILTERS)) == BAD_CONFIG
    assert open_core(packed, 0, adaptation=1) == UNSUITED
    for (name, cell), (bit, flag) in itertools.product(EVERY_CELL.items(), enumerate(PARAMETERS)):
        expected = OK if flag in ADAPTABLE[name] else UNSUITED
        assert open_core(cell.packed, sir, adapt=1 << bit) == expected


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"adaptation": "walk"}, "only to the filter sir"),
        ({"filter": "sir", "adaptation_gain": 2}, "only to the adaptation directed"),
        ({"filter": "sir", "adapt": "capacity"}, "no capacity to adapt; it has alpha1"),
        ({"filter": "sir", "adapt": ["alpha9"]}, "takes some of capacity"),
        ({"filter": "sir", "adapt": []}, "takes some of capacity"),
        ({"feedback": 0.1}, "from 1 to 1000"),
    ],
)
def test_an_option_that_cannot_act_is_an_error(options, words):
    with pytest.raises(EbbError, match=words):
        Prognoser(CELLS["saha"], **options)
