"""The whole of a fit: logs and options in; a cell, its errors and warnings out."""

from collections.abc import Sequence
from dataclasses import dataclass

from ebb import Cell, EbbError
from ebb_hil.fitting import acuna, esc, saha
from ebb_hil.fitting.chemistry import matches
from ebb_hil.fitting.ecm import fit_runs
from ebb_hil.fitting.errors import Run
from ebb_hil.fitting.review import Row, doubts, review, table, usable
from ebb_hil.fitting.simulate import SOC, model_alone
from ebb_hil.fitting.solver import Progress
from ebb_hil.fitting.training import Training
from ebb_hil.fitting.typical import CHEMISTRIES
from ebb_hil.fitting.work import with_work
from ebb_hil.logs import Discharge

_PAPERS_MODELS = {"acuna": acuna.fit, "saha": saha.fit, "esc": esc.fit}
FITTED_MODELS = ["ecm", *_PAPERS_MODELS]
LEAST_DRAWN = 0.05  # of the label's capacity


@dataclass(frozen=True)
class Fit:
    cell: Cell
    discharges: list[Discharge]  # those that were used
    rows: list[Row]  # one for each of them
    notes: list[str]  # which discharges were left out
    warnings: list[str]  # what the logs cannot support
    chemistry: str
    packs: list[Cell]  # for each discharge, the cell with that pack's capacity and resistance

    def __repr__(self) -> str:
        return f"<Fit of {len(self.rows)} discharge{'s' * (len(self.rows) != 1)}: {self.cell!r}>"

    def __str__(self) -> str:
        return "\n".join([self.cell.label(), table(self.rows)])


def fit_cell(
    discharges: Sequence[Discharge],
    cutoff_v: float,
    *,
    series: int | None = None,
    chemistry: str | None = None,
    capacity_ah: float | None = None,
    model: str = "ecm",
    progress: Progress | None = None,
) -> Fit:
    """Fit a cell to the discharges of a pack, or of several of one kind. Nothing is written.

    `cutoff_v` and `capacity_ah`, the label's, are the whole pack's. `series` and `chemistry` are
    told from the voltage unless given.
    """
    if series is not None and not 1 <= series <= 1000:
        raise EbbError(f"--series must be from 1 to 1000, not {series}")
    if model not in FITTED_MODELS:
        raise EbbError(f"--model must be one of {', '.join(FITTED_MODELS)}, not {model!r}")
    if chemistry is not None and chemistry not in CHEMISTRIES:
        raise EbbError(f"--chemistry must be one of {', '.join(CHEMISTRIES)}, not {chemistry!r}")
    if capacity_ah is not None and not 1e-6 <= capacity_ah <= 1e5:
        raise EbbError(f"--capacity must be from 1e-06 to 100000 Ah, not {capacity_ah:g}")
    used, notes = usable(discharges, cutoff_v)
    drawn_ah = max(log.charge_ah for log in used)
    if capacity_ah and drawn_ah < LEAST_DRAWN * capacity_ah:
        raise EbbError(
            f"--capacity {capacity_ah:g} does not suit these logs, which draw {drawn_ah:.3g} Ah "
            "at most; it is in Ah, and a fit needs a deep discharge"
        )
    found = matches(used, cutoff_v, series, chemistry, capacity_ah)
    series = found[0].series
    if model == "ecm":
        cell, runs = fit_runs(used, cutoff_v, found[0], progress)
        cell = with_work(cell.resized(series=series), used)
    else:
        cell = _PAPERS_MODELS[model](used, cutoff_v, series, progress)
        runs = [
            Run(Training.of(log, cutoff_v, series), float(model_alone(cell, log)[SOC, 0]))
            for log in used
        ]
    rows, warnings = review(cell, used, runs, capacity_ah)
    packs = [run.cell(cell) for run in runs]
    return Fit(cell, used, rows, notes, doubts(found) + warnings, found[0].typical.chemistry, packs)
