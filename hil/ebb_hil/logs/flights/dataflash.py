"""ArduPilot's DataFlash logs, binary and text, which define their records in FMT records.

pymavlink says how a record's fields are packed. Its own reader indexes the whole file and stops at
the first damage, so the records are found here, a piece at a time.
"""

import contextlib
import io
import re
import struct
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from math import nan
from typing import Any

from ebb.common.extras import require
from ebb.errors import EbbError
from ebb.table.tally import UNREADABLE, Tally
from ebb_hil.logs.flights.batteries import CUT_SHORT, DAMAGED, Battery

_SYNC, _FMT_TYPE = b"\xa3\x95", 0x80
_FMT = struct.Struct("<3xBB4s16s64s")
_PADDING_BYTES = 528  # a flash chip's last page is filled with anything
_AFTER = (_SYNC, b"\0\0", b"\xff\xff")  # a record, or blank memory
_PACK_RECORD = re.compile(r"CURR|CUR2|BAT[2-9]?")
_CELL_RECORD = re.compile(r"BCL[2-9]?")
_CELL_FIELD = re.compile(r"V\d+")
_WHOLE_NUMBERS = "bBhHiI"
_GPS_FIX = 3

Values = dict[str, float]


@dataclass(frozen=True)
class _Format:
    name: str
    codes: str
    columns: list[str]

    @cached_property
    def of_battery(self) -> bool:
        return bool(_PACK_RECORD.fullmatch(self.name) or _CELL_RECORD.fullmatch(self.name))

    @cached_property
    def timed(self) -> bool:
        return self.name != "GPS" and bool({"TimeUS", "TimeMS"} & set(self.columns))


class _Gatherer:
    """Takes the records of any generation, in the log's order."""

    def __init__(self) -> None:
        self.batteries: dict[int, Battery] = {}
        self._untimed = 0
        self.needs_clock = False  # before 2014, CURR had no time of its own
        self._boot_ms: float | None = None
        self._gps_ms: float | None = None

    def define(self, form: _Format) -> None:
        self.needs_clock |= form.of_battery and not form.timed

    def wants(self, form: _Format) -> bool:
        return self.needs_clock and (form.timed or form.name == "GPS")

    def take(self, form: _Format, values: Values) -> None:
        if form.timed:
            self._boot_ms = values["TimeUS"] / 1000 if "TimeUS" in values else values["TimeMS"]
        elif form.name == "GPS" and "T" in values:
            self._boot_ms = values["T"]
        elif form.name == "GPS" and values.get("Status", 0) >= _GPS_FIX:
            self._gps_ms = values.get("TimeMS", values.get("Time"))
        time_ms = self._gps_ms if self._boot_ms is None else self._boot_ms
        if not form.of_battery:
            return
        if time_ms is None:
            self._untimed += 1
            return
        # With an instance, BCL2 holds cells 13 and 14; without, it is the second battery's.
        named = int(form.name[-1]) - 1 if form.name[-1].isdigit() else 0
        instance = values.get("Inst", values.get("Instance", named))
        if not 0 <= instance < 256:
            return
        number = int(instance)
        if _PACK_RECORD.fullmatch(form.name) and "Volt" in values:
            self._add(number, form, values, time_ms, "Volt", "Curr")
            if values.get("Volt2"):
                self._add(1, form, values, time_ms, "Volt2", "")
        cells = [value for name, value in values.items() if _CELL_FIELD.fullmatch(name)]
        if cells and number in self.batteries:
            self.batteries[number].add_cells((value - 1) / 1000 for value in cells)
            self.batteries[number].fields.setdefault("min_cell", (f"{form.name}.V1...", "mV"))

    def finish(self, tally: Tally) -> dict[int, Battery]:
        if self._untimed and not self.batteries:
            raise EbbError(
                f"this old DataFlash log has {self._untimed} battery records, but nothing to time "
                "them by: they carry no time, and follow no IMU record or GPS fix. Read the "
                "flight's telemetry log instead, or add IMU to LOG_BITMASK for the next flight"
            )
        if self._untimed:
            tally.note(f"left out {self._untimed} battery records from before the log has a time")
        return self.batteries

    def _add(
        self, number: int, form: _Format, values: Values, time_ms: float, volts: str, amps: str
    ) -> None:
        hundredths = form.codes[form.columns.index(volts)] in _WHOLE_NUMBERS
        if number not in self.batteries:
            clock = ("TimeUS", "us") if "TimeUS" in values else ("TimeMS", "ms")
            self.batteries[number] = Battery(
                {
                    "time": clock if form.timed else ("of the record before", "ms"),
                    "voltage": (f"{form.name}.{volts}", "10 mV" if hundredths else "V"),
                    "current": (f"{form.name}.{amps}", "10 mA" if hundredths else "A"),
                    "temperature": (f"{form.name}.Temp", "degC"),
                }
            )
        divisor = 100 if hundredths else 1
        readings = values[volts] / divisor, values.get(amps, nan) / divisor
        healthy = values.get("H") != 0
        self.batteries[number].add(time_ms, *readings, values.get("Temp") or nan, healthy)


