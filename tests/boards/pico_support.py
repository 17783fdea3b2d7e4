"""The Pico's application on a simulated board, and its image on an emulated RP2040.

Both play a script of (time_ms, what, values...):

    mean SHUNT BUS   the INA226 finishes a mean, in its own steps
    type, usb        bytes arrive on the UART, or over USB
    address N        the chip moves to this address; 0 unplugs it
    die N            the chip has this die number
    brownout         the chip resets
    end              the power goes

Only the simulated board knows `overrun` and `stall` (of the UART), `cut` (the power, after so many
more bytes of flash) and `worn` (the flash). Only the emulator knows `hang`.
"""

import json
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pytest
from board_support import compile_for_test, sole_builder

from ebb_hil.plant import Pack, Sensor, simulate
from support import ROOT

HERE = Path(__file__).with_name("pico")
PICO, BUILD = ROOT / "boards/pico", ROOT / "build/tests"
SECTORS, SECTOR_BYTES, SLOT_BYTES = 32, 4096, 1024
PERIOD_MS, SHUNT_OHM = 942, 0.002
LABEL = "label lipo 2200mAh 3S 10.2V"
CELL = ["--cell", "generic-lipo", "--capacity", 2.2, "--series", 3, "--cutoff", 10.2]

needs_sdk = pytest.mark.skipif(not os.environ.get("PICO_SDK_PATH"), reason="no PICO_SDK_PATH")
needs_rp2040js = pytest.mark.skipif(
    not (
        os.environ.get("PICO_SDK_PATH") and os.environ.get("RP2040JS_DIR") and shutil.which("node")
    ),
    reason="needs PICO_SDK_PATH, RP2040JS_DIR and node",
)


def _built(name, sources):
    folder = BUILD / "pico-host" / os.environ.get("PYTEST_XDIST_WORKER", "")
    folder.mkdir(parents=True, exist_ok=True)
    subprocess.run([sys.executable, PICO / "tables.py", folder], check=True)
    flags = [f"-I{PICO}/app", f"-I{folder}", "-DEBB_WITH_ALL=0", "-DEBB_WITH_VECTOR=0"]
    return compile_for_test(folder / name, sources, *flags, "-O1", "-Wconversion", "-Wshadow")


@cache
def _core():
    """Without the sanitizers, under which `make sanitize` has it."""
    folder = BUILD / "pico-core"
    flags = "-DCMAKE_C_FLAGS=-O1", "-DEBB_WITH_VECTOR=0"
    _cmake("-S", ROOT / "csrc", "-B", folder, *flags)
    _cmake("--build", folder)
    return folder / "libebb.a"


def _cmake(*words):
    with sole_builder():
        done = subprocess.run(["cmake", *words], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]


@cache
def store_probe():
    return _built("store_probe", [HERE / "store_probe.c", HERE / "flash.c", PICO / "app/store.c"])


@cache
def label_probe():
    sources = [HERE / "label_probe.c", PICO / "app/label.c", PICO / "app/quantity.c", _core()]
    return _built("label_probe", sources)


@cache
def host_board():
    application = sorted((PICO / "app").glob("*.c"))
    return _built("host_board", [HERE / "host_board.c", HERE / "flash.c", *application, _core()])


@cache
def image(board):
    """The folder in which the SDK has built the image for "pico" or "pico2"."""
    _cmake("-S", PICO, "-B", BUILD / board, f"-DPICO_BOARD={board}")
    _cmake("--build", BUILD / board, "--target", "gauge")
    return BUILD / board


