import contextlib
import os
import signal
import threading
import time

import pytest

from ebb import EbbError
from ebb.cli import main
from ebb.commands.options import cell_from
from ebb_hil.logs import read_log
from ebb_hil.plant import Duty, Pack, Plant, constant, pulsed, simulate
from ebb_hil.rig.testbed import command
from ebb_hil.rig.testbed.clock import RehearsalClock
from ebb_hil.rig.testbed.control import Safety, Testbed
from ebb_hil.rig.testbed.emulated import EmulatedLoad
from ebb_hil.rig.testbed.load import DIALECTS, ElectronicLoad
from ebb_hil.rig.testbed.scpi import NoReading
from ebb_hil.rig.testbed.thermometer import Thermometer
from serial_server import SerialServer
from support import parser_of

PACK = Pack(series=2)
SAFETY = Safety(cutoff_v=3.0, series=2)


class Faulty(EmulatedLoad):
    """From 100 s on, `fault(self, line)` sees each command first. A string replaces the reply."""

    fault = None

    def answer(self, line):
        if self.fault and self._clock.now_s() > 100:
            reply = self.fault(self, line)
            if reply is not None:
                return reply or None
        return super().answer(line)


@contextlib.contextmanager
def bench(name="rigol-dl3000", pack=PACK, safety=SAFETY, fault=None, timeout_s=10, read_c=None):
    clock = RehearsalClock()
    with Faulty(name, Plant(pack), clock) as instrument:
        instrument.fault = fault
        load = ElectronicLoad(instrument.path, DIALECTS[name], None, 10, clock.sleep)
        with contextlib.closing(load):
            load.prepare()
            load._timeout_s = timeout_s  # from here on, one late reply is only a lost reading
            read_c = read_c or (lambda: instrument.plant.temperature_c)
            yield instrument, Testbed(load, safety, read_c, clock, period_s=10)


def discharge(testbed, duty="6A"):
    samples = []
    ending = testbed.run(constant(duty) if isinstance(duty, str) else duty, [samples.append])
    assert testbed.finish() is None
    return ending, samples


@pytest.mark.parametrize("name", DIALECTS)
@pytest.mark.parametrize("duty", [constant("45W"), pulsed("9A", "3A", 20, 40)], ids=["W", "A"])
def test_each_dialect_follows_the_duty_and_stops_at_the_cut_off(name, duty):
    with bench(name) as (instrument, testbed):
        testbed.check()
        ending, samples = discharge(testbed, duty)
    assert ending.planned and ending.confirmed_off and "cut-off" in ending.reason
    assert not instrument.input_on and not instrument.refused
    assert samples[-1][1] <= 6.0 < min(sample[1] for sample in samples[:-1])
    assert ending.duration_s == pytest.approx(simulate(PACK, duty).cutoff_s, abs=15)
    assert ending.charge_ah == pytest.approx(3 * (1 - instrument.plant.soc), rel=0.01)


def test_a_profile_ends_the_test_and_its_charging_steps_become_rests():
    with bench() as (instrument, testbed):
        ending, samples = discharge(testbed, Duty("A", lambda: iter([(20, 2.0), (20, -1.0)])))
    assert ending.planned and "profile" in ending.reason and not instrument.input_on
    assert [round(sample[2], 2) for sample in samples] == [0, 2, 2, 0, 0]


def test_over_temperature_switches_off():
    with bench(safety=Safety(3.0, 2, max_temperature_c=35)) as (instrument, testbed):
        ending, _ = discharge(testbed, "12A")
    assert not ending.planned and "35 °C" in ending.reason and not instrument.input_on
    assert instrument.plant.temperature_c < 36


def trip(instrument, _):
    instrument.input_on = False


def replying(query, reply):
    return lambda _, line: reply if query in line else None


@pytest.mark.parametrize(
    "fault, reason",
    [
        (replying("MEAS:VOLT", ""), "did not answer"),
        (replying("MEAS:VOLT", "9.9E37"), "9.9E37"),
        (replying("MEAS:VOLT", "nan"), "nan"),
        (replying("MEAS:VOLT", "7.5A"), "7.5A"),
        (replying("MEAS:VOLT", "7" * 300), "readings were lost"),
        (replying("MEAS:VOLT", "0.001"), "disconnected"),
        (replying("MEAS:CURR", "\x1b[2J?"), "readings were lost"),
        (replying("MEAS:CURR", "25"), "draws 25.00 A when set to 6.00 A"),
        (trip, "switched its input off"),
    ],
)
def test_lost_and_wrong_readings_switch_off(fault, reason):
    timeout_s = 0.5 if reason == "did not answer" else 10
    with bench(fault=fault, timeout_s=timeout_s) as (instrument, testbed):
        ending, _ = discharge(testbed)
    assert reason in ending.reason and "\x1b" not in ending.reason and not ending.planned
    assert ending.confirmed_off and not instrument.input_on
    assert ending.duration_s < 140


