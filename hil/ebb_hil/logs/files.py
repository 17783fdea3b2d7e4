"""A file's bytes whatever their compression, and its lines whatever their encoding and ending."""

import codecs
import gzip
import os
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from io import BufferedReader
from itertools import chain
from tempfile import TemporaryDirectory

from ebb.common.text import UTF_16_MARKS
from ebb.errors import EbbError
from ebb.table import MAX_LINE
from ebb_hil.logs.rows import MAX_BYTES

Progress = Callable[[float], None]

MAX_NUL_BYTES = 16 << 20
_BLOCK_BYTES = 1 << 18


def raw_pieces(file: BufferedReader, progress: Progress | None) -> Iterator[bytes]:
    """The file's bytes, unpacked. A logger may leave any number of NULs at the end of a file."""
    size = os.fstat(file.fileno()).st_size
    packed = file.peek(2).startswith(b"\x1f\x8b")
    pieces = _unpacked(file) if packed else iter(lambda: file.read(_BLOCK_BYTES), b"")
    nul_bytes, may_pad = 0, False
    for piece in pieces:
        if piece[0] == 0 and piece.count(0) == len(piece):
            nul_bytes += len(piece)
        else:
            nul_bytes, may_pad = 0, size > 0 and not packed
        if nul_bytes > MAX_NUL_BYTES and not may_pad:
            raise EbbError(f"it has over {MAX_NUL_BYTES >> 20} MiB of nothing but NUL bytes")
        yield piece
        if progress and size:
            progress(min(file.tell() / size, 1.0))


def _unpacked(file: BufferedReader) -> Iterator[bytes]:
    try:
        source = gzip.GzipFile(fileobj=file)
        yield from iter(lambda: source.read(_BLOCK_BYTES), b"")
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise EbbError(f"the compressed file is damaged: {error}") from None


@contextmanager
def copy_of(pieces: Iterable[bytes], suffix: str = "") -> Iterator[str]:
    """A temporary file, for a library that seeks, which a pipe or a compressed file cannot."""
    with TemporaryDirectory() as folder:
        with open(os.path.join(folder, "copy" + suffix), "wb") as copy:
            for piece in pieces:
                copy.write(piece)
                if copy.tell() > MAX_BYTES:
                    raise EbbError(f"too large; the limit is {MAX_BYTES >> 30} GiB")
        yield copy.name


def line_blocks(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """Blocks of 8-bit text in which every line ends in LF, and no byte is NUL."""
    tail, after_cr = b"", False
    for piece in _narrow(iter(pieces)):
        piece = piece.replace(b"\0", b"")
        if after_cr:
            piece = piece.removeprefix(b"\n")
        after_cr = piece.endswith(b"\r")
        if b"\r" in piece:
            piece = piece.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        block, end, tail = (tail + piece).rpartition(b"\n")
        if _has_long_line(block) or len(tail) > MAX_LINE:
            raise EbbError(f"a line is over {MAX_LINE} characters long; is this a text log?")
        if end:
            yield block + end
    if tail:
        yield tail + b"\n"


def _has_long_line(block: bytes) -> bool:
    # A line over the limit must cover one of these windows, and looking at them costs nothing.
    half = MAX_LINE // 2
    starts = range(0, len(block) - half + 1, half)
    suspect = any(block.find(b"\n", start, start + half) < 0 for start in starts)
    return suspect and max(map(len, block.split(b"\n"))) > MAX_LINE


def _narrow(pieces: Iterator[bytes]) -> Iterator[bytes]:
    first = next(pieces, b"")
    pieces = chain([first], pieces)
    if first.startswith(UTF_16_MARKS):
        return map(str.encode, codecs.iterdecode(pieces, "utf-16", "replace"))
    if sum(first.count(control, 0, 4096) for control in range(1, 8)) > 64:
        raise EbbError("this is binary data; export it as text or CSV first")
    return pieces
