"""Samples from a stream of bytes, in whichever protocol it speaks."""

from ebb.core import checks
from ebb.errors import EbbError
from ebb.table import MAX_LINE, CsvParser

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ebb.common.interfaces import Port, Sample
    from ebb.events import Events


PROTOCOLS = ("auto", "csv", "ebb", "vedirect")
_READ_BYTES = 512
_SIGNATURES = ((b"$EBB", "ebb"), (b"\nChecksum\t", "vedirect"))
_LOOK_BACK = 1024  # bytes kept while the protocol is in doubt
_PUZZLE_MS = 3000
_DOUBT_MS, _MOST_HELD = 2000, 400
_UNIX_MS = 10**12
_DETAILS = {
    "bad_checksum": "a damaged message was dropped; check the wiring and --baud",
    "malformed": "a message that makes no sense was dropped",
    "overlong": "an endless line was dropped; check --baud",
    "wrong_version": "the sender speaks another version of the protocol",
    "lost": "the numbering shows that samples are missing",
    "repeated": "a sample came twice",
    "reordered": "a sample came out of order and was dropped",
    "restarts": "the sender started again",
    "unreadable": "a line that is not a sample was dropped",
    "impossible": "a row with an impossible value was dropped; for mV or mA see --columns",
    "backward_time": "a row from the past was dropped",
}


class CsvReader:
    """Finds the lines of a byte stream, and reads them as a log's would be read."""

    def __init__(self, columns: "str | None", current_sign: "str | None") -> None:
        self.parser = CsvParser(columns, current_sign)
        self.counters = self.parser.tally.dropped
        self._partial = b""
        self._skipping = False

    def feed(self, data: bytes) -> "list[Sample]":
        samples = []
        *lines, rest = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n").split(b"\n")
        for line in lines:
            line, self._partial = self._partial + line, b""
            if line and not self._skipping:
                samples += self.parser.feed(line)
            self._skipping = False
        if not self._skipping:
            self._partial += rest
        if len(self._partial) > MAX_LINE:
            self.parser.tally.drop("overlong", "")
            self._partial, self._skipping = b"", True
        return samples

    def interrupt(self) -> None:
        """Bytes were lost here. The start of one line must not be joined to the end of another."""
        self._skipping, self._partial = self._skipping or bool(self._partial), b""


