"""`--help` fits about one screen, and `--help-all` leaves nothing out."""

import re

import pytest

from ebb.cli import COMMANDS, main
from ebb.commands.help import Parser, advanced
from support import parser_of

MOST_LINES = 55
ALL = [*COMMANDS, "rig test", "rig pack", "rig testbed", "rig list", "rig show"]


def shown(capsys, command, flag):
    with pytest.raises(SystemExit) as exit:
        parser_of(command).parse_args([flag])
    assert exit.value.code == 0
    return capsys.readouterr().out


@pytest.mark.parametrize("command", ALL)
def test_help_is_short_and_help_all_is_whole(command, capsys):
    short, whole = shown(capsys, command, "--help"), shown(capsys, command, "--help-all")
    assert short.count("\n") <= MOST_LINES, "mark the rarer flags with `advanced`"
    left_out = 0
    for action in parser_of(command)._actions:
        if action.option_strings and not action.dest.startswith("help"):
            row = re.compile(rf"^  {action.option_strings[0]}\s", re.MULTILINE)
            assert row.search(whole)
            assert row.search(short) or not action.required
            left_out += not row.search(short)
    assert (f"--help-all shows {left_out} more" in short) == (left_out > 0)


def test_run_shows_the_pack_and_not_the_papers_methods(capsys):
    short = shown(capsys, "run", "--help")
    assert all(f"  --{flag} " in short for flag in ("port", "cell", "capacity", "reserve"))
    assert "--particles" not in short and "--slice" not in short


def test_a_marked_flag_or_group_still_parses():
    parser = Parser(prog="x")
    parser.add_argument("--usual")
    advanced(parser.add_argument("--rare"))
    advanced(parser.add_argument_group("more")).add_argument("--rarer")
    assert "--usual" in parser.format_help() and "--rare" not in parser.format_help()
    assert vars(parser.parse_args(["--rarer", "1"])) == {"usual": None, "rare": None, "rarer": "1"}


def test_help_all_is_no_setting(tmp_path, capsys):
    (tmp_path / "ebb.conf").write_text("help-all = yes\n")
    assert main(["run", "--settings", str(tmp_path / "ebb.conf")]) == 2
    assert "no setting 'help-all'" in capsys.readouterr().err
