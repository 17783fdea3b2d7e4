"""Tells a file's format from its first bytes, and sends it to that format's reader."""

import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from io import BufferedReader
from itertools import chain

from ebb.common.text import harmless
from ebb.errors import EbbError, file_error
from ebb_hil.logs import history
from ebb_hil.logs.blocks import table_blocks
from ebb_hil.logs.files import Progress, line_blocks, raw_pieces
from ebb_hil.logs.folders import is_bag_folder
from ebb_hil.logs.preview import look_ahead
from ebb_hil.logs.recordings import is_recording_head, samples_only
from ebb_hil.logs.rows import Array
from ebb_hil.logs.tables import FileParser

_AS_TEXT = "export it as text or CSV first"
_BLACKBOX = b"H Product:Blackbox flight data"
_DECODE = "run blackbox_decode on it, from blackbox-tools, and give Ebb the CSV"
# How a file may start, what it is then, and the cure.
_UNREAD: tuple[tuple[bytes | tuple[bytes, ...], str, str], ...] = (
    (b"\xd0\xcf\x11\xe0", "an old Excel workbook", "save it as .xlsx or CSV"),
    (b"BIO-LOGIC MODULAR", "a BioLogic .mpr file", _AS_TEXT),
    (tuple(b"NEWARE%d" % digit for digit in range(10)), "a Neware .nda file", _AS_TEXT),
    (b"\0\x01\0\0Standard", "an Arbin .res database", _AS_TEXT),
    (b"MATLAB", "a MATLAB file", _AS_TEXT),
    (b"PAR1", "a Parquet file", _AS_TEXT),
    (b"\x89HDF", "an HDF5 file", _AS_TEXT),
    (b"TDSm", "a LabVIEW TDMS file", _AS_TEXT),
    (b"MDF     ", "an MDF measurement file", _AS_TEXT),
    (b"SQLite format", "an SQLite database", _AS_TEXT),
    (b"ULogEnc", "an encrypted PX4 ULog", "decrypt it first"),
    (b"%PDF", "a PDF document", _AS_TEXT),
    ((b"\x89PNG", b"\xff\xd8\xff"), "a picture", _AS_TEXT),
    (
        (b"\xfd7zXZ", b"BZh9", b"\x28\xb5\x2f\xfd", b"7z\xbc", b"Rar!"),
        "an archive",
        "unpack it first",
    ),
)
_BAGS = {
    ".bag": rb"#ROSBAG V",
    ".mcap": rb"\x89MCAP",
    ".db3": rb"(?s)SQLite format.*serialization_format",
}
_SNIFF_BYTES = 8192


def row_blocks(path: str, parser: FileParser, progress: Progress | None = None) -> Iterator[Array]:
    """The file's rows, as arrays of six by n with the file's own sign and NaN for unknown."""
    try:
        with ExitStack() as stack:
            if is_bag_folder(path):
                read = _bag(path, "", (), parser)
            else:
                read = _read(stack.enter_context(open(path, "rb")), parser, progress)
            blocks = (block for block in read if block.size)
            first = next(blocks, None)
            if first is None:
                losses = "; ".join(parser.tally.losses())
                raise EbbError(parser.problem or f"no row is usable: {losses}")
            yield from chain([first], blocks)
    except IsADirectoryError:
        raise EbbError(f"{harmless(path)} is a folder; name one log in it") from None
    except EbbError as error:
        raise EbbError(f"{harmless(path)}: {error}") from None
    except OSError as error:
        raise file_error(error, harmless(path)) from None


def _read(file: BufferedReader, parser: FileParser, progress: Progress | None) -> Iterable[Array]:
    if file.peek(4).startswith(b"PK\x03\x04"):
        from ebb_hil.logs.workbook import workbook_text

        return _table(line_blocks(workbook_text(file, parser)), parser)
    if parser.sheet is not None:
        parser.tally.note("this is no workbook, so --sheet does not apply")
    rest = raw_pieces(file, progress)
    head = next(rest, b"")
    pieces, head = chain([head], rest), head[:_SNIFF_BYTES]
    for suffix, pattern in _BAGS.items():
        if re.match(pattern, head):
            return _bag(file.name, suffix, pieces, parser)
    if head.startswith(b"ULog\x01\x12\x35"):
        return _flight("PX4 ULog", pieces, parser)
    if b"\xa3\x95\x80" in head and head.count(b"\xa3\x95") > 2:
        return _flight("DataFlash log", pieces, parser)
    if _is_tlog(head):
        return _flight("telemetry log", pieces, parser)
    if _BLACKBOX in head:
        raise EbbError(f"this is a Betaflight or INAV blackbox log; {_DECODE}")
    for start, kind, cure in _UNREAD:
        if head.startswith(start):
            raise EbbError(f"this is {kind}; {cure}")
    text = head.replace(b"\0", b"")
    if b"FMT," in text and re.search(rb"FMT, ?\d+, ?\d+, ?\w+,", text):
        return _flight("DataFlash text log", line_blocks(pieces), parser)
    if is_recording_head(head):
        return _table(map(samples_only, line_blocks(pieces)), parser)
    if b"ebb changes" in text.lower():
        parser.tally.note("this recording was saved in another form, so its settings are ignored")
    return _table(line_blocks(pieces), parser)


def _is_tlog(head: bytes) -> bool:
    """Whether three frames follow a Unix time in µs, from 2005 to 2041 or near a boot's 0."""
    stamped = rb"(?s)\0[\0\x04-\x07].{6}(?:\xfe|\xfd.[\0\x01]\0)"
    return head[8:9] in (b"\xfe", b"\xfd") and len(re.findall(stamped, head)) >= 3


def _table(blocks: Iterable[bytes], parser: FileParser) -> Iterable[Array]:
    if parser.battery:
        raise EbbError(
            f"a table has only battery 0, not {parser.battery}; choose its columns with --columns"
        )
    texts = iter(blocks)
    head = next(texts, b"")
    if history.is_history(head):
        texts = history.as_table(chain([head], texts), parser.tally)
        head = next(texts, b"")
    look_ahead(head, parser)
    return table_blocks(chain([head], texts), parser)


def _bag(path: str, suffix: str, pieces: Iterable[bytes], parser: FileParser) -> Iterable[Array]:
    from ebb_hil.logs.bags import bag_rows

    if parser.columns:
        parser.tally.note("this is a ROS bag, so --columns does not apply")
    return bag_rows(path, suffix, pieces, parser)


def _flight(source: str, pieces: Iterable[bytes], parser: FileParser) -> Iterable[Array]:
    from ebb_hil.logs.flights import batteries, dataflash, tlog, ulog

    read = {
        "PX4 ULog": ulog.read_ulog,
        "DataFlash log": dataflash.read_binary,
        "DataFlash text log": dataflash.read_text,
        "telemetry log": tlog.read_tlog,
    }[source]
    if parser.columns:
        parser.tally.note(f"this is a {source}, so --columns does not apply")
    parser.timeline.unit = "reading"
    return batteries.chosen_rows(source, read(pieces, parser.tally), parser)
