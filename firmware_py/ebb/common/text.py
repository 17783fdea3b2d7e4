"""Text as people saved it: with a byte-order mark, in UTF-16 or in a Windows code page."""

from ebb.errors import EbbError

MAX_BYTES = 1 << 20

_MARKS = (
    (b"\xff\xfe\0\0", "utf-32-le"),
    (b"\0\0\xfe\xff", "utf-32-be"),
    (b"\xff\xfe", "utf-16-le"),
    (b"\xfe\xff", "utf-16-be"),
)
# Windows-1252 is Latin-1 but for these 32 codes.
_WINDOWS = "€?‚ƒ„…†‡ˆ‰Š‹Œ?Ž??‘’“”•–—˜™š›œ?žŸ"


def wide_encoding(head: bytes) -> "str | None":
    """The UTF-16 or UTF-32 codec of a file that starts with `head`; None for 8-bit text."""
    for mark, codec in _MARKS:
        if head.startswith(mark):
            return codec
    # Without a mark, mostly-ASCII UTF-16 shows as a NUL in every second byte.
    pairs = min(len(head), 512) // 2
    even, odd = (sum(head[2 * k + side] == 0 for k in range(pairs)) for side in (0, 1))
    if max(even, odd) > 0.7 * pairs and min(even, odd) < 0.1 * pairs:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def decode_narrow(data: bytes) -> str:
    """Decode UTF-8, or failing that Windows-1252. This never fails."""
    try:
        return data.decode()
    except UnicodeError:
        return "".join([_WINDOWS[b - 128] if 128 <= b < 160 else chr(b) for b in data])


def decode(data: bytes, name: str = "the file") -> str:
    """Decode a whole file. The result has no byte-order mark or NUL, and its lines end in LF."""
    codec = wide_encoding(data)
    try:
        text = data.decode(codec) if codec else decode_narrow(data)
    except (UnicodeError, LookupError):
        raise EbbError(f"{name}: cannot read it as {codec}; save it as UTF-8") from None
    text = text.replace("\0", "").replace("\ufeff", "").rstrip("\x1a")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if text.startswith("```") and "\n" in text:  # copied from a page, with its code fence
        text = text[text.index("\n") :].rstrip().rstrip("`")
    return text


def read_text(path: object, max_bytes: int = MAX_BYTES) -> str:
    """Read and decode a file, refusing one over `max_bytes`. OSError passes through."""
    return decode(read_bytes(path, max_bytes), str(path))


def read_bytes(path: object, max_bytes: int = MAX_BYTES) -> bytes:
    pieces, size = [], 0
    with open(str(path), "rb") as file:
        while piece := file.read(4096):  # a small board cannot reserve max_bytes in one go
            size += len(piece)
            if size > max_bytes:
                raise EbbError(f"{path}: too large; the limit is {max_bytes // 1024} KiB")
            pieces.append(piece)
    return b"".join(pieces)


def looks_garbled(text: str) -> bool:
    """Whether Windows-1252 would give this text for another code page's, or for broken UTF-8."""
    run = ""
    for character in text:
        run = run + character if character > "~" else ""
        if len(run) > 2 or (len(run) == 2 and not all("\xc0" <= c <= "\xff" for c in run)):
            return True
    return text.count("“") != text.count("”") or any(c in text for c in "‚ƒ†‡ˆ‰˜")


def harmless(text: str) -> str:
    """A file's name or text, unable to steer a terminal: each control character becomes a space."""
    return "".join([" " if _steers(ord(c)) else c for c in text])


def _steers(code: int) -> bool:
    """Controls, overrides of the writing direction, and the stand-ins for a name's bad bytes."""
    if code < 0xA0:
        return code < 0x20 or code >= 0x7F
    return 0x2028 <= code <= 0x202E or 0x2066 <= code <= 0x2069 or 0xD800 <= code <= 0xDFFF


def printable(text: str, width: int = 60) -> str:
    """A file's text made fit for a message: short and harmless."""
    return harmless(text[:width]) + ("..." if len(text) > width else "")
