"""Settings that last, their order of precedence, and reading their file again."""

import os
import signal
import subprocess

import pytest
from host_support import CELL, PATIENCE_S, Running, Tray, as_csv, truth, wait_for

from ebb import EbbError
from ebb.commands.pipeline_options import pipeline_from
from ebb.commands.settings import Settings
from ebb.commands.tuning import Tuning
from ebb.console.queries import respond
from ebb.events import Events
from ebb.loop.scheduler import Loop
from support import EBB, ebb, json_lines, parser_of

SAMPLES = truth().samples
HEAD = "port = -\nstate = state\n"


class Run:
    """The settings of `ebb run`, started from this text of their file and these flags."""

    def __init__(self, folder, text, *flags):
        self.file, self.told = folder / "ebb.conf", []
        self.file.write_text(HEAD + text)
        settings = Settings(
            parser_of("run").parse_args(["--settings", str(self.file), *CELL, *flags])
        )
        self.loop = Loop(pipeline_from(settings.merged(), Events(self.told.append)), Tray())
        self.tuning = self.loop.settings = Tuning(settings, self.loop, (), lambda _: lambda: None)
        self.alarms = self.loop.pipeline.alarms

    def ask(self, line):
        lines = [" ".join(text.split()) for text in respond(self.loop, line)]
        self.tuning.close()
        return lines

    def reload(self, text, head=HEAD):
        self.file.write_text(head + text)
        self.told.clear()
        self.tuning.ask_to_reload()
        wait_for(lambda: self.tuning.poll(self.loop) or "reload" in "".join(self.told))
        self.tuning.close()
        return "".join(self.told)


def test_the_consoles_changes_outlast_a_restart_until_they_are_reset(tmp_path):
    first = Run(tmp_path, "reserve = 15m", "--critical", "5m")
    for line in ("reserve 6h", "critical off", "load 2A"):
        first.ask(line)
    run = Run(tmp_path, "reserve = 15m", "--critical", "5m")
    assert run.alarms.limits[:2] == (21600, None) and run.loop.pipeline.prognoser.load.text == "2A"
    assert {
        "reserve 6:00:00 console, over the file's 0:15:00",
        "critical off console, over the flag's 0:05:00",
        "load 2A console",
        "cell generic-nmc flag",
    } < set(run.ask("settings"))
    assert {"reserve 0:15:00 file", "load learned default"} < set(run.ask("settings reset"))
    for alarms in (run.alarms, Run(tmp_path, "reserve = 15m", "--critical", "5m").alarms):
        assert alarms.limits[:2] == (900, 300)


@pytest.mark.parametrize("later", [["reserve = 1h"], ["reserve = 15m", "--reserve", "1h"]])
def test_the_latest_change_counts(tmp_path, later):
    Run(tmp_path, "reserve = 15m").ask("reserve 6h")
    run = Run(tmp_path, *later)
    assert run.alarms.reserve_s == 3600 and "reserve 6:00:00 no longer applies" in run.told[0]
    run.tuning.close()  # as a run does when it stops, which waits for the disk
    assert Run(tmp_path, "reserve = 15m").alarms.reserve_s == 900


def test_a_flag_replaces_the_files_whole_limit(tmp_path):
    assert Run(tmp_path, "reserve = 15m", "--reserve", "off").alarms.reserve_s is None
    run = Run(tmp_path, "reserve = 15m\ncritical = 5m, 20%", "--reserve", "50%")
    assert run.alarms.limits == (None, 300, 0.5, 0.2)
    run.ask("reserve 42.5%")
    again = Run(tmp_path, "critical = 10%", "--reserve", "50%")
    assert again.alarms.limits == (None, None, 0.425, 0.1)


def test_a_kept_value_that_no_longer_fits_or_is_damaged_stops_no_start(tmp_path):
    Run(tmp_path, "reserve = 15m\ncritical = 1m").ask("reserve 3m")
    run = Run(tmp_path, "reserve = 15m\ncritical = 5m")
    assert run.alarms.limits[:2] == (900, 300) and "must be shorter" in run.told[0]
    run.ask("reserve 6h")
    kept = tmp_path / "state.console-settings"
    kept.write_bytes(damaged := kept.read_bytes().replace(b"6:00", b"7:00"))
    assert Run(tmp_path, "reserve = 15m").alarms.reserve_s == 900
    assert kept.with_name(kept.name + ".aside").read_bytes() == damaged