@pytest.mark.parametrize("limit", [{"max_charge_ah": 1.0}, {"duration_s": 600}])
def test_a_frozen_voltage_meets_the_charge_or_time_limit(limit):
    frozen = replying("MEAS:VOLT", "7.7")
    with bench(safety=Safety(3.0, 2, **limit), fault=frozen) as (instrument, testbed):
        ending, _ = discharge(testbed)
    assert 600 <= ending.duration_s <= 610 and not instrument.input_on


def test_one_bad_reading_does_not_end_the_test():
    replies = ["ERR"]

    def once(_, line):
        return replies.pop() if replies and "MEAS:VOLT" in line else None

    with bench(fault=once) as (_, testbed):
        assert discharge(testbed)[0].planned and not replies


def test_an_instrument_that_will_not_switch_off_is_reported():
    with bench(fault=replying("INP OFF", ""), timeout_s=0.5) as (instrument, testbed):
        ending, _ = discharge(testbed)
    assert instrument.input_on and not ending.confirmed_off


def test_an_unplugged_instrument_is_switched_off_once_it_is_back(tmp_path):
    clock, link = RehearsalClock(), tmp_path / "port"
    with EmulatedLoad("korad-kel103", Plant(PACK), clock) as replugged:
        with EmulatedLoad("korad-kel103", Plant(PACK), clock) as instrument:
            link.symlink_to(instrument.path)
            load = ElectronicLoad(str(link), DIALECTS["korad-kel103"], None, 2, clock.sleep)
        with contextlib.closing(load):
            with pytest.raises(NoReading):
                load.measure()
            link.unlink()
            link.symlink_to(replugged.path)
            replugged.input_on = True
            assert load.switch_off() and not replugged.input_on


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGQUIT", "SIGTSTP", "SIGUSR1"])
def test_a_storm_of_signals_switches_off(name):
    number = getattr(signal, name)
    before = signal.signal(number, lambda *_: None)

    def storm(instrument, _):
        if instrument.input_on:
            os.kill(os.getpid(), number)

    try:
        with bench(fault=storm) as (instrument, testbed):
            ending, _ = discharge(testbed)
    finally:
        signal.signal(number, before)
    assert name in ending.reason and ending.confirmed_off and not instrument.input_on


def test_a_stuck_screen_does_not_delay_the_cut_off_or_lose_samples():
    released, shown = threading.Event(), []
    with bench() as (instrument, testbed):
        ending = testbed.run(constant("6A"), [lambda s: released.wait() and shown.append(s)])
        assert ending.planned and not instrument.input_on and not shown
        released.set()
        testbed.finish()
    assert shown[-1][0] == ending.duration_s * 1000


def test_a_full_disk_switches_off():
    def record(_):
        raise OSError("No space left on device")

    with bench() as (instrument, testbed):
        ending = testbed.run(constant("0.1A"), [record])
    assert "No space left" in ending.reason and not instrument.input_on


def test_a_bug_switches_off():
    def steps():
        yield 30, 1.0
        raise SystemExit

    with bench() as (instrument, testbed), pytest.raises(SystemExit):
        testbed.run(Duty("A", steps), [])
    assert instrument.plant.soc < 1 and not instrument.input_on


def test_a_lost_thermometer_switches_off():
    readings = [25.0] * 5

    def read_c():
        if not readings:
            raise NoReading("the thermometer failed")
        return readings.pop()

    with bench(read_c=read_c) as (instrument, testbed):
        ending, _ = discharge(testbed)
    assert "thermometer" in ending.reason and not instrument.input_on


@pytest.mark.parametrize(
    "pack, cause",
    [
        (Pack(series=3), "right --series"),
        (Pack(series=1), "cut-off"),
        (Pack(series=2, ambient_c=60), "60.0 °C"),
    ],
)
def test_a_wrong_pack_is_refused_before_any_current_flows(pack, cause):
    with bench(pack=pack) as (instrument, testbed), pytest.raises(EbbError, match=cause):
        testbed.check()
    assert instrument.plant.soc == 1


def test_an_instrument_that_stays_in_another_mode_is_never_switched_on():
    clock = RehearsalClock()
    clock.sleep(101)
    with Faulty("bk-8600", Plant(PACK), clock) as instrument:
        instrument.fault = replying("FUNC CURR", "")
        load = ElectronicLoad(instrument.path, DIALECTS["bk-8600"], timeout_s=10)
        with contextlib.closing(load), pytest.raises(EbbError, match="mode 'VOLTAGE'"):
            load.prepare()


