"""`ebb run --port ros:TOPIC` against real rclpy, with the manual's commands as written."""

import json
import math
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from ebb import Cell
from ebb.cli import main
from ebb_hil.plant import Pack, Sensor, simulate
from support import EBB, ROOT

ROS = ROOT / "build" / "ros"
PACKAGES = ROS / "lib" / "python{}.{}".format(*sys.version_info) / "site-packages"
# Discovery uses multicast, so everything runs in a network that has only loopback.
ISOLATED = ["unshare", "-rn", "sh", "-c", 'ip link set lo up && exec "$@"', "-"]
PAGE = (ROOT / "docs" / "ros.md").read_text().replace("\\\n", "")
PLAIN, SIMULATED = (shlex.split(line)[1:] for line in re.findall("^ebb run .*", PAGE, re.MULTILINE))


@pytest.fixture
def isolated(tmp_path):
    """Runs a command as after sourcing ROS's setup.bash."""
    if not (PACKAGES / "rclpy").exists() or subprocess.run([*ISOLATED, "true"]).returncode:
        pytest.skip("no ROS in build/ros, or no network namespace")
    Cell.load("generic-nmc").resized(series=4, capacity_ah=5).save(tmp_path / "pack.json")
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join([os.environ.get("PYTHONPATH", "."), str(PACKAGES)]),
        "LD_LIBRARY_PATH": os.pathsep.join(map(str, [ROS / "lib", *PACKAGES.glob("ros_*.libs")])),
        "ROS_LOG_DIR": str(tmp_path),
    }
    options = {"env": environment, "cwd": tmp_path, "capture_output": True, "text": True}
    return lambda *words, **more: subprocess.run(
        [*ISOLATED, *words], **options, **more, timeout=600
    )


def played(isolated, words, **scene):
    peer = Path(__file__).with_name("ros_peer.py")
    done = isolated(sys.executable, peer, *EBB, *words, input=json.dumps(scene))
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    heard = json.loads(done.stdout)
    assert heard["exit"] == 0
    return heard


def test_a_best_effort_publisher_is_heard_and_a_reliable_subscriber_is_served(isolated):
    heard = played(isolated, PLAIN, name="on_the_wall_clock", topic="/mavros/battery", ebb="/ebb")
    battery = heard["battery"][-1]
    assert (battery["voltage"], battery["current"], battery["present"]) == (16, -10, True)
    assert heard["diagnostic"][-1]["name"] == "ebb: battery"


def test_a_remapped_node_follows_a_simulated_discharge_to_its_alarms(isolated):
    truth = simulate(Pack("nmc", 5, 4), "8A", Sensor(period_s=10))
    samples = [(t // 1000, v, i) for t, v, i, *_ in truth.samples if t % 10000 == 0][:-3]
    words = [*SIMULATED[:1], "--critical", "2m", *SIMULATED[1:]]
    scene = {"topic": "/rover/power/battery", "ebb": "/rover/ebb", "samples": samples}
    heard = played(isolated, words, name="simulated", **scene)

    seen = [d for d in heard["diagnostic"] if d["sec"] >= 1000]
    middle = min(seen, key=lambda d: abs(d["sec"] - 1000 - truth.cutoff_s / 2))
    left_s = truth.cutoff_s - (middle["sec"] - 1000)
    assert float(middle["rul_p05_s"]) < left_s < float(middle["rul_p95_s"])
    assert float(middle["rul_p50_s"]) == pytest.approx(left_s, rel=0.25)
    for name in ("p05", "p50", "p95"):
        assert pytest.approx(float(middle[f"rul_{name}_s"]), rel=1e-5) in heard[name]
    levels = {(d["alarm"], d["severity"]) for d in seen if d["status"] == "ok"}
    assert levels == {("none", 0), ("reserve", 1), ("critical", 2)}
    assert heard["paused"] == "ok"
    assert (seen[-1]["status"], seen[-1]["severity"]) == ("stale", 2)

    flying = [battery for battery in heard["battery"] if battery["current"] < -7]
    assert all(11 < battery["voltage"] < 17 for battery in flying)
    assert flying[0]["percentage"] > 0.9 and 0 <= flying[-1]["percentage"] < 0.1
    half = min(flying, key=lambda battery: abs(battery["sec"] - middle["sec"]))
    recent_v = [v for t, v, _ in samples if 0 <= half["sec"] - 1000 - t <= 100]
    assert pytest.approx(half["voltage"], abs=1e-3) in recent_v, "the samples fell behind /clock"
    drawn_ah = 8 * (half["sec"] - 1000) / 3600
    assert (half["charge"], half["capacity"]) == pytest.approx((5 - drawn_ah, 5), abs=0.5)
    assert (half["design_capacity"], half["power_supply_status"], half["location"]) == (5, 2, "id0")
    assert math.isnan(half["temperature"])
    last = heard["battery"][-1]
    assert all(math.isnan(last[name]) for name in ("voltage", "current", "charge", "percentage"))


@pytest.mark.parametrize(
    "flags, advice",
    [
        ("--port ros:9-lives", "topic name"),
        ("--port ros:ebb/battery_state", "its own answers"),
        ("--port ros:battery --ros-args --frobnicate", "--frobnicate"),
    ],
)
def test_what_ros_refuses_is_named(isolated, flags, advice):
    done = isolated(*EBB, "run", "--cell", "pack.json", *flags.split())
    assert done.returncode == 2 and advice in done.stderr and "Traceback" not in done.stderr


@pytest.mark.parametrize(
    "flags, advice",
    [
        ("--port ros:battery", "setup.bash"),
        ("--port ros:battery --protocol jbd", "carries BatteryState"),
        ("--port - --ros-args -r a:=b", "needs --port ros:TOPIC"),
    ],
)
def test_mistakes_are_named_without_ros(flags, advice, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "rclpy", None)
    assert main(["run", "--cell", "samsung-30q", *flags.split()]) == 2
    assert advice in capsys.readouterr().err


def test_an_open_quote_in_the_settings_is_named(tmp_path, capsys):
    settings = tmp_path / "ebb.conf"
    settings.write_text('port = ros:battery\ncell = samsung-30q\nros-args = -r __ns:="/robot\n')
    assert main(["run", "--settings", str(settings)]) == 2
    assert "ros-args: no closing quotation" in capsys.readouterr().err
