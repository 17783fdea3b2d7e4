"""Write a cell as a C header, for firmware that links the core.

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
from ebb.core.cell import cell_members

_KEYWORDS = """auto bool break case char const continue default do double else enum extern false
float for goto if inline int long main register restrict return short signed sizeof static struct
switch true typedef union unsigned void volatile while"""

_HEADER = """\
/* {comment} */
#ifndef {guard}
#define {guard}

#include <stddef.h>

#include "ebb/cell.h"

#if defined({switch}) && !{switch}
#error "this cell needs a core built with {switch}=1"
#endif

_Static_assert(offsetof(ebb_cell, {last}) == {last_offset},
               "ebb_cell has changed: export this cell again");

static const ebb_cell {name} = {{
{members}}};

#endif
"""


def _literal(code: str, value: float) -> str:
    """numpy prints the shortest decimal that a compiler rounds back to the same binary32."""
    return f"{np.float32(value)!s}f" if code == "f" else f"{value}u"


def _initializers(members: list[tuple[str, str, float]]) -> Iterator[str]:
    """One line for each member, or for each row of a table."""
    for row, group in itertools.groupby(members, lambda m: re.sub(r"(?<=\])\[\d+\]$", "", m[0])):
        columns = list(group)
        values = ", ".join(_literal(code, value) for _, code, value in columns)
        yield f"    .{row} = {values if row == columns[0][0] else '{' + values + '}'},\n"


def _comment(*paragraphs: str) -> str:
    """Text from a cell file must stay inside the comment, whatever it holds."""
    plain = [re.sub(r"[^ -~]|[*?\\]", " ", text) for text in paragraphs]
    return "\n * ".join(line for text in plain for line in textwrap.wrap(text, 94))


def c_header(cell: Cell, name: str = "cell") -> str:
    reserved = name in _KEYWORDS.split() or name.lower().startswith("ebb_")
    if reserved or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
        raise EbbError(f"--name must be a free C identifier such as main_pack, not {name!r}")
    data = cell.to_dict()
    members = cell_members(data)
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
        members="".join(_initializers(members)),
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
    output = Path(args.output)
    if output.exists() and Path(args.cell).exists() and output.samefile(args.cell):
        raise EbbError(f"--output would overwrite the cell file {args.cell}")
    output.write_text(header, encoding="ascii")
    return 0
