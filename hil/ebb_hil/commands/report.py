"""Replay logs, and give a verdict: was the end foreseen, and how early did the alarm come?

One discharge gets a page of plots and metrics. A log of many, or a folder of flights, gets a page
of the whole life, with the packs to retire. It is one self-contained HTML file, or a PNG.

examples:
  ebb report flight.csv --cell pack.json --reserve 3m
  ebb report flights/ --cell generic-lipo --capacity 5 --series 4 --cutoff 13.2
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
from ebb.commands.pipeline_options import duration
from ebb.common.text import harmless, printable
from ebb.errors import EbbError
from ebb_hil.logs import Discharge, Log, add_log_options, chosen_discharges, log_paths, open_log
from ebb_hil.logs.options import chosen_among
from ebb_hil.progress import progress_line
from ebb_hil.reporting.canvas import COLOURS, check_output
from ebb_hil.reporting.job import Request, make_page
from ebb_hil.reporting.life import Method, pack_of
from ebb_hil.reporting.trial import cutoff_time_s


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
        help=".html or .png (default: report.html)",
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
            type=float,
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
            help="between predictions (default: from the length of a use)",
        )
    )
    advanced(
        group.add_argument(
            "--afresh", action="store_true", help="replay one discharge without those before it"
        )
    )
    group.add_argument("--by-pack", action="store_true", help="each folder holds one pack's logs")
    group.add_argument(
        "--reserve",
        type=duration,
        metavar="TIME",
        help="alarm at this 5%% bound (default: about a tenth of a use)",
    )
    group.add_argument("--critical", type=duration, metavar="TIME", help="and at this shorter one")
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


def _method(label: str, args: argparse.Namespace) -> Method:
    cell, load, options = cell_from(args), load_from(args.load), options_from(args)
    limits = args.reserve, args.critical, args.every
    return Method(printable(label, 40), lambda: Prognoser(cell, load, **options), *limits)


def _logs(args: argparse.Namespace) -> dict[str, Log]:
    """Those with a discharge, by path. Only in a folder is any other file passed over."""
    logs = {}
    for named in args.logs:
        for path in log_paths([named]):
            try:
                log = open_log(path, args)
                chosen_discharges(log, None)
            except EbbError as error:
                if path == named:
                    raise
                print(harmless(f"left out: {error}"), file=sys.stderr)
            else:
                logs[path] = log
    if not logs:
        raise EbbError(f"no log in {', '.join(args.logs)} holds a discharge that can be used")
    return logs


def _chosen(args: argparse.Namespace, logs: list[Log], title: str) -> list[Discharge]:
    found = chosen_among([d for log in logs for d in log.discharges], args.discharge, title)
    if len(found) == 1 or not (args.compare or args.afresh):
        return found
    if args.discharge:
        raise EbbError("--compare and --afresh are for one discharge; give --discharge one number")
    cell = cell_from(args)
    one = next((d for d in found if cutoff_time_s(d, cell) is not None), found[0])
    told = f"showing discharge {found.index(one) + 1} of {len(found)}; --discharge N picks another"
    print(f"{title}: {told}", file=sys.stderr)
    return [one]


def run(args: argparse.Namespace) -> int:
    check_output("--output", args.output, *args.logs, args.cell, args.load)
    if not 0 < args.cone < 1:
        raise EbbError("--cone is a share between 0 and 1, such as 0.1")
    if len(args.compare) >= len(COLOURS):
        raise EbbError(f"a report has room for {len(COLOURS) - 1} of --compare")
    methods = [_method("as given", args)]
    methods += [_method(changes, _changed(args, changes)) for changes in args.compare]
    by_path = _logs(args)
    names = [harmless(os.path.basename(os.path.abspath(path))) for path in args.logs]
    title = names[0] if len(names) == 1 else f"{names[0]} to {names[-1]}"
    logs = list(by_path.values())
    packs = [harmless(pack_of(path)) for path in by_path] if args.by_pack else []
    chosen = _chosen(args, logs, title)
    request = Request(title, logs, chosen, methods, args.cell, packs, args.afresh, args.cone)
    with progress_line("replaying") as progress:
        page = make_page(request, progress)
    page.save(args.output)
    encoding = sys.stdout.encoding or "ascii"
    print(str(page).encode(encoding, "replace").decode(encoding), flush=True)
    print(f"wrote {harmless(args.output)}", file=sys.stderr)
    return 0
