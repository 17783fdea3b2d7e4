"""A C program of release 0.1.0, and a cell.h that it exported, against today's core."""

import os
import subprocess
from pathlib import Path

import pytest

from support import ROOT

PROGRAM = Path(__file__).with_name("c") / "program.c"
FLAGS = "-std=c11 -ffp-contract=off -fno-math-errno -Wall -Wextra -Wpedantic -Wconversion -Werror"


@pytest.mark.parametrize("methods", [0, 1], ids=["default", "all"])
def test_it_compiles_unchanged_and_gets_sane_answers(tmp_path, methods):
    switches = f"-DEBB_WITH_ALL={methods}", "-DEBB_WITH_VECTOR=0", f"-I{ROOT}/csrc/include"
    sources = PROGRAM, *ROOT.glob("csrc/src/*.c")
    compiler, program = os.environ.get("CC", "cc"), tmp_path / "program"
    subprocess.run([compiler, *FLAGS.split(), *switches, *sources, "-o", program], check=True)
    done = subprocess.run([program], capture_output=True, text=True)
    assert (done.stdout, done.returncode) == ("", 0)
