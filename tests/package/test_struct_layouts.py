"""Python lays out every struct as the C headers do: each member's place, size and type."""

import struct
import subprocess

import numpy as np
import pytest

from ebb import Cell
from ebb.core import layout
from ebb.core.cell import cell_members, presets
from ebb.core.fields import option_members
from ebb.core.filters import FILTER_OPTIONS
from ebb.core.intervals import INTERVAL_OPTIONS
from ebb.core.load import LOAD_FIELDS
from ebb.core.models import MODEL_NAMES
from ebb.core.predictors import PREDICTOR_OPTIONS
from ebb.core.results import STATUSES
from ebb_hil.logs.log import SAMPLE
from support import ROOT

TYPES = {"f": "float", "B": "uint8_t", "I": "uint32_t", "q": "int64_t"}
NESTED = {"score.errors": "[0][0].cycles"}  # which Python reads as one flat array
STRUCTS = [value for value in vars(layout).values() if isinstance(value, layout.Struct)]
OPTIONS = {
    "ebb_filter_config": FILTER_OPTIONS,
    "ebb_predictor_config": PREDICTOR_OPTIONS,
    "ebb_interval_config": INTERVAL_OPTIONS,
}


def claims(c_name, members, whole=True):
    """What C must agree to, for (name, struct code) packed one after another."""
    offset = 0
    for name, code in members:
        member, size = f"(({c_name} *)0)->{name}", struct.calcsize("<" + code)
        yield f"offsetof({c_name}, {name}) == {offset}"
        yield f"sizeof({member}) == {size}"
        first = NESTED.get(name, "[0]" * (len(code) > 1))
        yield f"_Generic({member}{first}, {TYPES[code[-1]]}: 1, default: 0)"
        offset += size
    yield f"sizeof({c_name}) {'==' if whole else '>='} {offset}"


def refused(claims):
    """What the compiler says against `claims`."""
    headers = sorted((ROOT / "csrc/include/ebb").glob("*.h"))
    probe = "#include <stddef.h>\n" + "".join(f'#include "ebb/{h.name}"\n' for h in headers)
    probe += "".join(f'_Static_assert({claim}, "{claim}");\n' for claim in claims)
    words = ["cc", "-std=c11", "-fsyntax-only", f"-I{ROOT}/csrc/include", "-x", "c", "-"]
    return subprocess.run(words, input=probe, capture_output=True, text=True).stderr


@pytest.mark.parametrize("shape", STRUCTS, ids=lambda shape: shape.c_name)
def test_fixed_structs(shape):
    words = [word.partition(":") for word in shape.members.split()]
    members = [(name, code or "f") for name, _, code in words]
    assert shape.format == "<" + "".join(code for _, code in members)
    assert not refused(claims(shape.c_name, members))


@pytest.mark.parametrize("c_name", OPTIONS)
def test_options(c_name):
    assert not refused(claims(c_name, [m[:2] for m in option_members(OPTIONS[c_name], {})]))


def test_the_load():
    assert not refused(claims("ebb_load", [(field.name, field.code) for field in LOAD_FIELDS]))


@pytest.mark.parametrize("model", MODEL_NAMES)
def test_the_cell(model):
    cells = map(Cell.load, [*presets(), *(ROOT / "tests/core/cells").glob("*.json")])
    members = cell_members(next(cell for cell in cells if cell.model == model).to_dict())
    assert not refused(claims("ebb_cell", [m[:2] for m in members], whole=False))


def test_statuses_are_numbered_alike():
    assert not refused(f"EBB_STATUS_{name.upper()} == {n}" for n, name in enumerate(STATUSES))


def test_the_bench_packs_samples_alike():
    packed = np.array([(7, (1, 2, 3, 4))], SAMPLE).tobytes()
    assert struct.unpack(layout.SAMPLE.format, packed) == (7, 1, 2, 3, 4)


@pytest.mark.parametrize(
    "members",
    [[("weight", "f"), ("rul_s", "f")], [("rul_s", "f"), ("weight", "I")], [("rul_s", "f")]],
    ids=["order", "type", "size"],
)
def test_the_probe_finds_a_wrong_layout(members):
    assert "static assertion failed" in refused(claims("ebb_outcome", members))
