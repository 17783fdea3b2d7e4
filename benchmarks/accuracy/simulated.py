"""Random lives of the rig's simulated pack, one fault in each, and what Ebb made of them.

    python -m benchmarks.accuracy.simulated --first 100000 --stories 1800

Each story is lived twice: with a sound sensor, and with one fault.
"""

import argparse
import math
import random
import struct
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from statistics import fmean
from typing import Any

from benchmarks.accuracy.playing import Figures, in_parallel, table
from benchmarks.suite import COLUMNS, judge
from ebb import Cell, Prognoser
from ebb.alarms import Alarms
from ebb.pipeline import Pipeline, Report
from ebb_hil.logs.replaying import replay
from ebb_hil.plant import Duty, Life, Pack, Sensor, constant, pulsed

Sample = tuple[Any, ...]
Changes = list[tuple[int, str]]  # the index of a true sample, and the alarm's level from then on

NAN = math.nan
SAMPLES_IN_A_DISCHARGE = 300
# The preset; the plant's chemistry, resistance and usual voltage; the hours that a charge lasts.
KINDS = (
    ("generic-nmc", "nmc", 1.0, 3.6, (0.7, 30)),
    ("generic-lipo", "nmc", 0.25, 3.6, (0.15, 0.5)),
    ("generic-lfp", "lfp", 1.0, 3.2, (1, 30)),
    ("generic-lead", "lead", 1.0, 2.0, (5, 20)),
)

# Each takes a sample, the last before the fault, the count since, the mean load and some dice.
# It gives the samples that arrive.
Fault = Callable[[Sample, Sample, int, float, random.Random], list[Sample]]
CURRENT_FAULTS: dict[str, Fault] = {
    "current zero": lambda s, *_: [(s[0], s[1], 0.0, *s[3:])],
    "current noise": lambda s, _, k, a, dice: [(s[0], s[1], dice.gauss(0, 0.01 * a), *s[3:])],
    "current missing": lambda s, *_: [(s[0], s[1], NAN, *s[3:])],
    "current reversed": lambda s, *_: [(s[0], s[1], -s[2], *s[3:])],
    "current stuck": lambda s, last, *_: [(s[0], s[1], last[2], *s[3:])],
    "current halved": lambda s, *_: [(s[0], s[1], 0.5 * s[2], *s[3:])],
    "current offset": lambda s, _, k, a, dice: [(s[0], s[1], s[2] + 0.1 * a, *s[3:])],
    "current spikes": lambda s, _, k, a, dice: [
        (s[0], s[1], s[2] + 30 * a * (k % 23 == 0), *s[3:])
    ],
    "temperature wild": lambda s, *_: [(*s[:3], 250.0, s[4])],
    "lowest cell wild": lambda s, *_: [(*s[:4], s[1])],
    "clock stuck": lambda s, last, *_: [(last[0], *s[1:])],
    "clock restarted": lambda s, last, *_: [(s[0] - last[0], *s[1:])],
    "lines repeated": lambda s, *_: [s, s],
    "lines lost": lambda s, _, k, a, dice: [s] if k % 3 else [],
}
VOLTAGE_FAULTS: dict[str, Fault] = {
    "voltage stuck": lambda s, last, *_: [(s[0], last[1], *s[2:])],
    "voltage missing": lambda s, *_: [(s[0], NAN, *s[2:])],
    "voltage in mV": lambda s, *_: [(s[0], 1000 * s[1], *s[2:])],
    "voltage spikes": lambda s, _, k, *__: [(s[0], s[1] * (1 if k % 23 else 0.6), *s[2:])],
    "silence": lambda *_: [],
}
FAULTS = [*CURRENT_FAULTS, *VOLTAGE_FAULTS, "voltage late"]


@dataclass
class Story:
    cell: Cell
    life: Life
    mean_a: float
    reserve_s: float
    every_s: float
    fault: str = ""
    during: range = range(0)
    reboots: list[int] = field(default_factory=list)
    about: str = ""


def _duty(dice: random.Random, mean_a: float, usual_v: float, period_s: float) -> tuple[str, Duty]:
    shape = dice.choice(["current", "power", "pulses", "steps"])
    if shape == "pulses":
        high_s, low_s = period_s * dice.randint(1, 3), period_s * dice.randint(2, 5)
        low_a = mean_a * dice.choice([0, 0.3, 0.7])
        high_a = mean_a + (mean_a - low_a) * low_s / high_s
        return shape, pulsed(f"{high_a:f}A", f"{low_a:f}A", high_s, low_s)
    if shape == "steps":

        def steps() -> Iterator[tuple[float, float]]:
            while True:
                yield period_s * dice.randint(1, 4), mean_a * dice.uniform(0.4, 1.6)

        return shape, Duty("A", steps)
    return shape, constant(f"{mean_a:f}A" if shape == "current" else f"{mean_a * usual_v:f}W")