@pytest.mark.parametrize("name", ["rigol-dl3000", "bk-8600"])
def test_an_instrument_that_stays_in_its_list_mode_is_never_switched_on(name):
    clock = RehearsalClock()
    clock.sleep(101)
    with Faulty(name, Plant(PACK), clock) as instrument:
        instrument.fault = replying("FUNC:MODE FIX", "")
        load = ElectronicLoad(instrument.path, DIALECTS[name], timeout_s=10)
        with contextlib.closing(load), pytest.raises(EbbError, match="stays in mode 'LIST'"):
            load.prepare()


class Laggard:
    """A Rigol behind a serial server, at 8 V and 2 A, whose replies can be held back."""

    def __init__(self):
        self.emulated = EmulatedLoad("rigol-dl3000", Plant(PACK), RehearsalClock())
        self.hold, self.held, self._pending = 0, [], b""

    def __call__(self, data):
        *lines, self._pending = (self._pending + data).split(b"\n")
        for line in (line.decode().strip() for line in lines):
            readings = {":MEAS:VOLT:DC?": "8.000000", ":MEAS:CURR:DC?": "2.000000"}
            reply = readings.get(line) or self.emulated.answer(line)
            if reply and self.hold:
                self.hold, self.held = self.hold - 1, [*self.held, reply]
            elif reply:
                while self.held:
                    yield self.held.pop(0).encode() + b"\n"
                    time.sleep(0.1)  # so that the next is still on its way when this is read
                yield reply.encode() + b"\n"


@pytest.mark.parametrize("scheme", ["socket", "rfc2217"])
def test_late_and_stray_replies_never_swap_volts_and_amperes(scheme):
    laggard = Laggard()
    with laggard.emulated, SerialServer(scheme, laggard) as server:
        load = ElectronicLoad(server.url, DIALECTS["rigol-dl3000"], timeout_s=10)
        assert "DL3021" in load.prepare()
        for late, stray in ((1, []), (3, []), (0, ["ERR"])):
            # A held reply comes only after the next query has gone out, too late to be drained.
            laggard.hold, laggard.held, load._timeout_s = late, stray, 0.1 if late else 10
            for _ in range(late or 1):
                with pytest.raises(NoReading):
                    load.measure()
            load._timeout_s = 10
            assert [load.measure() for _ in range(3)] == [(8, 2)] * 3
        load.switch_on()
        assert load.is_on() and load.switch_off()
        load.close()


def test_the_thermometer_follows_its_file_and_notices_its_loss(tmp_path):
    path = tmp_path / "temperature"
    for text, cause in (("23", "whole degrees"), ("23.5", "thousandths"), ("", "thousandths")):
        path.write_text(text)
        with pytest.raises(EbbError, match=cause):
            Thermometer(path)
    path.write_text("-4250\n")
    with contextlib.closing(Thermometer(path, stale_s=1)) as thermometer:
        assert thermometer() == -4.25
        path.unlink()
        with pytest.raises(NoReading):
            for _ in range(600):
                thermometer()
                time.sleep(0.05)


def test_lead_acid_has_limits_of_its_own_which_keep_lithium_packs_out():
    def limits(*flags):
        words = ["--instrument", "bk-8600", "--port", "x", "--load", "1A", "--output", "x"]
        args = parser_of("rig testbed").parse_args([*words, "--no-thermometer", *flags])
        return command._safety(args, cell_from(args) if args.cell else None)

    lead = "--cell", "generic-lead", "--capacity", "7", "--series", "6"
    safety = limits(*lead)
    assert safety.cutoff_v * safety.series == pytest.approx(10.5)
    refused = pytest.raises(EbbError, match="too much for 6 in series")
    with bench(pack=Pack(series=4), safety=safety) as (_, testbed), refused:
        testbed.check()
    with pytest.raises(EbbError, match="does not suit lead-acid"):
        limits(*lead, "--cutoff", "8")
    with pytest.raises(EbbError, match="needs --cell generic-lead"):
        limits("--series", "6", "--cutoff", "10.5")


def test_a_rehearsal_follows_a_plan_that_is_read_once(tmp_path, capsys):
    plan, output = tmp_path / "plan.csv", tmp_path / "run.csv"
    plan.write_text("duration (s),current (A)\n20,1\n20,2\n")
    flags = ["--instrument", "rigol-dl3000", "--rehearse", "--cell", "samsung-30q"]
    assert main(["rig", "testbed", *flags, "--load", str(plan), "--output", str(output)]) == 0
    assert capsys.readouterr().err.count("read as 1 A for 20 s, then 2 A for 20 s") == 1
    assert read_log(output).net_charge_ah == pytest.approx(60 / 3600, rel=0.03)
