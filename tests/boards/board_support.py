"""Building C and firmware for the tests in this folder."""

import fcntl
import os
import shutil
import subprocess
import tty
from contextlib import contextmanager
from functools import cache

import pytest

from support import ROOT

SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]


def compile_for_test(program, sources, *flags):
    """Build a program under the sanitizers, or plainly where the compiler has none."""
    command = [os.environ.get("CC", "cc"), "-std=c11", "-Wall", "-Wextra", "-Werror", *flags]
    command += ["-ffp-contract=off", "-fno-math-errno", f"-I{ROOT}/csrc/include", "-o", program]
    if subprocess.run([*command, *SANITIZERS, *sources], capture_output=True).returncode:
        subprocess.run([*command, *sources], check=True)
    return program


def needs(*tools):
    missing = [tool for tool in tools if not shutil.which(tool)]
    return pytest.mark.skipif(bool(missing), reason=f"needs {', '.join(missing)}")


needs_emulator = needs("arm-none-eabi-gcc", "qemu-system-arm")


@contextmanager
def sole_builder():
    """Tests on other processors build into the same folders."""
    with (ROOT / "Makefile").open() as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield


def make(*arguments):
    with sole_builder():
        done = subprocess.run(["make", *arguments], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@cache
def emulated_firmware():
    make("firmware", "FIRMWARE=build/tests/mps2-an386.elf")
    return ROOT / "build/tests/mps2-an386.elf"


@cache
def hosted_firmware():
    """The firmware as a program on this computer, with little memory, under the sanitizers."""
    settings = ["firmware", "BOARD=stdio", "METHODS=all", "SPARE_BYTES=8000", "OPTIMIZE=-O0"]
    settings.append("FIRMWARE=build/tests/stdio")
    try:
        make(*settings, f"BOARD_CFLAGS={' '.join(SANITIZERS)}")
    except AssertionError:
        make(*settings)
    return ROOT / "build/tests/stdio"


@contextmanager
def hosted_board(firmware=None):
    """The path of a pseudo-terminal with the hosted firmware at its far end."""
    far, near = os.openpty()
    tty.setraw(near)
    with subprocess.Popen([firmware or hosted_firmware()], stdin=far, stdout=far) as board:
        try:
            yield os.ttyname(near)
            assert board.poll() is None, "the firmware crashed"
        finally:
            board.kill()
            os.close(far)
            os.close(near)
