"""Tables for a terminal and for a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence

from ebb.common.text import harmless


def as_text(table: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)


def _cell(value: object) -> object:
    """A spreadsheet would take some text for a formula."""
    if isinstance(value, str):
        return "'" * value.lstrip().startswith(("=", "+", "-", "@")) + harmless(value)
    return f"{value:.7g}" if isinstance(value, float) else value


def as_csv(columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> str:
    """What is unknown is empty."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([columns, *([_cell(row[column]) for column in columns] for row in rows)])
    return text.getvalue()
