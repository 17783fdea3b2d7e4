"""Whether a line's cells head the table, given --columns, and what was guessed about it."""

from ebb.common.text import printable
from ebb.errors import EbbError
from ebb.table.choice import Choice
from ebb.table.columns import (
    OF_CELLS,
    Column,
    cell_columns,
    is_countdown,
    is_plain,
    names_a_current,
    recognise,
)
from ebb.table.layout import Layout
from ebb.table.series import Series
from ebb.table.tally import NO_CURRENT, Tally

TYPE_CHECKING = False
if TYPE_CHECKING:
    Columns = dict[str, Column]

EXAMPLE = "--columns time,current,voltage"
NEARLY = 5  # how near a header came that names all that is needed, but doubtfully
_NO_DOUBT = (0, "")


def _has_load(columns: "Columns") -> bool:
    return "current" in columns or "power" in columns


def _listed(names: "list[str]", width: int = 400) -> str:
    """As many whole headings as fit."""
    names = [printable(name, 80) for name in names if name]
    fitting = [name for k, name in enumerate(names[:width]) if len("".join(names[:k])) < width]
    more = len(names) - len(fitting)
    return ", ".join(fitting) + f" and {more} more" * bool(more)


class Headers:
    """A log needs a time and a voltage, and a `plan` a time and a load."""

    _LAYOUT = Layout

    def __init__(self, columns: "str | None", tally: Tally, plan: bool = False) -> None:
        self._needs = ("time", "current") if plan else ("time", "voltage")
        self.choice, self._tally, self.plan = Choice(columns, 2 if plan else 3), tally, plan
        if self.choice.places and self._missing(self.choice.places):
            missing = " or ".join(self._missing(self.choice.places))
            raise EbbError(f"--columns names no {missing}; write, for example, {EXAMPLE}")

    def columns(
        self, names: "list[str]", units: "list[str]", line: int, first: bool, needs_load: bool
    ) -> "tuple[Columns | None, tuple[int, str]]":
        """The columns by role; or None, with how near the line came and what is wrong with it."""
        chosen = self.choice.find(names, units)
        if self.choice.places:
            own, doubt = recognise(names, units, {})
            lacks = self._missing(own) or (_has_load(chosen) and not _has_load(own))
            if doubt or lacks or ("voltage" in own and own["voltage"].rank == OF_CELLS):
                fits = len(names) > max(column.index for column in chosen.values())
                return chosen if fits and first and own else None, _NO_DOUBT
            if any(role in own and own[role].index != c.index for role, c in chosen.items()):
                self._tally.note("the header disagrees with --columns, and was followed")
                return own, _NO_DOUBT
        columns, doubt = self._recognise(names, units, chosen)
        missing = self._missing(columns)
        if not (missing or _has_load(columns)):
            # It may be a banner or a summary, or have a current in a unit that we do not know.
            plain = is_plain(columns["time"]) or is_plain(columns["voltage"])
            if needs_load or not plain or any(map(names_a_current, names)):
                missing = ["current"]
        absent = [c.name for role, c in self.choice.headings.items() if role not in chosen]
        if absent:
            doubt = f"no column is headed '{absent[0]}'; line {line} has: {_listed(names)}"
        elif missing:
            doubt = _lacking(missing, names)
        elif not doubt:
            return columns, _NO_DOUBT
        found = ("time" in columns) + ("voltage" in columns) + _has_load(columns)
        return None, (2 + found if missing else NEARLY, doubt) if found else _NO_DOUBT

    def layout(
        self, columns: "Columns", delimiter: str, names: "list[str]", units: "list[str]"
    ) -> Layout:
        for role, unit in self.choice.units.items():
            if role in columns:
                columns[role].unit = unit
        layout = self._LAYOUT(columns, delimiter, names)
        layout.plan = self.plan
        cells = [] if layout.sign > 0 else cell_columns(names, units)
        if cells and "voltage" in columns and not _is_one_of(columns["voltage"], cells):
            for role in ("voltage", "min_cell"):
                if role not in columns or columns[role].rank == OF_CELLS:
                    for column in cells:
                        column.unit = self.choice.units.get(role, column.unit)
            layout.series = Series(cells)
        return layout

    def _recognise(
        self, names: "list[str]", units: "list[str]", chosen: "Columns"
    ) -> "tuple[Columns, str]":
        return recognise(names, units, chosen)

    def _missing(self, columns: "Columns") -> "list[str]":
        present = list(columns) + (["current"] if "power" in columns else [])
        return [role for role in self._needs if role not in present]


def _is_one_of(voltage: Column, cells: "list[Column]") -> bool:
    """Whether the user chose a single cell's column for the voltage."""
    return voltage.rank != OF_CELLS and voltage.index in [cell.index for cell in cells]


def _lacking(missing: "list[str]", names: "list[str]") -> str:
    doubt = (
        f"no column is recognised as the {' or '.join(missing)} among: {_listed(names)}. Name it "
        f"with --columns '{missing[0]}=HEADING', or all in order, as in {EXAMPLE}"
    )
    for name in names if "time" in missing else ():
        if is_countdown(name):
            return f"'{printable(name)}' is a time left, not a clock, and {doubt}"
    return doubt


def guesses(layout: Layout, said: "int | None") -> "list[str]":
    """Notes on what was decided for a layout, or on the units assumed after the first `said`."""
    notes, roles = [], layout.assumed[said or 0 :]
    if said is None:
        notes = _decisions(layout)
        if layout.times.assumed and layout.times.style == "clock":
            notes.append("took times such as 12:30 for m:s; for h:m, use --columns time:min")
        elif layout.times.assumed:
            roles.append("time")
    units = ", ".join([f"{role}:{layout.columns[role].unit}" for role in sorted(roles)])
    return notes + [f"no unit is stated, so took {units}; state others with --columns"] * bool(
        roles
    )


def _decisions(layout: Layout) -> "list[str]":
    notes, series = [], layout.series
    if layout.load is None:
        used = [c.index for c in list(layout.columns.values()) + (series.columns if series else [])]
        others = _listed([name for k, name in enumerate(layout.names) if k not in used], 80)
        hint = f"; if it is one of {others}, name it with --columns 'current=HEADING'"
        notes.append(f"found no current: {NO_CURRENT}{hint if others else ''}")
    if series and layout.columns["voltage"].rank == OF_CELLS:
        notes.append(f"took the {layout.columns['voltage'].name} for the pack's voltage")
    if series and series.taps:
        notes.append("took each cell's column to be measured from the pack's negative end")
    return notes
