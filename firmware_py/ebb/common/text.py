"""Users' text: read from a small file, and made fit to show."""

from ebb.errors import EbbError

MAX_BYTES = 1 << 20
UTF_16_MARKS = (b"\xff\xfe", b"\xfe\xff")  # as Windows saves "Unicode"


def read_text(path: object, max_bytes: int = MAX_BYTES, errors: str = "replace") -> str:
    """A file's text with LF line endings, if it is not over `max_bytes`. OSError passes through."""
    data = bytearray()
    with open(str(path), "rb") as file:
        while piece := file.read(4096):  # a small board cannot reserve max_bytes in one go
            data += piece
            if len(data) > max_bytes:
                raise EbbError(f"{path}: too large; the limit is {max_bytes // 1024} KiB")
    try:
        text = str(data, "utf-16" if bytes(data[:2]) in UTF_16_MARKS else "utf-8", errors)
    except (UnicodeError, LookupError):
        raise EbbError(f"{path}: cannot read it as text; save it as UTF-8") from None
    text = text.replace("\0", "").replace("\ufeff", "").rstrip("\x1a")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if text.startswith("```") and "\n" in text:  # copied from a page, with its code fence
        text = text[text.index("\n") :].rstrip().rstrip("`")
    return text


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
