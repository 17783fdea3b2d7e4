"""The firmware, driven over a serial port, against the core in this process."""

import random
import re
import subprocess

import pytest
import serial
from board_support import emulated_firmware, hosted_board, hosted_firmware, needs_emulator
from tools.evidence.workloads import exact

from ebb import Cell, EbbError, Load, Prognoser, remote
from ebb.core import wire
from ebb.remote import RemoteCore
from ebb_hil import emulator, plant
from support import ROOT

CELL = Cell.load("generic-nmc").resized(capacity_ah=3)
SAMPLES = plant.simulate(load=plant.pulsed("6A", "2A"), sensor=plant.Sensor(period_s=5)).samples
PLAN = Load.profile([(500 * k, 1 + k % 3) for k in range(1, 15)])


@pytest.fixture
def port():
    with hosted_board() as device, serial.Serial(device, timeout=0.005) as opened:
        yield opened


def session(prognoser):
    """Every call of the API, and what it returned."""
    seen = [prognoser.predict(), prognoser.work_bound(PLAN)]
    seen += [prognoser.feed(sample) for sample in SAMPLES[:30]]
    seen += [prognoser.update(146, float("nan"), 1e300), prognoser.estimate()]
    job = prognoser.start("3..5W")
    seen += [job.advance(7), prognoser.feed(SAMPLES[30]), job.result(), job.chance(9000)]
    memory, snapshot = prognoser.memory(), prognoser.snapshot()
    prognoser.reset()
    prognoser.assume(0.123456789)
    seen += [memory, prognoser.predict(PLAN)]
    prognoser.resume(snapshot)
    seen += [prognoser.feed(SAMPLES[31]), prognoser.predict(PLAN), prognoser.predict()]
    prognoser.restore(memory)
    seen += [prognoser.feed(SAMPLES[32]), prognoser.estimate()]
    prognoser.set_duty("working")
    seen += [prognoser.feed(sample) for sample in SAMPLES[33:133:2]]
    stored = prognoser.save_learned()
    seen += [stored, prognoser.learned(), prognoser.learned_cell().to_dict()]
    prognoser.restore_learned(stored)
    prognoser.restore(prognoser.memory(), same_pack=True)
    prognoser.set_duty("idle")
    seen += [prognoser.feed(SAMPLES[133]), prognoser.predict(), prognoser.estimate()]
    assert job.result().rul_p50_s > 0 and prognoser.learned()["uses"] > 0
    return exact(seen)


@pytest.mark.parametrize("options", [{}, {"filter": "pf", "particles": 20}])
def test_a_board_answers_as_the_local_core_does(port, options):
    board = Prognoser(CELL, core=RemoteCore(port), **options)
    assert session(board) == session(Prognoser(CELL, **options))


@needs_emulator
def test_the_cortex_m4_answers_alike_and_reports_its_timer():
    with emulator.boot(emulated_firmware()) as device, serial.Serial(device, timeout=0.1) as port:
        core = RemoteCore(port)
        assert session(Prognoser(CELL, core=core)) == session(Prognoser(CELL))
        usage = core.usage()
        assert 0 < usage["update_s"] < usage["slice_s"] <= usage["prediction_s"]
        assert usage["stack_bytes"] > 0
        assert core.usage()["update_s"] == 0
        with pytest.raises(EbbError, match="not in this build"):
            Prognoser(CELL, core=core, filter="pf")
        with pytest.raises(EbbError, match="METHODS=all"):
            Prognoser(CELL, core=core, interval="kde")


@needs_emulator
def test_the_example_in_the_manual_runs(capsys):
    code = re.search(r"```python\n(.*?)```", (ROOT / "docs/boards.md").read_text(), re.S)[1]
    exec(code.replace("build/firmware/mps2-an386.elf", str(emulated_firmware())), {})
    assert re.search(r"status='ok'.*\n.*update_s", capsys.readouterr().out)


class NoisyLine:
    """Takes a few bytes at a time, and damages some in each direction."""

    def __init__(self, port):
        self.port, self.rng, self.damaged = port, random.Random(1), 0

    def spoil(self, data):
        if not data or self.rng.random() > 0.03:
            return data
        self.damaged += 1
        at = self.rng.randrange(len(data))
        return data[:at] + self.rng.choice([b"", b"7", b"$", b"\n"]) + data[at + 1 :]

    def write(self, data):
        self.port.write(self.spoil(data[:50]))
        return len(data[:50])

    def read(self, count):
        return self.spoil(self.port.read(self.port.in_waiting or 1))


