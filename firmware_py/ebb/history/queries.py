"""What the history holds, as rows of plain data, oldest first.

Each row has `date_s`, a Unix time, and `estimated`, which is true where no set clock gave it.
"""

import sqlite3
import time
from collections.abc import Callable
from typing import Any

from ebb.history.readings import MERGED, Reading, merged

Row = dict[str, Any]
Query = Callable[[sqlite3.Connection, int, int], list[Row]]
ALL = -1  # as a limit
BEGINNING_S = -(1 << 40)

_DATE = "at_s + offset_s AS date_s, estimated"
# SQLite takes a CROSS JOIN in the order given, so only the rows since :since are read.
_READINGS = (
    "stretches s CROSS JOIN readings "
    "ON at_s BETWEEN max(from_s, :since - offset_s + 1) AND s.until_s"
)
_LEVELS = "min(level) AS lowest_level, max(level) AS highest_level"
_STRETCH_OF = "(SELECT max(from_s) FROM stretches WHERE from_s <= {})"
# A row's time is the end of its span, so one that ends at midnight belongs to the day before.
_LOCAL = "strftime('{}', at_s + offset_s - 1, 'unixepoch', 'localtime')"


def _newest(db: sqlite3.Connection, sql: str, since_s: int, most: int) -> list[Row]:
    """`sql` puts the newest first."""
    rows = db.execute(f"{sql} LIMIT :most", {"since": since_s, "most": most}).fetchall()
    return [dict(row) | {"estimated": bool(row["estimated"])} for row in reversed(rows)]


def _listing(table: str, columns: str) -> Query:
    sql = (
        f"SELECT {_DATE}, {columns} FROM {table} t "
        f"CROSS JOIN stretches ON from_s = {_STRETCH_OF.format('t.at_s')} "
        "WHERE date_s >= :since ORDER BY t.rowid DESC"
    )
    return lambda db, since_s, most: _newest(db, sql, since_s, most)


def _periods(name: str, pattern: str, columns: str) -> Query:
    sql = (
        f"SELECT min(at_s + offset_s) AS date_s, max(estimated) AS estimated, "
        f"{_LOCAL.format(pattern)} AS {name}, {columns} FROM {_READINGS} "
        f"GROUP BY {name} ORDER BY {name} DESC"
    )
    return lambda db, since_s, most: _newest(db, sql, since_s, most)


_DURATION = (
    "t.until_s + (SELECT offset_s FROM stretches WHERE from_s = "
    f"{_STRETCH_OF.format('t.until_s')}) - t.at_s - offset_s AS duration_s"
)
cycles = _listing(
    "cycles",
    f"{_DURATION}, start_level, end_level, out_wh, peak_a, lowest_v, capacity_ah, ending, pack",
)
outages = _listing("outages", f"{_DURATION}, kind")
alarms = _listing("alarms", "alarm, reason, voltage_v, current_a, level, detail")
events = _listing("events", "name, detail")
days = _periods(
    "day",
    "%Y-%m-%d",
    ", ".join(map(merged, ("in_wh", "out_wh", "lowest_v", "peak_a", "capacity_ah")))
    + f", {_LEVELS}",
)
capacity = _periods(
    "month", "%Y-%m", ", ".join(map(merged, ("capacity_ah", "resistance_ratio", "out_wh")))
)


def readings(db: sqlite3.Connection, since_s: int, most: int) -> list[Row]:
    sql = f"SELECT {_DATE}, {', '.join(Reading._fields)} FROM {_READINGS} ORDER BY at_s DESC"
    return _newest(db, sql, since_s, most)


def series(db: sqlite3.Connection, since_s: int, width_s: int) -> list[Row]:
    """The readings, merged to a width that suits a chart."""
    shift_s = time.localtime().tm_gmtoff - 1
    sql = (
        f"SELECT max(at_s + offset_s) AS date_s, max(estimated) AS estimated, {MERGED}, {_LEVELS} "
        f"FROM {_READINGS} GROUP BY (at_s + offset_s + {shift_s}) / {width_s} ORDER BY date_s DESC"
    )
    return _newest(db, sql, since_s, ALL)


def totals(db: sqlite3.Connection, since_s: int) -> Row:
    """Over all that is kept since then. `date_s` and `last_date_s` are None with no reading."""
    found = dict(
        db.execute(
            "SELECT min(at_s + offset_s) AS date_s, max(at_s + offset_s) AS last_date_s, "
            "max(estimated) AS estimated, total(in_wh) AS in_wh, total(out_wh) AS out_wh, "
            f"min(lowest_v) AS lowest_v, max(peak_a) AS peak_a FROM {_READINGS}",
            {"since": since_s},
        ).fetchone()
    )
    for name, table, which in (
        ("cycles", "cycles", "1"),
        ("cut_offs", "cycles", "ending = 'cut-off'"),
        ("alarms", "alarms", "alarm != 'none'"),
        ("supply_outages", "outages", "kind = 'supply'"),
        ("sensor_outages", "outages", "kind = 'sensor'"),
    ):
        found[name] = db.execute(
            f"SELECT count(*) FROM {table} t CROSS JOIN stretches ON from_s = "
            f"{_STRETCH_OF.format('t.at_s')} WHERE {which} AND at_s + offset_s >= ?",
            (since_s,),
        ).fetchone()[0]
    return found
