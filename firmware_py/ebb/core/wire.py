"""Ebb's wire protocol: one checksummed, numbered line of text per message.

    $EBB1,17,S,1500,3.912,2.004,24.5*C3504991

docs/wire.md is the specification; csrc/src/wire.c reads the same grammar to the same bits.
Nothing that arrives makes a reader raise or grow: what it cannot use, it counts.
"""

import struct
from binascii import crc32, hexlify, unhexlify

from ebb.errors import EbbError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

    from ebb.common.interfaces import Sample

    Frame = tuple[int, str, list[str]]

MAX_FRAME_BYTES = 160  # between the `$` and the line ending
SEQUENCES = 65536
_TAG = "EBB1"
_DIGITS = "0123456789"
_HEX = "0123456789abcdefABCDEF"
_PRINTABLE = bytes(range(32, 127))
_NAN = float("nan")
_PLACES = 9  # decimals are read as whole billionths,
_MAX_DIGITS = 15  # below a million, so that a double holds them exactly
_REORDER_WINDOW = 64


def _only(alphabet: str, text: str, longest: int) -> bool:
    return 0 < len(text) <= longest and not text.strip(alphabet)


def _split_sign(text: str) -> "tuple[int, str]":
    if text and text[0] in "+-":
        return (-1 if text[0] == "-" else 1), text[1:]
    return 1, text


def parse_integer(text: str) -> int:
    """Read a field of up to 18 digits, with an optional sign."""
    sign, digits = _split_sign(text)
    if not _only(_DIGITS, digits, 18):
        raise EbbError("'%s' is not a whole number" % text)
    return sign * int(digits)


def parse_float(text: str) -> float:
    """Read a decimal, or `x` and the eight hex digits of a binary32. Empty or `nan` is unknown."""
    text = text.lower()
    if text in ("", "nan"):
        return _NAN
    if len(text) == 9 and text[0] == "x" and _only(_HEX, text[1:], 8):
        return float(struct.unpack(">f", unhexlify(text[1:]))[0])
    sign, rest = _split_sign(text)
    mantissa, exponent = rest.split("e", 1) if "e" in rest else (rest, "0")
    whole, fraction = mantissa.split(".", 1) if "." in mantissa else (mantissa, "")
    digits = whole + fraction
    if _only(_DIGITS, digits, MAX_FRAME_BYTES) and _only(_DIGITS, _split_sign(exponent)[1], 2):
        kept = max(len(whole) + int(exponent) + _PLACES, 0)
        billionths = (digits + "0" * kept)[:kept].lstrip("0")
        if len(billionths) <= _MAX_DIGITS:
            return sign * (int(billionths or "0") / 1e9)
    raise EbbError("'%s' is not a number below a million" % text)


def format_float(value: "float | None") -> str:
    """Write a field that reads back as the same binary32: a short decimal if one does."""
    if value is None or value != value:
        return ""
    try:
        bits = struct.pack(">f", value)
    except OverflowError:
        bits = struct.pack(">f", value * float("inf"))
    if abs(value) < 999999:
        text = ("%.6f" % value).rstrip("0").rstrip(".")
        if struct.pack(">f", parse_float(text)) == bits:
            return text
    return "x" + hexlify(bits).decode()


def encode(sequence: int, kind: str, fields: "Iterable[object]" = ()) -> bytes:
    """Build one frame, line ending included. The sequence number wraps by itself."""
    words = [_TAG, str(sequence % SEQUENCES), kind] + [str(field) for field in fields]
    body = ",".join(words).encode()
    frame = body + ("*%08X" % crc32(body)).encode()
    if len(frame) > MAX_FRAME_BYTES or b"$" in body or body.strip(_PRINTABLE):
        raise EbbError("a frame holds up to %d printable bytes, and no '$'" % MAX_FRAME_BYTES)
    return b"$" + frame + b"\r\n"


def sample_fields(sample: "Sample") -> "list[str]":
    """The fields of an `S` frame for (time_ms, voltage_v, current_a, temperature_c, min_cell_v)."""
    fields = [str(sample[0])] + [format_float(value) for value in sample[1:]]
    while len(fields) > 3 and not fields[-1]:
        fields.pop()
    return fields


