"""From a folder of logs to a register of packs, a go or no go, and firmware."""

import csv
import io
import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest
from host_support import Bench

from ebb import Cell, EbbError, Load, Prognoser
from ebb.cli import main
from ebb.fleet import check, list_packs
from ebb.fleet.ageing import cycles_left
from ebb.fleet.mission import Mission
from ebb.sources.cells import Cells
from ebb.state.autosave import Autosave
from ebb.state.reading import State
from ebb.state.register import Record
from ebb.state.store import Store
from ebb_hil.logs.pack_names import read_names
from ebb_hil.plant import Life, Pack, Sensor, flight, simulate
from ebb_hil.plant.discharge import save_samples
from support import ROOT

LABEL = "--cell generic-lipo --capacity 2.2 --series 3 --cutoff 9.9"
HEALTHS = {"red": 1.0, "blue": 0.9, "old": 0.65}


def fly(name, seed=0, load="70W", soc=1.0):
    pack = Pack("nmc", 2.2, 3, 3.3, health=HEALTHS[name], resistance=0.5, soc=soc)
    return simulate(pack, flight(load, seed), Sensor(period_s=3), seed)


def run(words, status=0):
    assert main(words.split() if isinstance(words, str) else words) == status


@pytest.fixture(scope="module")
def learned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fleet")
    (folder / "logs").mkdir()
    rows = ["log,pack"]
    for number, name in enumerate([*HEALTHS] * 2, 1):
        save_samples(folder / f"logs/f{number}.csv", fly(name, number).samples)
        os.utime(folder / f"logs/f{number}.csv", (0, 1_700_000_000 + 86400 * number))
        rows.append(f"f{number}.csv,{name}")
    (folder / "names.csv").write_text("\n".join(rows))
    run(f"replay {folder}/logs {LABEL} --state {folder}/s --names {folder}/names.csv")
    return folder


@pytest.fixture(autouse=True)
def folder(learned, tmp_path, monkeypatch, capsys):
    shutil.copytree(learned, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    capsys.readouterr()


def packs(state="s"):
    return {one.name: one for one in list_packs(state)}


def cycles_learned(state="s"):
    return State(state).prognoser.learned()["uses"]


def test_the_register_has_each_packs_own_figures():
    found = packs()
    assert [(one.name, one.advice, one.cycles) for one in found.values()] == [
        ("old", "retire", 2),
        ("blue", "keep", 2),
        ("red", "keep", 2),
    ]
    for name, health in HEALTHS.items():
        assert found[name].capacity_ah == pytest.approx(2.2 * health, rel=0.1)
    assert found["red"].last_used.startswith("2023-11-18")
    assert found["red"].capacity_trend is None and found["red"].cycles_left_p50 is None


def test_a_folder_is_learned_from_once_however_its_logs_are_moved(capsys):
    before = Path("s").read_bytes()
    os.rename("logs/f1.csv", "logs/moved.csv")
    run("replay logs --state s --names names.csv")
    run("replay logs/f2.csv --state s")
    out, err = capsys.readouterr()
    assert "0 new logs, and 6 learned before" in out and "left as it was" in err
    assert Path("s").read_bytes() == before
    save_samples("logs/f7.csv", fly("red", 7).samples)
    Path("logs/notes.txt").write_text("windy")
    Path("names.csv").write_text("f7 red\nf1 red\n")
    run("replay logs --state s --names names.csv")
    out, err = capsys.readouterr()
    assert "f7.csv: pack red" in out and "left out" in err
    assert (cycles_learned(), packs()["red"].cycles) == (7, 3)


def test_a_folder_teaches_what_its_logs_do_one_by_one():
    for number, name in enumerate([*HEALTHS] * 2, 1):
        run(f"replay logs/f{number}.csv {LABEL} --state single --pack {name}")
    assert packs("single") == packs()


def test_only_the_new_part_of_a_log_that_has_grown_is_learned():
    life = Life(Pack("nmc", 2.2, 3, 3.3, resistance=0.5), Sensor(period_s=5))
    os.mkdir("one")
    for _ in range(2):
        life.discharge(flight("70W"))
        life.rest(300)
        life.charge(2.2)
        save_samples("one/long.csv", life.samples)
        run(f"replay one {LABEL} --state grown --pack a")
    assert packs("grown")["a"].cycles == 2


@pytest.mark.parametrize(
    "text",
    [
        "\ufeffPack;Log file\r\nRed;F1.CSV\r\n;\r\nblue;logs\\f2.csv\r\n",
        '# today\n"f1"\t"red"\n\nf2\tblue\nf3\t-\n',
        "May\n\ndate,pack,battery volts,log,flight time\n1 May,red,16.8,f1,9\n,blue,,f2,",
        "f1.csv, red,\nf2.csv,   blue,\nf1.csv,red,",
    ],
)
def test_a_list_of_names_as_people_save_it(text):
    Path("logs/list.csv").write_text(text, "utf-16" if "\t" in text else "utf-8")
    run(f"replay logs {LABEL} --state new --names logs/list.csv")
    assert {name: one.cycles for name, one in packs("new").items()} == {"red": 1, "blue": 1}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("f7.csv,red pack", "line 1: a pack's name is one word"),
        ("f7.csv,red\nf7.csv,blue", "line 2: 'f7.csv' is already listed"),
        ("f7.csv,red\nf77.csv,blue", "line 2: there is no log 'f77.csv'"),
        ("f7.csv", "two columns"),
        ("f7.csv,red,5Ah", "two columns"),
        ("f1.csv,red", "2 logs are called"),
        ("log,pack\n", "lists no logs"),
    ],
)
def test_a_bad_list_is_refused_with_the_state_untouched(text, cause, capsys):
    os.mkdir("logs/more")
    for path in ("logs/f7.csv", "logs/more/f1.csv"):
        shutil.copy(ROOT / "tests/compat/0.2.0/worn.csv", path)
    before = Path("s").read_bytes()
    Path("names.csv").write_text(text)
    run("replay logs --state s --names names.csv", 2)
    assert cause in capsys.readouterr().err and Path("s").read_bytes() == before


