"""Whether 1,200 is more than a thousand, in a short table that can be seen whole."""

from ebb.common.text import printable
from ebb.errors import EbbError
from ebb.table.cells import is_grouped, split


def without_thousands(lines: "list[str]") -> "list[str]":
    """The lines without their thousands marks, where no number shows the mark to be decimal.

    A decimal comma goes with semicolons and a decimal point with commas, so only the other mark
    is in doubt. It marks thousands if it is written for nothing, as in 1.200 beside 600.
    """
    rows = [line for line in lines if line.lstrip(' "-')[:1].isdigit()]
    delimiter = ([d for d in ";\t," if rows and d in rows[0]] or [" "])[0]
    mark = "." if delimiter == ";" else ","
    table = [[cell.strip() for cell in split(row, delimiter)] for row in rows]
    marked = [(k, cell) for row in table for k, cell in enumerate(row) if mark in cell]
    if not marked or not all(is_grouped(cell, mark) for _, cell in marked):
        return lines
    columns = {k for k, _ in marked}
    if all(mark in cell for row in table for k, cell in enumerate(row) if k in columns):
        return lines  # three decimals throughout
    other = "," if mark == "." else "."
    if not any(cell.endswith("0") or other in cell or cell.count(mark) > 1 for _, cell in marked):
        cell = printable(marked[0][1])
        raise EbbError(
            f"{cell} could be read two ways; write {cell.replace(mark, '')} or "
            f"{cell.replace(mark, other)}"
        )
    joined = {row: delimiter.join([c.replace(mark, "") for c in t]) for row, t in zip(rows, table)}
    return [joined.get(line, line) for line in lines]
