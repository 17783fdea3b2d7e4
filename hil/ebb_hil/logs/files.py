"""A file's text as blocks of whole lines, whatever its container, encoding and line ending."""

import codecs
import gzip
import os
import zlib
from collections.abc import Callable, Iterator
from io import BufferedReader

from ebb.common.text import wide_encoding
from ebb.errors import EbbError
from ebb.table import MAX_LINE
from ebb_hil.logs.recordings import is_recording, samples_only
from ebb_hil.logs.workbook import workbook_text

Progress = Callable[[float], None]

_BLOCK_BYTES = 1 << 18
_BINARY = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook",
    b"BIO-LOGIC MODULAR": "a BioLogic .mpr file",
    b"NEWARE": "a Neware .nda file",
    b"\0\x01\0\0Standard": "an Arbin .res database",
    b"MATLAB": "a MATLAB file",
    b"PAR1": "a Parquet file",
    b"\x89HDF": "an HDF5 file",
    b"SQLite format": "an SQLite database",
    b"%PDF": "a PDF document",
    b"\x89PNG": "a picture",
}


def line_blocks(path: str, columns: str | None, progress: Progress | None) -> Iterator[bytes]:
    """Blocks of 8-bit text in which every line ends in LF, and no byte is NUL."""
    blocks = _line_blocks(path, columns, progress)
    return map(samples_only, blocks) if is_recording(path) else blocks


def _line_blocks(path: str, columns: str | None, progress: Progress | None) -> Iterator[bytes]:
    with open(path, "rb") as file:
        size = os.fstat(file.fileno()).st_size
        tail, after_cr = b"", False
        for piece in _pieces(file, columns):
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
            if progress and size:
                progress(min(file.tell() / size, 1.0))
        if tail:
            yield tail + b"\n"


def _has_long_line(block: bytes) -> bool:
    # A line over the limit must cover one of these windows, and looking at them costs nothing.
    half = MAX_LINE // 2
    starts = range(0, len(block) - half + 1, half)
    suspect = any(block.find(b"\n", start, start + half) < 0 for start in starts)
    return suspect and max(map(len, block.split(b"\n"))) > MAX_LINE


def _pieces(file: BufferedReader, columns: str | None) -> Iterator[bytes]:
    head = file.peek(32)
    for magic, kind in _BINARY.items():
        if head.startswith(magic) and (magic != b"NEWARE" or head[6:7].isdigit()):
            raise EbbError(f"this is {kind}; export it as text or CSV first")
    if head.startswith(b"PK\x03\x04"):
        yield from workbook_text(file, columns)
        return
    source = gzip.GzipFile(fileobj=file) if head.startswith(b"\x1f\x8b") else file
    try:
        piece = source.read(_BLOCK_BYTES)
        codec = wide_encoding(piece)
        decoder = codecs.getincrementaldecoder(codec)("replace") if codec else None
        if not codec and sum(0 < byte < 8 for byte in piece[:4096]) > 64:
            raise EbbError("this is binary data; export it as text or CSV first")
        while piece:
            yield decoder.decode(piece).encode() if decoder else piece
            piece = source.read(_BLOCK_BYTES)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise EbbError(f"the compressed file is damaged: {error}") from None
