"""A plan counted from now, and the highest load that lasts: from C, and as the console asks."""

import re
import subprocess

import pytest

from ebb import Cell, EbbError, Load, Prognoser
from ebb.core.questions import Search, plan_from_now
from ebb.core.results import STATUSES
from ebb_hil.commands.export import c_header
from support import ROOT

CELL = Cell.load("generic-nmc").resized(series=3, capacity_ah=3)
BAD_LOAD, BAD_VALUE = 5, 6


def at_rest(**options):
    prognoser = Prognoser(CELL, **options)
    prognoser.assume(0.52, 25)
    return prognoser


def highest(prognoser, duration_s, unit):
    search = Search(prognoser, duration_s, unit)
    while not search.done:
        search.weigh(prognoser.start(search.trial()))
    return search


@pytest.fixture(scope="module")
def from_c(tmp_path_factory):
    folder = tmp_path_factory.mktemp("questions")
    section = (ROOT / "docs/c-api.md").read_text().split("## Questions")[1].split("\n## ")[0]
    body = "".join(re.findall(r"```c\n(.*?)```", section, re.DOTALL))
    body += 'printf("manual %.9g %.9g\\n", (double)chance, (double)highest_w);'
    (folder / "manual.h").write_text(f"static void manual(void) {{\n{body}\n}}\n")
    (folder / "cell.h").write_text(c_header(CELL))
    words = ["cc", "-std=c11", "-ffp-contract=off", "-DEBB_WITH_ALL=0", "-DEBB_WITH_VECTOR=0"]
    words += [f"-I{ROOT}/csrc/include", f"-I{folder}", ROOT / "tests/core/questions_probe.c"]
    subprocess.run([*words, *ROOT.glob("csrc/src/*.c"), "-lm", "-o", folder / "probe"], check=True)
    lines = map(str.split, subprocess.check_output([folder / "probe"], text=True).splitlines())
    return {name: list(map(float, figures)) for name, *figures in lines}


def test_the_manuals_examples_agree_with_the_console(from_c):
    prognoser = at_rest()
    chance = prognoser.start(Load.profile([(120, 10), (1020, 4), (1e7, 4800 / 1020)])).chance(1020)
    assert 0.01 < chance < 0.99
    assert from_c["manual"] == pytest.approx([chance, highest(prognoser, 1200, "W").level], 1e-6)


def test_slices_are_kept_to_and_change_nothing(from_c):
    *sliced, most_steps, _ = from_c["sliced"]
    *whole, _, calls = from_c["whole"]
    assert (sliced, most_steps, calls + 1) == (whole, 7, 2 * 12)


def test_a_search_without_an_answer_says_so(from_c):
    assert from_c["unseen"][:3] == [0, -1, STATUSES.index("no_data")]
    assert from_c["for_ever"][:2] == [0, -1]
    assert from_c["no_time"][:2] == [BAD_VALUE, -1]
    assert highest(at_rest(budget_steps=5), 60, "A").status == "over_budget"


def test_a_bad_plan_writes_nothing(from_c):
    assert from_c["refusals"] == [BAD_LOAD] * 4 + [0, 0]
    with pytest.raises(EbbError, match="too many legs"):
        plan_from_now(at_rest(), [(1, 1)] * 65, "A")


@pytest.mark.parametrize("unit", ["A", "W"])
@pytest.mark.parametrize("duration_s", [300, 7200, 200000])
def test_the_highest_load_lasts_and_a_little_more_does_not(unit, duration_s):
    prognoser = at_rest()
    level = highest(prognoser, duration_s, unit).level
    loads = [Load.constant(level * factor, unit=unit) for factor in (1, 1.0034)]
    found_s, more_s = (prognoser.predict(load).rul_p05_s for load in loads)
    assert more_s < duration_s <= found_s


def test_an_empty_pack_lasts_no_time_at_all():
    prognoser = Prognoser(CELL)
    for time_s in range(60):
        prognoser.update(time_s, CELL.cutoff_v - 0.3 - 0.01 * time_s, 2 + 0.01 * (time_s % 2))
    search = highest(prognoser, 0, "A")
    assert (search.level, search.status) == (None, "empty")


@pytest.mark.parametrize("restarts", [False, True])
def test_a_plan_begins_at_the_last_sample_whatever_the_clock_has_done(restarts):
    prognoser = Prognoser(CELL)
    for step in range(120):
        time_s = step if restarts and step >= 60 else 5000 + step
        prognoser.update(time_s, 11.7 - 0.001 * step, 2 + 0.01 * (step % 2))
    assert prognoser.estimate().counters["clock_restart"] == restarts
    plan = plan_from_now(prognoser, [(6, 600), (0, 300), (1, 900)], "A")
    rows = [(time_s + 600, 6), (time_s + 900, 0), (time_s + 1800, 1), (1e7, 2.5)]
    assert prognoser.predict(plan) == prognoser.predict(Load.profile(rows))
