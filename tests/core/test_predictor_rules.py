"""The core's rules, for every predictor and load: slices, bounds, snapshots and refusals."""

import itertools
import struct

import pytest
from futures import DAIGLE, job

from ebb import Cell, EbbError, Load, Prognoser
from ebb.core.binding import Core
from ebb.core.load import LOAD_FIELDS
from ebb.core.predictors import PREDICTOR_OPTIONS
from ebb_hil import plant

CELL = Cell.load("generic-nmc").resized(capacity_ah=3)
SAMPLES = plant.simulate(plant.Pack(), plant.pulsed("6A", "1A"), plant.Sensor(period_s=20)).samples
OPTIONS = {
    "monte-carlo": {"samples": 21, "min_soc": 0.05, "hazard_width": 0.1, "max_temperature_c": 60},
    "unscented": {"noise_samples": 2},
    "exhaustive": {"load_samples": 4, "state_samples": 5},
    "mixture": {"components": 2, "rotations": 1, "iterations": 2},
}
SUITS = {
    "learned": OPTIONS,
    "9..20W": OPTIONS,
    "poly:4..5A,2A": OPTIONS,
    "6A@100..200s,3..4A": ["monte-carlo", "unscented", "exhaustive"],
    "choice:3A,4A,6A": ["monte-carlo", "exhaustive"],
    "3..6A@60..90s": ["monte-carlo"],
    "markov:2A,6A,0.3,0.3,30s": ["monte-carlo", "mixture"],
    "markov": ["monte-carlo", "mixture"],
}
OK, PENDING, BAD_CONFIG, BAD_LOAD, UNSUITED = 0, 1, 4, 5, 7
NAN = float("nan")


def tracking(predictor, load, **options):
    prognoser = Prognoser(CELL, load, predictor=predictor, **OPTIONS[predictor], **options)
    for sample in SAMPLES[:120]:
        prognoser.feed(sample)
    return prognoser


def everything(finished):
    return finished.result(), finished.jitp(0.1), finished.bounds(), finished.samples()


@pytest.mark.parametrize(("predictor", "load"), list(itertools.product(OPTIONS, SUITS)))
def test_slices_lanes_and_later_samples_change_nothing(predictor, load):
    if predictor not in SUITS[load]:
        with pytest.raises(EbbError, match=f"do not work together.*{predictor}"):
            tracking(predictor, load)
        return
    prognoser = tracking(predictor, load, filter="pf", particles=40)
    whole = everything(prognoser.start())
    assert 0 < whole[0].rul_p05_s <= whole[0].rul_p50_s <= whole[0].rul_p95_s
    assert whole[0].steps <= prognoser.work_bound()
    sliced, spent = prognoser.start(), 0
    for sample in SAMPLES[120:140]:
        prognoser.feed(sample)
    for steps in itertools.cycle([0, 1, 2, 7, 16, 61]):
        spent += steps
        if sliced.advance(steps):
            break
    assert spent - steps < whole[0].steps <= spent
    assert everything(sliced) == whole
    assert (
        everything(tracking(predictor, load, filter="pf", particles=40, scalar=True).start())
        == whole
    )


@pytest.mark.parametrize("predictor", OPTIONS)
def test_the_budget_is_kept_to_the_step(predictor):
    needed = tracking(predictor, "4A").predict()
    assert tracking(predictor, "4A", budget_steps=needed.steps).predict() == needed
    short = tracking(predictor, "4A", budget_steps=needed.steps - 1).start()
    assert (short.result().status, short.result().steps) == ("over_budget", needed.steps - 1)
    assert everything(short)[1:] == (None, (None, None), [])


def test_a_snapshot_keeps_the_learned_chain():
    first, second = tracking("monte-carlo", "markov"), tracking("monte-carlo", "markov")
    second.reset()
    second.resume(first.snapshot())
    assert second.predict() == first.predict()


def test_the_default_predictor_has_just_in_time_points_too():
    found = job(DAIGLE, "0.75..2A")
    assert found.jitp(0.05) == pytest.approx(found.result().rul_p05_s, rel=1e-3)
    assert (found.bounds(), found.samples()) == ((None, None), [])
    for risk in (0, 1, NAN, "5%"):
        with pytest.raises(EbbError, match="the risk must"):
            found.jitp(risk)
    with pytest.raises(EbbError, match="widen"):
        found.mass(0.001)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"kappa": 1}, "kappa is for the predictor"),
        ({"predictor": "unscented", "samples": 5}, "samples is for the predictor monte-carlo"),
        ({"predictor": "monte-carlo", "samples": 5, "load_samples": 5}, "not both"),
        ({"predictor": "monte-carlo", "states": "mean", "state_samples": 5}, "random states"),
        ({"predictor": "monte-carlo", "kappa": 1}, "needs states sigma"),
        ({"predictor": "unscented", "process_noise": 2}, "needs noise_samples"),
        ({"predictor": "unscented", "kappa": -1}, "do not work together.*kappa"),
        ({"predictor": "mixture", "kappa": -1}, "kappa"),
        ({"predictor": "exhaustive", "load_samples": 1}, "load_samples"),
        ({"predictor": "monte-carlo", "state_samples": 9999, "load_samples": 9999}, "trajectories"),
        ({"max_temperature_c": 50}, "model daigle.*max_temperature_c"),
    ],
)
def test_options_that_cannot_work_are_refused(options, cause):
    with pytest.raises(EbbError, match=cause):
        Prognoser(DAIGLE, "1..2A", **options)


def packed(fields, **members):
    assert set(members) <= {field.name for field in fields}
    return b"".join(struct.pack("<" + field.code, members.get(field.name, 0)) for field in fields)


