"""The table in an xlsx workbook, as tab-separated text for the ordinary reader."""

import datetime
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import IO, Any

from ebb.common.extras import require
from ebb.common.text import printable
from ebb.errors import EbbError
from ebb.table.rows import MAX_COLUMNS
from ebb.table.tally import Tally
from ebb_hil.logs.rows import MAX_PREAMBLE_LINES
from ebb_hil.logs.tables import FileParser
from ebb_hil.logs.workbook_limits import check_size

MAX_SHEETS = 256
_PREVIEW_ROWS = 200
_MAX_SHEET_ROWS = 1 << 20  # Excel's own limit
_BLANK_ROWS = 10_000  # in a row: the table has ended, and what follows is a stray cell
_SPARE_COLUMNS = 16  # read beyond those of a sheet's header
_CELL_CHARACTERS = 200


@dataclass(frozen=True)
class _Table:
    sheet: Any
    names: list[str]
    merit: tuple[bool, int, int]  # has a current, the voltage's rank, rows in the preview


def workbook_text(file: IO[bytes], parser: FileParser) -> Iterator[bytes]:
    """The wished sheet, or the one with the most rows of samples and those that continue it."""
    try:
        check_size(zipfile.ZipFile(file))
        require("defusedxml", "bench")  # with it, openpyxl refuses XML that defines entities
        openpyxl = require("openpyxl", "bench")
        with warnings.catch_warnings(action="ignore"):  # about styles, which we do not read
            sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
        if len(sheets) > MAX_SHEETS:
            raise EbbError(f"the workbook has over {MAX_SHEETS} sheets")
        for sheet, width in _chosen(sheets, parser):
            lines = _lines(sheet, width, parser.tally)
            while batch := list(islice(lines, 2000)):
                yield "\n".join([*batch, ""]).encode()
    except (EbbError, MemoryError):
        raise
    except Exception as error:  # a damaged workbook fails in the zip, XML or cell layer
        raise EbbError(f"the workbook is damaged: {printable(str(error), 200)}") from None


def _titles(sheets: list[Any]) -> str:
    return printable(", ".join(f"'{sheet.title}'" for sheet in sheets), 200)


def _chosen(sheets: list[Any], parser: FileParser) -> list[tuple[Any, int]]:
    """The sheets to read, each with the number of columns worth reading."""
    offered = sheets if parser.sheet is None else [_named(sheets, parser.sheet)]
    previews = [_preview(sheet, parser.columns) for sheet in offered]
    tables = [table for table, _ in previews if table]
    if not tables:
        problems = [(probe.reader.nearness, probe.problem) for _, probe in previews]
        place = max(range(len(offered)), key=lambda k: problems[k][0])
        among = f" (the sheets are {_titles(sheets)})" * (len(sheets) > 1)
        problem = problems[place][1] or "no row is usable"
        raise EbbError(f"sheet {_titles([offered[place]])}: {problem}{among}")
    names = max(tables, key=lambda table: table.merit).names
    read = [table.sheet for table in tables if table.names == names]
    others = [table.sheet for table in tables if table.names != names]
    if parser.sheet is None and len(sheets) > 1:
        what = "the sheet" if len(read) == 1 else "as one log the sheets"
        left = f"; it has samples in {_titles(others)} too" * bool(others)
        cure = ", and --sheet chooses one" * (len(tables) > 1)
        parser.tally.note(f"read {what} {_titles(read)}{left}{cure}")
    return [(sheet, min(len(names) + _SPARE_COLUMNS, MAX_COLUMNS)) for sheet in read]


def _named(sheets: list[Any], wish: str) -> Any:
    for sheet in sheets:
        if sheet.title.strip().lower() == wish.strip().lower():
            return sheet
    if wish.isdecimal() and 1 <= int(wish) <= len(sheets):
        return sheets[int(wish) - 1]
    raise EbbError(f"it has no sheet '{printable(wish)}'; --sheet takes {_titles(sheets)}")


def _preview(sheet: Any, columns: str | None) -> tuple[_Table | None, FileParser]:
    parser, rows = FileParser(columns), 0
    for line in islice(_lines(sheet, MAX_COLUMNS + 1, parser.tally), MAX_PREAMBLE_LINES):
        rows += len(parser.rows(line))
        if rows >= _PREVIEW_ROWS:
            break
    layout = parser.reader.layout
    if not layout:
        return None, parser
    merit = layout.load is not None, layout.columns["voltage"].rank, rows
    return _Table(sheet, layout.names or [""] * layout.width, merit), parser


def _lines(sheet: Any, width: int, tally: Tally) -> Iterator[str]:
    """Each row's first `width` cells, as far as the widest row so far has anything."""
    sheet.reset_dimensions()  # some exporters state the size wrongly
    used, blanks, blank = 0, 0, None
    for row in islice(sheet.iter_rows(max_col=width, values_only=True), _MAX_SHEET_ROWS):
        if row is blank or row.count(None) == len(row):  # openpyxl fills a gap with one object
            blank, blanks = row, blanks + 1
            if blanks > _BLANK_ROWS:
                tally.note(f"read {_titles([sheet])} only up to {_BLANK_ROWS:,} empty rows")
                return
            continue
        yield from [""] * blanks
        if row[used:].count(None) < len(row) - used:
            used = max(place for place, value in enumerate(row, 1) if value is not None)
        blanks = 0
        yield "\t".join(map(_cell, row[:used]))


def _cell(value: object) -> str:
    if isinstance(value, datetime.datetime) and value.year <= 1900:  # a duration of over a day
        value = value - datetime.datetime(1899, 12, 31)
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    text = "" if value is None else str(value)[:_CELL_CHARACTERS]
    return " ".join(text.replace('"', "").split())
