"""What the tests of each release's stored files share.

The predictions themselves may improve, so none is compared with that release's.
"""

import io
from contextlib import redirect_stderr, redirect_stdout

import pytest

from ebb.cli import main
from support import json_lines

LOSSES = ("state_ignored", "state_damaged", "unreadable")


def replay(log, *flags, cell="cell.json"):
    """The reports and the events."""
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as events:
        status = main(["replay", log, "--cell", cell, "--format", "jsonl", *flags])
    assert status == 0, events.getvalue()
    assert not [loss for loss in LOSSES if loss in events.getvalue()]
    return json_lines(out.getvalue()), events.getvalue()


def assert_sane(rows, cutoff_s):
    """Away from the two ends, each median is within a factor of two of the truth."""
    judged = [row for row in rows if 0.2 < row["time_s"] / cutoff_s < 0.85]
    assert len(judged) >= 5
    for row in judged:
        assert 0 <= row["rul_p05_s"] <= row["rul_p50_s"] <= row["rul_p95_s"]
        assert 0.5 < row["rul_p50_s"] / (cutoff_s - row["time_s"]) < 2


def assert_holds(new, old, **tolerance):
    for name, value in old.items():
        if isinstance(value, dict):
            assert_holds(new[name], value, **tolerance)
        elif name != "version":
            assert new[name] == pytest.approx(value, **tolerance), name


def assert_on_schedule(rows, scheduled):
    """`scheduled` has times and voltages. Any other report is for a change of alarm."""
    times_s, voltages_v = zip(*scheduled, strict=True)
    alarms = ["none"] + [row["alarm"] for row in rows]
    kept = [
        row
        for row, alarm in zip(rows, alarms, strict=False)
        if row["time_s"] in times_s or row["alarm"] == alarm
    ]
    assert [row["time_s"] for row in kept] == list(times_s)
    assert [row["voltage_v"] for row in kept] == pytest.approx(voltages_v, abs=0.001)
