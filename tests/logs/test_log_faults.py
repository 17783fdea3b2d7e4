"""Damaged and ambiguous logs: what is dropped, what is said and what is refused."""

import gzip

import numpy as np
import pytest
from log_support import BDF, CYCLE, bdf_text, parse, save, schedule, text_of

from ebb import EbbError
from ebb.table import MAX_LINE, CsvParser
from ebb_hil.logs import SampleStream, read_log


def times_of(*times):
    samples, parser = parse(bdf_text([(t, 4 - k / 1000, 1) for k, t in enumerate(times)]))
    return [sample[0] / 1000 for sample in samples], parser


@pytest.mark.parametrize(
    ("times", "expected", "dropped"),
    [
        ([10, 11, 0, 12, 13], [10, 11, 12, 13], {"backward_time": 1}),
        ([10, 12, 11, 13], [10, 12, 13], {"backward_time": 1}),
        ([10, 11, 11, 12], [10, 11, 11, 12], {}),
        ([10, 11, 9999, 12, 13], [10, 11, 12, 13], {"impossible": 1}),
        ([10, 11, 9999, 10000], [10, 11, 9999, 10000], {}),
        ([500, 501, 0, 1, 2, 3], [500, 501, 502, 503, 504, 505], {}),
        ([86398, 86399, 1, 2, 3], [86398, 86399, 86401, 86402, 86403], {}),
        ([*range(100, 120), *range(110, 119), 120], [*range(100, 121)], {"backward_time": 9}),
        ([9000, 9001, *range(5402, 5470)], [*range(9000, 9070)], {}),
    ],
)
def test_time_never_falls_and_no_good_row_is_lost(times, expected, dropped):
    found, parser = times_of(*times)
    assert (found, parser.tally.dropped) == (expected, dropped)


def test_step_times_are_joined_aloud(tmp_path):
    log = read_log(save(tmp_path, "Step Time (s),V,A\n5,4,0\n9,4,0\n2,3.9,1\n0,3.8,2\n"))
    assert log.time_s.tolist() == [5, 9, 11, 11]
    assert any("joined the steps" in note for note in log.reading.notes)


def test_a_stuck_clock_holds_bounded_memory():
    found, parser = times_of(500, 501, *[0] * 1000, 502)
    assert found == [500, 501, 502] and parser.tally.dropped == {"backward_time": 1000}


def test_banners_garbage_and_repeated_headers_cost_no_rows():
    lines = bdf_text(CYCLE).encode().splitlines()
    noise = [b"boot v1.2", b"\xff\xfe\x80\x01", b"", b"time voltage current", b"x" * (MAX_LINE + 1)]
    noise += [
        b"9,4.1",
        b"9,4.1,-210,4.0,-2",
        b"9,nan,1",
        b"9,4,3.4E+38",
        b"inf,4,1",
        lines[0],
        b"# ok",
    ]
    samples, parser = parse(b"\n".join([*noise[:3], *lines[:50], *noise, lines[49], *lines[50:]]))
    assert samples == [(t * 1000, v, i, None, None) for t, v, i in CYCLE]
    assert parser.tally.dropped == {"unreadable": 6, "impossible": 2, "repeated": 1}


@pytest.mark.parametrize("banners", [0, 2000])
def test_a_new_header_changes_the_columns(banners):
    text = "time,voltage,current\n0,4.1,1\n" + "sensor timed out\n" * banners
    samples, _ = parse(text + "time,current,voltage\nms,mA,mV\n1000,1500,4000\n")
    assert [sample[:3] for sample in samples] == [(0, 4.1, 1), (1000, 4.0, 1.5)]


def test_a_bad_first_row_is_counted():
    assert parse(f"{BDF}\nNaN,x,1\n1,4,-1\n")[1].tally.dropped == {"unreadable": 1}


