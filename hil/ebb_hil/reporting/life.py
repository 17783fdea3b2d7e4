"""Replays uses in order, as a deployed Ebb meets them: each starts from what it has learned."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ebb import Prognoser
from ebb.alarms import Alarms
from ebb.errors import EbbError
from ebb.pipeline import Pipeline
from ebb_hil.logs import Discharge, Log
from ebb_hil.logs.replaying import replay
from ebb_hil.reporting.health import Health
from ebb_hil.reporting.outcome import Outcome
from ebb_hil.reporting.trial import Trial, run_trial

MAX_PREDICTIONS = 100_000  # in one use
_PREDICTIONS, _PREDICTIONS_SHOWN = 100, 600  # in a use of a life, and in one that is plotted
_PREDICTIONS_IN_RESERVE = 10
_ROUND_RESERVES_S = (10, 30, 60, 120, 180, 300, 600, 1200, 1800, 3600, 7200, 21600, 86400)


@dataclass(frozen=True)
class Method:
    """How to replay. Without `every_s`, it follows from the length of the uses."""

    label: str
    new_prognoser: Callable[[], Prognoser]
    reserve_s: float | None
    critical_s: float | None = None
    every_s: float | None = None
    memories: Mapping[str, dict[str, Any]] = field(default_factory=dict)  # of packs, by name
    paced_s: float | None = None  # the limit that the rate of prediction suits, if not its own


@dataclass(frozen=True)
class Use:
    number: int  # in the whole life, from 1
    name: str
    pack: str  # the same for uses that are known to be of one pack
    charge_ah: float
    outcome: Outcome
    health: Health
    named: bool = False  # whether `pack` is a name that the user gave

    def to_dict(self) -> dict[str, Any]:
        outcome, health = self.outcome, self.health
        return {
            "cycle": self.number,
            "log": self.name,
            "pack": self.pack if self.named else None,
            "reached_cutoff": outcome.reached,
            "length_s": outcome.length_s,
            "drawn_ah": self.charge_ah,
            "capacity_ah": health.capacity_ah,
            "capacity_sd_ah": health.capacity_sd_ah,
            "resistance_ohm": health.resistance_ohm,
            "alarm": outcome.alarm,
            "alarm_lead_s": outcome.shown_lead_s,
            "critical_lead_s": outcome.critical_lead_s,
            "error": outcome.accuracy and outcome.accuracy.error,
            "coverage": outcome.accuracy and outcome.accuracy.held,
        }


def usual_reserve_s(discharges: Sequence[Discharge]) -> float:
    """A round time near a tenth of the typical use, for when no reserve is given."""
    tenth_s = max(float(np.median([d.duration_s for d in discharges])) / 10, 1)
    return min(_ROUND_RESERVES_S, key=lambda round_s: abs(np.log(round_s / tenth_s)))


def _pipeline(method: Method, discharges: Sequence[Discharge], predictions: int) -> Pipeline:
    every_s = method.every_s
    if every_s is None:
        every_s = float(np.median([d.duration_s for d in discharges])) / predictions
        limit_s = method.paced_s or method.critical_s or method.reserve_s or np.inf
        every_s = max(round(min(every_s, limit_s / _PREDICTIONS_IN_RESERVE)), 1)
        every_s = max(every_s, max(d.duration_s for d in discharges) / MAX_PREDICTIONS)
    for d in discharges:
        if len(d) > MAX_PREDICTIONS and d.duration_s > 1.01 * MAX_PREDICTIONS * every_s:
            raise EbbError(f"a cycle holds {MAX_PREDICTIONS:,} predictions; give a longer --every")
    alarms = Alarms(method.reserve_s, method.critical_s)
    return Pipeline(method.new_prognoser(), every_s=every_s, alarms=alarms)


def afresh(method: Method, discharge: Discharge, progress: Callable[[float], None]) -> Trial:
    """One use, with nothing learned before it."""
    pipeline = _pipeline(method, [discharge], _PREDICTIONS_SHOWN)
    return run_trial(method.label, pipeline, discharge, progress)


def trials(
    method: Method,
    logs: Sequence[Log],
    packs: Sequence[str] = (),
    shown: Discharge | None = None,
    progress: Callable[[float], None] = lambda _: None,
) -> Iterator[tuple[str, Discharge, Trial]]:
    """Each use's pack, discharge and trial. The charges and rests between them are replayed too.

    Each log begins as a run with --state does. `packs` may name each log's pack, as --pack does,
    or have "" for one with no name.
    The use that is `shown` gets enough predictions for a plot.
    """
    learned, count = b"", 0
    total = sum(len(log.discharges) for log in logs)
    memories: dict[str, dict[str, Any]] = dict(method.memories)
    for place, log in enumerate(logs):
        pipeline = _pipeline(method, log.discharges, _PREDICTIONS)
        prognoser, pack, swaps = pipeline.prognoser, packs[place] if packs else "", 0
        named = bool(pack)
        if learned:
            prognoser.restore_learned(learned)
        if memories.get(pack):
            prognoser.restore(memories[pack] | {"soc": None}, same_pack=True)
        elif pack:
            prognoser.reset()
        fed = 0
        for discharge in log.discharges:
            first = max(int(np.searchsorted(log.time_s, discharge.time_s[0])), fed)
            replay(pipeline, [log.packed(fed, first)])
            if discharge is shown:
                pipeline.every_ms = _pipeline(method, [discharge], _PREDICTIONS_SHOWN).every_ms
            trial = run_trial(method.label, pipeline, discharge, closer=discharge is shown)
            trial.uses_before, count, fed = count, count + 1, first + len(discharge)
            counted = prognoser.estimate().counters["pack_swap"]
            if not named and (counted > swaps or not pack):
                pack = f"the pack of {log.name if discharge.number == 1 else discharge.name}"
                pack += f" (cycle {count})" * (pack in memories)  # two folders may share a name
                swaps, memories[pack] = counted, {}
            progress(count / total)
            yield pack, discharge, trial
        replay(pipeline, [log.packed(fed)])
        learned = prognoser.save_learned()
        if named:
            memories[pack] = prognoser.memory()


def use_of(pack: str, discharge: Discharge, trial: Trial, named: bool) -> Use:
    figures = discharge.charge_ah, trial.outcome(), Health.of(trial)
    return Use(trial.uses_before + 1, discharge.name, pack, *figures, named)
