"""A recording is plain Battery Data Format to other programs, and the first version still plays."""

import csv
import json
import random

import pytest
from log_support import CYCLE, save

from ebb import Cell, EbbError, Load, Prognoser
from ebb.outputs.lines import LineOutput
from ebb.pipeline import Pipeline
from ebb.state.recording import Recorder
from ebb.state.store import seal
from ebb_hil.logs import read_log
from ebb_hil.logs.recordings import read_recording
from ebb_hil.logs.replaying import Playback

SAMPLES = [(1000 * t, v, i, 25.0, None) for t, v, i in CYCLE[:200]]


def pipeline(**options):
    lines = []
    cell = Cell.load("generic-nmc").resized(capacity_ah=2)
    return Pipeline(Prognoser(cell, **options), [LineOutput(lines.append, "jsonl")], 100), lines


def record(path, samples=SAMPLES, **options):
    """One run of Ebb, with a change in the middle and one after the last sample."""
    live, lines = pipeline(**options)
    recorder = Recorder(live, str(path))
    for number, sample in enumerate(samples):
        live.feed(sample)
        if number == 80:
            live.set_load(Load.parse("1A@60s,3A"))
    live.set_limits(600, 60)
    recorder.flush()
    return lines


def played(path, **options):
    player, lines = pipeline(**options)
    Playback(player, str(path)).run()
    return lines


def plain_rows(path):
    """The rows by the format's own rules: one header first, equal widths, time never falling."""
    header, *rows = csv.reader(path.read_text().splitlines(), strict=True)
    assert header[:3] == ["Test Time / s", "Voltage / V", "Current / A"]
    assert {len(row) for row in rows} == {len(header)}
    numbers = [[float(cell) for cell in row[:3]] for row in rows if "@torn" not in row[-1]]
    assert [row[0] for row in numbers] == sorted(row[0] for row in numbers)
    return numbers


@pytest.mark.parametrize("options", [{}, {"filter": "pf"}])
def test_runs_that_restart_the_clock_make_one_plain_table(tmp_path, options):
    path = tmp_path / "r.csv"
    lines = record(path, **options) + record(path, **options)
    assert plain_rows(path)[-1] == [2 * CYCLE[199][0], CYCLE[199][1], -CYCLE[199][2]]
    assert played(path, **options) == lines
    log = read_log(path)
    assert len(log) == 400 and not log.reading.dropped


def test_one_stray_time_is_kept_for_replay_and_moves_no_other_row(tmp_path):
    path, samples = tmp_path / "r.csv", list(SAMPLES)
    samples[100] = (5, *samples[100][1:])
    lines = record(path, samples)
    assert [row[0] for row in plain_rows(path)[99:102]] == [990, 990, 1010]
    assert played(path) == lines


def test_a_file_cut_at_any_byte_goes_on_as_a_plain_table(tmp_path):
    path = tmp_path / "r.csv"
    record(path, SAMPLES[:3])
    whole = path.read_bytes()
    for size in [*range(0, 140, 7), *range(len(whole) - 120, len(whole), 3)]:
        path.write_bytes(whole[:size])
        lines = record(path, SAMPLES[:12])
        assert len(plain_rows(path)) >= 12 and played(path)[-len(lines) :] == lines


def test_any_change_comes_back_as_it_was_given(tmp_path):
    value = {"text": "a,b;c|'d' \"e\" 100%3B\n°", "list": [1.5, None, ["x" * 9000]]}
    live, _ = pipeline()
    recorder = Recorder(live, str(tmp_path / "r.csv"))
    live.feed(SAMPLES[0])
    recorder.change("anything", value)
    recorder.flush()
    assert list(read_recording(str(tmp_path / "r.csv")))[-1][1:] == ("anything", value)
    assert len(plain_rows(tmp_path / "r.csv")) >= 2


def first_version(path):
    live, lines = pipeline()
    sealed = seal("ebb-recording", live.checkpoint()).decode().rstrip()
    text = "# Ebb recording\nTest Time / s,Voltage / V,Current / A,"
    text += "Surface Temperature / degC,Min Cell Voltage / V\n"
    text += f"#> {sealed[:50]}\n#> {sealed[50:]}\n# start\n"
    for number, sample in enumerate(SAMPLES):
        live.feed(sample)
        text += f"{sample[0] / 1000:.3f},{sample[1]},{-sample[2]},25,\n"
        if number == 80:
            live.set_load(Load.parse("1A@60s,3A"))
            text += f"# load {json.dumps('1A@60s,3A')}\n"
    live.finish()
    path.write_text(text)
    return lines


def test_the_first_version_plays_reads_and_is_never_added_to(tmp_path):
    path = tmp_path / "r.csv"
    lines = first_version(path)
    old = path.read_bytes()
    assert played(path) == lines and len(read_log(path)) == 200
    record(path)
    assert (tmp_path / "r.csv.1").read_bytes() == old and len(plain_rows(path)) > 200


def test_a_recording_that_another_program_saved(tmp_path):
    lines = record(tmp_path / "r.csv")
    text = (tmp_path / "r.csv").read_text()
    assert (
        played(save(tmp_path, "\ufeff" + text.replace(".000,", ".0,").replace("\n", "\r\n")))
        == lines
    )
    notes = read_log(save(tmp_path, text.replace(",", "\t"))).reading.notes
    assert "its settings are ignored" in notes[0]


def test_a_later_version_is_refused(tmp_path):
    record(tmp_path / "r.csv", SAMPLES[:3])
    text = (tmp_path / "r.csv").read_text().replace("@recording 2", "@recording 3")
    with pytest.raises(EbbError, match="version 3.*upgrade"):
        played(save(tmp_path, text))


def test_random_bytes_cost_only_the_lines_that_they_hit(tmp_path):
    record(tmp_path / "r.csv")
    whole, dice = (tmp_path / "r.csv").read_bytes(), random.Random(3)
    for _ in range(60):
        data = bytearray(whole)
        for _ in range(10):
            place = dice.randrange(200, len(data))
            data[place : place + 4] = dice.randbytes(dice.randrange(8))
        names = [name for _, name, _ in read_recording(str(save(tmp_path, bytes(data))))]
        assert names.count("@sample") >= 180


def test_a_limit_that_the_first_release_took_still_records(tmp_path):
    live, _ = pipeline()
    recorder = Recorder(live, str(tmp_path / "r.csv"), 26_000)
    for sample in SAMPLES:
        live.feed(sample)
    recorder.flush()
    assert live.events.counts["record_limit_raised"] == 1
    assert len(read_log(tmp_path / "r.csv")) > 0
    with pytest.raises(EbbError, match="needs a limit"):
        Recorder(pipeline()[0], str(tmp_path / "s.csv"), 2_000)
