"""Saved state and recordings, through kills, torn files and a full disk."""

import json
import os
import resource
import signal
import subprocess
import sys

import pytest
from host_support import CELL, Bench, Running, as_csv, prognoser, truth

from ebb import EbbError, Load
from ebb.common.files import Files
from ebb.events import Events
from ebb.outputs.lines import LineOutput
from ebb.pipeline import Pipeline
from ebb.state.autosave import Autosave
from ebb.state.recording import Recorder
from ebb.state.store import Store, seal
from ebb_hil.logs import read_log
from ebb_hil.logs.replaying import Playback
from ebb_hil.plant import Pack, simulate
from support import ebb, json_lines

SAMPLES = truth().samples

# Each child is killed at a random moment of its saving. Syncing is left out: a kill, unlike a
# power cut, loses nothing that the kernel has, and without it far more kills fall between steps.
KILLER = """
import os, random, signal, sys, time
from ebb.events import Events
from ebb.state.store import Store
os.fsync = lambda _: None
path, chance, newest, between = sys.argv[1], random.Random(1), 0, 0
Store(path, Events()).save({"count": 0, "filler": "x" * 9000})
for _ in range(1000):
    ready, tell = os.pipe()
    child = os.fork()
    if not child:
        store = Store(path, Events())
        content = store.load()
        os.write(tell, b".")
        while True:
            content["count"] += 1
            store.save(content)
    os.close(tell)
    os.read(ready, 1)
    os.close(ready)
    time.sleep(chance.uniform(0, 0.0005))
    os.kill(child, signal.SIGKILL)
    assert os.waitpid(child, 0)[1] == signal.SIGKILL
    between += os.path.exists(path + ".new")
    events = Events()
    count = Store(path, events).load()["count"]
    assert count >= newest and not events.counts
    newest = count
print(newest, between)
"""


def test_a_thousand_kills_during_saves_leave_nothing_unreadable(tmp_path):
    words = [sys.executable, "-c", KILLER, tmp_path / "state"]
    saves, mid_save = map(
        int, subprocess.run(words, capture_output=True, check=True).stdout.split()
    )
    assert saves > 10
    assert mid_save > 10


def test_a_file_torn_or_flipped_anywhere_falls_back_to_the_last_good_one(tmp_path):
    path = tmp_path / "state"
    store = Store(str(path), Events())
    store.save({"n": 1})
    store.save({"n": 2})
    whole = path.read_bytes()
    assert json.loads(whole)["content"] == {"n": 2}
    for at in range(len(whole) - 1):
        for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :]):
            path.write_bytes(damaged)
            store = Store(str(path), events := Events())
            assert store.load() == {"n": 1}
            assert events.counts == {"state_damaged": 1}
    store.save({"n": 3})
    assert (tmp_path / "state.aside").read_bytes() == damaged
    assert b'"n": 1' in (tmp_path / "state.old").read_bytes()


