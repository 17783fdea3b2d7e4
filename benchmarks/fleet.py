"""Scores `ebb check` and the cycles left of `ebb packs`, through the commands themselves.

    python -m benchmarks.fleet ../shared/data/lives

Each flight is judged from the state before it. One that landed sooner than a mission, above the
cut-off, says nothing of that mission. The exit status is 1 if the chances are not honest.
"""

import argparse
import io
import json
import random
import sys
import tempfile
from collections.abc import Iterator
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from statistics import fmean, linear_regression, median

import numpy as np

from benchmarks.suite import from_label
from ebb import Prognoser
from ebb.cli import main as ebb
from ebb.fleet import check
from ebb.fleet.ageing import LEAST_CAPACITY, cycles_left
from ebb.pipeline import Pipeline
from ebb.state.register import Register, Registrar
from ebb_hil.logs import read_log
from ebb_hil.logs.replaying import replay
from ebb_hil.plant import Pack
from ebb_hil.plant.discharge import save_samples
from ebb_hil.plant.flights import STANDING_S, flights

AIRCRAFT = ("quad-y", "quad-g", "quad-y-land", "quad-g-land")
CELLS = ("b0006", "cs2-35")
MINUTES, LESSONS = range(4, 11), 3
BANDS = (0, 0.5, 0.8, 0.95, 1.01)
SURE, LEAST_LASTED = 0.95, 0.93
HEALTHS, ROUNDS, FADE = (1.0, 0.97, 0.94, 0.9, 0.85, 0.8, 0.72, 0.62), 10, 0.004


@dataclass(frozen=True)
class Flight:
    log: Path
    start_s: float
    end_s: float
    reached: bool
    pack: str | None = None


@dataclass(frozen=True)
class Trial:
    chance: float
    frequency: float  # with which earlier flights lasted as long
    lasted: bool


def lasted(flight: Flight, duration_s: float) -> bool | None:
    if flight.end_s - flight.start_s >= duration_s:
        return True
    return False if flight.reached else None


def mean_w(flight: Flight) -> float:
    log = read_log(flight.log)
    flying = (log.time_s > flight.start_s) & (log.time_s <= flight.end_s)
    return float(np.mean((log.voltage_v * log.current_a)[flying]))


def score(label: list[str], life: list[Flight], state: Path) -> dict[str, list[Trial]]:
    """At the usual work, and to a plan that states the flight's own mean power."""
    trials: dict[str, list[Trial]] = {"usual work": [], "plan": []}
    for place, flight in enumerate(life):
        seen = flight.pack in [None, *(earlier.pack for earlier in life[:place])]
        loads = {"usual work": "", "plan": f"{mean_w(flight):.1f}W "}
        for duration_s in [60 * minutes for minutes in MINUTES] * (place >= LESSONS and seen):
            if (truth := lasted(flight, duration_s)) is None:
                continue
            past = [t for earlier in life[:place] if (t := lasted(earlier, duration_s)) is not None]
            for kind, load in loads.items():
                chance = check(state, f"{load}{duration_s}s", flight.pack).chance
                trials[kind].append(Trial(chance, fmean(past or [0.5]), truth))
        words = ["replay", str(flight.log), *label, "--state", str(state)]
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()) as told:
            if ebb(words + ["--pack", flight.pack or ""] * bool(flight.pack)):
                raise SystemExit(told.getvalue())
    return trials


def measured(folder: Path, name: str) -> tuple[list[str], list[Flight]]:
    life = json.loads((folder / "lives.json").read_text())[name]
    label = f"--cell generic-{life['chemistry']} --capacity {life['label_ah']}"
    label += f" --series {life['series']} --cutoff {life['cutoff_v']}"
    logs = life["logs"].items()
    return label.split(), [Flight(folder / log, *spans[0]) for log, spans in logs if spans]


def simulated(folder: Path) -> tuple[list[str], list[Flight]]:
    """Named packs of unequal health, which age, and fly to the cut-off with varied payloads."""
    life = []
    for number, health in enumerate(HEALTHS):
        pack = Pack("nmc", 3.5, 4, 3.3, health=health, resistance=0.25)
        for turn, truth in enumerate(flights(pack, "260W", ROUNDS, number, FADE)):
            log = folder / f"{turn}-{number}.csv"
            save_samples(log, truth.samples)
            life.append((turn, Flight(log, STANDING_S, truth.cutoff_s, True, f"p{number}")))
    random.Random(1).shuffle(life)
    label = "--cell generic-lipo --capacity 3.5 --series 4 --cutoff 13.2"
    return label.split(), [flight for _, flight in sorted(life, key=lambda pair: pair[0])]


