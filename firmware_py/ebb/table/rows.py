"""Finds the table in a run of lines, past preambles and banners, and reads its rows."""

from ebb.common.text import printable
from ebb.table.cells import split, unlabel
from ebb.table.columns import Column, is_units_row
from ebb.table.headers import EXAMPLE, NEARLY, Headers, guesses
from ebb.table.layout import MAX_CURRENT_A, MAX_TIME_MS, MAX_VOLTAGE_V, Layout
from ebb.table.tally import IMPOSSIBLE, NO_BATTERY, NO_CURRENT, UNREADABLE, Tally

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ebb.table.layout import Row

MAX_LINE, MAX_COLUMNS = 32768, 1024
_DELIMITERS = ("\t", ";", ",", "|", " ")
# Trying a line as a header is slow. After this many cells of text with no row among them, only a
# line that numbers follow is tried.
_PATIENCE = 1500
_BAD_ROW = (ValueError, IndexError, OverflowError)
_SPREADSHEET_ERRORS = ("#N/A", "#DIV", "#REF", "#VALUE", "#NUM", "#NAME")
_OPEN_INPUT_V = -1.0  # an input with no pack on it reads between this and zero
_BRIEF_LOSS = 2  # rows without a current that are dropped; after more, it is unknown


def _names(line: str, delimiter: str) -> "list[str]":
    if delimiter != " ":
        return [name.strip() for name in split(line, delimiter)]
    line = line.lstrip("#%~ ").replace(" (", "(").replace(" [", "[").replace(" / ", "/")
    if "  " in line:  # aligned columns, whose names may hold single spaces
        return [name.strip() for name in line.split("  ") if name.strip()]
    return split(line, delimiter)


def _first_delimiter(line: str) -> str:
    return ([delimiter for delimiter in _DELIMITERS if delimiter in line] or [" "])[0]


def _numeric_share(line: str) -> float:
    starts = [cell.strip().lstrip("+-.,")[:1] for cell in split(line, _first_delimiter(line))]
    return sum([start.isdigit() for start in starts]) / (sum(map(bool, starts)) or 1)


