"""The energy totals, against loads whose energy is known."""

import pytest
from host_support import Bench

from ebb.loop.energy import Energy


def counted(samples):
    energy = Energy()
    for time_s, voltage_v, current_a in samples:
        energy.add((1000 * time_s, voltage_v, current_a, None, None))
    return energy.in_wh, energy.out_wh


def test_each_direction_has_its_own_total():
    samples = [(t, 12.0, 2.0) if t <= 3600 else (t, 14.0, -5.0) for t in range(5401)]
    assert counted(samples) == pytest.approx((35.0, 24.0))


def test_a_gap_and_a_restarted_clock_count_nothing_but_slow_samples_do():
    assert counted([(t, 10.0, 3.6) for t in (0, 1, 5000, 5001, 0, 1)]) == pytest.approx((0, 0.03))
    assert counted([(600 * k, 10.0, 0.6) for k in range(12)]) == pytest.approx((0, 10.0))


def test_a_pipeline_counts_only_what_the_guard_accepts():
    samples = [(1000 * t, 3.9 - t / 1e4, 1.0, None, None) for t in range(101)]
    samples[50] = (50000, 3900.0, 1.0, None, None)
    energy = Bench().play(samples).pipeline.energy
    assert (energy.in_wh, energy.out_wh) == pytest.approx((0, 3.895 * 100 / 3600), rel=1e-3)
