"""The operator's pages, from a folder of logs to each answer, with their commands as written."""

import re
import shlex
from pathlib import Path

from ebb.cli import main
from support import ROOT, parser_of


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def follow(page, capsys):
    """What each command printed. `make install-check` does the install."""
    printed = {}
    for line in "".join(blocks(page, "sh")).splitlines():
        program, *words = shlex.split(line)
        if program == "ebb" and words[0] == "run":  # there is no autopilot on this port
            parser_of("run").parse_args(words[1:])
        elif program == "ebb":
            assert main(words) == 0, capsys.readouterr()
            printed.setdefault(words[0], []).append(capsys.readouterr().out)
    return printed


def test_the_pages_as_written(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["simulate", "flights"]) == 0
    Path("packs.csv").write_text(*blocks("drones.md", "csv"))
    printed = follow("drones.md", capsys)
    assert "4 new logs" in printed["replay"][0]
    assert re.search(r"\nred +keep +2 ", printed["packs"][0])
    assert "GO: 2 of 2 packs" in printed["check"][0] and "pack red" in printed["check"][1]
    assert re.search(r"use --reserve \w+ --critical \w+", printed["report"][0])
    assert "Choosing the limits" in Path("report.html").read_text()
    assert len(follow("check.md", capsys)["check"]) == 3
    exec(*blocks("check.md", "python"))
    assert capsys.readouterr().out.startswith("True")
    assert "4 learned before" in follow("packs.md", capsys)["replay"][0]
    assert '"red"' in Path("cell.h").read_text() and "blue" not in Path("cell.h").read_text()
