"""A fit keeps the vehicle's load in its logs, as a prior for the learned load."""

from functools import cache

import numpy as np
import pytest

from ebb import Cell, EbbError, Prognoser
from ebb_hil.fitting.job import fit_cell
from ebb_hil.logs import Log
from ebb_hil.plant import Pack, Sensor, cycle, simulate

STEP_S = 150


@cache
def journey(seed):
    """Steps of load between 0.5 and 5.5 A, in no order."""
    levels = np.random.default_rng(seed).uniform(0.5, 5.5, 80)
    duty = cycle([(STEP_S, f"{level:.2f}A") for level in levels], False)
    rows = np.array([s[:4] for s in simulate(Pack(), duty, Sensor(period_s=10)).samples], float).T
    return Log("journey", rows[0] / 1000, *rows[1:]).discharges[0]


@cache
def fitted():
    return fit_cell([journey(seed) for seed in range(3)], 3.0).cell


def without_work(cell):
    return Cell({key: value for key, value in cell.to_dict().items() if key != "work"})


def after(cell, log, count):
    prognoser = Prognoser(cell)
    prognoser.feed_packed(log.packed()[: 24 * count])
    return prognoser.predict()


def early_error(cell, log):
    got = after(cell, log, len(log) // 5)
    return abs((got.time_s + got.rul_p50_s) / log.time_s[-1] - 1)


def test_the_work_is_that_of_the_logs():
    data = fitted().to_dict()
    mean_a = np.mean([journey(seed).current_a.mean() for seed in range(3)])
    assert data["version"] == 2
    assert data["work"]["mean_a"] == pytest.approx(mean_a, rel=0.1)
    assert data["work"]["mean_a"] + data["work"]["highest_peak_a"] == pytest.approx(5.4, rel=0.1)


def test_it_makes_the_first_predictions_of_a_new_journey_better():
    logs = [journey(seed) for seed in range(3, 15)]
    known, unknown = (
        np.mean([early_error(cell, log) for log in logs])
        for cell in (fitted(), without_work(fitted()))
    )
    assert known < 0.85 * unknown


@pytest.mark.parametrize("current_a", [0.1, 1.5, 8])
def test_it_does_not_move_a_steady_load_or_make_a_light_one_idling(current_a):
    predictions = []
    for cell in (fitted(), without_work(fitted())):
        prognoser = Prognoser(cell)
        for second in range(0, 100, 5):
            prognoser.update(second, 4.15 - 0.03 * current_a, current_a)
        predictions.append(prognoser.predict())
    assert predictions[0].status == predictions[1].status
    assert predictions[0].rul_p50_s == pytest.approx(predictions[1].rul_p50_s, rel=0.05)


def test_it_promises_nothing_before_any_work():
    prognoser = Prognoser(fitted())
    for second in range(20):
        prognoser.update(second, 4.18, 0)
    assert prognoser.predict().ready_p05_s is None


def test_it_stays_with_the_vehicle():
    assert "work" in fitted().resized(series=1, cutoff_v=3.2, capacity_ah=2.5).to_dict()
    assert "work" not in fitted().resized(series=4).to_dict()


def test_a_wrong_work_is_named():
    data = fitted().to_dict()
    with pytest.raises(EbbError, match="work.mean_a"):
        Cell({**data, "work": {**data["work"], "mean_a": -1}})
    with pytest.raises(EbbError, match="'model' must be one of"):
        Cell({**data, "model": "ECM"})
    with pytest.raises(EbbError, match="only a file of the model ecm"):
        Cell({**Cell.load("daigle2012").to_dict(), "work": data["work"]})
