"""A cell sixteen times as large, under sixteen times the current, lives the very same life.

So each member of the prognoser and of a prediction must scale as the unit in its name does.
"""

import math

import numpy as np
import pytest
from internals import FAST, SLOW, WIRING, Inside, core, ffi, floats
from random_lives import FAULTS, arrivals, story, with_fault

SIZE = 16
POWERS = {"a": 1, "ah": 1, "w": 1, "wh": 1, "va": 1, "amps": 1, "a2": 2, "ohm": -1}
# Scratch, and the cell itself.
LEFT_OUT = {"block", "cell"}


def members(value, path=()):
    """Each number within a struct, by the names that lead to it."""
    if not isinstance(value, ffi.CData):
        yield path, [value]
    elif (kind := ffi.typeof(value)).kind == "struct":
        for name, _ in kind.fields:
            if name not in LEFT_OUT:
                yield from members(getattr(value, name), (*path, name))
    elif kind.kind == "array" and kind.cname.startswith("float"):
        yield path, floats(value).ravel().tolist()
    elif kind.kind == "array" and kind.item.kind == "struct":
        for k in (0, len(value) // 2):
            yield from members(value[k], path)


def states(told, size):
    pack = Inside(told.cell.resized(capacity_ah=size * told.cell.capacity_ah))
    core.ebb_prognoser_set_limits(pack.p, told.reserve_s, told.reserve_s / 3)
    rows = [
        (ms, volts, size * amps, *(math.nan if x is None else x for x in rest))
        for some in arrivals(told)
        for ms, volts, amps, *rest in some
    ]
    samples, names, values = ffi.new("ebb_sample[]", rows), [], []
    for start in range(0, len(rows) - 60, 60):
        core.ebb_prognoser_feed(pack.p, samples + start, 60)
        predictor = pack.predict()
        core.ebb_prognoser_judge(pack.p, predictor.prediction)
        parts = pack.p[0], predictor.prediction, predictor.forecast
        for path, numbers in (member for part in parts for member in members(part)):
            scale = size ** POWERS.get(path[-1].split("_")[-1], 0)
            if path[-2:] == ("belief", "mean"):
                numbers[WIRING] *= size
                numbers[FAST : SLOW + 1] = np.divide(numbers[FAST : SLOW + 1], size)
            names += [".".join(path)] * len(numbers)
            values += [number if number == -1 else number / scale for number in numbers]
    return np.array(names), np.array(values, float)


@pytest.mark.parametrize("seed", range(len(FAULTS)))
def test_a_larger_cell_lives_the_same_life(seed):
    told = with_fault(story(seed), list(FAULTS)[seed])
    (names, small), (_, large) = states(told, 1), states(told, SIZE)
    assert list(names[~np.isclose(small, large, rtol=1e-3, atol=1e-5)][:5]) == []
