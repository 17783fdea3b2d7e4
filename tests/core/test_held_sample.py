"""The sample that ends a use waits a call, so that no call does a lesson and a start together."""

import math

import pytest
from internals import SOC, Inside, T, changed, core, ffi, new, tracking
from pytest import approx
from random_lives import arrivals, story

EVENTS = {
    "swap": (30, 2, 0.45),
    "day off": (86_400, 0, 0),
    "gap after cut-off": (320, 2, 0),
    "charge": (30, -3, 0),
}


def snapshot(pack):
    size = core.ebb_prognoser_snapshot_size(pack.p)
    data = ffi.new("char[]", size)
    assert core.ebb_prognoser_snapshot(pack.p, data, size) == core.EBB_OK
    return ffi.buffer(data)[:]


def update(pack, dt_s, voltage_v, current_a):
    """One call, with no catching up."""
    pack.time_s += dt_s
    values = [round(1000 * pack.time_s), voltage_v, current_a, 25, math.nan]
    return core.ebb_prognoser_update(pack.p, ffi.new("ebb_sample *", values))


def holding(event):
    """A prognoser that holds a sample, and the pack's next sample."""
    pack, truth = tracking([3] * 40, 0.9, 30)
    pack.use.spent, pack.use.cutoff_soc = "cut-off" in event, 0.55
    dt_s, current_a, step_v = EVENTS[event]
    for k in range(8):
        before = pack.x[SOC], pack.p.time_ms
        result = update(pack, dt_s, truth.step(current_a, dt_s) + step_v, current_a + k / 1e3)
        if pack.pace == core.EBB_PACE_HELD:
            assert result == core.EBB_DROPPED and (pack.x[SOC], pack.p.time_ms) == before
            return pack, (30, truth.step(current_a, 30) + step_v, current_a)
    raise AssertionError("nothing was held")


@pytest.mark.parametrize("event", EVENTS)
def test_catching_up_gives_the_answer_sooner_and_changes_no_bit(event):
    (plain, following), eager = holding(event), holding(event)[0]
    assert core.ebb_prognoser_catch_up(eager.p) == core.EBB_OK
    assert eager.p.time_ms == 1000 * eager.time_s > plain.p.time_ms
    assert core.ebb_prognoser_catch_up(eager.p) == core.EBB_DROPPED
    assert update(plain, *following) == update(eager, *following) == core.EBB_OK
    assert snapshot(plain) == snapshot(eager)
    assert (plain.learned.uses, plain.pace) == (1, core.EBB_PACE_USUAL)


@pytest.mark.parametrize("event", EVENTS)
def test_a_use_whose_last_sample_is_held_teaches_only_once(event):
    pack, learned = holding(event)[0], new("learned")
    core.ebb_prognoser_save_learned(pack.p, learned)
    assert learned.uses == pack.learned.uses == 1


@pytest.mark.parametrize("event", EVENTS)
def test_a_held_sample_survives_a_snapshot(event):
    (pack, following), other = holding(event), Inside()
    data, other.time_s = snapshot(pack), pack.time_s
    assert core.ebb_prognoser_resume(other.p, data, len(data)) == core.EBB_OK
    assert update(pack, *following) == update(other, *following) == core.EBB_OK
    assert snapshot(pack) == snapshot(other)


def restore_learned(p):
    learned = new("learned")
    core.ebb_prognoser_save_learned(Inside().p, learned)
    assert core.ebb_prognoser_restore_learned(p, learned, ffi.sizeof(learned[0])) == core.EBB_OK


@pytest.mark.parametrize(
    "call",
    [
        lambda p: core.ebb_prognoser_coast(p, 60_000),
        lambda p: core.ebb_prognoser_assume(p, 0.5, 25),
        lambda p: core.ebb_prognoser_restore(p, ffi.NULL),
        restore_learned,
    ],
)
def test_a_call_that_follows_a_held_sample_takes_that_first(call):
    plain, eager = holding("day off")[0], holding("day off")[0]
    core.ebb_prognoser_catch_up(eager.p)
    call(plain.p), call(eager.p)
    assert snapshot(plain) == snapshot(eager)


