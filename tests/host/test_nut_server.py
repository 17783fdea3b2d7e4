"""`--nut`: what a UPS's clients are told, and what the real ones do about it."""

import contextlib
import random
import re
import shlex
import signal
import socket
import tracemalloc

import pytest
from host_support import PATIENCE_S, Bench, Running, as_csv, folder, prognoser, truth, wait_for
from nut_support import Monitor, free_port, needs_nut, upsc

from ebb.cli import main
from ebb.linux import nut_server
from ebb.linux.nut_protocol import Session
from ebb.linux.nut_server import MOST_CLIENTS, NutServer
from ebb.loop.supply import Supply
from ebb.outputs.ups import BLIND_MS, UpsOutput
from ebb_hil.plant import Life, Pack, Sensor, constant
from support import ROOT

PAGE = (ROOT / "docs/nut.md").read_text()
VARIABLES = {"ups.status": "OB DISCHRG", "ups.model": 'A "big" \\ one'}
CELL = ["--cell", "generic-nmc", "--capacity", "3"]


def monitor_line(port):
    return re.search("^MONITOR .*", PAGE, re.MULTILINE)[0].replace("3493", str(port))


class Ups(Bench):
    """A loop on a hand-turned clock, with what it last published."""

    def __init__(self):
        self.supply = Supply()
        super().__init__(self.supply, reserve_s=600, critical_s=200)
        self.statuses = []
        self.output = UpsOutput(self, self.loop, self.supply)
        self.loop.tasks.append(self.output)

    def publish(self, variables):
        self.variables = variables
        status = variables and variables["ups.status"]
        if self.statuses[-1:] != [status]:
            self.statuses.append(status)

    def wait_until_on_line(self):
        pass


def outage(for_s):
    life = Life(Pack(), Sensor(period_s=2))
    life.rest(60)
    life.work(constant("3A"), for_s)
    return life


def test_the_status_follows_an_outage_and_the_return_of_the_mains():
    life, ups = outage(600), Ups()
    life.rest(20)
    ups.play(life.samples)
    assert ups.statuses == ["WAIT", "OL", "OB DISCHRG", "OB"]  # a load that cycles rests too
    cutoff_s, played = life.discharge(constant("3A")), len(life.samples) - 1
    for sample in life.samples[len(outage(600).samples) + 10 :]:
        if "LB" not in ups.variables["ups.status"]:
            left_s, told = cutoff_s - sample[0] / 1000, ups.variables
        ups.play([sample])
        assert ("LB" in ups.variables["ups.status"]) == (ups.pipeline.alarms.rank >= 2)
    assert 100 < left_s < 600 and int(told["battery.runtime"]) < 300
    assert int(told["battery.charge"]) < 20 and told["battery.runtime.low"] == "200"
    life.charge(3, to_soc=0.2)
    ups.play(life.samples[played + 1 :][:15])
    # Machines that boot now must stay up, though the pack is still low.
    assert ups.statuses[4:] == ["OB DISCHRG", "OB DISCHRG LB", "OB CHRG LB", "OL CHRG LB"]


@pytest.mark.parametrize("metered", [True, False], ids=["shunt", "UPS that gives no charge"])
def test_the_status_and_the_supplys_events_agree(metered):
    life, ups, heard = outage(900), Ups(), []
    ups.supply.present = True
    ups.supply.listeners.append(heard.append)
    began = len(life.samples)
    life.charge(1.5, to_soc=0.9)
    for place, sample in enumerate(life.samples):
        known = metered or place < began
        ups.play([sample if known else (*sample[:2], float("nan"), None, None)])
        assert ups.variables["ups.status"].startswith("OB") == (heard[-1:] == ["supply_lost"])
    assert heard == ["supply_lost", "supply_back"] and ups.statuses[-1].startswith("OL")


def test_a_load_as_light_as_a_rest_is_on_battery_by_the_time_of_the_alarm():
    life = Life(Pack(soc=0.15), Sensor(period_s=60), step_s=60)
    life.discharge(constant("0.012A"))
    assert Ups().play(life.samples).variables["ups.status"] == "OB DISCHRG LB"


