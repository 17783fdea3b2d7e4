"""Times, quantities and plans as people type them."""

import pytest

from ebb import Cell, EbbError, Load
from ebb.common.figures import parse_duration_s
from ebb.core.load_text import plan_words, read_legs
from ebb.fleet.mission import Mission
from support import parser_of


@pytest.mark.parametrize(
    "text",
    ["5400", "5.4e3", "90 minutes", "90mins", "1.5 Hours", "1h30m", "1 h 29 min 60 s", "1:30:00"],
)
def test_a_duration(text):
    assert parse_duration_s(text) == 5400


@pytest.mark.parametrize("text", ["1h30", "1,5h", "h", "5W", "1h-30m", "1:30m", "x5m", "nan", ""])
def test_a_duration_that_is_not_clear(text):
    with pytest.raises(EbbError, match="is not a duration"):
        parse_duration_s(text)


@pytest.mark.parametrize(
    "text",
    [
        "90W 1m; 60W 7m",
        "90 W for 1 minute and 60 W for 7 minutes",
        "1m at 90W, then 7m at 60W",
        "90W 60s + 0.06kW 6m60s",
        "90w,1m,60w,7m",
    ],
)
def test_the_console_and_a_mission_read_the_same_legs(text):
    legs = [(90, 60), (60, 420)]
    assert read_legs(plan_words(text), "m") == (legs, "W")
    assert list(Mission.of(text).legs) == legs


@pytest.mark.parametrize("text", ["1,200W 1m", "90W 1,5m", "90W 60W", "90W 1m 2m", "90 7m"])
def test_a_plan_that_is_not_clear(text):
    with pytest.raises(EbbError):
        Mission.of(text)


def test_minutes_are_written_alike_everywhere():
    assert Load.parse("2A@5m,1A").text == Load.parse("2A@300s,1A").text
    assert Mission.of("9m 30s").duration_s == 570


def test_flags_take_the_units_on_a_label():
    typed = "--capacity 5000mAh --series 4S --parallel 2p --cutoff 13.2V --soc 80% --temperature 5C"
    bare = "--capacity 5 --series 4 --parallel 2 --cutoff 13.2 --soc 0.8 --temperature 5"
    parser = parser_of("predict")
    assert parser.parse_args(typed.split()) == parser.parse_args(bare.split())


@pytest.mark.parametrize(
    "words",
    [
        "--capacity 74Wh",
        "--cutoff 13,2",
        "--series 4P",
        "--ups-efficiency 85",
        "--ups-watts nan",
        "--shunt 0",
    ],
)
def test_another_unit_or_an_impossible_value_is_refused(words, capsys):
    with pytest.raises(SystemExit):
        parser_of("run").parse_args(words.split())
    assert f"'{words.split()[1]}' is not a" in capsys.readouterr().err


def test_a_saved_cell_is_ascii_so_that_no_code_page_can_change_it(tmp_path):
    Cell(Cell.load("samsung-30q").to_dict() | {"name": "Größe"}).save(tmp_path / "cell.json")
    assert (tmp_path / "cell.json").read_bytes().isascii()
    assert Cell.load(tmp_path / "cell.json").name == "Größe"
