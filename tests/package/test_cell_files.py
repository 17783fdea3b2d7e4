"""Cell files, loads and options, as users write and miswrite them."""

import json
from pathlib import Path

import pytest

from ebb import Cell, EbbError, Load, Prognoser
from ebb.core.cell import presets
from support import ebb

STORED = Path(__file__).with_name("cell_version_1.json")


def changed(path, value):
    data = place = json.loads(STORED.read_text())
    *parents, last = path
    for key in parents:
        place = place[key]
    if value is KeyError:
        del place[last]
    else:
        place[last] = value
    return data


def test_a_file_of_the_first_version_opens_whole(tmp_path):
    Cell.load(STORED).save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(STORED.read_text())


@pytest.mark.parametrize("name", presets())
def test_every_preset_gives_about_its_capacity(name):
    prognoser = Prognoser(name)
    prognoser.assume(1)
    hours = prognoser.predict(Load.constant(prognoser.cell.capacity_ah / 2)).rul_p50_s / 3600
    assert hours == pytest.approx(2, rel=0.2)
    assert name.startswith("generic-") or prognoser.cell.to_dict()["credit"]


@pytest.mark.parametrize(
    ("path", "value", "cause"),
    [
        (["format"], "other", "not a cell file"),
        (["version"], 3, "upgrade Ebb"),
        (["version"], KeyError, "'version'"),
        (["model"], "lead-acid", "'model' must be one of"),
        (["model"], ["ecm"], "'model' must be one of"),
        (["name"], 5, "'name' must be text"),
        (["series"], 2.5, "'series' must be a whole number"),
        (["series"], True, "'series' must be a whole number"),
        (["capacity_ah"], "2.9", "'capacity_ah' must be a number"),
        (["capacity_ah"], float("nan"), "'capacity_ah' must be a number"),
        (["capacity"], 2.9, "unknown field 'capacity'"),
        (["cutoff_v"], 12.0, "a full cell has"),
        (["coverage"], [], "'coverage' must be an object"),
        (["coverage", "min_current_a"], 1e6, "is above"),
        (["uncertainty", "bias_sd_v"], KeyError, "'uncertainty.bias_sd_v' is missing"),
        (["parameters", "ocv_v"], [3, 4], "list of 41 numbers"),
        (["parameters", "ocv_v", 7], 1.0, r"ocv_v\[7\]' falls"),
        (["parameters", "slow_ohm", 3], -1, r"'parameters.slow_ohm\[3\]'"),
    ],
)
def test_an_error_names_the_field(path, value, cause):
    with pytest.raises(EbbError, match=cause):
        Cell(changed(path, value))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_by_another_editor_is_the_same_cell(tmp_path, encoding):
    text = json.dumps(changed(["name"], "Zelle für draußen"), indent=1, ensure_ascii=False)
    (tmp_path / "cell.json").write_text(text, encoding, newline="\r\n")
    cell = Cell.load(tmp_path / "cell.json")
    name = "Zelle f\ufffdr drau\ufffden" if encoding == "cp1252" else "Zelle für draußen"
    assert (cell.packed, cell.name) == (Cell.load(STORED).packed, name)


@pytest.mark.parametrize("text", ["", "time,volts\n1,2", '{"format": "ebb-cell",', "[" * 100_000])
def test_what_is_not_json_is_refused(tmp_path, text):
    (tmp_path / "cell.json").write_text(text)
    with pytest.raises(EbbError, match="not a cell file"):
        Cell.load(tmp_path / "cell.json")


@pytest.mark.parametrize(
    ("text", "load"),
    [
        ("2A", Load.constant(2)),
        (" 500 mA", Load.constant(0.5)),
        ("1.5kW", Load.constant(1500, unit="W")),
        ("0.75..2A", Load.constant(0.75, 2)),
        ("750mA..2a", Load.constant(0.75, 2)),
    ],
)
def test_loads_are_read_with_their_units(text, load):
    assert Load.parse(text).packed == load.packed


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--load 2A", "--cell is needed"),
        ("--cell nothing --load 2A", "the presets are"),
        ("--cell generic-nmc --load 2A", "needs --capacity"),
        ("--cell samsung-30q --series 4 --cutoff 3 --load 2A", "did you mean 12"),
        ("--cell samsung-30q --cutoff 12 --load 2A", "a full cell has"),
        ("--cell samsung-30q --load 2", "needs one unit"),
        ("--cell samsung-30q --load 2..1A", "low to high"),
        ("--cell samsung-30q --load nanA", "must be a number"),
        ("--cell samsung-30q --load plan.csv", "nor is there a file"),
        ("--cell samsung-30q --load 2A --soc 80", "from 0 to 1"),
        ("--cell samsung-30q --load 2A --particles 0", "particles must be"),
    ],
)
def test_a_mistake_on_the_command_line_is_explained(words, cause):
    done = ebb("predict", *words.split(), status=2)
    assert cause in done.stderr and "Traceback" not in done.stderr


def test_a_misspelt_option_is_not_ignored():
    with pytest.raises(EbbError, match="no option 'horizon'"):
        Prognoser("daigle2012", horizon=10)