class UnitOfTime:
    """Finds from the wall clock whether a live logger's bare count is in milliseconds.

    Samples wait while that is in doubt: for two seconds, or until a slow logger's next sample.
    """

    def __init__(self, parser: CsvParser) -> None:
        self._parser = parser
        self._divisor = 0  # what makes milliseconds of a sample's time; 0 while in doubt
        self._held: list[Sample] = []
        self._first = (0, 0)  # the first sample's time, and when it came
        self._count = 0

    def convert(self, samples: "list[Sample]", now_ms: int, ended: bool) -> "list[Sample]":
        if not self._divisor:
            if samples and not self._count:
                self._first = (samples[0][0], now_ms)
            self._count += len(samples)
            self._held += samples
            if samples:
                self._divisor = self._judge(samples[-1][0], now_ms)
            if not (self._divisor or ended or (samples and samples[-1][0] == 0)):
                return []
            samples, self._held = self._held, []
        if self._divisor <= 1:
            return samples
        return [(s[0] // self._divisor, s[1], s[2], s[3], s[4]) for s in samples]

    def _judge(self, time_ms: int, now_ms: int) -> int:
        layout = self._parser.reader.layout
        span_ms, waited_ms = time_ms - self._first[0], now_ms - self._first[1]
        bare = layout and layout.times.assumed and layout.columns["time"].unit == "s"
        if not bare or time_ms % 1000 or time_ms > _UNIX_MS or self._count > _MOST_HELD:
            return 1
        if 0 < span_ms < 5000 * (self._count - 1):  # no logger sends a line every few milliseconds
            return 1
        if waited_ms < _DOUBT_MS:
            return 0
        if not 300 * waited_ms < span_ms < 5000 * waited_ms:
            return 1
        self._parser.tally.note("the time runs a thousand times too fast, so it is in milliseconds")
        return 1000


class StreamSource:
    """Samples from a port that speaks one of PROTOCOLS.

    `columns` and `current_sign` are the values of those flags. The protocols other than CSV
    define their sign, which "discharge-negative" turns round for a shunt wired backwards.
    """

    def __init__(
        self,
        port: "Port",
        events: "Events",
        protocol: str = "auto",
        columns: "str | None" = None,
        current_sign: "str | None" = None,
    ) -> None:
        checks.able(port, "read", "port", "an open port")
        checks.able(events, "note", "events", "an Events")
        if checks.text(protocol, "protocol") not in PROTOCOLS:
            raise EbbError("the protocol must be one of " + ", ".join(PROTOCOLS))
        self._port, self._events, self._current_sign = port, events, current_sign
        self._csv = CsvReader(columns, current_sign)
        self._unit = UnitOfTime(self._csv.parser)
        self._choose(protocol)
        self._unplaced = b""
        self._seen: dict[str, int] = {}
        self._notes = 0
        self._refusal_told = ""
        self._connections = getattr(port, "connections", 0)
        self._puzzled_ms: int | None = None  # since when bytes have come, but never a sample
        self.samples = 0
        self._more = self._ended = False

    @property
    def problem(self) -> str:
        """Why there has been no sample yet."""
        if self._puzzled_ms is None:
            return "nothing arrived"
        if self._refusal:
            return self._refusal
        hint = self._csv.parser.problem if self._reader is self._csv else ""
        return (hint or "what arrives is not a sample") + "; check --baud and --protocol"

    @property
    def reported_soc(self) -> "float | None":
        """The device's own state of charge, if its protocol has one."""
        return getattr(self._reader, "reported_soc", None)

    @property
    def _refusal(self) -> str:
        """Why the reader, though it understands the sender, takes no samples from it."""
        return getattr(self._reader, "problem", "")

    def poll(self, now_ms: int) -> "list[Sample]":
        if self._ended:
            raise EOFError
        try:
            data = self._port.read(_READ_BYTES)
        except EOFError:
            # A file may lack its last line ending; a port that died may have cut a number short.
            self._ended = True
            data = b"\n" if getattr(self._port, "ends_cleanly", False) else b""
        self._more = bool(data)
        if not data:
            return self._unit.convert([], now_ms, self._ended)
        connections = getattr(self._port, "connections", 0)
        if connections != self._connections:
            self._connections = connections
            self._csv.interrupt()
        samples = self._decode(data, now_ms)
        self.samples += len(samples)
        if self._reader is self._csv:
            samples = self._unit.convert(samples, now_ms, self._ended)
        self._tell(now_ms)
        return samples

    def idle_ms(self, now_ms: int) -> int:
        return 0 if self._more else 1000

    def _choose(self, protocol: str) -> None:
        self.protocol = protocol
        self._reader: Any = self._csv
        self._reverse = False
        if protocol == "ebb":
            from ebb.core.wire import SampleReader

            self._reader, self._reverse = SampleReader(), self._current_sign == "discharge-negative"
        elif protocol == "vedirect":
            from ebb.sources.vedirect import VeDirectReader

            self._reader = VeDirectReader()
            self._reverse = self._current_sign == "discharge-positive"

    def _decode(self, data: bytes, now_ms: int) -> "list[Sample]":
        if self.protocol == "auto":
            self._unplaced = self._unplaced[-_LOOK_BACK:] + data
            for signature, protocol in _SIGNATURES:
                # A banner may well mention the protocol; only a sound message settles it.
                if signature in self._unplaced:
                    self._choose(protocol)
                    samples = self._decode(self._unplaced, now_ms)
                    if samples or self._refusal:
                        self._seen = {}
                        return samples
                    self._choose("auto")
        if self.protocol == "vedirect":
            samples = self._reader.feed(data, now_ms)
        else:
            samples = self._reader.feed(data)
        if samples and self.protocol == "auto":
            self.protocol = "csv"
        if self._reverse:
            return [(s[0], s[1], 0.0 - s[2], s[3], s[4]) for s in samples]
        return list(samples)

    def _tell(self, now_ms: int) -> None:
        self._events.follow(self._reader.counters, self._seen, _DETAILS)
        notes = self._csv.parser.tally.notes
        while self._reader is self._csv and self._notes < len(notes):
            self._events.note("input", notes[self._notes], always=True)
            self._notes += 1
        if self._refusal != self._refusal_told:
            self._refusal_told = self._refusal
            if self._refusal:
                self._events.note("wrong_device", self._refusal)
        if not self.samples:
            if self._puzzled_ms is None:
                self._puzzled_ms = now_ms
            elif now_ms - self._puzzled_ms > _PUZZLE_MS:
                self._puzzled_ms = now_ms + 60000
                self._events.note("no_samples", self.problem)
