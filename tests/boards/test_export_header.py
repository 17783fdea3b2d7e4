"""`ebb export`, the CMake target and the example, each through a real compiler."""

import inspect
import os
import re
import subprocess

import pytest
from board_support import needs
from pygments.lexers import c_cpp

from ebb import Cell, Prognoser
from ebb.core.cell import presets
from ebb_hil import plant
from ebb_hil.commands.c_names import objection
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


@needs("g++", "clang++")
@pytest.mark.parametrize("source", ["generic-nmc", *ROOT.glob("tests/*/cells/*.json")], ids=str)
@pytest.mark.parametrize("flags", ["g++ -std=gnu++11", "clang++ -std=c++20 -Wpedantic"])
def test_cpp_makes_the_same_bytes(tmp_path, source, flags):
    compiler, *flags = flags.split()
    cell = Cell.load(source)
    (tmp_path / "pack.h").write_text(c_header(cell, "pack"))
    words = [compiler, "-xc++", "-Wall", "-Werror", *flags, f"-I{ROOT}/csrc/include", "-I.", "-"]
    subprocess.run(words, input=DUMP, text=True, cwd=tmp_path, check=True)
    made = subprocess.check_output([tmp_path / "a.out"])
    assert made.rstrip(b"\0") == cell.packed.rstrip(b"\0")


def test_a_name_that_would_not_compile_is_refused():
    said = ebb("export", "--cell", "daigle2012", "--name", "NULL", status=2).stderr
    assert "--name 'NULL' is a standard macro" in said
    assert all(map(objection, ["4s", "a;b", "", "pack\n", "é", "_Bool", "ebb_cell", "EBB_OK"]))
    assert not any(map(objection, ["cell", "PACK", "pack_t", "EBIKE", "SIGNAL", "main_pack", "E"]))


def preprocessed(command, text, *flags):
    words = [*command.split(), f"-I{ROOT}/csrc/include", "-E", *flags, "-"]
    return subprocess.check_output(words, input=text, text=True)


@needs("gcc")
def test_no_macro_of_the_standard_headers_is_allowed():
    headers = "assert complex errno fenv float inttypes iso646 limits locale math signal stdalign "
    headers += "stdarg stdatomic stdbool stddef stdint stdio stdlib stdnoreturn threads time wchar"
    text = "".join(f"#include <{name}.h>\n" for name in headers.split())
    macros = re.findall(r"#define ([A-Za-z]\w*) ", preprocessed("gcc -xc -std=c11", text, "-dM"))
    assert len(macros) > 400
    assert [name for name in macros if not objection(name)] == []


@needs("gcc", "g++")
@pytest.mark.parametrize("command", ["gcc -xc -std=gnu2x", "g++ -xc++ -std=gnu++20"])
def test_every_allowed_name_compiles_beside_all_of_ebbs_headers(command):
    text = "".join(f'#include "ebb/{h.name}"\n' for h in ROOT.glob("csrc/include/ebb/*.h"))
    # Every word that the compiler sees there, and the keywords as a highlighter knows them.
    words = set(re.findall(r"\b[A-Za-z]\w*", preprocessed(command, text, "-dD", "-P")))
    words |= set(re.findall(r"\b[a-z]\w+", inspect.getsource(c_cpp)))
    allowed = sorted(word for word in words if not objection(word))
    assert len(allowed) > 300 and {"class", "typeof", "uint8_t"} <= words - set(allowed)
    text += "".join(f"static const ebb_cell {name} = {{0}};\n" for name in allowed)
    flags = [f"-I{ROOT}/csrc/include", "-fsyntax-only", "-Werror", "-"]
    done = subprocess.run([*command.split(), *flags], input=text, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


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
