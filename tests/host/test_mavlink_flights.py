"""Whole flights, with pymavlink as the autopilot and `ebb run` at the other end of a real link."""

import contextlib
import csv
import os
import socket

import pytest
from host_support import PATIENCE_S, MemoryPort, Running, Tray, wait_for
from pymavlink import mavutil
from vehicle_support import (
    ARDUPILOT,
    PX4,
    Companion,
    Peer,
    Wired,
    decoded,
    mav,
    pack_pipeline,
    texts,
)

from ebb.commands import vehicle
from ebb_hil.rig.options import parse_run_flags
from support import SHARED, ebb, json_lines, needs_data

FIELD, TLOG = SHARED / "data" / "field", SHARED / "data" / "vehicle_logs" / "ardupilot.tlog"
PACK = ["--cell", "generic-nmc", "--capacity", "5", "--series", "4"]
QUAD = ["--cell", "generic-lipo", "--capacity", "3.5", "--series", "4", "--cutoff", "13.2"]
ALLOWED = {"HEARTBEAT", "STATUSTEXT", "NAMED_VALUE_FLOAT", "COMMAND_LONG", "REQUEST_DATA_STREAM"}
both = pytest.mark.parametrize("kind", [PX4, ARDUPILOT], ids=["px4", "ardupilot"])


def free_port():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Radio:
    """The autopilot's end of a UDP link. `heard` grows each time that it is looked at."""

    def __init__(self, port):
        self.socket, self._heard = socket.socket(socket.AF_INET, socket.SOCK_DGRAM), b""
        self.socket.connect(("127.0.0.1", port))
        self.socket.setblocking(False)

    @property
    def heard(self):
        with contextlib.suppress(BlockingIOError):
            while True:
                self._heard += self.socket.recv(4096)
        return self._heard


def drained(terminal):
    data = b""
    with contextlib.suppress(BlockingIOError):
        while True:
            data += os.read(terminal.fd, 4096)
    return data


def only_asks_for_data(data, kind):
    names = {message.get_type() for message in decoded(data)}
    assert names <= (ALLOWED if kind == PX4 else ALLOWED | {"BATTERY_STATUS"})
    assert {command.command for command in decoded(data, "COMMAND_LONG")} == {511}


@needs_data
@both
def test_a_measured_flight_over_udp_ends_in_an_alarm_on_the_ground(kind, tmp_path):
    with open(FIELD / "UavY_P0A20S2_1.csv") as file:
        rows = [(float(t), float(v), -float(i)) for t, v, i in list(csv.reader(file))[1:]]
    peer, port, record = Peer(kind, 3), free_port(), tmp_path / "record.csv"
    flags = ["--reserve", "2m", "--record", record, "--every", "5"]
    radio = Radio(port)
    with radio.socket, Running(*flags, port=f"udp:127.0.0.1:{port}", cell=QUAD) as run:
        for time_s, voltage_v, current_a in rows:
            flying = current_a > 3
            state = peer.beat(flying) + peer.landed(1 + flying) + peer.clock(int(1000 * time_s) + 9)
            radio.socket.send(
                state + peer.battery([round(1000 * voltage_v)], round(100 * current_a))
            )
            if time_s % 20 == 0:  # UDP has no flow control
                run.reaches(time_s - 10)
                assert radio.heard is not None
        run.reaches(rows[-1][0] - 10)
        wait_for(lambda: any("battery reserve" in text for text in texts(radio.heard)))
        if kind == PX4:
            run.says("mavlink_withheld")
        else:
            wait_for(lambda: decoded(radio.heard, "BATTERY_STATUS"))
        answers = run.finish()
        only_asks_for_data(radio.heard, kind)
        assert {message.get_srcSystem() for message in decoded(radio.heard)} <= {1, 3}
    raised_s = next(answer["time_s"] for answer in answers if answer["alarm"] != "none")
    assert raised_s < rows[-1][0] - 30
    lines = [line for line in record.read_text().splitlines() if line[0].isdigit()]
    assert len(lines) >= len(rows) - 10
    for line, (time_s, voltage_v, current_a) in zip(lines, rows, strict=False):
        read = [float(value) for value in line.split(",")[:3]]
        assert read == pytest.approx([time_s, voltage_v, -current_a], abs=0.0051)
    replayed = ebb("replay", record, *QUAD, "--format", "jsonl")
    assert json_lines(replayed.stdout)[: len(answers)] == answers


@pytest.fixture(scope="module")
def tlog():
    with contextlib.closing(mavutil.mavlink_connection(str(TLOG))) as log:
        return list(iter(log.recv_msg, None))


def as_sent_by(kind, message):
    """The frame as it was logged, but for the make that the vehicle's heartbeat names."""
    if message.get_type() != "HEARTBEAT" or message.get_srcSystem() != 1:
        return bytes(message.get_msgbuf())
    fields = message.type, kind, message.base_mode, message.custom_mode, message.system_status
    return Peer(version=1).say("heartbeat", *fields)


def drawn_ah(samples):
    return sum((b[0] - a[0]) * b[2] for a, b in zip(samples, samples[1:], strict=False)) / 3.6e6


