"""The fit that the papers' models share: voltage alone, with no dependence on temperature."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ebb import Cell
from ebb_hil.fitting.draft import draft_cell, rounded
from ebb_hil.fitting.errors import Run, uncertainty
from ebb_hil.fitting.simulate import VOLTAGE, Variants, run_packed
from ebb_hil.fitting.solver import Array, Progress, least_squares
from ebb_hil.fitting.training import Training
from ebb_hil.logs import Log

# A log counts as this many readings of this error, and its start and cut-off as a few more.
READINGS_PER_LOG, READINGS_AT_ENDS, ERROR_V = 150, 2, 0.01
SAMPLES_PER_LOG = 6000


class Logs:
    """The discharges to fit, and the scales that a first guess needs."""

    def __init__(self, discharges: Sequence[Log], cutoff_v: float, series: int) -> None:
        self.series = series
        self.all = [Training.of(log, cutoff_v, series, SAMPLES_PER_LOG) for log in discharges]
        self.deepest = max(self.all, key=lambda t: float(t.drawn_ah.max()))
        self.deepest_ah = float(self.deepest.drawn_ah.max())
        self.full_v = float(self.deepest.log.voltage_v.max())
        # The resistance at steps in current, drawn towards a usual value where there are none.
        steps_a, steps_v = np.diff(self.deepest.log.current_a), np.diff(self.deepest.log.voltage_v)
        usual_ohm, doubt_a2 = 0.1 / self.deepest_ah, (0.3 * self.deepest.typical_a) ** 2
        ohm = (usual_ohm * doubt_a2 - steps_v @ steps_a) / (doubt_a2 + steps_a @ steps_a)
        self.ohm = max(float(ohm), 0.05 * usual_ohm)


@dataclass(frozen=True)
class Form:
    """A model as a vector for the optimiser."""

    model: str
    start: Array
    steps: Array
    values: Callable[[Array], tuple[float, Mapping[str, Any]]]  # the capacity and the parameters
    priors: Callable[[Array], Array]  # residuals, in standard deviations
    settings: Mapping[str, Any]  # the parameters that are not fitted


def _cell(form: Form, logs: Logs, x: Array) -> Cell:
    return draft_cell(form.model, logs.all, *form.values(x), form.settings)


def _weights(training: Training) -> Array:
    readings = READINGS_PER_LOG * training.shares
    readings[[0, -1 if training.end is None else training.end]] += READINGS_AT_ENDS
    return np.asarray(np.sqrt(readings) / ERROR_V)


def fit_form(form: Form, logs: Logs, progress: Progress | None) -> Cell:
    """Fit the form, and the charge at which each log began. The deepest is taken to begin full."""
    variants = Variants(_cell(form, logs, form.start))
    weights = [_weights(training) for training in logs.all]
    size = len(form.start)
    fullest = logs.all.index(logs.deepest)
    start_v = np.array([t.log.voltage_v[0] for t in logs.all])
    shares = np.array([t.drawn_ah.max() for t in logs.all]) / logs.deepest_ah
    first_socs = np.where(start_v > 0.98 * start_v[fullest], 1, shares)

    def residuals(x: Array) -> Array:
        packed, socs = variants.packed(*form.values(x[:size])), x[size:]
        parts = [form.priors(x[:size]), (socs - first_socs) / 0.02, np.maximum(socs - 1, 0) / 2e-3]
        parts.append(np.array([(socs[fullest] - 1) / 1e-4]))
        for training, weight, soc in zip(logs.all, weights, socs, strict=True):
            off_v = run_packed(packed, soc, training.samples)[VOLTAGE] - training.log.voltage_v
            # Large errors count less than their square: they are timing errors at the knee.
            parts.append(weight * 0.1 * np.arcsinh(off_v / 0.1))
        return np.concatenate(parts)

    start = np.concatenate([form.start, first_socs])
    steps = np.concatenate([form.steps, np.full(len(first_socs), 1e-3)])
    x = least_squares(residuals, start, steps, iterations=60, progress=progress)
    cell = _cell(form, logs, x[:size])
    runs = [Run(t, min(soc, 1)) for t, soc in zip(logs.all, x[size:], strict=True)]
    errors = rounded(uncertainty(cell, runs, logs.series))
    return Cell({**cell.to_dict(), "uncertainty": errors}).resized(series=logs.series)
