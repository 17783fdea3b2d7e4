"""`--port nut:UPS@HOST`: readings from a UPS's variables, and from a real upsd."""

import contextlib
import io
import math
import random
import re
import shlex
import socket
import tracemalloc

import pytest
from host_support import Running, wait_for
from nut_support import free_port, needs_nut, upsd

from ebb import Cell, Prognoser
from ebb.cli import main
from ebb.linux.nut_client import read_variables
from ebb.sources.ups import Ups
from ebb_hil.plant import Life, Pack, Sensor, constant
from support import ROOT, json_lines

USUAL = {
    "ups.status": "OB DISCHRG",
    "battery.voltage": "12.5",
    "ups.load": "017",
    "ups.realpower.nominal": "500",
}
USUAL_A = (85 / 0.85 + 7.5) / 12.5
CELL = ["--cell", "generic-lead", "--series", "6", "--capacity", "9"]


@pytest.mark.parametrize(
    ("changes", "current_a"),
    [
        ({}, USUAL_A),
        ({"ups.realpower": "170"}, (200 + 7.5) / 12.5),
        ({"battery.current": "-6.5"}, 6.5),
        ({"battery.current": "0.00"}, USUAL_A),
        ({"battery.current": "nan"}, USUAL_A),
        ({"ups.load": "0"}, math.nan),
        ({"ups.status": "OL"}, 0),
        ({"ups.status": "OL DISCHRG"}, 0),  # as some say when they are full
        ({"ups.status": "OL DISCHRG CAL"}, USUAL_A),
        ({"ups.status": "OL CHRG"}, math.nan),
        ({"ups.status": "OL CHRG", "battery.current": "0.8"}, -0.8),
    ],
)
def test_the_current(changes, current_a):
    assert Ups().read(USUAL | changes)[1] == pytest.approx(current_a, nan_ok=True)


@pytest.mark.parametrize(("given", "voltage_v"), [("2.25", 27), ("27.0", 27)])
def test_the_voltage_of_one_cell_is_scaled_to_the_pack(given, voltage_v):
    pack = {"battery.voltage": given, "battery.packs": "12", "battery.voltage.nominal": "024"}
    assert Ups().read(USUAL | pack)[0] == voltage_v


@pytest.mark.parametrize(
    ("missing", "cause"),
    [
        ("battery.voltage", "no battery.voltage"),
        ("ups.realpower.nominal", "--ups-watts"),
        ("ups.status", "whether the UPS is on battery"),
    ],
)
def test_what_a_ups_leaves_out_is_named(missing, cause):
    with pytest.raises(ValueError, match=cause):
        Ups().read({name: value for name, value in USUAL.items() if name != missing})


def test_a_ups_with_coarse_readings_is_warned_in_time_and_never_on_the_mains():
    """It has an inverter of 80%, and reports tenths of a volt that it renews every 10 s."""
    life = Life(Pack("lead", 9, 6, soc=0.8), Sensor(period_s=10))
    life.charge(1.0)
    charged_s = life.time_s
    life.rest(600)
    outage_s, cutoff_s = life.time_s, life.discharge(constant(f"{85 / 0.8 + 7.5}W"))
    prognoser = Prognoser(Cell.load("generic-lead").resized(series=6, capacity_ah=9))
    prognoser.set_limits(600, 180)
    for time_ms, voltage_v, *_ in life.samples:
        time_s = time_ms / 1000
        status = "OL CHRG" if time_s <= charged_s else "OL" if time_s <= outage_s else "OB"
        shown_v = 13.6 if status == "OL" else voltage_v
        reading = Ups().read(USUAL | {"ups.status": status, "battery.voltage": f"{shown_v:.1f}"})
        prognoser.update(time_s, *reading[:2])
        prognoser.predict()
        assert status == "OB" or prognoser.alarm == "none"
        if prognoser.alarm in ("critical", "empty"):
            break
    assert 90 < cutoff_s - time_s < (cutoff_s - outage_s) / 3


def test_random_replies_give_a_reading_or_a_reason_in_bounded_memory():
    dice, read = random.Random(26), 0
    names = [*USUAL, "battery.current", "battery.packs", "battery.voltage.nominal", "ups.realpower"]
    values = ["OB", "OL CHRG", "0", "-1", "12", "1e300", "inf", "nan", "", '"', "\\"]
    tracemalloc.start()
    for _ in range(1000):
        changes = {dice.choice(names): dice.choice(values) for _ in range(dice.randrange(3))}
        rows = "".join(f'VAR u {name} "{value}"\n' for name, value in (USUAL | changes).items())
        data = bytearray(f"BEGIN LIST VAR u\n{rows}END LIST VAR u\n".encode())
        at = dice.randrange(len(data))
        data[at:at] = dice.randbytes(dice.choice([0, 0, 1, 3000]))
        with contextlib.suppress(ValueError):
            voltage_v, current_a, *_ = Ups().read(read_variables(io.BytesIO(data)))
            assert math.isfinite(voltage_v) and not math.isinf(current_a)
            read += 1
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert read > 200 and peak < 1e6
    for endless in (b"VAR u a b\n" * 5000, b"x" * 10**6):
        with pytest.raises(ValueError, match="not a upsd's"):
            read_variables(io.BytesIO(endless))


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("nut:myups@{place}", "Connection refused"),
        *((bad, "nut:UPS@HOST") for bad in ("nut:", "nut:myups", "nut:@{place}", "nut:a@b@c")),
        ("nut:myups@{place} --period 2m", "at most"),
    ],
)
def test_mistakes_are_named(flags, cause, capsys):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        flags = flags.format(place=f"127.0.0.1:{deaf.getsockname()[1]}").split()
        assert main(["run", *CELL, "--port", *flags]) == 2
    assert cause in capsys.readouterr().err


@needs_nut
def test_the_pages_command_reads_upsd_and_outlives_its_restart(tmp_path_factory, capsys):
    port, home = free_port(), tmp_path_factory.mktemp("nut")  # short, for a socket's path
    command = re.search("^ebb run --port (nut:.*)", (ROOT / "docs/nut.md").read_text(), re.M)[1]
    source, *flags = shlex.split(command.replace("3493", str(port)))
    quick = "--period", "0.1", "--every", "0.1"

    def newest():
        return json_lines(ebb.out)[-1] if ebb.out else {}

    with contextlib.ExitStack() as outer:
        with upsd(home, port, USUAL):
            assert main(["run", *CELL, "--port", source.replace("myups", "other")]) == 2
            assert "no UPS of that name" in capsys.readouterr().err
            ebb = outer.enter_context(Running(*flags, *quick, port=source, cell=[], cwd=home))
            wait_for(lambda: newest().get("rul_p05_s"))
            assert newest()["current_a"] == pytest.approx(USUAL_A, abs=0.01)
        ebb.says("sensor_error")
        with upsd(home, port, USUAL | {"ups.status": "OL", "battery.voltage": "12.8"}):
            wait_for(lambda: newest()["current_a"] == 0)
            ebb.finish()
    assert (home / "ups.json").exists()