def brier(trials: list[Trial]) -> tuple[float, float]:
    """Ebb's, and that of the past frequency."""
    ours = fmean((trial.chance - trial.lasted) ** 2 for trial in trials)
    return ours, fmean((trial.frequency - trial.lasted) ** 2 for trial in trials)


def is_honest(trials: list[Trial]) -> bool:
    sure, (ours, plain) = [trial.lasted for trial in trials if trial.chance >= SURE], brier(trials)
    return bool(sure) and fmean(sure) >= LEAST_LASTED and ours < plain


def reliability(trials: list[Trial]) -> Iterator[str]:
    for low, high in pairwise(BANDS):
        band = [trial for trial in trials if low <= trial.chance < high]
        said, share = (
            fmean(getattr(t, n) for t in band) if band else 0 for n in ("chance", "lasted")
        )
        yield f"{share:.0%} of {len(band)} (said {said:.0%})" if band else "-"
    yield "{:.3f} | {:.3f}".format(*brier(trials))


def ageing(folder: Path, name: str) -> Iterator[str]:
    """After each cycle, against the cycle at which the register later came to that capacity."""
    life = json.loads((folder / "lives.json").read_text())[name]
    pipeline, register = Pipeline(Prognoser(from_label(life)), every_s=60), Register()
    pasts: dict[int, list[tuple[int, float]]] = {}

    def keep(_: object) -> None:
        if (record := register.records.get("cell")) and record.history:
            pasts[record.cycles] = [(point[0], point[1]) for point in record.history]

    pipeline.outputs += [Registrar(pipeline, register, None), keep]
    pipeline.new_pack("cell")
    pipeline.packs.is_sure = True
    replay(pipeline, [read_log(folder / log).packed() for log in life["logs"]])
    points = [past[-1] for past in pasts.values()]
    for share in (LEAST_CAPACITY, 0.7):
        end_ah = share * life["label_ah"]
        around = [(c, median(ah for k, ah in points if abs(k - c) <= 2)) for c, _ in points]
        end = next(cycle for cycle, ah in around if ah < end_ah)
        rows = []
        for cycle in filter(pasts.__contains__, range(end)):
            if left := cycles_left(pasts[cycle], end_ah):
                line = linear_regression(*zip(*(p for p in points if p[0] <= cycle), strict=True))
                straight, truth = (
                    max((end_ah - line.intercept) / line.slope - cycle, 0),
                    end - cycle,
                )
                errors = abs(left[1] - truth), abs(straight - truth)
                rows.append((left[0] <= truth <= left[2], truth < left[0], *errors))
        figures = "{:.0%} | {:.0%} | {:.1f} | {:.1f}".format(*np.mean(rows, 0)) if rows else "| | |"
        yield f"| {name} to {share:.0%} | {len(rows)} of {end - 1} | {figures} |"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lives", type=Path, help="the folder that holds lives.json")
    folder = parser.parse_args().lives
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        lives = {name: measured(folder, name) for name in AIRCRAFT}
        lives["simulated, named"] = simulated(scratch)
        scored = {name: score(*life, scratch / f"{name}.json") for name, life in lives.items()}
    scored["all measured"] = {
        kind: [trial for name in AIRCRAFT for trial in scored[name][kind]]
        for kind in scored["quad-y"]
    }
    print(
        "| Lasted, if given | under 50% | 50-80% | 80-95% | 95% or more | Brier | Past frequency |"
    )
    print("|---" * 7 + "|")
    for kind in scored["quad-y"]:
        for name, trials in scored.items():
            print(f"| {name}, {kind} | {' | '.join(reliability(trials[kind]))} |")
    print(
        "\n| Cycles left | Given | Held | Too many | Error | A straight line's |\n"
        + "|---" * 6
        + "|"
    )
    print(*(row for name in CELLS for row in ageing(folder, name)), sep="\n")
    judged = scored["all measured"], scored["simulated, named"]
    return 0 if all(is_honest(trials) for kinds in judged for trials in kinds.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
