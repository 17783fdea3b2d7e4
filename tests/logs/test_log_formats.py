"""The same test, written as each instrument and person would, reads the same."""

import datetime
import gzip
import json
import os

import numpy as np
import pytest
from log_support import CYCLE, bdf_text, hms, packed, parse, save, text_of

from ebb.core.profile import read_profile
from ebb_hil.logs import SampleStream, read_log
from support import SHARED, ebb, needs_data

START = datetime.datetime(2024, 2, 1, 23, 30)  # the log runs over midnight into 2 February


def when(seconds, style):
    return (START + datetime.timedelta(seconds=seconds)).strftime(style)


def state(amps, words="DCR"):
    return words[0 if amps > 0 else 1 if amps < 0 else 2]


def comma(number):
    return str(number).replace(".", ",")


def nested(total_time):
    lines = [
        "Cycle Index,Chg. Cap.(Ah),DChg. Cap.(Ah),Chg. Time",
        ",Step Index,Step Type,Step Time,Oneset Volt.(V),End Voltage(V)",
        ",,DataPoint,Time," + "Total Time," * total_time + "Current(mA),Voltage(V),V1(V)",
        "1,0.55,1.5,00:33:00",
    ]
    last_a, start_s = None, 0
    for t, v, i in CYCLE:
        if i != last_a:
            lines.append(f",2,{state(i, ('CC DChg', 'CC Chg', 'Rest'))},00:01:00,4.1,3.0")
            last_a, start_s = i, max(t - 10, 0)
        lines.append(f",,7,{hms(t - start_s)},{(hms(t) + ',') * total_time}{abs(i) * 1000},{v},0")
    return "\r\n".join(lines)


def dated(style):
    return text_of("Timestamp;V;A", lambda t, v, i: f"{when(t, style)};{v};{i}")