def read_binary(pieces: Iterable[bytes], tally: Tally) -> dict[int, Battery]:
    gatherer = _Gatherer()
    for form, values in _BinaryRecords(gatherer, tally).read(pieces):
        gatherer.take(form, values)
    return gatherer.finish(tally)


class _BinaryRecords:
    def __init__(self, gatherer: _Gatherer, tally: Tally) -> None:
        self._pymavlink = require("pymavlink.DFReader", "flight")
        self._gatherer, self._tally = gatherer, tally
        self._lengths = [0] * 256
        self._lengths[_FMT_TYPE] = _FMT.size
        self._formats: dict[int, tuple[_Format, struct.Struct, list[float | None]]] = {}
        self._wanted: set[int] = set()
        self._skipped_bytes = 0

    def read(self, pieces: Iterable[bytes]) -> Iterator[tuple[_Format, Values]]:
        data = b""
        for piece in pieces:
            data += piece
            data = data[(yield from self._walk(data)) :]
        if self._skipped_bytes > _PADDING_BYTES:
            self._tally.note(DAMAGED)
        # The last record has no successor to vouch for it.
        if data.startswith(_SYNC) and (yield from self._walk(data + _SYNC)) < len(data):
            self._tally.note(CUT_SHORT)

    def _walk(self, data: bytes) -> Generator[tuple[_Format, Values], None, int]:
        """The wanted records. Returns where the first unfinished one starts.

        No record has a checksum, so one counts only if the next begins where it ends.
        """
        place, size, lengths = 0, len(data), self._lengths
        while place + 3 <= size:
            kind = data[place + 2]
            end = place + lengths[kind]
            if end + 2 > size and data.startswith(_SYNC, place):
                break
            if end > place and data.startswith(_SYNC, place) and data[end : end + 2] in _AFTER:
                if kind in self._wanted:
                    yield self._decode(kind, data, place)
                elif kind == _FMT_TYPE:
                    self._define(*_FMT.unpack_from(data, place))
                place = end
            else:
                found = data.find(_SYNC, place + 1)
                end = size - 1 if found < 0 else found
                self._skipped_bytes += end - place
                place = end
        return place

    def _define(self, kind: int, length: int, *texts: bytes) -> None:
        name, codes, columns = (text.split(b"\0")[0].decode("latin-1") for text in texts)
        if kind == _FMT_TYPE or length < 3:
            return
        self._lengths[kind] = length
        self._formats.pop(kind, None)
        form = _Format(name, codes, columns.split(","))
        with contextlib.suppress(Exception), contextlib.redirect_stdout(io.StringIO()):
            packing: Any = self._pymavlink.DFFormat(kind, name, length, codes, columns)
            body = struct.Struct(packing.msg_struct)
            if body.size == length - 3 and len(codes) == len(form.columns):
                self._formats[kind] = form, body, packing.msg_mults
                self._gatherer.define(form)
        self._wanted = {
            kind
            for kind, (form, _, _) in self._formats.items()
            if form.of_battery or self._gatherer.wants(form)
        }

    def _decode(self, kind: int, data: bytes, place: int) -> tuple[_Format, Values]:
        form, body, scales = self._formats[kind]
        fields = zip(form.columns, body.unpack_from(data, place + 3), scales, strict=True)
        return form, {
            name: nan if isinstance(value, bytes) else value * (scale or 1)
            for name, value, scale in fields
        }


def read_text(blocks: Iterable[bytes], tally: Tally) -> dict[int, Battery]:
    """Lines of `NAME, value, ...`, in which the scale of each field's code is already applied."""
    gatherer = _Gatherer()
    formats: dict[bytes, _Format] = {}
    lines = (line for block in blocks for line in block.split(b"\n")[:-1])
    for number, line in enumerate(lines, 1):
        name, _, rest = line.partition(b",")
        form = formats.get(name)
        if name == b"FMT" and len(formats) < 1024:
            cells = [cell.strip() for cell in rest.decode("latin-1").rstrip(", ").split(",")]
            if len(cells) > 4 and len(cells[3]) == len(cells) - 4:
                form = formats[cells[2].encode("latin-1")] = _Format(cells[2], cells[3], cells[4:])
                gatherer.define(form)
        elif form and (form.of_battery or gatherer.wants(form)):
            try:
                numbers = map(float, rest.rstrip(b", ").split(b","))
                values = dict(zip(form.columns, numbers, strict=True))
            except ValueError:
                if form.of_battery:
                    tally.drop(UNREADABLE, f"line {number}, it does not fit its FMT")
                continue
            gatherer.take(form, values)
    return gatherer.finish(tally)
