"""The trade between missed cut-offs and lost time, on flights whose answers are known by hand."""

import numpy as np
import pytest

from ebb import Cell
from ebb_hil.logs import Discharge
from ebb_hil.reporting.limits import Limits
from ebb_hil.reporting.outcome import Outcome

CELL = Cell.load("generic-nmc").resized(capacity_ah=3, cutoff_v=3.0)


def ramp(length_s, dip=False):
    """Falls from 4 V at 1 mV a second, so that it would reach the cut-off at 1,000 s."""
    time_s = np.arange(length_s + 1.0)
    voltage_v = 4 - time_s / 1000 - 0.89 * dip * (time_s == 100)
    return Discharge("ramp", time_s, voltage_v, np.ones_like(time_s))


def limits(leads_s, dip=False):
    """`leads_s` has, for each reserve, its lead in a flight to cut-off and in one of 800 s."""
    by_reserve = {
        reserve_s: [
            Outcome(1000, True, reserve_s, ended_s, ended_s, None),
            Outcome(800, False, reserve_s, landed_s, landed_s, None),
        ]
        for reserve_s, (ended_s, landed_s) in leads_s.items()
    }
    return Limits(by_reserve, [ramp(1000, dip), ramp(800)], CELL, landing_s=60)


def test_the_shortest_reserve_that_misses_least_is_recommended():
    found = limits({15: (20, None), 30: (40, None), 60: (70, None), 240: (290, 70)})
    assert [(t.missed, t.safe_alarms) for t in found.reserves] == [(1, 0), (1, 0), (0, 0), (0, 1)]
    assert found.reserves[-1].given_up == pytest.approx(360 / 1800)
    assert "--reserve 1m --critical 30s" in found.advice()[0]


@pytest.mark.parametrize("dip", [False, True])
def test_the_voltage_threshold_is_given_its_best_and_may_win(dip):
    found = limits({60: (300, 100)}, dip)
    best = found.threshold
    assert 60 <= best.least_warning_s < 80 and (best.missed, best.safe_alarms) == (0, 0)
    assert best.least_warning_s == pytest.approx(1000 * (best.limit - 3) - found.hold_s, abs=1.5)
    assert found.hold_s > 0 or not dip
    assert "does better" in found.advice()[1]


def test_no_reserve_under_the_time_to_land_is_recommended():
    found = limits({15: (70, None), 30: (90, None), 60: (130, None), 240: (290, 70)})
    assert "--reserve 1m --critical 30s" in found.advice()[0]