def raw(**config):
    """The core's own answer, with no check in Python before it."""
    core = Core()
    core.open(DAIGLE.packed, bytes(256))
    core.assume(1, 25)
    predictor = core.predictor()
    return predictor, predictor.open(packed(PREDICTOR_OPTIONS, **config))


@pytest.mark.parametrize(
    "config",
    [
        {"predictor": 5},
        {"step_s": 1e-4},
        {"min_soc": NAN},
        {"hazard_width": 2},
        {"max_temperature_c": 1e9},
        {"process_noise": -1},
        {"kappa": NAN},
        {"predictor": 1, "states": 4},
        {"predictor": 1, "samples": 2**32 - 1},
        {"predictor": 2, "noise_samples": 2**20},
        {"predictor": 4, "components": 33},
        {"predictor": 4, "rotations": 5},
        {"predictor": 4, "iterations": 101},
        {"predictor": 4, "published": 2},
        {"predictor": 4, "kappa": -1},
    ],
    ids=str,
)
def test_the_core_refuses_a_bad_configuration(config):
    assert raw(**config)[1] == BAD_CONFIG


@pytest.mark.parametrize(
    ("members", "parts"),
    [
        ({"kind": 8}, []),
        ({"kind": 1, "unit": 2}, []),
        ({"kind": 3}, []),
        ({"kind": 3}, [(1, 1, 0, 0)] * 5),
        ({"kind": 3, "ranges": 2}, [(1, 2, 0, 0)]),
        ({"kind": 3}, [(1, 2, 0, 0)]),
        ({"kind": 3}, [(NAN, 1, 0, 0)]),
        ({"kind": 3, "ranges": 1}, [(1, 2e9, 0, 0)]),
        ({"kind": 3, "period_ms": 5}, [(1, 1, 5, 5)]),
        ({"kind": 4}, [(1, 1, 0, 0)] * 33),
        ({"kind": 4, "ranges": 3}, [(1, 1, 0, 0)]),
        ({"kind": 4}, [(1, 1, 0, 0), (1, 1, 0, 0)]),
        ({"kind": 4, "period_ms": 9}, [(1, 1, 9, 5)]),
        ({"kind": 4, "period_ms": 6}, [(1, 1, 5, 5)]),
        ({"kind": 5}, [(1, 1, 0, 0)]),
        ({"kind": 5, "ranges": 1}, [(1, 1, 0, 0), (2, 3, 0, 0)]),
        ({"kind": 5}, [(2, 2, 0, 0), (1, 1, 0, 0)]),
        ({"kind": 6, "high": 1, "rise": 0.5, "fall": 0.5}, []),
        ({"kind": 6, "low": 1, "rise": 0.5, "fall": 0.5, "period_ms": 1}, []),
        ({"kind": 6, "high": 1, "rise": 0, "fall": 0.5, "period_ms": 1}, []),
        ({"kind": 6, "high": 1, "rise": 0.5, "fall": NAN, "period_ms": 1}, []),
        ({"kind": 7, "extremes": 2}, []),
    ],
    ids=str,
)
def test_the_core_refuses_a_bad_load(members, parts):
    predictor, _ = raw(predictor=1)
    points = b"".join(struct.pack("<2f2I", *part) for part in parts)
    assert (
        predictor.start(packed(LOAD_FIELDS, point_count=len(parts), **members), points) == BAD_LOAD
    )
    assert (predictor.advance(1000), predictor.jitp(0.5), predictor.outcome(0)) == (OK, -1, b"")


@pytest.mark.parametrize(
    ("config", "load"),
    [
        ({"hazard_width": 0.1}, "2A"),
        ({"predictor": 2, "hazard_width": 0.1}, "2A"),
        ({"predictor": 3, "load_samples": 2}, "choice:1A,2A,3A"),
        ({"predictor": 4}, "poly:1..2A,1..2A,1..2A"),
    ],
)
def test_the_core_refuses_what_does_not_suit(config, load):
    assert raw(**config)[0].bound(Load.parse(load).packed)[0] == UNSUITED


def test_an_unfinished_prediction_tells_nothing():
    predictor, _ = raw(predictor=1)
    assert predictor.start(Load.parse("2A").packed, b"") == OK
    assert (predictor.advance(5), predictor.jitp(0.5), predictor.outcome(2)) == (PENDING, -1, b"")
    assert predictor.chance(5) == predictor.chance(NAN) == -1
    assert predictor.advance(10**6) == OK
    assert predictor.jitp(0) == predictor.jitp(1) == -1 < predictor.jitp(0.5)


@pytest.mark.parametrize("predictor", OPTIONS)
def test_without_samples_or_charge_there_is_nothing_to_predict(predictor):
    prognoser = Prognoser(CELL, "4A", predictor=predictor, **OPTIONS[predictor])
    blind = prognoser.start()
    assert (blind.result().status, blind.jitp(0.1), blind.chance(1)) == ("no_data", None, None)
    for sample in SAMPLES:
        prognoser.feed(sample)
    for k in range(1, 6):
        prognoser.update(SAMPLES[-1][0] / 1000 + k, CELL.cutoff_v - 0.02 * k, SAMPLES[-1][2])
    empty = prognoser.start()
    assert (empty.result().status, empty.jitp(0.1), empty.chance(1)) == ("empty", 0, 0)


@pytest.mark.parametrize("predictor", OPTIONS)
def test_a_plan_gives_what_the_same_blocks_give(predictor):
    plan = Load.profile([(600, 4), (9000, 2)])
    planned, blocks = (
        job(DAIGLE, load, predictor=predictor).result() for load in (plan, "4A@600s,2A")
    )
    assert planned.rul_p50_s == pytest.approx(blocks.rul_p50_s, rel=1e-3)
    assert planned.rul_p50_s == pytest.approx(3244.2 - 600, rel=0.01)
