"""Puts a run's entries into the history. All of this runs on the history's own thread."""

import os
import sqlite3
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

from ebb.common.files import reason
from ebb.errors import EbbError
from ebb.history import file, readings
from ebb.history.cycles import Cycles
from ebb.history.dates import Dates, Moment

SAVE_EVERY_S = 300
# News is saved at once. To spare the card, a flood of it is not: ten, then one for each half hour.
_EARLY_BURST, _EARLY_REFILL_S = 10, 1800
_MOST_UNSAVED = 4000  # entries, kept while the disk fails
_TIDY_EVERY_S = 3600
# Which rows count against each limit. The newest are kept.
LIMITS = (
    ("cycles", "1", 80000),
    ("alarms", "1", 30000),
    ("events", "1", 10000),
    ("outages", "kind = 'supply'", 40000),
    ("outages", "kind = 'sensor'", 10000),
)
LONGEST_DETAIL = 200  # bytes


def _cut(detail: str) -> str:
    return detail.encode(errors="replace")[:LONGEST_DETAIL].decode(errors="ignore")


class Session:
    """One opening of the file. What it writes is in one transaction, until `save`."""

    def __init__(self, db: sqlite3.Connection, first: Moment) -> None:
        self.db, self.dates, self.cycles = db, Dates(db, first), Cycles(db)
        self.now_s = self.dates.at_s(first)
        self._read_s = self.now_s - 1
        self._tidied_s: int | None = None

    @property
    def date_s(self) -> int:
        return self.now_s + self.dates.offset_s

    def reach(self, moment: Moment) -> None:
        self.dates.follow(moment)
        self.now_s = self.dates.at_s(moment)

    def reading(self, reading: readings.Reading, status: str, pack: str | None) -> None:
        at_s = max(self.now_s, self._read_s + 1)
        reading = reading._replace(span_s=min(reading.span_s, at_s - self._read_s))
        self._read_s = at_s
        self.db.execute(readings.INSERT, (at_s, *reading))
        self.cycles.add(at_s, reading, status, pack)

    def pack_changed(self) -> None:
        self.cycles.end("changed")

    def alarm(self, alarm: str, why: str | None, figures: tuple[Any, ...], detail: str) -> None:
        """The `figures` are the voltage, the current and the level."""
        row = (self.now_s, alarm, why, *figures, _cut(detail))
        self.db.execute("INSERT INTO alarms VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", row)

    def event(self, name: str, detail: str) -> None:
        row = (self.now_s, name, _cut(detail))
        self.db.execute("INSERT INTO events VALUES (NULL, ?, ?, ?)", row)

    def outage(self, kind: str, lost: bool) -> None:
        """The supply or the sensor is lost, or is there. An outage may outlast a restart."""
        newest = "SELECT id FROM outages WHERE kind = :kind ORDER BY id DESC LIMIT 1"
        ongoing = f"id = ({newest}) AND until_s IS NULL"
        self.db.execute(
            "INSERT INTO outages SELECT NULL, :now, NULL, :kind "
            f"WHERE NOT EXISTS (SELECT 1 FROM outages WHERE {ongoing})"
            if lost
            else f"UPDATE outages SET until_s = :now WHERE {ongoing}",
            {"kind": kind, "now": self.now_s},
        )

    def save(self) -> None:
        self.cycles.write()
        if self._tidied_s is None or self.now_s - self._tidied_s >= _TIDY_EVERY_S:
            self._tidied_s = self.now_s
            readings.thin(self.db, self.now_s, self.dates.offset_s)
            for table, which, most in LIMITS:
                self.db.execute(
                    f"DELETE FROM {table} WHERE {which} AND rowid <= (SELECT rowid FROM {table} "
                    f"WHERE {which} ORDER BY rowid DESC LIMIT 1 OFFSET {most})"
                )
        self.db.commit()


class Entry(NamedTuple):
    """A method of Session with its arguments, or None when only time has passed."""

    moment: Moment
    method: Callable[..., None] | None = None
    arguments: tuple[Any, ...] = ()
    news: bool = False


class Writer:
    """Never raises. A failure goes to `problems`, as an event's name and detail.

    Entries are kept until they are saved. After a failure the file is opened again, or set aside
    and begun anew, and they go in once more.
    """

    def __init__(self, path: str, is_synchronized: Callable[[], bool]) -> None:
        self.problems: deque[tuple[str, str]] = deque(maxlen=8)
        self._path, self._is_synchronized = path, is_synchronized
        self._session: Session | None = None
        self._unsaved: deque[Entry] = deque(maxlen=_MOST_UNSAVED)
        self._due_s, self._busy_until_s, self._has_news = 0, 0, False

    def add(self, entry: Entry) -> None:
        self._unsaved.append(entry)
        self._has_news = self._has_news or entry.news
        if self._session:
            try:
                self._apply(self._session, entry)
            except file.FAILURES as error:
                self._fail(error)

    def save_if_due(self) -> None:
        if not self._unsaved:
            return
        now_s = self._unsaved[-1].moment.elapsed_s
        busy_until_s = max(self._busy_until_s, now_s) + _EARLY_REFILL_S
        if now_s >= self._due_s:
            self.save()
        elif self._has_news and busy_until_s <= now_s + _EARLY_BURST * _EARLY_REFILL_S:
            self._busy_until_s = busy_until_s
            self.save()

    def save(self) -> None:
        if not self._unsaved:
            return
        last = self._unsaved[-1].moment
        self._due_s, self._has_news = last.elapsed_s + SAVE_EVERY_S, False
        for _ in range(2):  # the second time, into a new file
            try:
                session = self._session or self._open()
                if not session.dates.clock_set and self._is_synchronized():
                    session.dates.believe(last)
                session.save()
                self._unsaved.clear()
                return
            except file.FAILURES as error:
                if not self._fail(error):
                    return

    def answer(self, query: Callable[[Session], Any]) -> Any:
        """What `query` gives, unsaved rows included, or an EbbError that says why not."""
        if self._session:
            try:
                self._session.cycles.write()
                return query(self._session)
            except file.FAILURES as error:
                self._fail(error)
        return EbbError("the history cannot be read now; the events say why")

    def close(self) -> None:
        self.save()
        if self._session:
            self._session.db.close()
            self._session = None

    def _open(self) -> Session:
        db = file.open_to_write(self._path)
        try:
            try:
                session = Session(db, self._unsaved[0].moment)
            except (TypeError, OverflowError):
                raise file.Damaged("its dates are damaged") from None
            for entry in self._unsaved:
                self._apply(session, entry)
        except BaseException:
            db.close()
            raise
        self._session = session
        return session

    @staticmethod
    def _apply(session: Session, entry: Entry) -> None:
        session.reach(entry.moment)
        if entry.method:
            entry.method(session, *entry.arguments)

    def _fail(self, error: Exception) -> bool:
        """Let go of the file, and say whether another try is worth making at once."""
        if self._session:
            self._session.db.close()
            self._session = None
        if isinstance(error, EbbError):
            self.problems.append(("history_ignored", f"{error}; this run's history is not saved"))
            self._path = file.IN_MEMORY
            return True
        cause = str(error)
        if file.is_damage(error):
            try:
                aside = os.path.basename(file.set_aside(self._path))
                self.problems.append(("history_damaged", f"{cause}; it is kept as {aside}"))
                self._due_s = 0
                return True
            except OSError as refusal:
                cause += f", and it cannot be set aside: {reason(refusal)}"
        self.problems.append(("history_failed", f"{self._path}: {cause}"))
        return False