def test_a_first_row_that_looks_like_headings_is_kept():
    Path("names.csv").write_text("flight_a,pack_a\nflight_b,pack_b")
    logs = ["flight_a.csv", "flight_b.csv"]
    assert list(read_names("names.csv", logs, []).values()) == ["pack_a", "pack_b"]


def test_names_that_come_too_late_are_not_dropped_in_silence(capsys):
    run(f"replay logs {LABEL} --state unnamed")
    run("replay logs --state unnamed --names names.csv")
    assert "6 of those stay unnamed" in capsys.readouterr().err


def test_every_command_takes_the_state_by_its_flag(capsys):
    run("learned s")
    plain = capsys.readouterr().out
    run("learned --state s")
    assert capsys.readouterr().out == plain
    run("history --state s cycles", 2)
    assert "s has no history" in capsys.readouterr().err
    run("predict --state nothing", 2)
    assert "nothing: no such file" in capsys.readouterr().err


def test_a_flight_logs_serial_number_names_its_pack():
    pytest.importorskip("pymavlink")
    from test_autopilot_monitor import tlog
    from test_serial_numbers import PX4, Peer, smart_info

    seconds = [Peer(PX4).battery([12000 - k], 600) + smart_info("4711") for k in range(30)]
    tlog(Path("logs"), seconds)
    run("replay logs --state s")
    assert set(packs()) == {"4711", *HEALTHS}


def test_renaming_and_forgetting_change_nothing_else(capsys):
    before, bytes_before = packs(), Path("s").read_bytes()
    for words in ("--rename red blue", "--rename green white", "--forget green"):
        run(f"packs --state s {words}", 2)
    with pytest.raises(SystemExit):
        main(["packs", "--state", "s", "--rename", "red", "two words"])
    assert Path("s").read_bytes() == bytes_before
    run("packs --state s --rename RED -1")
    run("packs --state s --forget old")
    after = packs()
    assert set(after) == {"-1", "blue"} and cycles_learned() == 6
    assert vars(after["-1"]) == vars(before["red"]) | {"name": "-1"}
    capsys.readouterr()
    run("packs --state s --format csv")
    rows = list(csv.DictReader(io.StringIO(capsys.readouterr().out)))
    assert [row["name"] for row in rows] == ["'-1", "blue"]
    run("packs --state s --format json")
    assert json.loads(capsys.readouterr().out)[1] == vars(after["blue"])


