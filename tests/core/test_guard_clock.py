"""Time stamps that repeat, leap, run backwards or pause."""

import numpy as np
import pytest
from pytest import approx
from twin import USUAL, Twin, changed, faults, fed, rest_v

from ebb import Prognoser

RESTARTED = {"backward": 2, "clock_restart": 1}


@pytest.mark.parametrize(
    ("times_s", "seen_s", "named"),
    [
        ((5, 6, 6, 8), (5, 6, 6, 8), {}),
        ((5, 6, 590, 591), (5, 6, 590, 591), {}),
        ((5, 6, 700, 701), (5, 6, None, 701), {}),
        ((5, 6, 700, 7), (5, 6, None, 7), {"impossible": 1}),
        ((0, 100, 1000), (0, 100, 1000), {}),
        ((99, 100, 94, 95, 96, 101), (99, 100, None, None, None, 101), {"backward": 3}),
        ((99, 100, 80, 81, 82, 83), (99, 100, None, None, 103, 104), RESTARTED),
        ((99, 100, 20, 21, 22), (99, 100, None, None, 122), RESTARTED),
        ((8, 9, 0, 1, 2), (8, 9, None, None, 12), RESTARTED),
        ((99, 100, 70, 70, 70, 60, 71), (99, 100, *[None] * 5), {"backward": 5}),
        ((900, 905, 700, 705, 710), (900, 905, None, None, 920), RESTARTED),
        ((900, 905, 860, 865, 870), (900, 905, None, None, None), {"backward": 3}),
    ],
)
def test_time_never_runs_backwards(times_s, seen_s, named):
    prognoser = Prognoser(USUAL)
    seen = [
        prognoser.estimate().time_ms / 1000 if prognoser.update(time_s, 3.8 + k / 1e4, 0) else None
        for k, time_s in enumerate(times_s)
    ]
    counted = {name: count for name, count in faults(prognoser).items() if name != "gap"}
    assert (seen, counted) == (list(seen_s), named)


@pytest.mark.parametrize(("gaps", "unseen_a"), [({}, 2), ({"gaps": "idle"}, 0)])
def test_a_gap_is_counted_at_the_recent_load_or_at_none(gaps, unseen_a):
    pack = Twin([2] * 150 + [unseen_a] * 199 + [3])
    prognoser = pack.follow(150, **gaps)
    estimate = fed(prognoser, pack.rows[-1:]).estimate()
    assert estimate.soc == approx(pack.soc[-1], abs=0.01)
    assert faults(prognoser) == ({"gap": 1} if unseen_a else {})
    assert (estimate.soc_sd > 1.1 * pack.follow().estimate().soc_sd) == bool(unseen_a)


def test_a_gap_under_load_is_part_of_the_load():
    pack = Twin([2] * 150 + [2.2] * 199 + [3, 2, 2])
    gapped = fed(pack.follow(150), pack.rows[-3:]).predict()
    assert gapped.rul_p50_s == approx(pack.follow().predict().rul_p50_s, rel=0.08)


@pytest.mark.parametrize(("dt_s", "gap"), [(8, False), (60, True)])
def test_a_few_lost_samples_are_no_gap(dt_s, gap):
    pack = Twin([2] * 100 + [5], dt_s=[1] * 100 + [dt_s])
    assert ("gap" in faults(pack.follow())) == gap


@pytest.mark.parametrize("preset", ["generic-lfp", "generic-nmc"])
def test_a_sleeping_device_is_answered_at_each_waking_and_keeps_its_charge(preset):
    pack = Twin(np.zeros(200), 0.6, 7200, changed(preset))
    prognoser = pack.follow(5)  # by when the clock's period is believed
    assert all(prognoser.feed(row) for row in pack.rows[5:].tolist())
    assert prognoser.estimate().soc == approx(0.6, abs=0.005)


@pytest.mark.parametrize("preset", ["generic-lfp", "generic-nmc"])
def test_so_does_one_that_restarts_from_its_memory_at_each_waking(preset):
    cell = changed(preset)
    prognoser = Twin([0], 0.6, cell=cell).follow(0)
    for k in range(200):
        memory, prognoser = prognoser.memory(), Prognoser(cell)
        prognoser.restore(memory)
        prognoser.update(1, rest_v(0.6, cell) - 2e-4 * (k % 2), 0, 25)
    assert prognoser.memory()["soc"] == approx(0.6, abs=0.005)


def test_the_sample_that_ends_a_cycle_is_taken_at_once():
    pack = Twin([3] * 40 + [0, 0], 0.9, [30] * 40 + [86_400, 30])
    prognoser = pack.follow()
    assert prognoser.estimate().time_ms == pack.rows["ms"][-1]
    assert prognoser.estimate().soc == approx(pack.soc[-1], abs=0.03)
