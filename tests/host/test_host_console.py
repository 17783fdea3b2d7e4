"""The console's answers, checked against the prognoser and the simulated pack."""

import os
import random
import re

import pytest
from host_support import Bench, MemoryPort, Running, as_csv, truth, wait_for

from ebb.common.figures import parse_duration_s
from ebb.console.editor import Console
from ebb.outputs.view import LiveView
from ebb_hil.plant.terminal import PseudoTerminal
from support import ebb

SAMPLES = truth().samples


class Session(Bench):
    def __init__(self, count=601, **options):
        self.port = MemoryPort()
        super().__init__(Console(self.port), **options)
        self.play(SAMPLES[:count])

    def type(self, keys):
        self.port.incoming, self.port.sent = keys, b""
        while self.port.incoming:
            self.settle()
        return self.port.sent.decode()

    def ask(self, line):
        echo, *lines, prompt = self.type(line.encode() + b"\r").split("\r\n")
        assert (echo, prompt) == (line, "ebb> ")
        return "\n".join(lines)


def times_s(text):
    return [parse_duration_s(found) for found in re.findall(r"\d+:\d\d:\d\d", text)]


def test_every_command_in_the_help_answers_within_80_columns():
    session = Session(reserve_s=300)
    listed = session.ask("help").splitlines()
    assert max(map(len, listed)) < 80
    examples = {"new": "new pack", "chance": "chance 5m", "max": "max 5m", "until": "until 7:00"}
    names = [line.split()[0] for line in listed if line[0].islower()]
    assert len(names) == 22
    names = [name for name in names if name not in ("history", "settings")]  # of `ebb run` only
    for name in sorted(names, key="new".__eq__):
        reply = session.ask(examples.get(name, name))
        assert reply
        assert "error" not in reply
        assert max(map(len, reply.splitlines())) < 80


@pytest.mark.parametrize(
    ("celsius", "shown"),
    [(None, "not measured"), (float("nan"), "not measured"), (-200, "not measured"), (9, "9.0 C")],
)
def test_a_temperature_is_shown_only_if_it_is_measured(celsius, shown):
    session = Session(count=0)
    session.play([(*sample[:3], celsius, None) for sample in SAMPLES[:30]])
    assert f"temperature  {shown}\n" in session.ask("state") + "\n"
    panel = "\n".join(LiveView(print).lines(session.loop))
    assert bool(re.search(r"[-\d] C\b", panel)) == (celsius == 9)


def test_how_long_at_this_load():
    session = Session(slice_steps=50)
    median_s, low_s, high_s = times_s(session.ask("left 3A"))
    assert median_s == int(session.pipeline.prognoser.predict("3A").rul_p50_s)
    assert low_s < truth().cutoff_s - 600 < high_s
    assert session.pipeline.prognoser.load.text == "learned"


def test_the_chance_that_a_plan_finishes():
    session = Session()
    median_s = session.pipeline.prognoser.predict("3A").rul_p50_s
    assert session.ask("chance 6A 2m, 1A 10m") == "over 99% to last 0:12:00"
    assert session.ask("chance 6A for 40m then 1A 1:00").startswith("under 1%")
    for plan in (f"3A {median_s:.0f}s", f"3A 10m, 3A {median_s - 600:.0f}s"):
        assert 40 <= int(session.ask("chance " + plan).split("%")[0]) <= 60


@pytest.mark.parametrize("unit", ["A", "W"])
def test_the_highest_load_that_lasts(unit):
    session = Session()
    level = float(session.ask(f"max 30 {unit}").split(unit)[0])
    predict = session.pipeline.prognoser.predict
    assert predict(f"{level * 1.02}{unit}").rul_p05_s < 1800 <= predict(f"{level}{unit}").rul_p05_s


def test_changes_of_load_reserve_and_pack_take_effect():
    session = Session()
    session.ask("load 6A")
    session.ask("RESERVE 1h")
    session.play(SAMPLES[601:631])
    assert session.reports[-1].rul_p50_s < 0.6 * session.reports[-8].rul_p50_s
    assert "reserve (reserve at 1:00:00)" in session.play(SAMPLES[631:1300]).ask("status")
    session.ask("new pack")
    assert session.ask("status").startswith("status       waiting")
    assert "alarm: cleared" in session.ask("events")


@pytest.mark.parametrize(
    "line",
    [
        "fly",
        "load /etc/hostname",
        "left 2",
        "chance",
        "chance 1A 1m 2W 1m",
        "max",
        "max soon",
        "chance poly:2A 1m 1A 1m",
        "new",
    ],
)
def test_a_bad_line_gets_an_error_and_changes_nothing(line):
    session = Session(11)
    before = session.pipeline.checkpoint()
    assert session.ask(line).startswith("error: ")
    assert session.pipeline.checkpoint() == before


def test_no_question_is_answered_from_stale_readings():
    session = Session(11)
    session.idle(10)
    for line in ("left 2A", "chance 1m", "max 1m"):
        assert session.ask(line) == "error: no answer: the status is stale"


def test_any_terminal_can_type():
    session = Session(11)
    for keys in (b"load\n", b"load\r\n", b"lox\x7fad\r", b"\x1b[A\x1bOBload\r", b"junk\x03load\r"):
        assert session.type(keys).count("learned") == 1
    assert "too long" in session.type(b"x" * 5000 + b"\r")


def test_a_flooded_and_stuck_console_never_holds_up_a_sample():
    session, chance = Session(0, slice_steps=500), random.Random(2)
    words = ["help", "max", "chance", "left", "load", "reserve", "2A", "1e9W", "0A", "-1A", "5m"]
    words += ["nan", "inf", "0", "1e-40A", "999999999", "::", "poly:2A", "markov", "\r", "\r", "\r"]
    text = " ".join(chance.choice(words) for _ in range(6000)).encode()
    session.port.incoming, session.port.room = text + chance.randbytes(20000), 0
    for count, sample in enumerate(SAMPLES[:3000], 1):
        while session.pipeline.busy:  # a sample does wait for the loop's own prediction
            session.loop.cycle()
        session.clock.ms = sample[0]
        session.tray.samples.append(sample)
        session.loop.cycle()
        session.loop.cycle()
        assert session.loop.samples == count
    assert session.counts["console_dropped"] > 1


def test_ebb_console_talks_to_a_running_ebb(tmp_path):
    console = tmp_path / "console"
    with Running("--console", f"pty:{console}", "--silence", "10m") as running:
        running.send(as_csv(SAMPLES[:601]))
        running.reaches(600)
        assert "at 2A, 90% interval" in ebb("console", "--port", console, "left", "2A").stdout
        script = ebb("console", "--port", console, input="load 1A\nfly\nquit\nhelp\n", status=2)
        assert script.stdout.startswith("load         1A\nthis lasts until Ebb restarts")
        assert script.stderr.startswith("error:")
        running.finish()


def test_the_console_works_on_a_serial_port():
    with PseudoTerminal() as cable, Running("--console", cable.path):
        os.write(cable.fd, b"status\r")
        heard = bytearray()

        def listen():
            try:
                heard.extend(os.read(cable.fd, 1000))
            except BlockingIOError:
                return False
            return heard.endswith(b"ebb> ")

        wait_for(listen)
    assert b"status       waiting\r\n" in heard
