"""Every filter, predictor and build goes through a life of work, pauses and charges."""

import shutil
import struct
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from lives import NMC, Bench, Monitor, cycle_of, taught

from ebb.core.layout import PREDICTION
from ebb_hil.plant import cycle
from support import ROOT

WORN = replace(NMC, health=0.8)


@pytest.mark.parametrize("name", ["ukf", "ckf", "dekf", "pf", "sir"])
def test_every_filter_learns(name):
    run, monitor = cycle_of(WORN, "3A", 20), Monitor(NMC, filter=name)
    first, *_, last = (monitor.score(run) for _ in range(4))
    assert last < min(0.05, 0.5 * first) and monitor["uses"] == 4
    assert monitor.prognoser.predict().level > 0.97
    assert monitor.restart().score(run) < 0.05


@pytest.mark.parametrize("name", ["sigma", "monte-carlo", "unscented", "exhaustive", "mixture"])
def test_every_predictor_uses_what_is_learned_of_the_pack_and_its_pauses(name):
    run = cycle_of(WORN, "3A", 20)
    monitor = taught(NMC, run, predictor=name)
    assert 0.6 < monitor.prognoser.predict().ready_p05_s / run.work.duration_s < 1
    assert monitor.score(run) < 0.03
    work = Bench(WORN).work(cycle([(120, "3A"), (3600, "0A")]), 60)
    got = monitor.feed(work.part(0, 0.5)).prognoser.predict()
    assert got.rul_p50_s == pytest.approx(work.duration_s / 2, rel=0.2)


def test_a_life_has_the_same_bits_without_vectors_in_slices_and_across_a_snapshot():
    run = cycle_of(WORN, "3A", 20)
    life = run.whole + run.after.held(86400) + run.whole + run.before + run.work
    plain, other = Monitor(NMC), Monitor(NMC, scalar=1)
    for start in range(0, len(life), 37):
        snapshot = other.feed(life[start : start + 37]).prognoser.snapshot()
        other.prognoser = Monitor(NMC, scalar=1).prognoser
        other.prognoser.resume(snapshot)
        job = other.prognoser.start()
        while not job.advance(7):
            pass
        assert job.result() == plain.feed(life[start : start + 37]).prognoser.predict()
    assert other.prognoser.save_learned() == plain.prognoser.save_learned()


@pytest.mark.skipif(not shutil.which("gcc"), reason="no C compiler")
def test_a_build_without_learning_still_follows_the_packs_health(tmp_path):
    program = tmp_path / "unlearned"
    flags = "-std=c11 -ffp-contract=off -fno-math-errno -Wall -Wextra -Werror"
    flags += " -DEBB_WITH_ALL=0 -DEBB_WITH_LEARNING=0 -DEBB_WITH_VECTOR=0"
    sources = [*(ROOT / "csrc/src").glob("*.c"), ROOT / "tests/core/unlearned.c"]
    include = f"-I{ROOT}/csrc/include"
    subprocess.run(["gcc", *flags.split(), include, *sources, "-o", program, "-lm"], check=True)
    run, monitor = cycle_of(WORN, "3A", 20), Monitor(NMC)
    life = run.whole + run.whole + run.before + run.work
    given = struct.pack("<I", len(monitor.cell.packed)) + monitor.cell.packed
    given += monitor.samples(life).tobytes()
    out = subprocess.run([program], input=given, capture_output=True, check=True).stdout
    rows = [
        PREDICTION.unpack(out[k : k + PREDICTION.size]) for k in range(0, len(out), PREDICTION.size)
    ]
    left_s = run.work.duration_s - np.cumsum(run.work.dt_s)
    first, last = rows[len(run.before) :][: len(left_s)], rows[-len(left_s) :]
    before, after = (np.abs([r["rul_p50_s"] for r in use] - left_s).mean() for use in (first, last))
    assert after < min(0.6 * before, 0.08 * run.work.duration_s)
    assert rows[len(run.whole) - 1]["level"] > 0.97 and last[-1]["level"] < 0.05
