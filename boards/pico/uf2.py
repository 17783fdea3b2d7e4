"""Wrap a flash image as the UF2 file that a Pico's boot ROM takes.

usage: uf2.py PLATFORM IMAGE OUTPUT
"""

import struct
import sys
from pathlib import Path

_FAMILIES = {"rp2040": 0xE48BFF56, "rp2350-arm-s": 0xE48BFF59, "rp2350-riscv": 0xE48BFF5A}
_BLOCK = struct.Struct("<8I476sI")
_START, _END = (0x0A324655, 0x9E5D5157), 0x0AB16F30
_HAS_FAMILY, _FLASH_ADDRESS, _PAGE_BYTES = 0x2000, 0x10000000, 256


def uf2(image: bytes, family: int) -> bytes:
    starts = range(0, len(image), _PAGE_BYTES)
    blocks = []
    for number, start in enumerate(starts):
        place = _FLASH_ADDRESS + start, _PAGE_BYTES, number, len(starts)
        page = image[start : start + _PAGE_BYTES]
        blocks.append(_BLOCK.pack(*_START, _HAS_FAMILY, *place, family, page, _END))
    return b"".join(blocks)


if __name__ == "__main__":
    if len(sys.argv) != 4 or sys.argv[1] not in _FAMILIES:
        sys.exit(f"usage: uf2.py {'|'.join(_FAMILIES)} IMAGE OUTPUT")
    Path(sys.argv[3]).write_bytes(uf2(Path(sys.argv[2]).read_bytes(), _FAMILIES[sys.argv[1]]))
