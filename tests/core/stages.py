"""One stage of the core at a time. Importing this adds the headers of csrc/src to c_api's."""

import collections
import subprocess
import tempfile
from pathlib import Path

import c_api
import numpy as np
from c_api import INCLUDE, STANDARD, ffi
from pycparser import c_ast, c_generator, c_parser

from support import ROOT

Z95 = 1.6448536
SOURCES = ROOT / "csrc/src"
HEADERS = "prognoser.h base/*.h model/*.h guard/*.h estimate/*.h learn/*.h predict/*.h"
# The default model's state.
SOC, DRAIN, RESISTANCE, BIAS, FAST_A, MIDDLE_A, SLOW_A, AMBIENT, WARMING, WIRING = range(10)


def _declarations():
    paths = [path for pattern in HEADERS.split() for path in sorted(SOURCES.glob(pattern))]
    with tempfile.TemporaryDirectory() as folder:
        for name in ("stdbool", "stddef", "stdint"):
            Path(folder, f"{name}.h").touch()
        plain = [f"-D{word}(...)=" for word in ("__attribute__", "__asm__", "_Pragma")]
        command = ["cc", "-E", "-nostdinc", "-w", *plain, f"-I{folder}", INCLUDE, "-"]
        text = "".join(f'#include "{path}"\n' for path in paths)
        text = subprocess.check_output(command, input=text, text=True)
    standard = "".join(f"typedef int {name};\n" for name in STANDARD.split())
    nodes = c_parser.CParser().parse(standard + text.replace("extern const", "extern")).ext
    kept = [
        node
        for node in nodes
        if isinstance(node, c_ast.Decl | c_ast.Typedef) and node.coord.file.startswith(str(SOURCES))
    ]
    return c_generator.CGenerator().visit(c_ast.FileAST(kept))


ffi.cdef(_declarations())


_recent = collections.deque(maxlen=20_000)


def kept(owner):
    """In cffi neither a member nor a pointer keeps its struct alive, so this does for a while."""
    _recent.append(owner)
    return owner


def new(kind, /, **members):
    return kept(c_api.new(kind, **members))


def floats(values):
    return kept(ffi.new("float[]", [float(value) for value in values]))


def view(data):
    """The memory of an array or a struct of floats, to read or write."""
    pointer = ffi.addressof(data) if ffi.typeof(data).kind == "struct" else data
    return np.frombuffer(ffi.buffer(pointer), np.float32)


def array(data):
    return view(data).astype(float)


def copy(struct):
    value = struct if ffi.typeof(struct).kind == "struct" else struct[0]
    return kept(ffi.new(ffi.getctype(ffi.typeof(value), "*"), value))


def covariance(belief, count=4):
    root = np.array([array(row) for row in belief.root])[:count, :count]
    return root @ root.T


def set_covariance(belief, matrix):
    for row, values in zip(belief.root, np.linalg.cholesky(matrix), strict=False):
        row[0 : len(values)] = values.tolist()


def limit(holds, inside, outside, passes=12):
    """Where, between a value for which `holds` and one for which not, the answer changes."""
    assert holds(inside) and not holds(outside)
    for _ in range(passes):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if holds(middle) else (inside, middle)
    return (inside + outside) / 2


def rising(values):
    return bool((np.diff(values) > 0).all())


def falling(values):
    return bool((np.diff(values) < 0).all())