FORMATS = {
    "bdf": bdf_text(CYCLE),
    "bdf machine names": text_of(
        "unix_time_second,test_time_second,current_ampere,voltage_volt",
        lambda t, v, i: f"{1700000000 + t},{t},{-i},{v}",
    ),
    "arbin": text_of(
        "Data_Point,Date_Time,Step_Time(s),Test_Time(s),Current(A),Voltage(V),dV/dt(V/s)",
        lambda t, v, i: f"1,{when(t, '%m/%d/%Y %H:%M:%S')},{t % 60},{t},{-i},{v},0",
    ),
    "maccor unsigned": text_of(
        "Date of Test:\t02/01/2024\n\nRec#\tTestTime\tStepTime\tAmp-hr\tmAmps\tVolts\tState",
        lambda t, v, i: f"1\t  0d {hms(t)}.00\t  0d 0:00:00\t0\t{abs(i) * 1000}\t{v}\t{state(i)}",
    ),
    "maccor bare minutes": text_of(
        "Rec\tTestTime\tCurrent [A]\tVoltage [V]\tMd\tDPT Time",
        lambda t, v, i: (
            f"1\t{t / 60:.6f}\t{abs(i)}\t{v}\t{state(i)}\t{when(t, '%m/%d/%Y %I:%M:%S %p')}\t"
        ),
    ),
    "neware flat": text_of(
        "DataPoint,Step Type,Time,Cumulative Time,Current(A),Voltage(V),dQ/dV(mAh/V)",
        lambda t, v, i: f"1,{state(i, ('CC DChg', 'CC Chg', 'Rest'))},0:00:00,{hms(t)},{-i},{v},0",
    ),
    "neware nested": nested(total_time=True),
    "neware nested, step time only": nested(total_time=False),
    "neware in chinese": text_of("总时间,电流(A),电压(V)", lambda t, v, i: f"{hms(t)},{-i},{v}"),
    "digatron": text_of(
        "\nBattery Name,X\nNominal Voltage,3.6\n\0\nStep,Status,Step Time,Prog Time,Voltage,"
        "Current,\n[],[],[ss.xxx],[ss.xxx],[mV],[A],",
        lambda t, v, i: f"5,{state(i, ('DCH', 'CHA', 'PAU'))},0,{t},{v * 1000:.1f},{-i},",
    ),
    "biologic": text_of(
        "EC-Lab ASCII FILE\nNb header lines : 5\nlim1_unit   s    V    mA\nlim1_seq   1    2    3\n"
        "mode\ttime/s\tcontrol/V\tEwe/V\t|I|/A\t<I>/mA\tdq/mA.h\t",
        lambda t, v, i: comma(f"1\t{t:.7E}\t4.2\t{v:.7E}\t{abs(i)}\t{-i * 1000:.7E}\t0"),
    ),
    "nasa": text_of(
        "Voltage_load,Current_load,Voltage_measured,Current_measured,Time",
        lambda t, v, i: f"3,{i},{v},{-i},{t}",
    ),
    "arduino": text_of(
        "INA219 ready\nmillis, Shunt Voltage (mV), Bus Voltage (V), current_mA",
        lambda t, v, i: f"{t * 1000}, 20, {v}, {i * 1000}",
    ),
    "autopilot": text_of("TimeUS,Volt,Curr,CurrTot", lambda t, v, i: f"{t * 10**6},{v},{i},5"),
    "german": text_of(
        "Zeit [min];Spannung [V];Strom [mA]",
        lambda t, v, i: f"{comma(t / 60)};{comma(v)};{-i}.000,0".replace(";0.000", ";0"),
    ),
    "unknown names, known units": text_of(
        "aika (h)|jännite (V)|virta (A)", lambda t, v, i: f"{t / 3600}|{v}|{i}"
    ),
    "aligned": text_of("#  t [s]   U [V]   I [A]", lambda t, v, i: f"{t:7} {v:8} {i:7}"),
    "units in the cells": text_of("TIME,VOLTAGE,CURRENT", lambda t, v, i: f"{t}s,{v} V,{i}000mA"),
    "units row": text_of("time,voltage,current\nms,V,mA", lambda t, v, i: f"{t}000,{v},{i}000"),
    "bare millivolts": text_of("t,v,i", lambda t, v, i: f"{t},{v * 1000:.1f},{i * 1000}"),
    "quoted": text_of('"time_s","vbat","ibat"', lambda t, v, i: f'"{t:,.1f}","{v}","{i}"'),
    "whole lines quoted": text_of('"time,voltage,current"', lambda t, v, i: f'"{t},{v},{i}"'),
    "labelled": text_of("ready", lambda t, v, i: f"t={t} V={v} I={i}"),
    "labelled, from a serial monitor": text_of(
        "", lambda t, v, i: f"10:15:02.123 -> Time: {t} s, Voltage: {v} V, Current: {i}000 mA"
    ),
    "json lines": text_of("", lambda t, v, i: json.dumps({"t_s": t, "volts": v, "amps": i})),
    "remarks": text_of("time,voltage,current", lambda t, v, i: f"{t},{v},{i}" + ",on" * (t == 300)),
    "a column for each direction": text_of(
        "time,voltage,Charge current,Discharge current",
        lambda t, v, i: f"{t},{v},{max(-i, 0)},{max(i, 0)}",
    ),
    "power_supply": text_of(
        "time,voltage_now,current_now,status",
        lambda t, v, i: (
            f"{t},{v * 1e6:.0f},{abs(i)}000000,{state(i, ('Discharging', 'Charging', 'Full'))}"
        ),
    ),
    "day numbers": text_of("Date,V,A", lambda t, v, i: f"{45323.5 + t / 86400},{v},{i}"),
    "ctime": dated("%a %b %d %H:%M:%S %Y"),
    "power": text_of("seconds,volts,watts", lambda t, v, i: f"{t},{v},{v * i}"),
    "date and time apart": text_of(
        "Date,Time,Voltage,Current", lambda t, v, i: f"{when(t, '%d.%m.%Y,%H:%M:%S')},{v},{i}"
    ),
    "time of day": dated("%H:%M:%S"),
    "iso dates": dated("%Y-%m-%dT%H:%M:%S.000+01:00"),
    "day first": dated("%d/%m/%Y %H:%M:%S"),
    "month first": dated("%m/%d/%y %I:%M:%S %p"),
    "month names": dated("%d-%b-%Y %H:%M:%S"),
}
_ONLY_FILES = ("maccor", "neware nested", "day numbers")
SERIAL = {name: text for name, text in FORMATS.items() if not name.startswith(_ONLY_FILES)}


def assert_is_cycle(log):
    found = np.column_stack([log.time_s - log.time_s[0], log.voltage_v, log.current_a])
    np.testing.assert_allclose(found, CYCLE, atol=1e-9)
    assert [d.charge_ah for d in log.discharges] == pytest.approx([1.5])
    assert not log.reading.dropped


