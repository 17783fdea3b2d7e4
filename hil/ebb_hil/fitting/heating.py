"""Fit the default model's self-heating."""

import numpy as np

from ebb import Cell
from ebb_hil.fitting.errors import Run
from ebb_hil.fitting.simulate import WARMING, Variants, run_packed
from ebb_hil.fitting.solver import Array, least_squares

HEATING = ("heating_k_per_w", "thermal_tau_s")


def fit_heating(cell: Cell, runs: list[Run]) -> dict[str, float]:
    """Self-heating, from the logs that have a temperature. Each may start off its ambient."""
    measured = [
        (run.training, run.start_soc, Variants(run.cell(cell)))
        for run in runs
        if run.training.log.temperature_c is not None
    ]
    usual = {name: cell.to_dict()["parameters"][name] for name in HEATING}
    if not measured:
        return usual
    prior = np.log(np.maximum(list(usual.values()), 1e-3))

    def named(x: Array) -> dict[str, float]:
        return dict(zip(HEATING, np.exp(np.clip(x[:2], -6, 12)).tolist(), strict=True))

    def residuals(x: Array) -> Array:
        parts = [(x[:2] - prior) / [1.5, 0.7], x[2:] / 1.0]
        for (t, soc, variants), offset_k in zip(measured, x[2:], strict=True):
            assert t.log.temperature_c is not None
            settling_k = offset_k * (1 - np.exp(-t.log.time_s / named(x)["thermal_tau_s"]))
            depth = t.drawn_ah / t.drawn_ah.max()  # the temperature at cut-off matters most
            packed = variants.packed(variants.capacity_ah, named(x))
            rise_k = run_packed(packed, soc, t.samples)[WARMING] + settling_k
            parts.append(
                (rise_k - t.log.temperature_c + t.log.temperature_c[0])
                * np.sqrt(t.shares * (5 + 200 * depth**8))
            )
        return np.concatenate(parts)

    start = np.concatenate([prior, np.zeros(len(measured))])
    return named(least_squares(residuals, start, np.full(len(start), 0.01)))
