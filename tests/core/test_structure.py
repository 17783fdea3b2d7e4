"""The core's stages have walls, and its tuned numbers are counted."""

import re
import subprocess
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

from support import ROOT

SOURCES = ROOT / "csrc/src"
FILES = sorted(SOURCES.rglob("*.[ch]"))
MOST_TUNED = 320
# Any stage may also use base, the kernels and the optional methods.
USES = {
    "base": set(),
    "model": set(),
    "guard": {"model"},
    "estimate": {"model"},
    "learn": {"model"},
    "predict": {"model", "estimate", "learn"},
    "alarm": {"model", "guard", "estimate"},
}


def code(path):
    return re.sub(r"/\*.*?\*/|//[^\n]*", "", path.read_text(), flags=re.DOTALL)


def stage(path):
    """The folder of a private file, or "top" for a loose one."""
    first, *rest = path.relative_to(SOURCES).parts
    return first if rest else "kernels" if first.startswith("kernels_") else "top"


def includes():
    """Pairs of a private file and a private header that it includes."""
    for path in FILES:
        for name in re.findall(r'#include "(.*\.h)"', code(path)):
            found = [at / name for at in (path.parent, SOURCES) if (at / name).exists()]
            if found:
                yield path, found[0].resolve()


@pytest.fixture(scope="module")
def calls(tmp_path_factory):
    """Pairs of files of which the first calls the second by name, as the compiler sees them."""
    folder = tmp_path_factory.mktemp("calls")
    flags = "-std=c11", "-O0", "-fcallgraph-info", "-DEBB_WITH_VECTOR=0", f"-I{ROOT}/csrc/include"
    subprocess.run(["gcc", *flags, "-S", *SOURCES.glob("*.c")], cwd=folder, check=True)
    text = "".join(path.read_text() for path in folder.glob("*.ci"))
    defined = re.findall(r'node: { title: "([^"]*)" label: "[^"]*\\n([^":]*):[\d:]*" }', text)
    files = {name: Path(file).resolve() for name, file in defined}
    edges = re.findall(r'edge: { sourcename: "([^"]*)" targetname: "([^"]*)"', text)
    pairs = {(files[a], files[b]) for a, b in edges if b in files}
    return {pair for pair in pairs if all(path.is_relative_to(SOURCES) for path in pair)}


def circle(pairs):
    """The first circle among these pairs of a user and what it uses, or None."""
    graph = defaultdict(set)
    for user, used in pairs:
        graph[user] |= {used} - {user}
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return " > ".join(map(str, reversed(error.args[1])))
    return None


def module(path):
    return path.relative_to(SOURCES).with_suffix("")


def test_no_files_call_each_other_in_a_circle(calls):
    assert len(calls) > 100
    assert circle((a, b) for a, b in calls if module(a) != module(b)) is None


def test_no_files_include_each_other_in_a_circle():
    assert circle(includes()) is None


def test_each_stage_uses_only_those_before_it(calls):
    shared = {SOURCES / "tuning.h", SOURCES / "mechanisms.h"}
    wrong = {
        (module(user), module(used))
        for user, used in {*calls, *includes()}
        if stage(user) in USES and used not in shared
        if stage(used) not in {stage(user), "base", "kernels", "optional", *USES[stage(user)]}
    }
    assert wrong == set()
    assert {stage(path) for path in FILES} == {*USES, "top", "kernels", "optional"}


def test_a_circle_is_noticed():
    assert circle([(1, 1), (1, 2), (2, 3), (1, 3)]) is None
    assert circle([(1, 2), (2, 3), (3, 1)])


def test_only_the_top_level_sees_the_whole_prognoser():
    whole = re.compile(r'\bebb_prognoser\b|"ebb/prognoser\.h"')
    assert [path for path in FILES if stage(path) != "top" and whole.search(code(path))] == []


def test_the_tuned_numbers_are_few_and_each_is_used():
    tuning = [path for path in FILES if path.name == "tuning.h"]
    names = re.findall(r"^#define (\w+) +\S", "".join(map(code, tuning)), re.MULTILINE)
    assert 100 < len(names) <= MOST_TUNED
    used = set(re.findall(r"\w+", " ".join(code(path) for path in FILES if path not in tuning)))
    assert [name for name in names if name not in used] == []
