"""Whole processes: their processor time and their peak memory."""

import functools
import json
import os
import select
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from benchmarks.speed import versus
from benchmarks.speed.measure import Table, Work, duration, figure, race
from benchmarks.speed.workloads import CELL, CELL_FLAGS, rows, under_way, updates, write_log
from ebb import Prognoser

EBB = str(Path(sys.executable).with_name("ebb"))
DAY = 86_400
HEAVY = {"numpy", "scipy", "matplotlib"}
SLACK = 1.25  # for noise in the timing

# A child's peak memory starts from its parent's, so a small process does the launching.
_LAUNCHER = """
import os, sys
_, status, used = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print(used.ru_utime + used.ru_stime, used.ru_maxrss, file=sys.stderr)
sys.exit(os.waitstatus_to_exitcode(status))
"""


class Cost(NamedTuple):
    time_s: float
    peak_mib: float
    output: str
    errors: str


def _launch(words: list[str]) -> "subprocess.Popen[str]":
    launch = [sys.executable, "-S", "-c", _LAUNCHER, *words]
    return subprocess.Popen(launch, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def _finish(process: "subprocess.Popen[str]") -> Cost:
    output, errors = process.communicate(timeout=600)
    if process.returncode:
        sys.exit(f"a timed command failed:\n{errors}")
    time_s, peak = map(float, errors.split()[-2:])
    return Cost(time_s, peak / (2**20 if sys.platform == "darwin" else 2**10), output, errors)


def cost(*words: str) -> Cost:
    return _finish(_launch([*words]))


def run_cost(*words: str) -> Cost:
    """`ebb run` on a pseudo-terminal, which gives it a sample and closes after the answer."""
    master, slave = os.openpty()
    process = _launch([*words, "run", "--port", os.ttyname(slave), "--once", *CELL_FLAGS])
    os.write(master, b"Test Time / s,Voltage / V,Current / A\n0,4.0,-1.0\n")
    assert process.stdout is not None
    select.select([process.stdout], [], [], 60)
    os.close(master)
    os.close(slave)
    done = _finish(process)
    if not done.output:
        sys.exit(f"ebb run gave no answer:\n{done.errors}")
    return done


@functools.cache
def replay_cost(samples: int) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "log.csv")
        write_log(log, samples)
        words = [EBB, "replay", str(log), *CELL_FLAGS, "--every", "60", "--format", "jsonl"]
        return min(cost(*words) for _ in range(3))


def replay() -> Table:
    table = Table("Log", "Predictions", "Each sample", "ProgPy's UKF update", "Ratio", "Target")
    run, theirs_s = replay_cost(10 * DAY), versus.filter_contest(0)[0][0]
    lines = [json.loads(line) for line in run.output.splitlines()]
    timed = sum(line["rul_p50_s"] is not None for line in lines)
    ours_s = run.time_s / (10 * DAY)
    made = f"{timed:,}, and {len(lines) - timed:,} lines with no time"
    figures = duration(ours_s), duration(theirs_s), f"{figure(theirs_s / ours_s)} ×", "200 ×"
    table.add("10 days at 1 Hz", made, *figures, met=theirs_s / ours_s >= 200)
    return table


def start_up() -> Table:
    table = Table("Command", "Time", "Bare Python", "Ratio", "Limit", "numpy, scipy or matplotlib")
    cases: list[tuple[str, Callable[..., Cost], int]] = [
        ("`ebb --help`", lambda *words: cost(*words, "--help"), 4),
        ("`ebb run`, to its first answer and exit", run_cost, 8),
    ]
    for name, command, most in cases:
        runs = [(command(EBB).time_s, cost(sys.executable, "-c", "pass").time_s) for _ in range(30)]
        ours_s, bare_s = map(min, zip(*runs, strict=True))
        trace = command(sys.executable, "-X", "importtime", EBB).errors
        heavy = HEAVY & {line.rpartition("|")[2].strip() for line in trace.splitlines()}
        cells = duration(ours_s), duration(bare_s), f"{ours_s / bare_s:.1f} ×", f"{most} ×"
        imported = ", ".join(sorted(heavy)) or "not imported"
        table.add(name, *cells, imported, met=ours_s <= most * bare_s and not heavy)
    return table


def _filter_kib(prognoser: Prognoser) -> float:
    return len(prognoser.snapshot()) / 1024


def _process_mib(horizon_s: int) -> float:
    options = ["--soc", "1", "--load", "0.01A", "--step", "1", "--horizon", str(horizon_s)]
    return cost(EBB, "predict", *CELL_FLAGS, *options).peak_mib


def growth() -> Table:
    table = Table("Ten times the", "From", "Time", "Growth", "Memory", "Growth")

    def add(name: str, usual: str, times: list[float], sizes: list[float], unit: str) -> None:
        slower, larger = times[1] / times[0], sizes[1] / sizes[0]
        most = 10 if name == "particles" else 1.05
        time = " → ".join(map(duration, times)), f"{slower:.1f} ×"
        memory = f"{' → '.join(map(figure, sizes))} {unit}", f"{larger:.2f} ×"
        table.add(name, usual, *time, *memory, met=slower <= 10 * SLACK and larger <= most)

    logs = replay_cost(DAY), replay_cost(10 * DAY)
    add("log", "a day at 1 Hz", [c.time_s for c in logs], [c.peak_mib for c in logs], "MiB")

    samples = rows()[:2000]
    runs = [updates(CELL, samples, filter="pf", particles=count) for count in (256, 2560)]
    times = [time_s / len(samples) for time_s in race(*runs)]
    add("particles", "256", times, [_filter_kib(run()) for run in runs], "KiB")

    horizons = 3600, 36000
    works: list[Work] = [under_way(load="0.01A", step_s=1, horizon_s=h).predict for h in horizons]
    add("horizon", "an hour in 1 s steps", race(*works), [*map(_process_mib, horizons)], "MiB")
    return table
