"""Recordings: every sample as it arrived, in files that rotate within a size limit.

Each stretch opens with a checkpoint of the pipeline, and each later change is kept with the sample
that follows it, so any one file replays exactly.
"""

import json
import time

from ebb.common.clock import is_set
from ebb.common.figures import seconds
from ebb.common.files import Files, at_once, reason
from ebb.errors import EbbError
from ebb.state import recording_format as form
from ebb.state.store import seal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ebb.common.files import Defer
    from ebb.common.interfaces import Sample
    from ebb.loop.scheduler import Loop
    from ebb.pipeline import Pipeline

LIMIT_BYTES = 100000000
_LEAST_LIMIT_BYTES = 16000  # any that Ebb 0.1.0 took, with its smaller checkpoints
PARTS = 4  # FILE, FILE.1, FILE.2 and FILE.3
_FLUSH_MS, _FLUSH_BYTES = 30000, 8192
_SPARE_BYTES = 256  # kept at the end of a file, for the changes after its last sample
_DRIFT_S, _DATE_EVERY_S = 2, 10  # a date is written again once it is this wrong, and this old
_TAIL_BYTES = 2 * form.CELL_CHARACTERS


def _is_current(head: bytes) -> bool:
    return form.HEADER.encode().startswith(head)


def _is_version_1(head: bytes) -> bool:
    mark = form.VERSION_1_MARK.encode()
    return mark.startswith(head[: len(mark)])


