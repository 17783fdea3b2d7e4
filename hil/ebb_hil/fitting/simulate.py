"""The core's models on arrays, quickly enough to sit inside an optimiser."""

from collections.abc import Mapping

import numpy as np

from ebb import Cell
from ebb.core import binding
from ebb.core.cell import cell_members
from ebb.core.fields import Table
from ebb.core.layout import RESPONSE
from ebb.core.models import MODELS
from ebb_hil.fitting.solver import Array
from ebb_hil.logs.log import SAMPLE, Log

VOLTAGE, SOC, WARMING = range(3)
_SEARCH_SAMPLES = 30_000


def run_packed(cell: bytes, soc: float, samples: bytes) -> Array:
    """Rows of pack voltage, charge and self-heating; infinite if the core refuses the cell."""
    responses = np.empty((len(samples) // SAMPLE.itemsize, RESPONSE.size // 4), np.float32)
    if binding.simulate(cell, soc, samples, responses):
        responses[:] = np.inf
    return responses.T.astype(float)


def simulate(cell: Cell, soc: float, samples: bytes) -> Array:
    """Run a cell's model alone from rest at `soc`, through `Log.packed()` samples."""
    return run_packed(cell.packed, soc, samples)


def model_alone(cell: Cell, log: Log) -> Array:
    """The model's voltage and charge with no filter, from the start charge that fits best."""
    head, measured_v = log.packed(0, _SEARCH_SAMPLES), log.voltage_v[:_SEARCH_SAMPLES]

    def error_v(soc: float) -> float:
        return float(np.abs(simulate(cell, soc, head)[VOLTAGE] - measured_v).mean())

    best = 0.5
    for reach in (0.5, 0.1, 0.02, 0.004):
        best = min(np.clip(best + np.linspace(-reach, reach, 11), 0, 1).tolist(), key=error_v)
    responses = simulate(cell, best, log.packed())
    return np.where(np.isfinite(responses), responses, np.nan)


class Variants:
    """Packs cells that differ from a template in capacity and parameters, without checking them."""

    def __init__(self, template: Cell) -> None:
        names = [name for name, _, _ in cell_members(template.to_dict())]
        self._words = np.frombuffer(template.packed, "<f4").copy()
        self.capacity_ah = template.capacity_ah / template.parallel
        self._capacity = names.index("capacity_ah")
        self._places: dict[str, slice] = {}
        at = next(k for k, name in enumerate(names) if name.startswith("parameters."))
        for part in MODELS[template.model]:
            columns, rows = (part.columns, part.rows) if isinstance(part, Table) else ((part,), 1)
            end = at + rows * len(columns)
            for k, column in enumerate(columns):
                self._places[column.name] = slice(at + k, end, len(columns))
            at = end

    def packed(self, capacity_ah: float, parameters: Mapping[str, Array | float]) -> bytes:
        words = self._words.copy()
        with np.errstate(over="ignore"):
            words[self._capacity] = capacity_ah
            for name, value in parameters.items():
                words[self._places[name]] = value
        return words.tobytes()
