"""The core's private functions and structs, for tests of one stage at a time.

The declarations are read from the headers, so nothing here repeats a layout. `core` has the
functions and enums, and `T` the numbers of tuning.h. EBB_TEST_CORE names a build to use instead.
"""

import collections
import functools
import math
import os
import re
import subprocess
import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from cffi import FFI
from pycparser import c_ast, c_generator, c_parser

from ebb import Cell
from support import ROOT

SOURCES = ROOT / "csrc/src"
INCLUDES = [f"-I{ROOT}/csrc/include", f"-I{SOURCES}"]
HEADERS = """alarm cases charge curve cutoff filter forecast gauge guard guess health history knee
lesson load model model_ecm numeric offset outlook pack predictor prognoser rollout segment start
trace use ebb/plan ebb/search"""
STANDARD = "bool size_t int8_t uint8_t int16_t uint16_t int32_t uint32_t int64_t uint64_t uintptr_t"
SOC, DRAIN, RESISTANCE, BIAS, FAST, MIDDLE, SLOW, AMBIENT, WARMING, WIRING = range(10)
Z95 = 1.6448536


def _declarations():
    with tempfile.TemporaryDirectory() as folder:
        for name in ("stdbool", "stddef", "stdint"):
            Path(folder, f"{name}.h").touch()
        text = "".join(f'#include "{name}.h"\n' for name in HEADERS.split())
        plain = [f"-D{word}(...)=" for word in ("__attribute__", "__asm__", "_Pragma")]
        options = ["-E", "-P", "-nostdinc", "-w", *plain]
        command = ["cc", *options, f"-I{folder}", *INCLUDES, "-"]
        text = subprocess.check_output(command, input=text, text=True)
    text = re.sub(r"_with_[01]+", "", text)  # the plain names of switches.c
    text = text.replace("extern const", "extern")  # or cffi wants its value
    standard = [f"typedef int {name};" for name in STANDARD.split()]
    nodes = c_parser.CParser().parse("".join(standard) + text).ext[len(standard) :]
    kept = [node for node in nodes if isinstance(node, c_ast.Decl | c_ast.Typedef)]
    return c_generator.CGenerator().visit(c_ast.FileAST(kept))


ffi = FFI()
ffi.cdef(_declarations())
_NUMBERS = re.findall(r"#define (\w+) +\(?([-\d.e]+)[fu]?\)?\n", (SOURCES / "tuning.h").read_text())
T = SimpleNamespace(**{name: float(value) for name, value in _NUMBERS})


@functools.cache
def _library(path):
    if path:
        return ffi.dlopen(path)
    with tempfile.TemporaryDirectory() as folder:
        flags = "-std=c11 -ffp-contract=off -fno-math-errno -DEBB_WITH_VECTOR=0 -shared -fPIC"
        built = f"{folder}/core.so"
        sources = sorted(SOURCES.glob("*.c"))
        subprocess.run(["cc", *flags.split(), *INCLUDES, *sources, "-o", built], check=True)
        return ffi.dlopen(built)


def _pointer(value):
    is_struct = isinstance(value, ffi.CData) and ffi.typeof(value).kind == "struct"
    return ffi.addressof(value) if is_struct else value


@functools.cache
def _symbol(path, name):
    found = getattr(_library(path), name)
    if isinstance(found, ffi.CData) and ffi.typeof(found).kind == "function":
        return lambda *values: found(*map(_pointer, values))
    return found


class _Core:
    """Its functions take a struct where they want a pointer to one."""

    def __getattr__(self, name):
        return _symbol(os.environ.get("EBB_TEST_CORE"), name)


core = _Core()
_KEPT = collections.defaultdict(lambda: collections.deque(maxlen=64))


def new(kind, /, **members):
    """A member does not keep its struct alive, so the latest of each kind are kept here."""
    _KEPT[kind].append(ffi.new(f"ebb_{kind} *", members))
    return _KEPT[kind][-1]


def floats(array):
    """A writable view of an array of floats."""
    values = np.frombuffer(ffi.buffer(array), np.float32)
    return values.reshape(len(array), -1) if len(values) != len(array) else values