@pytest.mark.parametrize("name", FORMATS)
def test_format(tmp_path, name):
    path = save(tmp_path, FORMATS[name])
    log = read_log(path)
    assert_is_cycle(log)
    assert b"".join(SampleStream(path)) == log.packed()
    assert list(read_profile(path).values) == pytest.approx([row[2] for row in CYCLE])
    if name in SERIAL:
        assert packed(parse(SERIAL[name])[0]) == log.packed()


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("codec", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp437"])
def test_encodings_and_line_endings(tmp_path, codec, ending):
    text = text_of("t (s),U (V),I (µA),T (°F)", lambda t, v, i: f"{t},{v},{i * 10**6},77")
    log = read_log(save(tmp_path, text.replace("\n", ending).encode(codec)))
    assert_is_cycle(log)
    assert set(log.temperature_c) == {25.0}


@pytest.mark.parametrize("form", ["{}d {}", "{} days {}", "{}.{}", "{}-{}", "{}:{}", "{} {}"])
def test_durations_of_days(tmp_path, form):
    def row(t, v, i):
        days, seconds = divmod(t + 86000, 86400)
        return f"{form.format(days, hms(seconds))};{v};{i}"

    log = read_log(save(tmp_path, text_of("Test Time;Volts;Amps", row)))
    assert_is_cycle(log)
    assert log.time_s[-1] == 86000 + CYCLE[-1][0]


def test_a_no_break_space_from_windows_is_no_micro_sign(tmp_path):
    def row(t, v, i):
        return f"{t:,};{comma(v)}\xa0V;{i}\xa0A".replace(",", "\xa0", t >= 1000)

    assert_is_cycle(read_log(save(tmp_path, text_of("t (s);U;I", row).encode("cp1252"))))


def test_gzip(tmp_path):
    assert_is_cycle(read_log(save(tmp_path, gzip.compress(FORMATS["bdf"].encode()))))


def test_workbook_with_a_summary_sheet_and_a_continuation(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in (["Test_Time(s)", "Current(A)", "Voltage(V)", "Ah"], [5000, 0, 3.3, 1.5]):
        book.active.append(row)
    for rows in (CYCLE[:300], CYCLE[300:]):
        sheet = book.create_sheet()
        sheet.append(["Total Time", "Voltage(V)", "Current(A)"])
        for t, v, i in rows:
            sheet.append([datetime.timedelta(seconds=t), v, -i])
    book.save(tmp_path / "log.xlsx")
    assert_is_cycle(read_log(tmp_path / "log.xlsx"))


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("", "-,time:ms,current:mA,voltage"),
        ("", ",time_ms,current_mA,voltage"),
        ("n,x (ms),y (mA),z", "skip,time,current,voltage"),
        ("n,a1,b1,c1", "time:ms=a1,current:mA=B1,voltage=c1"),
        ("n,time,current,voltage", "time:ms,current:mA"),
        ("n,time,current,voltage", "time:ms,voltage,current:mA"),
    ],
)
def test_columns_flag(tmp_path, header, columns):
    text = text_of(header, lambda t, v, i: f"1,{t * 1000},{i * 1000},{v}")
    assert_is_cycle(read_log(save(tmp_path, text), columns=columns))


def test_lowest_cell_and_best_thermometer():
    header = "time,Ambient temp (C),Min cell voltage (mV),Pack voltage,Cell temp (K),current"
    samples, _ = parse(header + "\n0,20,3650,14.8,300.15,2\n1,20,,14.7,-1,2\n")
    assert samples == [(0, 14.8, 2, pytest.approx(27), 3.65), (1000, 14.7, 2, None, None)]


def test_a_missing_probe_is_not_a_freezing_cell(tmp_path):
    log = read_log(save(tmp_path, text_of("t,v,i,Temp", lambda t, v, i: f"{t},{v},{i},0.0")))
    assert log.temperature_c is None
    assert "holds no temperatures" in " ".join(log.reading.notes)


def test_inspect_states_what_it_read(tmp_path):
    path = save(tmp_path, FORMATS["arduino"] + "garbage\n")
    summary = json.loads(ebb("inspect", path, "--format", "json").stdout)
    (found,) = summary["discharges"]
    assert (found["start_s"], found["duration_s"], found["charge_ah"]) == (290, 2700, 1.5)
    assert summary["columns"]["current"] == {"column": 4, "name": "current_mA", "unit": "mA"}
    text = ebb("inspect", path).stdout
    assert "discharge-positive" in text and "dropped 1 row: unreadable (line 543" in text
    assert max(map(len, text.splitlines())) <= 80


@needs_data
def test_real_exports_give_their_first_discharge():
    folder = SHARED / "data" / "exports"
    for name, facts in json.loads((folder / "expected.json").read_text()).items():
        columns = facts.get("arguments", [None])[-1]
        log = read_log(folder / name, columns=columns)
        assert log.discharges[0].charge_ah == pytest.approx(facts["first_discharge_ah"], rel=0.02)
        assert b"".join(SampleStream(folder / name, columns=columns)) == log.packed()


def test_a_heading_that_the_terminal_cannot_show(tmp_path):
    path = save(tmp_path, text_of("t (s),U (V),I (µA)", lambda t, v, i: f"{t},{v},{i * 10**6}"))
    shown = ebb("inspect", path, env=os.environ | {"PYTHONIOENCODING": "ascii"}).stdout
    assert "I (?A)" in shown
