"""Score every method on the measured suite, with what it costs: the tables of docs/methods.md.

python -m benchmarks.methods FOLDER [--write docs/methods.md]
"""

import argparse
import os
import platform
import shutil
import subprocess
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from ebb._native import lib
from papers.tables import markdown

from benchmarks.suite import COLUMNS, EVERY_S, Case, judge, read_suite
from ebb import Cell, Load, Prognoser
from ebb.core.fields import option_members, pack
from ebb.core.filters import FILTER_OPTIONS
from ebb.core.predictors import PREDICTOR_OPTIONS
from ebb_hil.logs.log import SAMPLE
from ebb_hil.metrics import Array

ROOT = Path(__file__).resolve().parents[1]
BEGIN, END = "<!-- `make methods` writes from here -->", "<!-- to here -->"
SCORES = {
    "error": "Error %",
    "covered": "Covered %",
    "late": "Late %",
    "interval": "Interval score",
}


@dataclass(frozen=True)
class Method:
    """One change to the default. `loads` stand for the planned and the learned load, if run."""

    when: str
    switches: str = ""
    options: dict[str, Any] = field(default_factory=dict)
    model: str = "ecm"
    loads: tuple[str | None, str] = ("plan", "learned")

    def __str__(self) -> str:
        flags = [f"fit --model {self.model}"] * (self.model != "ecm")
        flags += [f"--{name}" + f" {v}" * (v is not True) for name, v in self.options.items()]
        flags += [f"--load {self.loads[1]}"] * (self.loads[1] != "learned")
        return f"`{' '.join(flags)}`" if flags else "default"


_UNPLANNED = (None, "learned")  # a mixture is refitted at every row of a plan: seconds each
METHODS = (
    Method("First choice, and the only one for the smallest boards"),
    Method("The cell has hysteresis", "ESC", model="esc"),
    Method("Only one discharge curve is known", "ACUNA", model="acuna"),
    Method("One steady current, at one temperature", "SAHA", model="saha"),
    Method("The charge may have several likely values", "PF", {"filter": "pf"}),
    Method("The voltage noise is unknown", "CKF", {"filter": "ckf"}),
    Method("To compare with a BMS that has a dual EKF", "DEKF", {"filter": "dekf"}),
    Method("To study parameter adaptation: type A", "ADAPTATION", {"filter": "sir"}),
    Method("Type B", "ADAPTATION", {"filter": "sir", "adaptation": "variance"}),
    Method("Type C", "ADAPTATION", {"filter": "sir", "adaptation": "directed"}),
    Method("The starting charge is far off", "ADAPTATION", {"feedback": 10}),
    Method("Random loads; a check on the others", "SAMPLING", {"predictor": "monte-carlo"}),
    Method("Best and worst case, cheaply", "SAMPLING", {"predictor": "unscented"}),
    Method("A few possible loads, or a wide range", "SAMPLING", {"predictor": "exhaustive"}),
    Method(
        "A Markov load without random numbers",
        "MIXTURE",
        {"predictor": "mixture"},
        loads=_UNPLANNED,
    ),
    Method(
        "Only to compare with its paper",
        "MIXTURE",
        {"predictor": "mixture", "published": True},
        loads=_UNPLANNED,
    ),
    Method(
        "The load has two levels, such as a radio's",
        "SAMPLING MARKOV",
        {"predictor": "monte-carlo"},
        loads=(None, "markov"),
    ),
    Method(
        "Only to compare with its paper",
        "SAMPLING MARKOV",
        {"predictor": "monte-carlo"},
        loads=(None, "markov:extremes"),
    ),
    Method(
        "To see how far the estimate wanders; never for a reserve", "CONFORMAL", {"interval": "kde"}
    ),
    Method("Likewise, for an estimate that drifts", "CONFORMAL", {"interval": "kde-local"}),
)

_groups = cache(read_suite)


def fit(folder: Path, model: str, name: str) -> Cell:
    group = _groups(folder)[name]
    cell: Cell = import_module(f"ebb_hil.fitting.{model}").fit(group.train, group.cutoff_v, 1)
    return cell


