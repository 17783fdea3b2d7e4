"""The proof's list lets no new alarm through, and the mutants are what they are said to be."""

import pytest
from tools.mutants.changes import all_changes, variants
from tools.proof import reasons
from tools.proof.eva import Alarm

from support import ROOT

LISTED = "# Why.\nf | index_bound | k < 24\ng | initialization | set(a->...)\n"


def test_only_the_listed_function_kind_and_expression_pass():
    known = [Alarm("f", "index_bound", "k < 24"), Alarm("g", "initialization", "set(a->soc)")]
    new = [
        Alarm("f", "index_bound", "k < 240"),
        Alarm("f", "shift", "k < 24"),
        Alarm("g", "index_bound", "k < 24"),
        Alarm("g", "initialization", "set(a->x[k])"),
    ]
    assert reasons.compare(known + new, LISTED) == (new, [])
    assert reasons.compare(known[1:], LISTED) == ([], ["f | index_bound | k < 24"])


def test_every_listed_alarm_needs_a_reason():
    assert reasons.entries(reasons.LIST.read_text())
    with pytest.raises(ValueError, match="no reason"):
        reasons.entries(LISTED + "\nh | shift | n < 32")


def test_each_mutant_is_one_change():
    assert list(variants("    if (a->x < b) {")) == ["    if (a->x >= b) {", "    if (0) {"]
    assert list(variants("    x[0] = v_min(a, b);")) == ["    x[0] = v_max(a, b);", "    ;"]


def test_mutants_come_from_the_default_path_alone():
    changes = all_changes(ROOT)
    assert {"csrc/src/guard.c", "csrc/src/kernels/ecm.h"} <= {change.path for change in changes}
    assert not [c for c in changes if "optional" in c.path or "noise_variance" in c.before]
