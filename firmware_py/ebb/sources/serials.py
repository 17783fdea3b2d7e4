"""A pack's name from the serial number that a smart battery or a log carries."""

from binascii import hexlify
from hashlib import sha256

_LETTERS = "abcdefghijklmnopqrstuvwxyz0123456789-_.#"
_LONGEST_NAME, _HASH_BYTES = 24, 3
_PLACEHOLDERS = ("65535", "4294967295", "unknown", "none", "null", "na", "n/a", "nan")


def name_from_serial(serial: str) -> "str | None":
    """None for what stands in for no serial number, which would give all packs one name.

    A serial number that has to be altered or cut to make a name ends in a hash of the whole.
    """
    text = serial.strip().lower()
    if text in _PLACEHOLDERS or not text.strip("0-? ") or not text.strip("f"):
        return None
    name = "".join([letter if letter in _LETTERS else "-" for letter in text]).lstrip("-")
    if name == text and len(name) <= _LONGEST_NAME:
        return name
    ending = hexlify(sha256(text.encode()).digest()[:_HASH_BYTES]).decode()
    return (name[: _LONGEST_NAME - len(ending) - 1] + "-" + ending).lstrip("-")