def run_case(method: Method, cell: Cell, case: Case, load: str | None) -> Array:
    """The figures of COLUMNS, then the seconds for an update and for a prediction."""
    if load is None:
        return np.full(len(COLUMNS) + 2, np.nan)
    prognoser = Prognoser(cell, case.plan if load == "plan" else Load.parse(load), **method.options)
    period_s = float(np.median(np.diff(case.log.time_s)))
    rows = []
    for samples in case.stretches:
        # A kde interval is made from the predictions in between, too.
        size = SAMPLE.itemsize * max(round(EVERY_S / period_s), 1)
        cuts = range(len(samples) - size, 0, -size)[::-1] if "interval" in method.options else ()
        fed = 0
        for cut in cuts:
            prognoser.feed_packed(samples[fed:cut])
            prognoser.predict()
            fed = cut
        started_s = time.process_time()
        prognoser.feed_packed(samples[fed:])
        fed_s = time.process_time()
        prediction = prognoser.predict()
        spent_s = time.process_time() - fed_s
        update_s = (fed_s - started_s) * SAMPLE.itemsize / max(len(samples) - fed, SAMPLE.itemsize)
        rows.append([*judge(prediction, case.end_s), update_s, spent_s])
    return np.asarray(np.mean(rows, axis=0))


def run_group(folder: Path, method: Method, name: str, cell: Cell) -> Array:
    cases = _groups(folder)[name].cases
    runs = [[run_case(method, cell, case, load) for load in method.loads] for case in cases]
    return np.asarray(np.mean(runs, axis=0))


def workspace_bytes(options: dict[str, Any]) -> int:
    size: int = lib.ebb_prognoser_workspace(pack(option_members(FILTER_OPTIONS, options)))
    size += lib.ebb_predictor_workspace(pack(option_members(PREDICTOR_OPTIONS, options)))
    return size


def firmware_bytes(switches: str) -> Array:
    """Flash and static RAM of the Cortex-M4 firmware with these switches; NaN without gcc."""
    if not shutil.which("arm-none-eabi-gcc"):
        return np.full(2, np.nan)
    flags = " ".join(f"-DEBB_WITH_{name}=1" for name in switches.split())
    with tempfile.TemporaryDirectory() as folder:
        image = f"{folder}/firmware.elf"
        make = ["make", "-f", "boards/firmware/firmware.mk", f"FIRMWARE={image}", "DEBUG="]
        subprocess.run(
            [*make, f"EXTRA_CFLAGS={flags}"], cwd=ROOT, check=True, stdout=subprocess.DEVNULL
        )
        sizes = subprocess.check_output(["arm-none-eabi-size", image], text=True)
    text, data, zeros = map(int, sizes.splitlines()[1].split()[:3])
    return np.array([text + data, data + zeros], float)


def _figure(value: float, places: int = 1) -> str:
    return "-" if np.isnan(value) else f"{value:,.{places}f}"


def tables(scores: list[Array], sizes: dict[str, Array]) -> str:
    rows = []
    for method, score in zip(METHODS, scores, strict=True):
        flash, ram = sizes[method.switches] - sizes[""]
        row = [str(method), method.when]
        for column in SCORES:
            row.append(" / ".join(map(_figure, score[:, COLUMNS.index(column)])))
        row += [_figure(1e6 * score[1, -2]), _figure(1e3 * score[1, -1], 2)]
        row += [_figure(flash / 1024), _figure((ram + workspace_bytes(method.options)) / 1024)]
        rows.append([*row, " ".join(f"`{name}`" for name in method.switches.split())])
    costs = "Update, µs", "Prediction, ms", "Flash, +KiB", "RAM, +KiB", "`EBB_WITH_`"
    table = markdown(["Method", "Choose it when", *SCORES.values(), *costs], rows, left=2)
    return f"{table}\n\nTimes are for calls from Python, on one {platform.machine()} core."


def measure(folder: Path) -> str:
    names = list(_groups(folder))
    with ProcessPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
        models = dict.fromkeys(method.model for method in METHODS)
        fits = {(m, name): pool.submit(fit, folder, m, name) for m in models for name in names}
        runs = [
            [
                pool.submit(run_group, folder, m, name, fits[m.model, name].result())
                for name in names
            ]
            for m in METHODS
        ]
        switches = list(dict.fromkeys(method.switches for method in METHODS))
        sizes = dict(zip(switches, pool.map(firmware_bytes, switches), strict=True))
        return tables([np.mean([run.result() for run in row], axis=0) for row in runs], sizes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--write", type=Path, metavar="PAGE", help="replace this page's table")
    args = parser.parse_args()
    if not (args.folder / "suite.json").is_file():
        parser.error(f"{args.folder} holds no suite.json")
    text = measure(args.folder)
    print(text)
    if args.write:
        page = args.write.read_text(encoding="utf-8")
        before, after = page[: page.index(BEGIN)], page[page.index(END) :]
        args.write.write_text(f"{before}{BEGIN}\n\n{text}\n\n{after}", encoding="utf-8")


if __name__ == "__main__":
    main()
