"""`ebb` is in layers: no import goes upwards or in a circle, even one that only names a type."""

import ast
from graphlib import TopologicalSorter

from support import ROOT

PACKAGE = ROOT / "firmware_py" / "ebb"
LAYERS = [
    "_native errors",
    "common",
    "events",
    "table mavlink",
    "core",
    "sources remote",
    "alarms pipeline loop",
    "state outputs",
    "fleet",
    "console",
    "linux",
    "history",
    "web",
    "commands",
    "cli",
    "__init__ __main__",  # only for users to import
]
HEIGHTS = {name: height for height, names in enumerate(LAYERS) for name in names.split()}
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            for alias in node.names:
                name = f"{node.module}.{alias.name}"
                if name != "ebb.__version__":  # a constant, which the build reads there too
                    yield name if name in MODULES else node.module


GRAPH = {
    name: {other for other in imports_of(path) if other.split(".")[0] in ("ebb", "ebb_hil")}
    for name, path in MODULES.items()
}


def height(module):
    package, part, *_ = [*module.split("."), "__init__"]
    return HEIGHTS[part] if package == "ebb" else len(LAYERS)


def test_no_import_goes_upwards():
    assert "ebb.pipeline" in GRAPH["ebb.loop.scheduler"]
    upward = [(a, b) for a, others in GRAPH.items() for b in others if height(b) > height(a)]
    assert not upward


def test_no_imports_form_a_circle():
    assert set(TopologicalSorter(GRAPH).static_order()) >= set(MODULES)  # or CycleError names it
