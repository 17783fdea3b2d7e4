"""The page of one discharge: its verdict and plots first, then the research metrics."""

from ebb import __version__
from ebb_hil.logs import Discharge
from ebb_hil.reporting import tables
from ebb_hil.reporting.outcome import JUDGED
from ebb_hil.reporting.page import Block, Page, Plot, Plots
from ebb_hil.reporting.panels import Panels
from ebb_hil.reporting.tables import Table
from ebb_hil.reporting.trial import Trial
from ebb_hil.reporting.verdict import verdict_of

_METHOD = (
    f"Means are over the predictions made from {JUDGED[0]:.0%} to {JUDGED[1]:.0%} of the way to "
    "cut-off. Times in brackets are shares of the discharge's length. Ideal coverage is 90%, with "
    "5% late, but the errors of one discharge move together: judge an interval on many."
)


def use_page(discharge: Discharge, trials: list[Trial], about: list[str], alpha: float) -> Page:
    """The verdict is on the first of `trials`."""
    panels, scored = Panels(discharge, trials, alpha), trials[0].end_s is not None
    story = [
        Plot("The time left, as predicted and as it truly was", panels.time_left, wide=True),
        Plot("The voltage, measured and modelled", panels.voltage),
        Plot("The current and the temperature", panels.load),
        Plot("The charge, as Ebb followed it", panels.charge),
        Plot("When each status, alarm and fault held", panels.events),
    ]
    errors = [Plot("The error of the time left", panels.error)] * scored
    errors.append(Plot("The measured voltage less the model's", panels.residuals))
    scores, events = tables.score_table(trials, alpha), tables.event_table(trials)
    sections: dict[str, list[Block]] = {
        "What happened": [Plots(story), events if len(events) > 1 else "No alarm and no fault."],
        "What Ebb reported": [tables.output_table(trials[0])],
        "Metrics, for research": [Plots(errors), scores, *[_METHOD] * scored],
        "What was replayed": [_inputs(trials), *_reading(discharge), f"Ebb {__version__}"],
    }
    return Page(discharge.name, about, sections, verdict_of(discharge, trials[0]), scores)


def _inputs(trials: list[Trial]) -> Table:
    rows = [["Method", "Cell", "Model", "Pack", "Future load"]]
    for trial in trials:
        cell = trial.cell
        rows.append([trial.label, cell.name or "-", cell.model, cell.label(), trial.load])
    return [row[len(trials) == 1 :] for row in rows]


def _reading(discharge: Discharge) -> list[str]:
    reading = discharge.reading
    columns = "".join(f", {role} from '{c['name']}'" for role, c in reading.columns.items())
    return [
        f"{len(discharge):,} samples{columns}. The load begins at "
        f"{discharge.start_s:.10g} s on the log's clock. The current is {reading.current_sign}: "
        f"{reading.sign_reason}.",
        *(f"Note: {note}." for note in reading.notes),
    ]