def test_damaged_frames_change_no_result(port, monkeypatch):
    monkeypatch.setattr(remote, "_RESEND_MS", 20)
    line = NoisyLine(port)
    assert session(Prognoser(CELL, core=RemoteCore(line))) == session(Prognoser(CELL))
    assert line.damaged > 10


def test_the_optional_methods_cross_the_wire_too(port):
    def predictions(core):
        prognoser = Prognoser(CELL, "3A", core=core, interval="kde", confidence=0.7)
        return [(prognoser.feed(sample), prognoser.predict()) for sample in SAMPLES[:6]]

    assert predictions(RemoteCore(port)) == predictions(None)


def test_a_prediction_that_loses_its_place_keeps_its_result(port):
    board, local = Prognoser(CELL, core=RemoteCore(port)), Prognoser(CELL)
    board.assume(0.9)
    local.assume(0.9)
    first = board.start("1A")
    assert not first.advance(5)
    second = board.start("2A")
    assert (first.result(), second.result()) == (local.predict("1A"), local.predict("2A"))
    assert (first.chance(60), second.chance(60) > 0.99) == (None, True)


def test_what_does_not_fit_is_refused_and_the_board_goes_on(port):
    with pytest.raises(EbbError, match="too little memory"):
        Prognoser(CELL, core=RemoteCore(port), filter="pf", particles=5000)
    board = Prognoser(CELL, core=RemoteCore(port))
    board.assume(1)
    before = board.predict(PLAN)
    with pytest.raises(EbbError, match="SPARE_BYTES"):
        board.predict(Load.profile([(k, 1) for k in range(1000)]))
    assert board.predict(PLAN) == before


def test_a_board_that_restarted_is_named_and_can_be_opened_again(port):
    core = RemoteCore(port)
    board = Prognoser(CELL, core=core)
    board.assume(1)
    expected = board.predict("2A")
    with hosted_board() as fresh, hosted_board() as fresh_again:
        port.port = fresh
        for call in (board.estimate, lambda: board.predict(PLAN)):
            with pytest.raises(EbbError, match="restarted"):
                call()
        board = Prognoser(CELL, core=core)
        board.assume(1)
        unfinished = board.start("1A")
        port.port = fresh_again
        board = Prognoser(CELL, core=core)
        board.assume(1)
        assert board.predict("2A") == expected
        with pytest.raises(EbbError, match="place"):
            unfinished.result()


def test_a_port_that_only_echoes_is_no_board():
    with pytest.raises(EbbError, match="did not answer HELLO"):
        Prognoser(CELL, core=RemoteCore(serial.serial_for_url("loop://", timeout=0.01), 0.05))


def test_a_missing_firmware_says_how_to_build_it(tmp_path):
    with pytest.raises(EbbError, match="make firmware|apt install"), emulator.boot(tmp_path / "no"):
        pass


def test_requests_in_any_order_with_any_fields_are_each_answered(port):
    sent, write = [], port.write
    port.write = lambda data: (sent.append(data), write(data))[1]
    session(Prognoser(CELL, core=RemoteCore(port)))
    script = [frame[1:] for frame in wire.FrameReader().feed(b"".join(sent))] + [("USAGE", [])]
    # A snapshot is the core's own state: only the host's checksum stands between it and the core.
    script = [(kind, fields) for kind, fields in script if "SNAPSHOT" not in fields]
    rng, requests = random.Random(2), []
    for kind, fields in script * 40:
        if rng.random() < 0.03:
            kind, fields = rng.choice(script)
        if fields and rng.random() < 0.1 and "CELL" not in fields:
            fields = list(fields)
            at = rng.randrange(len(fields))
            junk = rng.randbytes(len(fields[at]) // 2).hex()
            fields[at] = rng.choice(["", "-1", "z", "POINTS", str(10 ** rng.randint(0, 17)), junk])
        requests.append(wire.encode(len(requests), kind, fields))
    done = subprocess.run([hosted_firmware()], input=b"".join(requests), capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    replies = wire.FrameReader().feed(done.stdout)
    assert [sequence for sequence, _, _ in replies] == list(range(len(requests)))
    reasons = {fields[0] for _, kind, fields in replies if kind == "ERROR"}
    assert reasons == {"malformed", "no_room", "not_ready", "unknown"}


def test_the_manual_lists_every_request():
    kinds = re.findall(r'\{"(\w+)", \w+, \.serve', (ROOT / "boards/firmware/main.c").read_text())
    manual = (ROOT / "docs/wire.md").read_text()
    assert kinds and [kind for kind in kinds if not re.search(f"`{kind}[,`]", manual)] == []
