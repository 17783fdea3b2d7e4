"""Load profiles: files of time and current or power, in which a row is the load since the last."""

import sys
from array import array

from ebb.common.extras import require
from ebb.common.text import harmless, read_text
from ebb.core.profile_numbers import without_thousands
from ebb.core.profile_words import ENDLESS_MS, describe, level_words
from ebb.errors import EbbError
from ebb.table.columns import DIVISORS, MILLISECONDS
from ebb.table.headers import Headers
from ebb.table.layout import MAX_TIME_MS, Layout
from ebb.table.rows import RowReader
from ebb.table.tally import Tally

MAX_BYTES = 64 << 20
_TOO_SHORT = "a load profile needs rows at two times or more"
_BULK_ROWS = 1000  # shorter files are read line by line
_TYPED_ROWS = 50  # a plan this short was typed, and not logged
_RISING_ROWS = 10  # more lengths than this do not stand in order by chance
_LENGTH_WORDS = (
    "duration",
    "length",
    "interval",
    "hold",
    "dauer",
    "durée",
    "duración",
    "durata",
    "step",
)


class Profile:
    """A planned load.

    `time_ms` is an array('q') that never falls and has at least two entries. `values` is an
    array('f') in `unit`, "A" or "W", with discharge positive. `notes` are for the user to see,
    and so is `summary`, which says the plan back in words.
    """

    def __init__(
        self, time_ms: "array[int]", values: "array[float]", unit: str, notes: "list[str]"
    ) -> None:
        self.time_ms, self.values, self.unit, self.notes = time_ms, values, unit, notes

    @property
    def summary(self) -> str:
        return describe(self.time_ms, self.values, self.unit)


def read_profile(path: object) -> Profile:
    """Read a load profile, or a measured log to be used as one.

    Battery Data Format's names fix the sign. Under other names, the sign that prevails is taken
    for discharge. A bad row is an error in a plan, and is dropped from a measured log.
    """
    lines = read_text(path, MAX_BYTES, "surrogateescape").rstrip().split("\n")
    name, tally = harmless(str(path)), Tally()
    if measured := _measured(path, lines):
        return measured
    try:
        layout, times, values = _read(
            lines if len(lines) > _BULK_ROWS else without_thousands(lines), tally
        )
        if len(times) < 2 or times[-1] == times[0]:
            raise EbbError(_TOO_SHORT)
    except EbbError as error:
        raise EbbError(f"{name}: {error}") from None
    net = sum(values[k] * (times[k] - times[k - 1]) for k in range(1, len(times)))
    sign = -1 if layout.bdf or net < 0 else 1
    if layout.bdf and net > 0:
        tally.note(
            "this load charges the pack more than it drains it; in Battery Data Format discharge "
            "is negative"
        )
    elif not layout.bdf and min(values) < 0:
        tally.note("took %s values for discharge" % ("negative" if sign < 0 else "positive"))
    signed = array("f", values if sign > 0 else [0.0 - value for value in values])
    unit = "W" if "power" in layout.columns and "voltage" not in layout.columns else "A"
    _check_first_row(times, signed, unit, tally)
    return Profile(array("q", times), signed, unit, [f"{name}: {note}" for note in tally.notes])


def _measured(path: object, lines: "list[str]") -> "Profile | None":
    """The load of a measured log, which the bench's reader knows best. None for a plan."""
    reader = _reader(None, Tally())
    any(reader.read(line) for line in lines[:_TYPED_ROWS])
    layout = reader.layout
    if (layout and layout.width == 2) or sys.implementation.name == "micropython":
        return None
    try:
        log = require("ebb_hil.logs", "bench").read_log(path)
    except EbbError:
        if layout and "voltage" in layout.columns:
            raise
        return None
    if not log.has_current or log.time_s[-1] == log.time_s[0]:
        raise EbbError(f"{log.name}: {_TOO_SHORT}, with a current or a power")
    times = array("q", [round(1000 * time_s) for time_s in log.time_s.tolist()])
    notes = [f"{log.name}: {note}" for note in log.reading.notes]
    return Profile(times, array("f", log.current_a), "A", notes)


def _reader(columns: "str | None", tally: Tally) -> RowReader:
    return RowReader(Headers(columns, tally, plan=True), tally)


