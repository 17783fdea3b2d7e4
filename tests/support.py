"""What many tests share: paths, the measured data, and the command line."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
DISCHARGES = SHARED / "data" / "discharges"
EBB = [sys.executable, "-m", "ebb"]

needs_data = pytest.mark.skipif(not DISCHARGES.is_dir(), reason="no measured data in ../shared")


def ebb(*arguments, status=0, **options):
    """Run the command line, check its exit status, and return the finished process."""
    words = [*EBB, *map(str, arguments)]
    done = subprocess.run(words, capture_output=True, text=True, timeout=600, **options)
    assert done.returncode == status, done.stderr
    return done


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def log_of(truth):
    """A simulated discharge as a Log."""
    import numpy as np

    from ebb_hil.logs import Log

    time_ms, *readings = np.array([sample[:4] for sample in truth.samples], float).T
    return Log("simulated", time_ms / 1000, *readings)


def parser_of(command):
    """The parser of a command, or of one of its actions, such as "rig test"."""
    from importlib import import_module

    from ebb.cli import COMMANDS
    from ebb.commands.help import Parser

    name, *actions = command.split()
    module = import_module(f"{COMMANDS[name][0]}.{name}")
    parser = Parser(prog=f"ebb {name}", description=module.__doc__)
    module.configure(parser)
    for action in actions:
        parser = parser._subparsers._group_actions[0].choices[action]
    return parser
