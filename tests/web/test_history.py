"""What the history keeps of a simulated life, and how `ebb history` shows it."""

import csv
import io
import itertools
import os
import time
from datetime import datetime

import pytest
from web_support import DAY_S, MAY_DAY_S, Kept, life, rows

from ebb import EbbError
from ebb.cli import main
from ebb.history import queries
from ebb.loop.supply import Supply


def energy_wh(samples, sign):
    steps = itertools.pairwise(samples)
    return sum(max(sign * b[1] * b[2], 0) * (b[0] - a[0]) / 3.6e6 for a, b in steps)


@pytest.fixture
def zone():
    before = os.environ.get("TZ")
    os.environ["TZ"] = "IST-5:30"
    time.tzset()
    yield 19800
    os.environ.pop("TZ") if before is None else os.environ.update(TZ=before)
    time.tzset()


@pytest.fixture(scope="module")
def kept(tmp_path_factory):
    path = tmp_path_factory.mktemp("history") / "state.history"
    with Kept(path, reserve_s=600) as run:
        run.play(life().samples)
        run.pipeline.events.note("load_changed", "=HYPERLINK(1)\x1b[2J")
    return path


def test_the_cycles_are_the_simulated_ones(kept):
    cycles = rows(kept, queries.cycles)
    assert [cycle["ending"] for cycle in cycles] == ["charged", "cut-off"]
    for cycle, use in zip(cycles, life().uses, strict=True):
        samples = life().samples[use.samples.start - 1 : use.samples.stop]
        samples = [sample for sample in samples if sample[1] > 3.0]
        assert cycle["date_s"] - MAY_DAY_S == pytest.approx(use.start_s, abs=45)
        assert cycle["duration_s"] == pytest.approx(samples[-1][0] / 1000 - use.start_s, rel=0.03)
        assert cycle["out_wh"] == pytest.approx(energy_wh(samples, 1), rel=0.03)


def test_each_alarm_is_kept_with_its_cause(kept):
    reserve, *_, empty = rows(kept, queries.alarms)
    assert (reserve["alarm"], empty["alarm"]) == ("reserve", "empty")
    under_ms = next(sample[0] for sample in life().samples if sample[1] <= 3.0)
    assert empty["date_s"] - MAY_DAY_S == pytest.approx(under_ms / 1000, abs=30)
    assert 3.0 < reserve["voltage_v"] < 3.7 and reserve["current_a"] == pytest.approx(3, abs=0.05)
    assert (reserve["reason"], empty["reason"]) == ("time", "cutoff")
    assert reserve["detail"] and reserve["detail"] != empty["detail"]