def test_a_lost_sensor_holds_the_status_and_counts_down_until_the_data_is_stale():
    ups = Ups().play(outage(600).samples)
    before_s = int(ups.variables["battery.runtime"])
    ups.idle(120)
    assert ups.variables["ups.status"] == "OB DISCHRG" and ups.variables["ebb.status"] == "stale"
    assert int(ups.variables["battery.runtime"]) == pytest.approx(before_s - 120, abs=2)
    assert "battery.voltage" not in ups.variables
    ups.idle(BLIND_MS // 1000)
    assert ups.variables is None


def test_a_sensor_lost_near_the_end_still_brings_the_shutdown():
    ups = Ups()
    for sample in truth().samples:
        if int(ups.play([sample]).variables.get("battery.runtime", 999)) < 300 < sample[0] / 1000:
            break
    assert ups.variables["ups.status"] == "OB DISCHRG"
    ups.idle(200)
    assert ups.variables["ups.status"] == "OB DISCHRG LB"
    ups.output.stand_down(ups.loop)
    ups.idle(BLIND_MS // 1000)
    assert ups.statuses[-2:] == ["OB DISCHRG", "OB DISCHRG LB"]


@pytest.mark.parametrize("celsius", [float("nan"), 900.0])
def test_only_a_temperature_that_is_believed_is_published(celsius):
    samples = outage(60).samples
    measured, faulty = Ups(), Ups()
    measured.play(samples)
    faulty.play([(*sample[:3], celsius, None) for sample in samples])
    assert float(measured.variables["battery.temperature"]) == pytest.approx(25, abs=2)
    assert "battery.voltage" in faulty.variables
    assert "battery.temperature" not in faulty.variables


def test_a_sensor_that_never_answers_is_waited_for_and_then_stale():
    ups = Ups()
    ups.idle(BLIND_MS // 1000 + 2)
    assert ups.statuses == ["WAIT", None]


@pytest.fixture
def served():
    port = free_port()
    with contextlib.closing(NutServer("127.0.0.1", port)) as server:
        server.publish(VARIABLES)
        yield server, port


def connect(port, source="127.0.0.1"):
    return socket.create_connection(("127.0.0.1", port), PATIENCE_S, (source, 0))


def ask(client, line):
    """One line of reply, or nothing if the server has hung up."""
    with contextlib.suppress(ConnectionError), client.makefile("rb", 0) as replies:
        client.sendall(line.encode() + b"\n")
        return replies.readline().decode().strip()
    return ""


@needs_nut
def test_upsc_reads_any_name_and_awkward_text(served):
    server, port = served
    assert upsc(port) == upsc(port, "qnapups") == VARIABLES
    server.publish(None)
    assert upsc(port) == {}


def test_no_command_changes_anything(served):
    with connect(served[1]) as client:
        for line in ("USERNAME admin", "PASSWORD it's#1", "LOGIN ups", "PRIMARY ups"):
            assert ask(client, line).startswith("OK")
        for line in ("FSD ups", 'SET VAR ups ups.status "OL"', "INSTCMD ups load.off"):
            assert ask(client, line) == "ERR ACCESS-DENIED"
        assert ask(client, "get var ups ups.status\r") == 'VAR ups ups.status "OB DISCHRG"'
        assert ask(client, "GET NUMLOGINS ups") == "NUMLOGINS ups 1"
        assert ask(client, "GET VAR ups input.voltage") == "ERR VAR-NOT-SUPPORTED"
        assert ask(client, "LOGOUT") == "OK Goodbye" and ask(client, "VER") == ""


def test_a_crowd_neither_displaces_a_monitor_nor_locks_one_out(served):
    port = served[1]
    with contextlib.ExitStack() as stack:
        monitor = stack.enter_context(connect(port))
        assert ask(monitor, "LOGIN ups") == "OK"
        crowd = []
        for _ in range(2 * MOST_CLIENTS):
            crowd.append(stack.enter_context(connect(port, "127.0.0.2")))
            assert ask(crowd[-1], "LOGIN ups") == "OK"
        assert sum(bool(ask(client, "VER")) for client in crowd) == MOST_CLIENTS - 1
        assert ask(monitor, "VER") and ask(stack.enter_context(connect(port)), "VER")


def test_clients_that_ramble_never_read_or_idle_are_dropped(served, monkeypatch):
    port = served[1]
    with connect(port) as rambler, connect(port) as deaf, connect(port) as other:
        assert ask(rambler, "x" * 5000) == ""
        with pytest.raises(ConnectionError):
            while True:
                deaf.sendall(b"LIST VAR " + b"u" * 64 + b"\n")
        assert ask(other, "VER")
        monkeypatch.setattr(nut_server, "_IDLE_S", 0)
        assert other.recv(1) == b""


def test_a_loop_that_stands_still_goes_stale(served, monkeypatch):
    monkeypatch.setattr(nut_server, "_FRESH_S", 0)
    with connect(served[1]) as client:
        assert ask(client, "GET VAR ups ups.status") == "ERR DATA-STALE"


def test_random_requests_get_one_reply_each_in_bounded_memory():
    dice, session = random.Random(26), Session()
    words = b'GET LIST VAR TYPE UPS LOGIN CLIENT ENUM DESC ups ups.status " \\ "" \xff \0'.split()
    tracemalloc.start()
    for _ in range(3000):
        pieces = dice.choices([*words, dice.randbytes(dice.randrange(60))], k=dice.randrange(5))
        reply = session.reply(b" ".join(pieces), VARIABLES, [])
        assert reply.isascii() and len(reply) < 500
        assert reply.isprintable() or reply.rpartition("\n")[2].startswith("END LIST")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--nut {port}", "needs --critical"),
        *((f"--nut {{port}} --critical {limit}", "no upsd has taken") for limit in ("5m", "20%")),
        *((f"--nut={bad} --critical 5m", "takes a port") for bad in ("0", "70000", "on", ":1", "")),
        ("--ups-watts 600", "are for --port nut:"),
    ],
)
def test_mistakes_are_named(flags, cause, tmp_path, capsys):
    (tmp_path / "log.csv").write_bytes(as_csv(truth().samples[:5]))
    with socket.create_server(("127.0.0.1", 0)) as taken:
        flags = flags.format(port=taken.getsockname()[1]).split()
        assert main(["run", "--port", str(tmp_path / "log.csv"), *CELL, *flags]) == 2
    assert cause in capsys.readouterr().err


@needs_nut
def test_the_pages_commands_as_written(tmp_path):
    """A folder stands in for the sensor, and a free port for 3493."""
    port, (run, read, _) = free_port(), re.findall(r"```sh\n(.*?)\n```", PAGE, re.DOTALL)
    sensor = folder(tmp_path / "hwmon0", name="ina226", in1_input=3900, curr1_input=2000)
    prognoser().cell.save(tmp_path / "pack.json")
    assert run.startswith("ebb run --port hwmon:ina226 ") and read == "upsc ebb@127.0.0.1:3493"
    flags = shlex.split(run.replace("3493", str(port)))[4:]
    with Running(*flags, port=sensor, cell=[], cwd=tmp_path):
        wait_for(lambda: "battery.runtime" in upsc(port))
        assert upsc(port)["battery.voltage"] == "3.90"
        with socket.create_server(("127.0.0.2", port)):  # so it took 127.0.0.1 alone
            pass


@contextlib.contextmanager
def on_battery(port):
    """An Ebb whose pack discharges, and whose sensor is lost unless it is given the rest."""
    with Running("--critical", "200", "--nut", port, "--silence", "0.5") as ebb:
        ebb.send(as_csv(truth().samples[:20]))
        rest = iter(truth().samples[20:])
        while upsc(port).get("ups.status") != "OB DISCHRG":
            ebb.send(as_csv([next(rest)], header=False))
        yield ebb, rest


@needs_nut
def test_upsmon_shuts_down_at_critical_and_not_for_a_crash_or_a_lost_sensor():
    port = free_port()
    primary_line = monitor_line(port).replace("secondary", "primary")
    with (
        Monitor(monitor_line(port), PATIENCE_S) as secondary,
        Monitor(primary_line, PATIENCE_S) as primary,
    ):
        with on_battery(port):
            secondary.says("on battery")
        secondary.says("lost")
        with on_battery(port) as (ebb, rest):
            ebb.says("silence")
            secondary.says("established", secondary.log.count("lost"))
            assert upsc(port)["ups.status"] == "OB DISCHRG"
            assert "battery is low" not in secondary.log + primary.log
            ebb.send(as_csv(list(rest), header=False))
            wait_for(lambda: secondary.is_down and primary.is_down)


@needs_nut
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL], ids=["stopped", "killed"])
def test_only_an_ebb_that_dies_for_good_shuts_upsmon_down(number):
    port = free_port()
    with (
        on_battery(port) as (ebb, _),
        Monitor(monitor_line(port), dead_s=3) as monitor,
    ):
        monitor.says("on battery")
        ebb.process.send_signal(number)
        wait_for(lambda: monitor.is_down or monitor.log.count("connect failed") > 6)
        assert monitor.is_down == (number == signal.SIGKILL)