class RowReader:
    """Lines in, rows out, with the file's own sign and clock. Bad lines are counted, never fatal.

    Until the first row arrives, `problem` says what is missing.
    """

    def __init__(self, headers: Headers, tally: Tally) -> None:
        self._headers, self._tally, self._plan = headers, tally, headers.plan
        self.choice = self._headers.choice
        # The core must see a pack being pulled out, or its protection tripping.
        self.keeps_no_pack, self._seen_pack = not headers.plan, False
        self.needs_load = False  # set where a header with a current is known to come
        self.layout: Layout | None = None
        self.candidate: Layout | None = None  # a header under which no row has been read yet
        self.line_number = 0
        self.problem = "it holds no rows"
        self.nearness = 0  # how near `problem`'s line came to being the table
        self._early, self._early_example = 0, ""  # bad rows between a header and its first row
        self._stated: int | None = None  # how many of the layout's guesses have been said
        self._patience = _PATIENCE
        self.deferred: tuple[str, str] | None = None  # a line not yet tried, and the one above it
        self._doubt = (0, "")  # what is wrong with the last line of text, should it be the header
        self._above = ""  # the last line that may have been a header
        self._header: list[str] = []  # the lines that made the layout
        self._without_current = _BRIEF_LOSS  # rows in a row

    def read(self, line: "str | bytes") -> "Row | None":
        self.line_number += 1
        if len(line) > MAX_LINE:
            return self._skip(f"it is over {MAX_LINE} characters long")
        if not isinstance(line, str):
            try:
                line = str(line, "utf-8", "surrogateescape")
            except UnicodeError:  # on MicroPython
                return self._skip("it is not UTF-8")
        if "\0" in line or "\ufeff" in line:
            line = line.replace("\0", "").replace("\ufeff", "")
        line = line.rstrip("\r\n")
        if line[12:16] == " -> ":  # the time stamp of Arduino's serial monitor
            line = line[16:]
        if line[:1] == "{":  # JSON lines are labelled cells
            line = line.strip("{} ")
        if self.deferred and _numeric_share(line) > 0.3:
            deferred, self.deferred = self.deferred, None
            self._try_headers(*deferred)
        why = "it is not a row of the table"
        for layout in (self.candidate, self.layout) if self.candidate else (self.layout,):
            if layout is None:
                continue
            try:
                return self._accept(layout, layout.read(split(line, layout.delimiter)))
            except _BAD_ROW as error:
                why = str(error) if str(error).startswith("it") else "a value is missing or bad"
        return self._other_line(line, why)

    def _accept(self, layout: Layout, row: "Row | None") -> "Row | None":
        if row is None:
            return None
        if layout is not self.layout:
            if self._early:
                self._tally.drop(UNREADABLE, self._early_example, self._early)
            self.layout, self.problem, self._early, self._stated = layout, "", 0, None
        if self._stated != len(layout.assumed):
            for note in guesses(layout, self._stated):
                self._tally.note(note)
            self._stated = len(layout.assumed)
        self.candidate, self.deferred, self._patience = None, None, _PATIENCE
        if self.keeps_no_pack and self._seen_pack and _OPEN_INPUT_V <= row[1] <= 0:
            return row if abs(row[0]) <= MAX_TIME_MS else None
        self._seen_pack = self._seen_pack or row[1] > 0
        if row[1] == 0 and layout.sign > 0:
            self._tally.drop(NO_BATTERY, f"line {self.line_number}")
            return None
        if not 0 < row[1] <= MAX_VOLTAGE_V:
            hint = (
                "; for millivolts, use --columns voltage:mV" if MAX_VOLTAGE_V < row[1] < 1e5 else ""
            )
            what = f"{row[1]:g} V{hint}"
        elif abs(row[2]) > MAX_CURRENT_A and "voltage" in layout.columns:
            what = f"{row[2]:g} A"
        elif not abs(row[0]) <= MAX_TIME_MS or (self._plan and not abs(row[2]) < 1e9):
            what = "a number out of range"
        elif row[2] != row[2]:
            return self._blind(layout, row)
        else:
            self._without_current = 0
            return row
        self._tally.drop(IMPOSSIBLE, f"line {self.line_number}, {what}")
        return None

    def _blind(self, layout: Layout, row: "Row") -> "Row | None":
        """A row with no current. A slip or two of the logger is no reason to stop counting."""
        if layout.load is None:
            return row
        self._without_current += 1
        if self._without_current <= _BRIEF_LOSS:
            return self._skip("its current is missing")
        self._tally.note(f"where '{layout.load.name}' is empty, {NO_CURRENT}")
        return row

    def _skip(self, why: str) -> "Row | None":
        if self.layout:
            self._tally.drop(UNREADABLE, f"line {self.line_number}, {why}")
        elif self.candidate:
            self._early_example = self._early_example or f"line {self.line_number}, {why}"
            self._early += 1
        return None

    def _other_line(self, line: str, why: str) -> "Row | None":
        """Deal with a line that is no row: blank, a header, units, a banner or garbage."""
        if not line.strip(' \t,;|"\x1a`-=') or (line in self._header and not self.candidate):
            return None
        comment = line.startswith("#") and not line.startswith(_SPREADSHEET_ERRORS)
        if comment and self.layout:
            return None
        delimiter = _first_delimiter(line)
        if delimiter != " " and line.count(delimiter) >= MAX_COLUMNS:
            self._complain(9, f"line {self.line_number} has over {MAX_COLUMNS} columns")
            return self._skip("it has too many cells")
        if _numeric_share(line) > 0.5:
            return None if comment else self._numbers(line, why)
        above, self._above, self._doubt = self._above, line, (0, "")
        self._complain(1, "it holds no table of numbers")
        if self._patience <= 0:
            self.deferred = (line, above)
            return self._skip(why)
        if not comment and (row := self._try_labels(line)):
            return row
        if self._try_headers(line, above) or comment:
            return None
        if self.choice.places and not (self.layout or self.candidate):
            return self._numbers(line, why)
        return self._skip(why)

    def _try_headers(self, line: str, above: str) -> bool:
        for delimiter in _DELIMITERS:
            names = _names(line, delimiter) if delimiter in line else []
            if 0 < len(names) <= MAX_COLUMNS:
                self._patience -= len(names)
                if self._try_header(line, above, delimiter, names):
                    return True
                if self._doubt[0] >= NEARLY:  # split otherwise, it could only mislead
                    break
        return False

    def _numbers(self, line: str, why: str) -> "Row | None":
        """A line of numbers that no layout reads: the first row of a bare table, or a bad row."""
        if self.layout:
            return self._skip(why)
        self._complain(*self._doubt)
        where = f"line {self.line_number} ('{printable(line, 40)}')"
        if self.choice.places:
            for delimiter in _DELIMITERS:
                layout = self._headers.layout(self.choice.find([], []), delimiter, [], [])
                try:
                    return self._accept(layout, layout.read(split(line, delimiter)))
                except _BAD_ROW:
                    pass
            self._complain(4, f"{where} does not fit --columns")
        elif self.candidate:
            cure = "; name its columns in order with --columns" if "cells" in why else ""
            self._complain(8, f"{where} does not fit the header: {why}{cure}")
            self._skip(why)
        else:
            self._complain(
                2, f"no header is recognised; name the columns in order, as in {EXAMPLE}"
            )
        return None

    def _try_labels(self, line: str) -> "Row | None":
        """Read a line such as `t=5, V=4.1, I=0.2` as the first row of a table."""
        for delimiter in _DELIMITERS if line.count("=") + line.count(":") > 1 else ():
            cells = split(line, delimiter)
            names, values = unlabel(cells)
            columns = self._columns(names, []) if all(values) and not self.layout else None
            if columns:
                layout = self._headers.layout(columns, delimiter, names, [])
                layout.labelled = True
                try:
                    return self._accept(layout, layout.read(cells))
                except _BAD_ROW:
                    pass
        return None

    def _try_header(self, line: str, above: str, delimiter: str, cells: "list[str]") -> bool:
        names, units = _names(above, delimiter), cells
        columns = self._columns(names, units) if len(names) > 1 and is_units_row(cells) else None
        header = [above, line]
        if not columns:
            names, units, header = cells, [], [line]
            columns = self._columns(names, [])
        if not columns:
            return False
        if not (self.candidate and not self.layout and self._worse(columns)):
            self.candidate = self._headers.layout(columns, delimiter, names, units)
            self._header = header
            self._early, self._early_example = 0, ""
        self._complain(7, "there are no rows under the header")
        return True

    def _worse(self, columns: "dict[str, Column]") -> bool:
        """Whether only --columns makes a header of a line that follows a real one."""
        return bool(self.choice.places) and not any(c.unit for c in columns.values())

    def _columns(self, names: "list[str]", units: "list[str]") -> "dict[str, Column] | None":
        loaded = any(layout and layout.load for layout in (self.layout, self.candidate))
        columns, doubt = self._headers.columns(
            names, units, self.line_number, self.layout is None, self.needs_load or loaded
        )
        self._doubt = doubt if doubt[0] > self._doubt[0] else self._doubt
        return columns

    def _complain(self, nearness: int, problem: str) -> None:
        if not self.layout and nearness > self.nearness:
            self.nearness, self.problem = nearness, problem
