"""A cell sixteen times as large, under sixteen times the current, lives the very same life. So do
sixteen cells side by side. All that Ebb says must scale as the unit in its name does."""

import math

import pytest
from benchmarks.accuracy.simulated import FAULTS, arrivals, story, with_fault

from ebb import Prognoser

SIZE = 16
POWERS = {"a": 1, "ah": 1, "wh": 1, "ohm": -1}
ESTIMATE = "soc soc_sd capacity_ratio capacity_sd resistance_ratio resistance_sd current_a counters"
PREDICTION = """status warnings rul_p05_s rul_p50_s rul_p95_s rul_sd_s level remaining_wh
ready_p05_s time_to_full_s"""


def said(told, size, cell):
    prognoser = Prognoser(cell)
    prognoser.set_limits(told.reserve_s, told.reserve_s / 3)
    samples = [sample for some in arrivals(told) for sample in some]
    for k, (time_ms, voltage_v, current_a, *others) in enumerate(samples):
        prognoser.feed((time_ms, voltage_v, size * current_a, *others))
        if k % 20 == 0:
            prediction, estimate = prognoser.predict(), prognoser.estimate()
            figures = {name: getattr(prediction, name) for name in PREDICTION.split()}
            figures |= {name: getattr(estimate, name) for name in ESTIMATE.split()}
            for name, value in (figures | prognoser.learned() | {"alarm": prognoser.alarm}).items():
                scale = size ** POWERS.get(name.split("_")[-1], 0)
                yield k, name, value / scale if isinstance(value, float) else value


@pytest.mark.parametrize("seed", range(2 * len(FAULTS)))
def test_a_larger_pack_lives_the_same_life(seed):
    told = with_fault(story(seed), FAULTS[seed // 2])
    cell = told.cell
    larger = (
        cell.resized(parallel=SIZE)
        if seed % 2
        else cell.resized(capacity_ah=SIZE * cell.capacity_ah)
    )
    for small, large in zip(said(told, 1, cell), said(told, SIZE, larger), strict=True):
        assert small == large or math.isclose(small[2], large[2], rel_tol=1e-3, abs_tol=1e-5), small
