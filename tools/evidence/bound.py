"""The work bound, asked for before the first sample, against the steps that predictions take.

The core stops at the bound, so keeping within it proves little. It must also be enough: no
prediction may end as `over_budget`.
"""

import random
from collections.abc import Iterator

from ebb import Cell, Load, Prediction, Prognoser
from tools.evidence import life, workloads
from tools.evidence.finding import Finding
from tools.evidence.workloads import NAN, SAMPLE, Case

Trial = tuple[str, int, Prediction]  # what ran, its bound, and the outcome


def _hard_loads(cell: Cell) -> list[Load]:
    """Loads that make trajectories long, unequal, or slow where the steps are short."""
    amps, rng = cell.capacity_ah, random.Random(1)
    to_knee = [(1800, amps)]
    return [
        *(Load.constant(amps * rate) for rate in (1e-6, 1 / 170, 1 / 20, 50)),
        Load.constant(-amps, 3 * amps),
        Load.constant(1e-4 * amps, 20 * amps, "W"),
        Load.profile([(k / 4, rng.uniform(-1, 3) * amps) for k in range(1, 1500)]),
        Load.profile(to_knee + [(1800 + 400 * k, amps * (-1) ** k) for k in range(1, 300)]),
        Load.profile([(1500 * k, 2 * amps * (-1) ** k) for k in range(1, 200)]),
        Load.profile([(43_200 * k, -amps if k % 2 else amps / 16) for k in range(1, 15)]),
    ]


def _hard_histories(cell: Cell) -> Iterator[bytes]:
    """Samples from which an awkward load is learned, and some that make no sense at all."""
    amps, rng = cell.capacity_ah, random.Random(2)
    volts = SAMPLE.unpack_from(workloads.exercise(cell))[1]
    for levels in ([0.007], [0.01] * 40 + [8], [3, -2.95], None):
        rows = []
        for k in range(200):
            level = levels[k % len(levels)] if levels else rng.uniform(-5, 10)
            noise = rng.gauss(1, 0.001 if levels else 0.05)
            rows.append(SAMPLE.pack(1000 * k, volts * noise, amps * level, NAN, NAN))
        yield b"".join(rows)


def _worst_cases(case: Case) -> Iterator[Trial]:
    prognoser = Prognoser(case.cell, **case.options)
    loads = [*workloads.usable_loads(prognoser, case)]
    kinds = {load.kind for load in loads}
    loads += [load for load in _hard_loads(case.cell) if load.kind in kinds]
    bounds = [prognoser.work_bound(load) for load in loads]
    for samples in [workloads.exercise(case.cell), *_hard_histories(case.cell)]:
        prognoser.reset()
        prognoser.feed_packed(samples)
        for load, bound in zip(loads, bounds, strict=True):
            yield f"{case}, {load}", bound, prognoser.predict(load)


def _full_windows(cell: Cell) -> Iterator[Trial]:
    for interval in ("kde", "kde-local"):
        prognoser = Prognoser(cell, "2A", interval=interval)
        bound = prognoser.work_bound()
        for piece in life.life_run().pieces(1000):
            prognoser.feed_packed(piece)
            yield f"interval={interval}", bound, prognoser.predict()


def _discharges() -> Iterator[Trial]:
    measured = [run for runs in workloads.measured_runs().values() for run in runs]
    for run in [*workloads.generated_runs(), life.life_run(), *measured]:
        prognoser = Prognoser(run.cell)
        plan = Load.profile((row[0] / 1000, row[2]) for row in SAMPLE.iter_unpack(run.samples))
        bounds = {load: prognoser.work_bound(load) for load in (Load.learned(), plan)}
        for piece in run.pieces(50):
            prognoser.feed_packed(piece)
            for load, bound in bounds.items():
                yield f"{run.name}, {load}", bound, prognoser.predict(load)


def _small_budget_faults(case: Case) -> Iterator[str]:
    prognoser = Prognoser(case.cell, **case.options, budget_steps=11)
    prognoser.feed_packed(workloads.exercise(case.cell))
    cut = prognoser.predict()
    exact = "interval" in case.options or prognoser.work_bound() == 11  # an interval's is on top
    if not exact or cut.status != "over_budget" or cut.steps > 11:
        yield f"{case}: a budget of 11 steps gave {cut}"


def check() -> list[Finding]:
    cases = workloads.method_cases()
    real = list(_discharges())
    trials = real + [trial for case in cases for trial in _worst_cases(case)]
    trials += _full_windows(life.life_run().cell)
    faults = [
        f"{name}: {outcome.steps} steps against {bound}"
        for name, bound, outcome in trials
        if outcome.steps > bound
    ]
    faults += [f"{name}: not finished" for name, _, p in trials if p.status == "over_budget"]
    faults += [fault for case in cases for fault in _small_budget_faults(case)]
    share = max(outcome.steps / bound for _, bound, outcome in real)
    measured = f"{len(trials):,} predictions; the discharges need at most {share:.0%}"
    return [Finding("Work bound, known beforehand", "kept, and enough", measured, faults)]
