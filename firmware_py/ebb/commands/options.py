"""The flags that choose a pack, a load and the methods. One that is not given is None."""

import argparse
import os
import sys

from ebb.commands.help import advanced
from ebb.commands.values import amp_hours, duration, series, volts, whole
from ebb.core.cell import Cell, presets
from ebb.core.load import Load
from ebb.core.prognoser import OPTIONS, Prognoser
from ebb.errors import EbbError


def add_cell_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the pack")
    group.add_argument("--cell", help=f"a cell file, or a preset: {', '.join(presets())}")
    group.add_argument("--cutoff", type=volts, metavar="VOLTS", help="the pack's cut-off voltage")
    group.add_argument("--capacity", type=amp_hours, metavar="AH", help="the pack's capacity")
    group.add_argument("--series", type=series, metavar="N", help="cells in series")
    advanced(
        group.add_argument(
            "--parallel", type=whole(1, 1000, "P"), metavar="N", help="cells in parallel"
        )
    )


def add_prognoser_options(parser: argparse.ArgumentParser) -> None:
    add_cell_options(parser)
    group = parser.add_argument_group("the prediction")
    group.add_argument(
        "--load",
        metavar="SPEC",
        help="the future load: 2A, 8W, a range such as 0.75..2A, a file of time and current or "
        "power, or a form in docs/predictors.md (default: learned from the past)",
    )
    group = advanced(parser.add_argument_group("the methods"))
    for field in {field.name: field for field in OPTIONS}.values():
        # The unit moves from the name to the placeholder: horizon_s is --horizon SECONDS.
        stem, _, unit = field.name.rpartition("_")
        units = {"s": "SECONDS", "steps": "STEPS", "c": "CELSIUS"}
        flag = "--" + (stem if unit in units else field.name).replace("_", "-")
        details: dict[str, object] = {"choices": field.choices}
        if (field.code, field.high) == ("I", 1) and not field.choices:
            details = {"action": "store_const", "const": True}
        elif field.name == "cutoff_hold_s":
            details = {"type": duration, "metavar": "TIME"}
        elif hasattr(field, "metavar"):
            details = {"metavar": field.metavar}
        elif not field.choices:
            kind, word = (int, "N") if field.code == "I" else (float, "X")
            details = {"type": kind, "metavar": units.get(unit, word)}
        group.add_argument(flag, dest=field.name, help=field.about, **details)  # type: ignore[arg-type]


def _stored_cell(args: argparse.Namespace) -> Cell:
    """The cell that --state was saved with."""
    from ebb.state.reading import stored_cell

    state, cell, why = getattr(args, "state", None), None, ""
    try:
        cell = stored_cell(state) if state else None
    except EbbError as error:
        why = f"{error}. To start a state, "
    if cell is None:
        raise EbbError(
            f"{why}--cell is needed: a file from `ebb fit`, or one of {', '.join(presets())}"
        )
    if (args.series, args.parallel, args.capacity) != (None, None, None):
        raise EbbError("--series, --parallel and --capacity need --cell")
    return cell


def _named_cell(args: argparse.Namespace) -> Cell:
    if args.cell.startswith("generic-") and args.cell in presets() and args.capacity is None:
        raise EbbError(f"{args.cell} needs --capacity AH, and --series N for more than one cell")
    cell = Cell.load(args.cell)
    if (args.series, args.parallel, args.capacity) != (None, None, None):
        cell = cell.resized(series=args.series, parallel=args.parallel, capacity_ah=args.capacity)
    return cell


def cell_from(args: argparse.Namespace) -> Cell:
    cell = _stored_cell(args) if args.cell is None else _named_cell(args)
    if args.cutoff is None:
        return cell
    if 0 < args.cutoff < 0.55 * cell.cutoff_v and cell.series > 1:
        raise EbbError(
            f"--cutoff is the whole pack's voltage, and {args.cutoff:g} V is too low for "
            f"{cell.series} cells in series; did you mean {args.cutoff * cell.series:g}?"
        )
    return cell.resized(cutoff_v=args.cutoff)


def load_from(spec: str | None, cell: Cell | None = None) -> Load:
    """The load that --load names. A file is tried only if the text is not a load."""
    try:
        return Load.parse(spec or "learned")
    except EbbError as error:
        if not os.path.exists(spec or ""):
            raise EbbError(f"{error}; nor is there a file of that name") from None
    load = Load.read(spec)
    for note in load.notes:
        print(note, file=sys.stderr)
    if cell:
        from ebb.core.profile_words import beyond

        if warning := beyond(load.points, load.unit, cell):
            print(f"{load}: {warning}", file=sys.stderr)
    return load


def options_from(args: argparse.Namespace) -> dict[str, object]:
    given = {field.name: getattr(args, field.name) for field in OPTIONS}
    return {name: value for name, value in given.items() if value is not None}


def prognoser_from(args: argparse.Namespace) -> Prognoser:
    cell = cell_from(args)
    return Prognoser(cell, load_from(args.load, cell), **options_from(args))
