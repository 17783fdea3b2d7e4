"""A pack's life of several uses, and a host that follows it with alarms and stored learning."""

import random
from functools import cache
from typing import Any

from ebb import Cell, Prognoser
from ebb_hil import plant
from tools.evidence.workloads import Run, joined

_PERIOD_S = 20


def _discharge(duty: Any, **details: Any) -> list[Any]:
    return plant.simulate(plant.Pack(**details), duty, plant.Sensor(period_s=_PERIOD_S)).samples


def _rest(voltage_v: float, count: int) -> list[Any]:
    rng = random.Random(count)
    return [
        (1000 * _PERIOD_S * k, rng.gauss(voltage_v, 0.001), rng.gauss(0, 0.002), 25, None)
        for k in range(count)
    ]


@cache
def life_run() -> Run:
    """Cut-off, a rest, a charge, work with long pauses, a swap for a worn pack, and a day off."""
    first, worn = _discharge(plant.pulsed("6A", "2A", 40, 40)), _discharge("12W", health=0.8)
    charge = [(-t, v + 0.2, -a, *rest) for t, v, a, *rest in reversed(_discharge("3A")[2:-8])]
    paused = _discharge(plant.cycle([(300, "5A"), (900, "0A")]))
    step_ms = 1000 * _PERIOD_S
    chapters = [
        (0, first),
        (step_ms, _rest(3.3, 20)),
        (step_ms, charge),
        (step_ms, _rest(4.17, 30)),
        (step_ms, paused[: 2 * len(paused) // 3]),
        (599_000, worn),
        (86_400_000, first[: len(first) // 2]),
    ]
    return Run("a life", Cell.load("generic-nmc").resized(capacity_ah=3), joined(chapters))


def follow(prognoser: Prognoser, run: Run, predictions: int = 25) -> list[object]:
    """All that a host sees. Now and then it restarts from what has been learned."""
    seen: list[object] = []
    prognoser.set_limits(600, 200)
    for index, piece in enumerate(run.pieces(predictions)):
        prognoser.feed_packed(piece)
        seen += [prognoser.estimate(), prognoser.predict()]
        prognoser.coast(30)
        seen += [prognoser.alarm, prognoser.alarm_details()]
        if index % 8 == 7:
            seen += [prognoser.memory(), prognoser.learned_cell().packed, prognoser.save_learned()]
        if index == 22:
            prognoser.restore_learned(prognoser.save_learned())
    return seen


def unvisited(prognoser: Prognoser, seen: list[object]) -> list[str]:
    """What following `life_run` should have gone through, and did not."""
    statuses = {getattr(result, "status", None) for result in seen}
    visits = {
        "a charge": "charging" in statuses,
        "an alarm": "reserve" in seen or "critical" in seen,
        "a swap": prognoser.estimate().counters["pack_swap"] > 0,
        "a lesson": prognoser.learned()["uses"] > 1,
    }
    return [f"the life never came to {name}" for name, visited in visits.items() if not visited]
