"""Files that mislead: bare milliseconds, a temperature called T, histories, raw readings."""

import datetime
import json
import random

import pytest
from log_support import CYCLE, bdf_text, parse, save, schedule, text_of
from test_log_formats import assert_is_cycle, when
from test_log_stream import mutated

from ebb import EbbError
from ebb.cli import main
from ebb.events import Events
from ebb.sources import StreamSource
from ebb_hil.logs import SampleStream, read_log
from support import SHARED, needs_data


def counted(step):
    """90 s of a discharge at 3 A, which is 0.075 Ah, in milliseconds that nothing names."""
    times = [round(k * step) for k in range(-3, round(90000 / step) + 1)]
    rows = [(t - times[0] + 87, 4.1 - 0.09 * (t > 0) - t / 2e6, 3 * (t > 0)) for t in times]
    return text_of("Timestamp;Voltage (V);Current (A)", lambda t, v, i: f"{t};{v:.3f};{i}", rows)


@pytest.mark.parametrize("step", [20, 100, 1000 / 3, 600, 1000, 5000])
def test_bare_milliseconds_are_settled_by_the_label_or_refused(tmp_path, step):
    path = save(tmp_path, counted(step))
    both = r"seconds \(2\d:.* 75 Ah\) or in milliseconds \(0:01:.* 0.075 Ah\).*time:ms or time:s"
    for read in (read_log, lambda path: list(SampleStream(path))):
        with pytest.raises(EbbError, match=both):
            read(path)
    for options, charge_ah in (({"capacity_ah": 3}, 0.075), ({"columns": "time:s"}, 75)):
        assert read_log(path, **options).net_charge_ah == pytest.approx(charge_ah)


def test_bare_milliseconds_are_settled_by_dates_or_with_no_header(tmp_path):
    text = text_of("time,U,I,at", lambda t, v, i: f"{t}000,{v},{i},{when(t, '%F %T')}")
    assert_is_cycle(read_log(save(tmp_path, text)))
    path = save(tmp_path, text_of("", lambda t, v, i: f"{t}000,{v},{i}"))
    assert_is_cycle(read_log(path, columns="time,voltage,current", capacity_ah=2))


def test_replay_takes_the_label_from_its_cell(tmp_path, capsys):
    path = save(tmp_path, counted(250))
    words = ["replay", str(path), "--cell", "samsung-30q", "--every", "30", "--format", "jsonl"]
    assert main(words) == 0
    said = capsys.readouterr()
    assert 60 < json.loads(said.out.splitlines()[-1])["time_s"] < 92
    assert "took 'Timestamp' for time:ms" in said.err


@pytest.mark.parametrize("period_s", [1, 10, 30, 120, 600])
def test_bare_seconds_stay_seconds(tmp_path, period_s):
    rows = schedule((1200, 0), (10800, 0.5), period_s=period_s)
    path = save(tmp_path, text_of("time,volts,amps", lambda t, v, i: f"{t},{v},{i}", rows))
    for label_ah in (None, 2, 0.2):  # the last is a cell's label, given for a pack
        assert read_log(path, capacity_ah=label_ah).net_charge_ah == pytest.approx(1.5)


class Lines:
    def __init__(self, lines):
        self.lines = list(lines)

    def read(self, most):
        if not self.lines:
            raise EOFError
        return self.lines.pop(0).encode()


@pytest.mark.parametrize("first", [0, 87])
@pytest.mark.parametrize(
    ("step", "wall_ms", "unit_ms"),
    [(250, 250, 1), (5000, 5000, 1), (1, 1000, 1000), (60, 60000, 1000), (60, 0, 1000)],
)
def test_a_live_loggers_bare_count_is_timed_by_the_wall_clock(first, step, wall_ms, unit_ms):
    times = [first + k * step for k in range(20)]
    port = Lines(["time,volts,amps\n", *(f"{t},4.1,1\n" for t in times)])
    source = StreamSource(port, Events(lambda _: None))
    samples = [sample for k in range(22) for sample in source.poll(k * wall_ms)]
    assert [sample[0] for sample in samples] == [t * unit_ms for t in times]


@pytest.mark.parametrize(
    ("heading", "clock"),
    [
        ("recordtime", lambda t: when(t, "%Y/%m/%d %H:%M:%S")),
        ("logged at", lambda t: when(t, "%d.%m.%Y %H:%M:%S")),
        ("Date", lambda t: when(t, "%Y-%m-%dT%H:%M:%S")),
        ("recordtime", lambda t: t),
    ],
)
def test_t_beside_a_clock_is_the_temperature(tmp_path, heading, clock):
    text = text_of(f"U,I,T,{heading}", lambda t, v, i: f"{v},{i},{23 + t / 1000},{clock(t)}")
    log = read_log(save(tmp_path, text))
    assert_is_cycle(log)
    assert log.temperature_c[0] == 23 and parse(text)[0][1][0] == 10000


