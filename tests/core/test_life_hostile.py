"""Whatever the samples, all that leaves the core is in range, and a save can be restored."""

import math
from dataclasses import replace

import numpy as np
import pytest
from lives import LEAD, LFP, LIPO, NMC, Monitor, cycle_of

from ebb import Cell
from ebb.core.layout import LEARNED

KINDS = [(NMC, "3A", 20), (LIPO, "250W", 4), (LFP, "1.5A", 30), (LEAD, "1.4A", 120)]
ODD = [np.nan, np.inf, -np.inf, 0, 1e-30, -1e30, 1e30]


def mangled(whole, random):
    """Part of a cycle, in which the clock or one sensor goes wrong in one of many ways."""
    start, end = sorted(random.integers(0, len(whole), 2))
    stage = whole[start * random.integers(2) : end + 2][:: random.choice([1, 1, 1, 5, -1])]
    name = random.choice(["dt_s", "voltage_v", "current_a", "current_a", "temperature_c"])
    column, count = getattr(stage, name), len(stage)
    spread = {"voltage_v": 0.05, "dt_s": 2}.get(name, 1)
    ways = (
        column,
        column * 10 ** random.normal(0, spread),
        column * 10 ** random.normal(0, spread / 3, count),
        column + column.mean() * random.normal(0, spread),
        column * random.choice([-1, 0]),
        np.full(count, column[0]),
        np.where(random.random(count) < 0.1, 0 if name == "dt_s" else random.choice(ODD), column),
    )
    return replace(stage, **{name: ways[random.integers(len(ways))]})


def check(monitor):
    prognoser = monitor.prognoser
    got, state = prognoser.predict(), prognoser.estimate()
    times_s = [t for t in (got.rul_p05_s, got.rul_p50_s, got.rul_p95_s) if t is not None]
    assert times_s == sorted(times_s)
    for value in (*times_s, got.remaining_wh, got.ready_p05_s, got.time_to_full_s):
        assert value is None or 0 <= value < 1e9
    for share in (got.level, got.soc, state.soc, state.soc_sd, state.capacity_sd):
        assert share is None or 0 <= share <= 1
    assert 0.199 < state.capacity_ratio < 2.501 and 0 < state.resistance_ratio <= 10
    assert math.isfinite(state.residual_v)
    stored = prognoser.save_learned()
    assert all(np.isfinite(value).all() for value in LEARNED.unpack(stored).values())
    return stored


@pytest.mark.parametrize("seed", range(16))
def test_hostile_samples_leave_everything_in_range(seed):
    random, (pack, *use) = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    cycle, whole = cycle_of(pack, *use), cycle_of(pack, *use).whole
    monitor, other = Monitor(pack, cutoff_hold_s=seed % 3 * 5), Monitor(pack).prognoser
    for _ in range(100):
        if random.random() < 0.15:
            monitor.prognoser.set_duty(random.choice([None, None, "idle", "working"]))
        if random.random() < 0.3:
            monitor.off(10 ** random.uniform(0, 6))
        other.restore_learned(check(monitor.feed(mangled(whole, random))))
        other.restore(monitor.prognoser.memory())
    Cell(monitor.prognoser.learned_cell().to_dict())
    monitor.off(600).restart().feed(*[whole] * 12)
    assert monitor.score(cycle) < 0.15
