"""The loop, console, alarms, outputs, state and recorder under MicroPython, against CPython."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from host_support import MICROPYTHON, prognoser

from boards.board_support import hosted_board
from support import ROOT, ebb

SESSION = Path(__file__).with_name("portable_session.py")


@pytest.mark.skipif(not MICROPYTHON, reason="no micropython")
def test_a_session_prints_the_same_and_leaves_files_that_cpython_reads(tmp_path):
    ours, theirs = tmp_path / "cpython", tmp_path / "micropython"
    for folder in (ours, theirs):
        folder.mkdir()
        prognoser().cell.save(folder / "cell.json")
    environment = os.environ | {"PYTHONUTF8": "1"}
    expected = subprocess.check_output([sys.executable, SESSION, ours], env=environment).decode()
    environment = {"MICROPYPATH": f"{ROOT}/firmware_py:{ROOT}/boards/micropython"}
    with hosted_board() as device:
        words = [MICROPYTHON, SESSION, theirs, device]
        done = subprocess.run(words, env=environment, capture_output=True, timeout=240)
    assert (done.stderr.decode(), done.stdout.decode()) == ("", expected)
    for sign in ("alarm: reserve", "silence", "spike", "is 95% sure", "% to last", "new_pack"):
        assert sign in expected

    flags = ["--cell", ours / "cell.json", "--format", "jsonl"]
    loaded = ebb("replay", theirs / "record", *flags, "--state", theirs / "state")
    assert "state_loaded" in loaded.stderr
    replayed = ebb("replay", theirs / "record", *flags)
    assert replayed.stdout.splitlines() == [x for x in expected.split("\n") if x.startswith("{")]
