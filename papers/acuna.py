"""Acuña and Orchard (2017), section 5.4: Tables 1 to 3.

The load is the paper's Markov chain, and the hazard zone starts at 40% charge. The paper predicts
at 1,000 s of a measured discharge, but gives neither that state nor the impedance. A charge of
68.5% and 0.2 ohms put the Monte Carlo result close to its ground truth.
"""

from pathlib import Path
from typing import Any

import numpy as np

from ebb import Load, Prognoser
from ebb.core.job import Job
from ebb_hil.fitting.simulate import SOC, VOLTAGE, simulate
from ebb_hil.logs import Log
from ebb_hil.metrics import Array
from ebb_hil.risk import alpha_crit, replay_risks
from papers.tables import exact_cell, show

LOW_A, HIGH_A, RISE, FALL = 1, 3, 0.4291, 0.5577
CHAIN = Load.markov(LOW_A, HIGH_A, RISE, FALL)
START_S, START_SOC, MIN_SOC = 1000, 0.685, 0.4
RISKS = (0.05, 0.1, 0.15)
REALISATIONS = 10

# The mean and the three just-in-time points. The cases have 5, 10 and 15 components.
GROUND_TRUTH_S = (1976.2, 1950.0, 1957.0, 1961.0)
CASES_S = {
    5: (1974.3, 1969.3, 1970.0, 1970.7),
    10: (1960.9, 1953.6, 1954.7, 1955.6),
    15: (1949.0, 1939.0, 1940.3, 1941.5),
}
HEADINGS = ("", "Mean", "JITP 5%", "JITP 10%", "JITP 15%", "Largest miss")

CELL = exact_cell("acuna2017")


def figures_s(job: Job) -> Array:
    return np.asarray(START_S + np.array([job.result().rul_mean_s, *map(job.jitp, RISKS)], float))


def from_stated(**options: Any) -> Array:
    prognoser = Prognoser(CELL, CHAIN, min_soc=MIN_SOC, process_noise=0, **options)
    prognoser.assume(START_SOC)
    return figures_s(prognoser.start())


def discharge(seed: int) -> tuple[Log, float]:
    """The model under one realisation of the chain, and when it enters the hazard zone."""
    rng, high, currents_a = np.random.default_rng(seed), False, [0]
    for chance in rng.random(2200):
        high = chance < (1 - FALL if high else RISE)
        currents_a.append(HIGH_A if high else LOW_A)
    time_s, current_a = np.arange(len(currents_a), dtype=float), np.array(currents_a, dtype=float)
    response = simulate(CELL, 1, Log("", time_s, np.zeros_like(time_s), current_a).packed())
    voltage_v = response[VOLTAGE] + rng.normal(0, 0.01, len(time_s))
    return Log("", time_s, voltage_v, current_a), float(time_s[response[SOC] <= MIN_SOC][0])


def _filtered(seed: int, load: Load, **options: Any) -> Prognoser:
    cell = exact_cell("acuna2017", resistance_sd=0.1)
    return Prognoser(cell, load, filter="pf", particles=135, seed=seed, min_soc=MIN_SOC, **options)


def from_filter(load: Load = CHAIN, **options: Any) -> Array:
    """The mean over realisations of the paper's estimation stage: 135 particles, for 1,000 s."""
    log, rows = discharge(0)[0], []
    for seed in range(REALISATIONS):
        prognoser = _filtered(seed, load, **options)
        for row in zip(log.time_s[: START_S + 1], log.voltage_v, log.current_a, strict=False):
            prognoser.update(*row)
        rows.append(figures_s(prognoser.start()))
    return np.asarray(np.mean(rows, axis=0))


def _row(label: str, times_s: Any, truth_s: Any = None) -> list[str]:
    miss = "" if truth_s is None else f"{np.abs(np.subtract(times_s, truth_s)).max():.1f}"
    return [label, *(f"{time_s:.1f}" for time_s in times_s), miss]


def _stated_rows() -> list[list[str]]:
    truth_s = from_stated(predictor="monte-carlo", samples=30000)
    rows = [_row("Monte Carlo: paper", GROUND_TRUTH_S), _row("Monte Carlo: Ebb", truth_s)]
    for case, (components, paper_s) in enumerate(CASES_S.items(), 1):
        rows.append(_row(f"Case {case}: paper", paper_s, GROUND_TRUTH_S))
        for label, options in (
            ("published form", {"published": True}),
            ("failed mass removed", {}),
            ("removed, 3 passes of EM", {"iterations": 3}),
        ):
            ours_s = from_stated(predictor="mixture", components=components, **options)
            rows.append(_row(f"Case {case}: Ebb, {label}", ours_s, truth_s))
    return rows


def _filtered_rows() -> list[list[str]]:
    drawn = {"predictor": "monte-carlo", "samples": 3000}
    truth_s = from_filter(CHAIN, **drawn)
    rows = [_row("Monte Carlo", truth_s)]
    for case, components in enumerate(CASES_S, 1):
        ours_s = from_filter(predictor="mixture", components=components)
        rows.append(_row(f"Case {case}, failed mass removed", ours_s, truth_s))
    for label, extremes in (("means", False), ("extremes", True)):
        ours_s = from_filter(Load.learned_markov(extremes), **drawn)
        rows.append(_row(f"Monte Carlo, chain learned by {label}", ours_s, truth_s))
    return rows


def _critical_rows() -> list[list[str]]:
    rows = []
    for label, published in (("failed mass removed", False), ("published form", True)):
        row = [label]
        for seed in range(3):
            log, end_s = discharge(seed)
            prognoser = _filtered(seed, CHAIN, predictor="mixture", published=published)
            risks = replay_risks(prognoser, log, range(200, 2000, 400), end_s, RISKS)
            row.append(f"{100 * (alpha_crit(risks) or 0):.1f}")
        rows.append(row)
    return rows


def main(data_dir: Path | None = None) -> None:
    """It needs no measured data. A miss is from the Monte Carlo row of the same source."""
    print("Acuna and Orchard (2017)\n")
    show(
        "Tables 1 to 3: time of failure in seconds, from a stated charge", HEADINGS, _stated_rows()
    )
    title = (
        f"The same from a particle filter on a simulated discharge, mean of {REALISATIONS} seeds"
    )
    show(title, HEADINGS, _filtered_rows())
    title = "alpha_crit in per cent, on three simulated discharges; the paper gives no figure"
    show(title, ("Case 1", "First", "Second", "Third"), _critical_rows())
