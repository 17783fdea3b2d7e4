"""An update in parts, as a tight schedule takes it."""

import subprocess
from collections import Counter

from board_support import compile_for_test
from tools.evidence import life, workloads

from support import ROOT


def test_parts_give_the_bits_of_a_whole_update_and_are_rarely_needed(tmp_path):
    sources = [ROOT / "tests/boards/parts_probe.c", *ROOT.glob("csrc/src/*.c")]
    probe = compile_for_test(tmp_path / "probe", sources, "-DEBB_WITH_ALL=0", "-DEBB_WITH_VECTOR=0")
    for run in life.life_run(), workloads.faulty_run():
        tape = run.cell.packed.ljust(4096, b"\0") + run.samples
        seen = Counter(subprocess.check_output(probe, input=tape).decode().splitlines())
        assert seen.keys() == {"1 1", "3 1"}
        assert seen["3 1"] < 0.02 * seen["1 1"]