def story(seed: int) -> Story:
    dice = random.Random(seed)
    preset, chemistry, resistance, usual_v, range_h = dice.choice(KINDS)
    hours = math.exp(dice.uniform(*map(math.log, range_h)))
    pack = Pack(
        chemistry,
        capacity_ah=dice.choice([1.5, 5, 40]),
        series=dice.choice([1, 4, 6]),
        soc=dice.choice([1, 1, dice.uniform(0.4, 1)]),
        ambient_c=dice.uniform(12, 35),
        health=dice.uniform(0.85, 1.02),
        resistance=resistance * dice.uniform(0.8, 1.25),
    )
    mean_a, period_s = pack.capacity_ah / hours, round(3600 * hours / SAMPLES_IN_A_DISCHARGE, 1)
    sensor = Sensor(
        period_s,
        voltage_noise_v=0.001 * pack.series,
        current_noise_a=0.003 * mean_a,
        current_step_a=0.001 * mean_a,
        temperature=dice.random() < 0.5,
    )
    shape, duty = _duty(dice, mean_a, usual_v * pack.series, period_s)
    life, reboots, stages = Life(pack, sensor, seed, period_s), [], []
    for last in (False, True):
        life.rest(period_s * dice.choice([0, 3, 40]))
        life.work(duty, to_soc=-1 if last or dice.random() < 0.7 else dice.uniform(0.15, 0.35))
        if last:
            break
        life.rest(period_s * dice.choice([0, 5, 30]))
        stages.append(dice.choice(["charge", "part charge", "swap", "swap unseen", "reboot"]))
        if stages[-1] == "reboot":  # on a flat pack, whose charger has just come on
            life.off(600)
            reboots.append(len(life.samples))
        if stages[-1] == "swap unseen":
            life.off(max(300, 20 * period_s))
        if "swap" in stages[-1]:
            life.swap(dice.choice([1, dice.uniform(0.6, 1)]), 6 * period_s * (stages[-1] == "swap"))
        else:
            life.charge(
                min(2 * mean_a, 2 * pack.capacity_ah), 0.7 if "part" in stages[-1] else 0.99
            )
    if dice.random() < 0.2:
        reboots.append(dice.randrange(1, len(life.samples)))
    cell = Cell.load(preset).resized(series=pack.series, capacity_ah=pack.capacity_ah)
    cell = cell.resized(cutoff_v=pack.cell_cutoff_v * pack.series)
    reserve_s = 360 * hours
    told = Story(cell, life, mean_a, reserve_s, reserve_s * dice.choice([0.1, 0.3, 3]))
    told.reboots = sorted(set(reboots))
    told.about = f"seed {seed}: {preset}, {hours:.2g} h of {shape}, {stages[0]}"
    return told


def with_fault(told: Story, fault: str) -> Story:
    dice, count = random.Random(told.about + fault), len(told.life.samples)
    start = 0 if dice.random() < 0.2 else dice.randrange(count)
    during = range(start, start + dice.choice([10, 100, count]))
    return replace(told, fault=fault, during=during, about=f"{told.about}, {fault} in {during}")


def stories(seeds: Iterable[int]) -> list[Story]:
    sound = in_parallel({seed: partial(story, seed) for seed in seeds})
    faulty = [with_fault(told, FAULTS[seed % len(FAULTS)]) for seed, told in sound.items()]
    return [*sound.values(), *faulty]


def arrivals(told: Story) -> Iterator[list[Sample]]:
    """The samples that arrive for each that the sensor took."""
    samples, dice = told.life.samples, random.Random(0)
    for k, sample in enumerate(samples):
        before = samples[max(told.during.start - 1, 0)]
        if not told.fault or k not in told.during:
            yield [sample]
        elif told.fault == "voltage late":
            yield [(sample[0], samples[max(k - 1, 0)][1], *sample[2:])]
        else:
            spoil = (CURRENT_FAULTS | VOLTAGE_FAULTS)[told.fault]
            yield spoil(sample, before, k - told.during.start, told.mean_a, dice)


def _packed(sample: Sample) -> bytes:
    return struct.pack("<qffff", *sample[:3], *(NAN if v is None else v for v in sample[3:]))


class _Counting(Prognoser):
    """Counts the samples that a replay has given it."""

    count = 0

    def feed_to_news(self, samples: Any) -> int:
        taken = super().feed_to_news(samples)
        self.count += taken
        return taken


