"""Samples from a battery management system that answers questions on a serial line."""

from ebb.sources.cells import check_count

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol

    from ebb.common.interfaces import Port, Sample
    from ebb.events import Events
    from ebb.sources.cells import Cells

    class Dialect(Protocol):
        """One maker's protocol. A reply is `start`, a command, and as many bytes as `size` says."""

        start: int
        tries: int  # requests without a reply, before it is clear that no BMS is there
        commands: tuple[int, ...]  # for one sample; the first gives the voltage and the current

        def request(self, command: int, unanswered: int) -> bytes:
            """`unanswered` counts the requests since the last reply."""

        def size(self, head: bytes) -> int:
            """Of the reply that starts with these four bytes, or 0 if none does."""

        def unpack(self, frame: bytes) -> tuple[int, bytes] | None:
            """The command and the data, or None if the frame is damaged."""

        def read(self, replies: dict[int, bytes]) -> "Reading":
            """From the data for each command that was answered. Raises ValueError."""


_HEAD_BYTES, _READ_BYTES = 4, 256
_REPLY_MS = 500  # the longest reply takes 75 ms to send, after up to 80 ms of thought
_PAUSE_MS = 20  # an RS-485 line needs a moment to turn round


class Reading:
    """What one round of questions has told. A discharge is positive."""

    def __init__(self, voltage_v: float, current_a: float) -> None:
        self.voltage_v, self.current_a = voltage_v, current_a
        self.temperature_c: float | None = None
        self.cells: Cells | None = None
        self.series: int | None = None
        self.soc: float | None = None
        self.board, self.can_discharge = 1, True


class BmsSource:
    """Asks for a sample every `period_s`, one question at a time, and never waits for a reply.

    It sends nothing but requests to read. `cells` is the newest reading of single cells, and
    `reported_soc` the BMS's own state of charge.
    """

    def __init__(
        self,
        port: "Port",
        events: "Events",
        dialect: "Dialect",
        series: "int | None" = None,
        period_s: float = 1.0,
    ) -> None:
        self._port, self._events, self._dialect, self._series = port, events, dialect, series
        self._period_ms = max(int(1000 * period_s + 0.5), 1)
        self.samples = 0
        self.cells: Cells | None = None
        self.reported_soc: float | None = None
        self._to_ask: list[int] = []
        self._asked: int | None = None
        self._replies: dict[int, bytes] = {}
        self._rest = self._request = b""
        self._due_ms = self._round_ms = self._sample_ms = self._unanswered = 0
        self._has_bytes, self._can_discharge = False, True
        self._refusal = ""

    @property
    def problem(self) -> str:
        """Why there has been no sample yet."""
        if self._refusal:
            return self._refusal
        if self._has_bytes:
            return "what arrives is not this BMS's reply; check --protocol and --baud"
        return "the BMS does not answer; check the wiring and --protocol, and that it is awake"

    def poll(self, now_ms: int) -> "list[Sample]":
        data = self._port.read(_READ_BYTES) or b""
        if self._asked is None:  # whatever came is too late
            if now_ms >= self._due_ms and not data:
                self._ask(now_ms)
            return []
        reply = self._find_reply(data) if data else None
        if reply is not None:
            self._unanswered, self._replies[self._asked] = 0, reply
            if len(self._replies) == 1:
                self._sample_ms = now_ms
        elif now_ms < self._due_ms:
            return []
        else:
            self._give_up(self._asked)
        self._asked, self._due_ms = None, now_ms + _PAUSE_MS
        searching = not (self.samples or self._replies) and self._unanswered < self._dialect.tries
        if self._to_ask or searching:
            return []
        self._due_ms = max(self._due_ms, self._round_ms + self._period_ms)
        return self._finish() if self._replies else []

    def idle_ms(self, now_ms: int) -> int:
        return max(self._due_ms - now_ms, 0)

    def _ask(self, now_ms: int) -> None:
        if not self._to_ask:
            self._to_ask, self._replies, self._round_ms = list(self._dialect.commands), {}, now_ms
        self._asked, self._rest, self._due_ms = self._to_ask.pop(0), b"", now_ms + _REPLY_MS
        self._request = self._dialect.request(self._asked, self._unanswered)
        self._port.write(self._request)

    def _find_reply(self, data: bytes) -> "bytes | None":
        """Every start is tried, so that one in the noise cannot hide the reply behind it."""
        dialect, rest = self._dialect, self._rest + data
        self._has_bytes |= data not in self._request  # RS-485 echoes, as does a sleeper
        unfinished = len(rest)
        for at in range(len(rest)):
            if rest[at] != dialect.start:
                continue
            head = rest[at : at + _HEAD_BYTES]
            size = dialect.size(head) if len(head) == _HEAD_BYTES else _HEAD_BYTES
            if at + size > len(rest):
                unfinished = min(unfinished, at)
            elif size:
                reply = dialect.unpack(rest[at : at + size])
                if reply is None and at + size > len(self._rest):
                    detail = "a damaged reply was dropped; check the wiring and --baud"
                    self._events.note("bad_checksum", detail)
                elif reply and reply[0] == self._asked:
                    return reply[1]
        self._rest = rest[unfinished:]
        return None

    def _give_up(self, command: int) -> None:
        self._unanswered += 1
        if not self._replies:  # without the voltage and the current, the rest is of no use
            self._to_ask = []
        if self.samples or self._replies:
            self._events.note("no_reply", "the BMS did not answer command %02X" % command)
        elif self._unanswered >= self._dialect.tries:
            self._events.note("no_samples", self.problem)

    def _finish(self) -> "list[Sample]":
        try:
            reading = self._dialect.read(self._replies)
        except ValueError as error:
            self._refusal = str(error)
            self._events.note("malformed", self._refusal)
            return []
        if reading.board != 1 and not self.samples:
            self._events.note("battery", "reading board %d" % reading.board)
        if reading.series:
            check_count(self._events, reading.series, self._series)
        if self._can_discharge and not reading.can_discharge:
            self._events.note("bms_cut_off", "the BMS has switched the discharge off")
        self._can_discharge, self.cells = reading.can_discharge, reading.cells
        self.reported_soc = reading.soc
        self.samples += 1
        lowest_v = self.cells.lowest_mv / 1000 if self.cells else None
        values = (reading.voltage_v, reading.current_a, reading.temperature_c, lowest_v)
        return [(self._sample_ms,) + values]
