"""Writes out the core's includes, under a preamble that stands in for its compiler flags."""

import re
from pathlib import Path

from ebb import __version__
from ebb_hil.amalgam.tree import INCLUDE, Tree

MARK = "Written by `ebb amalgamate`"
_BANNER = (
    f"/* Ebb {__version__}, a battery prognoser. {MARK}.\n * SPDX-License-Identifier: MIT */\n"
)
_HEADER = """\
#ifndef EBB_H
#define EBB_H

/* Where a build takes no flags, set the switches of features.h here. */
#ifndef EBB_WITH_ALL
#define EBB_WITH_ALL {with_all}
#endif

#if defined(EBB_WITH_VECTOR) && EBB_WITH_VECTOR
#error "the vector kernels need a file of their own: build Ebb from csrc"
#endif
#undef EBB_WITH_VECTOR
#define EBB_WITH_VECTOR 0
"""
_SOURCE = """\
#ifdef __cplusplus
#error "compile ebb.c as C; C++ includes only ebb.h"
#endif

/* A fused multiply-add rounds once where Ebb rounds twice, and would change the bits. */
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC optimize("fp-contract=off")
#else
#pragma STDC FP_CONTRACT OFF
#endif

#if defined(__FLT_EVAL_METHOD__) && (__FLT_EVAL_METHOD__ == 1 || __FLT_EVAL_METHOD__ == 2)
#error "Ebb needs floats of single precision: on 32-bit x86, add -msse2 -mfpmath=sse"
#endif
_Static_assert(sizeof(int) >= 4, "Ebb needs a 32-bit processor");

/* What a header offers is unused where a switch is off, and a variable may now share the name of
 * another file's function. */
#ifdef __GNUC__
#pragma GCC diagnostic ignored "-Wunused-function"
#pragma GCC diagnostic ignored "-Wunused-const-variable"
#pragma GCC diagnostic ignored "-Wshadow"
#endif

#include "ebb.h"

/* The compiler's own square root would call libm to set errno. */
#if defined(__GNUC__) && (defined(__SSE_MATH__) || defined(__ARM_FP))
static inline float ebb_hardware_sqrt(float value) {
#if defined(__SSE_MATH__)
    typedef float four __attribute__((vector_size(16)));
    value = __builtin_ia32_sqrtss((four){value})[0];
#elif defined(__aarch64__)
    __asm__("fsqrt %s0, %s0" : "+w"(value));
#else
    __asm__("vsqrt.f32 %0, %0" : "+t"(value));
#endif
    return value;
}
#endif
"""
_CONDITIONAL = re.compile(r"\s*#\s*(if|el|endif)")
_GUARD = re.compile(r"(?:\s|/\*(?:[^*]|\*(?!/))*\*/)*#ifndef (\w+)\n#define \1\n")

Branches = tuple[object, ...]


class _Writer:
    def __init__(self, tree: Tree) -> None:
        self._tree = tree
        self._written: dict[Path, list[Branches]] = {}

    def lines(self, path: Path, branches: Branches = ()) -> list[str]:
        """A guarded header is left out where an earlier copy is sure to have been compiled: not if
        that lay in a branch of an #if which has since ended."""
        earlier = self._written.setdefault(path, [])
        if any(branches[: len(place)] == place for place in earlier):
            return []
        text = self._tree.text(path).replace("__builtin_sqrtf", "ebb_hardware_sqrt")
        is_guarded = bool(_GUARD.match(text))
        if is_guarded:
            earlier.append(branches)
        lines = ["", f"/* ---- {path.relative_to(self._tree.root).as_posix()} ---- */"]
        opened: list[object] = []
        for line in text.splitlines():
            if conditional := _CONDITIONAL.match(line):
                opened = opened if conditional[1] == "if" else opened[:-1]
                opened += [] if conditional[1] == "endif" else [object()]
            if include := INCLUDE.match(line):
                within = branches + tuple(opened[is_guarded:])
                lines += self.lines(self._tree.find(include[1], path), within)
            else:
                lines.append(line)
        return lines


def amalgamate(root: Path, with_all: bool = False) -> dict[str, str]:
    """The texts of ebb.h and ebb.c, by name, for the core in `root`."""
    tree = Tree(root)
    writer = _Writer(tree)
    header = [_BANNER + _HEADER.format(with_all=int(with_all))]
    for path in tree.public:
        header += writer.lines(path)
    source = [_BANNER + _SOURCE]
    for unit in sorted(tree.units, key=tree.undefines_others):
        source += writer.lines(unit) + [f"#undef {name}" for name in tree.own_macros(unit)]
    return {"ebb.h": "\n".join([*header, "", "#endif", ""]), "ebb.c": "\n".join([*source, ""])}
