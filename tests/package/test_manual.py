"""The manual's examples run, and its links lead somewhere."""

import os
import re
import subprocess
import sys
import threading

import pytest

from ebb import Estimate, Prediction, Prognoser
from ebb.cli import COMMANDS
from ebb_hil.plant import Pack, Sensor, flight, simulate
from ebb_hil.rig.faults import transmit
from ebb_hil.rig.pack import serving
from support import ROOT, ebb

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def shell(script, folder):
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    options = {"cwd": folder, "env": os.environ | {"PATH": path}, "text": True}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    return subprocess.Popen(["sh", "-ec", script], **options, **pipes)


def test_the_readmes_steps_as_written(tmp_path):
    """A pseudo-terminal stands in for the serial port. `make install-check` does the install."""
    run, *steps = [block for block in blocks("README.md", "sh") if block.startswith("ebb ")]
    samples = simulate(Pack("nmc", 5, 4, 3.3), flight("150W"), Sensor(period_s=2)).samples
    with (
        serving(transmit(samples, line="csv"), 0) as (port, _),
        shell("exec " + run.replace("/dev/ttyUSB0", port), tmp_path) as running,
    ):
        deadline = threading.Timer(300, running.kill)
        deadline.start()
        alarmed = any("RESERVE" in line for line in running.stdout)
        running.terminate()
        running.communicate()
        deadline.cancel()
    assert alarmed and (tmp_path / "state.json").exists()
    printed = []
    for step in steps:
        with shell(step, tmp_path) as running:
            printed.append(running.communicate()[0])
        assert running.returncode == 0, printed[-1]
    assert printed[0].count("state_loaded") == 2 and "What to do next" in printed[1]
    for name in ("trial.json", "report.html", "pack.json", "flight3.html", "cell.h"):
        assert (tmp_path / name).stat().st_size


@pytest.mark.parametrize("page", ["README.md", "docs/python-api.md"])
def test_python_examples(page, tmp_path):
    program = "\n".join(blocks(page, "python"))
    if "flights/" in program:
        ebb("simulate", "flights", cwd=tmp_path)
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert re.search(rb"\d{3}", done.stdout)


def test_the_python_page_names_every_field():
    prognoser, text = Prognoser("samsung-30q"), (ROOT / "docs/python-api.md").read_text()
    names = [*Prediction.FIELDS, *Estimate.FIELDS, *prognoser.learned()]
    assert [name for name in names if f"`{name}`" not in text] == []


@pytest.mark.parametrize("name", COMMANDS)
def test_each_commands_help_has_an_example(name):
    assert re.search(rf"examples?:\n.*ebb {name}\b", ebb(name, "--help").stdout, re.DOTALL)


def test_an_unknown_command_lists_the_known_ones():
    assert "replay" in ebb("reply", status=2).stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve_and_every_page_is_listed(page):
    for target in re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text()):
        assert (page.parent / target).exists(), target
    assert page == PAGES[0] or f"(docs/{page.name})" in PAGES[0].read_text()
