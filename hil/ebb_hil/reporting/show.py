"""What `ebb demo` plays, and the tables that it ends with."""

from dataclasses import dataclass

import numpy as np

from ebb.common.figures import hms
from ebb.fleet.tables import as_text
from ebb.outputs.lines import interval
from ebb.pipeline import Report
from ebb_hil.plant import Pack
from ebb_hil.plant.flights import STANDING_S, flights
from ebb_hil.reporting.outcome import MOST_LEAD, Outcome, outcome_of
from ebb_hil.rig.faults import Message, transmit

_PACK = Pack(capacity_ah=3, series=4, cutoff_v=3.3, health=0.85, resistance=0.5, imbalance=0.01)
_LOAD, _FLIGHTS, _RESERVE_S = "130W", 4, 90
_PAUSE_MS = 60_000  # with the pack out. Its charging elsewhere would be dull to watch.
_SHARES = (0.1, 0.3, 0.5, 0.7, 0.9)
STORY = (
    f"A quadcopter flies {_FLIGHTS} times to cut-off, in gusts and with changing payloads. Its "
    f"pack is labelled {_PACK.capacity_ah:g} Ah, but is worn and holds {_PACK.health:.0%} of that. "
    "Ebb is given only the label and a reserve:"
)


@dataclass(frozen=True)
class Script:
    flags: list[str]  # for `ebb run`
    messages: list[Message]
    uses: list[tuple[float, float]]  # when each begins, and its true cut-off


def learning_script(seed: int) -> Script:
    samples, uses, start_ms = [], [], 0
    for truth in flights(_PACK, _LOAD, _FLIGHTS, seed):
        samples += [(start_ms + sample[0], *sample[1:]) for sample in truth.samples]
        uses.append((start_ms / 1000 + STANDING_S, start_ms / 1000 + truth.cutoff_s))
        start_ms = samples[-1][0] + _PAUSE_MS
    label = f"--capacity {_PACK.capacity_ah:g} --series {_PACK.series}"
    limits = f"--cutoff {_PACK.series * _PACK.cell_cutoff_v:g} --reserve {_RESERVE_S}s"
    flags = f"--cell generic-{_PACK.chemistry} {label} {limits}".split()
    return Script(flags, transmit(samples), uses)


def _comparison(reports: list[Report], at_s: float, cutoff_s: float) -> list[str]:
    """The truth and the prediction nearest to a time, and whether its interval holds."""
    report = min(reports, key=lambda made: abs(made.time_s - at_s))
    left_s, low_s, high_s = cutoff_s - report.time_s, report.rul_p05_s, report.rul_p95_s
    held = low_s is not None and low_s <= left_s and (high_s is None or left_s <= high_s)
    return [hms(left_s), hms(report.rul_p50_s), interval(low_s, high_s), "yes" if held else "no"]


def discharge_table(reports: list[Report], cutoff_s: float) -> str:
    rows = [["at", "truly left", "predicted", "90% interval", "holds the truth"]]
    rows += [[hms(k * cutoff_s), *_comparison(reports, k * cutoff_s, cutoff_s)] for k in _SHARES]
    lead_s = outcome_of(reports, 0, cutoff_s, True, 0).first_lead_s
    alarm = "No alarm came" if lead_s is None else f"The alarm came {hms(lead_s)}"
    opening = f"The pack reached its cut-off at {hms(cutoff_s)}."
    return f"{opening}\n\n{as_text(rows)}\n\n{alarm} before the cut-off."


def learning_table(reports: list[Report], uses: list[tuple[float, float]]) -> str:
    rows = [["flight", "lasted", "health", "error", "90% width", "held", "alarm, before cut-off"]]
    outcomes = []
    for number, (start_s, end_s) in enumerate(uses, 1):
        own = [report for report in reports if start_s <= report.time_s <= end_s]
        outcome = outcome_of(own, start_s, end_s, True, _RESERVE_S)
        outcomes.append(outcome)
        scores = ["-"] * 3
        if found := outcome.accuracy:
            width = hms(found.width * outcome.length_s) if np.isfinite(found.width) else "open"
            scores = [hms(found.error * outcome.length_s), width, f"{found.held:.0%}"]
        health = f"{own[-1].estimate.capacity_ratio:.0%}" if own else "-"
        rows.append([str(number), hms(outcome.length_s), health, *scores, outcome.alarm_words()])
    next_step = "To try it on logs: ebb simulate flights"
    return "\n\n".join(
        [
            "The health that Ebb found, and its time left against the truth, on average:",
            as_text(rows),
            _moral(outcomes),
            next_step,
        ]
    )


def _moral(outcomes: list[Outcome]) -> str:
    kinds = [outcome.alarm for outcome in outcomes]
    warned = sum(kind not in ("missed", "late") for kind in kinds)
    lines = [f"The alarm left time to land in {warned} of {len(kinds)} flights."]
    if "early" in kinds:
        lines[0] += f" EARLY is over {MOST_LEAD:g} reserves."
    first, last = outcomes[0].accuracy, outcomes[-1].accuracy
    if first and last:
        lines.append(
            f"The error was {first.error:.1%} of the first flight, "
            f"and {last.error:.1%} of the last."
        )
    leads_s = [outcomes[k].first_lead_s for k in (0, -1)]
    if None not in leads_s:
        lines.append(
            f"For a reserve of {hms(_RESERVE_S)}, the alarm came {hms(leads_s[0])} ahead at first, "
            f"and {hms(leads_s[1])} at last."
        )
    return "\n".join(lines)
