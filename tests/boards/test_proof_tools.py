"""The proof fails on a fault, and the mutants are what they are said to be."""

import shutil

import pytest
from tools.mutants.changes import all_changes, variants
from tools.proof import eva

from support import ROOT


@pytest.mark.skipif(not shutil.which("frama-c"), reason="needs Frama-C")
def test_the_proof_finds_a_row_that_is_one_too_far(tmp_path):
    core = tmp_path / "csrc"
    shutil.copytree(ROOT / "csrc", core)
    source = core / "src/kernels/ecm.h"
    sound = source.read_text()
    source.write_text(sound.replace("TEMPERATURE_POINTS - 2", "TEMPERATURE_POINTS - 1"))
    assert source.read_text() != sound
    eva.parse(core, tmp_path / "proof")
    alarms = eva.analyse(tmp_path / "proof", "set_up")
    assert {alarm.function for alarm in alarms} == {"ecm_by_temperature"}


def test_each_mutant_is_one_change():
    assert list(variants("    if (a->x < b) {")) == ["    if (a->x >= b) {", "    if (0) {"]
    assert list(variants("    x[0] = v_min(a, b);")) == ["    x[0] = v_max(a, b);", "    ;"]


def test_mutants_come_from_the_default_path_alone():
    changes = all_changes(ROOT)
    assert {"csrc/src/guard/screen.c", "csrc/src/kernels/ecm.h"} <= {
        change.path for change in changes
    }
    assert not [c for c in changes if "optional" in c.path or "noise_variance" in c.before]
