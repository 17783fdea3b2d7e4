"""The whole of a report: logs and methods in, and the page that suits them out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from statistics import median

from ebb import Cell
from ebb.common.figures import hms
from ebb.errors import EbbError
from ebb_hil.logs import Discharge, Log
from ebb_hil.reporting import life
from ebb_hil.reporting.life import Method, Use
from ebb_hil.reporting.life_page import Life, listed
from ebb_hil.reporting.limits import Limits, reserves_s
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
    landing_s: float | None = None  # the warning that is needed; half the reserve if not given
    notes: Sequence[str] = ()


def make_page(request: Request, progress: Progress = lambda _: None) -> Page:
    first, cell = request.methods[0], request.methods[0].new_prognoser().cell
    if all(d.voltage_v.max() <= cell.cutoff_v for d in request.chosen):
        raise EbbError(
            f"{request.chosen[0].name} never rises above the cut-off of {cell.cutoff_v:g} V; "
            "check --cell, --series and --cutoff"
        )
    about = [_cell_line(cell, request.cell_source), *request.notes]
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
            f"Ebb had learned from the {f'{before} cycles' if before > 1 else 'cycle'} before."
        )
    (chosen,) = request.chosen
    page = use_page(chosen, trials, about, request.alpha)
    pack = next(
        (
            p
            for p, log in zip(request.packs, request.logs, strict=False)
            if chosen in log.discharges
        ),
        "",
    )
    page.data = {"cycles": [life.use_of(pack, chosen, trials[0], bool(pack)).to_dict()]}
    return page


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


def _uses(request: Request, method: Method, progress: Progress) -> dict[Discharge, Use]:
    """The chosen ones, but for those that cannot be of this pack."""
    uses, chosen = {}, set(request.chosen)
    for pack, discharge, trial in life.trials(method, request.logs, request.packs, None, progress):
        suits = trial.counted("accepted") and discharge.voltage_v.max() > trial.cell.cutoff_v
        if discharge in chosen and suits:
            uses[discharge] = life.use_of(pack, discharge, trial, pack in request.packs)
        if discharge is request.chosen[-1]:
            break
    return uses


def _life(request: Request, progress: Progress) -> tuple[Life, list[str]]:
    """The life of the chosen uses, and the names of those that cannot be of this pack.

    It is replayed once for each reserve, so that every alarm is the one that Ebb would raise.
    """
    given = request.methods[0]
    given_s = given.reserve_s or given.critical_s or 0
    landing_s = request.landing_s or given_s / 2
    length_s = median(d.duration_s for d in request.chosen)
    tried_s = reserves_s(landing_s, given_s, length_s)
    # At one rate of prediction, or the rows would differ by more than their reserves.
    given = replace(given, paced_s=given.critical_s or given.reserve_s)
    lives: dict[float, dict[Discharge, Use]] = {}
    for reserve_s in sorted(tried_s, key=lambda time_s: time_s != given_s):
        method = given if not lives else replace(given, reserve_s=reserve_s, critical_s=None)
        lives[reserve_s] = _uses(
            request, method, lambda share: progress((len(lives) + share) / len(tried_s))
        )
        if not lives[reserve_s]:
            raise _unsuited(request.title)
    uses = lives[given_s]
    common = [d for d in uses if all(d in found for found in lives.values())]
    outcomes = {time_s: [found[d].outcome for d in common] for time_s, found in lives.items()}
    limits = Limits(outcomes, common, given.new_prognoser().cell, landing_s)
    return Life(list(uses.values()), limits), [d.name for d in request.chosen if d not in uses]
