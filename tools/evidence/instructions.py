"""Instructions of each call of the default core on the Cortex-M4, and a search for the worst.

meter.c does the counting and the searching.
"""

import os
import struct
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from ebb_hil import emulator
from tools.evidence import life, workloads
from tools.evidence.finding import Finding, at_most
from tools.evidence.targets import Target
from tools.evidence.workloads import SAMPLE, Run

METER = Target("Cortex-M4", optimize="", methods="default", tape=False, program="meter")
_HEAD = struct.Struct("<IIIffI4096s")
_UNIT = "instructions"
_CALL_LIMIT = 64_000
_STATES, _TRIALS = 32, 48  # in each run, and from each state
_HOLD_S = 10

# Each row's calls. One more row takes the rest.
_ROWS = {
    "An update": ["prognoser_update"],
    "Saving, restoring or assuming": [
        "prognoser_save",
        "prognoser_save_learned",
        "prognoser_learned_cell",
        "prognoser_restore",
        "prognoser_restore_learned",
        "prognoser_assume",
    ],
    "Starting a prediction": ["predictor_start"],
    "A slice of 20 steps": ["predictor_advance", "search_advance"],
}


class Count(NamedTuple):
    worst: int
    mean: float
    run: str


def count(run: Run, predictions: int, trials: int, hold_s: float = 0) -> dict[str, Count]:
    """By call, without its `ebb_`. After each prediction, `trials` awkward sequences are tried.

    With a hold, gaps are idle too.
    """
    samples = len(run.samples) // SAMPLE.size
    every = max(samples // predictions, 1)
    head = _HEAD.pack(samples, every, trials, 120, hold_s, hold_s > 0, run.cell.packed)
    lines = METER.play(head + run.samples).decode().splitlines()
    rows = {name: [int(word, 16) for word in words] for name, *words in map(str.split, lines)}
    if "prediction" not in rows:
        raise RuntimeError(f"{run.name}: the meter stopped before its report")
    per_tick = emulator.INSTRUCTIONS_PER_S // rows.pop("ticks_per_s")[1]
    return {
        name: Count(worst * per_tick, total * per_tick / calls, run.name)
        for name, (calls, worst, total) in rows.items()
    }


def search(runs: list[Run]) -> dict[str, Count]:
    cases = [(run, 0) for run in runs] + [(run, _HOLD_S) for run in runs[::3]]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        found = list(pool.map(lambda case: count(case[0], _STATES, _TRIALS, case[1]), cases))
    return {name: max(counts[name] for counts in found) for name in found[0]}


def _row(claim: str, worst: dict[str, Count], limit: int) -> Finding:
    call, most = max(worst.items(), key=lambda item: item[1])
    return at_most(claim, limit, most.worst, _UNIT, f"{call}, in {most.run}")


def _day(run: Run) -> Finding:
    counts = count(run, 25, 0)
    update, prediction = counts["prognoser_update"].mean, counts["prediction"].mean
    total = 86_400 * update + 1440 * prediction
    measured = f"{total / 1e9:.2f} billion: {update:,.0f} a sample, {prediction:,.0f} a prediction"
    return Finding("A day: a sample a second, a prediction a minute", "none", measured)


def build() -> None:
    METER.build(STACK_BYTES="4096")


def check() -> list[Finding]:
    build()
    generated = workloads.generated_runs()
    measured = workloads.shortest_runs(*workloads.measured_runs().values())
    worst = search([*generated, workloads.faulty_run(), life.life_run(), *measured])
    whole = {"prediction": worst.pop("prediction")}
    rows = [
        _row(claim, {call: worst.pop(call) for call in calls}, _CALL_LIMIT)
        for claim, calls in _ROWS.items()
    ]
    return [
        _row("Any other call", worst, _CALL_LIMIT),
        *reversed(rows),
        _row("A whole prediction, learned load", whole, 1_200_000),
        _day(generated[0]),
    ]