def test_spikes_go_but_pulses_stay(tmp_path):
    rows = list(CYCLE)
    rows[100] = (rows[100][0], 65.535, 2)
    rows[110] = (*rows[110][:2], 999)
    rows[120] = (rows[120][0], 2.8, 45)
    log = read_log(save(tmp_path, bdf_text(rows)))
    assert log.reading.dropped == {"impossible": 2} and log.current_a.max() == 45


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "steps",
    [
        [(1800, 2)],
        [(600, 0), (1800, 2)],
        [(120, -1), (60, 0), (900, 2)],
        [(20, -2), (40, 6), (20, 0.5)] * 9,
    ],
)
def test_sign_comes_from_the_voltage(tmp_path, sign, steps):
    noise = np.random.default_rng(1)
    rows = schedule(*steps, period_s=1)
    text = text_of(
        "time,voltage,current",
        lambda t, v, i: f"{t},{v + noise.normal(0, 0.002)},{sign * i + noise.normal(0.01, 0.01)}",
        rows,
    )
    truth = np.array(rows)[:, 2]
    np.testing.assert_allclose(read_log(save(tmp_path, text)).current_a, truth, atol=0.1)
    streamed = [sample[2] for sample in parse(text)[0]]
    np.testing.assert_allclose(streamed[120:], truth[120:], atol=0.1)


def test_a_stated_sign_is_obeyed_and_doubted(tmp_path):
    path = save(tmp_path, text_of(BDF, lambda t, v, i: f"{t},{v},{i}"))
    stream = SampleStream(path)
    assert b"".join(stream) == read_log(path).packed()
    for notes in (read_log(path).reading.notes, stream.notes):
        assert "try --current-sign discharge-positive" in " ".join(notes)
    log = read_log(path, current_sign="discharge-positive")
    assert log.discharges[0].charge_ah == pytest.approx(1.5) and not log.reading.notes


def test_an_unsigned_current_without_states_is_noticed(tmp_path):
    rows = schedule((2700, 2), (2000, -2), (1500, 2))
    log = read_log(save(tmp_path, text_of("t,v,i", lambda t, v, i: f"{t},{v},{abs(i)}", rows)))
    assert "if the current has no sign" in " ".join(log.reading.notes)


def plain(header, row=lambda t, v, i: f"{t},{v},{i}"):
    return text_of(header, row)


REFUSED = {
    "holds no rows": "",
    "no table of numbers": "Dear diary, what a day\n" * 6000,
    "no rows under the header": BDF,
    "no header.*--columns time,current,voltage": plain(""),
    "recognised as the voltage among: time, speed, current": plain("time,speed,current"),
    "--columns 'voltage=U1'": plain("time,U1,U2,I", lambda t, v, i: f"{t},{v},{v},{i}"),
    "5 cells where 3": plain("t,v,i", lambda t, v, i: f"{t},{v},{i:.1f}".replace(".", ",")),
    "--columns voltage:mV": plain(BDF, lambda t, v, i: f"{t},{v * 1000},{i}"),
    "--columns with time:ms": plain("time,voltage,current", lambda t, v, i: f"{t}000,{v},{i}"),
    "current:mA": plain("time_s,voltage,current", lambda t, v, i: f"{t},{v},{i}000"),
    "time:h": plain("time,voltage,current", lambda t, v, i: f"{t / 3600},{v},{i}"),
    "several channels": plain("t,v,i", lambda t, v, i: f"{t},{v},{i}\n{t},{v - 0.3},{i}"),
    "no battery's": plain("time,voltage (mV),current"),
    "over 32768 characters": BDF + "\n" + "1" * 40000 + "\n",
    "over 1024 columns": "a," * 2000,
    "BioLogic .mpr": b"BIO-LOGIC MODULAR FILE\x1a",
    "binary data": bytes(range(256)) * 20,
    "workbook is damaged": b"PK\x03\x04 and no more",
    "compressed file is damaged": gzip.compress(plain(BDF).encode())[:200],
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals_name_the_file_and_the_cause(tmp_path, message):
    path = save(tmp_path, REFUSED[message])
    for read in (read_log, lambda path: list(SampleStream(path))):
        with pytest.raises(EbbError, match=f"log.csv: .*{message}"):
            read(path)


def test_a_file_with_no_table_is_refused_before_its_end(tmp_path):
    shares = []
    with pytest.raises(EbbError, match="no header"):
        read_log(save(tmp_path, "1,2,3\n" * 10**6), progress=shares.append)
    assert max(shares, default=0) < 0.1


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ("time,current", "no voltage"),
        ("time,time,voltage", "twice"),
        ("time,speed,voltage", "'speed' is not one of"),
        ("time:weeks,current,voltage", "unknown unit"),
        ("time,voltage=U", "not both"),
    ],
)
def test_mistakes_in_the_columns_flag(columns, message):
    with pytest.raises(EbbError, match=message):
        CsvParser(columns)