def _check_first_row(times: "list[int]", values: "array[float]", unit: str, tally: Tally) -> None:
    """A row is the load up to its time, so a load at time 0 was meant otherwise."""
    typed = len(times) <= _TYPED_ROWS or times[1] - times[0] > 0.01 * (times[-1] - times[0])
    if typed and not 0 < times[0] < ENDLESS_MS and values[0] not in (0, values[1]):
        tally.note(
            f"warning: the first row's {level_words(values[0], unit)} is ignored, since a row "
            "gives the load up to its time. If each load begins at its row's time, head that "
            "column 'start time', with its unit"
        )


def _meaning(layout: Layout) -> str:
    """What a plan's times are: each load's "end", its "start" or its "length"."""
    name = layout.columns["time"].name.lower()
    if "since" in name or "total" in name:
        return "end"
    starts = name.startswith("from") or (
        "from" not in name and ("start" in name or "begin" in name)
    )
    lasts = any(word in name for word in _LENGTH_WORDS) or name.split()[:1] == ["for"]
    return "start" if starts else "length" if lasts and "end" not in name else "end"


def _as_ends(
    meaning: str, times: "list[int]", values: "list[float]", tally: Tally
) -> "tuple[list[int], list[float]]":
    """Rows of starts or lengths, as rows that give the load since the row before."""
    if meaning == "start":
        return times + [times[-1] + ENDLESS_MS], [0.0] + values
    if times == sorted(times) and (times[0] == 0 or len(set(times)) > _RISING_ROWS):
        tally.note("the durations only rise, so took them for the time since the start")
        return times, values
    ends = [0]
    for length_ms in times:
        if length_ms < 0:
            raise EbbError("a duration is negative")
        ends.append(ends[-1] + length_ms)
    if ends[-1] > MAX_TIME_MS:
        raise EbbError("the durations add up to centuries")
    return ends, [0.0] + values


def _read(lines: "list[str]", tally: Tally) -> "tuple[Layout, list[int], list[float]]":
    headed = any(c.isalpha() and c not in "eE" for c in "".join(lines[:20]))
    reader = _reader(None if headed else "time,current", tally)
    times: list[int] = []
    values: list[float] = []
    for number, line in enumerate(lines, 1):
        row, layout = reader.read(line), reader.layout
        if not row or not layout:
            continue
        if times and row[0] < times[-1] and _meaning(layout) != "length":
            raise EbbError(
                f"line {number}: the time goes backwards; if the rows give how long each load "
                "lasts, head that column 'duration', with its unit"
            )
        times.append(row[0])
        values.append(row[2])
        if len(times) == 2 and len(lines) > _BULK_ROWS:
            bulk = _bulk(layout, lines[number:], times[-1])
            if bulk:
                times, values = times + bulk[0], values + bulk[1]
                break
    if not reader.layout:
        header = "'time (s),current (A)' or 'duration (min),power (W)'"
        detail = "" if "--columns" in reader.problem else f" ({reader.problem})"
        raise EbbError(f"found no load profile{detail}; it needs a header such as {header}")
    if not headed and reader.layout.width > 2:
        raise EbbError("it has several columns and no header to say which is the load")
    if tally.dropped:
        raise EbbError("cannot use " + min(tally.examples.values()))
    tally.notes = [note.replace("with --columns", "in the header") for note in tally.notes]
    meaning = _meaning(reader.layout)
    if meaning != "end" and times:
        times, values = _as_ends(meaning, times, values, tally)
    return reader.layout, times, values


def _bulk(
    layout: Layout, lines: "list[str]", last_ms: int
) -> "tuple[list[int], list[float]] | None":
    """The rest of a plain two-column file in one go, or None if any line needs a closer look."""
    time, delimiter = layout.columns["time"], layout.delimiter
    plain = layout.width == 2 and layout.times.style == "number" and layout.numbers.decimal != ","
    if not plain or not layout.load or any(line.count(delimiter) != 1 for line in lines):
        return None
    cells = delimiter.join(lines).split(delimiter)
    scale, divisor = MILLISECONDS[time.unit], DIVISORS.get(layout.load.unit, 1.0)
    try:
        times = [int((float(cell) * scale + 0.5) // 1) for cell in cells[time.index :: 2]]
        values = [float(cell) / divisor for cell in cells[layout.load.index :: 2]]
    except (ValueError, OverflowError):
        return None
    ordered = times == sorted(times) and last_ms <= times[0] and times[-1] <= MAX_TIME_MS
    return (times, values) if ordered and sum(map(abs, values)) < 1e9 else None
