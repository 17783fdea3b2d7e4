"""What 0.1.0 stored opens whole, its values arrive, and the answers are sane.

The predictions themselves may improve, so none is compared with that release's.
"""

import shutil
from itertools import pairwise

import pytest
from compat_support import RELEASE, recorded

from ebb import Cell, Prognoser
from ebb_hil.rig.scenario import load_scenario
from support import ebb, json_lines

FACTS = recorded("facts.json")
LOSSES = ("state_ignored", "state_damaged", "unreadable")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """A copy, because a run may migrate what it opens."""
    shutil.copytree(RELEASE, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def replay(log, *flags):
    done = ebb("replay", log, "--cell", "cell.json", "--format", "jsonl", *flags)
    assert not [loss for loss in LOSSES if loss in done.stderr]
    return json_lines(done.stdout), done.stderr


def assert_sane(rows, cutoff_s):
    """Away from the two ends, each median is within a factor of two of the truth."""
    judged = [row for row in rows if 0.2 < row["time_s"] / cutoff_s < 0.85]
    assert len(judged) >= 5
    for row in judged:
        assert 0 <= row["rul_p05_s"] <= row["rul_p50_s"] <= row["rul_p95_s"]
        assert 0.5 < row["rul_p50_s"] / (cutoff_s - row["time_s"]) < 2


def assert_holds(new, old):
    for name, value in old.items():
        if isinstance(value, dict):
            assert_holds(new[name], value)
        elif name != "version":
            assert new[name] == pytest.approx(value), name


def test_the_cell_file():
    stored, cell = recorded("cell.json"), Cell.load("cell.json")
    assert_holds(cell.to_dict(), stored)
    assert (cell.series, cell.capacity_ah) == (3, stored["capacity_ah"])
    assert cell.cutoff_v == pytest.approx(9.9)
    cell.save("again.json")
    assert_holds(Cell.load("again.json").to_dict(), stored)
    assert_sane(replay("worn.csv", "--every", "30")[0], FACTS["worn_cutoff_s"])


def test_a_memory():
    prognoser = Prognoser("cell.json")
    prognoser.restore(FACTS["memory"])
    assert_holds(prognoser.memory(), FACTS["memory"])


def test_the_state_file(folder):
    memory = recorded("state.json")["content"]["memory"]
    (folder / "rest.csv").write_text("time_s,voltage_v,current_a\n0,10.5,0\n1,10.5,0\n2,10.5,0\n")
    flags = "rest.csv", "--current-sign", "discharge-positive"
    assert replay(*flags)[0][0]["soh"] > memory["capacity_ratio"] + 0.08
    for _ in ("as it was stored", "as this release saved it again"):
        (row, *_), events = replay(*flags, "--state", "state.json")
        assert "state_loaded" in events
        assert row["soh"] == pytest.approx(memory["capacity_ratio"], abs=0.02)
        assert row["resistance_ratio"] == pytest.approx(memory["resistance_ratio"], abs=0.02)
        assert row["soc"] == pytest.approx(memory["soc"], abs=0.05)


@pytest.mark.parametrize("name", ["recording.csv.1", "recording.csv"])
def test_a_recording_gives_its_samples_on_its_schedule(name):
    rows, _ = replay(name)
    times_s, voltages_v = zip(*FACTS[name], strict=True)
    changes = [new for old, new in pairwise(rows) if new["alarm"] != old["alarm"]]
    rows = [row for row in rows if row["time_s"] in times_s or row not in changes]
    assert [row["time_s"] for row in rows] == list(times_s)
    assert [row["voltage_v"] for row in rows] == pytest.approx(voltages_v, abs=0.001)
    assert_sane(rows, FACTS["worn_cutoff_s"])


def test_a_recording_brings_its_health_and_its_changes():
    rows, events = replay("recording.csv")
    assert rows[0]["soh"] < 0.95  # the checkpoint's, since one sample cannot show wear
    assert "load_changed: 60..80W" in events and "alarms_changed" in events
    assert {"reserve", "critical"} <= {row["alarm"] for row in rows}


def test_the_settings_file(folder):
    with open("worn.csv") as log:
        rows = json_lines(ebb("run", "--settings", "settings.conf", stdin=log).stdout)
    assert [row["time_s"] for row in rows[:3]] == [0, 60, 120]
    assert_sane(rows, FACTS["worn_cutoff_s"])
    assert {"reserve", "critical"} <= {row["alarm"] for row in rows}
    assert (folder / "critical").exists() and (folder / "again.csv").stat().st_size > 1000


def test_the_scenario():
    scenario = load_scenario("scenario.toml")
    assert (scenario.seed, scenario.every_s, scenario.reserve_s) == (4, 20, 200)
    assert [fault.kind for fault in scenario.faults] == ["corrupt"]
    assert scenario.limits.error_percent == 30
    assert "pass" in ebb("rig", "test", "scenario.toml").stdout.lower()
