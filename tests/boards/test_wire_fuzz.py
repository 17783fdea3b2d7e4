"""The C and Python parsers, fuzzed against each other. EBB_FUZZ_ROUNDS lengthens the run."""

import os
import random
import re
import struct
import subprocess
import zlib
from collections import Counter
from pathlib import Path

import pytest
from board_support import compile_for_test

from ebb import EbbError
from ebb.core import wire
from support import ROOT

EVENTS = {"2": "malformed", "3": "overlong", "4": "bad_checksum", "5": "wrong_version"}


@pytest.fixture(scope="module")
def probe(tmp_path_factory):
    sources = [Path(__file__).with_name("wire_probe.c"), ROOT / "csrc/src/wire.c"]
    program = compile_for_test(tmp_path_factory.mktemp("wire") / "probe", sources)

    def run(data):
        reader = wire.FrameReader()
        done = subprocess.run([program], input=data, stdout=subprocess.PIPE, check=True)
        frames = reader.feed(done.stdout)
        assert not any(reader.counters.values())
        return frames

    return run


def any_field(rng):
    def digits(most):
        return "".join(rng.choices("00123456789", k=rng.randint(0, most)))

    sign = rng.choice(["", "", "-", "+"])
    return rng.choice(
        [
            sign + digits(20),
            f"{sign}{digits(7)}.{digits(12)}",
            f"{sign}{digits(4)}.{digits(6)}{rng.choice(['e', 'E-', 'e+'])}{digits(3)}",
            f"{rng.randrange(1 << 24, 1 << 25) / 2 ** rng.randint(5, 9):.9f}",  # half are ties
            f"x{rng.getrandbits(rng.choice([28, 32])):x}",
            rng.randbytes(rng.randint(0, 42)).hex(),
            "".join(rng.choices("nNaAxXe.+-01fg *", k=rng.choice([1, 2, 3, 9]))),
            rng.choice(["nan", "NaN", "nanx", "na", "0.99999999", "999999.999999999", "FIL"]),
        ]
    )


def any_line(rng):
    tag = rng.choice(["EBB1"] * 20 + ["EBB2", "EBB", "EBB11", ""])
    sequence = rng.choice([str(rng.randrange(70000))] * 9 + [any_field(rng)])
    time_ms = rng.choice([str(rng.randrange(10**6)), any_field(rng)])
    words = [tag, sequence, "S", time_ms, *(any_field(rng) for _ in range(7))]
    body = ",".join(words[: rng.randint(1, len(words))]).encode()
    checksum = rng.choice(["%08X", "%08x"]) % zlib.crc32(body)
    line = bytearray(b"$" + body + b"*" + checksum.encode() + rng.choice([b"\r\n", b"\n", b"\r"]))
    while rng.random() < 0.25:
        at = rng.randrange(len(line) + 1)
        line[at : at + rng.randint(0, 3)] = rng.randbytes(rng.randint(0, 3))
    return line


def attempt(parse, text):
    try:
        return parse(text)
    except EbbError:
        return "!"


def comparable(number):
    return number if number == "!" else "nan" if number != number else struct.pack("f", number)


def python_reading(text):
    is_bytes = re.fullmatch("([0-9a-fA-F]{2}){0,40}", text)
    return (
        str(attempt(wire.parse_integer, text)),
        comparable(attempt(wire.parse_float, text)),
        text.upper() if is_bytes else "!",
    )


@pytest.mark.parametrize("seed", range(int(os.environ.get("EBB_FUZZ_ROUNDS", 2))))
def test_both_parsers_read_any_stream_alike(probe, seed):
    rng = random.Random(seed)
    data = b"".join(any_line(rng) for _ in range(3000))
    reader = wire.FrameReader()
    expected = [
        (sequence, *python_reading(text))
        for sequence, kind, fields in reader.feed(data)
        for text in [kind, *fields]
    ]
    answers = probe(data)
    assert expected == [
        (sequence, fields[0], comparable(attempt(wire.parse_float, fields[1])), fields[2])
        for sequence, kind, fields in answers
        if kind == "FIELD"
    ]
    refused = Counter(EVENTS[fields[0]] for _, kind, fields in answers if kind == "REFUSED")
    assert refused == reader.counters
    assert len(expected) > 3000 and min(refused.values()) > 20
    assert len(wire.SampleReader().feed(data)) > 10


def test_the_c_writer_fills_a_frame_to_the_limit_and_no_further(probe):
    room = wire.MAX_FRAME_BYTES - len("EBB1,0,FILL,,*12345678")
    requests = [(0, room), (0, room + 1), (room // 2, 0), (255, 255)]
    answers = probe(b"".join(wire.encode(0, "FILL", request) for request in requests))
    assert [kind for _, kind, _ in answers] == ["FILL", "OVERFLOW", "FILL", "OVERFLOW"]
