"""The core as firmware calls it, for what the Python package checks first or does not offer.

The declarations are read from the public headers, so nothing here repeats a layout. `core` has the
functions and enums. EBB_TEST_CORE names a build to use instead of a fresh one.
"""

import functools
import os
import re
import subprocess
import tempfile
from pathlib import Path

from cffi import FFI
from pycparser import c_ast, c_generator, c_parser

from support import ROOT

INCLUDE = f"-I{ROOT}/csrc/include"
HEADERS = "prognoser predictor plan search"
STANDARD = "bool size_t int8_t uint8_t int16_t uint16_t int32_t uint32_t int64_t uint64_t uintptr_t"


def _declarations():
    with tempfile.TemporaryDirectory() as folder:
        for name in ("stdbool", "stddef", "stdint"):
            Path(folder, f"{name}.h").touch()
        text = "".join(f'#include "ebb/{name}.h"\n' for name in HEADERS.split())
        plain = [f"-D{word}(...)=" for word in ("__attribute__", "__asm__", "_Pragma")]
        command = ["cc", "-E", "-P", "-nostdinc", "-w", *plain, f"-I{folder}", INCLUDE, "-"]
        text = subprocess.check_output(command, input=text, text=True)
    text = re.sub(r"_with_[01]+", "", text)  # the plain names of switches.c
    text = text.replace("extern const", "extern")  # or cffi wants its value
    standard = [f"typedef int {name};" for name in STANDARD.split()]
    nodes = c_parser.CParser().parse("".join(standard) + text).ext[len(standard) :]
    kept = [node for node in nodes if isinstance(node, c_ast.Decl | c_ast.Typedef)]
    return c_generator.CGenerator().visit(c_ast.FileAST(kept))


ffi = FFI()
ffi.cdef(_declarations())


@functools.cache
def _library(path):
    if path:
        return ffi.dlopen(path)
    with tempfile.TemporaryDirectory() as folder:
        flags = "-std=c11 -ffp-contract=off -fno-math-errno -DEBB_WITH_VECTOR=0 -shared -fPIC"
        built = f"{folder}/core.so"
        sources = sorted(ROOT.glob("csrc/src/*.c"))
        subprocess.run(["cc", *flags.split(), INCLUDE, *sources, "-o", built], check=True)
        return ffi.dlopen(built)


class _Core:
    def __getattr__(self, name):
        return getattr(_library(os.environ.get("EBB_TEST_CORE")), name)


core = _Core()


def new(kind, /, **members):
    return ffi.new(f"ebb_{kind} *", members)


def cell_struct(cell):
    struct = new("cell")
    ffi.memmove(struct, cell.packed, len(cell.packed))
    return struct


def filled(call, subject, kind):
    """The struct that a call such as ebb_prognoser_estimate fills."""
    out = new(kind)
    call(subject, out)
    return out


class Firmware:
    """A prognoser and its cell. With `soc` it starts there, at rest."""

    def __init__(self, cell, soc=None, **config):
        self.cell, self.prognoser = cell_struct(cell), new("prognoser")
        options = new("filter_config", **config)
        assert not core.ebb_prognoser_init(self.prognoser, self.cell, options, ffi.NULL, 0)
        if soc is not None:
            assert not core.ebb_prognoser_assume(self.prognoser, soc, 25)

    def feed(self, rows):
        """Takes an array of lives.PACKED."""
        core.ebb_prognoser_feed(self.prognoser, ffi.from_buffer("ebb_sample[]", rows), len(rows))
        return self

    def start(self, points=ffi.NULL, config=(), **load):
        predictor = new("predictor")
        core.ebb_predictor_init(predictor, new("predictor_config", **dict(config)), ffi.NULL, 0)
        assert not core.ebb_predictor_start(predictor, self.prognoser, new("load", **load), points)
        return predictor

    def predict(self, **how):
        predictor = self.start(**how)
        core.ebb_predictor_advance(predictor, 2**31)
        return filled(core.ebb_predictor_result, predictor, "prediction")
