"""Victron's VE.Direct text protocol, as sent by BMV monitors and SmartShunts."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ebb.common.interfaces import Sample

BAUD = 19200
_LAST_LABEL = b"\nChecksum\t"
_MOST_BLOCK_BYTES = 1024  # a block has at most 22 fields of 45 bytes
_MOST_HEX_BYTES = 256
_TAB, _NEWLINE, _COLON = 9, 10, 58


class VeDirectReader:
    """Turns the byte stream into samples. The protocol has no clock, so the caller gives one."""

    def __init__(self) -> None:
        self.counters = {"bad_checksum": 0, "malformed": 0, "overlong": 0}
        self._block = bytearray()
        self._checksum_next = False
        self._hex_left = 0
        self._joining = True  # the first block is usually seen only in part

    def feed(self, data: bytes, time_ms: int) -> "list[Sample]":
        """Return the newest sample that `data` completes, if any, stamped `time_ms`."""
        newest = None
        for byte in data:
            if self._checksum_next:  # any value at all, even a colon or a line ending
                newest = self._finish(byte, time_ms) or newest
            elif byte == _COLON:  # a HEX frame, which may interrupt a block and is not summed
                self._hex_left = _MOST_HEX_BYTES
            elif self._hex_left:
                self._hex_left = 0 if byte == _NEWLINE else self._hex_left - 1
            elif len(self._block) < _MOST_BLOCK_BYTES:
                self._block.append(byte)
                self._checksum_next = byte == _TAB and self._block.endswith(_LAST_LABEL)
            else:
                self.counters["overlong"] += 1
                self._block = bytearray()
        return [newest] if newest else []

    def _finish(self, checksum: int, time_ms: int) -> "Sample | None":
        block, joining = bytes(self._block), self._joining
        self._block, self._checksum_next, self._joining = bytearray(), False, False
        if (sum(block) + checksum) % 256:
            self.counters["bad_checksum"] += not joining
            return None
        fields = {}
        for line in block.split(b"\r\n"):
            label, _, value = line.partition(b"\t")
            if label in (b"V", b"I", b"T") and value != b"---":
                digits = value[1:] if value[:1] in (b"-", b"+") else value
                if not digits.isdigit() or len(digits) > 9:
                    self.counters["malformed"] += 1
                    return None
                fields[label] = int(value.decode())
        if b"V" not in fields or b"I" not in fields:  # such as the block of history fields
            return None
        temperature_c = float(fields[b"T"]) if b"T" in fields else None
        return (time_ms, fields[b"V"] / 1000, -fields[b"I"] / 1000, temperature_c, None)
