"""A pack under a load unlike those that its file or its past know."""

from dataclasses import replace

import numpy as np
import pytest
from lives import NMC, Monitor, cycle_of, label, taught

from ebb import Cell
from ebb_hil.fitting.job import fit_cell
from ebb_hil.logs import Log
from ebb_hil.plant import Sensor


@pytest.mark.parametrize("end_share", [0.26, 0.28, 0.35])
def test_a_voltage_that_outruns_the_model_with_no_knee_is_followed_to_the_cut_off(end_share):
    """From a fifth of the way, a lone cell falls in a straight line."""
    usual = cycle_of(NMC, "3A", 10)
    work = usual.work.part(0, end_share)
    start = round(0.2 * len(usual.work))
    line_v = np.linspace(work.voltage_v[start], NMC.cell_cutoff_v, len(work) - start)
    work = replace(work, voltage_v=np.append(work.voltage_v[:start], line_v))
    monitor = taught(NMC, usual).feed(usual.before, work[:start])
    seen = monitor.watch(work[start:], 16)
    assert all(got.rul_p50_s is not None for _, got in seen)
    left, got = seen[7]
    by_count_s = usual.work.duration_s - work.duration_s + left.duration_s
    assert got.rul_p50_s < 0.2 * by_count_s and got.rul_p05_s < 3 * left.duration_s


def fitted_when_choked():
    """Its one log is of a cell that gave under half of its charge, at a heavy load."""
    cycle = cycle_of(replace(NMC, capacity_ah=0.48 * NMC.capacity_ah, resistance=1.3), "6A", 5)
    rows = Monitor(NMC).samples(cycle.before + cycle.work)
    log = Log("heavy", rows["ms"] / 1000, *(rows[name].astype(float) for name in ("v", "a", "c")))
    return fit_cell(log.discharges, NMC.cell_cutoff_v).cell


def test_a_file_fitted_at_a_heavy_load_gives_way_to_light_cycles_and_blames_no_sensor():
    monitor, light = Monitor(fitted_when_choked()), cycle_of(NMC, "1A", 30)
    seen = monitor.feed(light.before).watch(light.work, 40)
    assert not any("current_scaled" in got.warnings for _, got in seen)
    monitor.feed(light.refill, *[light.whole] * 5)
    assert monitor.score(light) < 0.04


def test_an_uncertain_knee_does_not_pull_down_the_bound_of_a_full_pack():
    """With the cut-off high on the curve, the bound keeps its share of the median near full."""
    pack = replace(NMC, cutoff_v=3.7)
    data = label(pack).to_dict()
    data["uncertainty"].update(end_charge_sd=0.1, capacity_sd=0.02, ageing_sd=0.02)
    cycle = cycle_of(pack, "1A", 10)
    monitor = Monitor(Cell(data)).feed(cycle.before)
    early, *_, later = (got for _, got in monitor.watch(cycle.work.part(0, 0.5), 10))
    assert early.rul_p05_s / early.rul_p50_s > 0.9 * later.rul_p05_s / later.rul_p50_s


def test_a_drift_at_a_small_first_step_is_not_taken_for_wiring():
    """Motors that are armed draw a little, while the voltage still settles from the plug."""
    cycle, cell = cycle_of(NMC, "3A", 2), fitted_when_choked()
    armed = cycle.before[:1]
    armed = replace(armed, voltage_v=armed.voltage_v - 0.04, current_a=np.array([0.06]))
    monitor = Monitor(cell, Sensor(voltage_noise_v=0, current_noise_a=0))
    got = monitor.feed(cycle.before, armed).prognoser.predict("6A")
    assert got.rul_p50_s > 0.8 * Monitor(cell).feed(cycle.before).prognoser.predict("6A").rul_p50_s
