"""The battery emulator, against an emulated supply that can be given one fault."""

import contextlib
import os
import random
import re
import shlex
import signal
import tracemalloc

import pytest
from rig_support import SHORT

from ebb import EbbError
from ebb.cli import main
from ebb_hil.plant import Pack, Plant, constant, cycle, pulsed, simulate
from ebb_hil.plant.terminal import PseudoTerminal
from ebb_hil.rig.answers import AnswerLines, parse
from ebb_hil.rig.supply.driver import Supply
from ebb_hil.rig.supply.emulated import EmulatedSupply
from ebb_hil.rig.supply.loop import BatteryEmulator
from ebb_hil.rig.testbed.clock import Clock, RehearsalClock
from ebb_hil.rig.testbed.scpi import NoReading
from serial_server import SerialServer
from support import ROOT

PACK = Pack(capacity_ah=0.2, series=2, resistance=0.3)
SMALL = SHORT.replace("capacity_ah = 1.0", "capacity_ah = 0.15").replace("15A", "2A")
REHEARSE, REAL = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/supply.md").read_text(), re.DOTALL)


class Watched(EmulatedSupply):
    """`meddle` may replace the reply to any line. `armed` is the channel as it was switched on."""

    def __init__(self, duty, clock, meddle=lambda supply, line, reply: reply, channel=2):
        super().__init__(channel, duty, clock)
        self.meddle, self.armed, self.clock = meddle, None, clock

    def answer(self, line):
        reply = super().answer(line)
        if self.channel.on and not self.armed:
            self.armed = dict(vars(self.channel))
        return self.meddle(self, line, reply)


def emulate(duty, *meddle, consumers=(), period_s=0.5, **options):
    clock, plant = RehearsalClock(), Plant(PACK)
    with (
        Watched(duty, clock, *meddle) as supply,
        contextlib.closing(Supply(supply.path, 2, 30)) as driver,
    ):
        supply.driver = driver
        driver.prepare(plant.voltages_v(0)[0], 9, 2.5)
        emulator = BatteryEmulator(driver, plant, clock, period_s, **options)
        ending = emulator.run(consumers)
        emulator.finish()
    return supply, emulator, ending


@pytest.mark.parametrize("duty", [constant("2A"), constant("12W"), pulsed("2.4A", "1A", 5, 5)])
def test_the_device_meets_the_pack_that_a_plain_simulation_gives(duty):
    readings, truth = [], simulate(PACK, duty)
    supply, emulator, ending = emulate(duty, consumers=[readings.append])
    assert ending.planned and ending.confirmed_off and not supply.channel.on
    assert emulator.cutoff_s == pytest.approx(truth.cutoff_s, rel=0.015)
    for second in (23, 103, 203):
        assert readings[2 * second - 1][1] == pytest.approx(truth.samples[second][1], abs=0.02)
    limits = {"protection_v": 9, "protected": True, "limit_a": 2.5}
    assert supply.armed.items() >= limits.items() and 8.2 < supply.armed["level_v"] < 8.5
    assert not supply.refused


def test_the_loop_rate_is_what_the_supply_allows():
    _, emulator, ending = emulate(constant("1A"), period_s=0.01, duration_s=5)
    assert 15 < emulator.cycles / ending.duration_s < 33  # two replies of 15 to 25 ms


def once_running(effect):
    """Do this to one measurement, after 20 s."""

    def meddle(supply, line, reply):
        if "MEAS" not in line or supply.clock.now_s() < 20 or hasattr(supply, "struck_s"):
            return reply
        supply.struck_s = supply.clock.now_s()
        return effect(supply, reply)

    return meddle


@pytest.mark.parametrize(
    ("effect", "cause"),
    [
        (lambda *_: "9.91E37,0,0", "answered '9.91E37"),
        (lambda *_: "7.9,1.0", "answered '7.9,1.0'"),
        (lambda s, reply: setattr(s.channel, "on", False) or reply, "switched its output off"),
        (lambda s, reply: setattr(s.channel, "limit_a", 0.5) or reply, "need more current"),
        (lambda s, reply: s.clock.sleep(8) or reply, "stood still"),
        (lambda _, reply: os.kill(os.getpid(), signal.SIGTERM) or reply, "SIGTERM"),
    ],
)
def test_a_fault_switches_the_output_off(effect, cause):
    supply, _, ending = emulate(constant("1A"), once_running(effect))
    assert cause in ending.reason and not ending.planned and ending.duration_s < 30
    assert ending.confirmed_off and not supply.channel.on


def test_one_lost_reply_switches_the_output_off():
    def meddle(supply, line, reply):
        # The driver is impatient only for the one query that gets no reply.
        if supply.clock.now_s() > 20 and not hasattr(supply, "lost"):
            if line.startswith(":OUTP?"):
                supply.driver._timeout_s = 0.2
            elif supply.driver._timeout_s == 0.2 and "MEAS" in line:
                supply.lost = True
                return None
        return reply

    supply, _, ending = emulate(constant("1A"), meddle)
    assert "did not answer" in ending.reason and not supply.channel.on


