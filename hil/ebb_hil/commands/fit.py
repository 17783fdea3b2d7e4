"""Make a cell file from ordinary discharge logs.

Give deep discharges of a pack, or of several of one kind, at the loads and temperatures that it
will meet. What they do not show is taken from a typical cell of the chemistry.
The table shows how far off the model is on those same logs: in the pack's voltage, and in the
time of cut-off as a share of the discharge (+ is late). Then come the charge at which each log
began, and the capacity of its pack.

example:
  ebb fit flight1.csv flight2.csv --cutoff 13.2 --output pack.json
"""

import argparse
import os
import sys

from ebb.commands.help import advanced
from ebb.commands.targets import CELL_FILE, check_target
from ebb.commands.values import amp_hours, series, volts
from ebb.common.text import harmless
from ebb_hil.fitting.job import FITTED_MODELS, fit_cell
from ebb_hil.fitting.review import table
from ebb_hil.fitting.typical import CHEMISTRIES
from ebb_hil.logs import add_log_options, log_paths, open_discharges
from ebb_hil.progress import progress_line


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("logs", nargs="+", metavar="LOG", help="a log, or a folder of them")
    add("--cutoff", type=volts, required=True, metavar="VOLTS", help="the pack's cut-off voltage")
    add("--output", default="cell.json", metavar="FILE", help="default: cell.json")
    add("--series", type=series, metavar="N", help="cells in series (default: from the voltage)")
    add("--chemistry", choices=CHEMISTRIES, help="default: from the voltage")
    add(
        "--capacity",
        type=amp_hours,
        metavar="AH",
        help="the pack's label, for logs that stop short",
    )
    advanced(add("--model", choices=FITTED_MODELS, default="ecm", help="default: ecm"))
    add("--plot", metavar="FILE", help="draw the fit and its tables, as .html or .png")
    add_log_options(parser)


def run(args: argparse.Namespace) -> int:
    paths = log_paths(args.logs)
    check_target("--output", args.output, CELL_FILE, *paths)
    if args.plot:
        from ebb_hil.reporting.canvas import check_output

        check_output("--plot", args.plot, *paths, args.output)
    found = open_discharges(args.logs, args)
    with progress_line("fitting") as progress:
        fit = fit_cell(
            found,
            args.cutoff,
            series=args.series,
            chemistry=args.chemistry,
            capacity_ah=args.capacity,
            model=args.model,
            progress=progress,
        )
    replaced = ", replacing the file that was there" * os.path.isfile(args.output)
    fit.cell.save(args.output)

    print(table(fit.rows))
    pack = f"{fit.cell.series} in series, {fit.cell.capacity_ah:.4g} Ah, {fit.chemistry}"
    print(f"wrote {harmless(args.output)}: {pack}{replaced}")
    for note in fit.notes:
        print(f"discharges: {note}", file=sys.stderr)
    for warning in fit.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    if args.plot:
        from ebb_hil.reporting.fit_plot import fit_page

        fit_page(fit.cell, fit.discharges, fit.packs).save(args.plot)
    return 0
