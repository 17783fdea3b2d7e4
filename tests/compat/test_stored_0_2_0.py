"""What 0.2.0 stored opens whole, its values arrive, and the answers are sane."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest
from stored_support import assert_holds, assert_on_schedule, assert_sane, replay

from ebb import Cell, Prognoser
from ebb.cli import main
from ebb.pipeline import Pipeline
from ebb.state.autosave import Autosave
from ebb.state.store import Store
from support import ROOT

RELEASE = Path(__file__).with_name("0.2.0")
FACTS = json.loads((RELEASE / "facts.json").read_text())
DUMP = """
#include <stdio.h>
#include "cell.h"
int main(void) {
    return fwrite(&cell, sizeof cell, 1, stdout) != 1;
}
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """A copy, because a run may migrate what it opens."""
    shutil.copytree(RELEASE, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("name", ["cell.json", "learned_cell.json"])
def test_a_cell_file(name):
    stored, cell = json.loads(Path(name).read_text()), Cell.load(name)
    assert stored["version"] == 2
    assert_holds(cell.to_dict(), stored)
    cell.save("again.json")
    assert_holds(Cell.load("again.json").to_dict(), stored)
    assert_sane(replay("worn.csv", "--every", "30", cell=name)[0], FACTS["worn_cutoff_s"])


def test_the_learned_bytes():
    prognoser = Prognoser("cell.json")
    prognoser.restore_learned(Path("learned.bin").read_bytes())
    for _ in ("as they were stored", "as this release saved them again"):
        assert_holds(prognoser.learned(), FACTS["learned"])
        curve = prognoser.learned_cell().to_dict()["parameters"]["ocv_v"]
        stored = json.loads(Path("learned_cell.json").read_text())["parameters"]["ocv_v"]
        assert curve == pytest.approx(stored, abs=1e-4)
        prognoser = prognoser.successor()


def test_the_state_with_its_named_packs():
    pipeline = Pipeline(Prognoser("cell.json"))
    Autosave(pipeline, Store("state.json", pipeline.events))
    assert list(pipeline.events.counts) == ["state_loaded"]
    assert_holds(pipeline.prognoser.learned(), FACTS["learned"])
    assert [name for name, _ in pipeline.packs.known] == list(FACTS["packs"])
    assert_holds(dict(pipeline.packs.known), FACTS["packs"])


def test_a_named_pack_flies_on_from_its_own_health(capsys):
    rows, events = replay("worn.csv", "--every", "30", "--state", "state.json", "--pack", "old#3")
    assert "state_loaded" in events and "state_adapted" not in events
    assert rows[0]["soh"] == pytest.approx(FACTS["packs"]["old#3"]["capacity_ratio"], abs=0.02)
    assert_sane(rows, FACTS["worn_cutoff_s"])
    pipeline = Pipeline(Prognoser("cell.json"))
    Autosave(pipeline, Store("state.json", pipeline.events))
    assert pipeline.prognoser.learned()["uses"] == FACTS["learned"]["uses"] + 1
    others = {name: FACTS["packs"][name] for name in ("red", "blue")}
    assert_holds(dict(pipeline.packs.known), others)
    assert main(["learned", "state.json"]) == 0 and "blue" in capsys.readouterr().out


@pytest.mark.parametrize("name", ["recording.csv.1", "recording.csv"])
def test_a_recording_gives_its_samples_on_its_schedule(name):
    rows = replay(name)[0]
    assert_on_schedule(rows, [row for row in FACTS[name] if row[0] % 30 == 0])
    assert_sane(rows, FACTS["worn_cutoff_s"])


def test_a_recording_brings_what_was_learned_and_its_changes():
    first = replay("recording.csv.1")[0][0]
    assert first["soh"] == pytest.approx(FACTS["packs"]["old#3"]["capacity_ratio"], abs=0.02)
    rows, events = replay("recording.csv")
    assert "load_changed: 60..80W" in events and "alarms_changed" in events
    assert {"reserve", "critical"} <= {row["alarm"] for row in rows}


def test_the_exported_header_compiles_to_the_same_cell(folder):
    (folder / "dump.c").write_text(DUMP)
    flags = "-std=c11", "-Wall", "-Wextra", "-Wpedantic", "-Werror", f"-I{ROOT}/csrc/include"
    subprocess.run([os.environ.get("CC", "cc"), *flags, "dump.c", "-o", "dump"], check=True)
    found = subprocess.run([folder / "dump"], capture_output=True, check=True).stdout
    stored = bytes.fromhex(FACTS["cell_bytes"])
    assert found[: len(stored)] == stored and not any(found[len(stored) :])


@pytest.mark.skipif(not shutil.which("cmake"), reason="needs cmake")
def test_the_picos_flash(folder, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "tests/boards")
    from pico_support import PERIOD_MS, Board, steady, typing

    board, slot = Board(folder), Path("pico_slot.bin").read_bytes()
    board.flash.write_bytes(slot + board.flash.read_bytes()[len(slot) :])
    for _ in ("as it was stored", "as this release saved it again"):
        rested = steady(PERIOD_MS, 2000, voltage_v=11, current_a=0)
        run = board.run(rested + typing(2000, "status", "every", "shunt", "save"))
        assert "state_loaded" in run.events and "state_ignored" not in run.events
        assert_holds(run.reports[0], FACTS["pico"], abs=0.02)
        for setting in ("2.2Ah 3S", "10.20V", "0:03:00", "0:00:45"):
            assert setting in run.reply("status")
        assert "7" in run.reply("every") and "2mohm" in run.reply("shunt")
    assert len(board.saves()) == 3
