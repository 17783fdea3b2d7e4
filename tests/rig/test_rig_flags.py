"""No flag of the rig or the testbed takes a value that makes no sense."""

import argparse

import pytest

from ebb.cli import main
from ebb.commands.help import Parser
from ebb_hil.commands import rig

# A sound start for each action. Should a flag be let through, `run` is stopped at its first step.
STARTS = {
    "test": ["steady"],
    "pack": ["steady"],
    "testbed": [
        "--instrument",
        "bk-8600",
        "--rehearse",
        "--load",
        "2A",
        "--cutoff",
        "3",
        "--output",
        "new.csv",
    ],
}
NONSENSE = ["-1", "0", "nan", "inf", "1e99", "", "9" * 30]
SENSIBLE = {("--seed", "0"), ("--every", "0"), ("--run-options", "")}
SENSIBLE |= {("--max-temperature", "-1"), ("--max-temperature", "0")}
SENSIBLE |= {("--speed", "1e99"), ("--speed", "9" * 30)}  # as fast as it goes
NAMES = ("FILE", "FOLDER", "DEV", "ELF")  # for which only the empty one is no name


def flags():
    rig.configure(parser := Parser())
    (actions,) = [a for a in parser._actions if isinstance(a, argparse._SubParsersAction)]
    for name in STARTS:
        for action in actions.choices[name]._actions:
            if action.option_strings and action.nargs is None:
                is_name = action.metavar in NAMES or action.dest == "cell"
                yield name, action.option_strings[0], [""] if is_name else NONSENSE


@pytest.mark.parametrize(("action", "flag", "values"), list(flags()), ids=lambda v: str(v)[:20])
def test_nonsense_is_refused_before_anything_starts(
    action, flag, values, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    for step in (
        "rig.command_judge.prepare",
        "rig.command_pack.prepare",
        "rig.testbed.command._connect",
    ):
        monkeypatch.setattr(f"ebb_hil.{step}", lambda *_: pytest.fail(f"it took {words}"))
    starts = [STARTS[action]]
    if action == "testbed":
        starts.append([*STARTS[action], "--cell", "samsung-30q"])
    for start in starts:
        for value in (value for value in values if (flag, value) not in SENSIBLE):
            words = ["rig", action, *start, f"{flag}={value}"]
            try:
                status = main(words)
            except SystemExit as error:
                status = error.code
            assert status == 2 and capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("flag, place", [("--keep", ""), ("--junit", "steady/cell.json")])
def test_no_file_of_the_users_is_replaced(flag, place, tmp_path, capsys):
    (tmp_path / "steady").mkdir()
    (tmp_path / "steady/cell.json").write_text("mine")
    assert main(["rig", "test", "steady", flag, str(tmp_path / place)]) == 2
    assert "name another" in capsys.readouterr().err
    assert (tmp_path / "steady/cell.json").read_text() == "mine"
