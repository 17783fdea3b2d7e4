"""`ebb rig` and `ebb demo`, through real processes and pseudo-terminals."""

import os
import pty
import re
import shlex
import shutil
import signal
import subprocess
import sys
import threading
import time
from xml.etree import ElementTree

import pytest
import rig_support

from ebb.cli import main
from ebb_hil.logs import read_log
from ebb_hil.plant import Pack, Plant, simulate
from ebb_hil.plant.terminal import PseudoTerminal
from ebb_hil.rig.scenario import load_scenario, shipped
from ebb_hil.rig.testbed.clock import Clock
from ebb_hil.rig.testbed.emulated import EmulatedLoad
from support import EBB, ROOT, ebb, json_lines

TESTBED = ["rig", "testbed", "--instrument", "bk-8600"]


@pytest.fixture
def short(tmp_path):
    path = tmp_path / "short.toml"
    noise = '[[fault]]\nkind = "garbage"\nat_s = 52\nfor_s = 20\n'
    path.write_text(rig_support.SHORT + noise)
    return path


def true_cutoff_s(path):
    source = load_scenario(str(path)).source
    return simulate(source.pack, source.duty, source.sensor).cutoff_s


@pytest.fixture
def refusal(tmp_path, monkeypatch, capsys):
    """Run the command line in this process, expect status 2, and give what it said."""

    def run(*words):
        monkeypatch.chdir(tmp_path)
        with pytest.raises(SystemExit, match="2"):
            sys.exit(main(list(words)))
        return capsys.readouterr().err

    return run


def answers(folder):
    return (folder / "short" / "answers.jsonl").read_text()


def test_ebb_run_passes_and_answers_as_a_replay_would(short, tmp_path):
    done = ebb("rig", "test", short, "--junit", tmp_path / "rig.xml", "--keep", tmp_path)
    assert "1 of 1 passed" in done.stdout
    assert ElementTree.parse(tmp_path / "rig.xml").getroot().get("failures") == "0"
    kept = tmp_path / "short"
    flags = "--cell", kept / "cell.json", "--every", 10, "--reserve", 60, "--format", "jsonl"
    assert answers(tmp_path) == ebb("replay", kept / "samples.csv", *flags).stdout


@pytest.mark.skipif(
    not all(map(shutil.which, ("qemu-system-arm", "arm-none-eabi-gcc"))),
    reason="no qemu-system-arm or arm-none-eabi-gcc",
)
def test_the_emulated_board_gives_the_same_answers_as_ebb_run(short, tmp_path):
    firmware = tmp_path / "firmware.elf"
    subprocess.run(["make", "-s", "firmware", f"FIRMWARE={firmware}"], cwd=ROOT, check=True)
    ebb("rig", "test", short, "--emulator", firmware, "--keep", tmp_path / "board")
    ebb("rig", "test", short, "--keep", tmp_path / "host")
    assert answers(tmp_path / "board") == answers(tmp_path / "host") != ""


@pytest.mark.parametrize("flaw, status", [("none", 0), ("never alarming", 1)])
def test_another_program_is_judged(short, flaw, status):
    words = [sys.executable, rig_support.__file__, "{port}", flaw, str(true_cutoff_s(short))]
    command = shlex.join([*words, "{every}", "{reserve}"])
    done = ebb("rig", "test", short, "--command", command, status=status)
    assert ("alarm lead is none" in done.stdout) == bool(status)


def test_a_program_that_quits_fails_with_its_last_words(short):
    command = shlex.join([sys.executable, "-c", "raise SystemExit('no licence')", "{port}"])
    assert "quit: no licence" in ebb("rig", "test", short, "--command", command, status=1).stdout


def test_a_device_on_a_serial_port_is_judged(short):
    short.write_text(short.read_text().replace("deadline_s = 30", "deadline_s = 3"))
    with PseudoTerminal() as terminal:
        fd = os.dup(terminal.fd)
        os.set_blocking(fd, True)
        facts = fd, fd, None, true_cutoff_s(short), 10, 60
        device = threading.Thread(target=rig_support.serve, args=facts, daemon=True)
        device.start()
        done = ebb("rig", "test", short, "--port", terminal.path)
    device.join(30)
    os.close(fd)
    assert re.search(r"short +0\.5% +4\.0% +100% +0% +100%", done.stdout)


def test_the_pack_waits_for_a_reader_and_hangs_up_at_the_cut_off(short):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*EBB, "rig", "pack", short, "--speed", "max"], **pipes) as pack:
        try:
            _, hint = pack.stderr.readline(), pack.stderr.readline()
            assert pack.stdout.readline().strip() in hint
            lines = json_lines(ebb(*shlex.split(hint)[1:], "--format", "jsonl").stdout)
            assert pack.wait(60) == 0
        finally:
            pack.kill()
    times_s, end_s = [line["time_s"] for line in lines], true_cutoff_s(short)
    assert [t for t in times_s if t % 10 == 0] == list(range(0, int(end_s) + 2, 10))
    assert lines[-1]["alarm"] == "empty" and abs(times_s[-1] - end_s) <= 2


