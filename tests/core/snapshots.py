"""Snapshots that are altered, and yet have a true checksum."""

import struct

PRIME, WORD = 16777619, 2**32


def sealer(snapshot):
    """Gives other bytes a true checksum. The hash run backwards finds where it started."""
    start, *words = memoryview(snapshot).cast("I")
    inverse = pow(PRIME, -1, WORD)
    for word in reversed(words):
        start = (start >> 13 | start << 19) * inverse % WORD ^ word

    def seal(changes):
        data, checksum = bytearray(snapshot), start
        for at, new_bytes in changes.items():
            data[at : at + len(new_bytes)] = new_bytes
        for word in memoryview(data).cast("I")[1:]:
            checksum = (checksum ^ word) * PRIME % WORD
            checksum = (checksum << 13 | checksum >> 19) % WORD
        return struct.pack("<I", checksum) + data[4:]

    return seal
