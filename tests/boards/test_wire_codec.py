"""The Python side of the wire protocol, against zlib, float() and the sender in the manual."""

import random
import re
import struct

import pytest

from ebb import EbbError
from ebb.core import wire
from support import ROOT

MANUAL = (ROOT / "docs" / "wire.md").read_text()


def stream(*numbered_times):
    return b"".join(wire.encode_sample(n, (t, 3.7, 1.0, None, None)) for n, t in numbered_times)


def faults(reader):
    return {name: count for name, count in reader.counters.items() if count}


def test_the_sender_in_the_manual_is_understood():
    names = {}
    exec(re.search(r"```python\n(.*?)```", MANUAL, re.S)[1], names)
    data = names["frame"](65535, 10, 3.9120000000000004, 1e-05) + names["frame"](65536, 20, 4, -2.5)
    reader = wire.SampleReader()
    assert reader.feed(data) == [(10, 3.912, 1e-05, None, None), (20, 4.0, -2.5, None, None)]
    assert not faults(reader)


def test_the_frames_in_the_manual_are_sound():
    reader = wire.SampleReader()
    samples = reader.feed("".join(re.findall(r"^\$EBB1,\d+,S,.*\n", MANUAL, re.M)).encode())
    assert samples[0] == (1500, 3.912, 2.004, 24.5, None)
    assert samples[2] == (3500, 11.73, 2.01, None, 3.887)
    assert not faults(reader)


def test_every_float_crosses_unchanged():
    rng = random.Random(1)
    edges = [0, 1 << 31, 1, 0x7F7FFFFF, 0x7F800000, 0xFF800000]
    for word in edges + [rng.getrandbits(32) for _ in range(5000)]:
        bits = struct.pack("<I", word)
        (value,) = struct.unpack("<f", bits)
        if value == value:
            assert struct.pack("<f", wire.parse_float(wire.format_float(value))) == bits
    assert wire.parse_float(wire.format_float(-1e300)) == float("-inf")


def test_decimals_read_as_python_reads_them():
    rng = random.Random(2)
    for _ in range(5000):
        text = f"{rng.uniform(-1, 1) * 10 ** rng.randint(-4, 5):.{rng.randint(0, 9)}f}"
        assert wire.parse_float(text) == float(text)


@pytest.mark.parametrize(
    "text", ["-", ".", "1e", "e1", "1e100", "1e6", "1 ", "1_0", "inf", "x123", "1.2.3", "--1"]
)
def test_what_is_no_number_is_refused(text):
    with pytest.raises(EbbError):
        wire.parse_float(text)


def test_no_flipped_bit_gives_a_wrong_sample():
    frame = stream((7, 1000))
    good = wire.SampleReader().feed(frame)
    for bit in range(8 * len(frame)):
        damaged = bytearray(frame)
        damaged[bit // 8] ^= 1 << bit % 8
        assert wire.SampleReader().feed(damaged) in ([], good)


def test_frames_are_found_among_noise_in_pieces_of_any_size():
    data = b"boot\xff\0\r\n$cut" + stream((0, 0)) + b"$" + b"9" * 5000 + stream((1, 1000))
    for size in (1, 2, 7, 161, len(data)):
        reader = wire.SampleReader()
        pieces = [reader.feed(data[at : at + size]) for at in range(0, len(data), size)]
        assert [sample[0] for piece in pieces for sample in piece] == [0, 1000]
        assert faults(reader) == {"malformed": 1, "overlong": 1}


@pytest.mark.parametrize(
    ("sent", "kept", "counted"),
    [
        ([(65535, 1), (0, 2)], [1, 2], {}),
        ([(1, 1), (5, 5)], [1, 5], {"lost": 3}),
        ([(1, 1), (1, 1), (2, 2)], [1, 2], {"repeated": 1}),
        ([(1, 1), (3, 3), (2, 2), (4, 4)], [1, 3, 4], {"lost": 1, "reordered": 1}),
        ([(900, 900), (0, 0), (1, 1)], [900, 0, 1], {"restarts": 1}),
        ([(60000, 900), (0, 0)], [900, 0], {"restarts": 1}),
        ([(0, 1), (0, 2)], [1, 2], {"restarts": 1}),
    ],
)
def test_sequence_numbers(sent, kept, counted):
    reader = wire.SampleReader()
    assert [sample[0] for sample in reader.feed(stream(*sent))] == kept
    assert faults(reader) == counted


def test_later_additions_are_skipped_without_a_fault():
    reader = wire.SampleReader()
    data = stream((0, 0)) + wire.encode(1, "NEW", [1]) + wire.encode(2, "S", [5, 4, 1, "", "", "z"])
    assert reader.feed(data)[1:] == [(5, 4.0, 1.0, None, None)]
    assert not faults(reader)


@pytest.mark.parametrize("field", ["a" * 160, "a$b", "a\nb"])
def test_a_frame_that_could_not_be_read_is_not_written(field):
    with pytest.raises(EbbError):
        wire.encode(0, "S", [field])
