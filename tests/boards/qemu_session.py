"""Runs on MicroPython's qemu port, from the ROMFS image that test_micropython_qemu.py makes."""

import gc
import io
import os
import sys

import vfs


class File(io.IOBase):
    """Hides that its bytes lie in memory, so that bytecode is copied to the heap as from a disk."""

    def __init__(self, file):
        self.readinto = file.readinto

    def ioctl(self, request, argument):
        return 0


class Disk:
    def mount(self, readonly, mkfs):
        pass

    def stat(self, path):
        return os.stat("/rom" + path)

    def ilistdir(self, path):
        return os.ilistdir("/rom" + path)

    def open(self, path, mode):
        return (
            File(open("/rom" + path, "rb")) if path.endswith(".mpy") else open("/rom" + path, mode)
        )


def replay(every_s):
    import replay

    replay.replay(
        replay.LineOutput(sys.stdout.write, "jsonl"), "/rom/log.csv", "/rom/cell.json", every_s
    )


def heap(from_disk):
    """The most that the example keeps alive during a prediction."""
    if from_disk:
        vfs.mount(Disk(), "/disk")
        sys.path.insert(0, "/disk/lib")
    gc.collect()
    before, most = gc.mem_alloc(), 0
    from ebb.loop.scheduler import Loop

    cycle = Loop.cycle

    def measured(loop):
        nonlocal most
        if loop.pipeline.busy:
            gc.collect()
            most = max(most, gc.mem_alloc() - before)
        return cycle(loop)

    Loop.cycle = measured
    sys.argv.extend(["", ""])
    try:
        __import__("fake_machine")
    except SystemExit:
        print("heap", most)
