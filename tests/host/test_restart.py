"""The alarm's level is not stored. A restart must neither hide `critical` nor repeat it."""

import pytest
from host_support import prognoser

from ebb.alarms import Alarms
from ebb.pipeline import Pipeline
from ebb.state.autosave import Autosave
from ebb.state.store import Store
from ebb_hil.plant import Life, Pack, Sensor, constant

LIMITS = [(900, 400), (None, None, 0.5, 0.2)]


def critical_at_s(samples, limits, state):
    """One run of Ebb, which saves as it stops."""
    pipeline, times_s = Pipeline(prognoser(), alarms=Alarms(*limits)), []
    autosave = Autosave(pipeline, Store(str(state), pipeline.events))
    for sample in samples:
        pipeline.feed(sample)
        pipeline.finish()
        times_s += [sample[0] / 1000] * (pipeline.alarms.rank >= 2)
    autosave.save()
    return min(times_s, default=None)


def nearly_empty(limits, state):
    life = Life(Pack(), Sensor(period_s=2))
    life.rest(60)
    life.work(constant("1.5A"), to_soc=0.11)
    assert critical_at_s(life.samples, limits, state)
    life.off(20)
    return life, len(life.samples)


@pytest.mark.parametrize("limits", LIMITS)
def test_critical_is_soon_back_if_the_load_goes_on(limits, tmp_path):
    life, first = nearly_empty(limits, tmp_path / "state")
    restart_s, cutoff_s = life.time_s, life.discharge(constant("1.5A"))
    assert critical_at_s(life.samples[first:], limits, tmp_path / "state") < restart_s + 60
    assert cutoff_s > restart_s + 120


@pytest.mark.parametrize("limits", LIMITS)
def test_a_machine_that_boots_on_the_mains_is_not_shut_down_again(limits, tmp_path):
    life, first = nearly_empty(limits, tmp_path / "state")
    life.rest(120)
    life.charge(1.5, to_soc=0.4)
    assert critical_at_s(life.samples[first:], limits, tmp_path / "state") is None
