"""Replay logs, and give a verdict: was the end foreseen, and how early did the alarm come?

One discharge gets a page of plots and metrics. A log of many, or a folder of flights, gets a page
of the whole life, with the packs to retire. It also shows what each reserve would have done.
It is one self-contained HTML file or a PNG; CSV and JSON have its table of cycles.

examples:
  ebb report flight.csv --cell pack.json --reserve 3m
  ebb report flights/ --cell generic-lipo --capacity 5 --series 4 --cutoff 13.2
  ebb report flights/ --state quad.json --landing 45s --output flights.csv
  ebb report flight.csv --cell pack.json --compare filter=pf --compare load=12A --output both.png
"""

import argparse
import copy
import os
import re
import sys
from typing import NoReturn

from ebb import Prognoser
from ebb.commands.help import advanced
from ebb.commands.options import add_prognoser_options, cell_from, load_from, options_from
from ebb.commands.stored import read_state
from ebb.commands.targets import check_target
from ebb.commands.values import duration, share
from ebb.common.text import harmless, printable
from ebb.errors import EbbError
from ebb.sources.serials import name_from_serial
from ebb.state.reading import State
from ebb_hil.logs import Discharge, Log, add_log_options, chosen_discharges, log_paths, open_log
from ebb_hil.logs.options import chosen_among, each_log
from ebb_hil.logs.pack_names import add_name_options, stated_names
from ebb_hil.logs.seen import Entry, Seen, known_by
from ebb_hil.progress import progress_line
from ebb_hil.reporting import data
from ebb_hil.reporting.canvas import COLOURS, check_output
from ebb_hil.reporting.job import Request, make_page
from ebb_hil.reporting.life import Method


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s LOG... --cell CELL [options]"
    parser.add_argument(
        "logs", nargs="+", metavar="LOG", help="a log that `ebb inspect` reads, or a folder of them"
    )
    group = parser.add_argument_group("the report")
    group.add_argument(
        "--output",
        default="report.html",
        metavar="FILE",
        help=".html, .png, .csv or .json (default: report.html)",
    )
    advanced(
        group.add_argument(
            "--compare",
            action="append",
            default=[],
            metavar="FLAG=VALUE,...",
            help="also replay with flags changed, such as filter=pf,particles=100 (repeatable)",
        )
    )
    advanced(
        group.add_argument(
            "--cone",
            type=share,
            default=0.1,
            metavar="ALPHA",
            help="half-width of the accuracy cone, as a share of the time left (default: 0.1)",
        )
    )
    advanced(
        group.add_argument(
            "--every",
            type=duration,
            metavar="TIME",
            help="between predictions (default: from the length of a cycle)",
        )
    )
    advanced(
        group.add_argument(
            "--afresh", action="store_true", help="replay one discharge without those before it"
        )
    )
    group.add_argument("--state", metavar="FILE", help="start from this state, which is only read")
    group.add_argument(
        "--reserve",
        type=duration,
        metavar="TIME",
        help="alarm at this 5%% bound (default: about a tenth of a cycle)",
    )
    group.add_argument("--critical", type=duration, metavar="TIME", help="and at this shorter one")
    group.add_argument(
        "--landing",
        type=duration,
        metavar="TIME",
        help="the warning that you need, to choose the limits by (default: half the reserve)",
    )
    add_name_options(parser)
    add_prognoser_options(parser)
    add_log_options(parser)


class _CompareParser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise EbbError(f"--compare: {message}")


def _changed(args: argparse.Namespace, changes: str) -> argparse.Namespace:
    """The arguments with the flags of one --compare applied. A value may itself hold commas."""
    parser = _CompareParser(add_help=False, allow_abbrev=False)
    add_prognoser_options(parser)
    flags = ["--" + change.strip() for change in re.split(r",(?=\s*[a-z-]+=)", changes)]
    return parser.parse_args(flags, copy.copy(args))


def _method(label: str, args: argparse.Namespace, taught: bool) -> Method:
    """One that is `taught` starts from all that the state knows."""
    cell, load, options = cell_from(args), load_from(args.load), options_from(args)
    state = read_state(args.state, Prognoser(cell, load, **options)) if taught else None

    def new_prognoser() -> Prognoser:
        return state.prognoser.successor() if state else Prognoser(cell, load, **options)

    limits = args.reserve, args.critical, args.every
    return Method(printable(label, 40), new_prognoser, *limits, state.memories if state else {})