def covariance(belief):
    root = floats(belief.root)[:4, :4].astype(float)
    return root @ root.T


def reading(dt_s, voltage_v, current_a, temperature_c=25.0):
    known = {} if temperature_c is None else {"temperature_c": temperature_c, "has_temperature": 1}
    return new("reading", dt_s=dt_s, voltage_v=voltage_v, current_a=current_a, **known)


def changed(name="generic-nmc", capacity_ah=3, series=1, **groups):
    """A preset with some of its `parameters`, `uncertainty` or `coverage` replaced."""
    data = Cell.load(name).resized(capacity_ah=capacity_ah, series=series).to_dict()
    return Cell(data | {group: data[group] | values for group, values in groups.items()})


USUAL = changed()


class Inside:
    """A prognoser whose members are in reach. With `soc` it starts there, at rest."""

    def __init__(self, cell=None, soc=None, temperature_c=25.0, **config):
        packed = (cell or USUAL).packed
        self.file, self.p, self.time_s = new("cell"), new("prognoser"), 0.0
        ffi.memmove(self.file, packed, len(packed))
        options = new("filter_config", **config)
        assert core.ebb_prognoser_init(self.p, self.file, options, ffi.NULL, 0) == core.EBB_OK
        self.cell, self.x = self.p.filter.cell, floats(self.p.filter.belief.mean)
        self.use, self.learned = self.p.pack.use, self.p.pack.learned
        self.counters, self.sensor = self.p.guard.counters, self.p.guard.sensor
        self.full_v = self.p.guard.rest_v[10]
        if soc is not None:
            core.ebb_prognoser_assume(self.p, soc, temperature_c)

    def __getattr__(self, name):
        return getattr(self.p, name)

    def ocv_v(self, soc):
        return core.ebb_ecm_ocv_v(self.cell, soc)

    def model_v(self, current_a, dt_s=0.0):
        """The voltage that the model gives after a step, which is not taken."""
        core.ebb_filter_try(self.filter, current_a, dt_s)
        return self.filter.block.emf_v[0] - self.filter.block.ohm[0] * current_a

    def step(self, current_a, dt_s):
        """Take the step, as a pack that is exactly the model."""
        voltage_v = self.model_v(current_a, dt_s)
        self.x[:] = floats(self.filter.block.x)[:, 0]
        return voltage_v

    def take(self, dt_s, voltage_v, current_a, temperature_c=25.0, lowest_v=math.nan):
        """True if the sample is accepted."""
        self.time_s += dt_s
        values = [round(1000 * self.time_s), voltage_v, current_a, temperature_c, lowest_v]
        return core.ebb_prognoser_feed(self.p, ffi.new("ebb_sample *", values), 1) == 1

    def track(self, *values):
        """Take a reading that no guard has seen."""
        assert core.ebb_pack_update(self.p, reading(*values), False)

    def follow(self, pack, currents_a, dt_s=1.0, off_v=0.0):
        """Take samples of another Inside, which is the pack. Their last digits flicker."""
        for current_a in currents_a:
            flicker = 1e-4 * (-1) ** self.counters.accepted
            self.take(dt_s, pack.step(current_a, dt_s) + off_v + flicker, current_a + flicker)
        return self

    def start(self, points=ffi.NULL, config=(), **load):
        predictor = new("predictor")
        core.ebb_predictor_init(predictor, new("predictor_config", **dict(config)), ffi.NULL, 0)
        assert core.ebb_predictor_start(predictor, self.p, new("load", **load), points) == 0
        return predictor

    def predict(self, **how):
        predictor = self.start(**how)
        core.ebb_predictor_advance(predictor, 2**31)
        return predictor

    @property
    def faults(self):
        counts = {name: getattr(self.counters, name) for name in dir(self.counters)}
        return {name: count for name, count in counts.items() if count and name != "accepted"}


def tracking(currents_a=(0.0,) * 15, soc=0.7, dt_s=1.0, cell=None, **config):
    """A prognoser that has followed a pack from a known charge, and that pack."""
    pack = Inside(cell, soc)
    return Inside(cell, soc, **config).follow(pack, currents_a, dt_s), pack