def test_each_local_day_keeps_its_energy_through_thinning(tmp_path, zone):
    path, samples, midnight_s = tmp_path / "h", life().samples, 1000
    start_s = MAY_DAY_S - zone - midnight_s
    with Kept(path, start_s) as run:
        run.play(samples)
    parts = samples[: midnight_s // 10 + 1], samples[midnight_s // 10 :]
    wanted = [energy_wh(part, sign) for part in parts for sign in (-1, 1)]
    counts = []
    for age_days in (1, 3, 40):
        with Kept(path, start_s + age_days * DAY_S):
            pass
        days = rows(path, queries.days)
        assert [day["day"] for day in days] == ["2026-04-30", "2026-05-01"]
        found = [day[name] for day in days for name in ("in_wh", "out_wh")]
        assert found == pytest.approx(wanted, abs=0.04)
        assert days[1]["lowest_v"] == pytest.approx(min(sample[1] for sample in samples), abs=0.02)
        counts.append(len(rows(path, queries.readings)))
    length_s = life().time_s
    assert counts == pytest.approx(
        [length_s / 10, length_s / 300, length_s / 3600], rel=0.02, abs=2
    )


def test_a_cycle_goes_on_across_a_restart_unless_the_pack_is_fuller(tmp_path):
    samples, path, memories = life().samples, tmp_path / "h", []
    for number, part in enumerate((samples[:60], samples[60:170], samples[:60])):
        with Kept(path, MAY_DAY_S + number * 3600) as run:
            if number == 1:
                run.pipeline.prognoser.restore(memories[0])
            run.play([(sample[0] - part[0][0], *sample[1:]) for sample in part])
            memories.append(run.pipeline.prognoser.memory())
    first, second = rows(path, queries.cycles)
    assert (first["ending"], second["ending"]) == ("changed", None)
    assert first["out_wh"] == pytest.approx(energy_wh(samples[:170], 1), rel=0.03)


def outages(path):
    found = rows(path, queries.outages)
    return [(row["kind"], row["date_s"] - MAY_DAY_S, row["duration_s"]) for row in found]


def test_a_lost_sensor_is_an_outage_and_leaves_a_gap(tmp_path):
    with Kept(tmp_path / "h") as run:
        run.play(life().samples[:10]).idle(200)
        run.play(life().samples[30:40])
    assert outages(tmp_path / "h") == [("sensor", 121, 179)]  # silence takes three periods
    assert max(row["span_s"] for row in rows(tmp_path / "h", queries.readings)) <= 20


def test_an_outage_of_the_supply_outlasts_the_shutdown_that_it_caused(tmp_path):
    with Kept(tmp_path / "h", tasks=[Supply(True)]) as run:
        run.play(life().samples[:60])
    assert outages(tmp_path / "h") == [("supply", pytest.approx(0, abs=60), None)]
    with Kept(tmp_path / "h", MAY_DAY_S + 7200, tasks=[Supply()]) as run:
        run.play([(10000 * k, 3.9 + k / 1e3, -1.5, None, None) for k in range(30)])
    assert outages(tmp_path / "h")[0][2] == pytest.approx(7200, abs=120)


def run_for_a_minute(path, date_s, set_to_s=None, **options):
    with Kept(path, date_s, **options) as run:
        run.play(life().samples[:4])
        run.date_s = set_to_s or date_s
        run.play(life().samples[4:7])
        run.pipeline.events.note("started", "mark")


def starts(path):
    """When each run began, in days from the first of May, and whether that is estimated."""
    dates = [row["date_s"] for row in rows(path, queries.readings)]
    assert dates == sorted(set(dates))
    days, readings = rows(path, queries.days), rows(path, queries.readings)
    assert sum(r["out_wh"] for r in days) == pytest.approx(sum(r["out_wh"] for r in readings))
    marks = [row for row in rows(path, queries.events) if row["detail"] == "mark"]
    return [(round((row["date_s"] - MAY_DAY_S) / DAY_S, 2), row["estimated"]) for row in marks]


def day(number):
    return MAY_DAY_S + number * DAY_S


def test_a_board_with_no_clock_keeps_the_order(tmp_path):
    for date_s in (day(0), 20, 15, day(-0.01), day(9)):
        run_for_a_minute(tmp_path / "h", date_s)
    assert starts(tmp_path / "h") == [(0, False), (0, True), (0, True), (0, True), (9, False)]


def test_a_clock_that_is_set_late_dates_its_whole_run_and_no_other(tmp_path):
    run_for_a_minute(tmp_path / "h", 20, set_to_s=day(1))
    run_for_a_minute(tmp_path / "h", 20, set_to_s=day(5))
    run_for_a_minute(tmp_path / "h", day(5.01), set_to_s=day(7))  # a clock saved at shutdown
    assert starts(tmp_path / "h") == [(1, False), (5, False), (7, False)]


def test_a_clock_that_was_wrong_does_no_lasting_harm(tmp_path):
    path = tmp_path / "h"
    run_for_a_minute(path, day(0))
    run_for_a_minute(path, day(9000))
    run_for_a_minute(path, day(3), synchronized=True)
    assert starts(path) == [(0, False), (3, True), (3, False)]
    run_for_a_minute(path, day(4), set_to_s=day(-100))
    run_for_a_minute(path, day(-99), set_to_s=day(6))
    assert starts(path) == [(0, False), (3, True), (3, False), (4, True), (6, False)]


def history(capsys, *words, status=0):
    assert main(["history", *map(str, words)]) == status
    printed = capsys.readouterr()
    return printed.err if status else printed.out


def test_the_command_prints_each_table_and_changes_nothing(kept, capsys):
    state, before = kept.with_suffix(""), kept.read_bytes()
    assert "2, of which 1 reached the cut-off" in history(capsys, state)
    assert history(capsys, kept, "cycles").splitlines()[2].endswith("cut-off")
    for topic in ("alarms", "days", "capacity", "readings", "events"):
        text = history(capsys, state, topic)
        assert "2026-0" in text and "\x1b" not in text
    assert history(capsys, state, "outages") == "no outages\n"
    assert history(capsys, state, "cycles", "--since", "2026-05-01T00:40Z").count("\n") == 2
    assert kept.read_bytes() == before and os.listdir(kept.parent) == [kept.name]


def test_csv_has_dates_with_their_zone_and_no_formula(kept, capsys, zone):
    def table(topic):
        return list(csv.DictReader(io.StringIO(history(capsys, kept, topic, "--format", "csv"))))

    readings = table("readings")
    assert datetime.fromisoformat(readings[5]["date"]).timestamp() == int(readings[5]["date_s"])
    assert readings[5]["date"].endswith("+05:30")
    total_wh = sum(float(row["out_wh"]) for row in readings)
    assert total_wh == pytest.approx(energy_wh(life().samples, 1), rel=0.005)
    assert table("events")[-1]["detail"].startswith("'=HYPERLINK")


def test_the_command_says_what_is_wrong(tmp_path, kept, capsys):
    (tmp_path / "state").write_text("{}")
    (tmp_path / "torn.history").write_bytes(kept.read_bytes()[:5000])
    assert "No such file" in history(capsys, tmp_path / "none", status=2)
    assert "no history beside it" in history(capsys, tmp_path / "state", status=2)
    assert "not an ordinary file" in history(capsys, tmp_path, status=2)
    assert "cannot read" in history(capsys, tmp_path / "torn", status=2)
    assert "which table" in history(capsys, kept, "--format", "csv", status=2)
    with pytest.raises(SystemExit):
        main(["history", str(kept), "--since", "2026"])
    assert "neither a date" in capsys.readouterr().err


def test_the_console_sees_what_is_not_saved_yet(tmp_path):
    with Kept(tmp_path / "h") as run:
        run.play(life().samples[:25])
        lines = [line for line in run.keeper.console_lines("cycles") if line]
        assert len(lines) == 2 and lines[1].startswith("2026-0")
        with pytest.raises(EbbError, match="cycles, outages"):
            list(run.keeper.console_lines("bicycles"))
