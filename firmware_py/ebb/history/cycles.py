"""Cycles, found in the readings.

A cycle here is its discharge: from when the pack begins to work, to the deepest point before it
is charged, changed or cut off. A little charge on the way, as from braking, is part of it.
"""

import sqlite3
from dataclasses import astuple, dataclass

from ebb.history.readings import Reading

# As shares of the pack's energy or charge: the least that is a cycle, and the rise that ends one.
_LEAST, _RISE = 0.02, 0.05
_NOISE = 0.0001  # a sensor's, which must not make a cycle longer
_NOT_WORKING = ("resting", "charging", "empty")
_GAP_S = 30


@dataclass
class _Cycle:
    """A row of the table."""

    at_s: int
    until_s: int
    ending: str | None
    pack: str | None
    start_level: float | None
    end_level: float | None
    end_soc: float | None
    out_wh: float
    peak_a: float
    lowest_v: float
    capacity_ah: float | None


class Cycles:
    """Goes on with the cycle that an earlier run left open, if the charge still agrees with it."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        last = db.execute("SELECT * FROM cycles ORDER BY at_s DESC LIMIT 1").fetchone()
        self._open = _Cycle(*last) if last and last["ending"] is None else None
        self._counts, self._changed = self._open is not None, False
        self._net_wh = self._open.out_wh if self._open else 0.0
        self._soc = self._open.end_soc if self._open else None
        self._seen_s: int | None = None

    def add(self, at_s: int, reading: Reading, status: str, pack: str | None) -> None:
        if reading.soc is None or reading.voltage_v is None or reading.capacity_ah is None:
            return
        working = status not in _NOT_WORKING
        unseen = self._seen_s is None or at_s - reading.span_s - self._seen_s > _GAP_S
        jumped = self._soc is not None and reading.soc - self._soc > _RISE
        self._seen_s, self._soc = at_s, reading.soc
        if jumped and (unseen or status == "resting"):
            self.end("changed")
        if self._open is None:
            if not working:
                return
            start_s = at_s - reading.span_s + 1
            self._open = _Cycle(
                start_s, at_s, None, pack, reading.level, None, None, 0.0, 0.0, 1e9, None
            )
            self._net_wh, self._counts = 0.0, False
        cycle, full_wh = self._open, reading.capacity_ah * reading.voltage_v
        self._net_wh += reading.out_wh - reading.in_wh
        if self._net_wh - cycle.out_wh > _NOISE * full_wh and status != "resting":
            cycle.until_s, cycle.out_wh = at_s, self._net_wh
            cycle.end_level, cycle.end_soc = reading.level, reading.soc
            cycle.peak_a = max(cycle.peak_a, reading.peak_a or 0.0)
            cycle.lowest_v = min(cycle.lowest_v, reading.lowest_v or reading.voltage_v)
            cycle.capacity_ah = reading.capacity_ah
            self._counts = self._counts or cycle.out_wh >= _LEAST * full_wh
            self._changed = True
        if status == "empty":
            cycle.end_level = 0.0
            self.end("cut-off")
        elif cycle.out_wh - self._net_wh >= _RISE * full_wh:
            self.end("charged")
        elif not self._counts and self._net_wh <= 0:
            self._open = None

    def end(self, ending: str) -> None:
        if self._open:
            self._open.ending, self._changed = ending, True
            self.write()
            self._open = None

    def write(self) -> None:
        """Bring the open cycle's row up to date."""
        if self._open and self._counts and self._changed:
            row = astuple(self._open)
            self._db.execute(f"INSERT OR REPLACE INTO cycles VALUES (?{', ?' * 10})", row)
            self._changed = False