def _learned_before(seen: Seen, paths: list[str]) -> dict[str, Entry]:
    files = [path for path in paths if os.path.isfile(known_by(path))]
    found = {path: seen.find(path, Entry.of(path)) for path in files}
    return {path: entry for path, entry in found.items() if entry}


def _start(args: argparse.Namespace, seen: Seen, known: dict[str, Entry]) -> tuple[bool, list[str]]:
    """Whether to start from the state, and what to say of that. Hindsight would flatter Ebb."""
    if args.state is None or args.afresh:
        return False, []
    if known and {entry.head for entry in known.values()} >= seen.heads():
        return False, [
            "The state was learned from these logs, so each is judged by those before it."
        ]
    flatters = f" It has learned from {len(known)} of these logs, which flatters the scores."
    return True, [f"Ebb starts from the state {harmless(args.state)}." + flatters * bool(known)]


def _packs(
    args: argparse.Namespace, logs: dict[str, Log], seen: Seen, known: dict[str, Entry]
) -> list[str]:
    """Each log's, or "" where nothing names it."""
    folders = [path for path in args.logs if os.path.isdir(path)]
    paths = list(dict.fromkeys([*logs, *log_paths(folders)]))
    stated = stated_names(paths, args, seen.names() if folders else None)
    earlier = {path: entry.pack for path, entry in known.items()}
    return [
        harmless(
            stated.get(path) or earlier.get(path) or name_from_serial(log.reading.serial) or ""
        )
        for path, log in logs.items()
    ]


def _with_discharge(path: str, args: argparse.Namespace) -> Log:
    log = open_log(path, args)
    chosen_discharges(log, None)
    return log


def _chosen(args: argparse.Namespace, logs: list[Log], title: str) -> list[Discharge]:
    found = chosen_among([d for log in logs for d in log.discharges], args.discharge, title)
    if len(found) == 1 or not (args.compare or args.afresh):
        return found
    if args.discharge:
        raise EbbError("--compare and --afresh are for one discharge; give --discharge one number")
    cell = cell_from(args)
    one = next((d for d in found if d.cutoff_s(cell) is not None), found[0])
    told = f"showing discharge {found.index(one) + 1} of {len(found)}; --discharge N picks another"
    print(f"{title}: {told}", file=sys.stderr)
    return [one]


def run(args: argparse.Namespace) -> int:
    inputs = *args.logs, args.cell, args.load, args.state, args.names
    if args.output.lower().endswith(data.ENDINGS):
        check_target("--output", args.output, data.KIND, *inputs)
    else:
        check_output("--output", args.output, *inputs)
    if args.landing is not None and args.landing < 1:
        raise EbbError("--landing is the time that you need to land, such as 45s")
    if not 0 < args.cone < 1:
        raise EbbError("--cone is a share between 0 and 1, such as 0.1")
    if len(args.compare) >= len(COLOURS):
        raise EbbError(f"a report has room for {len(COLOURS) - 1} of --compare")
    variants = {"as given": args} | {changes: _changed(args, changes) for changes in args.compare}
    cell = cell_from(args)
    seen = Seen(State(args.state, Prognoser(cell)).register.logs if args.state else [])
    by_path = dict(each_log(args.logs, lambda path: _with_discharge(path, args), args.names))
    if not by_path:
        raise EbbError("name a log beside the list of --names")
    known = _learned_before(seen, list(by_path) if args.state else [])
    taught, notes = _start(args, seen, known)
    methods = [_method(label, flags, taught) for label, flags in variants.items()]
    names = [harmless(os.path.basename(os.path.abspath(path))) for path in args.logs]
    title = names[0] if len(names) == 1 else f"{names[0]} to {names[-1]}"
    logs = list(by_path.values())
    packs, chosen = _packs(args, by_path, seen, known), _chosen(args, logs, title)
    request = Request(
        title,
        logs,
        chosen,
        methods,
        args.cell or "",
        packs,
        args.afresh,
        args.cone,
        args.landing,
        notes,
    )
    with progress_line("replaying") as progress:
        page = make_page(request, progress)
    page.save(args.output)
    print(page, flush=True)
    print(f"wrote {harmless(args.output)}", file=sys.stderr)
    return 0
