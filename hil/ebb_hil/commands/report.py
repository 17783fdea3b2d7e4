"""Replay one discharge, then plot and score the predictions against what really happened.

The result is one self-contained HTML page, or a PNG. The metrics are also printed.

examples:
  ebb report flight.csv --cell pack.json --reserve 3m
  ebb report flight.csv --cell pack.json --compare filter=pf --compare load=12A --output both.png
"""

import argparse
import copy
import re
import sys
from collections.abc import Callable
from typing import NoReturn

from ebb.commands.help import advanced
from ebb.commands.options import add_prognoser_options, cell_from
from ebb.commands.pipeline_options import duration, pipeline_from
from ebb.common.text import printable
from ebb.errors import EbbError
from ebb.events import Events
from ebb_hil.logs import Discharge, add_log_options, chosen_discharges, open_log
from ebb_hil.progress import progress_line
from ebb_hil.reporting import tables
from ebb_hil.reporting.canvas import COLOURS, check_output
from ebb_hil.reporting.report import write_report
from ebb_hil.reporting.trial import Trial, cutoff_time_s, run_trial

_PREDICTIONS, _MAX_PREDICTIONS = 600, 100_000


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s LOG --cell CELL [options]"
    parser.add_argument("log", metavar="LOG", help="a log in any format that `ebb inspect` reads")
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
    group.add_argument(
        "--every",
        type=duration,
        metavar="TIME",
        help=f"between predictions (default: enough for about {_PREDICTIONS})",
    )
    group.add_argument("--reserve", type=duration, metavar="TIME", help="alarm at this 5%% bound")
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


def _discharge(args: argparse.Namespace) -> Discharge:
    cell, log = cell_from(args), open_log(args.log, args)
    found = chosen_discharges(log, args.discharge)
    if len(found) > 1 and args.discharge:
        raise EbbError("a report shows one discharge; give --discharge one number")
    chosen = next((d for d in found if cutoff_time_s(d, cell) is not None), found[0])
    if chosen.voltage_v.max() <= cell.cutoff_v:
        raise EbbError(
            f"{chosen.name} never rises above the cut-off of {cell.cutoff_v:g} V; "
            "check --cell, --series and --cutoff"
        )
    if len(found) > 1:
        told = f"showing discharge {chosen.number} of {len(found)}; --discharge N picks another"
        print(f"{args.log}: {told}", file=sys.stderr)
    return chosen


def _trial(
    label: str, args: argparse.Namespace, discharge: Discharge, progress: Callable[[float], None]
) -> Trial:
    trial = run_trial(printable(label, 40), pipeline_from(args, Events()), discharge, progress)
    if not trial.reports[-1].estimate.counters["accepted"]:
        raise EbbError(
            f"{args.log} has no sample that suits this cell; check --series, and the units that "
            "`ebb inspect` shows"
        )
    return trial


def run(args: argparse.Namespace) -> int:
    check_output("--output", args.output, args.log, args.cell, args.load)
    if not 0 < args.cone < 1:
        raise EbbError("--cone is a share between 0 and 1, such as 0.1")
    if len(args.compare) >= len(COLOURS):
        raise EbbError(f"a report has room for {len(COLOURS) - 1} of --compare")
    discharge = _discharge(args)
    if args.every is None:
        args.every = max(round(discharge.duration_s / _PREDICTIONS), 1)
    if len(discharge) > _MAX_PREDICTIONS and discharge.duration_s > _MAX_PREDICTIONS * args.every:
        raise EbbError(f"a report holds {_MAX_PREDICTIONS:,} predictions; give a longer --every")
    methods = {"as given": args}
    methods |= {changes: _changed(args, changes) for changes in args.compare}
    trials = []
    for label, flags in methods.items():
        with progress_line(f"replaying {label}" if args.compare else "replaying") as progress:
            trials.append(_trial(label, flags, discharge, progress))
    write_report(args.output, discharge, trials, args.cone)
    scores = tables.as_text(tables.score_table(trials, discharge.start_s, args.cone))
    text = f"{tables.headline(discharge, trials[0])}\n\n{scores}"
    encoding = sys.stdout.encoding or "ascii"
    print(text.encode(encoding, "replace").decode(encoding))
    print(f"wrote {args.output}", file=sys.stderr)
    return 0
