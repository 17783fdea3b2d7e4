"""Write a cell as a header for C or C++, for firmware that links the core.

The header defines one constant ebb_cell, with exactly the bits that `ebb run` would use.

example:
  ebb export --cell generic-nmc --series 4 --capacity 5 --output cell.h
"""

import argparse
import itertools
import re
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ebb import Cell, EbbError, __version__
from ebb.commands.options import add_cell_options, cell_from
from ebb.commands.targets import C_HEADER, check_target
from ebb.core.cell import cell_members
from ebb_hil.commands.c_names import objection

_HEADER = """\
/* {comment} */
#ifndef {guard}
#define {guard}

#include <stddef.h>

/* The core is either the tree of csrc or the ebb.h of `ebb amalgamate`. */
#ifdef __has_include
#if !__has_include("ebb/cell.h")
#include "ebb.h"
#endif
#endif
#ifndef EBB_CELL_H
#include "ebb/cell.h"
#endif

#if defined({switch}) && !{switch}
#error "this cell needs a core built with {switch}=1"
#endif

#ifdef __cplusplus
static_assert
#else
_Static_assert
#endif
    (offsetof(ebb_cell, {last}) == {last_offset},
     "ebb_cell has changed: export this cell again");

static const ebb_cell {name} = {{
{members}}};

#endif
"""


def _literal(code: str, value: float) -> str:
    """numpy prints the shortest decimal that a compiler rounds back to the same binary32."""
    return f"{np.float32(value)!s}f" if code == "f" else f"{value}u"


def _initializers(members: list[tuple[list[str], str]], indent: str = "    ") -> Iterator[str]:
    """Lines for members that are given as paths and literals.

    The braces nest, and only members are named, since C++ has neither `.a.b =` nor `[0] =`.
    """
    for step, group in itertools.groupby(members, lambda member: member[0][0]):
        inner = [(path[1:], literal) for path, literal in group]
        start = indent if step.isdecimal() else f"{indent}.{step} = "
        path, literal = inner[0]
        if not path:
            yield f"{start}{literal},\n"
        elif len(path) == 1 and path[0].isdecimal():
            yield f"{start}{{{', '.join(literal for _, literal in inner)}}},\n"
        else:
            yield from (f"{start}{{\n", *_initializers(inner, indent + "    "), f"{indent}}},\n")


def _comment(*paragraphs: str) -> str:
    """Text from a cell file must stay inside the comment, whatever it holds."""
    plain = [re.sub(r"[^ -~]|[*?\\]", " ", text) for text in paragraphs]
    return "\n * ".join(line for text in plain for line in textwrap.wrap(text, 94))


def c_header(cell: Cell, name: str = "cell") -> str:
    if kind := objection(name):
        raise EbbError(f"--name {name!r} is {kind}; choose a free one, such as main_pack")
    data = cell.to_dict()
    members = cell_members(data)
    paths = [(re.findall(r"\w+", place), _literal(code, value)) for place, code, value in members]
    summary = (
        f"{cell.series}S{cell.parallel}P, {cell.capacity_ah:g} Ah, cut-off {cell.cutoff_v:g} V, "
        f"model {cell.model}. Written by `ebb export` for Ebb {__version__}."
    )
    return _HEADER.format(
        comment=_comment(cell.name, data.get("credit", ""), summary),
        guard=f"EBB_EXPORTED_{name}_H",
        switch=f"EBB_WITH_{cell.model.upper()}",
        last=members[-1][0],
        last_offset=len(cell.packed) - 4,
        name=name,
        members="".join(_initializers(paths)),
    )


def configure(parser: argparse.ArgumentParser) -> None:
    add_cell_options(parser)
    parser.add_argument("--name", default="cell", help="the C variable's name (default: cell)")
    parser.add_argument("--output", metavar="FILE", help="the header (default: standard output)")


def run(args: argparse.Namespace) -> int:
    header = c_header(cell_from(args), args.name)
    if args.output is None:
        sys.stdout.write(header)
        return 0
    check_target("--output", args.output, C_HEADER)
    Path(args.output).write_text(header, encoding="ascii")
    return 0