def test_an_inrush_is_ridden_out():
    assert emulate(cycle([(1, "5A"), (60, "1A")]), duration_s=10)[2].planned


def test_a_failed_recording_or_a_broken_device_switches_the_output_off():
    supply, _, ending = emulate(constant("0.1A"), consumers=[lambda _: 1 / 0])
    assert "cannot record" in ending.reason and not supply.channel.on
    supply, _, ending = emulate(constant("1A"), listen=lambda: b'{"time_s": 1}\n')
    assert "not a prediction" in ending.reason and not supply.channel.on


@pytest.mark.parametrize(
    ("query", "given", "cause"),
    [
        ("*IDN?", "ACME,PSU,1,1", "no Rigol DP900"),
        (":OUTP:PAIR?", "SERIES", "paired or tracking"),
        (":OUTP:TRAC?", "1", "paired or tracking"),
        (":OUTP? CH2", "1", "did not obey"),
        (":SOUR2:CURR?", "3.000", "did not take 2.5 A"),
        (":OUTP:OVP:VAL? CH2", "35.200", "did not take 9 V"),
        (":OUTP:OVP? CH2", "0", "over-voltage protection"),
        (":MEAS:ALL? CH2", "7.4,0,0", "own battery"),
    ],
)
def test_a_supply_that_is_not_safe_is_never_switched_on(query, given, cause):
    seen = []

    def meddle(supply, line, reply):
        seen.append(supply.channel.on)
        return given if line == query else reply

    with pytest.raises(EbbError, match=cause):
        emulate(constant("1A"), meddle)
    assert not any(seen)


def test_random_bytes_from_the_supply_or_the_device_are_refused_in_bounded_memory():
    dice, lines = random.Random(26), AnswerLines()

    def babble(_supply, _line, _reply):
        junk = dice.randbytes(dice.choice([3, 300])).replace(b"\n", b"").decode("latin-1")
        return dice.choice(["x", "1,", "1,2,3,", "1,2,3,4"]) + junk + "x"

    tracemalloc.start()
    with (
        Watched(constant("1A"), RehearsalClock(), babble) as supply,
        contextlib.closing(Supply(supply.path, 2, 30)) as driver,
    ):
        for _ in range(40):
            with pytest.raises(NoReading, match="answered"):
                driver.measure()
    for _ in range(2000):
        for line in lines.feed(b"{" + dice.randbytes(1000)):
            with pytest.raises(EbbError, match="not a prediction"):
                parse(line)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6


def words_of(command):
    return shlex.split(command.replace("\\\n", ""))[1:]


def test_the_pages_rehearsal_passes(capsys):
    assert main(words_of(REHEARSE)) == 0
    shown = capsys.readouterr()
    assert shown.out.endswith("pass\n") and "The loop ran at 0.5 Hz" in shown.err


def test_the_pages_real_run_over_a_socket(tmp_path, monkeypatch, capsys):
    """It is cut short, which leaves the device unjudged."""
    monkeypatch.chdir(tmp_path)
    pending = bytearray()

    def respond(data):
        *lines, pending[:] = (pending + data).split(b"\n")
        replies = [supply.answer(line.decode()) for line in lines]
        return [reply.encode() + b"\n" for reply in replies if reply]

    with (
        Watched(constant("1A"), Clock(), channel=1) as supply,
        PseudoTerminal() as device,
        SerialServer("socket", respond) as server,
    ):
        command = REAL.replace("socket://192.168.1.50:5555", server.url)
        words = words_of(command.replace("/dev/ttyUSB0", device.path))
        assert main([*words, "--duration", "1s"]) == 1
    shown = capsys.readouterr()
    assert "1 s have passed" in shown.err and "cannot be judged" in shown.out
    assert supply.armed and not supply.channel.on and not supply.refused
    _, voltage_v, current_a = (tmp_path / "run1.csv").read_text().splitlines()[-1].split(",")
    assert 4 < float(voltage_v) < 4.2 and float(current_a) == pytest.approx(-1, abs=0.01)


@pytest.mark.parametrize(
    ("flags", "status", "cause"),
    [
        ("small.toml --max-voltage 4.1", 2, "not below --max-voltage"),
        ("small.toml --max-voltage 7 --channel 3", 2, "did not take 7 V"),
        ("bad-line --max-voltage 30", 2, "[[fault]] out of bad-line"),
        ("small.toml --max-voltage 5 --output small.toml", 2, "exists already"),
        ("strict.toml --max-voltage 5 --junit out.xml", 1, "error is"),
    ],
)
def test_mistakes_and_failures_are_named(flags, status, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "small.toml").write_text(SMALL)
    (tmp_path / "strict.toml").write_text(SMALL.replace("error_percent = 30", "error_percent = 0"))
    assert main(f"rig supply --rehearse --max-current 3 --period 1 {flags}".split()) == status
    assert cause in "".join(capsys.readouterr())
