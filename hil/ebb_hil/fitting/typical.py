"""A typical cell of each chemistry, from its generic preset: the prior of a fit."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from ebb import Cell
from ebb.core.ecm import SOC_GRID, TEMPERATURE_GRID_C
from ebb_hil.fitting.solver import Array

CHEMISTRIES = ("nmc", "lipo", "lfp", "lead")
SOC = np.array(SOC_GRID)
RESISTANCES = ("series_ohm", "fast_ohm", "slow_ohm")
# Below this charge a curve turns down to its lowest voltage.
_TAIL_SOC = 0.015


@dataclass(frozen=True, eq=False)
class Typical:
    """One cell of 1 Ah."""

    chemistry: str
    ocv_v: Array
    cutoff_v: float
    max_c_rate: float
    parameters: dict[str, Any]
    uncertainty: dict[str, float]
    gain: float = 1  # on the resistances
    known: bool = True

    def ohms(self, soc: Array) -> Array:
        """A row for each of RESISTANCES."""
        rows = [np.interp(soc, SOC, self.parameters[name]) for name in RESISTANCES]
        return np.asarray(self.gain * np.array(rows))

    def ahead_soc(self, c_rate: Array) -> Array:
        """How far the surface's charge is below the whole's, under a steady load at 25 degC."""
        lag_s = np.interp(25, TEMPERATURE_GRID_C, self.parameters["surface_lag_s"])
        ahead = lag_s * c_rate / 3600
        return np.asarray(ahead / np.sqrt(1 + self.parameters["surface_bend"] * ahead))

    def charged_to(self, full_v: float) -> "Typical":
        """The same cell charged further, as those of 4.35 V are: its curve carries straight on."""
        low_v, high_v = np.interp([0.75, 0.95], SOC, self.ocv_v)
        size = 1 + 0.2 * (full_v - self.ocv_v[-1]) / (high_v - low_v)
        longer_v = np.interp(SOC * size, np.append(SOC, size), np.append(self.ocv_v, full_v))
        return replace(self, ocv_v=longer_v)

    def drained_to(self, empty_v: float) -> "Typical":
        """The same cell, if it is taken below the voltage at which the preset ends."""
        fall_v = max(self.ocv_v[0] - empty_v, 0)
        return replace(self, ocv_v=self.ocv_v - fall_v * np.exp(-SOC / _TAIL_SOC))

    def with_curve(self, ocv_v: Array) -> "Typical":
        """A cell like no preset, which loses the same share of its voltage to a load."""
        gain = float(ocv_v.mean() / self.ocv_v.mean())
        return replace(self, ocv_v=ocv_v, cutoff_v=float(ocv_v[0]), gain=gain, known=False)


@cache
def typical(chemistry: str) -> Typical:
    data = Cell.load(f"generic-{chemistry}").resized(capacity_ah=1).to_dict()
    values, max_c_rate = data["parameters"], data["coverage"]["max_current_a"]
    ocv_v = np.array(values["ocv_v"])
    return Typical(chemistry, ocv_v, data["cutoff_v"], max_c_rate, values, data["uncertainty"])
