"""Chen (2013): the charge error of two filters, and how often conformal intervals hold."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ebb import Cell, Prediction, Prognoser
from ebb_hil import calibration
from ebb_hil.fitting import ecm, esc
from ebb_hil.fitting.sensitivity import scaled
from ebb_hil.logs import Log, read_log
from papers.tables import show

# Table 1: RMS and largest error of the charge, in per cent, for sets 1 to 3.
TABLE_1 = {
    "dekf": [(0.32, 1.33), (2.14, 9.8), (7.42, 13.3)],
    "ckf": [(0.29, 1.34), (1.33, 3.2), (2.53, 5.2)],
}
SENSOR_V, SENSOR_A, MISMATCH = 0.005, 0.1, 1.2
EVERY_S = 10

Group = dict[str, Any]
Run = list[tuple[Prediction, float]]


def _charge_errors(cell: Cell, log: Log, capacity_ah: float, method: str) -> list[float]:
    """Errors from 90% to 20% of charge, with the paper's sensors, against the tester's count."""
    true_soc = 1 - np.cumsum(np.diff(log.time_s, prepend=log.time_s[0]) * log.current_a) / (
        3600 * capacity_ah
    )
    noise = np.random.default_rng(0).uniform(-1, 1, (2, len(log)))
    sensed = replace(
        log,
        voltage_v=log.voltage_v + SENSOR_V * noise[0],
        current_a=log.current_a + SENSOR_A * noise[1],
    )
    prognoser, samples, errors = Prognoser(cell, filter=method), sensed.packed(), []
    for last in range(9, len(log), 10):
        prognoser.feed_packed(samples[24 * (last - 9) : 24 * (last + 1)])
        soc = prognoser.estimate().soc
        if 0.2 <= true_soc[last] <= 0.9:
            errors.append(1.0 if soc is None else soc - true_soc[last])
    return errors


def _fit(module: Any, data_dir: Path, group: Group) -> Cell:
    training = [d for name in group["train"] for d in read_log(data_dir / name).discharges]
    cell: Cell = module.fit(training, group["cutoff_v"], 1)
    return cell


def _table_1(data_dir: Path, group: Group) -> None:
    cell = _fit(esc, data_dir, group)
    fitted = [read_log(data_dir / name) for name in group["train"]]
    others = [read_log(data_dir / name) for name in group["test"] if "aged" not in name]
    wrong = [scaled(scaled(cell, "capacity", f), "resistance", f) for f in (MISMATCH, 1 / MISMATCH)]
    cooler = [read_log(path) for path in sorted(data_dir.glob("panasonic_10c_*.csv"))]
    sets = [
        (1, "the fitted logs", [cell], fitted),
        (2, "other logs", [cell], others),
        (3, "parameters 20% off", wrong, others),
        (3, "the same, at 10 degC", wrong, cooler),
    ]
    rows = []
    for number, label, cells, logs in sets:
        for method in (*TABLE_1, "ukf"):
            errors = 100 * np.concatenate(
                [_charge_errors(c, log, cell.capacity_ah, method) for c in cells for log in logs]
            )
            paper = "{:g} / {:g}".format(*TABLE_1[method][number - 1]) if method in TABLE_1 else ""
            ours = f"{np.sqrt(np.mean(errors**2)):.2f} / {np.abs(errors).max():.1f}"
            rows.append([f"{number}: {label}", method, paper, ours])
    title = "Chen (2013), Table 1: RMS / largest error of the charge, %"
    show(title, ["Set", "Filter", "Paper", "Ebb"], rows)


def _replay(cell: Cell, log: Log, **options: Any) -> Run:
    end = log.cutoff_index(cell) or len(log) - 1
    return list(calibration.predictions(Prognoser(cell, **options), log, EVERY_S, end))


def _shares(run: Run) -> list[float]:
    """Intervals that hold the next estimate and the truth, that start late, and their width."""
    low, median, high = np.array(
        [[p.rul_p05_s, p.rul_p50_s, p.rul_p95_s or np.inf] for p, _ in run], float
    ).T
    truth = np.array([true_s for _, true_s in run])
    following = median[1:] - np.diff(truth)
    return [
        float(np.mean((low[:-1] <= following) & (following <= high[:-1]))),
        float(np.mean((low <= truth) & (truth <= high))),
        float(np.mean(truth < low)),
        float(np.median(high - low) / truth[0]),
    ]


def _row(label: str, paper: str, runs: list[Run]) -> list[str]:
    shares = np.mean([_shares(run) for run in runs if len(run) > 1], axis=0)
    return [label, paper, *(f"{share:.0%}" for share in shares)]


def _intervals(cases: list[tuple[Cell, Log]]) -> None:
    rows = [_row("model, 90%", "", [_replay(*case) for case in cases])]
    for confidence, window, paper in ((0.9, 64, ""), (0.99, 128, ">99%")):
        for name in ("kde", "kde-local"):
            options = {"interval": name, "confidence": confidence, "interval_window": window}
            # The predictor's own interval stands in at first, and must not count here.
            runs = [
                _replay(cell, log, **options)[round(1 / (1 - confidence)) :] for cell, log in cases
            ]
            rows.append(_row(f"{name}, {confidence:.0%}", paper, runs))
    scores = [calibration.scores(Prognoser(cell), log, EVERY_S) for cell, log in cases]
    stretches = [
        calibration.from_scores(scores[:k] + scores[k + 1 :]).stretch for k in range(len(cases))
    ]
    runs = [_replay(*case, stretch=s) for case, s in zip(cases, stretches, strict=True)]
    rows.append(_row(f"split, 90%, stretch {np.median(stretches):.1f}", "", runs))
    show(
        f"Chen (2013): intervals on {len(cases)} measured discharges, with the default model and a "
        "learned load.\nEach split interval is calibrated on the other discharges.",
        ["Interval", "Paper, truth", "Holds next", "Holds truth", "Late", "Width"],
        rows,
    )


def main(data_dir: Path | None) -> None:
    if data_dir is None or not (data_dir / "suite.json").is_file():
        print("Chen (2013): skipped, since it needs the measured discharges")
        return
    suite = json.loads((data_dir / "suite.json").read_text())
    _table_1(data_dir, suite["drive-cycles"])
    cases = []
    for group in suite.values():
        cell = _fit(ecm, data_dir, group)
        cases += [(cell, read_log(data_dir / name)) for name in group["test"]]
    _intervals(cases)
