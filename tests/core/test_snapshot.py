"""A snapshot is checked, not trusted. `make sanitize` runs these with the sanitizers too."""

import functools
import math
import random
import struct
import subprocess

import pytest
from snapshots import sealer

from ebb import Cell, Prognoser
from ebb_hil.plant import Pack, pulsed, simulate
from support import ROOT

# The first value that each member cannot have.
TOO_HIGH = {
    "history.count": 32,
    "history.chain.count": 64,
    "history.duty.stated": 3,
    "pack.use.trace.count": 29,
    "pack.use.spent": 2,
    "pack.same_pack": 2,
    "guard.thermometer": 4,
    "guard.sensor.trust": 3,
    "guard.sensor.faults": 128,
    "last.guessed": 2,
    "alarm.level": 4,
    "alarm.due": 3,
    "cutoff.zone": 5,
    "phase": 3,
    "pace": 3,
    "verdict": 7,
    "pack.use.turn": 6,
    "pack.learned.version": 2,
}
LEARNED = ("curve.ocv_v[7]", "curve.voltage_sd_v", "fleet.drain", "pack.soc", "vehicle.mean_a")
PLACES = """#include <stdio.h>
#include "ebb/prognoser.h"
#define AT(m) offsetof(ebb_prognoser, m)
#define LEFT_OUT   (AT(history) - AT(filter) - (AT(filter.block) - AT(filter.belief)))
#define SHOW(m) printf("%zu ", 4 + AT(m) - (AT(m) >= AT(history)) * LEFT_OUT)
int main(void) {"""


@pytest.fixture(scope="module")
def places(tmp_path_factory):
    """Where the compiler puts each member, counted from a snapshot's start."""
    names = [*TOO_HIGH, *(f"pack.learned.{name}" for name in LEARNED)]
    source = PLACES + "".join(f"SHOW({name});" for name in names) + "}"
    program = tmp_path_factory.mktemp("places") / "places"
    command = ["cc", f"-I{ROOT}/csrc/include", "-xc", "-", "-o", program]
    subprocess.run(command, input=source, text=True, check=True)
    return dict(zip(names, map(int, subprocess.check_output(program).split()), strict=True))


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


def test_impossible_members_are_refused_despite_a_true_checksum(places):
    core = halfway()._core
    snapshot = core.snapshot()
    seal = sealer(snapshot)
    for name, value in TOO_HIGH.items():
        assert core.resume(seal({places[name]: bytes([value])})), name
        assert not core.resume(seal({places[name]: bytes([value - 1])})), name
    assert core.resume(seal({places["history.count"] + 3: b"\1"}))
    for name in LEARNED:
        for value in (math.nan, math.inf, -2.0):
            assert core.resume(seal({places[f"pack.learned.{name}"]: struct.pack("f", value)}))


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
