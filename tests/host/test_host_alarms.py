"""The alarm's flags, and what the command line passes on to the core."""

import pytest
from host_support import CELL, truth

from ebb.cli import main
from support import json_lines

SAMPLES = truth().samples[::4]


@pytest.fixture
def replay(tmp_path, capfd):
    def run(rows, *flags, header="time_s,voltage_v,current_a"):
        log = tmp_path / "log.csv"
        log.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows), ""]))
        assert not main(["replay", str(log), *CELL, "--format", "jsonl", *flags])
        printed = capfd.readouterr()
        return json_lines(printed.out), printed.err

    return run


def rows_of(samples):
    return [(time_ms / 1000, volts, amps) for time_ms, volts, amps, *_ in samples]


@pytest.mark.parametrize(
    ("text", "warned"), [("5", True), ("5s", False), ("5m", False), ("90", False)]
)
def test_a_bare_limit_that_is_too_short_to_be_meant(replay, text, warned):
    errors = replay(rows_of(SAMPLES[:9]), "--reserve", text)[1]
    assert ("write 5m for minutes" in errors) == warned


def test_a_log_with_no_current_still_warns(replay):
    rows = [row[:2] for row in rows_of(SAMPLES)]
    lines, _ = replay(rows, "--reserve", "5m", "--every", "1h", header="time_s,voltage_v")
    first = next(line for line in lines if line["alarm"] == "reserve")
    assert 200 < truth().cutoff_s - first["time_s"] < 1200
    assert "current_guessed" in first["warnings"]


def test_zero_volts_reach_the_core(replay):
    rows = rows_of(SAMPLES[:-20])
    lines, errors = replay(rows + [(rows[-1][0] + k, 0, 0) for k in range(1, 30)], "--every", "1h")
    assert [line["alarm"] for line in lines] == ["none", "empty"] and "impossible" not in errors


def test_the_hold_and_the_gaps_are_flags(replay):
    rows = rows_of(SAMPLES[:100])
    rows += [(time_s + 900, volts, amps) for time_s, volts, amps in rows_of(SAMPLES[100:120])]
    loaded, idle = (replay(rows, *flags)[0][-1] for flags in ([], ["--gaps", "idle"]))
    assert idle["soc"] == pytest.approx(truth().soc[480], abs=0.05) and loaded["soc"] != idle["soc"]
    rows = rows_of(SAMPLES) + [
        (truth().cutoff_s + k, 2.99 - k / 1000, 3 + k / 1000) for k in range(1, 90)
    ]
    lines = replay(rows, "--cutoff-hold", "1m")[0]
    first = next(line for line in lines if line["alarm"] == "empty")
    assert first["time_s"] == pytest.approx(truth().cutoff_s + 60, abs=3)
