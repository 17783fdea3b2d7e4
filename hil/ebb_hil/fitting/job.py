"""The whole of a fit: logs and options in; a cell, its errors and warnings out."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec

from ebb import Cell, EbbError
from ebb.core.models import MODEL_NAMES
from ebb_hil.fitting.review import Row, infer_series, review, usable
from ebb_hil.fitting.solver import Progress
from ebb_hil.logs import Discharge

FITTED_MODELS = [name for name in MODEL_NAMES if find_spec(f"ebb_hil.fitting.{name}")]


@dataclass(frozen=True)
class Fit:
    cell: Cell
    discharges: list[Discharge]  # those that were used
    rows: list[Row]  # one for each of them
    notes: list[str]  # which discharges were left out
    warnings: list[str]  # what the logs cannot support


def fit_cell(
    discharges: Sequence[Discharge],
    cutoff_v: float,
    *,
    series: int | None = None,
    model: str = "ecm",
    progress: Progress | None = None,
) -> Fit:
    """Fit a cell to a pack's discharges. `cutoff_v` is the pack's. Nothing is written."""
    if series is not None and not 1 <= series <= 1000:
        raise EbbError(f"--series must be from 1 to 1000, not {series}")
    if model not in FITTED_MODELS:
        raise EbbError(f"--model must be one of {', '.join(FITTED_MODELS)}, not {model!r}")
    used, notes = usable(discharges, cutoff_v)
    fit = import_module(f"ebb_hil.fitting.{model}").fit
    cell: Cell = fit(used, cutoff_v, series or infer_series(used), progress)
    rows, warnings = review(cell, used)
    return Fit(cell, used, rows, notes, warnings)
