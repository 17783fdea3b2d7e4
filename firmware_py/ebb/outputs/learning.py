"""What has been learned, as rows of a name and a text for people."""

from ebb.common.figures import fixed, percent
from ebb.core.learned import middle_ohm

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ebb.core.prognoser import Prognoser
    from ebb.loop.packs import Packs

_UNSEEN = "not seen yet"


def _amount(value: float, unit: str) -> str:
    return "%s %s" % (fixed(value, 1 if abs(value) >= 100 else 2 if abs(value) >= 1 else 4), unit)


def _pack(
    label_ah: float, capacity_ah: "float | None", sd_ah: float, resistance_ohm: "float | None"
) -> str:
    if capacity_ah is None:
        return _UNSEEN
    words = _amount(capacity_ah, "Ah"), percent(capacity_ah / label_ah), percent(sd_ah / label_ah)
    ohms = "" if resistance_ohm is None else ", " + _amount(1000 * resistance_ohm, "mOhm")
    return "%s (health %s +/- %s)" % words + ohms


def _score(known: "dict[str, Any]") -> str:
    cycles, late = known["scored_cycles"], known["median_late_share"]
    if not cycles:
        return _UNSEEN
    text = "the 5%% bound held in %d of %d" % (known["bound_held_cycles"], cycles)
    text += " cycle" if cycles == 1 else " cycles"
    if late is None:
        return text
    off = int(100 * abs(late) + 0.5)
    ran = "%d%% %s" % (off, "late" if late > 0 else "early") if off else "on time"
    return text + "; the median ran " + ran


def learned_rows(prognoser: "Prognoser") -> "list[tuple[str, str]]":
    known, label_ah = prognoser.learned(), prognoser.cell.capacity_ah
    uses = "%d" % known["uses"]
    if known["bounded_uses"]:
        uses += ", %d held to a bound; check the label and the sensor" % known["bounded_uses"]
    rows = [("cycles", uses)]
    for name, prefix in (("this pack", ""), ("typical", "typical_")):
        values = [
            known[prefix + key] for key in ("capacity_ah", "capacity_sd_ah", "resistance_ohm")
        ]
        rows.append((name, _pack(label_ah, *values)))
    share, load = known["curve_seen"], _UNSEEN
    if known["working_a"] is not None:
        load = "%s, peaks of %s" % (_amount(known["working_a"], "A"), _amount(known["peak_a"], "A"))
    offset = _amount(known["sensor_offset_a"], "A"), _amount(known["sensor_offset_sd_a"], "A")
    return rows + [
        ("curve", "seen over %d%% of the charge" % (100 * share + 0.5) if share else _UNSEEN),
        ("sensor", "reads %s +/- %s at no current" % offset),
        ("usual load", load),
        ("score", _score(known)),
    ]


def pack_lines(prognoser: "Prognoser", packs: "Packs") -> "list[str]":
    """One for each named pack, the last used first."""
    label_ah, ohm = prognoser.cell.capacity_ah, middle_ohm(prognoser.cell, prognoser.save_learned())
    known, in_use, lines = packs.now(), packs.in_use(), []
    width = max([11] + [len(name) for name, _ in known]) + 2
    for name, memory in known[::-1]:
        capacity_ah = label_ah * memory["capacity_ratio"] if memory["capacity_sd"] < 1 else None
        own_ohm = ohm * memory["resistance_ratio"] if ohm and memory["resistance_sd"] < 1 else None
        text = _pack(label_ah, capacity_ah, label_ah * memory["capacity_sd"], own_ohm)
        lines.append(name + " " * (width - len(name)) + text + ", in use" * (name == in_use))
    return lines
