"""Looks at the start of a file, to settle what a stream has to guess from its first row."""

import numpy as np

from ebb.common.figures import hms
from ebb.errors import EbbError
from ebb.table import CsvParser
from ebb.table.layout import Layout
from ebb_hil.logs.blocks import table_blocks
from ebb_hil.logs.log import Log
from ebb_hil.logs.rows import CURRENT, TIME, VOLTAGE
from ebb_hil.logs.signs import apply_sign
from ebb_hil.logs.wishes import Wishes

_LOOK_AHEAD = 500  # lines
_FEWEST_ROWS = 10
_OVER_LABEL = 3  # no discharge draws this many times the capacity on the label
_MOST_SAG = 0.5  # of the voltage: no pack loses this much under a load of 1C


def look_ahead(head: bytes, parser: CsvParser, wishes: Wishes) -> None:
    """Tell `parser` what the whole lines in `head` show about its table and its unit of time."""
    lines = head.split(b"\n", _LOOK_AHEAD)[:-1]
    layout = _first_layout(lines, wishes, needs_load=True)
    # If a table with a current starts soon, any table before it is a preamble.
    parser.reader.needs_load = bool(layout and layout.load)
    layout = layout or _first_layout(lines, wishes, needs_load=False)
    if not (layout and layout.times.assumed and layout.times.style == "number"):
        return
    probe = CsvParser(wishes.columns)
    probe.reader.needs_load = parser.reader.needs_load
    for table in table_blocks([head], probe):
        layout = probe.reader.layout
        if not layout or not layout.times.assumed or layout.columns["time"].unit != "s":
            return
        apply_sign(probe.sign, table)
        log = Log("", table[TIME] / 1000, table[VOLTAGE], table[CURRENT])
        name = layout.columns["time"].name
        if _counts_milliseconds(log, name, wishes.capacity_ah):
            parser.reader.choice.units["time"] = "ms"
            parser.tally.note(
                f"took '{name}' for milliseconds: in seconds, the log would draw far more than "
                f"the pack's {wishes.capacity_ah:.3g} Ah"
            )


def _first_layout(lines: list[bytes], wishes: Wishes, needs_load: bool) -> Layout | None:
    probe = CsvParser(wishes.columns).reader
    probe.needs_load = needs_load
    for line in lines:
        probe.read(line)
        if probe.layout:
            break
    return probe.layout


def _counts_milliseconds(log: Log, name: str, label_ah: float | None) -> bool:
    """Whether a log that was read in seconds is in milliseconds. Raises if it could be either."""
    steps = np.diff(log.time_s)
    if len(log) < _FEWEST_ROWS or np.any(log.time_s % 1) or log.time_s[0] > 1e9:  # or Unix time
        return False
    step = float(np.median(steps))
    if step < 10:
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
