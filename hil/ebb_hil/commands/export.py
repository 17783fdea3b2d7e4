"""Write a cell as a header for C or C++, for firmware that links the core.

The header defines one constant ebb_cell, with exactly the bits that `ebb run` would use. With
--state it is a typical pack as that state has learned it, and all else that was learned follows.

examples:
  ebb export --state quad.json --output cell.h
  ebb export --cell generic-nmc --series 4 --capacity 5 --output cell.h
"""

import argparse
import itertools
import re
import struct
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ebb import Cell, EbbError, Prognoser, __version__
from ebb.commands.options import add_cell_options, cell_from
from ebb.commands.stored import read_state
from ebb.commands.targets import C_HEADER, check_target
from ebb.core.cell import cell_members
from ebb.core.layout import MEMORY
from ebb.state.reading import State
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

{definitions}
#endif
"""
_LEARNED = """
#ifndef EBB_LEARNED_H
#include "ebb/learned.h"
#endif

/* To go on from all that was learned, and not only from a typical pack, initialise with
 * {name}_base. Then, if the firmware has stored nothing of its own yet, call
 * ebb_prognoser_restore_learned(&prognoser, &{name}_learned.learned,
 *                               sizeof {name}_learned.words). */
{base}
static const union {{
    uint32_t words[{count}];
    ebb_learned learned;
}} {name}_learned = {{{{
{words}}}}};
"""
_PACKS = """
/* Each named pack's health, for ebb_prognoser_restore and ebb_prognoser_know_pack. */
static const struct {{
    const char *name;
    ebb_memory memory;
}} {name}_packs[] = {{
{rows}}};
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


def _definition(cell: Cell, name: str) -> str:
    members = cell_members(cell.to_dict())
    paths = [(re.findall(r"\w+", place), _literal(code, value)) for place, code, value in members]
    return f"static const ebb_cell {name} = {{\n{''.join(_initializers(paths))}}};\n"


def _learning(state: State, name: str) -> str:
    """The charge and health of the pack that was last used are left out."""
    prognoser = state.prognoser
    prognoser.reset()
    stored, base = prognoser.save_learned(), _definition(prognoser.cell, f"{name}_base")
    words = " ".join(f"0x{w:08x}u," for (w,) in struct.iter_unpack("<I", stored))
    lines = textwrap.indent(textwrap.fill(words, 96), "    ") + "\n"
    text = _LEARNED.format(name=name, base=base, words=lines, count=len(stored) // 4)
    rows = ""
    for pack, memory in sorted(state.memories.items()):
        values = ", ".join(_literal("f", memory[key]) for key in MEMORY.members.split())
        rows += f'    {{"{pack}", {{{values}}}}},\n'
    return text + _PACKS.format(name=name, rows=rows) * bool(rows)


def c_header(cell: Cell, name: str = "cell", state: State | None = None) -> str:
    if kind := objection(name):
        raise EbbError(f"--name {name!r} is {kind}; choose a free one, such as main_pack")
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
        definitions=_definition(cell, name) + (_learning(state, name) if state else ""),
    )


def configure(parser: argparse.ArgumentParser) -> None:
    add_cell_options(parser)
    parser.add_argument("--state", metavar="FILE", help="carry what this state has learned")
    parser.add_argument("--name", default="cell", help="the C variable's name (default: cell)")
    parser.add_argument("--output", metavar="FILE", help="the header (default: standard output)")


def run(args: argparse.Namespace) -> int:
    if args.state is None:
        header = c_header(cell_from(args), args.name)
    else:
        state = read_state(args.state, Prognoser(cell_from(args)))
        if not state.prognoser.learned()["uses"]:
            raise EbbError(f"{args.state} has learned nothing yet")
        header = c_header(state.prognoser.learned_cell(), args.name, state)
    if args.output is None:
        sys.stdout.write(header)
        return 0
    check_target("--output", args.output, C_HEADER)
    Path(args.output).write_text(header, encoding="ascii")
    return 0
