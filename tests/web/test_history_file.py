"""The history's file through kills, damage, a full disk and a stuck one."""

import random
import resource
import shutil
import signal
import sqlite3
import subprocess
import sys
import threading
import time
from contextlib import closing
from pathlib import Path

import pytest
from web_support import DAY_S, MAY_DAY_S, PATIENCE_S, Kept, is_whole, life, rows

from ebb.history import file, queries, writer
from ebb.history.dates import Moment
from ebb.history.writer import Entry, Session, Writer


def play(path, count=100, date_s=MAY_DAY_S):
    with Kept(path, date_s) as run:
        run.play(life().samples[:count])
    return run


def spoil_the_middle(data):
    return data[:12288] + random.Random(1).randbytes(len(data) - 12288)


@pytest.mark.parametrize(
    "spoil", [spoil_the_middle, lambda data: data[:9000], lambda data: b"my notes\n" * 99]
)
def test_a_damaged_file_is_set_aside_each_time(tmp_path, spoil):
    path = tmp_path / "h"
    play(path)
    for aside in ("h.damaged", "h.damaged.1"):
        damaged = spoil(path.read_bytes())
        path.write_bytes(damaged)
        assert play(path).counts["history_damaged"] == 1
        assert (tmp_path / aside).read_bytes() == damaged
        assert len(rows(path, queries.readings)) >= 99 and is_whole(path)


def test_a_date_of_the_wrong_type_is_damage_too(tmp_path):
    play(tmp_path / "h")
    with closing(sqlite3.connect(tmp_path / "h")) as db, db:
        db.execute("UPDATE stretches SET clock_offset_s = 'x'")
    assert play(tmp_path / "h").counts["history_damaged"] == 1


def test_a_stored_file_of_version_1_opens_whole_and_goes_on(tmp_path):
    path = shutil.copy(Path(__file__).with_name("version_1.history"), tmp_path / "h")
    assert "history_damaged" not in play(path, date_s=MAY_DAY_S + 41 * DAY_S).counts
    assert [row["ending"] for row in rows(path, queries.cycles)] == ["charged", "cut-off", None]
    assert [row["alarm"] for row in rows(path, queries.alarms)] == ["reserve", "empty"]
    first = rows(path, queries.days)[0]
    assert (first["in_wh"], first["out_wh"]) == pytest.approx((5.97, 16.1), abs=0.1)


def test_a_later_version_is_left_alone(tmp_path):
    path = tmp_path / "h"
    play(path)
    with closing(sqlite3.connect(path)) as db:
        assert db.execute("PRAGMA user_version").fetchone() == (1,)
        db.execute("PRAGMA user_version = 2")
    before = path.read_bytes()
    assert play(path).counts["history_ignored"] == 1
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]


def event(number, news=False):
    return Entry(Moment(number, MAY_DAY_S), Session.event, ("mark", str(number)), news)


def marks(path):
    return [int(row["detail"]) for row in rows(path, queries.events)]


def test_nothing_is_lost_to_a_disk_that_is_full_for_a_while(tmp_path):
    keeping = Writer(str(tmp_path / "h"), lambda: False)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    for number in range(9):
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]) if 2 < number < 6 else limits)
        try:
            keeping.add(event(number))
            keeping.save()
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    keeping.close()
    assert {name for name, _ in keeping.problems} == {"history_failed"}
    assert marks(tmp_path / "h") == list(range(9))


def test_news_is_saved_at_once_but_a_flood_of_it_is_not(tmp_path):
    keeping, saved = Writer(str(tmp_path / "h"), lambda: False), []
    for number in range(302):
        keeping.add(event(number, news=True))
        keeping.save_if_due()
        saved += [len(marks(tmp_path / "h"))] if number in (5, 299) else []
    keeping.close()
    assert saved == [6, 11] and len(marks(tmp_path / "h")) == 302


def test_only_the_newest_rows_are_kept_past_a_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "LIMITS", [("events", "1", 3)])
    keeping = Writer(str(tmp_path / "h"), lambda: False)
    for number in range(9):
        keeping.add(event(number))
    keeping.close()
    assert marks(tmp_path / "h") == [6, 7, 8]


def test_a_stuck_disk_holds_up_no_sample_and_loses_no_energy(tmp_path):
    freed, samples = (
        threading.Event(),
        [(10000 * k, 3.8 - k / 1e4, 0.1, 20, None) for k in range(2500)],
    )
    with Kept(tmp_path / "h") as run:
        run.keeper.ask(lambda _: freed.wait(PATIENCE_S), lambda _: freed.wait(PATIENCE_S))
        run.play(samples)
        assert run.loop.samples == len(samples) and not freed.is_set()
        freed.set()
    readings = rows(tmp_path / "h", queries.readings)
    assert len(readings) < 1100
    assert sum(row["out_wh"] for row in readings) == pytest.approx(run.pipeline.energy.out_wh)


SAVING = f"""
import itertools, sys
from ebb.history.dates import Moment
from ebb.history.readings import Reading
from ebb.history.writer import Entry, Session, Writer
keeping = Writer(sys.argv[1], lambda: False)
reading = Reading(10, 4, 4, 1, 1, 20, 0, 1, 0.5, 0.5, 1, 2, 3, 3, 1)
for count in itertools.count(1):
    moment = Moment(count * {DAY_S // 50}, {MAY_DAY_S})
    keeping.add(Entry(moment, Session.reading, (reading, "ok", None)))
    keeping.save()
    print(count, *keeping.problems, flush=True)
"""


def test_a_kill_at_any_moment_loses_nothing_that_was_saved(tmp_path):
    """Each save adds 1 Wh, and most also thin old rows."""
    path, chance, saved = tmp_path / "h", random.Random(3), 0
    for kills in range(1, 6):
        words = [sys.executable, "-c", SAVING, path]
        with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as process:
            lines = [process.stdout.readline() for _ in range(chance.randint(40, 120))]
            time.sleep(chance.uniform(0, 0.01))
            process.send_signal(signal.SIGKILL)
            saved += int([*lines, *process.stdout][-1].split()[0])
        assert all(line.strip().isdecimal() for line in lines)
        with closing(file.open_to_read(str(path))) as db:
            assert saved <= queries.totals(db, 0)["out_wh"] <= saved + kills
    assert is_whole(path)
