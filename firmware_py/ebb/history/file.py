"""The history's file: its tables and version, and how it is opened or set aside.

Every time in the file is on the history's own clock, which never runs backwards. `stretches`
turns those times into dates; dates.py says how.
"""

import itertools
import os
import sqlite3
from urllib.parse import quote

from ebb.errors import EbbError

VERSION = 1
ENDING = ".history"
IN_MEMORY = ":memory:"
_APPLICATION_ID = int.from_bytes(b"Ebbh")

_TABLES = """
CREATE TABLE stretches (
    from_s INTEGER PRIMARY KEY, until_s INTEGER NOT NULL,
    clock_offset_s INTEGER NOT NULL, clock_set INTEGER NOT NULL,
    offset_s INTEGER NOT NULL, estimated INTEGER NOT NULL
);
CREATE TABLE readings (
    at_s INTEGER PRIMARY KEY, span_s INTEGER NOT NULL,
    voltage_v REAL, lowest_v REAL, current_a REAL, peak_a REAL, temperature_c REAL,
    in_wh REAL, out_wh REAL, level REAL, soc REAL, rul_p05_s REAL, rul_p50_s REAL, rul_p95_s REAL,
    capacity_ah REAL, resistance_ratio REAL
);
CREATE TABLE thinned (width_s INTEGER PRIMARY KEY, until_s INTEGER NOT NULL);
CREATE TABLE cycles (
    at_s INTEGER PRIMARY KEY, until_s INTEGER NOT NULL, ending TEXT, pack TEXT,
    start_level REAL, end_level REAL, end_soc REAL, out_wh REAL, peak_a REAL, lowest_v REAL,
    capacity_ah REAL
);
CREATE TABLE outages (
    id INTEGER PRIMARY KEY, at_s INTEGER NOT NULL, until_s INTEGER, kind TEXT NOT NULL
);
CREATE TABLE alarms (
    id INTEGER PRIMARY KEY, at_s INTEGER NOT NULL, alarm TEXT NOT NULL, reason TEXT,
    voltage_v REAL, current_a REAL, level REAL, detail TEXT
);
CREATE TABLE events (
    id INTEGER PRIMARY KEY, at_s INTEGER NOT NULL, name TEXT NOT NULL, detail TEXT
);
"""


# A spoiled byte that SQLite's own check lets through shows as a value of the wrong type or size.
FAILURES = (sqlite3.Error, TypeError, ValueError, OverflowError, OSError)


class Damaged(sqlite3.DatabaseError):
    """The file is no history, or no whole one."""


def is_damage(error: Exception) -> bool:
    """As opposed to a full or failing disk, which leaves the file as good as it was."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return isinstance(error, Damaged) or code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def _is_new(db: sqlite3.Connection, path: str) -> bool:
    owner, version, tables = db.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master) "
        "FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if not (owner or version or tables):
        return True
    if owner != _APPLICATION_ID or version < 1:
        raise Damaged("it is not a history of Ebb's")
    if version > VERSION:
        raise EbbError(f"{path} is of version {version}, and this Ebb reads up to {VERSION}")
    return False


def _create(db: sqlite3.Connection) -> None:
    db.executescript(
        f"BEGIN; {_TABLES} PRAGMA application_id = {_APPLICATION_ID}; "
        f"PRAGMA user_version = {VERSION}; COMMIT"
    )


def _check_whole(db: sqlite3.Connection) -> None:
    model = sqlite3.connect(IN_MEMORY)
    _create(model)
    listing = "SELECT CAST(sql AS BLOB) FROM sqlite_master"
    wanted = set(model.execute(listing))
    model.close()
    found = {tuple(row) for row in db.execute(listing)}
    verdict = db.execute("SELECT CAST(quick_check AS BLOB) FROM pragma_quick_check(1)").fetchone()
    if not wanted <= found or verdict[0] != b"ok":
        raise Damaged("its tables are damaged")


def _connect(name: str, uri: bool = False) -> sqlite3.Connection:
    db = sqlite3.connect(name, uri=uri, timeout=2)
    db.row_factory = sqlite3.Row
    db.text_factory = lambda data: data.decode(errors="replace")
    return db


def open_to_write(path: str) -> sqlite3.Connection:
    """Raises sqlite3.Error, or EbbError for the file of a later release, which is left as it is."""
    db = _connect(path)
    try:
        is_new = _is_new(db, path)
        if not is_new:
            _check_whole(db)
        # A write-ahead log writes each page once for a commit, and readers do not hold it up.
        db.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = -500; "
            "PRAGMA wal_autocheckpoint = 250; PRAGMA journal_size_limit = 1100000; "
            "PRAGMA secure_delete = OFF; PRAGMA temp_store = MEMORY"
        )
        if is_new:
            _create(db)
    except BaseException:
        db.close()
        raise
    return db


def open_to_read(path: str) -> sqlite3.Connection:
    """Safe beside a running Ebb, and in a folder that the reader may not write."""
    # With no log beside it there is no writer, and SQLite need not make one in order to read.
    mode = "mode=ro" if os.path.exists(path + "-wal") else "immutable=1"
    db = _connect(f"file:{quote(os.fsencode(os.path.abspath(path)))}?{mode}", uri=True)
    try:
        if _is_new(db, path):
            raise EbbError(f"{path} holds nothing yet")
    except BaseException:
        db.close()
        raise
    return db


def set_aside(path: str) -> str:
    """Rename a damaged file and its log, to a name that nothing has. Returns that name."""
    names = (f"{path}.damaged" + (f".{k}" if k else "") for k in itertools.count())
    aside = next(name for name in names if not os.path.lexists(name))
    for ending in ("-wal", "-shm", ""):
        if os.path.exists(path + ending):
            os.rename(path + ending, aside + ending)
    return aside
