"""Branch coverage of the core: its tests, run on an unoptimised gcov build."""

import json
import shutil
import sys
from collections import Counter, defaultdict
from pathlib import Path

from tools.evidence.finding import Finding
from tools.evidence.targets import BUILD, ROOT, run

FOLDER = BUILD / "coverage"
REPORT = BUILD / "untaken-branches.txt"
_TESTS = "tests/core", "tests/boards/test_wire_fuzz.py"
_FLAGS = "--coverage -O0"
_LIMIT = 0.95

Branch = tuple[str, int, str, int]  # file, line, function, and place on the line


def _run_tests() -> None:
    shutil.rmtree(FOLDER, ignore_errors=True)
    FOLDER.mkdir(parents=True)
    # The binding's own -O3 follows CFLAGS, so a wrapper has to have the last word.
    compiler = FOLDER / "gcc"
    compiler.write_text(f'#!/bin/sh\nexec gcc "$@" {_FLAGS} -fno-sanitize=all\n')
    compiler.chmod(0o755)
    python = "env", f"CC={compiler}", f"PYTHONPATH={FOLDER}/lib", sys.executable
    run(*python, "setup.py", "-q", "build", "--build-base", FOLDER, "--build-lib", FOLDER / "lib")
    run(
        *python,
        "-m",
        "pytest",
        "-q",
        "-nauto",
        "--dist=loadfile",
        f"--basetemp={FOLDER}/tests",
        *_TESTS,
    )


def branch_counts(folder: Path) -> Counter[Branch]:
    """How often each branch was taken. A header's branches count once, wherever it is included."""
    counts: Counter[Branch] = Counter()
    notes = sorted(folder.rglob("*.gcno"))
    for text in run(
        "gcov", "--branch-probabilities", "--json-format", "--stdout", *notes
    ).splitlines():
        for file in json.loads(text)["files"]:
            path = (ROOT / file["file"]).resolve()
            for line in file["lines"] if path.is_relative_to(ROOT / "csrc") else []:
                place = str(path.relative_to(ROOT)), line["line_number"], line.get("function_name")
                for index, branch in enumerate(line["branches"]):
                    counts[(*place, index)] += branch["count"]
    return counts


def check() -> list[Finding]:
    _run_tests()
    counts = branch_counts(FOLDER)
    untaken = defaultdict(list)
    for file, line, _, _ in sorted(branch for branch, count in counts.items() if not count):
        untaken[file].append(str(line))
    rows = [f"{file}: lines {' '.join(lines)}" for file, lines in untaken.items()]
    REPORT.write_text("".join(row + "\n" for row in rows))
    share = 1 - sum(map(len, untaken.values())) / len(counts)
    measured = f"{share:.1%} of {len(counts):,}"
    faults = rows if share < _LIMIT else []
    return [Finding("Branch coverage of the core", f"≥ {_LIMIT:.0%}", measured, faults)]