def test_a_running_ebb_counts_a_cycle_once_across_a_restart_and_sees_the_weak_cell(monkeypatch):
    cell = Cell.load("generic-nmc").resized(capacity_ah=3, series=2)
    monkeypatch.setattr("host_support.prognoser", lambda: Prognoser(cell))
    samples = simulate(Pack(series=2), "3A", Sensor(period_s=10)).samples
    samples = [(*sample[:4], sample[1] / 2 - 0.16) for sample in samples[:200]]
    for part in (samples[:100], samples[100:]):
        bench = Bench(every_s=60)
        keeper = Autosave(bench.pipeline, Store("live", bench.pipeline.events), pack="a")
        bench.loop.tasks.append(keeper)
        bench.loop.source.cells = Cells.of([3900, 3580])
        bench.play(part)
        keeper.save()
    (one,) = list_packs("live")
    assert (one.cycles, one.weakest_cell, one.advice) == (1, 2, "watch")
    assert one.weakest_gap_v == pytest.approx(0.16, abs=0.005)


def test_cycles_left_follow_a_steady_fade_and_are_withheld_without_one():
    record = Record()
    for cycle in range(1, 301):
        record.cycles = cycle
        record.measure(5 - 0.002 * cycle + 0.02 * (-1) ** cycle, 0.05, None)
    points = [(point[0], point[1]) for point in record.history]
    assert len(points) <= 48 and (points[0][0], points[-1][0]) == (1, 300)
    low, middle, high = cycles_left(points, 4)
    assert low < 200 < high and middle == pytest.approx(200, rel=0.15)
    assert cycles_left(points[:3], 4) is None
    assert cycles_left([(cycle, 5 + 0.02 * (-1) ** cycle) for cycle in range(60)], 4) is None


@pytest.mark.parametrize("load", ["", "70W "], ids=["usual work", "plan"])
def test_the_verdict_agrees_with_what_each_pack_then_does(load):
    lasts_s = {name: fly(name, 20).cutoff_s for name in HEALTHS}
    needed_s = (lasts_s["old"] + lasts_s["blue"]) / 2 - 90
    found = check("s", f"{load}{needed_s - 60:.0f}s", reserve_s=60)
    assert [(one.pack, one.go) for one in found.packs] == [
        ("red", True),
        ("blue", True),
        ("old", False),
    ]
    for one in found.packs:
        assert one.median_s == pytest.approx(lasts_s[one.pack], rel=0.12)
        assert (one.margin_s > 0) == one.go
        edge = check("s", f"{load}{needed_s + one.margin_s:.0f}s", one.pack)
        assert edge.chance == pytest.approx(0.95, abs=0.015)


def test_the_exit_status_and_the_words(capsys):
    before = Path("s").read_bytes()
    run("check --state s --mission 70W@12m")
    assert "GO: 2 of 3 packs" in (out := capsys.readouterr().out) and "assumed full" in out
    run("check --state s --mission 70W@12m --pack old", 1)
    assert "NO GO" in (out := capsys.readouterr().out) and "retire" in out
    run("check --state s --mission 70W@12m --pack red --soc 0.5 --format json", 1)
    told = json.loads(capsys.readouterr().out)
    assert (told["go"], told["pack"], told["assumed_full"]) == (False, "red", False)
    assert Path("s").read_bytes() == before


@pytest.mark.parametrize("soc", [1.0, 0.8, 0.5])
def test_a_resting_voltage_gives_the_charge(soc):
    truth = fly("red", 21, soc=soc)
    (one,) = check("s", "70W 5m", "red", voltage_v=truth.samples[0][1]).packs
    assert one.median_s == pytest.approx(truth.cutoff_s, abs=120)


def test_a_plan_is_the_same_however_it_is_written():
    files = {
        "lengths": "duration (min),power (W)\n1,90\n7,60\n",
        "ends": "time (s),power (W)\n60,90\n480,60\n",
        "starts": "start time (min),power (W)\n0,90\n1,60\n8,0\n",
    }
    for name, text in files.items():
        Path(name).write_text(text)
    typed = "90W 1m, 60W 7m", "90 w for 60 s then 60 W for 7 min", "90W@1m,60W@7:00"
    for plan in (*files, *typed, Path("ends"), Load.profile([(60, 90), (480, 60)], "W")):
        mission = Mission.of(plan)
        assert (mission.legs, mission.unit) == (((90, 60), (60, 420)), "W")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["9"], "needs a unit"),
        (["0m"], "from a second to a week"),
        (["70W"], "and then a time"),
        (["70W 2m, 5A 1m"], "all in A or all in W"),
        (["60..70W 2m"], "one load"),
        (["0W 5m"], "draws nothing"),
        (["survey.csv"], "no file 'survey.csv'"),
        (["names.csv"], "names.csv"),
        (["endless"], "never ends"),
        (["5m", "--pack", "green"], "no pack 'green'"),
        (["5m", "--soc", "80"], "such as 0.8"),
        (["5m", "--voltage", "4.1"], "whole pack's voltage"),
        (["5m", "--voltage", "0"], "voltage"),
        (["5m", "--confidence", "95"], "from 0.5 to 0.99"),
    ],
)
def test_a_bad_question_gets_an_error_and_no_verdict(words, cause, capsys):
    Path("endless").write_text("start time (min),power (W)\n0,90\n1,60\n")
    run(["check", "--state", "s", "--mission", *words], 2)
    out, err = capsys.readouterr()
    assert cause in err and not out