def test_a_newer_version_is_refused_and_left_alone(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("ebb.state.store.VERSION", 99)
        (tmp_path / "state").write_bytes(seal("ebb-state", {}))
    with pytest.raises(EbbError, match="version 99"):
        Store(str(tmp_path / "state"), Events()).load()


def test_after_sigterm_it_resumes_unless_the_pack_was_charged(tmp_path):
    state = tmp_path / "state"
    with Running("--state", state) as running:
        running.send(as_csv(SAMPLES[:1501]))
        running.reaches(1500)
        before = running.finish(signal.SIGTERM)[-1]
    saved = state.read_bytes()
    flags = ["--port", "-", *CELL, "--format", "jsonl", "--state", state]
    again = ebb("run", *flags, input=as_csv(SAMPLES[1501:1510]).decode())
    assert "resumed" in again.stderr
    assert json_lines(again.stdout)[0]["soc"] == pytest.approx(before["soc"], abs=0.02)
    state.write_bytes(saved)
    charged = ebb("run", *flags, input=as_csv(SAMPLES[:10]).decode())
    assert "pack_changed" in charged.stderr
    assert json_lines(charged.stdout)[0]["soc"] > 0.9
    other = ebb("run", *flags, "--capacity", "5", input=as_csv(SAMPLES[:10]).decode())
    assert "the capacity was 3 Ah" in other.stderr
    assert (tmp_path / "state.aside").exists()


def test_health_carries_from_one_replay_to_the_next(tmp_path):
    log, state = tmp_path / "aged.csv", tmp_path / "state"
    aged = simulate(Pack(health=0.75), "3A")
    log.write_bytes(as_csv(aged.samples))
    flags = ["replay", log, *CELL, "--every", "300", "--format", "jsonl"]
    first, second = (json_lines(ebb(*flags, "--state", state).stdout) for _ in range(2))
    assert second[0]["soh"] < 0.9 < first[0]["soh"]
    errors = [abs(run[1]["rul_p50_s"] + 300 - aged.cutoff_s) for run in (first, second)]
    assert errors[1] < errors[0] / 2
    assert "already in use" in ebb(*flags, "--state", log, status=2).stderr


def test_time_away_under_load_makes_the_remembered_charge_less_sure(tmp_path):
    def restored(away_s):
        pipeline = Pipeline(prognoser())
        Autosave(pipeline, Store(str(tmp_path / "s"), Events()), date_s=lambda: 5000 + away_s)
        return pipeline.prognoser.memory()

    bench = Bench().play(SAMPLES[:900])
    Autosave(bench.pipeline, Store(str(tmp_path / "s"), Events()), date_s=lambda: 5000).save()
    now, later = restored(0), restored(600)
    assert later["soc"] - 2 * later["soc_sd"] < now["soc"] - 600 / 3600
    assert restored(-99)["soc"] == later["soc"]
    assert restored(7200)["soc"] is None


class CountingFiles(Files):
    writes, full = 0, False

    def write(self, path, data, mode="wb"):
        self.writes += 1
        super().write(path, data[: len(data) // 2] if self.full else data, mode)
        if self.full:
            raise OSError(28, "No space left on device")


def test_saves_are_seldom(tmp_path):
    bench, files = Bench(every_s=60), CountingFiles()
    bench.loop.tasks.append(Autosave(bench.pipeline, Store(str(tmp_path / "s"), Events(), files)))
    bench.play([(1000 * t, 3.9 + t % 7 * 1e-4, 0, None, None) for t in range(0, 7200, 10)])
    assert 12 <= files.writes <= 14


def test_a_disk_that_takes_no_more_is_named_and_costs_no_prediction(tmp_path):
    state = tmp_path / "state"
    ebb("run", "--port", "-", *CELL, "--state", state, input=as_csv(SAMPLES[:9]).decode())
    good = state.read_bytes()

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))

    flags = ["--state", state, "--record", tmp_path / "record"]
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    with Running(*flags, preexec_fn=limit, env=environment) as running:
        running.send(as_csv(SAMPLES[:601]))
        assert len(running.finish()) == 121
    assert "save_failed" in running.err
    assert "recording_failed" in running.err
    assert state.read_bytes() == good


def played(path):
    lines = []
    Playback(Pipeline(prognoser(), [LineOutput(lines.append, "jsonl")]), str(path)).run()
    return lines


def recording(path, limit_bytes=10**8, files=None):
    bench, lines = Bench(every_s=7, reserve_s=900), []
    bench.pipeline.outputs.append(LineOutput(lines.append, "jsonl"))
    recorder = Recorder(bench.pipeline, str(path), limit_bytes, files)
    bench.loop.tasks.append(recorder)
    return bench, recorder, lines


def test_a_recording_replays_faults_changes_and_silence_exactly(tmp_path):
    bench, recorder, lines = recording(tmp_path / "r.csv")
    thirds = [(s[0], s[1] + 1e-4 / 3, s[2] / 1.0000003, *s[3:]) for s in SAMPLES]
    bench.play(thirds[:300] + [(300_000, float("nan"), 1e99, None, None)] + thirds[290:500])
    bench.pipeline.set_load(Load.parse("9W"))
    bench.pipeline.skip(507_000)
    bench.play(thirds[500:700])
    bench.pipeline.set_limits(1000, 100)
    bench.idle(1700)
    bench.play(thirds[2400:2500])
    bench.pipeline.new_pack()
    bench.play(thirds[2500:2600])
    recorder.flush()
    assert "coast " in (tmp_path / "r.csv").read_text()
    assert played(tmp_path / "r.csv") == lines


def test_recordings_rotate_within_their_limit_and_each_replays_alone(tmp_path):
    bench, recorder, lines = recording(tmp_path / "r.csv", 90_000)
    for start in range(0, 3000, 100):
        bench.play(SAMPLES[start : start + 100])
        assert sum(path.stat().st_size for path in tmp_path.iterdir()) <= 90_000
    recorder.flush()
    replayed = [line for end in (".3", ".2", ".1", "") for line in played(tmp_path / f"r.csv{end}")]
    assert 100 < len(replayed) < len(lines)
    assert replayed == lines[-len(replayed) :]


def test_a_recording_goes_on_exactly_after_the_disk_was_full(tmp_path):
    files = CountingFiles()
    bench, recorder, lines = recording(tmp_path / "r.csv", files=files)
    for start, files.full in ((0, False), (300, True), (600, False)):
        bench.play(SAMPLES[start : start + 300])
    recorder.flush()
    replayed = played(tmp_path / "r.csv")
    assert bench.counts["recording_failed"]
    assert replayed[:35] + replayed[-35:] == lines[:35] + lines[-35:]


def test_a_live_recording_is_a_log_and_replays_across_restarts(tmp_path):
    record, printed = tmp_path / "r.csv", ""
    for part in (SAMPLES[:300], SAMPLES[300:600]):
        with Running("--record", record, "--every", "9", "--load", "2..4A") as running:
            running.send(as_csv(part))
            running.finish()
        printed += running.out
    assert ebb("replay", record, *CELL, "--format", "jsonl").stdout == printed
    assert read_log(record).current_a.tolist() == pytest.approx([s[2] for s in SAMPLES[:600]])
    other = ebb("replay", record, *CELL, "--filter", "pf", "--every", "60", "--format", "jsonl")
    assert "not_identical" in other.stderr
    assert len(json_lines(other.stdout)) == 10


def test_another_file_is_never_recorded_over(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(EbbError, match="not a recording"):
        recording(tmp_path / "notes")
