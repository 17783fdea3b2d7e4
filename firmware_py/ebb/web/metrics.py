"""The status in Prometheus's text format, in its base units. What is unknown is left out."""

from collections.abc import Iterator
from typing import Any

from ebb.core.results import LEVELS, STATUSES, WARNINGS

KIND = "text/plain; version=0.0.4; charset=utf-8"
_J_IN_WH = _C_IN_AH = 3600

Series = list[tuple[dict[str, Any], float | None]]  # labels and a value


def _scaled(value: float | None, factor: float) -> float | None:
    return None if value is None else value * factor


def _families(now: dict[str, Any]) -> Iterator[tuple[str, str, float | None | Series]]:
    def one_of(label: str, words: tuple[str, ...], chosen: list[str]) -> Series:
        return [({label: word}, word in chosen) for word in words]

    about = {"version": now["ebb"], "cell": now["name"], "pack": now["pack"] or ""}
    yield "info", "The release, the cell file and the named pack.", [(about, 1)]
    yield "fresh", "Whether there is a fresh prediction.", now["fresh"]
    yield "prediction_age_seconds", "The age of the newest prediction.", now["age_s"]
    statuses = one_of("status", (*STATUSES, "waiting", "stale"), [now["status"]])
    yield "status", "1 for the present status.", statuses
    yield "warning", "1 for each warning that holds.", one_of("warning", WARNINGS, now["warnings"])
    yield "alarm", "1 for the present alarm.", one_of("alarm", LEVELS, [now["alarm"]])
    points = (("lower", "rul_p05_s"), ("median", "rul_p50_s"), ("upper", "rul_p95_s"))
    left: Series = [({"point": point}, now[field]) for point, field in points]
    yield "time_left_seconds", "Time to cut-off: the 5%, 50% and 95% points.", left
    yield "ready_seconds", "The 5% bound if the usual work began now.", now["ready_p05_s"]
    yield "time_to_full_seconds", "While charging.", now["time_to_full_s"]
    yield "level_ratio", "Usable charge.", now["level"]
    yield "soc_ratio", "State of charge, usable or not.", now["soc"]
    yield "reported_soc_ratio", "State of charge as the shunt or BMS has it.", now["reported_soc"]
    yield "remaining_joules", "Median energy to cut-off.", _scaled(now["remaining_wh"], _J_IN_WH)
    yield "voltage_volts", "The pack's voltage.", now["voltage_v"]
    yield "current_amperes", "Discharge is positive.", now["current_a"]
    yield "power_watts", "Discharge is positive.", now["power_w"]
    yield "temperature_celsius", "As measured.", now["temperature_c"]
    cells = now["cells"] or {"lowest_v": None, "all_v": []}
    yield "lowest_cell_volts", "The weakest cell's voltage.", cells["lowest_v"]
    each: Series = [({"cell": number}, volts) for number, volts in enumerate(cells["all_v"], 1)]
    yield "cell_volts", "Each cell's voltage.", each
    yield "health_ratio", "Capacity over the cell file's.", now["soh"]
    capacity_c = _scaled(now["soh"], _C_IN_AH * now["label_ah"])
    yield "capacity_coulombs", "The pack's capacity.", capacity_c
    yield "resistance_ratio", "Resistance over the cell file's.", now["resistance_ratio"]
    scored, held = now["learned"]["scored_cycles"], now["learned"]["bound_held_cycles"]
    yield "scored_cycles", "Cycles in Ebb's score of its own predictions.", scored
    yield "bound_held_cycles", "Those in which the 5% bound held.", held
    yield "charged_joules_total", "Energy put in during this run.", _J_IN_WH * now["in_wh"]
    yield "discharged_joules_total", "Energy taken out during this run.", _J_IN_WH * now["out_wh"]
    yield "samples_total", "Samples read.", now["samples"]
    counts: Series = [({"event": name}, count) for name, count in sorted(now["events"].items())]
    yield "events_total", "Events of each kind.", counts


def _labels(labels: dict[str, Any]) -> str:
    escapes = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n"})
    pairs = ",".join(f'{name}="{str(text).translate(escapes)}"' for name, text in labels.items())
    return pairs and f"{{{pairs}}}"


def exposition(now: dict[str, Any]) -> str:
    lines = []
    for name, about, values in _families(now):
        series = values if isinstance(values, list) else [({}, values)]
        known = [f"ebb_{name}{_labels(labels)} {v:.12g}" for labels, v in series if v is not None]
        if known:
            kind = "counter" if name.endswith("_total") else "gauge"
            lines += [f"# HELP ebb_{name} {about}", f"# TYPE ebb_{name} {kind}", *known]
    return "\n".join(lines) + "\n"
