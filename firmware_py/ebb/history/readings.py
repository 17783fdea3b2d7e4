"""Readings and predictions: one row's fields, how rows merge, and their thinning with age."""

import sqlite3
import time
from typing import NamedTuple

FINEST_S = 10
# The width that rows are merged to, and the age at which that happens.
_TIERS = ((300, 2 * 86400), (3600, 35 * 86400))
_BATCH_S = 3600  # thinning waits for this much, so that it rewrites few pages


class Reading(NamedTuple):
    """The `span_s` up to a row's time. Extremes and totals are so named; the rest are means."""

    span_s: int
    voltage_v: float | None
    lowest_v: float | None
    current_a: float | None
    peak_a: float | None
    temperature_c: float | None
    in_wh: float
    out_wh: float
    level: float | None
    soc: float | None
    rul_p05_s: float | None
    rul_p50_s: float | None
    rul_p95_s: float | None
    capacity_ah: float | None
    resistance_ratio: float | None


def merged(name: str) -> str:
    """The SQL that gives this field for a group of rows."""
    how = {"span_s": "sum", "in_wh": "sum", "out_wh": "sum", "lowest_v": "min", "peak_a": "max"}
    if name in how:
        return f"{how[name]}({name}) AS {name}"
    return f"sum({name} * span_s) / sum(span_s * ({name} IS NOT NULL)) AS {name}"


MERGED = ", ".join(map(merged, Reading._fields))
INSERT = f"INSERT INTO readings VALUES (?{', ?' * len(Reading._fields)})"


def thin(db: sqlite3.Connection, now_s: int, offset_s: int) -> None:
    """Merge old rows, within local hours so that each day keeps its own energy."""
    for width_s, age_s in _TIERS:
        date_s = max(now_s + offset_s - age_s, 0)
        shift_s = offset_s + time.localtime(date_s).tm_gmtoff
        until_s = (now_s - age_s + shift_s) // _BATCH_S * _BATCH_S - shift_s
        done = db.execute("SELECT until_s FROM thinned WHERE width_s = ?", (width_s,)).fetchone()
        span = {"after": done[0] if done else -1, "until": until_s}
        if span["until"] <= span["after"]:
            continue
        within = "at_s > :after AND at_s <= :until"
        rows = db.execute(
            f"SELECT max(at_s), {MERGED} FROM stretches CROSS JOIN readings "
            f"ON at_s BETWEEN max(from_s, :after + 1) AND min(until_s, :until) "
            f"GROUP BY (at_s - 1 + offset_s + :zone) / {width_s}",
            span | {"zone": shift_s - offset_s},
        ).fetchall()
        db.execute(f"DELETE FROM readings WHERE {within}", span)
        db.executemany(INSERT, rows)
        db.execute("INSERT OR REPLACE INTO thinned VALUES (?, ?)", (width_s, until_s))
