"""What must make no difference: the clock's origin, the cells in series, and the pack before."""

import functools
import math
from dataclasses import replace

import pytest
from benchmarks.accuracy.simulated import FAULTS, arrivals, story, with_fault

from ebb import Prognoser

SAID = "status warnings soc level rul_p05_s rul_p50_s rul_p95_s ready_p05_s time_to_full_s"
each_life = pytest.mark.parametrize("number", range(len(FAULTS)), ids=FAULTS)


@functools.cache
def life(number):
    told = with_fault(story(500 + number), FAULTS[number])
    return told, [sample for some in arrivals(told) for sample in some]


def watching(told, cell=None):
    prognoser = Prognoser(cell or told.cell)
    prognoser.set_limits(told.reserve_s, told.reserve_s / 3)
    return prognoser


def said(prognoser, samples):
    """The alarm at each sample, and now and then a prediction."""
    for k, sample in enumerate(samples):
        prognoser.feed(sample)
        rank, due = prognoser.alarm_details()[:2]
        yield from ((k, "alarm", rank), (k, "due", due))
        if k % 20 == 0 or due:
            prediction = prognoser.predict()
            yield from ((k, name, getattr(prediction, name)) for name in SAID.split())


def assert_alike(ones, others):
    for one, other in zip(ones, others, strict=True):
        close = isinstance(one[2], float) and isinstance(other[2], float)
        assert (
            one == other or close and math.isclose(one[2], other[2], rel_tol=1e-3, abs_tol=1e-5)
        ), (one, other)


@each_life
def test_the_clock_may_start_anywhere(number):
    told, samples = life(number)

    def from_origin(origin_ms):
        return said(watching(told), [(s[0] + origin_ms, *s[1:]) for s in samples])

    # The second runs through a wrap of 32 bits, and through a change of their sign.
    wrap_ms = told.life.samples[len(told.life.samples) // 4][0]
    for origin_ms in (400 * 2**32 - wrap_ms, 801 * 2**31 - wrap_ms):
        assert_alike(from_origin(1_700_000_000_000), from_origin(origin_ms))


@each_life
def test_twice_the_cells_at_twice_the_voltage_live_the_same_life(number):
    told, samples = life(number)
    if told.cell.series == 1:  # which has no weakest cell
        told, samples = doubled(told, samples)
    taller, higher = doubled(told, samples)
    assert_alike(said(watching(told), samples), said(watching(taller), higher))


def doubled(told, samples):
    cell = told.cell.resized(series=2 * told.cell.series, cutoff_v=2 * told.cell.cutoff_v)
    return replace(told, cell=cell), [(s[0], 2 * s[1], *s[2:]) for s in samples]


@pytest.mark.parametrize("number", range(len(FAULTS)))
def test_a_new_pack_owes_the_one_before_only_what_was_learned(number):
    """What is known of the sensor and its clock does stay, so both have met that clock."""
    told, _ = life(number)
    samples, used = told.life.samples, watching(told)
    before = samples[: len(samples) * (1 + number % 4) // 4]
    list(said(used, before))
    used.reset()
    fresh = watching(told)
    list(said(fresh, before[-5:]))
    fresh.restore_learned(used.save_learned())
    fresh.reset()
    again = [(before[-1][0] + s[0], *s[1:]) for s in samples[1:400]]
    assert_alike(said(used, again), said(fresh, again))
