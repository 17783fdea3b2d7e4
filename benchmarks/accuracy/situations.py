"""Short logs that each have a right result, such as a sensor that dies in mid-flight.

situations.json gives, for each NAME.csv, the `arguments` of `ebb replay`, and a `check`: a Python
expression over `rows`, the lines that it prints. That is run, so use only a folder that you trust.
"""

import contextlib
import io
import json
from dataclasses import dataclass
from pathlib import Path

from ebb import cli


@dataclass(frozen=True)
class Situation:
    log: Path
    arguments: list[str]
    check: str

    def is_right(self) -> bool:
        printed = io.StringIO()
        with (
            contextlib.chdir(self.log.parent),
            contextlib.redirect_stdout(printed),
            contextlib.redirect_stderr(io.StringIO()),
        ):
            status = cli.main(["replay", self.log.name, *self.arguments, "--format", "jsonl"])
        rows = [json.loads(line) for line in printed.getvalue().splitlines()]
        try:
            return status == 0 and bool(rows) and bool(eval(self.check, {"rows": rows}))
        except TypeError:  # a figure that the check needs is null
            return False


def read_situations(folder: Path) -> dict[str, Situation]:
    return {
        name: Situation(folder / f"{name}.csv", entry["arguments"], entry["check"])
        for name, entry in json.loads((folder / "situations.json").read_text()).items()
    }
