"""Runs the portable parser over a file, and does its work in numpy wherever the text is plain.

The fast path decides nothing. It takes a run of rows only if the parser would pass each of them
untouched, and hands every other line to the parser.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from ebb.errors import EbbError
from ebb.table import CsvParser
from ebb.table import layout as limits
from ebb.table.columns import DIVISORS, MILLISECONDS, ZEROS
from ebb.table.layout import Layout
from ebb.table.series import MAX_CELL_V
from ebb.table.timeline import LEAP_MS, LEAP_RATIO
from ebb_hil.logs.rows import (
    CURRENT,
    DIRECTION,
    MAX_PREAMBLE_LINES,
    MIN_CELL,
    TEMPERATURE,
    TIME,
    VOLTAGE,
    Array,
    as_block,
)
from ebb_hil.logs.tables import FileLayout

_SHORT_RUN = 64  # lines, below which numpy gains nothing
_COMMA_TO_POINT = bytes.maketrans(b",.", b".?")


def table_blocks(texts: Iterable[bytes], parser: CsvParser) -> Iterator[Array]:
    """The rows in each block of whole lines."""
    reader = _BlockReader(parser)
    for text in texts:
        parts = list(reader.read(text))
        if parts:
            yield np.concatenate(parts, axis=1)


class _BlockReader:
    def __init__(self, parser: CsvParser) -> None:
        self._parser = parser
        self._signed = False  # once true, the column of states has no more to tell

    def read(self, text: bytes) -> Iterator[Array]:
        """Read whole lines, halving the text until each part is plain or short."""
        layout = self._plain_layout()
        table = _parse(text, layout) if layout else None
        if table is not None:
            yield from self._take(table, text)
        elif text.count(b"\n") <= _SHORT_RUN:
            yield from self._slowly(text.split(b"\n")[:-1])
        else:
            middle = text.rfind(b"\n", 0, len(text) // 2) + 1 or text.find(b"\n") + 1
            yield from self.read(text[:middle])
            yield from self.read(text[middle:])

    def _plain_layout(self) -> Layout | None:
        reader = self._parser.reader
        layout = reader.layout
        if not isinstance(layout, FileLayout) or reader.candidate or reader.deferred:
            return None
        if layout.times.style != "number" or layout.times.local_ms is not None:
            return None
        if layout.indent or layout.series or layout.labelled:
            return None
        if "charging" in layout.columns or "controllers" in layout.columns:
            return None
        return layout if self._signed or "state" not in layout.columns else None

    def _slowly(self, lines: list[bytes]) -> Iterator[Array]:
        parser = self._parser
        rows = [row for line in lines for row in parser.rows(line)]
        if not parser.reader.layout and parser.reader.line_number > MAX_PREAMBLE_LINES:
            raise EbbError(parser.problem)
        if rows:
            self._signed = self._signed or any(row[5] and row[2] < 0 for row in rows)
            yield as_block(rows)

    def _take(self, table: Array, text: bytes) -> Iterator[Array]:
        """Pass the runs of ordinary rows, and give the parser the lines around the others."""
        reader, timeline = self._parser.reader, self._parser.timeline
        blind = reader.layout is not None and reader.layout.load is None
        odd = np.append(np.flatnonzero(_odd_rows(table)), table.shape[1])
        lines = text.split(b"\n") if len(odd) > 1 else text.split(b"\n", 2)
        start = 0
        while start < table.shape[1]:
            # Two rows through the parser bring it in step with the table, if it passes both.
            ahead = min(start + 2, table.shape[1])
            if len(lines) <= ahead < table.shape[1]:
                lines = text.split(b"\n")
            yield from self._slowly(lines[start:ahead])
            start = ahead
            stop = int(odd[np.searchsorted(odd, start)])
            if stop > start and self._in_step(table[:, start - 2 : start], 2 if blind else 3):
                run = table[:, start:stop].copy()
                run[TIME] += timeline.offset_ms
                if blind:
                    run[CURRENT] = np.nan
                yield run
                time_ms, voltage_v = table[:2, stop - 1].tolist()
                current_a = float(run[CURRENT, -1])
                timeline.last = (int(time_ms), voltage_v, current_a, None, None, 0)
                timeline.step_ms = int(time_ms - table[TIME, stop - 2])
                reader.line_number += stop - start
                start = stop

    def _in_step(self, pair: Array, known: int) -> bool:
        timeline = self._parser.timeline
        return (
            not timeline.held
            and timeline.last is not None
            and list(timeline.last[:known]) == pair[:known, 1].tolist()
            and timeline.step_ms == pair[TIME, 1] - pair[TIME, 0]
        )


def _odd_rows(table: Array) -> NDArray[np.bool_]:
    """The rows that the parser might drop or hold. The first two are not judged in full."""
    time_ms, voltage_v, current_a = table[:3]
    odd: NDArray[np.bool_] = ~(
        (voltage_v > 0)
        & (voltage_v <= limits.MAX_VOLTAGE_V)
        & (np.abs(current_a) <= limits.MAX_CURRENT_A)
        & (np.abs(time_ms) <= limits.MAX_TIME_MS)
    )
    with np.errstate(all="ignore"):
        step = np.diff(time_ms)
        same = (voltage_v[1:] == voltage_v[:-1]) & (current_a[1:] == current_a[:-1])
        odd[1:] |= (step < 0) | ((step == 0) & same)
        odd[2:] |= (step[1:] > LEAP_MS) & (step[1:] > LEAP_RATIO * step[:-1])
    return odd


def _is_rectangle(text: bytes, layout: Layout) -> bool:
    """Whether every line has as many cells as the table's first row."""
    codes = np.frombuffer(text, np.uint8)
    newline = codes == ord("\n")
    ends = newline[np.flatnonzero(newline | (codes == ord(layout.delimiter)))]
    lines = np.count_nonzero(ends)
    return len(ends) == lines * layout.width and bool(ends[layout.width - 1 :: layout.width].all())


