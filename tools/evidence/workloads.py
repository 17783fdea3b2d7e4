"""What the checks run: every method in the registries, and measured and generated discharges."""

import itertools
import json
import random
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from ebb import Cell, EbbError, Load, Prognoser
from ebb.core import binding
from ebb.core.cell import presets
from ebb.core.filters import FILTER_OPTIONS, FILTERS
from ebb.core.intervals import INTERVAL_OPTIONS
from ebb.core.job import Job
from ebb.core.load import LOADS
from ebb.core.models import MODEL_NAMES
from ebb.core.predictors import PREDICTOR_OPTIONS, PREDICTORS
from ebb_hil import plant
from ebb_hil.logs import read_log
from tools.evidence.targets import ROOT

MEASURED = ROOT.parent / "shared" / "data" / "discharges"
SAMPLE = struct.Struct("<qffff")
NAN = float("nan")

# Emulation is slow, so methods with a size run small. None is a multiple of the vector width.
_SMALL = {
    "particles": 37,
    "horizon_s": 6000,
    "samples": 21,
    "load_samples": 5,
    "components": 2,
    "rotations": 1,
}
# Numbers that switch code on. Each is tried with the first method that takes it.
_SETTINGS = {
    "feedback": 30,
    "step_s": 20,
    "min_soc": 0.3,
    "hazard_width": 0.3,
    "max_temperature_c": 29,
    "noise_samples": 2,
    "kappa": -1,
    "stretch": 1.5,
}
_SIZES = {
    "monte-carlo": ["samples"],
    "exhaustive": ["load_samples"],
    "mixture": ["components", "rotations", "horizon_s"],
}


@dataclass
class Case:
    """One choice of methods."""

    cell: Cell
    options: dict[str, Any] = field(default_factory=dict)
    load_kinds: tuple[str, ...] = ("learned",)

    def __str__(self) -> str:
        chosen = "".join(f", {k}={v}" for k, v in self.options.items() if k not in _SMALL)
        return f"model={self.cell.model}{chosen}"

    def loads(self) -> list[Load]:
        return [load for load in example_loads(self.cell) if load.kind in self.load_kinds]


