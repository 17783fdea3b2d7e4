"""A snapshot is checked, not trusted. `make sanitize` runs these with the sanitizers too."""

import functools
import math
import random
import struct

import pytest
from snapshots import places, sealer

from ebb import Cell, Prognoser
from ebb_hil.plant import Pack, pulsed, simulate

# The first value that each member cannot have.
TOO_HIGH = {
    "estimator.history.count": 32,
    "estimator.history.chain.count": 64,
    "estimator.history.duty.stated": 3,
    "estimator.cycle.trace.count": 29,
    "estimator.cycle.calls.count": 17,
    "estimator.cycle.spent": 2,
    "estimator.same_pack": 2,
    "estimator.last.guessed": 2,
    "estimator.phase": 3,
    "guard.thermometer": 4,
    "guard.sensor.trust": 3,
    "guard.sensor.faults": 128,
    "alarm.level": 4,
    "alarm.reason": 6,
    "alarm.due": 3,
    "cutoff.zone": 5,
    "learner.learned.version": 3,
}
LEARNED = ("curve.ocv_v[7]", "curve.voltage_sd_v", "fleet.drain", "pack.soc", "vehicle.mean_a")
LEARNED += ("score.errors[1][2].mean", "score.late_share")


@functools.cache
def discharge():
    return simulate(Pack(), pulsed("7A", "1A", 10, 20), seed=1).samples


def new(**options):
    return Prognoser(Cell.load("generic-nmc").resized(capacity_ah=3, cutoff_v=3.0), **options)


def halfway(**options):
    prognoser = new(**options)
    for sample in discharge()[: len(discharge()) // 2]:
        prognoser.feed(sample)
    return prognoser


def test_a_change_to_any_byte_is_refused_and_changes_nothing():
    snapshot, core, rng = (
        halfway(filter="ckf")._core.snapshot(),
        new(filter="ckf")._core,
        random.Random(1),
    )
    before = core.snapshot()
    for at in range(len(snapshot)):
        damaged = bytearray(snapshot)
        damaged[at] ^= rng.randrange(1, 256)
        assert core.resume(bytes(damaged)), at
    assert core.resume(snapshot[:-1]) and core.resume(snapshot + b"\0") and core.resume(b"")
    assert core.snapshot() == before
    assert not core.resume(snapshot) and core.snapshot() == snapshot


def test_impossible_members_are_refused_despite_a_true_checksum():
    at = places(*TOO_HIGH, *(f"learner.learned.{name}" for name in LEARNED))
    core = halfway()._core
    snapshot = core.snapshot()
    seal = sealer(snapshot)
    for name, value in TOO_HIGH.items():
        assert core.resume(seal({at[name]: bytes([value])})), name
        assert not core.resume(seal({at[name]: bytes([value - 1])})), name
    assert core.resume(seal({at["estimator.history.count"] + 3: b"\1"}))
    for name in LEARNED:
        for value in (math.nan, math.inf, -2e3):
            assert core.resume(seal({at[f"learner.learned.{name}"]: struct.pack("f", value)}))


def test_another_size_of_pack_is_refused():
    other = Prognoser(Cell.load("generic-nmc").resized(capacity_ah=4, cutoff_v=3.0))
    assert other._core.resume(new()._core.snapshot())


@pytest.mark.parametrize("method", ["ukf", "pf", "ckf", "dekf", "sir"])
def test_whatever_passes_the_checks_is_safe_to_go_on_from(method):
    prognoser, rng = halfway(filter=method), random.Random(method)
    snapshot, bound = prognoser._core.snapshot(), prognoser.work_bound()
    seal, half, accepted = sealer(snapshot), len(discharge()) // 2, 0
    odd = [struct.pack("f", x) for x in (math.nan, math.inf, -math.inf, 3e38, -1e9, -1, 0, 1e-42)]
    for _ in range(150 if method == "ukf" else 20):
        words = rng.sample(range(4, len(snapshot), 4), rng.choice([3, 10]))
        if prognoser._core.resume(seal({at: rng.choice([*odd, rng.randbytes(4)]) for at in words})):
            continue
        accepted += 1
        for sample in discharge()[half : half + 12]:
            prognoser.feed(sample)
        assert prognoser.predict().steps <= bound
        prognoser.save_learned()
    assert accepted >= 3


@pytest.mark.parametrize("seed", range(6))
def test_every_state_that_samples_lead_to_is_accepted_and_goes_on_alike(seed):
    prognoser, other, rng = new(), new(), random.Random(seed)
    prognoser.set_limits(300, 60)
    time_ms, odd = 0, [math.nan, 0.0, -40.0, 1e-3, 4.3, 2.0, 60.0, 1e9]
    for _ in range(3):
        scale = rng.choice([1, 1, 0.3, 4, -1])
        for _, voltage_v, current_a, *_ in discharge()[::10]:
            time_ms += 1000 * (rng.choice([0, 700, 10**5, -50]) if rng.random() < 0.005 else 10)
            sample = [time_ms, voltage_v, scale * current_a, 25.0, math.nan]
            if rng.random() < 0.03:
                sample[rng.randint(1, 3)] = rng.choice(odd)
            assert not other._core.resume(prognoser._core.snapshot())
            for each in (prognoser, other):
                each.feed(sample)
            assert other.estimate() == prognoser.estimate()
            if rng.random() < 0.03:
                prognoser.predict()
