"""The check of the measured scores notices what it should, and the scores mean what they say."""

import json
import math

import pytest
from benchmarks.accuracy.baseline import BASELINE, as_text, regressions
from benchmarks.accuracy.situations import Situation

from ebb_hil.plant import constant, write_discharge

LIFE = {"error": 10.0, "interval": 60.0, "cried": 20.0, "warned": 95.0, "told": 100.0}


def worse(before, now):
    return list(regressions(json.loads(as_text({"row": before})), {"row": now}))


@pytest.mark.parametrize(
    ("column", "better", "near", "bad"),
    [
        ("error", 2, 10.4, 10.6),
        ("interval", 20, 62.9, 63.1),
        ("cried", 0, 24, 26),
        ("warned", 100, 91, 89),
        ("error", 2, 10, math.nan),
    ],
)
def test_only_a_score_that_is_clearly_worse_fails(column, better, near, bad):
    assert not worse(LIFE, LIFE | {column: better}) + worse(LIFE, LIFE | {column: near})
    (found,) = worse(LIFE, LIFE | {column: bad})
    assert column in found


def test_a_situation_that_was_right_must_stay_so():
    right, wrong = {"right": True}, {"right": False}
    assert worse(right, wrong) and not worse(wrong, right) + worse(wrong, wrong)


def test_logs_that_have_gone_do_not_pass():
    baseline = json.loads(BASELINE.read_text())
    assert len(list(regressions(baseline, {}))) == len(baseline) > 0


@pytest.mark.parametrize(
    ("check", "cell", "right"),
    [
        ("rows[0]['soc'] > rows[-1]['soc']", "generic-nmc", True),
        ("rows[0]['soc'] < rows[-1]['soc']", "generic-nmc", False),
        ("rows[0]['time_to_full_s'] > 0", "generic-nmc", False),
        ("True", "no-such-cell", False),
    ],
)
def test_a_situation_is_judged_by_the_lines_of_a_replay(tmp_path, check, cell, right):
    write_discharge(tmp_path / "log.csv", constant("9A"))
    arguments = ["--cell", cell, "--capacity", "3"]
    assert Situation(tmp_path / "log.csv", arguments, check).is_right() == right
