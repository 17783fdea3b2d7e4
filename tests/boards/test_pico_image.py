"""The images that pico-sdk builds. Set PICO_SDK_PATH to run these."""

import os
import re
import struct
import subprocess
from pathlib import Path

import pytest
from pico_support import image, needs_sdk

pytestmark = needs_sdk
BOARDS = {"pico": "RP2040_FAMILY_ID", "pico2": "RP2350_ARM_S_FAMILY_ID"}


def defined(name):
    header = "src/common/boot_uf2_headers/include/boot/uf2.h"
    text = Path(os.environ["PICO_SDK_PATH"], header).read_text()
    return int(re.search(rf"#define {name} +(0x\w+?)u", text)[1], 16)


@pytest.mark.parametrize("board", BOARDS)
def test_the_uf2_holds_the_image_as_the_sdk_defines_the_format(board):
    blocks = list(struct.iter_unpack("<8I476sI", (image(board) / "ebb.uf2").read_bytes()))
    start = [defined(f"UF2_{name}") for name in ("MAGIC_START0", "MAGIC_START1")]
    flags, end = defined("UF2_FLAG_FAMILY_ID_PRESENT"), defined("UF2_MAGIC_END")
    for number, (*head, _, tail) in enumerate(blocks):
        place = 0x10000000 + 256 * number, 256, number, len(blocks)
        assert (head, tail) == ([*start, flags, *place, defined(BOARDS[board])], end)
    flash = b"".join(block[8][:256] for block in blocks)
    assert flash.startswith((image(board) / "gauge.bin").read_bytes())
    assert len(flash) < 256 * 1024


@pytest.mark.parametrize("board", BOARDS)
def test_the_arithmetic_is_the_compilers_own_and_never_fused(board):
    command = ["arm-none-eabi-objdump", "-d", image(board) / "gauge.elf"]
    code = subprocess.check_output(command, text=True)
    assert not re.search(r"__wrap___aeabi_c?[fd](add|mul|div|cmp)|\tvfn?m[as]", code)
    assert ("\tvmul.f32" in code) == (board == "pico2")
