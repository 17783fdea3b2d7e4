"""List each named pack's cycles, capacity and resistance, and whether to keep, watch or retire it.

A trend is the change in 10 cycles. The weakest cell is how far the lowest lay under the mean at the
end of the last cycle. Cycles left are until 80% of the label, with their 90% interval.

examples:
  ebb packs --state quad.json
  ebb packs --state quad.json --format csv > register.csv
  ebb packs --state quad.json --rename 4711 red
"""

import argparse
import json
from dataclasses import asdict, fields

from ebb.commands.stored import read_state
from ebb.commands.targets import own_state
from ebb.commands.values import pack
from ebb.fleet.editing import rename
from ebb.fleet.listing import PackSummary, summaries
from ebb.fleet.tables import as_csv, as_text

_NO_NAMES = "No pack has a name. Replay the logs into a new state, with --names or --by-pack."


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--state", required=True, metavar="FILE", help="from `ebb replay` or `ebb run`")
    add("--format", choices=("human", "csv", "json"), default="human", help="(default: human)")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--rename", type=pack, nargs=2, metavar=("OLD", "NEW"), help="give a pack another name")
    add("--forget", type=pack, metavar="NAME", help="remove a pack and its history")


def _trend(share: float | None) -> str:
    return "" if share is None else f"{share:+.1%}"


def _cells(one: PackSummary) -> dict[str, str]:
    gap_v, ohm = one.weakest_gap_v, one.resistance_ohm
    cell = f"cell {one.weakest_cell}, " if one.weakest_cell else ""
    left = f"{one.cycles_left_p50} ({one.cycles_left_p05} to {one.cycles_left_p95})"
    return {
        "pack": one.name,
        "advice": one.advice,
        "cycles": str(one.cycles),
        "last used": (one.last_used or "")[:10],
        "capacity": "" if one.soh is None else f"{one.capacity_ah:.3g} Ah, {one.soh:.0%}",
        "trend": _trend(one.capacity_trend),
        "resistance": "" if ohm is None else f"{1000 * ohm:.{1 if ohm < 0.1 else 0}f} mOhm",
        "trend ": _trend(one.resistance_trend),
        "weakest": "" if gap_v is None else f"{cell}{-1000 * gap_v:+.0f} mV",
        "cycles left": "" if one.cycles_left_p50 is None else left,
    }


def _table(found: list[PackSummary]) -> str:
    """A column with nothing in it is left out."""
    rows = list(map(_cells, found))
    columns = [name for name in rows[0] if any(row[name] for row in rows)]
    table = as_text([columns, *([row[name] or "-" for name in columns] for row in rows)])
    reasons = [f"{one.name}: {one.reason}" for one in found if one.reason]
    return "\n".join([table, *[""] * bool(reasons), *reasons])


def run(args: argparse.Namespace) -> int:
    found = summaries(read_state(args.state))
    if args.rename or args.forget:
        old, new = args.rename or (args.forget, None)
        with own_state(args.state):
            rename(args.state, old, new)
        print(f"{old} is now {new}" if new else f"{old} is forgotten")
    elif args.format == "json":
        print(json.dumps(list(map(asdict, found))))
    elif args.format == "csv":
        print(as_csv([field.name for field in fields(PackSummary)], map(asdict, found)), end="")
    else:
        print(_table(found) if found else _NO_NAMES)
    return 0
