"""Every small change that could be made to the default path."""

import os
import re
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

# Not on the path from a sample to a prediction.
_ELSEWHERE = ("optional_", "kernels_wide", "layout", "switches", "wire")
_CHANGED = re.compile(r"csrc/src/(?!.*optional)(.*\.c|.*kernels/(?!lanes)\w+\.h)")
_DEFAULT = ["-Icsrc/include", "-DEBB_WITH_ALL=0", "-DEBB_WITH_VECTOR=0"]
# Swapping < for <= is left out: between floats it almost never makes another program.
_SWAPS = {
    " < ": " >= ",
    " <= ": " > ",
    " > ": " <= ",
    " >= ": " < ",
    " == ": " != ",
    " != ": " == ",
    " && ": " || ",
    " || ": " && ",
    " + ": " - ",
    " - ": " + ",
    " * ": " / ",
    " / ": " * ",
    " += ": " -= ",
    " -= ": " += ",
    "v_min(": "v_max(",
    "v_max(": "v_min(",
    "ebb_min(": "ebb_max(",
    "ebb_max(": "ebb_min(",
    "ebb_positive(": "(",
    "v_abs(": "(",
    "return true;": "return false;",
    "return false;": "return true;",
}
_SWAP = re.compile("|".join(map(re.escape, _SWAPS)))
_CONDITION = re.compile(r"\bif \((.*)\) \{$")
_STATEMENT = re.compile(r"^ +((?:[\w>.*\[\]-]+ [-+*|&]?= .*|\w+\(.*\));)$")
_COMMENT = re.compile(r"/\*.*?\*/|//[^\n]*", re.DOTALL)


@dataclass(frozen=True)
class Change:
    path: str
    line: int
    before: str
    after: str

    def applied(self, text: str) -> str:
        lines = text.split("\n")
        lines[self.line - 1] = self.after
        return "\n".join(lines)

    def __str__(self) -> str:
        return f"{self.path}:{self.line}\n  - {self.before.strip()}\n  + {self.after.strip()}"


def _compiled_lines(tree: Path) -> set[tuple[str, int]]:
    """The lines that the preprocessor keeps in a default build, of sources and kernels."""
    sources = [
        f"csrc/src/{path.name}"
        for path in tree.glob("csrc/src/*.c")
        if not path.name.startswith(_ELSEWHERE)
    ]
    output = subprocess.check_output(["cc", "-E", *_DEFAULT, *sources], cwd=tree, text=True)
    kept, path, number = set(), "", 0
    for line in output.split("\n"):
        if marker := re.match(r'# (\d+) "(.*)"', line):
            number, path = int(marker[1]), os.path.normpath(marker[2])
            continue
        if line.strip() and _CHANGED.fullmatch(path):
            kept.add((path, number))
        number += 1
    return kept


def variants(code: str) -> Iterator[str]:
    """A line with an operator swapped, a branch never taken, or its statement dropped."""
    for found in _SWAP.finditer(code):
        yield code[: found.start()] + _SWAPS[found[0]] + code[found.end() :]
    if found_if := _CONDITION.search(code):
        yield code[: found_if.start(1)] + "0" + code[found_if.end(1) :]
    if statement := _STATEMENT.match(code):
        yield code[: statement.start(1)] + ";"


def all_changes(tree: Path) -> list[Change]:
    kept = sorted(_compiled_lines(tree))
    code = {
        path: _COMMENT.sub(
            lambda comment: "\n" * comment[0].count("\n"), (tree / path).read_text()
        ).split("\n")
        for path in {path for path, _ in kept}
    }
    return [
        Change(path, number, line, after)
        for path, number in kept
        for line in [code[path][number - 1].rstrip()]
        if "_Static_assert" not in line
        for after in variants(line)
    ]
