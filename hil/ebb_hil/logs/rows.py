"""Rows of readings in bulk, as every reader hands them on."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from ebb.table.layout import Row

Array = NDArray[np.float64]
# The rows of a block. Times stay below 2**53 ms, so a float holds them exactly.
TIME, VOLTAGE, CURRENT, TEMPERATURE, MIN_CELL, DIRECTION = range(6)

MAX_ROWS = 20_000_000
MAX_BYTES = 8 << 30
MAX_PREAMBLE_LINES = 5000


def as_block(rows: "list[Row]") -> Array:
    return np.array(rows, dtype=np.float64).reshape(-1, 6).T
