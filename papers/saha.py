"""Saha and Goebel (2011): fit at 4 A, predict at 2 A, and adapt the parameters on the way."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from ebb import Cell, Prognoser
from ebb.core.filters import ADAPTATIONS
from ebb_hil.fitting import saha
from ebb_hil.fitting.sensitivity import rank
from ebb_hil.logs import Log, read_log
from ebb_hil.metrics import in_cone
from papers.tables import show

PARTICLES, SEEDS, PREDICTIONS, ALPHA = 50, 10, 13, 0.1
PAPER = {"walk": ("A", "fails"), "variance": ("B", "fails"), "directed": ("C", "passes")}
# The paper gives no variances, so the experiment runs over a range of them.
TIME_CLOCK_SDS = (0.05, 0.2, 0.4)


def _ratios(cell: Cell, log: Log, end_s: float, **options: Any) -> list[float]:
    """Each prediction over the truth, at even steps; the middle one is at lambda = 0.5."""
    prognoser, samples, fed, ratios = Prognoser(cell, "2A", **options), log.packed(), 0, []
    for step in range(1, PREDICTIONS + 1):
        count = int(np.searchsorted(log.time_s, end_s * step / (PREDICTIONS + 1), "right"))
        prognoser.feed_packed(samples[24 * fed : 24 * count])
        fed, made = count, prognoser.predict()
        ratios.append(np.inf if made.rul_p50_s is None else made.rul_p50_s / (end_s - made.time_s))
    return ratios


def _row(variant: str, kind: str, paper: str, ratios: list[list[float]]) -> list[str]:
    passed, middle = in_cone(ratios, 1, ALPHA), PREDICTIONS // 2
    error = np.median(np.array(ratios)[:, middle]) - 1
    count = f"{passed[:, middle].sum()} of {len(ratios)}"
    return [variant, kind, paper, count, f"{error:+.0%}", f"{passed.mean():.0%}"]


def _with(cell: Cell, **parameters: Any) -> Cell:
    data = cell.to_dict()
    return Cell(data | {"parameters": data["parameters"] | parameters})


def _experiment(cell: Cell, runs: list[tuple[Log, float]]) -> None:
    rows = []
    variants = [_with(cell, clock="time", alpha_sd=sd) for sd in TIME_CLOCK_SDS] + [cell]
    for variant in variants:
        p = variant.to_dict()["parameters"]
        for adaptation in ADAPTATIONS:
            options = {"filter": "sir", "particles": PARTICLES, "adaptation": adaptation}
            ratios = [
                _ratios(variant, log, end_s, seed=seed, **options)
                for log, end_s in runs
                for seed in range(SEEDS)
            ]
            letter, verdict = PAPER[adaptation]
            label = f"{p['clock']}, {p['alpha_sd']:g}"
            rows.append(_row(label, letter, verdict if p["clock"] == "time" else "", ratios))
    rows.append(_row(label, "ukf", "", [_ratios(cell, *run) for run in runs]))
    show(
        f"Saha and Goebel (2011): within {ALPHA:.0%} at lambda = 0.5, with {PARTICLES} particles "
        f"and {SEEDS} seeds a log",
        ["Clock, alpha_sd", "Type", "Paper", "Runs that pass", "Median error", "At any lambda"],
        rows,
    )


def main(data_dir: Path | None) -> None:
    if data_dir is None or not (data_dir / "suite.json").is_file():
        print("Saha and Goebel (2011): skipped, since it needs the measured discharges")
        return
    group = json.loads((data_dir / "suite.json").read_text())["other-rate"]
    training = [d for name in group["train"] for d in read_log(data_dir / name).discharges]
    cell = saha.fit(training, group["cutoff_v"], 1)
    base_s, ranked = rank(cell, "4A")
    show(
        "Saha and Goebel (2011): sensitivity of the curve fitted at 4 A",
        ["Parameter", "Change in the time left, for 10%"],
        [[s.parameter, f"{s.effect_s / base_s:.1%}"] for s in ranked],
    )
    tests = group["test"].items()
    _experiment(
        cell, [(read_log(data_dir / name), end_s) for name, end_s in tests if "_2a" in name]
    )
