"""The accuracy targets, on the measured suite."""

import functools

import numpy as np
import pytest
from benchmarks.suite import read_suite, score_case, score_group

from ebb import Cell, Prognoser
from support import DISCHARGES, needs_data

pytestmark = needs_data
ERROR, COVERED, LATE, WIDTH, INTERVAL = range(5)


@functools.cache
def fitted():
    return {name: (group.fit(), group) for name, group in read_suite(DISCHARGES).items()}


@functools.cache
def scores(method):
    """Indexed by group, then planned or learned, then column."""
    return np.array([score_group(*both, filter=method) for both in fitted().values()])


@pytest.mark.parametrize(("mode", "error", "interval"), [(0, 2.6, 18), (1, 5.0, 28)])
def test_the_targets(mode, error, interval):
    groups = scores("ukf")[:, mode]
    overall = groups.mean(axis=0)
    assert overall[ERROR] <= error and overall[INTERVAL] <= interval
    assert overall[COVERED] >= 85 and overall[LATE] <= 7
    assert groups[:, COVERED].min() >= 70


def test_the_particle_filter_keeps_up():
    ukf, pf = (scores(method)[:, :, ERROR].mean(axis=0) for method in ("ukf", "pf"))
    assert (pf <= 1.5 * ukf).all()


def test_remembering_an_ageing_cell_beats_starting_afresh():
    cell, group = fitted()["aged"]
    errors, learned = [], Prognoser(cell).save_learned()
    for case in group.cases:
        prognoser = Prognoser(cell)
        prognoser.restore_learned(learned)
        errors.append(score_case(prognoser, case)[1, ERROR])
        prognoser.feed_packed(case.log.packed()[sum(map(len, case.stretches)) :])
        learned = prognoser.save_learned()
    assert np.mean(errors) < 0.85 * score_group(cell, group)[1, ERROR]


def test_generic_presets_are_safe_from_the_label_alone():
    rows = []
    for name, (_, group) in fitted().items():
        label_ah = 1.06 * max(log.charge_ah for log in group.train)
        cell = Cell.load("generic-lfp" if name == "lfp" else "generic-nmc")
        rows.append(score_group(cell.resized(capacity_ah=label_ah, cutoff_v=group.cutoff_v), group))
    overall = np.mean(rows, axis=0)
    assert (overall[:, LATE] <= 7).all() and (overall[:, COVERED] >= 75).all()
