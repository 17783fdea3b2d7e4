"""The settings file, the systemd unit and its watchdog."""

import os
import re
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from host_support import PATIENCE_S, Running, as_csv, truth, wait_for

from ebb import EbbError
from ebb.commands.settings import Settings
from support import ROOT, parser_of

LINUX = ROOT / "boards" / "linux"


def parsed(*words):
    return Settings(parser_of("run").parse_args(list(map(str, words)))).merged()


def test_the_shipped_settings_are_valid_with_every_line_switched_on(tmp_path):
    args = parsed("--settings", LINUX / "ebb.conf")
    assert (args.port, args.wait, args.reserve) == ("hwmon:ina226", True, 900)
    for line in (LINUX / "ebb.conf").read_text().splitlines():
        if line.startswith("# ") and " = " in line:
            (tmp_path / "one").write_text(line[2:])
            assert parsed("--settings", tmp_path / "one") != parsed()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_settings_as_people_save_them(tmp_path, encoding):
    (tmp_path / "zelle ä.json").write_text("{}")
    text = (
        '[ebb]\r\n; Größe\r\nCell = "zelle ä.json"  # mine\r\n\r\n--Record_Limit=2 MB\r\n'
        "on-empty = logger 'pack #1'\r\n  FORMAT = JSONL\r\nstate = s\r\nonce = No\r\n"
    )
    (tmp_path / "s.conf").write_bytes(text.encode(encoding))
    args = parsed("--settings", tmp_path / "s.conf")
    assert (args.cell, args.state) == (str(tmp_path / "zelle ä.json"), str(tmp_path / "s"))
    assert (args.record_limit, args.on_empty) == (2_000_000, "logger 'pack #1'")
    assert (args.format, args.once) == ("jsonl", False)


def test_a_flag_wins_over_the_file_on_either_side(tmp_path):
    (tmp_path / "s").write_text("every = 1\nreserve = 2\ncritical = 1\nprotocol = csv")
    args = parsed("--every", 7, "--protocol", "auto", "--settings", tmp_path / "s", "--reserve", 8)
    assert (args.every, args.reserve, args.critical, args.protocol) == (7, 8, 1, "auto")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("\nreserv = 5m", "line 2: no setting 'reserv'; did you mean 'reserve'"),
        ("port /dev/ttyS0", "expected 'name = value'"),
        ("every = 1\nevery = 2", "set twice"),
        ("cutoff = 3,3", "not a number such as 2.5"),
        ("wait = maybe", "not yes or no"),
        ("protocol = morse", "not one of auto"),
        ("port =", "missing"),
        ("wait", "line 1: expected"),
        ("= 1", "line 1: expected"),
        ("[other]\nwait = yes", "line 1: expected"),
        ("version = 2", "version 1"),
        ("settings = other", "no setting"),
    ],
)
def test_a_mistake_in_the_settings_names_its_line(tmp_path, text, cause):
    (tmp_path / "s").write_text(text)
    with pytest.raises(EbbError, match=cause):
        parsed("--settings", tmp_path / "s")


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="no systemd-analyze")
def test_systemd_accepts_the_unit(tmp_path):
    text = (LINUX / "ebb.service").read_text()
    assert "User=ebb" in text
    assert "WatchdogSec=" in text
    (tmp_path / "ebb.service").write_text(text.replace("/opt/ebb/bin/ebb", sys.executable))
    words = ["systemd-analyze", "verify", tmp_path / "ebb.service"]
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    assert "ebb.service" not in done.stdout + done.stderr


@pytest.mark.skipif(not shutil.which("duk"), reason="no duktape, which is polkit's engine")
def test_the_polkit_rule_grants_all_that_logind_asks_for_a_poweroff_and_no_more():
    policy = Path("/usr/share/polkit-1/actions/org.freedesktop.login1.policy")
    if not policy.exists():
        pytest.skip("no logind")
    actions = re.findall(r'action id="(.*?)"', policy.read_text())
    program = f"""
        var rule, polkit = {{Result: {{YES: "yes"}}, addRule: function (f) {{ rule = f; }}}};
        {(LINUX / "ebb-poweroff.rules").read_text()}
        {actions}.forEach(function (id) {{ ["ebb", "other"].forEach(function (user) {{
            if (rule({{id: id}}, {{user: user}}) == "yes") print(user, id);
        }}); }});"""
    granted = subprocess.check_output(["duk", "-e", program], text=True).splitlines()
    assert granted == [f"ebb {action}" for action in actions if ".power-off" in action]
    assert len(granted) == 3


def test_under_systemd_a_stop_waits_for_the_alarm_command(tmp_path):
    assert "\nKillMode=process\n" in (LINUX / "ebb.service").read_text()
    script, began, done, console = (tmp_path / name for name in ("script", "began", "done", "tty"))
    # It outlasts the console's link, which goes as Ebb stops.
    script.write_text(
        f"touch {began}; while [ -L {console} ]; do sleep 0.05; done; sleep 1; :>{done}"
    )
    flags = ["--reserve", "2h", "--on-reserve", f"sh {script}", "--console", f"pty:{console}"]
    environment = os.environ | {"NOTIFY_SOCKET": str(tmp_path / "nobody")}
    with Running(*flags, env=environment) as running:
        running.send(as_csv(truth().samples[:120]))
        wait_for(began.exists)
        running.process.terminate()
        assert running.process.wait(PATIENCE_S) == 0
        assert done.exists()


def test_the_watchdog_hears_ready_then_pings_then_stopping(tmp_path_factory):
    address = str(tmp_path_factory.mktemp("n") / "s")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(address)
        manager.settimeout(PATIENCE_S)
        environment = os.environ | {"NOTIFY_SOCKET": address, "WATCHDOG_USEC": "900000"}
        with Running(env=environment) as running:
            assert manager.recv(1000).startswith(b"READY=1\nWATCHDOG=1\nSTATUS=waiting")
            assert manager.recv(1000).startswith(b"WATCHDOG=1\n")
            running.process.terminate()
            while manager.recv(1000) != b"STOPPING=1":  # which a queue full of pings would drop
                pass
            assert running.process.wait(PATIENCE_S) == 0
        assert "Traceback" not in running.err
