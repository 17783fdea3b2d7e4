"""Runs Frama-C on the core as one file, and reads its alarms."""

import csv
import os
import re
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

from ebb_hil.amalgam.join import amalgamate
from tools.proof import hints

CALLS = Path(__file__).with_name("calls.h")
STEPS = re.findall(r"(?m)^void prove_(\w+)\(", CALLS.read_text())
_NUMBERS = re.findall(r"(?m)assigns \\result .*\s+(?:static )?float (\w+)\(", CALLS.read_text())
_FRAMA_C = ["frama-c", "-no-autoload-plugins", "-load-module=eva,inout,scope,report"]
_PARSE = [
    "-c11",
    "-machdep=gcc_x86_32",
    "-cpp-extra-args=-I. -U__GNUC__ -U__FLT_EVAL_METHOD__",
    "-kernel-warn-key=parser=inactive",
]
_ANALYSE = [
    "-warn-special-float=none",  # NaN and infinity are values that the core handles
    "-eva",
    "-eva-no-show-progress",
    "-eva-msg-key=-initial-state,-final-states",
    "-eva-no-print",
    "-eva-no-remove-redundant-alarms",
    "-eva-split-return=full",
    "-eva-widening-delay=1",
    "-eva-widening-period=1",
]


class Alarm(NamedTuple):
    function: str
    kind: str
    expression: str

    def __str__(self) -> str:
        return " | ".join(self)


def _frama_c(folder: Path, name: str, *options: str) -> str:
    path = folder / f"{name}.log"
    with path.open("w") as log:
        # It takes its folder from PWD.
        env = os.environ | {"PWD": str(folder)}
        done = subprocess.run([*_FRAMA_C, *options], cwd=folder, env=env, stdout=log, stderr=log)
    if done.returncode:
        raise RuntimeError(f"Frama-C stopped; see {path}")
    return path.read_text()


def parse(core: Path, folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    texts = amalgamate(core)
    (folder / "ebb.h").write_text(texts["ebb.h"])
    (folder / "ebb.c").write_text(hints.hinted(texts["ebb.c"]))
    shutil.copy(CALLS, folder / "calls.c")
    _frama_c(folder, "parse", *_PARSE, "calls.c", "-save=parsed")


def _plain(expression: str) -> str:
    """Without the numbers that Frama-C gives to names, which move with unrelated edits."""
    return re.sub(r"\b([a-z]\w*?)_\d+\b", r"\1", " ".join(expression.split()))


def analyse(folder: Path, step: str) -> dict[Alarm, str]:
    """Each alarm, with a line of ebb.c at which it is raised."""
    numbers = [] if step == "numbers" else ["-eva-use-spec=" + ",".join(_NUMBERS)]
    options = ["-load=parsed", f"-main=prove_{step}", *_ANALYSE, *numbers]
    log = _frama_c(folder, step, *options, "-then", f"-report-csv={step}.csv")
    if "done for function prove_" not in log or re.search("non-terminating|degenerat", log, re.I):
        raise RuntimeError(f"the analysis did not reach its end; see {folder / step}.log")
    with (folder / f"{step}.csv").open() as table:
        rows = list(csv.DictReader(table, delimiter="\t", quoting=csv.QUOTE_NONE))
    if step != "numbers" and ("check_sound", "Dead") in {
        (r["function"], r["status"]) for r in rows
    }:
        raise RuntimeError(f"no path reaches the end of the step {step}")
    return {
        Alarm(
            row["function"], row["property kind"], _plain(row["property"])
        ): f"{row['file']}:{row['line']}"
        for row in rows
        if row["status"]
        not in ("Valid", "Considered valid", "Partially proven", "Dead", "Unreachable")
    }
