"""The default model and the sigma-point predictor, against float64 and against the papers."""

import numpy as np
import pytest
import reference_ecm

from ebb import Cell, EbbError, Load, Prognoser
from ebb_hil.fitting.simulate import VOLTAGE, Variants, run_packed, simulate
from ebb_hil.logs import Log
from support import ebb, json_lines

CELL = Cell.load("panasonic-18650pf")
# A stiff solver on the paper's equations, from full to 2.5 V.
DAIGLE_S = {0.75: 8950.1, 1: 6658.3, 1.375: 4791.1, 2: 3244.2, 2.25: 2867.8, 4: 1555.1}


def packed(dts_s, currents_a):
    return Log("", np.cumsum(dts_s), np.zeros(len(dts_s)), np.asarray(currents_a, float)).packed()


def predict(load, cell=CELL, soc=1.0, temperature_c=25, **options):
    prognoser = Prognoser(cell, **options)
    prognoser.assume(soc, temperature_c)
    return prognoser.predict(load)


@pytest.mark.parametrize("dt_s", [0.01, 1, 60])
def test_the_model_follows_its_equations_at_any_period(dt_s):
    count = min(2000, int(2400 / dt_s))
    dts_s = np.append(0, np.full(count, dt_s))
    currents_a = np.random.default_rng(1).uniform(-3, 8, count + 1)
    expected_v = list(reference_ecm.voltages(CELL.to_dict(), 0.9, dts_s, currents_a))
    assert simulate(CELL, 0.9, packed(dts_s, currents_a))[VOLTAGE] == pytest.approx(
        expected_v, abs=2e-5
    )


def test_one_long_step_is_many_short_ones():
    data = CELL.to_dict()
    data["parameters"]["heating_k_per_w"] = 0
    ends_v = [
        simulate(Cell(data), 0.8, packed([0] + [60 / n] * n, [5] * (n + 1)))[VOLTAGE][-1]
        for n in (1, 6000)
    ]
    assert ends_v[0] == pytest.approx(ends_v[1], abs=1e-4)


@pytest.mark.parametrize("name", ["fast_tau_s", "ocv_v", "surface_mix", "peak_margin"])
def test_the_core_refuses_parameters_that_are_not_numbers(name):
    broken = Variants(CELL).packed(CELL.capacity_ah, {name: np.nan})
    assert np.isinf(run_packed(broken, 1, packed([0, 1], [1, 1]))).all()


@pytest.mark.parametrize("load", ["1A", "6A", "5W", "25W"])
def test_long_steps_find_the_first_crossing_of_a_fine_simulation(load):
    level, currents_a = float(load[:-1]), [0.0]

    def drawn():
        while True:
            yield currents_a[-1]

    steps = reference_ecm.voltages(
        {**CELL.to_dict(), "ambient_c": 25}, 1.0, iter(lambda: 2, 0), drawn()
    )
    for voltage_v in steps:
        if voltage_v <= CELL.cutoff_v:
            break
        currents_a.append(level / voltage_v if load[-1] == "W" else level)
    assert predict(load).rul_p50_s == pytest.approx(2 * (len(currents_a) - 1), rel=0.01)


@pytest.mark.parametrize(("current_a", "end_s"), DAIGLE_S.items())
def test_daigles_discharges_from_the_command_line(current_a, end_s):
    words = f"predict --cell daigle2012 --soc 1 --cutoff 2.5 --load {current_a}A --format jsonl"
    (line,) = json_lines(ebb(*words.split()).stdout)
    assert line["rul_p50_s"] == pytest.approx(end_s, rel=0.002)


def test_a_range_gives_the_three_point_moments_and_the_true_quantiles():
    cell = Cell.load("daigle2012")
    got = predict("0.75..2A", cell)
    assert (got.rul_mean_s, got.rul_sd_s) == pytest.approx((5226, 1758), rel=0.005)
    truth_s = [predict(Load.constant(0.75 + 1.25 * q), cell).rul_p50_s for q in (0.95, 0.5, 0.05)]
    assert [got.rul_p05_s, got.rul_p50_s, got.rul_p95_s] == pytest.approx(truth_s, rel=0.005)


