"""What the history holds, as rows of plain data, oldest first.

Each row has `date_s`, a Unix time, and `estimated`, which is true where no set clock gave it.
"""

import sqlite3
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

from ebb.history.dates import OPEN_END_S
from ebb.history.readings import MERGED, Reading, merged

Row = dict[str, Any]
Query = Callable[[sqlite3.Connection, int, int], list[Row]]
ALL = -1  # as a limit
BEGINNING_S = -(1 << 40)

_DATE = "at_s + offset_s AS date_s, estimated"
# SQLite takes a CROSS JOIN in the order given, so only the rows since :since are read.
_READINGS = (
    "stretches CROSS JOIN readings "
    "ON at_s BETWEEN max(from_s, :since - offset_s + 1) AND min(until_s, {} - offset_s)"
)
_SINCE, _WITHIN = _READINGS.format(OPEN_END_S), _READINGS.format(":until")
_LEVELS = "min(level) AS lowest_level, max(level) AS highest_level"
_STRETCH_OF = "(SELECT max(from_s) FROM stretches WHERE from_s <= {})"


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


def _grouped(
    db: sqlite3.Connection, since_s: int, end_of: Callable[[int], int], columns: str
) -> Iterator[Row]:
    """The readings of each period that has any, merged. `end_of` gives the end of a date's period.

    Each is a query of its own, because GROUP BY would sort all the years' rows in memory.
    """
    next_stretch = (
        "SELECT from_s FROM stretches WHERE from_s > :stretch AND from_s + offset_s > :until "
        "ORDER BY from_s LIMIT 1"
    )
    period = {"stretch": BEGINNING_S, "since": since_s}
    while first := db.execute(
        f"SELECT from_s, at_s + offset_s FROM {_SINCE} WHERE from_s >= :stretch "
        "ORDER BY from_s, at_s LIMIT 1",
        period,
    ).fetchone():
        # A row's time is the end of its span, so one at midnight belongs to the day before.
        period |= {"stretch": first[0], "until": end_of(first[1] - 1)}
        row = db.execute(
            f"SELECT max(at_s + offset_s) AS date_s, max(estimated) AS estimated, {columns} "
            f"FROM {_WITHIN} "
            f"WHERE from_s >= :stretch AND from_s < coalesce(({next_stretch}), {OPEN_END_S})",
            period,
        ).fetchone()
        yield dict(row) | {"estimated": bool(row["estimated"])}
        period["since"] = max(period["until"], first[1])


def _day_end_s(date_s: int) -> int:
    year, month, day = time.localtime(date_s)[:3]
    return int(time.mktime((year, month, day + 1, 0, 0, 0, 0, 0, -1)))


def _month_end_s(date_s: int) -> int:
    year, month = time.localtime(date_s)[:2]
    return int(time.mktime((year, month + 1, 1, 0, 0, 0, 0, 0, -1)))


def _periods(name: str, pattern: str, end_of: Callable[[int], int], columns: str) -> Query:
    def query(db: sqlite3.Connection, since_s: int, most: int) -> list[Row]:
        rows = deque(_grouped(db, since_s, end_of, columns), None if most == ALL else most)
        return [{name: time.strftime(pattern, time.localtime(r["date_s"] - 1))} | r for r in rows]

    return query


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
    _day_end_s,
    ", ".join(map(merged, ("in_wh", "out_wh", "lowest_v", "peak_a", "capacity_ah")))
    + f", {_LEVELS}",
)
capacity = _periods(
    "month",
    "%Y-%m",
    _month_end_s,
    ", ".join(map(merged, ("capacity_ah", "resistance_ratio", "out_wh"))),
)


def readings(db: sqlite3.Connection, since_s: int, most: int) -> list[Row]:
    sql = f"SELECT {_DATE}, {', '.join(Reading._fields)} FROM {_SINCE} ORDER BY at_s DESC"
    return _newest(db, sql, since_s, most)


def series(db: sqlite3.Connection, since_s: int, width_s: int) -> list[Row]:
    """The readings, merged to a width that suits a chart."""
    zone_s = time.localtime().tm_gmtoff

    def end_of(date_s: int) -> int:
        return ((date_s + zone_s) // width_s + 1) * width_s - zone_s

    return list(_grouped(db, since_s, end_of, f"{MERGED}, {_LEVELS}"))


def totals(db: sqlite3.Connection, since_s: int) -> Row:
    """Over all that is kept since then. `date_s` and `last_date_s` are None with no reading."""
    found = dict(
        db.execute(
            "SELECT min(at_s + offset_s) AS date_s, max(at_s + offset_s) AS last_date_s, "
            "max(estimated) AS estimated, total(in_wh) AS in_wh, total(out_wh) AS out_wh, "
            f"min(lowest_v) AS lowest_v, max(peak_a) AS peak_a FROM {_SINCE}",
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
