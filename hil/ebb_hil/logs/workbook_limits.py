"""Refuses a workbook that is far larger inside than any export, before openpyxl spends minutes."""

import re
import zipfile

from ebb.errors import EbbError

MAX_UNPACKED_BYTES = 2 << 30
MAX_CELLS = 30_000_000
MAX_CELL_BYTES = 256 << 10  # Excel's 32,767 characters, with room for their escapes
# Measurements take two or more bytes a cell when packed. Only a file of repeats takes less.
_FREE_CELLS, _CELLS_PER_BYTE = 250_000, 1
_TAGS_PER_CELL, _BYTES_PER_CELL = 8, 200
_CELL = re.compile(rb"<(?:\w+:)?c[ />]")


def check_size(archive: zipfile.ZipFile) -> None:
    members = [m for m in archive.infolist() if not m.filename.startswith("xl/media/")]
    if not any(member.filename.startswith("xl/") for member in members):
        if "content.xml" in archive.namelist():
            raise EbbError("this is an OpenDocument spreadsheet; save it as .xlsx or CSV")
        raise EbbError("this is a zip archive and no xlsx workbook; unpack it, or export CSV")
    unpacked_bytes = sum(member.file_size for member in members)
    if unpacked_bytes > MAX_UNPACKED_BYTES:
        raise EbbError(f"the workbook unpacks to over {MAX_UNPACKED_BYTES >> 30} GiB")
    packed_bytes = sum(member.compress_size for member in members)
    most_cells = min(_FREE_CELLS + _CELLS_PER_BYTE * packed_bytes, MAX_CELLS)
    cells = tags = size = 0
    for member in members:
        is_text = not member.filename.endswith(".bin")
        with archive.open(member) as file:
            for piece in iter(lambda: file.read(MAX_CELL_BYTES), b""):
                if is_text and len(piece) == MAX_CELL_BYTES and b"<" not in piece:
                    raise EbbError(f"a cell is over the limit of {MAX_CELL_BYTES >> 10} KiB")
                cells, tags = cells + len(_CELL.findall(piece)), tags + piece.count(b"<")
                size += len(piece)
                if max(cells, tags / _TAGS_PER_CELL, size / _BYTES_PER_CELL) > most_cells:
                    raise EbbError(
                        f"the workbook is over the limit of {most_cells:,} cells for a file of "
                        "its size; export the sheet of samples as CSV"
                    )
