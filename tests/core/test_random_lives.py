"""The alarm's promises, over hundreds of simulated lives. docs/faults.md states them."""

import functools

import pytest
from benchmarks.accuracy.simulated import FAULTS, Lived, story, verdicts, with_fault

STORIES = 240  # each is lived twice: with a sound sensor, and with one fault


@functools.cache
def outcomes():
    problems, warned = [], []
    for seed in range(STORIES):
        sound = story(seed)
        for told in (sound, with_fault(sound, FAULTS[seed % len(FAULTS)])):
            found, in_time = verdicts(told, Lived(told).changes)
            problems += found
            warned += in_time
    return problems, warned


@pytest.mark.parametrize("fault", ["silent at the cut-off", "critical at", "still on"])
def test_no_life_has_an_alarm_that_is(fault):
    assert [problem for problem in outcomes()[0] if fault in problem] == []


def test_sound_discharges_are_warned_of_half_a_reserve_ahead():
    warned = outcomes()[1]
    assert len(warned) > STORIES and sum(warned) >= 0.95 * len(warned)


def test_the_verdicts_find_an_alarm_that_is_never_or_always_on():
    told = next(t for t in map(story, range(20)) if t.life.soc[0] == 1 and not t.reboots)
    problems, warned = verdicts(told, [(0, "none")])
    assert "silent" in problems[0] and not any(warned)
    assert "critical at sample 0" in verdicts(told, [(0, "critical")])[0][0]


@pytest.mark.parametrize(
    ("seed", "fault"),
    [
        (167, "current zero"),  # a charge that is partly unmetered
        (1012, "voltage late"),  # a full pack in place of a spent one, on a flat curve
        (1120, "current spikes"),  # a spike on top of a true step
        (1174, "voltage missing"),  # the countdown of a young, wide bound
        (1575, "current stuck"),  # a knee supposed early in a fast discharge
        (5065, "lines lost"),  # a part-charged pack in place of a spent one
        (5496, "clock stuck"),  # one reading under the cut-off, which the model does not expect
        (12162, "clock stuck"),  # the same, once the guard refuses every sample
        (20035, "lowest cell wild"),  # the first sample of a fresh pack, after a gap
        (20292, "current zero"),  # the first burst of a light load
        (20769, "voltage spikes"),  # a spike at the first load, which is no wiring
        (20796, "clock stuck"),  # for too few samples to be a fault
        (30003, "current spikes"),  # the fall under a heavy first load, on a part-charged pack
        (30033, "lines lost"),  # the same, under a lighter one
        (100627, "current spikes"),  # a spike on the reading that ends a fault
        (101625, "current halved"),  # a count that is too low, on a flat curve
        (200268, ""),  # a part-charged pack in place of a spent one, on a flat curve, unseen
        (200307, "current spikes"),  # a rest that follows a spike
        (301300, "current zero"),  # a guess that is too heavy, which looks like a large pack
        (400786, ""),  # a flat curve that lies a little under the learned one
    ],
)
def test_awkward_lives(seed, fault):
    told = with_fault(story(seed), fault)
    assert verdicts(told, Lived(told).changes)[0] == []
