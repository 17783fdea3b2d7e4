"""`replay`, `fit` and `plot`: the bench commands as calls, for arrays and data frames.

Each takes one log's columns (time_s, voltage_v, current_a, and perhaps temperature_c and
min_cell_v), or whole logs: data frames, paths, folders, `Log`s or tuples of such columns.
What a command would tell standard error comes as a warning.
"""

import os
from typing import Any

from numpy.typing import NDArray

from ebb import Cell, EbbError, Load, Prognoser
from ebb.alarms import Alarms
from ebb.core import checks
from ebb.core.counters import FAULTS
from ebb.core.fields import Field
from ebb.pipeline import EVERY_S, Pipeline
from ebb_hil.fitting.job import Fit, fit_cell
from ebb_hil.logs import Log, chosen_discharges, replaying
from ebb_hil.logs.arrays import logs_of
from ebb_hil.logs.options import chosen_among
from ebb_hil.reporting.columns import Columns
from ebb_hil.reporting.fit_plot import fit_page
from ebb_hil.reporting.job import Request, make_page
from ebb_hil.reporting.life import Method
from ebb_hil.reporting.page import Page

CellLike = Cell | str | os.PathLike[str]
_ROUTINE = ("pack_swap", "mismatch")  # the columns tell of these


def _duration_s(value: Any, name: str) -> float | None:
    return None if value is None else checks.duration_s(value, name)


def _logs(data: tuple[Any, ...]) -> list[Log]:
    logs = logs_of(data)
    for log in logs:
        for note in log.reading.notes:
            checks.warn(f"{log.name}: {note}", callers=2)
    return logs


def _cell(cell: Any) -> Cell:
    found = cell if isinstance(cell, Cell) else Cell.load(cell)
    if found.unsized:
        raise EbbError(
            "a generic preset needs the pack's label: "
            "Cell.load(name).resized(capacity_ah=..., series=...)"
        )
    return found


def replay(
    *data: Any,
    cell: CellLike | Prognoser,
    load: Load | str | None = None,
    every_s: float = EVERY_S,
    reserve_s: float | None = None,
    critical_s: float | None = None,
    **options: Any,
) -> dict[str, NDArray[Any]]:
    """What `ebb run` would have reported on one log: an array for each output field.

    A row comes every `every_s`, or with each sample if that is 0, and where the alarm changes.
    With a Prognoser as `cell`, each call starts from what it learned in those before.
    """
    log, *others = _logs(data)
    if others:
        raise EbbError("replay takes one log; to learn across several, pass one Prognoser as cell")
    if not isinstance(cell, Prognoser):
        prognoser = Prognoser(_cell(cell), load, **options)
    elif options or load is not None:
        raise EbbError("a Prognoser has its load and options already; give them to it")
    else:
        prognoser = cell.successor()
    alarms = Alarms(_duration_s(reserve_s, "reserve_s"), _duration_s(critical_s, "critical_s"))
    columns = Columns()
    pipeline = Pipeline(prognoser, [columns.add], every_s, alarms)
    replaying.replay(pipeline, [log.packed()])
    counters = prognoser.estimate().counters
    if not counters["accepted"]:
        raise EbbError(f"no sample of {log.name} suits {prognoser.cell!r}; check series and units")
    for name, words in FAULTS.items():
        if counters[name] and name not in _ROUTINE:
            checks.warn(f"{log.name}: {words} ({counters[name]} in all)", callers=1)
    if isinstance(cell, Prognoser):
        cell.resume(prognoser.snapshot())
    return columns.arrays()


def fit(
    *data: Any,
    cutoff_v: float,
    series: int | None = None,
    chemistry: str | None = None,
    capacity_ah: float | None = None,
    model: str = "ecm",
) -> Fit:
    """Fit a cell to the discharges in the logs, as `ebb fit` does. `.cell` is the result."""
    cutoff_v, model = checks.number(cutoff_v, "cutoff_v"), checks.text(model, "model")
    label: dict[str, Any] = {}
    if series is not None:
        label["series"] = Field("", 1, 1000, "I").checked(series, "series")
    if capacity_ah is not None:
        label["capacity_ah"] = checks.number(capacity_ah, "capacity_ah")
    if chemistry is not None:
        label["chemistry"] = checks.text(chemistry, "chemistry")
    discharges = [d for log in _logs(data) for d in chosen_discharges(log, None)]
    found = fit_cell(discharges, cutoff_v, model=model, **label)
    for warning in found.notes + found.warnings:
        checks.warn(warning, callers=1)
    return found


def plot(
    *data: Any,
    cell: CellLike | None = None,
    load: Load | str | None = None,
    discharge: int | str | None = None,
    every_s: float | None = None,
    reserve_s: float | None = None,
    critical_s: float | None = None,
    **options: Any,
) -> Page:
    """The page of `ebb report` for the logs, or that of `ebb fit --plot` for a result of `fit`."""
    if len(data) == 1 and isinstance(found := data[0], Fit):
        return fit_page(found.cell, found.discharges, found.packs)
    if cell is None:
        raise EbbError("plot needs a cell to replay the log with, as in cell='pack.json'")
    pack, logs = _cell(cell), _logs(data)
    logs = [log for log in logs if log.has_current and log.discharges] or logs
    title = logs[0].name + f" to {logs[-1].name}" * (len(logs) > 1)
    discharges = [d for log in logs for d in chosen_discharges(log, None)]
    chosen = chosen_among(discharges, None if discharge is None else str(discharge), title)
    times = {"reserve_s": reserve_s, "critical_s": critical_s, "every_s": every_s}
    reserve, critical, every = (_duration_s(value, name) for name, value in times.items())
    method = Method("as given", lambda: Prognoser(pack, load, **options), reserve, critical, every)
    source = "" if isinstance(cell, Cell) else os.fspath(cell)
    return make_page(Request(title, logs, chosen, [method], source))