def _parse(text: bytes, layout: Layout) -> Array | None:
    """The numbers of these lines, or None unless all are plain."""
    if b'"' in text or layout.delimiter == " " or not _is_rectangle(text, layout):
        return None
    if not layout.numbers.decimal and b"." in text:
        return None
    if layout.numbers.decimal == ",":
        if layout.delimiter == ",":
            return None
        text = text.translate(_COMMA_TO_POINT)
    columns = {r: c for r, c in layout.columns.items() if r not in ("state", "date")}
    try:
        cells = np.loadtxt(
            text.decode("latin-1").split("\n")[:-1] if text.isascii() else _masked(text),
            delimiter=layout.delimiter,
            usecols=[column.index for column in columns.values()],
            comments=None,
            ndmin=2,
        ).T
    except ValueError:
        return None
    with np.errstate(all="ignore"):
        return _convert(dict(zip(columns, cells, strict=True)), layout)


def _masked(text: bytes) -> list[str]:
    """Lines in which no byte beyond ASCII can pass for a blank or a digit."""
    return text.decode("ascii", "replace").split("\n")[:-1]


def _convert(cells: dict[str, Array], layout: Layout) -> Array | None:
    """What `Layout.read` does to one row, with the same operations in the same order."""
    table = np.full((6, len(cells["time"])), np.nan)
    table[DIRECTION] = 0
    table[TIME] = np.floor(cells.pop("time") * MILLISECONDS[layout.columns["time"].unit] + 0.5)
    for role, values in cells.items():
        unit = layout.columns[role].unit
        cells[role] = (values - ZEROS.get(unit, 0.0)) / DIVISORS.get(unit, 1.0)
    table[VOLTAGE] = cells["voltage"]
    power_w = cells.get("power", 0.0)  # with no load at all, 0 stands in until the rows are judged
    table[CURRENT] = cells["current"] if "current" in cells else power_w / cells["voltage"]
    for row, role, low, high in (
        (TEMPERATURE, "temperature", limits.MIN_TEMPERATURE_C, limits.MAX_TEMPERATURE_C),
        (MIN_CELL, "min_cell", 0.0, MAX_CELL_V),
    ):
        if role in cells:
            table[row] = np.where((cells[role] > low) & (cells[role] < high), cells[role], np.nan)
    if not layout.sensor_seen:
        if np.any(np.abs(table[TEMPERATURE]) > 0):
            return None
        table[TEMPERATURE] = np.nan
    return table
