"""The charge as owners think of it: as a limit, set by hand, from a monitor, and its supply."""

import json
import time
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from host_support import CELL, Bench, Running, Tray, as_csv, truth, wait_for
from test_host_console import Session

from ebb import Cell, EbbError, Prognoser
from ebb.alarms import limit_text, parse_limit
from ebb.cli import main
from ebb.loop.scheduler import Loop
from ebb.loop.supply import Supply
from ebb.outputs.mqtt import Mqtt
from ebb.pipeline import Pipeline
from ebb_hil.plant import Pack, simulate
from support import json_lines

SAMPLES = truth().samples


@pytest.mark.parametrize(
    ("texts", "limit"),
    [
        (["15m", "15 min", "900", "0:15:00"], (900, None)),
        (["50%", " 50 % ", "50.0%"], (None, 0.5)),
        (["15m,50%", "50%, 15m", "15 min or 50 %", "50% 0:15:00"], (900, 0.5)),
        (["12.5%,1.5s"], (1.5, 0.125)),
        (["off", "OFF"], (None, None)),
    ],
)
def test_limits_as_people_type_them(texts, limit):
    for text in [*texts, limit_text(*limit)]:
        assert parse_limit(text) == limit


@pytest.mark.parametrize(
    "text", ["", "%", "0%", "100%", "-5%", "nan%", "7,5%", "50%,20%", "5m,6m", "5m,6m,7%", "half"]
)
def test_a_limit_that_is_unclear_is_refused(text):
    with pytest.raises(EbbError, match="is not a"):
        parse_limit(text)


def test_limits_on_the_charge_raise_the_alarm_there_and_say_so(tmp_path, capsys):
    (tmp_path / "log.csv").write_bytes(as_csv(SAMPLES))
    limits = ["--reserve", "50%", "--reserve", "2m", "--critical", "20%", "--every", "1h"]
    assert not main(["replay", str(tmp_path / "log.csv"), *CELL, *limits, "--format", "jsonl"])
    printed = capsys.readouterr()
    for level, soc in (("reserve", 0.5), ("critical", 0.2)):
        first = next(line for line in json_lines(printed.out) if line["alarm"] == level)
        assert soc - 0.025 < first["soc"] <= soc  # predictions are up to 2% of charge apart
        assert truth().soc[int(first["time_s"])] == pytest.approx(soc, abs=0.08)
        assert f"alarm: {level}, with the state of charge down to" in printed.err


def test_a_limit_on_the_charge_at_the_console():
    session = Session()
    assert session.ask("reserve 90%,5m") == "reserve at 0:05:00 or 90%"
    assert "must be lower" in session.ask("critical 95%")
    alarms = session.play(SAMPLES[601:620]).pipeline.alarms
    assert (alarms.level, alarms.reason) == ("reserve", "charge")


def test_the_charge_is_set_by_hand_and_counted_from_there():
    session = Session()
    assert "where Ebb had" in session.ask("charge 80%")
    assert session.loop.answer().soc == pytest.approx(0.8, abs=0.005)
    session.play(SAMPLES[601:662])
    assert session.loop.answer().soc == pytest.approx(0.8 - 1 / 60, abs=0.01)
    for text in ("100", "1", "101%", "full"):
        assert "with its % sign" in session.ask("charge " + text)
    session.idle(30)
    assert "the status is stale" in session.ask("charge 100%")


def monitored(chemistry, soc, reported_soc):
    source = Tray()
    source.reported_soc = reported_soc
    source.samples = simulate(Pack(chemistry, soc=soc), "1A").samples[:60]
    prognoser = Prognoser(Cell.load("generic-" + chemistry).resized(capacity_ah=3))
    loop = Loop(Pipeline(prognoser), source, live=False)
    while loop.cycle():
        pass
    return prognoser.estimate()


def test_a_monitors_charge_is_the_start_on_a_plateau():
    alone, helped = monitored("lfp", 0.4, None), monitored("lfp", 0.4, 0.4)
    assert helped.soc == pytest.approx(0.4, abs=0.05) and helped.soc_sd < alone.soc_sd


@pytest.mark.parametrize(("chemistry", "soc", "said"), [("lfp", 0.4, 1), ("nmc", 0.2, 0.9)])
def test_a_monitor_that_has_reset_or_that_the_voltage_disproves_is_not_used(chemistry, soc, said):
    assert monitored(chemistry, soc, said) == monitored(chemistry, soc, None)


def test_the_monitors_charge_is_shown_while_it_is_fresh():
    session = Session()
    assert "monitor" not in session.ask("status")
    session.tray.reported_soc = 0.77
    assert "says 77.0%; Ebb's state of charge is 8" in session.ask("status")
    session.idle(30)
    assert "monitor" not in session.ask("status")