def encode_sample(sequence: int, sample: "Sample") -> bytes:
    """Build the `S` frame of one sample."""
    return encode(sequence, "S", sample_fields(sample))


def parse_sample(fields: "list[str]") -> "Sample":
    """Read the fields of an `S` frame. Fields after the fifth belong to later versions."""
    if len(fields) < 3:
        raise EbbError("a sample needs a time, a voltage and a current")
    voltage_v, current_a, temperature_c, min_cell_v = map(parse_float, (fields + ["", ""])[1:5])
    return (
        parse_integer(fields[0]),
        voltage_v,
        current_a,
        temperature_c if temperature_c == temperature_c else None,
        min_cell_v if min_cell_v == min_cell_v else None,
    )


class FrameReader:
    """Finds frames in a byte stream that arrives in pieces of any size.

    `counters` holds how many frames were refused, by cause. Text outside frames is skipped.
    """

    def __init__(self) -> None:
        self.counters = {"bad_checksum": 0, "malformed": 0, "overlong": 0, "wrong_version": 0}
        self._open: bytes | None = None  # the frame so far, without its `$`

    def feed(self, data: bytes) -> "list[Frame]":
        """Return (sequence, kind, fields) for each sound frame that `data` completes."""
        frames = []
        for index, piece in enumerate(bytes(data).replace(b"\r", b"\n").split(b"$")):
            if index:
                self.counters["malformed"] += self._open is not None
                self._open = b""
            if self._open is None:
                continue
            end = piece.find(b"\n")
            text = self._open + (piece if end < 0 else piece[:end])
            self._open = None
            if len(text) > MAX_FRAME_BYTES:
                self.counters["overlong"] += 1
            elif end < 0:
                self._open = text
            else:
                frame = self._check(text)
                if isinstance(frame, str):
                    self.counters[frame] += 1
                else:
                    frames.append(frame)
        return frames

    @staticmethod
    def _check(text: bytes) -> "Frame | str":
        """The frame, or the name of the counter for what is wrong with it."""
        if text.strip(_PRINTABLE) or text[-9:-8] != b"*":
            return "malformed"
        if text[-8:].decode().upper() != "%08X" % crc32(text[:-9]):
            return "bad_checksum"
        words = text[:-9].decode().split(",")
        if words[0] != _TAG:
            return "wrong_version"
        if len(words) < 3 or not _only(_DIGITS, words[1], 5) or int(words[1]) >= SEQUENCES:
            return "malformed"
        return int(words[1]), words[2], words[3:]


class SampleReader:
    """Turns a sensor's byte stream into samples, dropping repeated and overtaken ones.

    `counters` adds `lost`, `repeated`, `reordered` and `restarts` to those of FrameReader.
    """

    def __init__(self) -> None:
        self._frames = FrameReader()
        self.counters = self._frames.counters
        self.counters.update({"lost": 0, "repeated": 0, "reordered": 0, "restarts": 0})
        self._sequence: int | None = None
        self._time_ms = 0

    def feed(self, data: bytes) -> "list[Sample]":
        """Return the samples that `data` completes."""
        samples = []
        for sequence, kind, fields in self._frames.feed(data):
            if kind != "S":  # from a later version; it still took a number
                self._follow(sequence, self._time_ms)
                continue
            try:
                sample = parse_sample(fields)
            except EbbError:
                self.counters["malformed"] += 1
                continue
            if self._follow(sequence, sample[0]):
                samples.append(sample)
        return samples

    def _follow(self, sequence: int, time_ms: int) -> bool:
        """Account for a frame's number, and say whether the frame is new."""
        if self._sequence is not None:
            behind = (self._sequence - sequence) % SEQUENCES
            # An old number with a new time is a sender that started counting again.
            if behind < _REORDER_WINDOW and time_ms <= self._time_ms:
                self.counters["reordered" if behind else "repeated"] += 1
                return False
            missing = SEQUENCES - 1 - behind
            if missing and (behind < SEQUENCES // 2 or time_ms < self._time_ms):
                self.counters["restarts"] += 1
            else:
                self.counters["lost"] += missing
        self._sequence, self._time_ms = sequence, time_ms
        return True
