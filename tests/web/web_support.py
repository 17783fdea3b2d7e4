"""A loop with a history, on clocks that only move when told, and a client for the page."""

import functools
import http.client
import json
import sqlite3
import sys
from contextlib import closing

from support import ROOT

sys.path += [str(ROOT / "tests" / name) for name in ("host", "pages")]

from host_support import PATIENCE_S, Bench

from ebb.history import file, queries
from ebb.history.dates import RunClock
from ebb.history.keeper import Keeper
from ebb_hil.plant import Pack
from ebb_hil.plant.duty import constant
from ebb_hil.plant.life import Life
from ebb_hil.plant.sensor import Sensor

DAY_S = 86400
MAY_DAY_S = 1777593600  # 2026-05-01 00:00 UTC


@functools.cache
def life():
    """Half a discharge, a charge, a discharge past the cut-off, and a rest."""
    made = Life(Pack(cutoff_v=2.6), Sensor(period_s=10))
    made.work(constant("3A"), for_s=1800)
    made.rest(300)
    made.charge(3.0)
    made.rest(300)
    made.work(constant("3A"))
    made.rest(100)
    return made


class Kept(Bench):
    """The board's clock says `date_s` at the start. Change that to set the clock."""

    def __init__(self, path, date_s=MAY_DAY_S, synchronized=False, tasks=(), **options):
        super().__init__(*tasks, **options)
        self.date_s = date_s
        clock = RunClock(lambda: self.date_s + self.clock.ms / 1000, lambda: self.clock.ms / 1000)
        clock.is_synchronized = lambda: synchronized
        self.keeper = Keeper(self.loop, str(path), clock)
        self.loop.tasks.append(self.keeper)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.keeper.close()


def rows(path, query, since_s=queries.BEGINNING_S):
    with closing(file.open_to_read(str(path))) as db:
        return query(db, since_s, queries.ALL)


def is_whole(path):
    with closing(sqlite3.connect(path)) as db:
        return db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


def fetch(port, path, method="GET", **headers):
    """The status, the headers and the body."""
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=PATIENCE_S)) as link:
        link.request(method, path, headers=headers)
        reply = link.getresponse()
        return reply.status, reply.headers, reply.read()


def fetch_json(port, path):
    return json.loads(fetch(port, path)[2])