def test_the_sample_after_a_held_one_is_counted_in_full_and_adds_doubt():
    pack, (_, voltage_v, _) = holding("day off")
    core.ebb_prognoser_catch_up(pack.p)
    soc, drain, variance = pack.x[SOC], pack.x[1], pack.filter.belief.root[0][0] ** 2
    drawn = 3 * 18 / 3600 / 3
    drain_sd = core.ebb_root_sd(pack.filter.belief, 1)
    model_v = pack.model_v(3, 18)
    assert update(pack, 18, model_v - 0.01, 3) == core.EBB_OK and model_v < voltage_v
    assert (pack.use.drawn_soc, pack.x[SOC]) == approx((drawn, soc - drain * drawn))
    assert pack.filter.belief.root[0][0] ** 2 == approx(variance + (drawn * drain_sd) ** 2)
    assert pack.filter.expected.voltage_v == approx(model_v)
    assert pack.use.segment.drawn_soc == approx(drawn) and drawn > T.SEGMENT_SOC
    update(pack, 18, pack.model_v(3, 18), 3)
    assert pack.use.trace.points[0].width_soc == approx(2 * drawn)


def test_a_second_start_in_one_call_is_left_to_the_next_sample():
    pack, (_, voltage_v, _) = holding("swap")
    assert update(pack, 599, voltage_v - 0.3, 9) == core.EBB_DROPPED  # the count is lost again
    assert (pack.verdict, pack.phase) == (core.EBB_VERDICT_FIND_CHARGE, core.EBB_PHASE_UNKNOWN)
    assert update(pack, 1, voltage_v - 0.301, 9) == core.EBB_OK
    assert pack.p.time_ms == 1000 * pack.time_s


@pytest.mark.parametrize("preset", ["generic-lfp", "generic-nmc"])
def test_a_sleeping_device_is_answered_at_each_waking_and_keeps_its_charge(preset):
    pack = Inside(changed(preset), 0.6)
    voltage_v = pack.model_v(0)
    results = [update(pack, 7200, voltage_v + 1e-4 * (-1) ** k, 0) for k in range(200)]
    assert set(results[5:]) == {core.EBB_OK}  # once the clock's period is believed
    assert pack.x[SOC] == approx(0.6, abs=0.005)


@pytest.mark.parametrize("preset", ["generic-lfp", "generic-nmc"])
def test_so_does_one_that_restarts_from_its_memory_at_each_waking(preset):
    pack, memory = Inside(changed(preset), 0.6), new("memory")
    voltage_v = pack.model_v(0)
    for k in range(200):
        core.ebb_prognoser_save(pack.p, memory)
        pack = Inside(changed(preset))
        core.ebb_prognoser_restore(pack.p, memory)
        pack.take(1, voltage_v + 1e-4 * (-1) ** k, 0)
    assert pack.x[SOC] == approx(0.6, abs=0.005)


@pytest.mark.parametrize("seed", range(4))
def test_a_whole_life_has_the_same_bits_either_way_and_few_samples_wait(seed):
    told = story(seed)
    plain, eager, held = Inside(told.cell), Inside(told.cell), 0
    rows = [[math.nan if x is None else x for x in row] for some in arrivals(told) for row in some]
    samples = ffi.new("ebb_sample[]", rows)
    for k in range(len(rows)):
        core.ebb_prognoser_update(plain.p, samples + k)
        held += plain.pace == core.EBB_PACE_HELD
    core.ebb_prognoser_catch_up(plain.p)
    core.ebb_prognoser_feed(eager.p, samples, len(rows))
    assert snapshot(plain) == snapshot(eager)
    assert 0 < plain.learned.uses <= held < 0.01 * len(rows)
