"""Hosts, boards and snapshots whose structs differ, made by editing a copy of the headers."""

import shutil
import subprocess
from contextlib import contextmanager

import pytest
import serial
from board_support import hosted_board
from test_firmware import CELL, SAMPLES, session

from ebb import EbbError, Prognoser
from ebb.core import handshake, wire
from ebb.remote import RemoteCore
from support import ROOT

# ebb_memory is part of the stored ebb_learned, so it grows only with a new version of that.
GROWING = "cell filter_config predictor_config load estimate prediction guess"
GROWN = [(f"}} ebb_{name};", f"uint32_t later[2];}} ebb_{name};") for name in GROWING.split()]
PRINT_HASH = """#include <stdio.h>
#include "ebb/layout.h"
int main(void) { printf("%lu", (unsigned long)ebb_layout_hash()); }"""


def compiled(folder, edits, *words):
    headers = shutil.copytree(ROOT / "csrc/include", folder / "include")
    for old, new in edits:
        (header,) = [path for path in headers.rglob("*.h") if old in path.read_text()]
        header.write_text(header.read_text().replace(old, new))
    flags = "-std=c11", "-ffp-contract=off", "-fno-math-errno", f"-I{headers}"
    subprocess.run(["cc", *flags, *words, "-o", folder / "program"], check=True)
    return folder / "program"


def layout_hash(folder, edits):
    (folder / "main.c").write_text(PRINT_HASH)
    program = compiled(folder, edits, folder / "main.c", ROOT / "csrc/src/layout.c")
    return int(subprocess.check_output([program]))


@pytest.fixture(scope="module")
def grown_firmware(tmp_path_factory):
    sources = [*ROOT.glob("csrc/src/*.c"), *ROOT.glob("boards/stdio/*.c")]
    sources += [ROOT / "boards/firmware/main.c", f"-I{ROOT}/boards/firmware"]
    switches = "-DEBB_WITH_VECTOR=0", "-DSPARE_BYTES=8000"
    return compiled(tmp_path_factory.mktemp("grown"), GROWN, *switches, *sources)


@contextmanager
def connected(firmware=None):
    with hosted_board(firmware) as device, serial.Serial(device, timeout=0.005) as port:
        yield RemoteCore(port)


@pytest.mark.parametrize("edits", [[], GROWN], ids=["as they are", "grown"])
def test_the_host_knows_the_hash_of_the_headers(tmp_path, edits):
    assert layout_hash(tmp_path, edits) == handshake.LAYOUT_HASH


@pytest.mark.parametrize(
    "edit",
    [
        ("float rul_p05_s;\n    float rul_p50_s;", "float rul_p50_s; float rul_p05_s;"),
        ("float rul_p05_s;", "float inserted, rul_p05_s;"),
        ("float rul_p05_s;", "uint32_t rul_p05_s;"),
        ("} ebb_coverage;", "float later;} ebb_coverage;"),
        ("} ebb_load_point;", "float later;} ebb_load_point;"),
    ],
    ids=["swapped", "inserted", "retyped", "grown inside a cell", "grown in an array"],
)
def test_any_other_change_changes_the_hash(tmp_path, edit):
    assert layout_hash(tmp_path, [edit]) != handshake.LAYOUT_HASH


@pytest.mark.parametrize("options", [{}, {"interval": "kde", "stretch": 2}])
def test_a_board_with_longer_structs_answers_alike(grown_firmware, options):
    with connected(grown_firmware) as core:
        seen = session(Prognoser(CELL, core=core, **options))
    assert seen == session(Prognoser(CELL, **options))


def test_a_host_gets_no_more_of_a_struct_than_it_knows(grown_firmware):
    with connected(grown_firmware) as core:
        board = Prognoser(CELL, core=core)
        board.assume(1)
        board.predict("2A")
        for kind, size in {"ESTIMATE": 104, "SAVE": 20, "RESULT": 40}.items():
            stated, last = core._link.ask(kind, size - 4, size)
            assert (wire.parse_integer(stated), len(last)) == (size, 8)


def test_a_board_with_another_layout_is_refused(monkeypatch):
    monkeypatch.setattr(handshake, "LAYOUT_HASH", 1)
    with connected() as core, pytest.raises(EbbError, match="another struct layout.*rebuild"):
        Prognoser(CELL, core=core)


@pytest.mark.parametrize("hello", [[], ["0.1.0"], ["0.1.0", "0.2.0", str(handshake.LAYOUT_HASH)]])
def test_a_board_of_an_earlier_release_is_refused(hello):
    with pytest.raises(EbbError, match="another struct layout"):
        handshake.check_board(hello)


def test_a_snapshot_moves_only_between_cores_of_one_layout(grown_firmware):
    local = Prognoser(CELL)
    local.feed(SAMPLES[0])
    with connected() as core:
        board = Prognoser(CELL, core=core)
        board.resume(local.snapshot())
        assert board.estimate() == local.estimate()
    with connected(grown_firmware) as core:
        board = Prognoser(CELL, core=core)
        with pytest.raises(EbbError, match="another layout; restore a memory"):
            board.resume(local.snapshot())
        # At the right size, the hash alone tells them apart.
        ours, theirs = local._core.snapshot(), core.snapshot()
        assert core.resume(ours[:4] + theirs[4:]) and not core.resume(theirs)
