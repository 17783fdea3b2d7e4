"""A script written against 0.1.0 may give every flag, and finds each field where it was."""

import pytest
from compat_support import OUTPUTS, RELEASE, recorded

from support import ebb, parser_of

FLAGS = {}
for _key, _facts in recorded("flags.json").items():
    _command, _name = _key.split(":")
    FLAGS.setdefault(_command, {})[_name] = _facts


def needed(command, beside):
    """The least that the command had to be given."""
    words = []
    for name, facts in FLAGS[command].items():
        if facts["required"] and facts["nargs"] != "*" and name != beside:
            words += [name] * name.startswith("-") + facts["uses"][0]
    if command == "rig testbed" and beside not in ("--port", "--rehearse"):
        words.append("--rehearse")
    return words


@pytest.mark.parametrize("command", FLAGS)
def test_every_flag_takes_its_values_and_keeps_its_default(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "text").touch()  # for --settings
    parser = parser_of(command)
    for name, facts in FLAGS[command].items():
        is_flag = name.startswith("-")
        assert facts["uses"]
        for use in facts["uses"]:
            parser.parse_args([*needed(command, name), *[name] * is_flag, *use])
        if is_flag and facts["default"] != "None":
            assert repr(parser._option_string_actions[name].default) == facts["default"], name


def test_the_commands_without_flags():
    assert ebb("--version").stdout.startswith("ebb ")
    assert "drone" in ebb("rig", "list").stdout


@pytest.mark.parametrize("command", OUTPUTS)
def test_fields_keep_their_order_and_new_ones_follow(command):
    then = recorded("fields.json")[command]
    now = OUTPUTS[command](ebb(*command.split(), cwd=RELEASE).stdout)
    for parent in {name.rpartition(".")[0] for name in then}:
        old, new = ([n for n in names if n.rpartition(".")[0] == parent] for names in (then, now))
        if command.startswith("risk --cell"):  # a Prediction's fields, and then its own
            new = [name for name in new if name in old]
        assert new[: len(old)] == old
