"""Order and dates, on a board whose clock may be missing, wrong, or set late.

Rows are timed by the history's own clock, which only moves forward, so their order never depends
on a date. That clock is cut into stretches, and a row's date is its time plus the `offset_s` of
its stretch. Setting the board's clock changes one offset, and no row.
"""

import sqlite3
import sys
import time
from collections.abc import Callable
from typing import NamedTuple

OPEN_END_S = 1 << 62
_EARLIEST_DATE_S = 1735689600  # 2025; a clock that says less has not been set
_SLACK_S = 5  # a smaller disagreement is rounding
_NOTICEABLE_S = 60
_LONG_BREAK_S = 86400
_LONGEST_STEP_S = 600.0
_MOST_DRIFT = 0.05  # of a source's clock
_UNSYNCHRONIZED = 5  # TIME_ERROR, of adjtimex(2)


class Moment(NamedTuple):
    """`elapsed_s` into a run which, by the board's clock as it then stood, began at `began_s`."""

    elapsed_s: int
    began_s: float


def _uptime_s() -> float:
    """Unlike the monotonic clock, Linux's boot time goes on while the machine sleeps."""
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


class RunClock:
    """The time into a run. Samples that come faster than real time carry it along with them."""

    def __init__(
        self, date_s: Callable[[], float] = time.time, uptime_s: Callable[[], float] = _uptime_s
    ) -> None:
        self._date_s, self._uptime_s = date_s, uptime_s
        self._start_s, self._sampled_s = uptime_s(), 0.0

    def count(self, step_s: float) -> None:
        """The source's clock has moved on by this much."""
        self._sampled_s += min(max(step_s, 0.0), _LONGEST_STEP_S)

    def now(self) -> Moment:
        real_s = self._uptime_s() - self._start_s
        elapsed_s = max(real_s, self._sampled_s - _MOST_DRIFT * real_s)
        return Moment(int(elapsed_s), self._date_s() - real_s)

    def is_synchronized(self) -> bool:
        """Does the kernel say that a time server keeps the board's clock?"""
        if sys.platform != "linux":
            return False
        import ctypes

        only_read = ctypes.create_string_buffer(512)
        return 0 <= int(ctypes.CDLL(None).adjtimex(only_read)) < _UNSYNCHRONIZED


def _last_s(db: sqlite3.Connection) -> int | None:
    ends = [
        "SELECT max(from_s) AS at_s FROM stretches",
        "SELECT max(at_s) FROM readings",
        "SELECT max(coalesce(until_s, at_s)) FROM outages",
        "SELECT at_s FROM alarms WHERE id = (SELECT max(id) FROM alarms)",
        "SELECT at_s FROM events WHERE id = (SELECT max(id) FROM events)",
    ]
    found: int | None = db.execute(
        f"SELECT max(at_s) FROM ({' UNION ALL '.join(ends)})"
    ).fetchone()[0]
    return found


class Dates:
    """Places one run after all that the history holds, whatever the board's clock says."""

    def __init__(self, db: sqlite3.Connection, first: Moment) -> None:
        self._db, self._began_s = db, first.began_s
        self.before_s = _last_s(db)
        date_s = round(first.began_s) + first.elapsed_s
        last = db.execute("SELECT * FROM stretches ORDER BY from_s DESC LIMIT 1").fetchone()
        self.offset_s: int = last["clock_offset_s"] if last else 0
        self._first_s = date_s - self.offset_s
        self._earliest_date_s = _EARLIEST_DATE_S
        if self.before_s is not None:
            self._earliest_date_s = max(_EARLIEST_DATE_S, self.before_s + self.offset_s - _SLACK_S)
        self.clock_set = date_s >= self._earliest_date_s
        goes_on = False
        if self.before_s is not None:
            break_s = self._first_s - self.before_s
            if break_s < 1 or not self.clock_set:
                self._first_s, break_s = self.before_s + 1, 1
            # After a long break, the run gets a stretch that can be moved by itself.
            goes_on = last and last["clock_set"] == self.clock_set and break_s < _LONG_BREAK_S
        self._zero_s = self._first_s - first.elapsed_s
        if not goes_on:
            self._write_stretch()

    def at_s(self, moment: Moment) -> int:
        return self._zero_s + moment.elapsed_s

    def follow(self, moment: Moment) -> None:
        """Date the whole run anew if the board's clock has been set, to a date that can be."""
        if abs(moment.began_s - self._began_s) > _SLACK_S:
            self._began_s = moment.began_s
            if moment.began_s + self._first_s - self._zero_s >= self._earliest_date_s:
                self.believe(moment)
            else:
                self.clock_set = False
                self._write_stretch()

    def believe(self, moment: Moment) -> None:
        """The board's clock is right, even if that makes earlier dates wrong."""
        self.offset_s, self.clock_set = round(moment.began_s) - self._zero_s, True
        self._write_stretch()

    def _write_stretch(self) -> None:
        db, first_s, estimated = self._db, self._first_s, not self.clock_set
        db.execute(
            "UPDATE stretches SET until_s = ? WHERE until_s = ?", (self.before_s, OPEN_END_S)
        )
        db.execute(
            "INSERT OR REPLACE INTO stretches VALUES (?, ?, ?, ?, ?, ?)",
            (first_s, OPEN_END_S, self.offset_s, self.clock_set, self.offset_s, estimated),
        )
        self._keep_order()

    def _keep_order(self) -> None:
        """Move back each stretch whose clock had it end after the next began.

        What its clock said is kept, so the move is undone if the later clock was the wrong one.
        """
        next_date_s, moves = 2 * OPEN_END_S, []
        for row in self._db.execute("SELECT * FROM stretches ORDER BY from_s DESC"):
            offset_s = min(row["clock_offset_s"], next_date_s - 1 - row["until_s"])
            if offset_s != row["offset_s"]:
                moved = row["clock_offset_s"] - offset_s > _NOTICEABLE_S
                moves.append((offset_s, moved or not row["clock_set"], row["from_s"]))
            next_date_s = row["from_s"] + offset_s
        self._db.executemany(
            "UPDATE stretches SET offset_s = ?, estimated = ? WHERE from_s = ?", moves
        )
