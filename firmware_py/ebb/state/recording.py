"""Recordings: every sample as it arrived, in files that rotate within a size limit.

A recording is Battery Data Format CSV. Its comment lines hold a checkpoint of the pipeline at the
start of each stretch, and each later change of settings, so any one file replays exactly.
"""

import json
import struct

from ebb.common.figures import seconds
from ebb.common.files import Files, at_once, reason
from ebb.errors import EbbError
from ebb.state.store import seal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ebb.common.files import Defer
    from ebb.common.interfaces import Sample
    from ebb.loop.pipeline import Pipeline
    from ebb.loop.scheduler import Loop

KIND = "ebb-recording"
MARK = "# Ebb recording\n"
HEADER = "Test Time / s,Voltage / V,Current / A,Surface Temperature / degC,Min Cell Voltage / V\n"
LIMIT_BYTES = 100000000
PARTS = 4  # FILE, FILE.1, FILE.2 and FILE.3
_FLUSH_MS, _FLUSH_BYTES = 30000, 8192
_PIECE = 4000  # characters of a checkpoint on one line


def _exact(value: "float | None") -> str:
    """Short text that reads back as the same binary32."""
    if value is None or not -3e38 < value < 3e38:
        return "" if value is None or value != value else "inf" if value > 0 else "-inf"
    bits = struct.pack("<f", value)
    text = "%.7g" % value
    if struct.pack("<f", float(text)) == bits:
        return text
    return "%.9g" % struct.unpack("<f", bits)[0]


class Recorder:
    """Records what `pipeline` is fed, in at most `limit_bytes`. Also a task of the run loop."""

    def __init__(
        self,
        pipeline: "Pipeline",
        path: str,
        limit_bytes: int = LIMIT_BYTES,
        files: "Files | None" = None,
        defer: "Defer" = at_once,
    ) -> None:
        self._pipeline, self._path, self._defer = pipeline, path, defer
        self._files = files or Files()
        self._part_bytes = limit_bytes // PARTS
        least_bytes = PARTS * (2 * len(self._opening()) + 1024)
        if limit_bytes < least_bytes:
            raise EbbError("a recording needs a limit of %d kB or more" % (least_bytes // 1000 + 1))
        self._size = self._files.size(path) or 0
        if not MARK.encode().startswith(self._files.read(path, len(MARK)) if self._size else b""):
            raise EbbError("%s exists and is not a recording; name another file" % path)
        self._lines: list[str] = []
        self._unwritten_bytes = self._flushed_ms = 0
        self._opens = self._rotates = False  # what the unwritten lines begin with
        self._interrupted = True  # the next line needs a checkpoint before it
        self._failure = ""
        self._gap = False  # for the disk's side: lines were lost since the last checkpoint
        pipeline.recorder = self

    def sample(self, sample: "Sample") -> None:
        time_ms, voltage_v, current_a, temperature_c, min_cell_v = sample
        values = (voltage_v, 0.0 - current_a, temperature_c, min_cell_v)  # charging is positive
        self._add("%s,%s\n" % (seconds(time_ms), ",".join([_exact(value) for value in values])))

    def change(self, name: str, value: object) -> None:
        self._add("# %s %s\n" % (name, json.dumps(value)))

    def poll(self, loop: "Loop") -> None:
        if loop.now_ms - self._flushed_ms >= _FLUSH_MS:
            self._flushed_ms = loop.now_ms
            self.flush()
        self.tell_failure()

    def flush(self) -> None:
        """Hand the lines so far to the disk."""
        if self._lines:
            data, opens, rotates = "".join(self._lines).encode(), self._opens, self._rotates
            self._lines, self._unwritten_bytes = [], 0
            self._opens = self._rotates = False
            if not self._defer(lambda: self._write(data, opens, rotates)):
                self._failure, self._interrupted = "the disk is not keeping up", True

    def tell_failure(self) -> None:
        failure = self._failure
        if failure:
            self._failure = ""
            self._pipeline.events.note("recording_failed", "%s: %s" % (self._path, failure))
            self._lines, self._unwritten_bytes, self._interrupted = [], 0, True

    def _opening(self) -> str:
        text = seal(KIND, self._pipeline.checkpoint()).decode().rstrip()
        pieces = [text[at : at + _PIECE] for at in range(0, len(text), _PIECE)]
        return MARK + HEADER + "".join(["#> %s\n" % piece for piece in pieces]) + "# start\n"

    def _add(self, line: str) -> None:
        if self._interrupted or self._size + len(line) > self._part_bytes:
            self.flush()
            opening = self._opening()
            self._rotates = self._size + len(opening) + len(line) > self._part_bytes
            self._size = 0 if self._rotates else self._size
            self._opens, self._interrupted = True, False
            line = opening + line  # after a torn row, the mark's "#" makes that row unreadable
        self._lines.append(line)
        self._size += len(line)
        self._unwritten_bytes += len(line)
        if self._unwritten_bytes >= _FLUSH_BYTES:
            self.flush()

    def _write(self, data: bytes, opens: bool, rotates: bool) -> None:
        """The disk's side. It judges the size afresh, since after a failure `_size` is a guess."""
        if self._gap and not opens:
            return
        try:
            size = self._files.size(self._path) or 0
            if size + len(data) > self._part_bytes or (rotates and not self._gap):
                if not opens:
                    self._gap, self._failure = True, "starting a new file after lost lines"
                    return
                if size:
                    self._rotate()
            self._files.write(self._path, data, "ab")
            self._gap = False
        except OSError as error:
            self._gap, self._failure = True, reason(error)

    def _rotate(self) -> None:
        names = [self._path] + ["%s.%d" % (self._path, k) for k in range(1, PARTS)]
        for older in range(PARTS - 1, 0, -1):
            if self._files.size(names[older - 1]):
                self._files.rename(names[older - 1], names[older])
