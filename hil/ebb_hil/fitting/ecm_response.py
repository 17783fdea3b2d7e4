"""The default model's voltage on one log, and its derivatives, from a few runs of the core.

A row of a table acts only while the charge or the temperature is near it. So one run with a whole
table raised gives its effect at each sample, and the weights of interpolation share that among
the rows: 16 runs do for 123 coordinates.
"""

from itertools import accumulate, pairwise

import numpy as np

from ebb import Cell
from ebb_hil.fitting.ecm_parameters import BY_TEMPERATURE, CELSIUS, KNOTS, MIXES, SCALARS
from ebb_hil.fitting.simulate import VOLTAGE, Variants, run_packed
from ebb_hil.fitting.solver import Array, Indices
from ebb_hil.fitting.training import Training
from ebb_hil.fitting.typical import RESISTANCES, SOC

# The coordinates. All are logarithms, but for the curve and the start charge.
_SIZES = len(SOC), 3 * len(KNOTS), 4 * len(CELSIUS), len(SCALARS)
_CURVE, _OHMS, _FACTORS, _SCALARS = (slice(*ends) for ends in pairwise([0, *accumulate(_SIZES)]))
CAPACITY, START_SOC = -2, -1
# Finite differences, large enough to show in the core's single precision.
_LOG_STEP, _CHARGE_STEP = 0.02, 1e-3


def _shares(at: Array, grid: Array) -> Array:
    """For each place, the weight of each point of the grid in a linear interpolation."""
    place = np.interp(at, grid, np.arange(len(grid)))
    return np.asarray(np.maximum(1 - np.abs(place[:, None] - np.arange(len(grid))), 0))


_KNOTS_TO_ROWS = _shares(SOC, KNOTS).T


def values(z: Array) -> dict[str, Array | float]:
    """The core's parameters at these coordinates, but for the thermal lag and the peak margin."""
    scalars = np.exp(z[_SCALARS].clip(-5, 12))
    ohms = np.exp(np.minimum(z[_OHMS].reshape(3, -1) @ _KNOTS_TO_ROWS, 12))
    factors = np.exp(z[_FACTORS].clip(-6, 12)).reshape(4, -1)
    return {
        **dict(zip(SCALARS, (scalars / (1 + MIXES * scalars)).tolist(), strict=True)),
        "ocv_v": z[_CURVE],
        **dict(zip(RESISTANCES, ohms, strict=True)),
        **dict(zip(BY_TEMPERATURE, factors, strict=True)),
    }


class Response:
    def __init__(self, template: Cell, training: Training) -> None:
        self._variants, self._samples = Variants(template), training.samples
        measured_c = training.log.temperature_c
        self._celsius = (
            np.full(len(training.log), template.ambient_c) if measured_c is None else measured_c
        )

    def voltage_v(self, z: Array) -> Array:
        packed = self._variants.packed(np.exp(min(z[CAPACITY], 20)), values(z))
        return np.asarray(run_packed(packed, z[START_SOC], self._samples)[VOLTAGE])

    def derivatives(self, z: Array, rows: Indices) -> Array:
        """The voltage's derivatives at these samples, with a column for each coordinate."""
        base_v = self.voltage_v(z)[rows]

        def change_v(where: slice | int, step: Array | float) -> Array:
            moved = z.copy()
            moved[where] += step
            return np.nan_to_num(self.voltage_v(moved)[rows] - base_v, posinf=0)[:, None]

        def table(part: slice, index: int, size: int) -> Array:
            first = part.start + index * size
            return change_v(slice(first, first + size), _LOG_STEP) / _LOG_STEP

        # Raising each row of the curve by its own charge raises the voltage by the surface's.
        surface = change_v(_CURVE, SOC)[:, 0]
        by_knot, by_celsius = _shares(surface, KNOTS), _shares(self._celsius[rows], CELSIUS)
        ohms = [table(_OHMS, k, len(KNOTS)) for k in range(3)]
        columns = [_shares(surface, SOC), *(effect * by_knot for effect in ohms)]
        effects = [table(_FACTORS, 0, len(CELSIUS)), *ohms]
        for effect, logs in zip(effects, z[_FACTORS].reshape(4, -1), strict=True):
            weights = by_celsius * np.exp(logs.clip(-6, 12))
            columns.append(effect * weights / weights.sum(axis=1, keepdims=True))
        columns += [table(_SCALARS, k, 1) for k in range(len(SCALARS))]
        columns += [change_v(k, -_CHARGE_STEP) / -_CHARGE_STEP for k in (CAPACITY, START_SOC)]
        return np.hstack(columns)
