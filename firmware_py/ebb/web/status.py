"""What the page is told of the present. Both questions run on the loop's thread, in slices."""

import time
from collections.abc import Generator, Iterator
from typing import Any

from ebb import __version__
from ebb.console.queries import what_if
from ebb.console.why import why_lines
from ebb.core.load import Load
from ebb.loop.scheduler import Loop
from ebb.outputs.learning import learned_rows
from ebb.outputs.lines import MEANINGS

VERSION = 1
_FROM_ANSWER = (
    *("status", "fresh", "age_s", "alarm", "warnings"),
    *("rul_p05_s", "rul_p50_s", "rul_p95_s", "ready_p05_s", "time_to_full_s"),
    *("level", "soc", "reported_soc", "remaining_wh", "temperature_c"),
)
_WHY_PATIENCE_MS, _WHY_LIFE_MS = 200, 5000
_LIMITS = ("reserve_s", "critical_s", "reserve_soc", "critical_soc")


def _cells(loop: Loop) -> dict[str, Any] | None:
    cells, sample = getattr(loop.source, "cells", None), loop.sample
    if cells:
        return {
            "weakest": cells.weakest,
            "lowest_v": cells.lowest_mv / 1000,
            "highest_v": cells.highest_mv / 1000,
            "all_v": [voltage_mv / 1000 for voltage_mv in cells.all_mv],
        }
    if sample and sample[4] is not None and sample[4] > 0:
        return {"weakest": None, "lowest_v": sample[4], "highest_v": None, "all_v": []}
    return None


class Why:
    """The sentences of `why`, worked out once for each prediction.

    That takes a prediction of its own. A slow one goes on over several visits, which meanwhile get
    the sentences from before, unless the status or the alarm has changed.
    """

    def __init__(self) -> None:
        self._work: Iterator[str | None] = iter(())
        self._done: list[str] = []
        self._partial: list[str] | None = None
        self._state: object = None
        self._report: object = None
        self._good_until_ms = 0

    def lines(self, loop: Loop) -> Generator[None, None, list[str]]:
        answer, give_up_ms = loop.answer(), loop.now_ms + _WHY_PATIENCE_MS
        state = (answer.status, answer.alarm, loop.pipeline.alarms.limits)
        if state != self._state or loop.now_ms > self._good_until_ms:
            self._state, self._done, self._partial, self._report = state, [], None, None
        self._good_until_ms = loop.now_ms + _WHY_LIFE_MS
        if self._partial is None and (
            self._report is None or self._report is not loop.pipeline.latest
        ):
            self._report, self._work, self._partial = loop.pipeline.latest, why_lines(loop), []
        while self._partial is not None and loop.now_ms <= give_up_ms:
            line = next(self._work, "")
            if line is None:
                yield
            elif line:
                self._partial.append(line)
            else:
                self._done, self._partial = self._partial, None
        return self._done


def status(loop: Loop, why: Why | None) -> Generator[None, None, dict[str, Any]]:
    """docs/page.md lists the fields. All that describes the present is None unless it is fresh."""
    lines = (yield from why.lines(loop)) if why else []
    answer, pipeline = loop.answer(), loop.pipeline
    cell, alarms = pipeline.prognoser.cell, pipeline.alarms
    estimate = pipeline.prognoser.estimate()
    seen = answer.power_w is not None
    known = estimate.soc is not None
    learned, score = pipeline.prognoser.learned(), dict(learned_rows(pipeline.prognoser))["score"]
    return {
        "version": VERSION,
        "ebb": __version__,
        "date_s": time.time(),
        "running_s": (loop.now_ms - loop.started_ms) / 1000,
        "name": cell.name,
        "pack": pipeline.packs.in_use(),
        "series": cell.series,
        "cutoff_v": cell.cutoff_v,
        "label_ah": cell.capacity_ah,
        **{name: getattr(answer, name) for name in _FROM_ANSWER},
        "meanings": {
            word: MEANINGS[word] for word in [answer.status, *answer.warnings] if word in MEANINGS
        },
        "alarm_reason": alarms.reason,
        "alarm_why": next((line for line in lines if line.startswith("The alarm is")), None),
        **{name: getattr(alarms, name) for name in _LIMITS},
        "why": lines,
        "load": pipeline.prognoser.load.text,
        "voltage_v": estimate.voltage_v if seen else None,
        "current_a": estimate.current_a if seen else None,
        "power_w": estimate.voltage_v * estimate.current_a if seen else None,
        "cells": _cells(loop) if answer.fresh else None,
        "soh": estimate.capacity_ratio if known else None,
        "soh_sd": estimate.capacity_sd if known else None,
        "resistance_ratio": estimate.resistance_ratio if known else None,
        "learned": learned,
        "score": score if learned["scored_cycles"] else None,
        "in_wh": pipeline.energy.in_wh,
        "out_wh": pipeline.energy.out_wh,
        "samples": loop.samples,
        "events": dict(loop.events.counts),
    }


def time_left(loop: Loop, load: Load) -> Generator[None, None, dict[str, Any]]:
    result = (yield from what_if(loop, load)).result()
    fields = ("status", "warnings", "rul_p05_s", "rul_p50_s", "rul_p95_s")
    return {"load": load.text} | {name: getattr(result, name) for name in fields}
