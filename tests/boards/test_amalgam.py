"""ebb.c and ebb.h, built with none of Ebb's flags, against the core as Python has it."""

import platform
import re
import shutil
import struct
import subprocess
import sys
from pathlib import Path

import pytest
from board_support import needs

from ebb import Cell, Prognoser
from ebb.core.layout import SAMPLE
from ebb_hil.amalgam.join import amalgamate
from ebb_hil.plant import Pack, Sensor, flight, simulate
from support import ROOT, ebb

PROBE = Path(__file__).with_name("amalgam_probe.c")
CELL = Cell.load("generic-nmc").resized(series=2, capacity_ah=3)
EVERY = 25
STRICT = ["-Wall", "-Wextra", "-Werror"]
FUSED = re.compile(r"\t(vfn?m(add|sub|a\.|s\.)|fn?m(add|sub)\t|fml[as]\t)")
IS_X86 = platform.machine() == "x86_64"
needs_x86_fma = pytest.mark.skipif(
    not (IS_X86 and sys.platform == "linux" and " fma " in Path("/proc/cpuinfo").read_text()),
    reason="needs an x86-64 with FMA",
)
M4F = ["-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16"]


def run(folder, *words):
    done = subprocess.run(words, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    return done.stdout


@pytest.fixture(scope="module")
def samples():
    truth = simulate(Pack(series=2), flight("30W", seed=1), Sensor(period_s=4))
    return [struct.pack(SAMPLE.format, *sample[:3], 20, 0) for sample in truth.samples]


def prepare(folder, samples, methods="default", method_ids=(0, 0)):
    ebb("amalgamate", "--output", folder, "--methods", methods)
    ebb(
        "export",
        "--cell",
        "generic-nmc",
        "--series",
        2,
        "--capacity",
        3,
        "--output",
        folder / "cell.h",
    )
    rows = "".join("{" + ",".join(map(str, sample)) + "},\n" for sample in samples)
    (folder / "samples.h").write_text(
        "enum {{ EVERY = {}, FILTER = {}, PREDICTOR = {} }};\n".format(EVERY, *method_ids)
        + f"static const unsigned char SAMPLES[][{SAMPLE.size}] = {{\n{rows}}};\n"
    )
    shutil.copy(PROBE, folder / "probe.c")
    shutil.copy(PROBE, folder / "probe.cpp")
    return folder


def from_python(samples, **options):
    prognoser, lines, answers = Prognoser(CELL, **options), [], 0
    for number, sample in enumerate(samples):
        prognoser.feed_packed(sample)
        if number % EVERY == 0:
            job = prognoser.start()
            answers += bool(job.result().rul_p50_s)
            lines.append(job._packed.hex())
    assert answers > 10
    return [*lines, prognoser.save_learned().hex()]


@pytest.fixture(scope="module")
def folder(tmp_path_factory, samples):
    return prepare(tmp_path_factory.mktemp("amalgam"), samples)


@pytest.mark.parametrize(
    ("compiler", "cpp", "flags"),
    [
        pytest.param("gcc", "g++", [], marks=needs("gcc", "g++")),
        pytest.param("gcc", "g++", ["-O2", "-march=native", "-flto"], marks=needs_x86_fma),
        pytest.param("clang", "clang++", ["-O2", "-mfma"], marks=[needs_x86_fma, needs("clang++")]),
    ],
    ids=["gcc", "gcc-fma-lto", "clang-fma"],
)
def test_cpp_with_an_exported_cell_gets_the_same_bits(folder, samples, compiler, cpp, flags):
    run(folder, compiler, *flags, *STRICT, "-c", "ebb.c")
    run(folder, cpp, *flags, "-Wall", "-Werror", "-c", "probe.cpp")
    run(folder, compiler, *flags, "probe.o", "ebb.o", "-o", "probe")  # and so without libm
    assert run(folder, "./probe").split() == from_python(samples)
    assert not FUSED.search(run(folder, "objdump", "-d", "probe"))


@needs("aarch64-linux-gnu-gcc", "qemu-aarch64")
def test_aarch64_gets_the_same_bits(folder, samples):
    run(folder, "aarch64-linux-gnu-gcc", "-Os", "-static", *STRICT, "ebb.c", "probe.c", "-o", "arm")
    assert run(folder, "qemu-aarch64", "arm").split() == from_python(samples)


@needs("arm-none-eabi-gcc", "arm-none-eabi-g++")
def test_a_cortex_m4_fuses_nothing_and_needs_no_libm(folder):
    run(folder, "arm-none-eabi-gcc", *M4F, "-Os", *STRICT, "-c", "ebb.c", "-o", "m4.o")
    run(folder, "arm-none-eabi-g++", *M4F, "-std=gnu++11", "-fsyntax-only", "probe.cpp")
    code = run(folder, "arm-none-eabi-objdump", "-d", "m4.o")
    assert "\tvsqrt.f32" in code and not FUSED.search(code)
    wanted = run(folder, "arm-none-eabi-nm", "-uj", "m4.o").split()
    assert [name for name in wanted if not re.match("mem|__aeabi_", name)] == []


@needs_x86_fma
def test_without_the_pragma_the_bits_would_differ(folder, samples):
    source = re.sub(r"#pragma GCC optimize.*", "", (folder / "ebb.c").read_text())
    (folder / "fused.c").write_text(source)
    run(folder, "gcc", "-Os", "-mfma", "fused.c", "probe.c", "-o", "fused")
    assert FUSED.search(run(folder, "objdump", "-d", "fused"))
    assert run(folder, "./fused").split() != from_python(samples)


def test_the_optional_methods_give_the_same_bits(tmp_path, samples):
    prepare(tmp_path, samples, "all", (1, 1))
    run(tmp_path, "cc", *STRICT, "ebb.c", "probe.c", "-o", "probe")
    expected = from_python(samples, filter="pf", predictor="monte-carlo")
    assert run(tmp_path, "./probe").split() == expected


@pytest.mark.parametrize(
    ("flag", "cause"), [("-ffast-math", "exact floats"), ("-DEBB_WITH_VECTOR=1", "vector kernels")]
)
def test_a_build_that_cannot_be_right_is_refused(folder, flag, cause):
    done = subprocess.run(["cc", flag, "-E", "ebb.c"], cwd=folder, capture_output=True, text=True)
    assert done.returncode and cause in done.stderr


ODD_FILES = {
    "include/ebb/cell.h": "#ifndef CELL_H\n#define CELL_H\n#define ALIAS 7\n#endif\n",
    "src/shared.h": "#ifndef S_H\n#define S_H\ntypedef struct { int size; } shared;\n#endif\n",
    "src/0.c": '#if 0\n#include "shared.h"\n#endif\n#include "ebb/cell.h"\n#undef ALIAS\n'
    "int value_0(void) { const int ALIAS = 3; return ALIAS; }\n",
    "src/1.c": '#if 0\n#include "shared.h"\n#endif\n#include "stage/part.c"\n',
    "src/stage/part.c": "#define LIMIT 10\nint value_1(void) { return LIMIT; }\n",
    "src/2.c": '#include "ebb/cell.h"\n#include "shared.h"\n'
    "int value_2(void) { const shared LIMIT = {20}; return LIMIT.size + ALIAS; }\n",
    "main.c": "#include <stdio.h>\nint value_0(void), value_1(void), value_2(void);\n"
    'int main(void) { printf("%d %d %d", value_0(), value_1(), value_2()); }\n',
}


def test_macros_and_includes_mean_what_they_did_apart(tmp_path):
    for name, text in ODD_FILES.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    for name, text in amalgamate(tmp_path).items():
        (tmp_path / name).write_text(text)
    run(tmp_path, "cc", "-Iinclude", "main.c", *tmp_path.glob("src/*.c"), "-o", "apart")
    run(tmp_path, "cc", *STRICT, "main.c", "ebb.c", "-o", "joined")
    assert run(tmp_path, "./joined") == run(tmp_path, "./apart")


def test_an_installed_copy_writes_the_same_files(tmp_path, folder):
    run(ROOT, sys.executable, "setup.py", "-q", "build_py", "--build-lib", tmp_path / "lib")
    script = "import sys; sys.path.insert(0, 'lib'); from ebb_hil.amalgam.tree import core_folder\n"
    script += "print(core_folder()); from ebb.cli import main; main(['amalgamate'])"
    assert run(tmp_path, sys.executable, "-c", script).startswith(str(tmp_path.resolve()))
    assert all((tmp_path / n).read_text() == (folder / n).read_text() for n in ("ebb.c", "ebb.h"))


def test_only_its_own_files_are_overwritten(tmp_path, folder):
    (tmp_path / "ebb.h").write_text((folder / "ebb.h").read_text()[:500])
    (tmp_path / "ebb.c").write_text("mine")
    assert "ebb.c is not from this command" in ebb("amalgamate", cwd=tmp_path, status=2).stderr
    assert "folder" in ebb("amalgamate", "--output", "ebb.c", cwd=tmp_path, status=2).stderr
    assert (tmp_path / "ebb.c").read_text() == "mine"
    (tmp_path / "ebb.c").unlink()
    ebb("amalgamate", cwd=tmp_path)
    assert (tmp_path / "ebb.h").read_text() == (folder / "ebb.h").read_text()