@pytest.mark.parametrize(("one", "pack"), [("2A", "6A"), ("7W", "84W")])
def test_a_pack_is_its_cells(one, pack):
    expected_s = predict(one).rul_p50_s
    grid = CELL.resized(series=4, parallel=3)
    larger = CELL.resized(series=4, capacity_ah=3 * CELL.capacity_ah)
    threefold = f"{3 * float(one[:-1])}{one[-1]}"
    abreast_s = predict(threefold, CELL.resized(parallel=3)).rul_p50_s
    assert abreast_s == pytest.approx(expected_s, rel=1e-4)
    string_s = predict(pack, grid).rul_p50_s  # which allows for its weakest cell
    assert 0.96 * expected_s < string_s < 1.0001 * expected_s
    assert predict(pack, larger).rul_p50_s == pytest.approx(string_s, rel=1e-3)


def test_cut_off_comes_at_the_first_peak_that_is_too_much():
    plan = Load.profile([(1000, 1), (1003, 5), (6000, 1), (6003, 60), (20000, 1)])
    assert 6000 <= predict(plan).rul_p50_s <= 6003


@pytest.mark.parametrize(
    ("load", "options", "status", "known"),
    [
        ("0A", {}, "resting", 0),
        ("-1A", {}, "charging", 0),
        ("2A", {"horizon_s": 600}, "beyond_horizon", 0),
        ("0..2A", {}, "beyond_horizon", 2),
        ("2A", {"budget_steps": 50}, "over_budget", 0),
        (Load.profile([(600, 2)]), {}, "outlasts_plan", 0),
    ],
)
def test_what_is_not_known_is_not_made_up(load, options, status, known):
    got = predict(load, **options)
    times_s = [got.rul_p05_s, got.rul_p50_s, got.rul_p95_s]
    assert got.status == status
    assert [time_s is not None for time_s in times_s] == [True] * known + [False] * (3 - known)


def test_quantiles_are_ordered_and_within_the_work_bound():
    rng = np.random.default_rng(2)
    for _ in range(200):
        low = 10 ** rng.uniform(-1, 1.5)
        load = Load.constant(low, low * rng.uniform(1, 3), rng.choice(["A", "W"]))
        got = predict(load, soc=rng.uniform(), temperature_c=rng.uniform(-30, 60))
        assert 0 <= got.rul_p05_s <= got.rul_p50_s <= got.rul_p95_s
        assert got.steps <= Prognoser(CELL).work_bound(load)


def test_chances_agree_with_the_quantiles():
    prognoser = Prognoser(CELL, "3A")
    prognoser.assume(0.8)
    job = prognoser.start()
    got = job.result()
    chances = [job.chance(time_s) for time_s in (got.rul_p05_s, got.rul_p50_s, got.rul_p95_s)]
    assert chances == pytest.approx([0.95, 0.5, 0.05], abs=1e-3)
    short = prognoser.start(Load.profile([(100, 3)]))
    assert (short.chance(100), short.chance(200)) == (pytest.approx(0.95), None)


def test_leaving_the_covered_temperatures_is_named_and_widens_the_interval():
    cell = Cell.load("samsung-30q")
    warm, cold = (predict("3A", cell, temperature_c=celsius) for celsius in (25, -10))
    assert (warm.status, cold.status) == ("ok", "extrapolating")
    assert cold.soc > 0.985  # what the cold withholds is still there
    assert cold.rul_p50_s < warm.rul_p50_s
    assert cold.rul_p50_s - cold.rul_p05_s > warm.rul_p50_s - warm.rul_p05_s


def test_a_generic_preset_is_less_sure_than_a_fitted_cell():
    generic = Cell.load("generic-nmc").resized(capacity_ah=CELL.capacity_ah, cutoff_v=2.5)
    fitted, guessed = (predict("2A", cell) for cell in (CELL, generic))
    assert guessed.rul_p95_s - guessed.rul_p50_s > 2 * (fitted.rul_p95_s - fitted.rul_p50_s)


@pytest.mark.parametrize(("soc", "celsius"), [(1.1, 25), (-0.1, 25), (np.nan, 25), (1, 300)])
def test_a_stated_charge_must_be_possible(soc, celsius):
    with pytest.raises(EbbError, match="from 0 to 1|one number, not nan"):
        predict("1A", soc=soc, temperature_c=celsius)
