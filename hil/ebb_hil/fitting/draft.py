"""A cell file from a fit's parameters, before its errors are known."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ebb import Cell
from ebb.core.cell import FORMAT, VERSION
from ebb_hil.fitting.errors import coverage
from ebb_hil.fitting.training import Training

UNFITTED = {
    "voltage_sd_v": 0.01,
    "bias_sd_v": 0.01,
    "capacity_sd": 0,
    "resistance_sd": 0,
    "ageing_sd": 0,
    "end_charge_sd": 0,
    "end_resistance_sd": 0,
}


def rounded(value: Any) -> Any:
    """Six digits, which is all that single precision keeps."""
    if isinstance(value, Mapping):
        return {key: rounded(item) for key, item in value.items()}
    if isinstance(value, (list, np.ndarray)):
        return [rounded(item) for item in value]
    return float(f"{value:.6g}")


def draft_cell(
    model: str,
    trainings: list[Training],
    capacity_ah: float,
    values: Mapping[str, Any],
    settings: Mapping[str, Any] | None = None,
) -> Cell:
    """One cell. The fitted `values` are rounded; `settings` are stored as they are."""
    parameters = rounded(values)
    if "ocv_v" in parameters:
        parameters["ocv_v"] = np.maximum.accumulate(parameters["ocv_v"]).clip(0.001).tolist()
    starts = [t.log.temperature_c[0] for t in trainings if t.log.temperature_c is not None]
    return Cell(
        {
            "format": FORMAT,
            "version": VERSION,
            "model": model,
            "series": 1,
            "parallel": 1,
            "capacity_ah": rounded(capacity_ah),
            "cutoff_v": trainings[0].cutoff_v,
            "ambient_c": rounded(np.median(starts or [25])),
            "uncertainty": UNFITTED,
            "coverage": rounded(coverage(trainings)),
            "parameters": {**parameters, **(settings or {})},
        }
    )
