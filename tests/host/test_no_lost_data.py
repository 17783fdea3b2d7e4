"""No command replaces a file of another kind, shares one, or leaves a state knowing less."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest

from ebb import Prognoser
from ebb.cli import main
from ebb.commands.targets import own_state
from ebb.pipeline import Pipeline
from ebb.state.autosave import Autosave
from ebb.state.recording import Recorder
from ebb.state.store import Store
from support import EBB, ROOT, ebb

CELL = "--cell cell.json"
KINDS = {
    "log": "worn.csv",
    "cell": "learned_cell.json",
    "state": "state.json",
    "header": "cell.h",
    "recording": "recording.csv",
}
WRITERS = {
    "fit worn.csv --cutoff 9.9 --output": ("cell", ""),
    "fit worn.csv --cutoff 9.9 --plot": ("page", ".png"),
    "learned state.json --output": ("cell", ""),
    f"export {CELL} --output": ("header", ""),
    f"report worn.csv {CELL} --output": ("page", ".html"),
    f"replay worn.csv {CELL} --state": ("state", ""),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "tests/compat/0.2.0", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def contents():
    return {path: path.read_bytes() for path in Path().iterdir()}


def known(path="state.json"):
    pipeline = Pipeline(Prognoser("cell.json"))
    Autosave(pipeline, Store(path, pipeline.events))
    return pipeline.prognoser.learned()["uses"], dict(pipeline.packs.known)


@pytest.mark.parametrize("command", WRITERS)
def test_no_command_replaces_a_file_of_another_kind(command, capsys):
    own, ending = WRITERS[command]
    for kind, name in KINDS.items():
        if kind != own:
            shutil.copy(name, "target" + ending)
            before = contents()
            assert main([*command.split(), "target" + ending]) == 2
            assert f"target{ending} exists and is not" in capsys.readouterr().err
            assert contents() == before


@pytest.mark.parametrize("command", [c for c in WRITERS if not c.startswith("fit")])
def test_a_command_replaces_its_own_kind_and_an_empty_file(command):
    name = "target" + WRITERS[command][1]
    Path(name).touch()
    for _ in range(2):
        assert main([*command.split(), name]) == 0
    assert Path(name).stat().st_size > 1000


def test_the_files_beside_a_state_or_a_recording_are_safe_too(capsys):
    shutil.copy("worn.csv", "notes.old")
    assert main(f"replay worn.csv {CELL} --state notes".split()) == 2
    assert "notes.old exists" in capsys.readouterr().err
    shutil.copy("worn.csv", "cycler.3")
    with pytest.raises(ValueError, match="cycler.3 exists and is not a recording"):
        Recorder(Pipeline(Prognoser("cell.json")), "cycler")


@pytest.mark.parametrize("damage", [b"\0" * 4096, b'{"crc', b"rubbish"])
def test_a_damaged_state_still_gives_way_to_the_save_before(damage):
    shutil.copy("state.json", "state.json.old")
    Path("state.json").write_bytes(damage)
    assert main(f"replay worn.csv {CELL} --state state.json".split()) == 0
    assert known()[0] == 5


def test_a_second_writer_of_a_state_is_refused_and_told_of_the_first():
    Path("link.json").symlink_to("state.json")
    before = contents()
    with own_state("state.json"):
        for name in ("state.json", "link.json"):
            told = ebb("replay", "worn.csv", *CELL.split(), "--state", name, status=2).stderr
            assert "is being written by ebb" in told and "(process " in told
        assert main(["learned", "state.json"]) == 0
    assert contents() == before


@pytest.mark.parametrize("flag", ["--state", "--record"])
def test_a_running_ebb_keeps_a_second_from_its_files(flag):
    words = ["run", "--port", "-", *CELL.split(), flag, "shared"]
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "stdout": subprocess.DEVNULL}
    with subprocess.Popen([*EBB, *words], **pipes) as first:
        assert any(b"started" in line for line in first.stderr)
        told = ebb(*words, status=2, input="").stderr
        assert f"being written by ebb run (process {first.pid})" in told
        first.communicate(Path("worn.csv").read_bytes())
    assert first.returncode == 0 and Path("shared").exists() and not list(Path().glob(".*.lock"))


def test_the_lock_of_a_writer_that_died_holds_no_one_up():
    Path(".state.json.lock").write_text("ebb run (process 1)")
    assert main(f"replay worn.csv {CELL} --state state.json".split()) == 0


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_a_recording_adds_to_a_state_and_takes_nothing_away(release):
    for name in ("green", "white"):
        Path(f"{name}.csv").write_text(Path("worn.csv").read_text() + "\n" * len(name + release))
        main(f"replay {name}.csv {CELL} --state state.json --pack {name}".split())
    uses, packs = known()
    recording = ROOT / "tests/compat" / release / "recording.csv.1"
    assert main(["replay", str(recording), *CELL.split(), "--state", "state.json"]) == 0
    uses_after, packs_after = known()
    assert uses_after == uses + 1 == 7 and packs_after.keys() == packs.keys()
    changed = [name for name in packs if packs_after[name] != packs[name]]
    assert changed == ["old#3"] * (release == "0.2.0")  # the pack that was recorded


def test_a_recording_starts_a_new_state_with_what_it_brings():
    assert main(f"replay recording.csv {CELL} --state new.json".split()) == 0
    assert known("new.json")[1].keys() == json.loads(Path("facts.json").read_text())["packs"].keys()


@pytest.mark.parametrize(
    "label", ["--capacity 22", "--series 4", "--cell generic-lfp --capacity 2 --series 3"]
)
def test_a_replay_with_the_wrong_label_leaves_the_state_alone(label, capsys):
    before = contents()
    assert main(f"replay worn.csv {CELL} {label} --state state.json".split()) == 2
    assert "does not suit this cell" in capsys.readouterr().err and contents() == before
