"""The ARM native modules on MicroPython's own qemu port. Set MPY_DIR to its source tree."""

import os
import re
import runpy
import shutil
import subprocess
import sys
import threading
from functools import cache
from pathlib import Path

import pytest
from board_support import make, needs_emulator

from ebb import Cell
from ebb_hil import plant
from support import ROOT, ebb, json_lines

TREE = os.environ.get("MPY_DIR")
BUILD = ROOT / "build/tests"
ROMFS_ADDRESS = 0x60C00000  # of the port's MPS2_AN500
ARCHES = ["armv6m", "armv7emsp"]

pytestmark = [needs_emulator, pytest.mark.skipif(not TREE, reason="no MPY_DIR")]


@cache
def interpreter():
    settings = ["BOARD=MPS2_AN500", "FROZEN_MANIFEST=", f"BUILD={BUILD}/micropython-qemu"]
    settings += ["MICROPY_HEAP_SIZE=1048576", "MICROPY_STACK_SIZE=32768"]
    make("-C", f"{TREE}/ports/qemu", *settings)
    return BUILD / "micropython-qemu/firmware.elf"


@cache
def library(arch):
    folder = BUILD / f"micropython-{arch}"
    make(
        "micropython", f"ARCH={arch}", f"MPY_LIB={folder}", f"PYTHON={sys.executable}", "-o", "core"
    )
    return folder


def romfs(folder):
    writer = runpy.run_path(f"{TREE}/tools/mpremote/mpremote/romfs.py")["VfsRomWriter"]()

    def add(parent):
        for path in sorted(parent.iterdir()):
            if path.is_dir():
                writer.opendir(path.name)
                add(path)
                writer.closedir()
            else:
                writer.mkfile(path.name, path.read_bytes())

    add(folder)
    return writer.finalise()


@pytest.fixture
def rom(tmp_path):
    """What goes into the image. The port has no termios, which only a serial core needs."""
    folder = tmp_path / "rom"
    folder.mkdir()
    helpers = [Path(__file__).with_name(name) for name in ("qemu_session.py", "fake_machine.py")]
    for path in [*(ROOT / "boards/micropython").glob("*.py"), *helpers]:
        shutil.copy(path, folder)
    (folder / "termios.py").touch()
    return folder


def on_qemu(arch, rom, call):
    """What a call to qemu_session.py prints."""
    shutil.copytree(library(arch), rom / "lib")
    image = rom.with_suffix(".bin")
    image.write_bytes(romfs(rom))
    words = [
        "qemu-system-arm",
        "-M",
        "mps2-an500",
        "-nographic",
        "-monitor",
        "none",
        "-semihosting",
    ]
    words += ["-device", f"loader,file={image},addr={ROMFS_ADDRESS},force-raw=on"]
    words += ["-serial", "stdio", "-kernel", interpreter()]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as qemu:
        limit = threading.Timer(500, qemu.kill)
        limit.start()

        def to_prompt():
            heard = bytearray()
            while not heard.endswith(b">>> "):
                byte = qemu.stdout.read(1)
                assert byte, heard[-2000:].decode()
                heard += byte
            return heard.decode().replace("\r\n", "\n")

        try:
            to_prompt()
            qemu.stdin.write(f"import qemu_session; qemu_session.{call}\r".encode())
            return to_prompt().partition("\n")[2].removesuffix(">>> ")
        finally:
            limit.cancel()
            qemu.kill()


@pytest.mark.parametrize("arch", ARCHES)
def test_the_module_loads_and_prints_what_ebb_replay_does(arch, rom):
    log, cell = rom / "log.csv", rom / "cell.json"
    plant.write_discharge(log, "12W", sensor=plant.Sensor(period_s=30))
    Cell.load("generic-nmc").resized(capacity_ah=2.9).save(cell)
    expected = ebb("replay", log, "--cell", cell, "--every", 200, "--format", "jsonl").stdout
    printed = on_qemu(arch, rom, "replay(200)")
    assert re.findall(r"^\{.*", printed, re.MULTILINE) == expected.splitlines(), printed[-2000:]
    assert len(json_lines(expected)) > 10


@pytest.mark.parametrize("arch", ARCHES)
@pytest.mark.parametrize("place", ["file system", "ROMFS"])
def test_the_manual_gives_the_examples_heap(arch, rom, place):
    printed = on_qemu(arch, rom, f"heap({place != 'ROMFS'})")
    assert '"time_s": 60.000' in printed and "time left" in printed, printed[-2000:]
    measured_kb = int(re.search(r"^heap (\d+)", printed, re.MULTILINE)[1]) / 1000
    print(f"{arch}, {place}: {measured_kb:.0f} kB")
    row = re.search(
        rf"\| [^|]*{place} \| (\d+) kB \| (\d+) kB", (ROOT / "docs/micropython.md").read_text()
    )
    assert measured_kb == pytest.approx(int(row[1 + ARCHES.index(arch)]), rel=0.1)