class Recorder:
    """Records what `pipeline` is fed, in at most `limit_bytes`. Also a task of the run loop.

    With `date_s`, which gives the time of day in seconds, the samples are dated.
    """

    def __init__(
        self,
        pipeline: "Pipeline",
        path: str,
        limit_bytes: int = LIMIT_BYTES,
        files: "Files | None" = None,
        defer: "Defer" = at_once,
        date_s: "Callable[[], float] | None" = None,
    ) -> None:
        self._date_s = date_s
        self._dated: tuple[int, int] | None = None  # the last date written, and its sample's time
        self._pipeline, self._path, self._defer = pipeline, path, defer
        self._files = files or Files()
        self._part_bytes = limit_bytes // PARTS
        self._changes: list[str] = []  # entries that wait for a row
        self._readings = ""  # of the last sample
        self._written_ms: int | None = None
        self._offset_ms = self._former_offset_ms = 0
        least_bytes = PARTS * (2 * len("".join(self._opening())) + 1024)
        if limit_bytes < _LEAST_LIMIT_BYTES:
            raise EbbError("a recording needs a limit of %d kB or more" % (least_bytes // 1000 + 1))
        if limit_bytes < least_bytes:
            self._part_bytes = least_bytes // PARTS
            detail = "to %d kB, so that each file holds a checkpoint" % (least_bytes // 1000 + 1)
            pipeline.events.note("record_limit_raised", detail)
        self._size = self._files.size(path) or 0
        for name in self._names():
            start = self._head(name)
            if not (_is_current(start) or _is_version_1(start)):
                raise EbbError("%s exists and is not a recording; name another file" % name)
        head = self._head(path)
        if head.startswith(form.VERSION_1_MARK.encode()):
            self._size = self._part_bytes  # it becomes FILE.1
        elif head:
            self._written_ms = form.last_time_ms(self._files.tail(path, _TAIL_BYTES))
        self._size = max(self._size, len(form.HEADER))
        self._lines: list[str] = []
        self._unwritten_bytes = self._flushed_ms = 0
        self._opens = self._rotates = False  # what the unwritten lines begin with
        self._interrupted = True  # the next line needs a checkpoint before it
        self._failure = ""
        self._gap = False  # for the disk's side: lines were lost since the last checkpoint
        pipeline.recorder = self

    def sample(self, sample: "Sample") -> None:
        offset_ms = self._offset_for(sample[0])
        readings = "%s,%s" % (seconds(sample[0] + offset_ms), form.values_of(sample))
        moved = [form.entry(form.OFFSET, str(offset_ms))] * (offset_ms != self._offset_ms)
        if moved:
            self._former_offset_ms, self._offset_ms = self._offset_ms, offset_ms
        text = form.rows(readings, self._changes + moved + self._dating(sample[0]))
        if self._interrupted or not self._fits(len(text) + _SPARE_BYTES):
            self.flush()
            self._dated = None
            text = form.rows(readings, self._opening() + self._dating(sample[0]))
            self._rotates = not self._fits(len(text) + _SPARE_BYTES)
            self._size = len(form.HEADER) if self._rotates else self._size
            self._opens, self._interrupted = True, False
        self._readings, self._written_ms = readings, sample[0] + offset_ms
        self._add(text)
        if self._unwritten_bytes >= _FLUSH_BYTES:
            self.flush()

    def change(self, name: str, value: object) -> None:
        """Keep anything that playback must do again. `value` is plain data, and `name` one word."""
        self._changes.append(form.entry(name, json.dumps(value)))

    def poll(self, loop: "Loop") -> None:
        if loop.now_ms - self._flushed_ms >= _FLUSH_MS:
            self._flushed_ms = loop.now_ms
            self.flush()
        self.tell_failure()

    def flush(self) -> None:
        """Hand the lines so far to the disk."""
        if self._changes:
            text = form.rows(self._readings, self._changes, False)
            if self._interrupted or not self._fits(len(text)):
                self._changes, self._interrupted = [], True  # the next checkpoint has their effect
            else:
                self._add(text)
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

    def _dating(self, time_ms: int) -> "list[str]":
        """An entry with the date, unless it follows from the last one and the samples' clock."""
        if self._date_s is None:
            return []
        date_s = int(self._date_s())
        if self._dated:
            passed_s = date_s - self._dated[0]
            drift_s = passed_s - (time_ms - self._dated[1]) // 1000
            if abs(drift_s) <= _DRIFT_S or abs(passed_s) < _DATE_EVERY_S:
                return []
        if not is_set(date_s):
            return []
        self._dated = (date_s, time_ms)
        return [form.entry(form.DATE, '"%04d-%02d-%02dT%02d:%02d:%02dZ"' % time.gmtime(date_s)[:6])]

    def _offset_for(self, time_ms: int) -> int:
        """The format's time never falls, but a source's does: at a restart, or for one sample."""
        written_ms, former_ms = self._written_ms, self._former_offset_ms
        if written_ms is None:
            return self._offset_ms
        if former_ms < self._offset_ms and time_ms + former_ms >= written_ms:
            return former_ms
        return max(self._offset_ms, written_ms - time_ms)

    def _opening(self) -> "list[str]":
        text = seal(form.KIND, self._pipeline.checkpoint()).decode().rstrip()
        size = form.CELL_CHARACTERS - 200
        pieces = [text[at : at + size] for at in range(0, len(text), size)]
        entries = [form.entry(form.OPEN, str(form.VERSION))]
        entries += [form.entry(form.CHECKPOINT, piece) for piece in pieces]
        return entries + [form.START, form.entry(form.OFFSET, str(self._offset_ms))]

    def _fits(self, size: int) -> bool:
        return self._size + size <= self._part_bytes

    def _add(self, text: str) -> None:
        self._changes = []
        self._lines.append(text)
        self._size += len(text)
        self._unwritten_bytes += len(text)

    def _write(self, data: bytes, opens: bool, rotates: bool) -> None:
        """The disk's side. It judges the size afresh, since after a failure `_size` is a guess."""
        if self._gap and not opens:
            return
        try:
            size = self._files.size(self._path) or 0
            full = size + len(data) > self._part_bytes
            if not opens and (full or not size):
                self._gap, self._failure = True, "starting a new file after lost lines"
                return
            if opens:
                data = self._prepare(size, len(data), rotates and not self._gap) + data
            self._files.write(self._path, data, "ab")
            self._gap = False
        except OSError as error:
            self._gap, self._failure = True, reason(error)

    def _prepare(self, size: int, more_bytes: int, rotates: bool) -> bytes:
        """Make the file ready for a new stretch. Returns what must be written before it."""
        files, path = self._files, self._path
        if size and not rotates and _is_current(files.read(path, len(form.HEADER))):
            mending = form.mending(files.tail(path, _TAIL_BYTES), size)
            if size + len(mending) + more_bytes <= self._part_bytes:
                return mending
        if size:
            self._rotate()
        return form.HEADER.encode()

    def _names(self) -> "list[str]":
        return [self._path] + ["%s.%d" % (self._path, k) for k in range(1, PARTS)]

    def _head(self, name: str) -> bytes:
        """Zeros are what a power cut can leave of a part, and no one's data."""
        size = self._files.size(name)
        head = self._files.read(name, len(form.HEADER)) if size else b""
        return head if name == self._path else head.rstrip(b"\0")

    def _rotate(self) -> None:
        names = self._names()
        for older in range(PARTS - 1, 0, -1):
            if self._files.size(names[older - 1]):
                self._files.rename(names[older - 1], names[older])
