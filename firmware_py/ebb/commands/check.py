"""Say go or no go for a mission, from what a state has learned. The state is only read.

With no --pack, every named pack is ranked. The exit status is 0 if the pack, or the best of them,
may go, and 1 if not.

examples:
  ebb check --state quad.json --mission 7m --reserve 1m
  ebb check --state quad.json --mission "300W 1m, 220W 6m" --pack red --voltage 16.4
  ebb check --state quad.json --mission survey.csv --format json
"""

import argparse
import json
import sys

from ebb.commands.values import celsius, duration, pack, share, volts
from ebb.common.figures import chance_text, hms
from ebb.common.text import harmless
from ebb.errors import EbbError
from ebb.fleet.readiness import CONFIDENCE, Check, Readiness, check
from ebb.fleet.tables import as_text
from ebb.outputs.lines import MEANINGS


def _reserve(text: str) -> float:
    if text.strip().replace(".", "").isdigit() and 0 < float(text) <= 15:
        raise argparse.ArgumentTypeError(f"'{text}' needs a unit, such as {text}m or {text}s")
    return duration(text)


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--state", required=True, metavar="FILE", help="from `ebb replay` or `ebb run`")
    add(
        "--mission",
        required=True,
        metavar="PLAN",
        help="a duration at the usual work, legs of load and time, or a file of them",
    )
    add("--pack", type=pack, metavar="NAME", help="one of the state's named packs")
    add("--reserve", type=_reserve, default=0.0, metavar="TIME", help="to have in hand at the end")
    charge = parser.add_mutually_exclusive_group().add_argument
    charge("--soc", type=share, help="the state of charge, as 0.8 or 80%% (default: full)")
    charge("--voltage", type=volts, metavar="VOLTS", help="the whole pack's, at rest")
    add("--temperature", type=celsius, metavar="CELSIUS", help="of the pack")
    add(
        "--confidence",
        type=share,
        default=CONFIDENCE,
        metavar="CHANCE",
        help=f"the least that is a go (default: {CONFIDENCE})",
    )
    add("--format", choices=("human", "json"), default="human", help="(default: human)")


def _margin(one: Readiness) -> str:
    if one.margin_s is None:
        return "ample"
    return f"{hms(abs(one.margin_s))} {'to spare' if one.go else 'short'}"


def _remarks(one: Readiness) -> list[str]:
    worn = {"watch": ["worn: watch it"], "retire": ["worn: retire it"]}.get(one.advice or "", [])
    return worn + [MEANINGS.get(warning, warning) for warning in one.warnings]


def _words(found: Check, voltage_v: float | None) -> str:
    best, many = found.packs[0], len(found.packs) > 1
    goal = f"with {hms(found.reserve_s)} in hand" if found.reserve_s else "with no reserve"
    who = f"pack {best.pack}" if best.pack else "the pack"
    if many:
        count = sum(one.go for one in found.packs)
        headline = f"{count or 'none'} of {len(found.packs)} packs can finish {goal}"
    else:
        headline = f"the chance that {who} finishes {goal} is {chance_text(best.chance)}"
    charge = f"{best.soc:.0%}" + (f", from {voltage_v:g} V at rest" if voltage_v else ", as given")
    facts = [
        ["mission", found.mission],
        ["charge", "assumed full; else give --soc or --voltage" if found.assumed_full else charge],
        ["a go needs", f"a chance of {100 * found.confidence:g}%"],
    ]
    lines = [f"{'GO' if found.go else 'NO GO'}: {headline}", ""]
    if not many:
        facts += [["margin", _margin(best)], *(["note", text] for text in _remarks(best))]
        return "\n".join([*lines, as_text(facts)])
    rows = [["pack", "verdict", "chance", "margin", ""]]
    for one in found.packs:
        figures = "go" if one.go else "no go", chance_text(one.chance), _margin(one)
        rows.append([one.pack or "", *figures, "; ".join(_remarks(one))])
    return "\n".join([*lines, as_text(facts), "", as_text(rows)])


def run(args: argparse.Namespace) -> int:
    if args.soc is not None and not 0 <= args.soc <= 1:
        raise EbbError(f"--soc is from 0 to 1, such as 0.8 or 80%, not {args.soc:g}")
    found = check(
        args.state,
        args.mission,
        args.pack,
        args.reserve,
        soc=args.soc,
        voltage_v=args.voltage,
        temperature_c=args.temperature,
        confidence=args.confidence,
    )
    for note in found.notes:
        print(harmless(note), file=sys.stderr)
    print(json.dumps(found.to_dict()) if args.format == "json" else _words(found, args.voltage))
    return 0 if found.go else 1