def test_a_reload_says_what_it_did_with_each_change(tmp_path):
    run = Run(tmp_path, "reserve = 15m\ncritical = 5m\nbaud = 9600", "--load", "1A")
    run.ask("critical 2m")
    told = run.reload("reserve = 20m\ncritical = 5m\nbaud = 4800\nload = 2A")
    assert "changed reserve; a restart must change baud; the command line still sets load" in told
    assert run.alarms.limits[:2] == (1200, 120)
    assert "baud 9600 at the start; the file's needs a restart" in run.ask("settings")
    assert "no longer applies" in run.reload("critical = 4m\nbaud = 9600")
    assert run.alarms.limits[:2] == (None, 240) and "baud 9600 file" in run.ask("settings")


@pytest.mark.parametrize(
    "bad", ["reserv = 1h", "critical = 2h", "load = fast", "parallel = 0", "?"]
)
def test_a_bad_file_changes_nothing(tmp_path, bad):
    run = Run(tmp_path, "reserve = 15m")
    before = run.ask("settings")
    assert "the old settings stay" in run.reload("reserve = 1h\n" + bad)
    assert run.ask("settings") == before and run.alarms.limits[:2] == (900, None)


def test_an_emptied_file_does_not_switch_the_alarms_off(tmp_path):
    run = Run(tmp_path, "reserve = 15m")
    assert "names no port" in run.reload("", head="") and run.alarms.reserve_s == 900


def test_no_secret_is_shown(tmp_path):
    run = Run(tmp_path, "mqtt-password = hunter2\non-empty = curl -u me:hunter2 x")
    assert "hunter2" not in " ".join(run.ask("settings"))
    assert "hunter2" not in run.reload("mqtt-password hunter2=")
    with pytest.raises(EbbError, match="settings reset"):
        run.ask("settings all")


def test_a_hang_up_reloads_a_running_ebb_which_loses_no_sample(tmp_path):
    file, console, mark = tmp_path / "ebb.conf", tmp_path / "console", tmp_path / "mark"
    file.write_text("every = 1m")
    flags = ["--settings", file, "--record", tmp_path / "r.csv", "--console", f"pty:{console}"]
    with Running(*flags, "--silence", "10m") as running:
        running.send(as_csv(SAMPLES[:200]))
        file.write_text("every = 10s\nreserve = 5h\non-reserve = no-such-program")
        running.process.send_signal(signal.SIGHUP)
        running.send(as_csv(SAMPLES[200:400], header=False))
        running.says("reload_failed")
        file.write_text(f"every = 10s\nreserve = 5h\non-reserve = touch {mark}")
        running.process.send_signal(signal.SIGHUP)
        running.says("reloaded")
        ebb("console", "--port", console, "charge", "85%")
        running.send(as_csv(SAMPLES[400:1500], header=False))
        wait_for(mark.exists)
        lines = running.finish()
    assert sum(line["time_s"] >= 500 for line in lines) in range(98, 104)
    rows = (tmp_path / "r.csv").read_text().splitlines()[1:]
    assert sum("@repeat" not in row for row in rows) == 1500
    assert json_lines(ebb("replay", tmp_path / "r.csv", *CELL, "--format", "jsonl").stdout) == lines
    assert "|date '20" in "".join(rows)


def test_a_terminal_that_closes_still_stops_the_run(tmp_path):
    (tmp_path / "ebb.conf").write_text("port = -")
    master, slave = os.openpty()
    words = [*EBB, "run", "--settings", tmp_path / "ebb.conf", *CELL]
    pipes = {"stdin": subprocess.PIPE, "stdout": slave, "stderr": subprocess.PIPE}
    with subprocess.Popen(words, **pipes) as process:
        os.close(slave)
        assert b"started" in process.stderr.readline()
        os.close(master)
        process.send_signal(signal.SIGHUP)
        assert process.wait(PATIENCE_S) == 0
