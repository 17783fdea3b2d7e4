"""The verdict on one use and on a life, for outcomes that are known beforehand."""

import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from ebb import Cell
from ebb.cli import main
from ebb_hil import plot
from ebb_hil.plant import Pack, cycle, simulate
from ebb_hil.plant.discharge import save_samples
from ebb_hil.plant.flights import flights
from ebb_hil.reporting.health import Health
from ebb_hil.reporting.life import Use
from ebb_hil.reporting.life_page import Life
from ebb_hil.reporting.outcome import outcome_of
from support import ebb, json_lines, log_of

PACK = Pack("nmc", 2, 1, 3.0)
CELL = Cell.load("generic-nmc").resized(capacity_ah=2, cutoff_v=3.0)
LABEL = ["--cell", "generic-nmc", "--capacity", "2", "--cutoff", "3.0"]


def outcome(*spans, reached=True, error_s=0):
    """Of 1000 s with a reserve of 100, an alarm on in each span, and intervals of 20 s each way."""
    reports = [
        SimpleNamespace(
            time_s=t,
            alarm="reserve" if any(on <= t < off for on, off in spans) else "none",
            **{f"rul_p{p}_s": 1000 - t + error_s + d for p, d in (("05", -20), (50, 0), (95, 20))},
        )
        for t in range(0, 1001, 10)
    ]
    return outcome_of(reports, 0, 1000, reached, 100)


@pytest.mark.parametrize(
    ("spans", "reached", "words"),
    [
        ([(890, 2000)], True, "in time, 0:01:50"),
        ([(950, 2000)], True, "LATE, 0:00:50"),
        ([(1000, 2000)], True, "MISSED"),
        ([(800, 900)], True, "MISSED"),
        ([(800, 900), (990, 2000)], True, "LATE, 0:00:10"),
        ([(100, 200), (890, 2000)], True, "EARLY, 0:15:00"),
        ([(0, 2000)], True, "EARLY, 0:16:40"),
        ([], False, "none"),
        ([(980, 2000)], False, "raised, 0:00:20"),
        ([(500, 2000)], False, "EARLY, 0:08:20"),
    ],
)
def test_what_an_alarm_comes_to(spans, reached, words):
    assert outcome(*spans, reached=reached).alarm_words() == words


def test_which_side_the_intervals_missed_on():
    sound, late, early = (outcome(error_s=error_s).accuracy for error_s in (10, 50, -50))
    assert (sound.held, late.late, early.early) == (1, 1, 1)
    assert (late.error, late.width) == pytest.approx((0.05, 0.04))


def test_a_surprise_is_a_bad_verdict_that_names_its_cause():
    log = log_of(simulate(PACK, cycle([(1500, "1A"), (9999, "24A")])))
    verdict = plot(log, cell=CELL, reserve_s=900).verdict
    assert verdict.tone == "bad" and "too late" in verdict.headline
    assert any("--load" in line for line in verdict.advice)


def test_a_pack_is_judged_by_its_last_use_and_only_when_sure():
    def use(number, pack, capacity_ah, sd_ah=0.02, ohm=0.05):
        return Use(number, "", pack, 1, outcome((890, 2000)), Health(2, capacity_ah, sd_ah, ohm))

    uses = [use(1, "a", 1.0), use(2, "b", 2.0), use(3, "a", 1.9), use(4, "b", 1.5)]
    life = Life([*uses, use(5, "c", 1.5, sd_ah=0.2), use(6, "d", 2.0, ohm=0.11)])
    assert list(life.to_retire) == ["b", "d"] and list(life.to_watch) == ["c"]
    assert "75%" in life.to_retire["b"] and "2.2 times" in life.to_retire["d"]
    assert life.verdict().headline.endswith("3 of 6 unnamed flights showed a worn pack.")
    life = Life([replace(one, named=True) for one in life.uses])
    assert life.verdict().headline == "Ebb warned of all 6 cut-offs. 2 packs should be retired."
    failed = Life([uses[1], replace(uses[2], outcome=outcome())]).verdict()
    assert failed.tone == "bad" and "--discharge 3" in " ".join(failed.advice)


def test_the_text_of_a_long_life_keeps_its_troubles():
    health, sound = Health(2, 2, 0.02, None), outcome((890, 2000))
    uses = [Use(k, "", "a", 1, outcome() if k == 50 else sound, health) for k in range(1, 101)]
    page = Life(uses).page("", [], CELL)
    assert {"1", "50", "100"} <= {row[0] for row in page.figures} and "and 80 more" in str(page)
    assert len(page.sections["Each cycle"][-1]) == 101


@pytest.fixture(scope="module")
def hangar(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hangar")
    for seed, (name, health) in enumerate([("blue", 1), ("red", 0.6)]):
        (folder / name).mkdir()
        for k, truth in enumerate(
            flights(replace(PACK, health=health), "3A", 2, seed, steady=True)
        ):
            save_samples(folder / name / f"{name}{k}.csv", truth.samples)
    (folder / "notes.txt").write_text("windy")
    return folder


def report(capsys, *words):
    pytest.importorskip("matplotlib")
    assert main(["report", *map(str, words), *LABEL, "--reserve", "3m"]) == 0
    return capsys.readouterr()


def test_a_folder_gets_the_life_and_its_worn_pack(hangar, tmp_path, capsys):
    out, err = report(capsys, hangar, "--by-pack", "--output", tmp_path / "life.png")
    assert "1 pack should be retired" in out and "Retire red:" in out and "blue" not in out
    assert "left out" in err and "notes.txt" in err
    capacities_ah = [float(ah) for ah in re.findall(r"(?m)^\d +cut-off .*? ([\d.]+) Ah", out)]
    assert capacities_ah[1::2] == pytest.approx([2, 1.2], rel=0.15)


def test_a_life_learns_as_runs_with_a_state_file_do(hangar, tmp_path):
    paths = sorted(hangar.glob("blue/*.csv"))
    flags = "--state", tmp_path / "state", "--every", "20", "--reserve", "3m", "--format", "jsonl"
    lines = [json_lines(ebb("replay", path, *LABEL, *flags).stdout) for path in paths][-1]
    pages = [
        plot(*logs, cell=CELL, every_s=20, reserve_s=180, discharge="last")
        for logs in (paths, paths[1:])
    ]
    medians_s = []
    for page in pages:
        said = {row[0]: row[1:] for row in page.sections["What Ebb reported"][0]}
        (middle,) = [line for line in lines if line["time_s"] == float(said["time_s"][2])]
        medians_s.append(float(said["rul_p50_s"][2]))
    assert medians_s[0] == middle["rul_p50_s"] != medians_s[1]
    assert "learned from the cycle before" in str(pages[0])


def test_the_uses_in_one_log_are_of_one_pack():
    time_s, columns = 0, []
    for health in (1, 0.85, 0.7, 0.6):
        log = log_of(simulate(replace(PACK, health=health), "3A"))
        columns.append([log.time_s + time_s, log.voltage_v, log.current_a])
        time_s += log.time_s[-1] + 7200
    page = plot(*np.hstack(columns), cell=CELL)
    assert [row[0] for row in page.figures[1:]] == ["1", "2", "3", "4"]
    assert any(line.startswith("Retire") for line in page.verdict.advice)


def test_another_vehicles_log_is_left_out_and_named(hangar):
    log = log_of(simulate(PACK, "3A"))
    page = plot(hangar / "blue", (log.time_s, 0.7 * log.voltage_v, log.current_a), cell=CELL)
    assert len(page.figures) == 3 and "not this pack's: log 2." in page.about[-1]
