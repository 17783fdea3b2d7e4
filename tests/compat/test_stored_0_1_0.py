"""What 0.1.0 stored opens whole, its values arrive, and the answers are sane."""

import shutil

import pytest
from compat_support import RELEASE, recorded
from stored_support import assert_holds, assert_on_schedule, assert_sane, replay

from ebb import Cell, Prognoser
from ebb_hil.rig.scenario import load_scenario
from support import ebb, json_lines

FACTS = recorded("facts.json")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """A copy, because a run may migrate what it opens."""
    shutil.copytree(RELEASE, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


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
    assert_on_schedule(rows, FACTS[name])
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
