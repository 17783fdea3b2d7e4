"""Tables that are easily misread: vehicles, cells, clocks and missing sensors."""

import datetime
import json
import random

import numpy as np
import pytest
from log_support import BDF, CYCLE, bdf_text, packed, parse, save, schedule, text_of
from test_log_formats import assert_is_cycle, when
from test_log_stream import mutated

from ebb import EbbError
from ebb.core.profile import read_profile
from ebb_hil.logs import SampleStream, read_log
from support import ebb

VESC = "ms_today;input_voltage;temp_mos_max;current_motor;current_in;current_in_setup;num_vescs;"
RADIO = "Date,Time,{},TPWR(mW),Thr,P1,SA,LSW,TxBat(V)"


def radio(headings, values):
    return text_of(
        RADIO.format(headings),
        lambda t, v, i: f"{when(t, '%Y-%m-%d,%H:%M:%S.000')},{values(v, i)},100,9,73,1,0x00,7.9",
    )


VEHICLES = {
    "one VESC, over midnight": text_of(
        VESC, lambda t, v, i: f"{(t + 85000) % 86400 * 1000};{v};50;{3 * i};{i};0;1;"
    ),
    "two VESCs": text_of(VESC, lambda t, v, i: f"{t * 1000};{v};50;{3 * i};{i / 2};{i};2;"),
    "VESC Express": text_of(
        "t_day:Time:s:3:0:1;setup_curr_motor:Current Motors:A:2:0:0;v_in:Input Voltage:V:2:0:0;"
        "setup_curr_battery:Current Battery:A:2:0:0",
        lambda t, v, i: f"{t + 36000}.000;{3 * i};{v};{i}",
    ),
    "Crossfire": radio("RQly(%),RxBt(V),Curr(A)", lambda v, i: f"100,{v},{i}"),
    "FrSky": radio("RxBt(V),A2(V),VFAS(V),Curr(A)", lambda v, i: f"5.1,0.2,{v},{i}"),
    "blackbox_decode": text_of(
        "loopIteration, time (us), axisI[0], vbatLatest (V), amperageLatest (A), motor[0]",
        lambda t, v, i: f"1, {t * 10**6}, 5, {v}, {i}, 1500",
    ),
}


@pytest.mark.parametrize("name", VEHICLES)
def test_vehicles_tables(tmp_path, name):
    path = save(tmp_path, VEHICLES[name])
    log = read_log(path)
    assert_is_cycle(log)
    assert log.temperature_c is None and not log.reading.notes
    assert b"".join(SampleStream(path)) == log.packed()
    assert list(read_profile(path).values) == pytest.approx([row[2] for row in CYCLE])