class Lived:
    """The alarm's `changes` and the `reports` of a story, each by the index of its true sample."""

    def __init__(self, told: Story) -> None:
        self.changes: Changes = []
        self.reports: list[tuple[int, Report]] = []
        arrived = [(k, sample) for k, some in enumerate(arrivals(told)) for sample in some]
        memory = None
        for start, stop in zip([0, *told.reboots], [*told.reboots, math.inf], strict=True):
            prognoser = _Counting(told.cell)
            if memory:
                prognoser.restore(memory)
            self.changes.append((start, "none"))
            self._run(told, prognoser, [(k, sample) for k, sample in arrived if start <= k < stop])
            memory = prognoser.memory()

    def _run(self, told: Story, prognoser: _Counting, part: list[tuple[int, Sample]]) -> None:
        def index() -> int:
            return part[prognoser.count - 1][0]

        alarms = Alarms(told.reserve_s, told.reserve_s / 3)
        alarms.listeners.append(lambda level: self.changes.append((index(), level)))
        outputs = [lambda report: self.reports.append((index(), report))]
        falls = [n for n in range(1, len(part)) if part[n][1][0] < part[n - 1][1][0]]
        pieces = zip([0, *falls], [*falls, len(part)], strict=True)
        chunks = [b"".join(_packed(sample) for _, sample in part[a:b]) for a, b in pieces]
        replay(Pipeline(prognoser, outputs, told.every_s, alarms), filter(None, chunks))


def level_at(changes: Changes, index: int) -> str:
    return changes[bisect_right(changes, index, key=lambda change: change[0]) - 1][1]


def verdicts(told: Story, changes: Changes) -> tuple[list[str], list[bool]]:
    """The faults of the alarm in this life, and whether each sound discharge was warned of."""
    life, problems, warned = told.life, [], []
    times_s = [sample[0] / 1000 for sample in life.samples]
    blind = told.during if told.fault in VOLTAGE_FAULTS else range(0)
    for use in life.uses:
        end = use.samples[-1]
        rebooted = any(end - 25 < k <= end for k in told.reboots)
        if use.cutoff_s is None or rebooted:
            continue
        if (
            not any(k in blind for k in range(end - 5, end + 1))
            and level_at(changes, end) == "none"
        ):
            problems.append(f"silent at the cut-off of sample {end}")
        if not told.fault:
            index = bisect_right(times_s, use.cutoff_s - told.reserve_s / 2) - 1
            warned.append(level_at(changes, index) != "none")
    half_soc = (1 + life.soc[-1]) / 2
    for index, level in changes:
        # Blind, the countdown cannot know of a rest, a charge or a swap: the duty has changed.
        unseen = told.fault in (*VOLTAGE_FAULTS, "clock stuck") and not any(
            told.during.start in use.samples and index in use.samples for use in life.uses
        )
        if level == "critical" and life.soc[index] > half_soc and not unseen:
            problems.append(f"critical at sample {index}, with a charge of {life.soc[index]:.2f}")
    start = life.uses[-1].samples[0]
    if not told.fault and life.soc[start] > 0.9 and level_at(changes, start + 5) != "none":
        problems.append(f"the last alarm is still on at sample {start + 5}")
    return [f"{told.about}: {problem}" for problem in problems], warned


def _judged(told: Story, reports: list[tuple[int, Report]]) -> list[list[float]]:
    """The figures of each report from 10% to 90% of a discharge that reached cut-off."""
    rows, samples = [], told.life.samples
    for use in told.life.uses:
        start_s = samples[use.samples[0]][0] / 1000
        for index, report in reports:
            report.time_s = samples[index][0] / 1000  # the sensor's clock may be at fault
            if use.cutoff_s and 0.1 <= (report.time_s - start_s) / (use.cutoff_s - start_s) <= 0.9:
                rows.append(judge(report, use.cutoff_s, start_s))
    return rows


def _outcome(told: Story) -> tuple[list[str], list[bool], list[list[float]]]:
    lived = Lived(told)
    return *verdicts(told, lived.changes), _judged(told, lived.reports)


def score(told: list[Story]) -> tuple[Figures, list[str]]:
    """The figures of all these lives, and each fault of the alarm in words."""
    outcomes = list(in_parallel({k: partial(_outcome, one) for k, one in enumerate(told)}).values())
    problems = [problem for found, _, _ in outcomes for problem in found]
    figures = {}
    for kind, faulty in (("sound", False), ("faulty", True)):
        rows = [
            row
            for one, found in zip(told, outcomes, strict=True)
            for row in found[2]
            if bool(one.fault) == faulty
        ]
        for column in ("error", "interval"):
            figures[f"{kind} {column}"] = fmean(row[COLUMNS.index(column)] for row in rows)
    figures["warned"] = 100 * fmean(in_time for _, warned, _ in outcomes for in_time in warned)
    for column, words in (("silent", "silent at"), ("panic", "critical at"), ("stuck", "still on")):
        figures[column] = sum(words in problem for problem in problems)
    return figures, problems


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--first", type=int, default=0, help="the first story's seed")
    parser.add_argument("--stories", type=int, default=500)
    args = parser.parse_args()
    figures, problems = score(stories(range(args.first, args.first + args.stories)))
    print(*problems, table({f"{2 * args.stories} lives": figures}), sep="\n")


if __name__ == "__main__":
    main()
