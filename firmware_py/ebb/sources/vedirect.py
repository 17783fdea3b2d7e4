"""Victron's VE.Direct text protocol, as sent by BMV monitors and SmartShunts."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ebb.common.interfaces import Sample

_LAST_LABEL = b"\nChecksum\t"
_MOST_BLOCK_BYTES = 1024  # a block has at most 22 fields of 45 bytes
_MOST_HEX_BYTES = 256
_TAB, _NEWLINE, _COLON = 9, 10, 58
# Ranges of product ids. Each device sends V and I, but only a monitor's I is the battery's.
_MONITOR = "battery monitor"
_PRODUCTS = (
    (0x0200, 0x02FF, _MONITOR),  # BMV-700
    (0x0300, 0x03FF, "solar charger"),
    (0xA040, 0xA1FF, "solar charger"),
    (0xA200, 0xA2FF, "inverter"),
    (0xA300, 0xA37F, "mains charger"),
    (0xA380, 0xA38F, _MONITOR),  # BMV-710 and 712, SmartShunt
    (0xA3C0, 0xA3DF, "DC-DC charger"),
    (0xA3F0, 0xA3FF, "DC-DC charger"),
    (0xC030, 0xC03F, _MONITOR),  # later SmartShunts
)


def _objection(fields: "dict[bytes, bytes]") -> str:
    """Why the current in this block is not the battery's, or nothing if it is."""
    if fields.get(b"MON", b"0") != b"0":
        return (
            "the Victron shunt is set up as a DC energy meter, which sees one circuit only; fit "
            "it at the battery, and set its monitor mode to battery monitor"
        )
    try:
        product = int(fields[b"PID"].decode(), 16)
    except (KeyError, ValueError):  # the BMV-600 has no id
        return ""
    kinds = [kind for first, last, kind in _PRODUCTS if first <= product <= last]
    # A product that is newer than the table shows itself a monitor by counting charge.
    if kinds == [_MONITOR] or (not kinds and (b"SOC" in fields or b"CE" in fields)):
        return ""
    return (
        "the Victron %s (product 0x%X) sees only its own current, not the battery's; connect a "
        "BMV or a SmartShunt" % (kinds[0] if kinds else "device", product)
    )


class VeDirectReader:
    """Turns the byte stream into samples. The protocol has no clock, so the caller gives one.

    A device that is not a battery monitor gives none, and `problem` says what it is.
    `reported_soc` is the monitor's own state of charge at the newest sample, if it has one.
    """

    def __init__(self) -> None:
        self.counters = {"bad_checksum": 0, "malformed": 0, "overlong": 0}
        self.problem = ""
        self.reported_soc: float | None = None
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
            if value != b"---":
                fields[label] = value
        if b"V" in fields:  # the block of history fields has none
            self.problem = _objection(fields)
        if self.problem or b"V" not in fields or b"I" not in fields:
            return None
        numbers = {}
        for label in (b"V", b"I", b"T"):
            if label in fields:
                value = fields[label]
                digits = value[1:] if value[:1] in (b"-", b"+") else value
                if not digits.isdigit() or len(digits) > 9:
                    self.counters["malformed"] += 1
                    return None
                numbers[label] = int(value.decode())
        per_mille = fields.get(b"SOC", b"")
        is_soc = per_mille.isdigit() and int(per_mille.decode()) <= 1000
        self.reported_soc = int(per_mille.decode()) / 1000 if is_soc else None
        temperature_c = float(numbers[b"T"]) if b"T" in numbers else None
        return (time_ms, numbers[b"V"] / 1000, -numbers[b"I"] / 1000, temperature_c, None)
