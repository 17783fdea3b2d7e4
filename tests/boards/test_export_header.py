"""`ebb export`, the CMake target and the example, each through a real compiler."""

import os
import re
import subprocess

import pytest
from board_support import needs

from ebb import Cell, Prognoser
from ebb.core.cell import presets
from ebb_hil import plant
from ebb_hil.commands.export import c_header
from support import ROOT, ebb

EXAMPLE = ROOT / "boards" / "example"
DUMP = """#include <stdio.h>
#include "pack.h"
int main(void) { return fwrite(&pack, sizeof pack, 1, stdout) != 1; }
"""


def compile_header(folder, header, *flags):
    (folder / "pack.h").write_text(header)
    (folder / "dump.c").write_text(DUMP)
    command = [os.environ.get("CC", "cc"), "-std=c11", "-Wall", "-Wextra", "-Wpedantic", "-Werror"]
    command += [f"-I{ROOT}/csrc/include", *flags, "dump.c", "-o", "dump"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def compiled_bytes(folder, cell):
    built = compile_header(folder, c_header(cell, "pack"))
    assert built.returncode == 0, built.stderr
    return subprocess.run([folder / "dump"], capture_output=True, check=True).stdout


@pytest.mark.parametrize("source", [*presets(), *ROOT.glob("tests/*/cells/*.json")], ids=str)
def test_a_compiler_makes_the_same_bytes_as_python(tmp_path, source):
    cell = Cell.load(source).resized(series=7, capacity_ah=2.345)
    assert compiled_bytes(tmp_path, cell).rstrip(b"\0") == cell.packed.rstrip(b"\0")


def test_text_in_a_cell_file_stays_in_the_comment(tmp_path):
    text = "*/ #error /* é \\\n#error ??/ *\0/"
    cell = Cell(Cell.load("generic-lfp").to_dict() | {"name": text, "credit": text * 9})
    assert compiled_bytes(tmp_path, cell).startswith(cell.packed)


def test_a_model_that_is_not_built_in_fails_at_compile_time(tmp_path):
    built = compile_header(tmp_path, c_header(Cell.load("daigle2012"), "pack"), "-DEBB_WITH_ALL=0")
    assert "needs a core built with EBB_WITH_DAIGLE=1" in built.stderr


@pytest.mark.parametrize("name", ["4s", "int", "ebb_cell", "a;b"])
def test_a_name_that_would_not_compile_is_refused(name):
    assert "--name" in ebb("export", "--cell", "daigle2012", "--name", name, status=2).stderr


def test_the_cell_file_is_not_overwritten(tmp_path):
    path = tmp_path / "cell.json"
    Cell.load("daigle2012").save(path)
    assert "overwrite" in ebb("export", "--cell", path, "--output", path, status=2).stderr
    assert Cell.load(path).model == "daigle"


def build_example(folder, *settings):
    ebb("export", "--cell", "generic-nmc", "--capacity", 3, "--output", folder / "cell.h")
    subprocess.run(["cmake", "-S", EXAMPLE, "-B", folder, *settings], check=True)
    subprocess.run(["cmake", "--build", folder], check=True)
    return folder / "example"


@needs("cmake")
def test_the_example_predicts_what_python_does(tmp_path):
    samples = [row[:3] for row in plant.simulate(sensor=plant.Sensor(period_s=30)).samples]
    text = "".join(f"{ms} {volts} {amps}\n" for ms, volts, amps in samples)
    done = subprocess.run([build_example(tmp_path)], input=text, capture_output=True, text=True)
    printed = dict(re.findall(r"at (\d+) ms: status 0, at least (\d+) s", done.stdout))
    prognoser, expected = Prognoser(Cell.load("generic-nmc").resized(capacity_ah=3)), {}
    for sample in samples:
        prognoser.feed((*sample, None, None))
        expected[str(sample[0])] = str(int(prognoser.predict().rul_p05_s or 0))
    assert len(printed) > 5 and printed.items() <= expected.items()


@needs("cmake", "arm-none-eabi-gcc")
def test_the_example_builds_for_a_cortex_m0_plus(tmp_path):
    flags = "-mcpu=cortex-m0plus -mthumb --specs=nosys.specs"
    settings = "-DCMAKE_SYSTEM_NAME=Generic", "-DCMAKE_C_COMPILER=arm-none-eabi-gcc"
    program = build_example(tmp_path, *settings, f"-DCMAKE_C_FLAGS={flags}")
    attributes = subprocess.check_output(["arm-none-eabi-readelf", "-A", program], text=True)
    assert re.search(r"Tag_CPU_arch: v6S?-M", attributes)
