"""Make a cell file from ordinary discharge logs.

Give discharges from full to cut-off, at the loads and temperatures that the pack will meet.
The table shows how far off the model is on those same logs: in the pack's voltage, and in the
time of cut-off as a share of the discharge (+ is late).

example:
  ebb fit flight1.csv flight2.csv --cutoff 13.2 --output pack.json
"""

import argparse
import os
import sys
from importlib import import_module
from importlib.util import find_spec

from ebb import Cell, EbbError
from ebb.commands.help import advanced
from ebb.core.models import MODEL_NAMES
from ebb_hil.fitting.review import infer_series, review, usable
from ebb_hil.logs import add_log_options, chosen_discharges, open_log
from ebb_hil.progress import progress_line


def configure(parser: argparse.ArgumentParser) -> None:
    models = [name for name in MODEL_NAMES if find_spec(f"ebb_hil.fitting.{name}")]
    add = parser.add_argument
    add("logs", nargs="+", metavar="LOG")
    add("--cutoff", type=float, required=True, metavar="VOLTS", help="the pack's cut-off voltage")
    add("--output", default="cell.json", metavar="FILE", help="default: cell.json")
    add("--series", type=int, metavar="N", help="cells in series (default: from the voltage)")
    advanced(add("--model", choices=models, default="ecm", help="default: ecm"))
    add("--plot", metavar="FILE", help="draw the fit and its tables, as .html or .png")
    add_log_options(parser)


def _check_output(output: str, logs: list[str]) -> None:
    """Refuse before the work, and never write over a log."""
    folder = os.path.dirname(output) or "."
    if not os.path.isdir(folder) or os.path.isdir(output):
        raise EbbError(f"--output {output} must name a file in a folder that exists")
    if any(os.path.realpath(output) == os.path.realpath(log) for log in logs):
        raise EbbError(f"--output {output} is one of the logs")


def run(args: argparse.Namespace) -> int:
    _check_output(args.output, args.logs)
    if args.series is not None and not 1 <= args.series <= 1000:
        raise EbbError(f"--series must be from 1 to 1000, not {args.series}")
    if args.plot:
        from ebb_hil.reporting.canvas import check_output

        check_output("--plot", args.plot, *args.logs, args.output)
    logs = [open_log(path, args) for path in args.logs]
    found = [d for log in logs for d in chosen_discharges(log, args.discharge)]
    discharges, notes = usable(found, args.cutoff)
    series = args.series or infer_series(discharges)
    with progress_line("fitting") as progress:
        fit = import_module(f"ebb_hil.fitting.{args.model}").fit
        cell: Cell = fit(discharges, args.cutoff, series, progress)
    cell.save(args.output)

    rows, warnings = review(cell, discharges)
    print("\n".join(rows))
    print(f"wrote {args.output}: {series} in series, {cell.capacity_ah:.4g} Ah")
    for note in notes:
        print(f"discharges: {note}", file=sys.stderr)
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    if args.plot:
        from ebb_hil.reporting.fit_plot import plot_fit

        plot_fit(args.plot, cell, discharges)
    return 0
