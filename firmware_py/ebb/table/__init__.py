"""Samples from a serial logger's lines of text. The bench's file reader builds on these rules.

A line passes three stages, each of which uses only the past: `rows` reads its numbers,
`timeline` keeps time running forwards, and `sign` makes discharge positive.
"""

from ebb.table.parser import CsvParser
from ebb.table.rows import MAX_LINE
from ebb.table.sign import SIGNS

__all__ = ["MAX_LINE", "SIGNS", "CsvParser"]