REFUSED = {
    "no sensor on the pack: TxBat is the radio's": radio("RQly(%)", lambda v, i: 100),
    r"RxBt the receiver's.*voltage=RxBt\(V\)": radio("RxBt(V)", lambda v, i: v),
    "blackbox log; run blackbox_decode": b"H Product:Blackbox flight data recorder by N\n\x01",
    "make it with blackbox_decode": "loopIteration,time,vbatLatest,amperageLatest\n1,5,1620,310\n",
    r"recognised as the current among.*\(10 mA\)": "time,voltage,current (10 mA)\n0,4,150\n",
    "'Time to Depletion' is a time left": text_of(
        "Sample,Voltage,Current,Time to Depletion", lambda t, v, i: f"{t},{v},{i},{9000 - t}"
    ),
    "both 'Fore \\(A\\)' and 'Aft \\(A\\)' could be the current": text_of(
        "time (s),voltage (V),Fore (A),Aft (A)", lambda t, v, i: f"{t},{v},{i},{i}"
    ),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals_say_what_to_do(tmp_path, message):
    with pytest.raises(EbbError, match=message):
        read_log(save(tmp_path, REFUSED[message]))


def test_lost_telemetry_is_no_reason_to_refuse_a_flight(tmp_path):
    text = radio("RQly(%),RxBt(V),Curr(A)", lambda v, i: f"100,{v * (i == 2)},{i}")
    log = read_log(save(tmp_path, text + text.split("\n")[1]))
    assert len(log) == 270 and set(log.reading.dropped) == {"no_battery"}


CELLS = {
    "Cell Voltage 1 (V),Cell Voltage 2 (V),Sum (V)": lambda a, b: (a, b, a + b),
    "cell1,cell2": lambda a, b: (a, b),
    "jk_bms_cell_voltage_1,jk_bms_cell_voltage_2,Avg Cell Voltage": lambda a, b: (a, b, a - 0.05),
    "V1,V2,V3": lambda a, b: (a, b, 0),
    "Voltage,C1,C2,C3": lambda a, b: (a + b, a, b, 0),
    "vcell_02_mV,vcell_01_mV,vcell_03_mV": lambda a, b: (1000 * b, 1000 * a, 0),
    "Cell 1,Cell 2,Pack voltage (V),Cell 1 temp (F)": lambda a, b: (1000 * a, 1000 * b, a + b, 77),
    "Cell 1 (V),Cell 2 (V),Supply (V)": lambda a, b: (a, b, 5),
    "Cell 1 (V),Cell 2 (V)": lambda a, b: (a, a + b),  # at the balance lead's taps
}


def with_cells(header):
    def row(t, v, i):
        return ",".join(f"{x:.10g}" for x in (t, *CELLS[header](v, v - 0.1), i))

    return text_of(f"time (s),{header},current (A)", row)


@pytest.mark.parametrize("header", CELLS)
def test_a_column_for_each_cell(tmp_path, header):
    log, cell_v = read_log(save(tmp_path, with_cells(header))), np.array(CYCLE)[:, 1]
    np.testing.assert_allclose(log.voltage_v, 2 * cell_v - 0.1)
    np.testing.assert_allclose(log.min_cell_v, cell_v - 0.1)
    assert log.discharges[0].charge_ah == pytest.approx(1.5)


def test_numbered_channels_are_not_always_cells():
    assert parse("t_s,Voltage,V1,V2,V3,amps\n0,12,5,3.3,1.8,1\n")[0] == [(0, 12, 1, None, None)]
    assert "several voltages" in parse("t_s,V1,V2,V3,amps\n0,12,5,3.3,1\n")[1].problem
    for columns in ("voltage=cell2", "time,-,voltage,current"):
        assert parse("t_s,cell1,cell2,amps\n0,3,4,1\n", columns)[0] == [(0, 4, 1, None, None)]


def test_a_missing_cell_never_lowers_the_pack():
    samples, parser = parse("t_s,cell1,cell2,amps\n0,4,4,1\n1,4,,1\n2,0,4,1\n3,4,3.9,1\n")
    assert [sample[1] for sample in samples] == [8, 7.9]
    assert parser.tally.dropped == {"unreadable": 2}


def test_a_time_left_is_never_the_clock(tmp_path):
    header = "Time to Depletion (s),Voltage,Current,Uhr (s)"
    assert_is_cycle(
        read_log(save(tmp_path, text_of(header, lambda t, v, i: f"{9e3 - t},{v},{i},{t}")))
    )


@pytest.mark.parametrize(("start", "digits"), [(46085.375, 10), (46085, 10), (46085.5, 6)])
def test_a_spreadsheets_day_numbers(tmp_path, start, digits):
    text = text_of("timestamp,V,A", lambda t, v, i: f"{round(start + t / 86400, digits)},{v},{i}")
    log = read_log(save(tmp_path, text))
    np.testing.assert_allclose(log.time_s, np.array(CYCLE)[:, 0], atol=0.1)
    assert "time:d" in log.reading.notes[0]


def test_seconds_of_the_day_are_no_day_numbers(tmp_path):
    text = text_of("timestamp,V,A", lambda t, v, i: f"{46085.375 + t:.6f},{v},{i}")
    assert_is_cycle(read_log(save(tmp_path, text)))


STYLES = {
    "date": lambda moment: f"{moment:%Y-%m-%d %H:%M:%S}",
    "clock": lambda moment: f"{moment:%H:%M:%S}",
    "day number": lambda moment: (moment - datetime.datetime(1899, 12, 30)).total_seconds() / 86400,
}


def across(change, hours, period_s, style):
    """A discharge of 1.5 Ah in 3 hours, whose clock is moved by `hours` when it reads `change`."""
    start = datetime.datetime(2026, 3, 29) + datetime.timedelta(hours=change, seconds=-9007)

    def row(t, v, i):
        return f"{style(start + datetime.timedelta(seconds=t, hours=hours * (t >= 9007)))},{v},{i}"

    return text_of(
        "time,voltage,current", row, schedule((10800 + period_s, 0.5), period_s=period_s)
    )


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("period_s", [10, 600])
@pytest.mark.parametrize(("change", "hours"), [(2, 1), (1, 1), (3, -1), (2, -1)])
def test_a_change_of_the_clock_is_no_time(tmp_path, change, hours, period_s, style):
    text = across(change, hours, period_s, STYLES[style])
    log = read_log(save(tmp_path, text))
    assert log.discharges[0].charge_ah == pytest.approx(1.5, abs=1e-4) and not log.reading.dropped
    assert "as for summer time" in " ".join(log.reading.notes)
    assert style == "day number" or packed(parse(text)[0]) == log.packed()


@pytest.mark.parametrize(("change", "zone"), [(14, ""), (2, "+01:00")])
def test_any_other_jump_that_counts_as_load_is_named(tmp_path, change, zone):
    path = save(tmp_path, across(change, 1, 10, lambda moment: STYLES["date"](moment) + zone))
    log, stream = read_log(path), SampleStream(path)
    assert log.discharges[0].charge_ah == pytest.approx(2.0)
    assert "jumps by 1:00:10 after 9000 s, which was counted as a load" in log.reading.notes[-1]
    assert list(stream) and "jumps by 1:00:10 after 9000 s" in stream.notes[-1]


@pytest.mark.parametrize(("value", "unit"), [(25, "degC"), (77, "degF"), (298.15, "K")])
def test_a_temperatures_assumed_unit_is_said(value, unit):
    samples, parser = parse(f"t_s,volts,amps,temperature\n0,4,1,0\n1,4,1,85\n2,4,1,{value}\n")
    assert [sample[3] for sample in samples] == [
        None,
        None,
        pytest.approx(25),
    ] and f"took temperature:{unit}" in parser.tally.notes[-1]


FALL = schedule((60, 0), (2700, 2), (300, 0), period_s=2)
BLIND = {
    "no column": text_of("Test Time / s,Voltage / V", lambda t, v, i: f"{t},{v}", FALL),
    "other columns": text_of("t_s,volts,lux", lambda t, v, i: f"{t},{v},5", FALL),
    "an empty column": text_of(BDF, lambda t, v, i: f"{t},{v},", FALL),
    "a column of nan": text_of(BDF, lambda t, v, i: f"{t},{v},nan", FALL),
}


@pytest.mark.parametrize("name", BLIND)
def test_a_log_with_no_current(tmp_path, name):
    path = save(tmp_path, BLIND[name])
    log = read_log(path)
    assert np.isnan(log.current_a).all() and not log.has_current and not log.reading.dropped
    assert log.voltage_v.tolist() == [row[1] for row in FALL]
    assert "the current is unknown" in log.reading.notes[0]
    assert b"".join(SampleStream(path)) == packed(parse(BLIND[name])[0]) == log.packed()
    assert [(d.start_s, d.time_s[-1]) for d in log.discharges] == [(0, 2758)]


def test_commands_on_a_log_with_no_current(tmp_path):
    path = save(tmp_path, BLIND["other columns"])
    summary = json.loads(
        ebb("inspect", path, "--format", "json").stdout, parse_constant=pytest.fail
    )
    assert summary["discharges"][0]["charge_ah"] is None and "one of lux" in summary["notes"][0]
    assert "nan" not in ebb("inspect", path).stdout
    assert "has no current" in ebb("fit", path, "--cutoff", 3.2, status=2, cwd=tmp_path).stderr


def test_a_sensor_that_dies_leaves_the_voltage_and_a_slip_costs_its_row(tmp_path):
    text = text_of(BDF, lambda t, v, i: f"{t},{v},{'' if t == 100 or t >= 2000 else -i}", FALL)
    samples, parser = parse(text)
    assert parser.tally.dropped == {"unreadable": 3} and samples[-1][:2] == (3058000, FALL[-1][1])
    assert [s[0] for s in samples if s[2] != s[2]] == list(range(2004000, 3060000, 2000))
    log = read_log(save(tmp_path, text))
    assert len(log) == 999 and log.has_current and not np.isnan(log.current_a).any()


def test_a_schedule_before_the_table_is_no_log_without_a_current(tmp_path):
    path = save(tmp_path, "Step,Time,Voltage\n1,500,4.2\n2,9000,2.5\n\n" + bdf_text(CYCLE))
    assert_is_cycle(read_log(path))


def test_a_summary_without_a_current_does_not_displace_the_table():
    lines = bdf_text(CYCLE).split("\n")
    samples, _ = parse("\n".join([*lines[:9], "time,voltage", *lines[9:]]))
    assert [sample[2] for sample in samples] == [row[2] for row in CYCLE]


def test_random_bytes_in_these_tables_crash_nothing(tmp_path):
    texts = [*VEHICLES.values(), *BLIND.values(), *map(with_cells, CELLS)]
    texts += [across(2, 1, 600, style) for style in STYLES.values()]
    dice, read = random.Random(11), 0
    for text in texts * 12:
        try:
            log = read_log(save(tmp_path, mutated(dice, text.encode())))
        except EbbError:
            continue
        read += 1
        assert np.all(np.diff(log.time_s) >= 0) and np.isnan(log.current_a).sum() in (0, len(log))
    assert read > 100