def test_a_pack_that_outlasts_the_horizon_may_go():
    assert check("s", "0.001W 1h").go


def test_a_state_of_no_names_or_no_work():
    run(f"replay logs {LABEL} --state unnamed")
    assert [one.pack for one in check("unnamed", "70W 5m").packs] == [None]
    Path("rest.csv").write_text("time_s,voltage_v,current_a\n0,12,0\n1,12,0\n2,12,0\n")
    run(f"replay rest.csv {LABEL} --state idle")
    with pytest.raises(EbbError, match="not learned the usual work"):
        check("idle", 300)


PROGRAM = """
#include <stdio.h>
#include "cell.h"
#include "ebb/prognoser.h"
static ebb_prognoser prognoser;
int main(void) {
    const ebb_filter_config config = {0};
    ebb_cell typical;
    if (ebb_cell_check(&cell) || ebb_prognoser_init(&prognoser, &cell_base, &config, NULL, 0u) ||
        ebb_prognoser_restore_learned(&prognoser, &cell_learned.learned,
                                      sizeof cell_learned.words) ||
        ebb_prognoser_learned_cell(&prognoser, &typical) ||
        ebb_prognoser_restore(&prognoser, &cell_packs[1].memory)) {
        return 1;
    }
    printf("%f %f %f %s", (double)cell.capacity_ah, (double)typical.capacity_ah,
           (double)(cell_base.capacity_ah * cell_packs[1].memory.capacity_ratio),
           cell_packs[1].name);
    return 0;
}
"""


def test_an_exported_state_starts_firmware_from_what_was_learned():
    run("export --state s --output cell.h")
    Path("main.c").write_text(PROGRAM)
    flags = "-std=c11 -Wall -Wextra -Wpedantic -Werror -fno-math-errno -DEBB_WITH_ALL=0"
    flags += " -DEBB_WITH_VECTOR=0 main.c -o main"
    sources = f"-I{ROOT}/csrc/include", *ROOT.glob("csrc/src/*.c")
    subprocess.run([os.environ.get("CC", "cc"), *flags.split(), *sources], check=True)
    *found, name = subprocess.check_output("./main", text=True).split()
    typical_ah = State("s").prognoser.learned()["typical_capacity_ah"]
    wanted = [typical_ah, typical_ah, packs()["old"].capacity_ah]
    assert name == "old" and list(map(float, found)) == pytest.approx(wanted, rel=1e-3)


def test_a_report_takes_its_cell_and_names_from_the_state_and_writes_data(capsys):
    before = Path("s").read_bytes()
    run("report logs --state s --landing 1m --output t.json")
    out = capsys.readouterr().out
    assert "judged by those before it" in out and "1 pack should be retired" in out
    data = json.loads(Path("t.json").read_text())
    assert [row["pack"] for row in data["cycles"]] == [*HEALTHS] * 2
    limits = data["limits"]
    assert f"--reserve {limits['reserve_s'] / 60:g}m" in out or f"{limits['reserve_s']:g}s" in out
    lost = [trade["given_up"] for trade in limits["reserves"]]
    assert lost == sorted(lost) and limits["critical_s"] < limits["reserve_s"]
    save_samples("=new.csv", fly("old", 9).samples)
    Path("names.csv").write_text("=new.csv,old")
    run("report =new.csv --state s --names names.csv --output t.csv")
    assert "starts from the state" in capsys.readouterr().out
    (row,) = csv.DictReader(io.StringIO(Path("t.csv").read_text()))
    assert (row["log"], row["pack"], row["alarm"]) == ("'=new.csv", "old", "in time")
    run("report logs --state s --output logs/f1.csv", 2)
    assert Path("s").read_bytes() == before
