"""What only files hold, on top of a serial logger's rules: cyclers, vehicles and spreadsheets."""

import re
from typing import TYPE_CHECKING

from ebb.core.fields import Field
from ebb.table import CsvParser
from ebb.table.cells import DAY_MS
from ebb.table.columns import Column
from ebb.table.headers import NEARLY, Headers
from ebb.table.layout import Layout, direction_of
from ebb.table.timeline import Timeline
from ebb.table.times import Times
from ebb_hil.logs.vehicles import known

if TYPE_CHECKING:
    from ebb.table.layout import Row

DAY_NUMBERS = (3e4, 7e4)  # in spreadsheets, 1982 to 2091
# As in `2d 01:02:03`, `2 days 01:02:03`, `2.01:02:03` and `2:01:02:03`.
_DAYS = re.compile(r"(?i)\s*(\d+)(?:\s*d(?:ays?)?[.,]?\s*|[-., ]+|:(?=\d+:\d+:\d\d?\b))(\d+:.*)")


class FileTimes(Times):
    """Also durations that begin with days, and a spreadsheet's day numbers."""

    _origin_ms = 0

    def settle(self, cells: list[str]) -> None:
        super().settle(cells)
        in_days = self.style == "number" and self._column.unit == "d"
        if in_days and DAY_NUMBERS[0] < super().read(cells) / DAY_MS < DAY_NUMBERS[1]:
            self.local_ms = self._origin_ms = super().read(cells)

    def read(self, cells: list[str]) -> int:
        return super().read(cells) - self._origin_ms

    def _clock_ms(self, cell: str) -> int:
        days = _DAYS.match(cell)
        return (
            int(days[1]) * DAY_MS + super()._clock_ms(days[2]) if days else super()._clock_ms(cell)
        )


class FileLayout(Layout):
    _TIMES = FileTimes

    def __init__(self, columns: dict[str, Column], delimiter: str, names: list[str]) -> None:
        super().__init__(columns, delimiter, names)
        if known(names):
            self.sign = 1
        # Nested exports indent their records under rows that sum up each cycle and step.
        indent = next((place for place, name in enumerate(names) if name), 0)
        self.indent = indent if indent > 1 else 0

    def read(self, cells: list[str]) -> "Row | None":
        if self.indent and "".join(cells[: self.indent]).strip():
            self.direction = next(filter(None, map(direction_of, cells)), 0)
            return None
        return super().read(cells)

    def _load(self, cells: list[str], voltage: float) -> float:
        """Where several motor controllers share the pack, one's current is only a part."""
        shared = "controllers" in self.columns and "total_current" in self.columns
        if shared and self._number(cells, "controllers") > 1:
            return self._number(cells, "total_current")
        return super()._load(cells, voltage)


class FileHeaders(Headers):
    _LAYOUT = FileLayout

    def _recognise(
        self, names: list[str], units: list[str], chosen: dict[str, Column]
    ) -> tuple[dict[str, Column], str]:
        vehicle = known(names)
        if not vehicle:
            return super()._recognise(names, units, chosen)
        columns = vehicle.columns(names)
        if "current" in chosen:
            columns.pop("controllers", None)
        return columns | chosen, ""

    def columns(
        self, names: list[str], units: list[str], line: int, first: bool, needs_load: bool
    ) -> tuple[dict[str, Column] | None, tuple[int, str]]:
        found, doubt = super().columns(names, units, line, first, needs_load)
        vehicle = None if found or self.choice.headings else known(names)
        if vehicle and vehicle.refusal and self._missing(vehicle.columns(names)):
            doubt = NEARLY + 1, vehicle.refusal
        return found, doubt


class FileTimeline(Timeline):
    """Also a cycler's clock that is meant to start again at each step."""

    per_step = False

    def _hold_backward(self, row: "Row", line: int, last_ms: int) -> "list[Row]":
        if not self.per_step:
            return super()._hold_backward(row, line, last_ms)
        self.offset_ms += last_ms
        return [self._take(row)]


class FileParser(CsvParser):
    """The arguments are those of `read_log`, for whichever reader suits the file."""

    _HEADERS, _TIMELINE = FileHeaders, FileTimeline
    timeline: FileTimeline

    def __init__(
        self,
        columns: str | None = None,
        current_sign: str | None = None,
        sheet: str | int | None = None,
        battery: int | None = None,
        capacity_ah: float | None = None,
    ) -> None:
        super().__init__(columns, current_sign)
        if battery is not None:
            battery = int(Field("", 0, 255, "I").checked(battery, "battery"))
        self.columns, self.battery, self.capacity_ah = columns, battery, capacity_ah
        self.sheet = None if sheet is None else str(sheet)
        self.source = self.serial = ""  # the format's name and the pack's number, where known

    def follow(self, layout: Layout) -> None:
        super().follow(layout)
        if vehicle := known(layout.names):
            self.source = vehicle.source
        elif layout.bdf:
            self.source = "Battery Data Format"
        clock = layout.columns["time"].name
        self.timeline.per_step = "step" in clock.lower()
        if self.timeline.per_step:
            self.timeline.local_ms = None
            self.tally.note(f"no total time is recognised, so joined the steps of '{clock}'")
