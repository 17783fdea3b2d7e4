"""A program that drives the `Alarms` of 0.1.0 by hand gets the levels that it did."""

import json
import math

import pytest

from ebb.alarms import LEVELS, Alarms


def listened(*limits):
    alarms, heard = Alarms(*limits), []
    alarms.listeners.append(heard.append)
    return alarms, heard


def test_the_public_names_remain():
    names = "listeners level reserve_s critical_s set_limits describe update update_blind"
    assert {*names.split(), "pack_swapped", "clear", "checkpoint", "resume"} <= {*dir(Alarms())}
    assert tuple(LEVELS) == ("none", "reserve", "critical", "empty")


def test_a_blind_bound_raises_the_level_at_once_but_never_to_empty():
    alarms, heard = listened(300, 60)
    rose = [alarms.update_blind(bound_s) for bound_s in (301, 300, 200, 60, 0, 1000)]
    assert rose == [False, True, False, True, False, False] and heard == ["reserve", "critical"]
    alarms.update(0, 400, 0.5, 1000)
    assert alarms.level == "critical"


@pytest.mark.parametrize(
    ("limits", "levels"),
    [((300, 60), ["reserve", "critical"]), ((None, 60), ["critical"]), ((), [])],
)
def test_a_blind_bound_announces_each_level_in_use(limits, levels):
    alarms, heard = listened(*limits)
    assert alarms.update_blind(-5) == bool(levels) and heard == levels


def test_only_a_fuller_pack_clears_the_alarm():
    alarms, heard = listened(300)
    alarms.update(0, 200, 0.3, 60000)
    alarms.update(60000, 140, 0.2, 60000)
    alarms.pack_swapped(0.24)
    assert heard == ["reserve"]
    alarms.pack_swapped(0.26)
    assert heard == ["reserve", "none"]


def test_a_checkpoint_at_any_moment_goes_on_to_the_same_levels():
    course = [(400 - 2 * k, 0.4 - k / 1000) for k in range(190)] + [(math.inf, 0.5)] * 130
    whole, heard = listened(300, 100)
    pieces = Alarms(300, 100)
    for k, (bound_s, soc) in enumerate(course):
        saved, pieces = json.dumps(pieces.checkpoint()), Alarms()
        pieces.resume(json.loads(saved))
        for alarms in (whole, pieces):
            alarms.update(1000 * k, bound_s, soc, 1000)
        assert pieces.level == whole.level
    assert heard == ["reserve", "critical", "none"]


def test_a_checkpoint_of_that_release_is_taken_up():
    saved = [300, 100, 1, 2**22, [[None, 5000, 50000, None], None]]
    alarms, heard = listened()
    alarms.resume(saved)
    assert (alarms.level, heard, alarms.checkpoint()) == ("reserve", [], saved)
    alarms.update(60000, 90, 0.25, 1000)
    assert heard == ["critical"]
