"""The register of a state's named packs: how each has worn, and what to do with it."""

from dataclasses import dataclass
from datetime import UTC, datetime
from statistics import median
from typing import Any

from ebb.core import checks
from ebb.core.learned import middle_ohm
from ebb.fleet.ageing import LEAST_CAPACITY, MOST_RESISTANCE, SURE_SD, cycles_left, trend, worn
from ebb.state.reading import State
from ebb.state.register import Record

WIDE_GAP_V = 0.15  # of the lowest cell under the mean one, at the end of a cycle
_FIRST_CYCLES = 3  # that stand for a pack when it was new


@dataclass(frozen=True)
class PackSummary:
    """What has not been seen is None. A trend is the share gained in 10 cycles, of late."""

    name: str
    advice: str  # "keep", "watch" or "retire"
    cycles: int
    last_used: str | None  # ISO 8601, in UTC
    capacity_ah: float | None
    capacity_sd_ah: float | None
    soh: float | None  # the capacity, as a share of the label's
    capacity_trend: float | None
    resistance_ohm: float | None
    resistance_trend: float | None
    weakest_cell: int | None
    weakest_gap_v: float | None
    cycles_left_p05: int | None
    cycles_left_p50: int | None
    cycles_left_p95: int | None
    reason: str


def list_packs(state: object) -> list[PackSummary]:
    """The named packs of the state file at this path, those to retire first."""
    return summaries(State(checks.path_of(state, "the path of a state file")))


def summaries(state: State) -> list[PackSummary]:
    prognoser = state.prognoser
    label_ah, ohm = prognoser.cell.capacity_ah, middle_ohm(prognoser.cell, prognoser.save_learned())
    records = {name: state.register.records.get(name) or Record() for name in state.memories}
    ohms = {
        name: ohm * memory["resistance_ratio"]
        for name, memory in state.memories.items()
        if ohm and memory["resistance_sd"] < 1
    }
    fleet_ohm = median(ohms.values()) if ohms else None
    found = [
        _summary(name, memory, records[name], label_ah, ohms.get(name), fleet_ohm)
        for name, memory in state.memories.items()
    ]
    return sorted(found, key=lambda one: (("retire", "watch", "keep").index(one.advice), one.name))


def _summary(
    name: str,
    memory: dict[str, Any],
    record: Record,
    label_ah: float,
    ohm: float | None,
    fleet_ohm: float | None,
) -> PackSummary:
    seen = memory["capacity_sd"] < 1
    capacity_ah, sd_ah = label_ah * memory["capacity_ratio"], label_ah * memory["capacity_sd"]
    capacities = [(point[0], point[1]) for point in record.history]
    ohms = [(point[0], point[3]) for point in record.history if point[3]]
    firsts = [median(value for _, value in ohms[:_FIRST_CYCLES])] if ohms else []
    usual_ohm = min(firsts + [fleet_ohm]) if fleet_ohm else None
    advice, reason = "keep", "" if seen else "its capacity has not been seen yet"
    if seen and (why := worn(label_ah, capacity_ah, sd_ah, ohm, usual_ohm, SURE_SD)):
        advice, reason = "retire", why
    elif seen and (why := worn(label_ah, capacity_ah, sd_ah, ohm, usual_ohm, 0)):
        advice, reason = "watch", f"probably {why}"
    elif ohm and usual_ohm and ohm > (1 + MOST_RESISTANCE) / 2 * usual_ohm:
        advice, reason = "watch", f"its resistance is {ohm / usual_ohm:.1f} times the usual"
    elif (record.gap_v or 0) >= WIDE_GAP_V:
        advice, reason = "watch", f"a cell ends {1000 * (record.gap_v or 0):.0f} mV under the mean"
    used = None if record.used_s is None else datetime.fromtimestamp(record.used_s, UTC)
    left = cycles_left(capacities, LEAST_CAPACITY * label_ah) if advice != "retire" else None
    low, middle, high = left or (None, None, None)
    return PackSummary(
        name=name,
        advice=advice,
        cycles=record.cycles,
        last_used=used.strftime("%Y-%m-%dT%H:%M:%SZ") if used else None,
        capacity_ah=capacity_ah if seen else None,
        capacity_sd_ah=sd_ah if seen else None,
        soh=capacity_ah / label_ah if seen else None,
        capacity_trend=trend(capacities),
        resistance_ohm=ohm,
        resistance_trend=trend(ohms),
        weakest_cell=record.cell,
        weakest_gap_v=record.gap_v,
        cycles_left_p05=low,
        cycles_left_p50=middle,
        cycles_left_p95=high,
        reason=reason,
    )
