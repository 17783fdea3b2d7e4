"""The diagnostics console: a line editor on a port that never blocks."""

from ebb.console.queries import respond

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from ebb.common.interfaces import Port
    from ebb.loop.scheduler import Loop

PROMPT = b"ebb> "
MAX_LINE = 200
_READ_BYTES = 64
_MOST_UNSENT_BYTES = 8192
_CANCEL, _BACKSPACE, _LF, _CR, _KILL_LINE, _ESCAPE, _DELETE = 3, 8, 10, 13, 21, 27, 127


class Console:
    """A task for the run loop. Each turn reads a few bytes, or works one slice on an answer."""

    def __init__(self, port: "Port") -> None:
        self._port = port
        self._unread = b""
        self._unsent = b""
        self._line = ""
        self._spoilt = False  # the line overflowed, or held bytes that are not text
        self._previous = 0
        self._escaping = False
        self._reply: Iterator[str | None] | None = None

    def poll(self, loop: "Loop") -> bool:
        if self._reply is not None:
            self._work(self._reply)
        else:
            self._unread = self._unread or self._read()
            while self._unread and self._reply is None:
                byte, self._unread = self._unread[0], self._unread[1:]
                self._type(byte, loop)
                self._previous = byte
        if self._unsent:
            self._unsent = self._unsent[self._port.write(self._unsent) or 0 :]
        if len(self._unsent) > _MOST_UNSENT_BYTES:
            self._unsent = b""
            loop.events.note("console_dropped", "nothing is reading the console")
        return self._reply is not None or bool(self._unread)

    def _read(self) -> bytes:
        try:
            return self._port.read(_READ_BYTES) or b""
        except EOFError:
            return b""

    def _type(self, byte: int, loop: "Loop") -> None:
        if self._escaping and byte >= 32:  # an arrow key, say: ESC [ parameters letter
            self._escaping = byte < 64 or (self._previous == _ESCAPE and byte in (79, 91))
            return
        self._escaping = byte == _ESCAPE
        if byte == _CR or (byte == _LF and self._previous != _CR):
            self._unsent += b"\r\n"
            if self._spoilt:
                self._reply = iter(
                    ["error: the line is too long, or not text; check the baud rate"]
                )
            else:
                self._reply = respond(loop, self._line)
            self._line, self._spoilt = "", False
        elif byte in (_CANCEL, _KILL_LINE):
            self._line, self._spoilt, self._unsent = "", False, b"\r\n" + PROMPT
        elif byte in (_BACKSPACE, _DELETE):
            self._unsent += b"\b \b" if self._line else b""
            self._line = self._line[:-1]
        elif byte > _DELETE or (byte >= 32 and len(self._line) >= MAX_LINE):
            self._spoilt = True
        elif byte >= 32 or byte == 9:
            self._line += chr(max(byte, 32))
            self._unsent += self._line[-1].encode()

    def _work(self, reply: "Iterator[str | None]") -> None:
        """Take the reply's lines, up to where it pauses after a slice of prediction."""
        try:
            for line in reply:
                if line is None:
                    return
                self._unsent += line.encode() + b"\r\n"
        except (ValueError, ArithmeticError) as error:  # nothing typed may end the run
            self._unsent += ("error: %s\r\n" % error).encode()
        self._reply = None
        self._unsent += PROMPT
