"""The history as text: tables for people, and CSV."""

import sqlite3
import time
from collections.abc import Callable
from datetime import datetime
from typing import Any

from ebb.common.figures import hms
from ebb.common.text import harmless
from ebb.errors import EbbError
from ebb.fleet.tables import as_csv as csv_text
from ebb.history import queries
from ebb.history.queries import Row

SUMMARY = "summary"
_BRIEF_ROWS = 10
_ESTIMATED = "~ marks a date that is estimated, since the clock was not set. The order is right."


def _date(date_s: int) -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(date_s))


def _share(value: float) -> str:
    return f"{value:.0%}"


def _unit(unit: str) -> Callable[[float], str]:
    return lambda value: f"{value:.{2 if abs(value) < 100 else 0}f} {unit}"


def _energy(energy_wh: float) -> str:
    return _unit("kWh")(energy_wh / 1000) if energy_wh >= 10000 else _unit("Wh")(energy_wh)


_V, _A, _AH = _unit("V"), _unit("A"), _unit("Ah")
Column = tuple[str, str, Callable[[Any], str]]  # a heading, a field, and how that is written
_WHEN: Column = ("date", "date_s", _date)
_LASTED: Column = ("lasted", "duration_s", hms)
_IN: Column = ("in", "in_wh", _energy)
_OUT: Column = ("out", "out_wh", _energy)
_CAPACITY: Column = ("capacity", "capacity_ah", _AH)
_STATE: list[Column] = [
    ("voltage", "voltage_v", _V),
    ("current", "current_a", _A),
    ("charge", "level", _share),
]
TOPICS: dict[str, tuple[queries.Query, list[Column]]] = {
    "cycles": (
        queries.cycles,
        [
            _WHEN,
            _LASTED,
            ("from", "start_level", _share),
            ("to", "end_level", _share),
            _OUT,
            _CAPACITY,
            ("then", "ending", str),
            ("pack", "pack", str),
        ],
    ),
    "outages": (queries.outages, [_WHEN, _LASTED, ("lost", "kind", str)]),
    "alarms": (queries.alarms, [_WHEN, ("charge", "level", _share), ("alarm", "detail", str)]),
    "days": (
        queries.days,
        [
            ("day", "day", str),
            _IN,
            _OUT,
            ("least charge", "lowest_level", _share),
            ("most", "highest_level", _share),
            ("lowest", "lowest_v", _V),
            ("peak", "peak_a", _A),
        ],
    ),
    "capacity": (
        queries.capacity,
        [("month", "month", str), _CAPACITY, ("resistance", "resistance_ratio", _share), _OUT],
    ),
    "readings": (
        queries.readings,
        [_WHEN, *_STATE, ("time left", "rul_p50_s", hms), ("5% bound", "rul_p05_s", hms)],
    ),
    "events": (queries.events, [_WHEN, ("event", "name", str), ("detail", "detail", str)]),
}


def topic_named(words: str) -> str:
    topic = words.strip().lower() or SUMMARY
    if topic != SUMMARY and topic not in TOPICS:
        raise EbbError(f"the history has {', '.join(TOPICS)}")
    return topic


def table(topic: str, rows: list[Row]) -> list[str]:
    if not rows:
        return [f"no {topic}"]
    columns = [column for column in TOPICS[topic][1] if any(r[column[1]] is not None for r in rows)]
    cells = [[heading for heading, _, _ in columns]]
    for row in rows:
        cells.append(["-" if row[key] is None else harmless(f(row[key])) for _, key, f in columns])
        cells[-1][0] += "~" * row["estimated"]
    widths = [max(map(len, column)) for column in zip(*cells)]
    pads = [str.ljust if written in (str, _date) else str.rjust for _, _, written in columns]
    lines = [
        "  ".join(pad(cell, width) for pad, cell, width in zip(pads, line, widths)).rstrip()
        for line in cells
    ]
    return lines + [_ESTIMATED] * any(row["estimated"] for row in rows)


def summary(db: sqlite3.Connection, since_s: int = queries.BEGINNING_S) -> list[str]:
    found = queries.totals(db, since_s)
    if found["date_s"] is None:
        return ["no readings"]
    months = queries.capacity(db, since_s, queries.ALL)
    ends = months[:1] + months[1:][-1:]
    rows = [
        ("from", _date(found["date_s"]) + "~" * found["estimated"]),
        ("to", _date(found["last_date_s"])),
        ("energy", f"{_energy(found['in_wh'])} in, {_energy(found['out_wh'])} out"),
        ("cycles", f"{found['cycles']}, of which {found['cut_offs']} reached the cut-off"),
        ("alarms", str(found["alarms"])),
        (
            "outages",
            "{supply_outages} of the supply, {sensor_outages} of the sensor".format(**found),
        ),
        ("extremes", f"{_V(found['lowest_v'])}, {_A(found['peak_a'])}"),
        ("capacity", ", ".join(f"{_AH(end['capacity_ah'])} in {end['month']}" for end in ends)),
    ]
    return [f"{name:13}{text}" for name, text in rows] + [_ESTIMATED] * found["estimated"]


def brief(db: sqlite3.Connection, topic: str) -> list[str]:
    """The summary, or a topic's last few rows."""
    if topic == SUMMARY:
        return summary(db)
    return table(topic, TOPICS[topic][0](db, queries.BEGINNING_S, _BRIEF_ROWS))


def as_csv(topic: str, rows: list[Row]) -> list[str]:
    """Every field, after the local date in ISO 8601."""
    columns = ["date", *(rows[0] if rows else [key for _, key, _ in TOPICS[topic][1]])]
    dated = (
        row | {"date": _iso(row["date_s"]), "estimated": int(row["estimated"])} for row in rows
    )
    return csv_text(columns, dated).splitlines()


def _iso(date_s: int) -> str:
    return datetime.fromtimestamp(date_s).astimezone().isoformat()
