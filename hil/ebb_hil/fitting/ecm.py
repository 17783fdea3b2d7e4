"""Fit the default model to ordinary discharges, of one pack or of several of a kind."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ebb import Cell
from ebb_hil.fitting.chemistry import Match, matches
from ebb_hil.fitting.draft import UNFITTED, draft_cell, rounded
from ebb_hil.fitting.ecm_parameters import Parameters
from ebb_hil.fitting.ecm_problem import Misfit, solve
from ebb_hil.fitting.ecm_response import CAPACITY, values
from ebb_hil.fitting.errors import UNSEEN, Run, uncertainty, voltage_errors, with_peak_margin
from ebb_hil.fitting.heating import fit_heating
from ebb_hil.fitting.solver import Array, Progress
from ebb_hil.fitting.training import MAX_SAMPLES, Training, before_collapse
from ebb_hil.logs import Log

ALL_SAMPLES = 50_000
# A string ends with its weakest cell, which the plateau does not show. If no log shows the end
# either, this share of the charge that seems to be left is not counted on.
WEAKEST_CELL_SHARE = 0.4


def fit_runs(
    discharges: Sequence[Log],
    cutoff_v: float,
    match: Match,
    progress: Progress | None = None,
) -> tuple[Cell, list[Run]]:
    """One cell of a typical pack, and how each log's pack stood beside it."""
    limit = min(MAX_SAMPLES, ALL_SAMPLES // len(discharges))
    lowest_v = min(cutoff_v, match.series * match.typical.cutoff_v)
    trainings = [
        Training.of(before_collapse(log, lowest_v), cutoff_v, match.series, limit)
        for log in discharges
    ]
    if match.series > 1 and all(t.end is None for t in trainings):
        lost = WEAKEST_CELL_SHARE * match.stop_soc
        match = replace(match, capacity_ah=(1 - lost) * match.capacity_ah)
    p = Parameters(trainings, match)

    def drafted(z: Array, **heating: float) -> Cell:
        fitted = {**match.typical.parameters, **values(z), **heating}
        return draft_cell("ecm", trainings, np.exp(z[CAPACITY]), fitted)

    template = drafted(p.coordinates(p.start))
    alone_ah = [
        matches([t.log], t.cutoff_v, 1, match.typical.chemistry)[0].capacity_ah for t in trainings
    ]
    apart = p.start_apart(np.array(alone_ah) / match.capacity_ah)
    x = solve(p, [Misfit(template, t) for t in trainings], apart, progress)
    owns = [p.part(x, name) for name in ("own_capacity", "own_resistance")]
    columns = np.minimum(p.part(x, "soc"), 1), *(np.exp(own - own.mean()) for own in owns)
    runs = [Run(t, *own) for t, own in zip(trainings, np.transpose(columns).tolist(), strict=True)]
    z = p.coordinates(x)
    cell = drafted(z, **fit_heating(drafted(z), runs))
    rough = {**UNFITTED, **UNSEEN, **voltage_errors(cell, runs)}
    cell = with_peak_margin(Cell({**cell.to_dict(), "uncertainty": rough}), runs)
    errors = rounded(uncertainty(cell, runs, match.series))
    return Cell({**cell.to_dict(), "uncertainty": errors}), runs


def fit(
    discharges: Sequence[Log], cutoff_v: float, series: int, progress: Progress | None = None
) -> Cell:
    match = matches(discharges, cutoff_v, series)[0]
    cell, _ = fit_runs(discharges, cutoff_v, match, progress)
    return cell.resized(series=series)
