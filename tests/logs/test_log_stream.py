"""A file, a serial stream and a MicroPython board all give the same samples."""

import random
import shutil
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from log_support import bdf_text, packed, parse, save, schedule
from test_log_formats import FORMATS, SERIAL

from ebb import EbbError
from ebb.table import cells
from ebb_hil.logs import SampleStream, files, read_log
from support import ROOT

JUNK = ["", "nan", "inf", "1e999", "-", "1_0", '"', "٣", "0x1", "1,5", "1.234", " ", "\0", "2\xa0"]
JUNK += ["0", "-0.0", "99999", "1:2", "D", "5 mA", "\x1c1", "#", "1e-400", "\t"]


def damaged(seed):
    """A long plain log with a few faults of every kind."""
    dice = random.Random(seed)
    header = dice.choice(
        [
            "Test Time / s,Voltage / V,Current / A,Surface Temperature / degC,x",
            "t (min),v,i (mA),temp (F),min cell",
            "time (ms),volts,watts,temp,State",
        ]
    )
    time, lines, warm = 0.0, [header], dice.choice([0, 0, 300])
    for k, (_, v, i) in enumerate(schedule((300, 0.01), (300, -0.2), (1400, 2), period_s=1)):
        time += dice.choices([1.0005, 0, -3, -time, 1e5, 61], [400, 2, 1, 0.3, 0.5, 0.5])[0]
        last = ("D" if i > 0.1 else "C" if i < 0 else "R") if "State" in header else "3.7"
        row = [f"{time:.4f}", str(v), str(-i), str(25 * (k >= warm)), last]
        if dice.random() < 0.004:
            place = dice.randrange(5)
            row[place : place + dice.choice([0, 1, 1, 1, 5])] = [dice.choice(JUNK)]
        lines += dice.choices([[",".join(row)], lines[-1:], [header]], [500, 1, 0.3])[0]
    text = "\n".join(lines)
    return text.translate(str.maketrans(",.", ";,")) if seed % 3 == 0 else text


@pytest.mark.parametrize("seed", range(40))
def test_the_fast_path_gives_the_parsers_bits(tmp_path, monkeypatch, seed):
    monkeypatch.setattr("ebb_hil.logs.stream.check_units", lambda *_: None)
    monkeypatch.setattr(files, "_BLOCK_BYTES", 3001 + 997 * seed)
    text = damaged(seed)
    samples, parser = parse(text)
    parser.timeline.finish()
    stream = SampleStream(save(tmp_path, text.replace("\n", "\r\n")))
    assert len(samples) > 1500 and b"".join(stream) == packed(samples)
    assert stream.parser.tally.losses() == parser.tally.losses()


def test_clean_rows_bypass_the_line_parser(tmp_path):
    stream = SampleStream(save(tmp_path, bdf_text(schedule((40000, 0.1), period_s=1))))
    slow, rows = [], stream.parser.rows
    stream.parser.rows = lambda line: slow.append(line) or rows(line)
    assert len(b"".join(stream)) == 24 * 40000 and len(slow) < 200


@pytest.mark.parametrize("seed", range(5))
def test_the_start_of_a_log_gives_the_start_of_its_samples(tmp_path, monkeypatch, seed):
    monkeypatch.setattr("ebb_hil.logs.stream.check_units", lambda *_: None)
    lines = damaged(seed).split("\n")
    whole = b"".join(SampleStream(save(tmp_path, "\n".join(lines))))
    for count in (10, 305, 602, 1000):
        part = b"".join(SampleStream(save(tmp_path, "\n".join(lines[:count]))))
        assert len(part) >= 24 * (count - 100) and whole.startswith(part)


def test_memory_does_not_grow_with_the_log(tmp_path):
    peaks = []
    for seconds in (30000, 150000):
        path = save(tmp_path, bdf_text(schedule((seconds, 0.02), period_s=1)))
        tracemalloc.start()
        assert sum(map(len, SampleStream(path))) == 24 * seconds
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]


def mutated(dice, data):
    data = bytearray(data[:900])
    for _ in range(dice.randrange(1, 12)):
        place = dice.randrange(len(data))
        junk = dice.choice([dice.randbytes(1), *(s.encode() for s in [*JUNK, *":/.,;\n(["])])
        data[place : place + dice.randrange(3)] = junk
    return bytes(data)


def test_no_text_crashes_the_reader(tmp_path):

    dice, read = random.Random(7), 0
    for text in [*FORMATS.values()] * 10:
        data = mutated(dice, text.encode())
        times = [sample[0] for sample in parse(data)[0]]
        assert times == sorted(times)
        try:
            read += all(d.charge_ah > 0 for d in read_log(save(tmp_path, data)).discharges)
        except EbbError:
            continue
    assert read > 150


MICROPYTHON = shutil.which("micropython", path=Path(sys.executable).parent)
ON_BOARD = """
import sys
sys.path.insert(0, sys.argv[1])
from ebb.table import CsvParser
for path in sys.argv[2:]:
    parser = CsvParser()
    for line in open(path, "rb"):
        for sample in parser.feed(line):
            print(sample[0], round(sample[1] * 1e4), round(sample[2] * 1e4))
"""


@pytest.mark.skipif(not MICROPYTHON, reason="no micropython")
def test_micropython_reads_every_serial_format(tmp_path):
    paths = [save(tmp_path, text, f"{k}.csv") for k, text in enumerate(SERIAL.values())]
    command = [MICROPYTHON, save(tmp_path, ON_BOARD, "main.py"), ROOT / "firmware_py", *paths]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    samples = [sample for text in SERIAL.values() for sample in parse(text)[0]]
    expected = [f"{t} {round(v * 1e4)} {round(i * 1e4)}" for t, v, i, *_ in samples]
    assert done.stdout.splitlines() == expected, done.stdout[-500:] + done.stderr


def test_a_32_bit_float_loses_no_milliseconds(monkeypatch):

    monkeypatch.setattr(cells, "_SINGLE_PRECISION", True)
    monkeypatch.setattr(cells, "float", np.float32, raising=False)
    assert cells.to_ms("1700000000.123", "s") == 1700000000123
    assert cells.to_ms("4294967295000", "us") == 4294967295
