"""Puts the plots and tables of a report together."""

import textwrap
from typing import Any

from ebb import __version__
from ebb.common.text import printable
from ebb_hil.logs import Discharge
from ebb_hil.reporting import canvas, tables
from ebb_hil.reporting.panels import Panels
from ebb_hil.reporting.tables import Table
from ebb_hil.reporting.trial import Trial

_PANELS_INCHES, _ROW_INCHES = 9.5, 0.17


def write_report(path: str, discharge: Discharge, trials: list[Trial], alpha: float) -> None:
    """Write a page or a PNG, by the ending of `path`."""
    panels, summary = Panels(discharge, trials, alpha), tables.headline(discharge, trials[0])
    scores = tables.score_table(trials, discharge.start_s, alpha)
    if canvas.is_png(path):
        if len(trials) == 1:  # two halves side by side
            half = (len(scores) + 2) // 2
            rest = [scores[0], *scores[half:], ["", ""]]
            scores = [
                [*left, "    ", *right] for left, right in zip(scores[:half], rest, strict=False)
            ]
        table_inches = _ROW_INCHES * (len(scores) + 1)
        with canvas.new_figure(_PANELS_INCHES + table_inches + 0.5) as figure:
            figure.suptitle(f"{printable(discharge.name, 90)}\n{textwrap.fill(summary, 120)}")
            above, below = figure.subfigures(2, height_ratios=[_PANELS_INCHES, table_inches])
            panels.draw(above)
            _draw_table(below, scores)
            canvas.save_png(figure, path)
        return
    events = tables.event_table(trials, discharge.start_s)
    first, last = (f"{share:.0%}" for share in tables.JUDGED)
    method = (
        f"Means are over the predictions made from {first} to {last} of the way to cut-off. "
        "Times in brackets are shares of the discharge's length. Ideal coverage is 90%, with 5% "
        "late, but the errors of one discharge move together: judge an interval on many."
    )
    sections: dict[str, list[str | Table]] = {
        "Metrics": [scores] if trials[0].end_s is None else [scores, method],
        "Status, alarms and faults": [events if len(events) > 1 else "Nothing happened."],
        "What was replayed": [_inputs(trials), *_reading(discharge), f"Ebb {__version__}"],
    }
    with canvas.new_figure(_PANELS_INCHES) as figure:
        panels.draw(figure)
        canvas.save_page(figure, path, discharge.name, summary, sections)


def _draw_table(figure: Any, table: Table) -> None:
    text = tables.as_text(table)
    size = min(8.5, 1200 / max(map(len, text.splitlines())))
    figure.text(0.08, 0.97, text, family="monospace", fontsize=size, va="top", linespacing=1.4)


def _inputs(trials: list[Trial]) -> Table:
    rows = [["Method", "Cell", "Model", "Pack", "Future load"]]
    for trial in trials:
        cell = trial.cell
        pack = f"{cell.series}S{cell.parallel}P, {cell.capacity_ah:.4g} Ah, {cell.cutoff_v:.4g} V"
        rows.append([trial.label, cell.name or "-", cell.model, pack, trial.load])
    return rows


def _reading(discharge: Discharge) -> list[str]:
    reading = discharge.reading
    columns = ", ".join(f"{role} from '{c['name']}'" for role, c in reading.columns.items())
    return [
        f"{len(discharge):,} samples, with {columns}. The load begins at "
        f"{discharge.start_s:.10g} s on the log's clock. The current is {reading.current_sign}: "
        f"{reading.sign_reason}.",
        *(f"Note: {note}." for note in reading.notes),
    ]