@dataclass
class Run:
    """A discharge, as packed samples, and a cell for it."""

    name: str
    cell: Cell
    samples: bytes

    def pieces(self, count: int) -> Iterator[bytes]:
        size = max(len(self.samples) // SAMPLE.size // count, 1) * SAMPLE.size
        return (self.samples[at : at + size] for at in range(0, len(self.samples), size))


def exact(results: object) -> str:
    """Results as text with every digit, which their reprs round away."""
    return json.dumps(results, default=lambda v: v.hex() if isinstance(v, bytes) else vars(v))


@cache
def example_cells() -> dict[str, Cell]:
    """A cell of each model, from the presets or else from the tests' cell files."""
    sources = ["generic-nmc", *presets(), *sorted(ROOT.glob("tests/*/cells/*.json"))]
    cells = {cell.model: cell for cell in map(Cell.load, reversed(sources))}
    if missing := set(MODEL_NAMES) - set(cells):
        raise RuntimeError(f"no preset, and nothing in tests/*/cells, has the model {missing}")
    cells["ecm"] = cells["ecm"].resized(capacity_ah=1)
    return {model: cells[model] for model in MODEL_NAMES}


def example_loads(cell: Cell) -> list[Load]:
    """Loads of every kind that empty the cell in about half an hour."""
    amps = 2 * cell.capacity_ah
    watts = 1.2 * amps * cell.cutoff_v
    loads = [
        Load.learned(),
        Load.constant(amps),
        Load.constant(watts, 1.5 * watts, "W"),
        Load.profile([(600 * k, amps * (0.5, 2, -0.2, 1.5)[k % 4]) for k in range(1, 14)]),
        Load.polynomial([(0.5 * amps, amps), amps]),
        Load.blocks([((amps, 2 * amps), (100, 200)), (amps, None)]),
        Load.blocks([((amps, 2 * amps), (100, 200)), (0.5 * amps, 300)]),
        Load.choice([amps, 1.5 * amps, 2 * amps]),
        Load.markov(0.5 * amps, 2 * amps, 0.2, 0.3, 20),
        Load.learned_markov(),
    ]
    if missing := set(LOADS) - {load.kind for load in loads}:
        raise RuntimeError(f"example_loads has no load of the kind {missing}")
    return loads


@cache
def exercise(cell: Cell) -> bytes:
    """Pulses, rest and regeneration, from the cell's own model with noise and bad readings."""
    rng = random.Random(0)
    levels = [0.0] + [1.0, 2.5, 2.5, 1.0, 0.0, -0.3, 1.5, 1.0] * 6
    rows = [(9000 * k, 0, cell.capacity_ah * c, 25 + k / 20, NAN) for k, c in enumerate(levels)]
    responses = bytearray(12 * len(rows))
    binding.simulate(cell.packed, 0.7, b"".join(SAMPLE.pack(*row) for row in rows), responses)
    volts = [row[0] * rng.gauss(1, 0.001) for row in struct.iter_unpack("<3f", responses)]
    volts[20], volts[30] = NAN, 0.8 * volts[30]
    return b"".join(SAMPLE.pack(r[0], v, *r[2:]) for r, v in zip(rows, volts, strict=True))


def warm_up(prognoser: Prognoser, case: Case) -> list[object]:
    """Feed the exercise. An interval that is made from earlier predictions gets some."""
    seen: list[object] = []
    for piece in Run("", case.cell, exercise(case.cell)).pieces(12):
        seen.append(prognoser.feed_packed(piece))
        if "interval" in case.options:
            seen.append(prognoser.predict())
    return seen


def start(prognoser: Prognoser, load: Load) -> Job:
    """Only predictions under a prognoser's own load use its window of earlier ones."""
    return prognoser.start(None if load.kind == "learned" else load)


def _outcome(case: Case) -> list[object] | None:
    """What a case predicts, or None if its methods do not work together."""
    try:
        prognoser = Prognoser(case.cell, **case.options)
    except EbbError:
        return None
    warm_up(prognoser, case)
    return [start(prognoser, load).result() for load in usable_loads(prognoser, case)]


def usable_loads(prognoser: Prognoser, case: Case) -> Iterator[Load]:
    for load in case.loads():
        try:
            prognoser.work_bound(load)
        except EbbError:
            continue
        yield load


def _variants(case: Case, fields: tuple[Any, ...], settings: dict[str, Any]) -> Iterator[Case]:
    """The case with each switch, choice or setting that makes a difference to it."""
    plain = _outcome(Case(case.cell, case.options))
    for option in fields:
        is_switch = (option.code, option.high) == ("I", 1) and not option.choices
        values = [True] if is_switch else option.choices[1:]
        for value in [settings[option.name]] if option.name in settings else values:
            variant = Case(case.cell, case.options | {option.name: value})
            if _outcome(variant) not in (plain, None):
                settings.pop(option.name, None)
                yield variant


@cache
def method_cases() -> list[Case]:
    """Each model with each filter, each predictor with each filter, model and load, and each of
    their variants, wherever the core allows the pair."""
    cells = list(example_cells().values())
    small = {o.name: _SMALL[o.name] for o in FILTER_OPTIONS if o.name in _SMALL}
    cases, varied, settings = [], set(), dict(_SETTINGS)
    for cell, method, predictor in itertools.product(cells, FILTERS, PREDICTORS):
        others = (cell is not cells[0]) + (method != FILTERS[0])
        options = {"filter": method, "predictor": predictor} | small
        options |= {name: _SMALL[name] for name in _SIZES.get(predictor, ())}
        case = Case(cell, options, LOADS if not others else ("learned",))
        if others + (predictor != PREDICTORS[0]) > 2 or not _outcome(case):
            continue
        cases.append(case)
        for name, fields in ((method, FILTER_OPTIONS), (predictor, PREDICTOR_OPTIONS)):
            if name not in varied:
                varied.add(name)
                cases += _variants(case, fields[1:], settings)
    cases += _variants(cases[0], INTERVAL_OPTIONS, settings)
    if missing := ({*FILTERS, *PREDICTORS} - varied) | set(settings):
        raise RuntimeError(f"no case runs {missing}")
    return cases


def _pack(samples: list[Any]) -> bytes:
    return b"".join(SAMPLE.pack(*(NAN if v is None else v for v in row)) for row in samples)


def joined(chapters: list[tuple[int, list[Any]]]) -> bytes:
    """Each chapter is the milliseconds since the one before, and its samples."""
    samples: list[Any] = []
    for gap_ms, rows in chapters:
        shift_ms = (samples[-1][0] if samples else 0) + gap_ms - rows[0][0]
        samples += [(time_ms + shift_ms, *rest) for time_ms, *rest in rows]
    return _pack(samples)


@cache
def generated_runs() -> list[Run]:
    """Simulated discharges, from the very quick to the very slow."""
    plans: list[tuple[str, dict[str, Any], Any, float]] = [
        ("flight", {"series": 4, "resistance": 0.5}, plant.flight("120W"), 1),
        ("cold pulses", {"ambient_c": -10}, plant.pulsed("4A", "0.5A"), 5),
        ("regeneration", {"soc": 0.6}, plant.cycle([(20, "6A"), (20, "-2A"), (20, "0A")]), 5),
        ("worn", {"health": 0.6, "resistance": 1.8}, "8W", 5),
        ("LFP", {"chemistry": "lfp"}, plant.pulsed("6A", "1A"), 5),
        ("two days", {}, plant.pulsed("0.5A", "0.05A", 60, 1800), 60),
    ]
    runs = []
    for name, details, duty, period_s in plans:
        pack = plant.Pack(**details)
        cell = Cell.load(f"generic-{pack.chemistry}")
        cell = cell.resized(series=pack.series, capacity_ah=pack.capacity_ah)
        discharge = plant.simulate(pack, duty, plant.Sensor(period_s=period_s))
        runs.append(Run(name, cell, _pack(discharge.samples)))
    return runs


def faulty_run() -> Run:
    """What sends the guard and the filter down their longer paths, one fault after another."""
    cell = Cell.load("generic-nmc").resized(capacity_ah=3)
    full = plant.simulate(load=plant.pulsed("6A", "1A")).samples
    late = full[2 * len(full) // 3 :]
    chapters: list[tuple[int, list[Any]]] = [
        (0, full[:150]),
        (1000, [(t, 0.7 * v if t % 7000 == 0 else v, *rest) for t, v, *rest in full[150:200]]),
        (1000, [(t, *full[200][1:]) for t, *_ in full[200:400]]),  # stuck
        (1000, late[:100]),  # an emptier pack
        (3_600_000, late[300:400]),  # silence
        (-4_000_000, full[:100]),  # a new clock, and a full pack
        (1000, [(t, v, -a, *rest) for t, v, a, *rest in full[100:400]]),
        (1000, [(t, 1000 * v, NAN, *rest) for t, v, _, *rest in full[400:420]]),
        (1000, full[420:500]),
    ]
    return Run("faults", cell, joined(chapters))


@cache
def measured_runs() -> dict[str, list[Run]]:
    """The measured discharges by group, if there are any, with a generic cell of their size."""
    if not MEASURED.is_dir():
        return {}
    groups = {}
    for name, group in json.loads((MEASURED / "suite.json").read_text()).items():
        logs = {file: read_log(MEASURED / file) for file in [*group["train"], *group["test"]]}
        first = logs[group["train"][0]]
        charge_ah = float(first.current_a[1:] @ (first.time_s[1:] - first.time_s[:-1])) / 3600
        cell = Cell.load("generic-lfp" if first.voltage_v[0] < 3.8 else "generic-nmc")
        cell = cell.resized(capacity_ah=charge_ah, cutoff_v=group["cutoff_v"])
        groups[name] = [Run(file, cell, log.packed()) for file, log in logs.items()]
    return groups


def shortest_runs(*groups: list[Run]) -> list[Run]:
    return [min(runs, key=lambda run: len(run.samples)) for runs in groups]
