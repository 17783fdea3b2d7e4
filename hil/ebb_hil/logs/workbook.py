"""The table in an xlsx workbook, as tab-separated text for the ordinary reader."""

import datetime
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import IO, Any

from ebb.common.extras import require
from ebb.errors import EbbError
from ebb.table import CsvParser
from ebb.table.rows import MAX_COLUMNS

MAX_UNPACKED_BYTES = 2 << 30
_PREVIEW_ROWS = 200
_MAX_SHEET_ROWS = 1 << 20  # Excel's own limit


def workbook_text(file: IO[bytes], columns: str | None) -> Iterator[bytes]:
    """The sheet with the most rows of samples, joined with the sheets that continue it."""
    try:
        members = zipfile.ZipFile(file).infolist()
        if not any(member.filename.startswith("xl/") for member in members):
            raise EbbError("this is a zip archive and no xlsx workbook; unpack it, or export CSV")
        if sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
            raise EbbError(f"the workbook unpacks to over {MAX_UNPACKED_BYTES >> 30} GiB")
        openpyxl = require("openpyxl", "bench")
        with warnings.catch_warnings(action="ignore"):  # about styles, which we do not read
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        for sheet in _data_sheets(book.worksheets, columns):
            lines = _lines(sheet)
            while batch := list(islice(lines, 2000)):
                yield "\n".join([*batch, ""]).encode()
    except EbbError:
        raise
    except Exception as error:  # a damaged workbook fails in the zip, XML or cell layer
        raise EbbError(f"the workbook is damaged: {error}") from None


def _data_sheets(sheets: list[Any], columns: str | None) -> list[Any]:
    tables = []
    for sheet in sheets:
        sheet.reset_dimensions()  # some exporters state the size wrongly
        parser = CsvParser(columns)
        rows = sum(len(parser.rows(line)) for line in islice(_lines(sheet), _PREVIEW_ROWS))
        if layout := parser.reader.layout:
            rank = sum(c.rank for role, c in layout.columns.items() if role == "voltage")
            tables.append(((rank, rows), layout.names, sheet))
    if not tables:
        return sheets  # the reader will say what is missing
    names = max(tables, key=lambda table: table[0])[1]
    return [sheet for _, header, sheet in tables if header == names]


def _lines(sheet: Any) -> Iterator[str]:
    for row in islice(sheet.iter_rows(values_only=True), _MAX_SHEET_ROWS):
        yield "\t".join(map(_cell, row[: MAX_COLUMNS + 1]))


def _cell(value: object) -> str:
    if isinstance(value, datetime.datetime) and value.year <= 1900:  # a duration of over a day
        value = value - datetime.datetime(1899, 12, 31)
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return "" if value is None else " ".join(str(value).replace('"', "").split())