def test_list_and_show(tmp_path):
    assert [line.split()[0] for line in ebb("rig", "list").stdout.splitlines()] == shipped()
    (tmp_path / "copy.toml").write_text(ebb("rig", "show", "cold").stdout)
    assert load_scenario(str(tmp_path / "copy.toml")).source.pack.ambient_c == -10


@pytest.mark.parametrize(
    "words, cause",
    [
        (["dron"], "did you mean 'drone'"),
        (["drone", "drone"], "two scenarios"),
        (["--command", "cat"], "{port}"),
        (["--run-options", "--filtre pf"], "--filtre"),
        (["--junit", "missing/rig.xml"], "no folder"),
        (["no-log", "--board", "missing"], "does not exist"),
    ],
)
def test_a_mistake_in_the_flags_is_not_a_failed_test(words, cause, refusal):
    assert cause in refusal("rig", "test", *words)


def test_the_demo_needs_no_extra_and_ends_with_the_truth(tmp_path):
    for name in ("scipy", "matplotlib", "rich"):
        (tmp_path / f"{name}.py").write_text("raise ImportError")
    path = os.pathsep.join([str(tmp_path), *sys.path])
    text = ebb("demo", "--speed", "max", env={**os.environ, "PYTHONPATH": path}).stdout
    assert "/dev/" in text and "\x1b" not in text and "time to land in 4 of 4" in text
    rows = re.findall(r"(?m)^\d +0:\d+:\d+ +\d+% +0:(\d+):(\d+) +0:(\d+):(\d+) ", text)
    assert len(rows) == 4
    widths_s = [60 * int(row[2]) + int(row[3]) for row in rows]
    assert widths_s[-1] < widths_s[0] and 60 * int(rows[-1][0]) + int(rows[-1][1]) < 120


def test_the_demo_draws_a_panel_on_a_terminal(short):
    near, far = pty.openpty()
    words, screen = [*EBB, "demo", short, "--speed", "1000"], b""
    with subprocess.Popen(words, stdout=far, env={**os.environ, "TERM": "xterm"}) as demo:
        os.close(far)
        with pytest.raises((OSError, EOFError)):
            while data := os.read(near, 4096):
                screen += data
            raise EOFError
    os.close(near)
    assert demo.returncode == 0 and screen.count(b"Truth") > 1 and b"truly left" in screen


def test_a_rehearsal_predicts_live_and_records_what_fit_needs(tmp_path):
    log, plan = tmp_path / "log.csv", tmp_path / "plan.csv"
    plan.write_text("time (s),power (W)\n300,20\n600,60\n9000,40\n")
    flags = "--cell", "generic-nmc", "--capacity", 3, "--series", 2, "--cutoff", 6.2
    words = "--rehearse", "--period", 5, "--load", plan, "--output", log, "--format", "jsonl"
    done = ebb(*TESTBED, *flags, *words)
    assert "The load is off" in done.stderr
    (discharge,) = read_log(log).discharges
    power_w = discharge.voltage_v * discharge.current_a
    assert power_w[[30, 90, 200]] == pytest.approx([20, 60, 40], rel=0.01)
    middle = json_lines(done.stdout)[30]
    assert middle["time_s"] + middle["rul_p50_s"] == pytest.approx(discharge.duration_s, rel=0.2)
    ebb(*shlex.split(done.stderr.partition("cell file: ebb")[2]), cwd=tmp_path)
    assert (tmp_path / "cell.json").exists()


def test_terminating_the_testbed_switches_a_load_off_and_keeps_the_log(tmp_path):
    log, thermometer = tmp_path / "log.csv", tmp_path / "temperature"
    thermometer.write_text("24500\n")
    flags = ["--load", "2A", "--cutoff", "3", "--period", "0.1", "--thermometer", thermometer]
    with EmulatedLoad("bk-8600", Plant(Pack()), Clock()) as instrument:
        words = [*EBB, *TESTBED, *flags, "--port", instrument.path, "--output", log]
        with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as testbed:
            while testbed.poll() is None and not (log.exists() and log.stat().st_size > 200):
                time.sleep(0.02)
            was_on = instrument.input_on
            testbed.send_signal(signal.SIGTERM)
            assert "stopped by SIGTERM" in testbed.stderr.read()
    assert was_on and not instrument.input_on and testbed.returncode == 1
    assert log.read_text().endswith(",24.50000\n")


@pytest.mark.parametrize(
    "words, cause",
    [
        ("--port x --load 2A --cutoff 3", "--no-thermometer"),
        ("--rehearse --load 2A", "--cutoff"),
        ("--rehearse --load 2A --cutoff 3 --series 4", "0.75 V a cell"),
        ("--rehearse --load 0A --cutoff 3", "above zero"),
        ("--rehearse --load 1..2A --cutoff 3", "such as 2A"),
        ("--rehearse --load 2A --cutoff 3", "exists already"),
    ],
)
def test_the_testbed_refuses_an_unsafe_start(words, cause, tmp_path, refusal):
    (tmp_path / "log.csv").write_text("precious")
    assert cause in refusal(*TESTBED, *words.split(), "--output", "log.csv")
    assert (tmp_path / "log.csv").read_text() == "precious"
