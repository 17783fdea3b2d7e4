"""Looks at the start of a file, to settle what a stream has to guess from its first row."""

from contextlib import suppress

import numpy as np

from ebb.common.figures import hms
from ebb.errors import EbbError
from ebb.table.cells import Calendar, split, unlabel
from ebb.table.columns import MILLISECONDS
from ebb.table.layout import Layout
from ebb_hil.logs.blocks import table_blocks
from ebb_hil.logs.log import Log
from ebb_hil.logs.rows import CURRENT, TIME, VOLTAGE
from ebb_hil.logs.signs import apply_sign
from ebb_hil.logs.tables import DAY_NUMBERS, FileParser

_LOOK_AHEAD = 500  # lines
_FEWEST_ROWS = 10
_SHORTEST_MS = 30_000  # no pack is drained sooner
_OVER_LABEL = 3  # no discharge draws this many times the capacity on the label
_MOST_SAG = 0.5  # of the voltage: no pack loses this much under a load of 1C


def look_ahead(head: bytes, parser: FileParser) -> None:
    """Tell `parser` what the whole lines in `head` show about its table and its unit of time."""
    lines = head.split(b"\n", _LOOK_AHEAD)[:-1]
    layout, rows = _first_rows(lines, parser.columns, needs_load=True)
    # If a table with a current starts soon, any table before it is a preamble.
    parser.reader.needs_load = bool(layout and layout.load)
    if not layout:
        layout, rows = _first_rows(lines, parser.columns, needs_load=False)
    if not (layout and layout.times.assumed and layout.columns["time"].unit == "s"):
        return
    time = layout.columns["time"]
    numbers = [layout.numbers.plain(cells[time.index], time.index) for cells in rows]
    if unit := _unit_by_dates(numbers, rows):
        why = "the dates beside it show"
    elif _are_day_numbers(numbers, time.name):
        unit, why = "d", "a spreadsheet writes dates"
    elif _counts_milliseconds(_log_of(head, parser), time.name, parser.capacity_ah):
        unit, why = "ms", "the pack's capacity shows"
    if unit:
        parser.reader.choice.units["time"] = unit
        parser.tally.note(f"took '{time.name}' for time:{unit}, as {why}")


def _first_rows(
    lines: list[bytes], columns: str | None, needs_load: bool
) -> tuple[Layout | None, list[list[str]]]:
    """The first table's layout and, if its time has no unit, the cells of its rows."""
    probe, layout, rows = FileParser(columns).reader, None, []
    probe.needs_load = needs_load
    for line in lines:
        if probe.read(line) and probe.layout:
            layout = layout or probe.layout
            if layout is not probe.layout or not layout.times.assumed:
                break
            cells = split(line.decode("utf-8-sig", "surrogateescape").strip("{}"), layout.delimiter)
            rows.append(unlabel(cells)[1] if layout.labelled else cells)
    return layout, rows


def _unit_by_dates(numbers: list[str], rows: list[list[str]]) -> str:
    """Maccor, for one, writes minutes under a heading with no unit."""
    for place in (k for k, cell in enumerate(rows[0]) if cell.count(":") > 1):
        calendar = Calendar()
        with suppress(ValueError, IndexError):
            dates_ms = (calendar.read(cells[place]) for cells in rows)
            row, passed_ms = next((pair for pair in enumerate(dates_ms) if pair[1] >= 4000), (0, 0))
            passed = float(numbers[row]) - float(numbers[0])
            for unit in ("ms", "s", "min", "h") if row else ():
                if abs(passed * MILLISECONDS[unit] - passed_ms) <= 1000 + 0.1 * passed_ms:
                    return unit
    return ""


def _are_day_numbers(numbers: list[str], name: str) -> bool:
    """They look like seconds of the day, but their steps are far too fine for that."""
    with suppress(ValueError):
        values = np.array(numbers, float)
        step = np.ptp(values) / max(len(values) - 1, 1)
        digits = max(len(number.partition(".")[2]) for number in numbers)
        fine = step < 0.002 and digits > 3 or step < 0.05 and digits > 7
        return bool(
            DAY_NUMBERS[0] < values[0] < DAY_NUMBERS[1] and (fine or "date" in name.lower())
        )
    return False


def _log_of(head: bytes, parser: FileParser) -> Log:
    probe = FileParser(parser.columns)
    probe.reader.needs_load = parser.reader.needs_load
    table = next(table_blocks([head], probe))
    apply_sign(probe.sign, table)
    return Log("", table[TIME] / 1000, table[VOLTAGE], table[CURRENT])


def _counts_milliseconds(log: Log, name: str, label_ah: float | None) -> bool:
    """Whether a log that was read in seconds is in milliseconds. Raises if it could be either."""
    steps = np.diff(log.time_s)
    if len(log) < _FEWEST_ROWS or np.any(log.time_s % 1) or log.time_s[0] > 1e9:  # or Unix time
        return False
    step = float(np.median(steps))
    drained = np.median(log.voltage_v[-5:]) < 0.88 * np.median(log.voltage_v[:5])
    if step < 10 or (drained and steps.sum() < _SHORTEST_MS):
        return False
    drawn_ah = max((d.charge_ah for d in log.discharges), default=0.0) if log.has_current else 0.0
    if label_ah and drawn_ah / 1000 < _OVER_LABEL * label_ah < drawn_ah:
        return True
    # Slow loggers keep to whole minutes, and fast ones to round numbers of milliseconds.
    odd_step = step >= 100 and (abs(step - 60 * round(step / 60)) > 2 or step > 3602)
    if odd_step or drawn_ah * _resistance_ohm(log) > _MOST_SAG * log.voltage_v.max():
        seconds, millis = (
            hms(float(steps.sum()) * scale) + f" and {drawn_ah * scale:.3g} Ah" * bool(drawn_ah)
            for scale in (1, 1e-3)
        )
        raise EbbError(
            f"'{name}' has no unit, and could be in seconds ({seconds}) or in milliseconds "
            f"({millis}); say which, by --columns with time:ms or time:s"
        )
    return False


def _resistance_ohm(log: Log) -> float:
    """From the large steps of the load; 0 if it has none."""
    rise_a = np.diff(log.current_a)
    large = np.abs(rise_a) > 0.5 * np.abs(log.current_a).max()
    return float(np.median(-np.diff(log.voltage_v)[large] / rise_a[large])) if large.any() else 0.0
