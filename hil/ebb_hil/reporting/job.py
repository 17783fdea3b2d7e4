"""The whole of a report: logs and methods in, and the page that suits them out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from ebb import Cell
from ebb.common.figures import hms
from ebb.errors import EbbError
from ebb_hil.logs import Discharge, Log
from ebb_hil.reporting import life
from ebb_hil.reporting.life import Method
from ebb_hil.reporting.life_page import Life, listed
from ebb_hil.reporting.page import Page
from ebb_hil.reporting.report import use_page
from ebb_hil.reporting.trial import Trial

Progress = Callable[[float], None]


@dataclass(frozen=True)
class Request:
    title: str  # for a page of many uses
    logs: Sequence[Log]  # each with at least one discharge
    chosen: Sequence[Discharge]  # one gets a page of its own
    methods: Sequence[Method]  # any but the first are for comparison on such a page
    cell_source: str = ""  # the file or preset
    packs: Sequence[str] = ()  # each log's
    afresh: bool = False  # leave out what came before the one chosen
    alpha: float = 0.1


def make_page(request: Request, progress: Progress = lambda _: None) -> Page:
    first, cell = request.methods[0], request.methods[0].new_prognoser().cell
    if all(d.voltage_v.max() <= cell.cutoff_v for d in request.chosen):
        raise EbbError(
            f"{request.chosen[0].name} never rises above the cut-off of {cell.cutoff_v:g} V; "
            "check --cell, --series and --cutoff"
        )
    about = [_cell_line(cell, request.cell_source)]
    if not (first.reserve_s or first.critical_s):
        reserve_s = life.usual_reserve_s([d for log in request.logs for d in log.discharges])
        methods = [replace(m, reserve_s=reserve_s, critical_s=None) for m in request.methods]
        request = replace(request, methods=methods)
        about.append(f"No reserve was given, so {hms(reserve_s)} is tried.")
    if len(request.chosen) > 1:
        found, strangers = _life(request, progress)
        if strangers:
            about.append(f"Left out, as their voltage is not this pack's: {listed(strangers)}.")
        return found.page(request.title, about, cell)
    trials: list[Trial] = []
    for method in request.methods:
        trials.append(
            _trial(
                request,
                method,
                lambda share: progress((len(trials) + share) / len(request.methods)),
            )
        )
    if before := trials[0].uses_before:
        about.append(
            f"Ebb had learned from the {f'{before} uses' if before > 1 else 'use'} before."
        )
    return use_page(request.chosen[0], trials, about, request.alpha)


def _cell_line(cell: Cell, source: str) -> str:
    name = f"{cell.name} ({source})" if cell.name and source else cell.name or source or "unnamed"
    return f"Cell: {name}; {cell.label()}."


def _unsuited(name: str) -> EbbError:
    return EbbError(
        f"{name} has no sample that suits this cell; check --series, and the units that "
        "`ebb inspect` shows"
    )


def _trial(request: Request, method: Method, progress: Progress) -> Trial:
    (chosen,) = request.chosen
    if request.afresh:
        trial = life.afresh(method, chosen, progress)
    else:
        replayed = life.trials(method, request.logs, request.packs, chosen, progress)
        trial = next(trial for _, discharge, trial in replayed if discharge is chosen)
    if not trial.counted("accepted"):
        raise _unsuited(chosen.name)
    return trial


def _life(request: Request, progress: Progress) -> tuple[Life, list[str]]:
    """The life of the chosen uses, and the names of those that cannot be of this pack."""
    uses, strangers, chosen = [], [], set(request.chosen)
    replayed = life.trials(request.methods[0], request.logs, request.packs, None, progress)
    for pack, discharge, trial in replayed:
        if discharge not in chosen:
            continue
        if trial.counted("accepted") and discharge.voltage_v.max() > trial.cell.cutoff_v:
            uses.append(life.use_of(pack, discharge, trial))
        else:
            strangers.append(discharge.name)
        if discharge is request.chosen[-1]:
            break
    if not uses:
        raise _unsuited(request.title)
    return Life(uses, bool(request.packs)), strangers
