"""Snapshots that are altered, and yet have a true checksum."""

import struct
import subprocess
import tempfile

from support import ROOT

PRIME, WORD = 16777619, 2**32


def places(*members):
    """Where each of these members of the prognoser lies in a snapshot."""
    shown = "".join(f'printf("%zu ", (size_t)SNAPSHOT_AT({member}));' for member in members)
    source = f'#include <stdio.h>\n#include "snapshot.c"\nint main(void) {{{shown}}}'
    flags = (
        f"-I{ROOT}/csrc/include",
        f"-I{ROOT}/csrc/src",
        "-ffunction-sections",
        "-Wl,--gc-sections",
    )
    with tempfile.TemporaryDirectory() as folder:
        program = f"{folder}/places"
        subprocess.run(
            ["cc", *flags, "-xc", "-", "-o", program], input=source, text=True, check=True
        )
        return dict(zip(members, map(int, subprocess.check_output(program).split()), strict=True))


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
