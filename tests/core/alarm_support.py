"""A pipeline with alarms, and simulated packs to feed it."""

import functools

from ebb import Cell, Prognoser
from ebb.alarms import Alarms
from ebb.pipeline import Pipeline
from ebb_hil.plant import Life, Pack, Sensor, constant, pulsed, simulate

RESERVE_S, CRITICAL_S = 300, 120
LOADS = {"steady": constant("3A"), "pulsed": pulsed("7A", "1A", 10, 20)}


@functools.cache
def discharge(load="steady", period_s=2, **pack):
    """Its last reading is under the cut-off, whatever the noise."""
    truth = simulate(Pack(**pack), LOADS[load], Sensor(period_s), seed=3)
    time_ms, volts, *rest = truth.samples.pop()
    truth.samples.append((time_ms, volts - 0.01, *rest))
    return truth


def life(period_s=2, **pack):
    return Life(Pack(**pack), Sensor(period_s), step_s=period_s)


def cell(chemistry="nmc", series=1, capacity_ah=3):
    sized = Cell.load(f"generic-{chemistry}").resized(series=series, capacity_ah=capacity_ah)
    return sized.resized(cutoff_v=series * Pack(chemistry.replace("lipo", "nmc")).cell_cutoff_v)


def spoil(samples, start_s=0, stop_s=1e9, **values):
    """Each of time_ms, volts, amps, celsius and lowest maps a sample to its new value."""
    names = "time_ms", "volts", "amps", "celsius", "lowest"
    return [
        tuple(values[name](s) if name in values else s[k] for k, name in enumerate(names))
        if start_s <= s[0] / 1000 < stop_s
        else s
        for s in samples
    ]


def held(after, duration_s, volts, amps=0.0, period_s=2):
    """Samples that follow those of `after`, and read the same but for the last digit."""
    start_ms = after[-1][0] if after else 0
    return [
        (start_ms + 1000 * t, volts + 0.001 * (t // period_s % 2), amps, 25.0, None)
        for t in range(period_s, duration_s + 1, period_s)
    ]


class Watch:
    """What a pipeline reports of some samples."""

    def __init__(self, samples, pack=None, every_s=10, limits=(RESERVE_S, CRITICAL_S), **options):
        self.reports, self.prognoser = [], Prognoser(pack or cell(), **options)
        self.pipeline = Pipeline(self.prognoser, [self.reports.append], every_s, Alarms(*limits))
        self.levels = []
        self.pipeline.alarms.listeners.append(self.levels.append)
        self.feed(samples)

    def feed(self, samples):
        for sample in samples:
            self.pipeline.feed(sample)
        self.pipeline.finish()
        return self

    def first_s(self, *levels):
        levels = levels or ("reserve", "critical", "empty")
        return next(report.time_s for report in self.reports if report.alarm in levels)

    @property
    def last(self):
        return self.reports[-1]

    @property
    def faults(self):
        counters = self.prognoser.estimate().counters
        return {name: count for name, count in counters.items() if count and name != "accepted"}