@needs_data
@both
def test_the_tlog_at_its_own_pace(kind, tlog):
    """Its expected figures are 2,868 samples, 1,049.5 s and 2.137 Ah. It holds a reboot of 19 s."""
    run, origin_s = Companion(3, pipeline=pack_pipeline(3, 5.2)), tlog[0]._timestamp
    for message in tlog:
        run.clock.ms = max(run.clock.ms, round(1000 * (message._timestamp - origin_s)))
        run.hear(as_sent_by(kind, message), 0)
    assert len(run.samples) == pytest.approx(2868, rel=0.02)
    assert run.samples[-1][0] / 1000 == pytest.approx(1049.5, abs=5)
    assert drawn_ah(run.samples) == pytest.approx(2.137, rel=0.01)
    assert not {"bad_checksum", "other_vehicle"} & set(run.counts)
    assert run.counts["restarts"] == 1
    ends = [start for start, _ in run.duties[1:]] + [len(run.samples)]
    shares = {"working": 0, "idle": 0, None: 0}
    for (start, duty), end in zip(run.duties, ends, strict=True):
        shares[duty] += drawn_ah(run.samples[start : end + 1]) / 2.137
    assert shares["working"] > 0.93 and shares["idle"] < 0.06
    only_asks_for_data(run.port.sent, kind)
    assert bool(decoded(run.port.sent, "BATTERY_STATUS")) == (kind == ARDUPILOT)
    assert {message.get_msgbuf()[0] for message in decoded(run.port.sent)} == {0xFE}


@needs_data
@both
def test_the_tlog_through_a_pseudo_terminal(kind, tlog):
    data, heard = b"".join(as_sent_by(kind, message) for message in tlog), b""
    with Running("--protocol", "mavlink", cell=[*PACK[:-1], "3"]) as run:
        for at in range(0, len(data), 50000):
            run.send(data[at : at + 50000])
            heard += drained(run.terminal)
        answers = run.finish()
    assert answers[-1]["time_s"] == pytest.approx(1030, abs=15)  # the reboot takes no time here
    assert answers[0]["voltage_v"] == pytest.approx(12.25, abs=0.06)
    assert max(answer["current_a"] for answer in answers) > 20
    only_asks_for_data(heard, kind)


@pytest.mark.parametrize("flags", ["--protocol mavlink", "--mavlink radio"])
def test_the_vehicles_states_reach_the_pipeline(flags):
    args, port, peer = parse_run_flags(flags.split()), MemoryPort(), Peer()
    pipeline = pack_pipeline()
    source = vehicle.open_source(args, port, pipeline) if args.protocol else Tray()
    run = Wired(pipeline, source, *vehicle.open_tasks(args, source, lambda *_: port, pipeline))
    for words, duty in ((peer.beat(False), "idle"), (peer.beat(True), "working"), (b"", None)):
        port.incoming, run.clock.ms = words, run.clock.ms + 6000
        run.settle()
        assert pipeline.duty == duty


def test_udp_listens_at_its_address_only_and_follows_an_autopilot_to_a_new_port():
    port, peer = free_port(), Peer()
    with Running(port=f"udp:127.0.0.1:{port}", cell=PACK) as run:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as other:
            other.bind(("127.0.0.2", port))  # which would be taken, had Ebb listened everywhere
        refusal = ebb("run", "--port", f"udp:127.0.0.1:{port}", *PACK, status=2).stderr
        assert "cannot listen" in refusal
        for _ in range(2):
            radio = Radio(port)
            with radio.socket:
                radio.socket.send(b"")
                radio.socket.send(peer.beat() + peer.battery([16000], 100))
                beat, *_ = wait_for(lambda radio=radio: decoded(radio.heard, "HEARTBEAT"))
                assert beat.type == mav.MAV_TYPE_BATTERY
        assert run.finish()[0]["voltage_v"] == 16.0


def test_with_wait_a_taken_address_is_retried():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as holder:
        holder.bind(("127.0.0.1", 0))
        holder.settimeout(PATIENCE_S)
        with Running("--wait", port=f"udp:127.0.0.1:{holder.getsockname()[1]}") as run:
            run.says("port_waiting")
            holder.close()
            run.says("port_opened")


@pytest.mark.parametrize(
    "flags, advice",
    [
        ("--port udp:127.0.0.1", "udp:HOST:PORT"),
        ("--port udp:127.0.0.1:1 --protocol csv", "carries MAVLink"),
        ("--port - --battery 1", "needs --protocol mavlink"),
        ("--port - --mavlink -", "use --protocol mavlink"),
        ("--port - --protocol jbd", "needs a serial port"),
        ("--port - --mavlink-system 256", "from 1 to 255"),
        ("--port - --protocol mavlink", "nothing arrived"),
        (
            "--port - --protocol mavlink --mavlink-battery-status always --mavlink-battery-id 0",
            "its own answer",
        ),
    ],
)
def test_mistakes_are_named(flags, advice):
    assert advice in ebb("run", *PACK, *flags.split(), input="", status=2).stderr
