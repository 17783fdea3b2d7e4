"""Builds filter_probe.c once, and calls it with numpy arrays."""

import ctypes
import functools
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from support import ROOT

FUNCTIONS = ("exp", "exp2", "log", "approach", "soft_sqrt", "normal_cdf")
FLAGS = "-std=c11 -O1 -ffp-contract=off -fno-math-errno -shared -fPIC"
FEATURES = "-DEBB_WITH_ALL=0 -DEBB_WITH_DAIGLE=1 -DEBB_WITH_PF=1"


@functools.cache
def library():
    sources = sorted({*ROOT.glob("csrc/src/*.c")} - {ROOT / "csrc/src/optional_filters.c"})
    includes = [f"-I{ROOT}/csrc/{folder}" for folder in ("include", "src")]
    with tempfile.TemporaryDirectory() as folder:
        built, probe = Path(folder, "probe.so"), Path(__file__).with_suffix(".c")
        options = [*FLAGS.split(), *FEATURES.split(), *includes]
        subprocess.run(["cc", *options, probe, *sources, "-o", built], check=True)
        return ctypes.CDLL(str(built))


def singles(values):
    return np.array(values, np.float32, order="C")


def call(name, *arguments):
    def converted(value):
        if isinstance(value, np.ndarray):
            return value.ctypes
        return ctypes.c_float(value) if isinstance(value, float) else value

    return getattr(library(), "probe_" + name)(*map(converted, arguments))


def apply(function, values):
    out = np.empty(len(values), np.float32)
    call("map", FUNCTIONS.index(function), singles(values), out, len(values))
    return out


def draw(seed, stream, count):
    """Uniform and normal numbers from consecutive keys."""
    uniform, normal = np.empty((2, count), np.float32)
    call("draw", seed, stream, uniform, normal, count)
    return uniform.astype(float), normal.astype(float)


def resample(weights, start):
    parents = singles(weights)
    call("resample", parents, len(parents), float(start))
    return parents.astype(int)


class Filter:
    """The probe's one filter: making another replaces it."""

    def __init__(self, cell, mean, covariance, particles=0, seed=0):
        root = singles(np.linalg.cholesky(covariance))
        self.n = call("open", cell.packed, len(cell.packed), particles, seed, singles(mean), root)
        assert self.n == len(mean)

    def update(self, rows, process_sd, sd_v, kappa=-1):
        """Take rows of (dt_s, voltage_v, current_a); return the mean and the covariance's root."""
        call("update", singles(rows), len(rows), singles(process_sd), float(sd_v), float(kappa))
        mean, root = np.empty(self.n, np.float32), np.empty((self.n, self.n), np.float32)
        call("belief", mean, root)
        return mean.astype(float), root.astype(float)
