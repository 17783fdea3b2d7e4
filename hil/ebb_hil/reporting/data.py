"""A report's table of cycles, as CSV or JSON."""

import json
from typing import Any

from ebb.fleet.tables import as_csv

ENDINGS = (".csv", ".json")
KIND = "a table from `ebb report`", [b"cycle,log,pack,reached_cutoff,", b'{"format": "ebb-report"']


def as_data(path: str, data: dict[str, Any]) -> str:
    """By the ending of `path`. CSV has only the "cycles"."""
    if path.lower().endswith(".csv"):
        return as_csv(list(data["cycles"][0]), data["cycles"])
    return json.dumps({"format": "ebb-report", "version": 1} | data) + "\n"