@dataclass
class Run:
    text: str
    notes: list  # (time_ms, name, value), as the board's surroundings saw them

    def _json(self, key):
        lines = [line for line in self.text.split("\r\n")[:-1] if line.startswith("{")]
        return [line for line in lines if key in json.loads(line)]

    @property
    def report_lines(self):
        return self._json("status")

    @property
    def reports(self):
        return list(map(json.loads, self.report_lines))

    @property
    def events(self):
        return [json.loads(line)["event"] for line in self._json("event")]

    @property
    def rows(self):
        return [line for line in self.text.split("\r\n")[:-1] if line[:1].isdigit() and "," in line]

    def log(self, path):
        [heading] = [line for line in self.text.split("\r\n") if line.startswith("Test Time")]
        path.write_text("\r\n".join([heading, *self.rows, ""]))
        return path

    def noted(self, name):
        return [(time_ms, value) for time_ms, what, value in self.notes if what == name]

    def figure(self, name):
        return self.noted(name)[-1][1]

    def reply(self, line):
        """To the last time that this line was typed."""
        _, echo, rest = self.text.rpartition(f"ebb> {line}\r\n")
        assert echo, self.text
        return rest.partition("ebb> ")[0].replace("\r\n", "\n").strip()


class Board:
    """A board whose flash lasts from one `run` to the next."""

    def __init__(self, folder, emulated=False):
        self.flash, self.emulated = folder / "flash", emulated
        self.flash.write_bytes(b"\xff" * SECTORS * SECTOR_BYTES)

    def run(self, script, end_ms=None):
        script = sorted(script, key=lambda step: step[0])
        end_ms = script[-1][0] + 900 if end_ms is None else end_ms
        steps = [step for step in script if step[0] < end_ms] + [(end_ms, "end")]
        if self.emulated:
            command = ["node", HERE / "emulate.mjs", os.environ["RP2040JS_DIR"]]
            command.append(image("pico") / "ebb.uf2")
        else:
            command = [host_board()]
        text = "".join(" ".join(map(str, step)) + "\n" for step in steps)
        done = subprocess.run([*command, self.flash], input=text.encode(), capture_output=True)
        assert done.returncode == 0, done.stderr.decode()[-3000:]
        notes = [line.split() for line in done.stderr.decode().splitlines()]
        return Run(done.stdout.decode("ascii"), [(int(t), name, int(v)) for t, name, v in notes])

    def set_up(self, *lines):
        """While the first save erases its sector, the RP2040's UART holds only 32 bytes."""
        rest_ms = 800 if self.emulated else 300
        return self.run(typing(200, LABEL) + typing(rest_ms, "shunt 2mohm", *lines))

    def saves(self):
        """The slots in use, oldest first."""
        data = self.flash.read_bytes()
        slots = [data[at : at + SLOT_BYTES] for at in range(0, len(data), SLOT_BYTES)]
        used = [slot for slot in slots if slot.startswith(b"EbB1")]
        return sorted(used, key=lambda slot: int.from_bytes(slot[4:8], "little"))


def keys(time_ms, data, way="type"):
    """At the UART's pace."""
    starts = range(0, len(data), 11)
    return [(time_ms + at // 11, way, data[at : at + 11].hex(" ")) for at in starts]


def typing(time_ms, *lines, way="type"):
    script = []
    for number, line in enumerate(lines):
        script += keys(time_ms + 100 * number, line.encode() + b"\r", way)
    return script


def mean(time_ms, voltage_v, current_a):
    """By the INA226's data sheet: steps of 2.5 uV and 1.25 mV, and a shunt that clips."""
    shunt = max(-32768, min(round(current_a * SHUNT_OHM / 2.5e-6), 32767))
    return time_ms, "mean", shunt, round(voltage_v / 1.25e-3)


def steady(start_ms, end_ms, voltage_v=11.7, current_a=2.0):
    times = enumerate(range(start_ms, end_ms, PERIOD_MS))
    return [mean(at, voltage_v + 0.002 * (k % 3), current_a + 0.01 * (k % 2)) for k, at in times]


@cache
def discharge(load="14A"):
    """The means of a whole discharge and of ten seconds past its cut-off, and when that comes."""
    pack = Pack(series=3, capacity_ah=2.1, resistance=0.2, cutoff_v=3.4)
    truth = simulate(pack, load, Sensor(period_s=PERIOD_MS / 1000))
    readings = [sample[1:3] for sample in truth.samples]
    readings += [(readings[-1][0] - 0.02 * k, readings[-1][1]) for k in range(1, 11)]
    means = [mean(PERIOD_MS * (k + 1), *reading) for k, reading in enumerate(readings)]
    return means, 1000 * truth.cutoff_s + PERIOD_MS