def test_t_alone_is_the_time_only_if_it_runs(tmp_path):
    assert_is_cycle(read_log(save(tmp_path, text_of("U,I,T", lambda t, v, i: f"{v},{i},{t}"))))
    text = text_of("U,I,T", lambda t, v, i: f"{v},{i},{23 + t / 200:.1f}")
    with pytest.raises(EbbError, match="'T' .* may be a temperature"):
        read_log(save(tmp_path, text))


@pytest.mark.parametrize(
    "form", ["{} (Raw),{} (Calibrated)", "{}_raw,{}_cal", "Raw {},Corrected {}"]
)
def test_calibrated_columns_are_preferred(tmp_path, form):
    header = ",".join(["Time", *(form.replace("{}", name) for name in ("Voltage", "Current"))])
    text = text_of(header, lambda t, v, i: f"{t},{v / 2},{v},{i / 30},{i}")
    assert_is_cycle(read_log(save(tmp_path, text)))


def test_a_refusal_quotes_headings_whole(tmp_path):
    names = ["Time", *(f"Probe number {k} (Raw)" for k in range(40))]
    with pytest.raises(EbbError) as refusal:
        read_log(save(tmp_path, ",".join(names) + "\n" + "1," * 40 + "1\n"))
    listed, more = str(refusal.value).split("among: ")[1].split(" more.")[0].split(" and ")
    assert listed.split(", ") == names[: -int(more)]


def history(rows, **columns):
    """As Home Assistant exports these rows, in each of which a current ends."""
    start = datetime.datetime(2026, 5, 4, 9, 30)
    lines = ["entity_id,state,last_changed", f"sun.sun,above_horizon,{start.isoformat()}Z"]
    for entity, column in columns.items():
        last = None
        for before, row in zip(rows, rows[1:], strict=False):
            if row[column] != last:
                moment = start + datetime.timedelta(seconds=(before if column == 2 else row)[0])
                lines.append(f"sensor.{entity},{row[column]},{moment.isoformat()}.130Z")
            last = row[column]
    return "\n".join(lines) + "\n"


def test_home_assistants_values_hold_until_they_change(tmp_path):
    rows = schedule((7200, 0), (21600, 0.25), (7200, 0), period_s=20)
    rows = [(t, round(v, 1), i) for t, v, i in rows]
    text = history(rows, battery_current=2, battery_voltage=1)
    (found,) = read_log(save(tmp_path, text)).discharges
    assert (found.charge_ah, found.duration_s) == pytest.approx((1.5, 21600), rel=1e-3)
    assert not read_log(save(tmp_path, history(rows, battery_voltage=1))).has_current


def test_home_assistants_unavailable_is_no_reading(tmp_path):
    text = history(CYCLE, battery_current=2, battery_voltage=1)
    text += "sensor.battery_voltage,unavailable,2026-05-04T09:50:02Z\n"
    log = read_log(save(tmp_path, text))
    assert not ((log.time_s > 1202) & (log.time_s < 1209)).any()
    assert log.discharges[0].charge_ah == pytest.approx(1.5, rel=1e-3)


def test_random_bytes_in_a_history_crash_nothing(tmp_path):
    dice, read = random.Random(3), 0
    text = history(CYCLE[28:48], battery_current=2, battery_voltage=1).encode()
    for _ in range(100):
        try:
            read += len(read_log(save(tmp_path, mutated(dice, text)))) > 0
        except EbbError:
            continue
    assert read > 20


def test_a_folder_leaves_out_no_log_without_a_word(tmp_path, capsys):
    save(tmp_path, bdf_text(CYCLE), "first\nflight.csv")
    (tmp_path / "moved.csv").symlink_to("nowhere")
    assert main(["inspect", str(tmp_path)]) == 0
    said = capsys.readouterr()
    assert "first flight.csv: 540 samples" in said.out and "moved.csv" in said.err


def test_running_out_of_memory_is_told_in_a_line(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("numpy.concatenate", lambda *_, **__: bytearray(1 << 62))
    assert main(["inspect", str(save(tmp_path, bdf_text(CYCLE)))]) == 2
    assert "out of memory" in capsys.readouterr().err


@needs_data
def test_the_awkward_files_give_their_charge():
    folder = SHARED / "data" / "awkward"
    for name in ("home_assistant_history", "raw_and_calibrated", "t_is_temperature"):
        assert read_log(folder / f"{name}.csv").net_charge_ah == pytest.approx(2.96, abs=0.005)
    log = read_log(folder / "milliseconds_unmarked.csv", capacity_ah=3)
    assert log.net_charge_ah == pytest.approx(0.079, abs=5e-4)
