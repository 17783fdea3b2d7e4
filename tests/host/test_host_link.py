"""`ebb run` on real pseudo-terminals and sockets, and what can go wrong with the link."""

import os
import random
import signal
import socket
import subprocess
import sys

import pytest
from host_support import CELL, PATIENCE_S, Running, as_csv, send, truth, wait_for

from ebb.core import wire
from ebb_hil.plant.terminal import PseudoTerminal
from support import DISCHARGES, EBB, ebb, json_lines, needs_data

SAMPLES = truth().samples[:601]


def frames(samples, first=0):
    return [wire.encode_sample(first + k, sample) for k, sample in enumerate(samples)]


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    log = tmp_path_factory.mktemp("link") / "clean.csv"
    log.write_bytes(as_csv(SAMPLES))
    return json_lines(ebb("replay", log, *CELL, "--format", "jsonl").stdout)


def recovered(predictions, clean):
    last = predictions[-1]
    ends = [p["time_s"] + p["rul_p50_s"] for p in (last, clean[-1])]
    return last["status"] == "ok" and last["time_s"] > 590 and abs(ends[0] - ends[1]) < 40


@needs_data
@pytest.mark.parametrize(
    "flags", [[], ["--filter", "pf", "--every", "20", "--load", "1..3A", "--reserve", "10m"]]
)
def test_a_measured_log_gives_the_same_bytes_live_as_replayed(flags, tmp_path):
    log = DISCHARGES / "panasonic_25c_us06.csv"
    cell = ["--cell", "generic-nmc", "--capacity", "2.7", "--cutoff", "2.5", *flags]
    replayed = ebb("replay", log, *cell, "--format", "jsonl").stdout
    with Running("--slice", "200", cell=cell) as running:
        running.send(log.read_bytes())
        assert len(running.finish()) > 200
    assert running.out == replayed

    lines = log.read_text().splitlines(keepends=True)
    (tmp_path / "half.csv").write_text("".join(lines[: len(lines) // 2]))
    half = ebb("replay", tmp_path / "half.csv", *cell, "--format", "jsonl").stdout
    assert replayed.startswith(half)
    assert half.count("\n") == pytest.approx(replayed.count("\n") / 2, abs=2)


def test_split_lines_banners_garbage_and_an_endless_line_change_nothing(clean):
    chance = random.Random(1)
    header, *rows = as_csv(SAMPLES).replace(b"\n", b"\r\n").splitlines(keepends=True)
    rows[100:100] = [chance.randbytes(700) + b"\n", b"\x1b[2Jwarning: low RAM\r\n"]
    rows[300:300] = [b"7" * 100_000 + b"\r\n"]
    data = b"\xff\x00ets Jun  8 2016 00:22:57\r\nrst:0x1 (POWERON),boot:0x13\r\n" + header
    with Running() as running:
        for at in range(0, len(data + b"".join(rows[:3])), 23):
            running.send((data + b"".join(rows[:3]))[at : at + 23])
        running.send(b"".join(rows[3:]))
        assert running.finish() == clean
    assert "overlong" in running.err
    assert "unreadable" in running.err
    assert "\x1b" not in running.err


def test_a_stream_without_a_header_needs_columns(clean):
    rows = "".join(f"{s[0]},{s[2]:.5f},{s[1]:.5f},{s[3]:.5f}\n" for s in SAMPLES)
    refused = ebb("run", "--port", "-", *CELL, input=rows, status=2)
    assert "--columns" in refused.stderr
    flags = ["--columns", "time:ms,current,voltage,temperature", "--format", "jsonl"]
    flags += ["--current-sign", "discharge-positive"]
    assert json_lines(ebb("run", "--port", "-", *CELL, *flags, input=rows).stdout) == clean


def test_damaged_lost_repeated_and_reordered_frames_are_counted(clean):
    sent = frames(SAMPLES)
    sent[50] = sent[50].replace(b",S,", b",S,9")
    sent[200], sent[201] = sent[201], sent[200]
    sent[300:300] = [sent[299]]
    del sent[400:410]
    with Running() as running:
        running.send(b"logger speaks $EBB1, v2\r\n" + b"".join(sent))
        assert recovered(running.finish(), clean)
    for name in ("bad_checksum", "lost", "repeated", "reordered"):
        assert f"] {name}" in running.err


@pytest.mark.parametrize("protocol", ["csv", "ebb"])
@pytest.mark.parametrize("fault", ["reset", "wrap"])
def test_a_restarted_or_wrapped_clock_carries_on(protocol, fault, clean):
    start_ms = 0 if fault == "reset" else 2**32 - 300_000
    first = [(s[0] + start_ms, *s[1:]) for s in SAMPLES[:300]]
    second = [(s[0] - 300_000, *s[1:]) for s in SAMPLES[300:]]
    if protocol == "csv":
        data = as_csv(first) + b"boot\n" + as_csv(second)
    else:
        number = 0 if fault == "reset" else 65536 - 300
        data = b"".join(frames(first, number) + frames(second))
    with Running() as running:
        running.send(data)
        predictions = running.finish()
    for prediction in predictions:
        prediction["time_s"] -= start_ms / 1000
    assert recovered(predictions, clean)
    assert [p["time_s"] for p in predictions] == sorted(p["time_s"] for p in predictions)


def test_silence_is_named_and_the_answer_withheld(tmp_path, clean):
    console = tmp_path / "console"
    with Running("--silence", "0.2", "--console", f"pty:{console}") as running:
        running.send(as_csv(SAMPLES[:300]))
        running.reaches(295)
        status = wait_for(
            lambda: "stale" in (said := ebb("console", "--port", console, "status").stdout) and said
        )
        assert "time left    -:--:--" in status
        running.says("silence")
        running.send(as_csv(SAMPLES[300:], header=False))
        assert running.finish() == clean
    assert "samples_resumed" in running.err
    assert not console.is_symlink()


def test_a_device_may_be_absent_unplugged_mid_line_and_replugged(tmp_path, clean):
    link = tmp_path / "ttyUSB0"
    assert "does not exist" in ebb("run", "--port", link, *CELL, status=2).stderr
    with Running("--wait", port=link) as running, PseudoTerminal() as a, PseudoTerminal() as b:
        running.says("port_waiting")
        link.symlink_to(a.path)
        running.says("port_opened")
        send(a, as_csv(SAMPLES[:300]) + b"300.000,3.")
        link.unlink()
        a.close()
        running.says("port_lost")
        link.symlink_to(b.path)
        send(b, b"1,-3.0,25.0\n" + as_csv(SAMPLES[310:], header=False))
        running.reaches(600)
        assert recovered(running.finish(), clean)
    assert "spike" not in running.err


def test_a_busy_port_says_how_to_free_it():
    with Running() as running:
        said = ebb("run", "--port", running.terminal.path, *CELL, status=2).stderr
    assert "is busy" in said
    assert "fuser" in said


def test_a_forbidden_port_says_which_group_to_join():
    program = """
import grp, os, sys, serial
from ebb.linux.ports import open_serial
if os.geteuid() == 0:  # nothing is forbidden to root
    os.setuid(65534)
open_serial(sys.argv[1], 9600)
"""
    with PseudoTerminal() as terminal:
        os.chmod(terminal.path, 0)
        words = [sys.executable, "-c", program, terminal.path]
        said = subprocess.run(words, capture_output=True, text=True, check=False).stderr
    assert "no permission to open" in said
    assert "usermod -aG" in said


def test_a_pyserial_url_loses_nothing_sent_on_connection(clean):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(PATIENCE_S)
        url = f"socket://127.0.0.1:{server.getsockname()[1]}"
        words = [*EBB, "run", "--port", url, "--once", *CELL, "--format", "jsonl"]
        with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as process:
            with server.accept()[0] as connection:
                connection.sendall(as_csv(SAMPLES))
            assert json_lines(process.communicate(timeout=PATIENCE_S)[0]) == clean


def test_sampling_goes_on_while_nothing_reads_the_output(tmp_path):
    reader, writer = os.pipe()
    console = tmp_path / "console"
    samples = truth().samples[:1500]  # several pipefuls of output
    with Running("--every", "0", "--console", f"pty:{console}", stdout=writer) as running:
        os.close(writer)
        running.send(as_csv(samples))
        wait_for(lambda: " 1500\n" in ebb("console", "--port", console, "timing").stdout)
        running.process.send_signal(signal.SIGTERM)
        with os.fdopen(reader) as output:
            assert len(json_lines(output.read())) == 1500


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="no /dev/full")
def test_output_to_a_full_disk_is_named_and_the_run_goes_on():
    with open("/dev/full", "w") as full, Running("--reserve", "2h", stdout=full) as running:
        running.send(as_csv(SAMPLES))
        running.says("No space left")
        running.says("alarm: reserve")
        running.finish()


def test_an_alarm_runs_its_commands_once_and_with_no_shell(tmp_path):
    script, notes = tmp_path / "note.py", tmp_path / "notes"
    script.write_text(
        "import os, sys\n"
        "with open(sys.argv[1], 'a') as f:\n"
        "    f.write(f\"{os.environ['EBB_ALARM']} {sys.argv[2]}\\n\")\n"
        "print('this must not reach the predictions')\n"
    )
    command = f"'{sys.executable}' '{script}' '{notes}' $HOME"
    flags = ["--reserve", "10m", "--critical", "2m", "--on-reserve", command]
    with Running(*flags, "--on-critical", command, "--on-empty", "false") as running:
        samples = truth("pulsed").samples
        last = samples[-1]
        after = [(last[0] + 1000 * k, 2.98 - 0.002 * k, 7, last[3], None) for k in range(1, 12)]
        running.send(b"$(touch owned); `touch owned`\n" + as_csv(samples + after))
        running.says("command_failed")
        wait_for(lambda: notes.exists() and notes.read_text().count("\n") == 2)
        alarms = [p["alarm"] for p in running.finish()]
    assert sorted(notes.read_text().splitlines()) == ["critical $HOME", "reserve $HOME"]
    assert alarms == sorted(alarms, key=["none", "reserve", "critical", "empty"].index)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--on-reserve", "true"], "needs --reserve"),
        (["--on-empty", "no-such-program"], "not a program"),
        (["--on-empty", "true && true"], "needs a shell"),
        (["--reserve", "1m", "--critical", "2m"], "shorter than the reserve"),
        (["--state", "/no/such/folder/state"], "no folder"),
        (["--every", "soon"], "not a duration"),
    ],
)
def test_a_mistake_in_the_flags_is_found_at_the_start(flags, cause):
    assert cause in ebb("run", "--port", "-", *CELL, *flags, input="", status=2).stderr


def test_run_imports_nothing_from_the_bench():
    words = [sys.executable, "-X", "importtime", *EBB[1:], "run", "--port", "-", *CELL]
    done = subprocess.run(words, input=as_csv(SAMPLES), capture_output=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.decode().splitlines()}
    assert "ebb.loop" in imported
    assert not imported & {"numpy", "scipy", "matplotlib", "rich", "ebb_hil", "subprocess"}
