"""Reports as columns, with the names and the digits of `ebb replay --format jsonl`."""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ebb.outputs.lines import FIELDS, LineOutput
from ebb.pipeline import Report


class Columns:
    """An output that gathers reports. It reads its own JSON lines, so no field is listed twice."""

    def __init__(self, reports: Iterable[Report] = ()) -> None:
        self.values: dict[str, list[Any]] = {name: [] for name in FIELDS}
        self.add = LineOutput(self._take, "jsonl")
        for report in reports:
            self.add(report)

    def _take(self, line: str) -> None:
        for name, value in json.loads(line).items():
            self.values[name].append(" ".join(value) if isinstance(value, list) else value)

    def arrays(self) -> dict[str, NDArray[Any]]:
        """Text as text, and numbers as floats with NaN for unknown."""
        return {
            name: np.array(values, str if values and isinstance(values[0], str) else float)
            for name, values in self.values.items()
        }
