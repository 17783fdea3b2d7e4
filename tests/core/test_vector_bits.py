"""The vector path gives the scalar path's bits, for every model, filter and predictor."""

import functools
import platform
import struct
from pathlib import Path

import numpy as np
import pytest

from ebb import Cell, EbbError, Load, Prognoser
from ebb.core import binding
from ebb.core.filters import FILTERS
from ebb.core.models import MODEL_NAMES
from ebb.core.predictors import PREDICTORS

CELLS = Path(__file__).parent / "cells"
SOURCES = ["generic-nmc", "daigle2012", "acuna2017", CELLS / "saha.json", CELLS / "esc.json"]
BY_MODEL = {cell.model: cell for cell in map(Cell.load, SOURCES)}
CPU = Path("/proc/cpuinfo")

pytestmark = pytest.mark.skipif(
    platform.machine() == "x86_64" and CPU.exists() and "avx2" not in CPU.read_text(),
    reason="this processor has no vector path",
)


@functools.cache
def samples(model):
    """Half a discharge of the model itself, with pulses, rests, noise and uneven times."""
    cell, rng, count = BY_MODEL[model], np.random.default_rng(0), 500
    rows = np.zeros(count, [("ms", "<i8"), *[(name, "<f4") for name in ("v", "a", "c", "low")]])
    rows["ms"] = np.cumsum(rng.choice([10, 1000, 4000, 9000], count))
    rows["a"] = np.repeat(rng.choice([0, 0.5, 1, 2], count // 10), 10) * cell.capacity_ah
    rows["a"][-20:] = cell.capacity_ah
    rows["c"], rows["low"] = np.linspace(18, 33, count), np.nan
    responses = np.zeros((count, 3), np.float32)
    assert binding.simulate(cell.packed, 0.95, rows, responses) == 0
    rows["v"] = responses[:, 0] + rng.normal(0, 0.003 * cell.series, count)
    return rows


def pair(model, **options):
    return [Prognoser(BY_MODEL[model], scalar=scalar, **options) for scalar in (0, 1)]


def bits(record):
    values = record.to_dict().values()
    return [struct.pack("<d", value) if isinstance(value, float) else value for value in values]


def loads(cell):
    amps, watts = cell.capacity_ah, cell.capacity_ah * cell.cutoff_v
    plan = Load.profile([(37.5 * k, amps * (0.5 + k % 3)) for k in range(400)])
    ranges = [f"{amps}..{2 * amps}A", f"{watts}..{2 * watts}W"]
    return ["learned", f"{amps}A", *ranges, plan]


@pytest.mark.parametrize("model", MODEL_NAMES)
@pytest.mark.parametrize("method", FILTERS)
def test_every_filter(model, method):
    sizes = [{"particles": count} for count in (7, 100)] if method in ("pf", "sir") else [{}]
    for size in sizes:
        try:
            vector, scalar = pair(model, filter=method, **size)
        except EbbError as refusal:
            pytest.skip(str(refusal))
        for stretch in np.split(samples(model), 20):
            assert vector.feed_packed(stretch) == scalar.feed_packed(stretch)
            assert bits(vector.estimate()) == bits(scalar.estimate())
        assert vector.estimate().counters["accepted"] > 400
        assert bits(vector.predict()) == bits(scalar.predict())


@pytest.mark.parametrize("model", MODEL_NAMES)
@pytest.mark.parametrize("method", PREDICTORS)
@pytest.mark.parametrize(
    "options",
    [{}, {"step_s": 10}, {"step_s": 10, "min_soc": 0.2, "max_temperature_c": 60}],
    ids=["default", "fixed step", "limits"],
)
def test_every_predictor(model, method, options):
    few = {"monte-carlo": {"samples": 21}, "exhaustive": {"load_samples": 4}}.get(method, {})
    if model != "ecm":
        options = {name: options[name] for name in options if name != "max_temperature_c"}
    vector, scalar = pair(model, predictor=method, horizon_s=20_000, **few, **options)
    vector.feed_packed(samples(model))
    scalar.feed_packed(samples(model))
    answered = 0
    for load in loads(BY_MODEL[model]):
        try:
            prediction = vector.predict(load)
        except EbbError:
            continue
        assert bits(prediction) == bits(scalar.predict(load))
        answered += prediction.rul_p50_s is not None
    assert answered >= 2


@pytest.mark.parametrize("model", ["ecm", "daigle"])
@pytest.mark.parametrize("count", [5, 21])
@pytest.mark.parametrize("noise", [0, 1])
def test_repeated_legs_give_the_bits_of_single_steps(model, count, noise):
    """Slices of one step take the plain scalar path, and longer ones the loop over equal legs."""
    options = {"predictor": "monte-carlo", "samples": count, "process_noise": noise, "step_s": 1}
    vector, scalar = pair(model, load=f"{1.5 * BY_MODEL[model].capacity_ah}A", **options)
    vector.assume(0.6)
    scalar.assume(0.6)
    whole = vector.predict()
    assert whole.rul_p50_s > 100
    for prognoser, steps in ((vector, 1), (vector, 37), (vector, 1000), (scalar, 1000)):
        job, slices = prognoser.start(), 1
        while not job.advance(steps):
            slices += 1
        assert bits(job.result()) == bits(whole)
        assert slices == -(-whole.steps // steps)