@pytest.mark.parametrize(
    ("now", "typed", "ahead"),
    [
        ("2026-06-01 22:30", "07:00", "8:30:00"),
        ("2026-06-01 06:59", "7:00", "0:01:00"),
        ("2026-03-28 23:00", "07:00", "7:00:00"),  # the clocks go forward
        ("2026-10-24 23:00", "07:00", "9:00:00"),
    ],
)
def test_until_a_time_of_day(now, typed, ahead, monkeypatch):
    zone, session = ZoneInfo("Europe/Berlin"), Session()
    now_s = datetime.fromisoformat(now).replace(tzinfo=zone).timestamp()
    monkeypatch.setattr(time, "time", lambda: now_s)
    monkeypatch.setattr(time, "localtime", lambda s: datetime.fromtimestamp(s, zone).timetuple())
    chance = session.ask("chance " + ahead).split(" to last")[0]
    assert session.ask("until " + typed).startswith(
        f"{chance} to last until {typed}, which is {ahead}"
    )


def test_until_needs_a_time_and_a_clock(monkeypatch):
    session = Session(count=30)
    assert all("24-hour" in session.ask("until " + t) for t in ("", "7", "7pm", "24:00", "7:60"))
    monkeypatch.setattr(time, "time", lambda: 5000)
    assert "clock is not set" in session.ask("until 07:00")


def course(*legs):
    """Samples at 1 Hz of a nearly full pack, from legs of (seconds, amperes)."""
    currents = [amps for duration_s, amps in legs for _ in range(duration_s)]
    return [
        (1000 * k, 4.16 - 0.04 * amps + k % 3 / 1000, amps + k % 2 / 1000, None, None)
        for k, amps in enumerate(currents)
    ]


@pytest.mark.parametrize(
    ("present", "legs", "heard"),
    [
        (True, [(30, 0), (60, 1), (60, -0.3)], [(35, "supply_lost"), (110, "supply_back")]),
        (True, [(30, 1)], [(5, "supply_lost")]),
        (True, [(30, 0), (3, 3), (30, 0)], []),
        (True, [(30, 1), (500, 0), (30, 1), (8, -1), (30, 1)], [(5, "supply_lost")]),
        (True, [(30, 1), (700, 0)], [(5, "supply_lost"), (630, "supply_back")]),
        (None, [(30, 0), (60, 3)], []),
        (None, [(30, -0.3), (30, 1)], [(35, "supply_lost")]),
        (None, [(700, 0), (30, 1)], [(705, "supply_lost")]),
    ],
    ids=[
        "outage",
        "at boot",
        "surge",
        "rest and braking",
        "kept full",
        "flight",
        "charger",
        "float",
    ],
)
@pytest.mark.parametrize("every_s", [5, 3600])
def test_the_loss_and_return_of_the_supply(present, legs, heard, every_s):
    supply, seen = Supply(present), []
    bench = Bench(supply, every_s=every_s)
    supply.listeners.append(lambda name: seen.append((bench.clock.ms // 1000, name)))
    bench.play(course(*legs))
    assert seen == heard


def test_the_supplys_commands_run(tmp_path):
    lost, back = tmp_path / "lost", tmp_path / "back"
    with Running(
        "--on-supply-lost",
        f"touch {lost}",
        "--on-supply-back",
        f"touch {back}",
        "--current-sign",
        "discharge-negative",
    ) as run:
        samples = course((10, 0), (30, 1), (40, -0.3))
        run.send(as_csv(samples[:40]))
        wait_for(lost.exists)
        assert not back.exists()
        run.send(as_csv(samples[40:], header=False))
        wait_for(back.exists)


def test_mqtt_has_power_temperature_and_the_totals_of_home_assistants_energy_page():
    class Link(dict):
        def wants_all(self):
            return not self

        def send(self, topic, text, *_, **__):
            self[topic] = text

    bench, link = Bench(), Link()
    bench.loop.tasks.append(Mqtt(bench.pipeline, link, "e", "ha"))
    samples = course((360, 2), (361, -1))
    state = bench.play(samples) and json.loads(link["e/state"])
    assert state["energy_out_wh"] == pytest.approx(4.08 * 2 / 10, rel=0.02)
    assert state["energy_in_wh"] == pytest.approx(4.2 / 10, rel=0.02)
    assert state["power_w"] == pytest.approx(-4.2, rel=0.01) and state["temperature_c"] is None
    config = json.loads(link["ha/sensor/e/energy_out_wh/config"])
    kind = [config[key] for key in ("device_class", "state_class", "unit_of_measurement")]
    assert kind == ["energy", "total_increasing", "Wh"]
