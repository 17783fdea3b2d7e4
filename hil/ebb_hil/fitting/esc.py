"""Fit the enhanced self-correcting model of Chen (2013).

Discharges alone show little of the hysteresis, so there the priors decide most of it.
"""

from collections.abc import Sequence

import numpy as np

from ebb import Cell
from ebb.core.models import ESC_SOC_GRID
from ebb_hil.fitting.plain import Form, Logs, fit_form
from ebb_hil.fitting.solver import Array, Progress
from ebb_hil.logs import Log

SOC = np.array(ESC_SOC_GRID)
LAG_TAUS_S = [600, 100, 15, 2]
HYSTERESIS_V, GAMMA = 0.01, 30
# The curve reaches a little past the deepest log, so that cut-off lies inside it.
CAPACITY_MARGIN = 1.02


def _first_curve(logs: Logs, capacity_ah: float) -> Array:
    """The deepest log with its losses added back."""
    deepest = logs.deepest
    rested_v = deepest.log.voltage_v + 1.5 * logs.ohm * deepest.log.current_a
    distance = (1 - deepest.drawn_ah / capacity_ah - SOC[:, None]) / 0.01
    near = np.exp(-np.minimum(distance**2, 600))
    return np.asarray(np.maximum.accumulate(near @ rested_v / near.sum(axis=1)) + 0.01 * SOC)


def fit(
    discharges: Sequence[Log], cutoff_v: float, series: int, progress: Progress | None = None
) -> Cell:
    logs = Logs(discharges, cutoff_v, series)
    capacity_ah, points = CAPACITY_MARGIN * logs.deepest_ah, len(SOC)
    medians = np.log([*LAG_TAUS_S, *[0.15 * logs.ohm] * 4, logs.ohm, HYSTERESIS_V, GAMMA])
    deviations = np.array([0.5] * 4 + [1.0] * 4 + [1.0, 0.5, 0.5])

    def values(x: Array) -> tuple[float, dict[str, Array | float]]:
        positive = np.exp(np.clip(x[points:], [-6] * 4 + [-20] * 7, [13] * 9 + [0, 9]))
        slowest_first = np.argsort(-positive[:4])
        return capacity_ah, {
            "ocv_v": x[:points],
            "lag_tau_s": positive[:4][slowest_first],
            "lag_ohm": positive[4:8][slowest_first],
            "r_ohm": positive[8],
            "hysteresis_v": positive[9],
            "gamma": positive[10],
        }

    def priors(x: Array) -> Array:
        slope = np.diff(x[:points]) / np.diff(SOC)
        bends = np.diff(np.arcsinh(slope / 0.2)) / 0.35
        falls = np.minimum(slope - 0.01, 0) / 0.005
        return np.concatenate([bends, falls, (x[points:] - medians) / deviations])

    start = np.concatenate([_first_curve(logs, capacity_ah), medians])
    steps = np.concatenate([np.full(points, 0.002), np.full(len(medians), 0.03)])
    form = Form("esc", start, steps, values, priors, {"charge_efficiency": 1})
    return fit_form(form, logs, progress)
