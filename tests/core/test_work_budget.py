"""The default budget is enough, and all of a prediction's work is counted."""

import pytest
from twin import rest_v

from ebb import Cell, Load, Prognoser

CELL = Cell.load("generic-nmc").resized(capacity_ah=2)
HOUR_S = 3600


def resting(soc, **options):
    prognoser = Prognoser(CELL, **options)
    prognoser.assume(soc, 25)
    return prognoser


@pytest.mark.parametrize("predictor", ["sigma", "monte-carlo"])
@pytest.mark.parametrize("charge_a", [0.12, 2])
def test_a_week_with_daily_charging_is_predicted_to_its_end(predictor, charge_a):
    plan = Load.profile([(12 * HOUR_S * k, 0.09 if k % 2 else -charge_a) for k in range(1, 15)])
    prognoser = resting(1, predictor=predictor, horizon_s=200 * HOUR_S)
    prediction = prognoser.predict(plan)
    assert prediction.status == "outlasts_plan"
    assert prediction.steps <= prognoser.work_bound(plan)


def test_a_plan_cannot_charge_a_pack_past_full():
    plan = Load.profile([(10 * HOUR_S, -2), (30 * HOUR_S, 2)])
    after_s = resting(0.5).predict(plan).rul_p50_s - 10 * HOUR_S
    assert after_s == pytest.approx(resting(1).predict("2A").rul_p50_s, rel=0.03)


@pytest.mark.parametrize("predictor", ["sigma", "monte-carlo", "unscented", "exhaustive"])
def test_a_range_that_may_be_a_charge_finishes(predictor):
    prediction = resting(0.6, predictor=predictor).predict(Load.constant(-2, 6))
    assert prediction.status == "beyond_horizon"


@pytest.mark.parametrize("interval", ["kde", "kde-local"])
def test_a_density_interval_counts_its_work(interval):
    plain, dense = Prognoser(CELL, "2A"), Prognoser(CELL, "2A", interval=interval)
    for k in range(80):
        for prognoser in (plain, dense):
            prognoser.update(10 * k, 4.0 - 0.004 * k, 2)
        added = dense.predict().steps - plain.predict().steps
        assert 0 <= added <= dense.work_bound() - plain.work_bound()
    assert added > (64 * 63 if interval == "kde" else 10 * 9) / 8  # each estimate against the rest


def young(cell, heavy_a):
    """Its few seconds of load leave the mean in wide doubt."""
    full_v, prognosers = rest_v(1, cell), (Prognoser(cell), Prognoser(cell, step_s=5))
    for prognoser in prognosers:
        prognoser.assume(1, 25)
        for k in range(16):
            current_a = heavy_a if k % 8 == 7 else 0.3
            prognoser.update(k, full_v - 0.03 * current_a - k * 1e-4, current_a)
    return [prognoser.predict() for prognoser in prognosers]


@pytest.mark.parametrize("preset", ["generic-nmc", "generic-lfp", "generic-lipo"])
@pytest.mark.parametrize("heavy_a", [1, 2, 4])
def test_wide_doubt_takes_longer_legs_and_not_more_of_them(preset, heavy_a):
    paced, fine = young(Cell.load(preset).resized(capacity_ah=2), heavy_a)
    assert fine.rul_p95_s > 2.5 * fine.rul_p05_s
    assert paced.steps < 3200  # which are 1.2 million instructions on a Cortex-M4
    assert paced.rul_p50_s == pytest.approx(fine.rul_p50_s, rel=0.01)
    assert (paced.rul_p05_s, paced.rul_p95_s) == pytest.approx(
        (fine.rul_p05_s, fine.rul_p95_s), 0.03
    )
