"""Reads the files of `ebb run --record`, of either version: as what happened, or as a plain log."""

import json
import os
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from ebb.errors import EbbError
from ebb.state import recording_format as form
from ebb.state.store import unseal

SAMPLE_ENTRY, CHECKPOINT_ENTRY, DAMAGE_ENTRY = "@sample", "@resume", "@damage"

_LONGEST_LINE = 1 << 16
_MOST_PIECES = 4096
_VERSION_1_HEADER = form.HEADER.rpartition(",")[0] + "\n"
_NO_SAMPLE = f",{form.REPEAT}|".encode(), f"|{form.TORN}\n".encode()


def is_recording(path: str) -> bool:
    if not os.path.isfile(path):  # looking into a pipe would take its first bytes
        return False
    with open(path, "rb") as file:
        return is_recording_head(file.read(2 * len(form.HEADER)))


def is_recording_head(head: bytes) -> bool:
    """Whether a file that starts so is a recording, even after a trip through Windows."""
    text = head.decode("utf-8-sig", "replace").replace("\r\n", "\n").replace("\r", "\n")
    return text.startswith((form.HEADER, form.VERSION_1_MARK))


def samples_only(block: bytes) -> bytes:
    """Whole lines of a recording without their entries. A row that is no sample becomes blank."""
    lines = block.splitlines(keepends=True) if b"@" in block else []
    for place, line in enumerate(lines):
        if b"@" in line and not line.startswith(b"#"):
            is_sample = not any(mark in line for mark in _NO_SAMPLE)
            lines[place] = line.rpartition(b",")[0] + b",\n" if is_sample else b"\n"
    return b"".join(lines) or block


def read_recording(path: str) -> Iterator[tuple[int, str, Any]]:
    """What happened, in order, as (line number, name, value).

    The name is that of a change, or SAMPLE_ENTRY with a sample, CHECKPOINT_ENTRY with a checkpoint
    (None if it is damaged), or DAMAGE_ENTRY for a line that cannot be read.
    """
    reader = _Reader(path)
    with open(path, encoding="utf-8-sig", errors="replace") as file:
        for number, line in enumerate(iter(lambda: file.readline(_LONGEST_LINE), ""), 1):
            try:
                for name, value in reader.read(line):
                    yield number, name, value
            except EbbError:
                raise
            except (ValueError, ArithmeticError, RecursionError):
                yield number, DAMAGE_ENTRY, None


class _Reader:
    def __init__(self, path: str) -> None:
        self._path = path
        self._pieces: list[str] = []
        self._offset_ms = 0
        self._commas = form.COMMAS

    def read(self, line: str) -> Iterator[tuple[str, Any]]:
        if line.endswith(form.VERSION_1_MARK) or line == _VERSION_1_HEADER:
            self._pieces, self._commas = [], form.COMMAS - 1
        elif line.endswith(",") and self._commas == form.COMMAS:  # only the line's end is lost
            yield from self._row(line.split(","))
        elif not line.endswith("\n") or line.endswith(f"|{form.TORN}\n"):
            raise ValueError
        elif line.startswith("#"):
            name, _, value = line[1:-1].removeprefix(" ").partition(" ")
            yield from self._entry(
                {">": form.CHECKPOINT, "start": form.START}.get(name, name), value
            )
        elif line not in (form.HEADER, "\n"):
            yield from self._row(line[:-1].split(","))

    def _row(self, cells: list[str]) -> Iterator[tuple[str, Any]]:
        if len(cells) != self._commas + 1:
            raise ValueError
        voltage_v, charge_a, temperature_c, min_cell_v = (float(t or "nan") for t in cells[1:5])
        if not abs(float(cells[0])) < 2**63:
            raise ValueError
        written_ms = int(Decimal(cells[0]) * 1000)
        entries = form.entries_of("".join(cells[5:]))
        for name, value in entries:
            yield from self._entry(name, value)
        time_ms = written_ms - self._offset_ms
        if not -(2**63) <= time_ms < 2**63:
            raise ValueError
        if (form.REPEAT, "") not in entries:
            yield SAMPLE_ENTRY, (time_ms, voltage_v, 0.0 - charge_a, temperature_c, min_cell_v)

    def _entry(self, name: str, value: str) -> Iterator[tuple[str, Any]]:
        if name == form.OPEN:
            self._pieces = []
            if int(value) > form.VERSION:
                raise EbbError(
                    f"{self._path} is a recording of version {int(value)}, and this Ebb reads up "
                    f"to version {form.VERSION}; upgrade Ebb"
                )
        elif name == form.CHECKPOINT:
            self._pieces = [*self._pieces[-_MOST_PIECES:], value]
        elif name == form.START:
            yield CHECKPOINT_ENTRY, unseal(form.KIND, "".join(self._pieces).encode(), self._path)
        elif name == form.OFFSET:
            self._offset_ms = int(value)
        elif not name.startswith("@"):
            yield name, json.loads(value)
