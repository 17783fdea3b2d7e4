"""Write logs of a simulated pack, to try Ebb on before you have any of your own.

Each is a flight from full to cut-off, with its own payload and gusts, in Battery Data Format.
The pack is an electrochemical model that shares no equation with Ebb. No other log is overwritten.

examples:
  ebb simulate flights
  ebb simulate old --count 12 --fade 0.02
  ebb simulate ups --chemistry lfp --series 1 --capacity 3 --load 4W --steady
"""

import argparse
from pathlib import Path

from ebb.commands.help import advanced
from ebb.commands.values import AMP_HOURS, SHARE, number, series, volts, whole
from ebb.common.figures import hms
from ebb.common.text import harmless
from ebb.errors import EbbError
from ebb_hil.plant import Pack
from ebb_hil.plant.discharge import bdf_header, bdf_row
from ebb_hil.plant.duty import parse_level
from ebb_hil.plant.flights import STANDING_S, flights
from ebb_hil.progress import progress_line
from ebb_hil.rig.options import add_seed

# For each chemistry: a cell's cut-off, its nominal voltage, and its factor on the plant's losses.
_CELLS = {"nmc": (3.3, 3.7, 0.5), "lfp": (2.8, 3.2, 1.0)}
_USUAL_RATE_C, _RATES_C = 2.0, (0.02, 15.0)
_LEAST_HEALTH = 0.3


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", metavar="FOLDER", help="gets flight1.csv, flight2.csv and so on")
    add("--count", type=whole(1, 1000), default=4, metavar="N", help="how many (default: 4)")
    add_seed(parser)
    add = parser.add_argument_group("the pack and its load").add_argument
    add("--chemistry", choices=_CELLS, default="nmc", help="default: nmc")
    add(
        "--capacity",
        type=number(AMP_HOURS, 0.1, 1000),
        default=5.0,
        metavar="AH",
        help="on the label (default: 5)",
    )
    add("--series", type=series, default=4, metavar="N", help="cells in series (default: 4)")
    add(
        "--cutoff",
        type=volts,
        metavar="VOLTS",
        help="the pack's (default: 3.3 a cell, 2.8 for lfp)",
    )
    add(
        "--load",
        metavar="LEVEL",
        help="about 150W or 10A (default: one that lasts under half an hour)",
    )
    add("--steady", action="store_true", help="hold the load steady, in place of flying")
    add(
        "--health",
        type=number(SHARE, _LEAST_HEALTH, 1.2),
        default=0.9,
        help="of the label, that the pack holds (default: 0.9)",
        metavar="SHARE",
    )
    advanced(
        add(
            "--fade",
            type=number(SHARE, 0, 0.2),
            default=0.0,
            metavar="SHARE",
            help="of the label, that each cycle costs (default: 0)",
        )
    )


def _load(args: argparse.Namespace, nominal_v: float) -> str:
    load: str = args.load or f"{_USUAL_RATE_C * args.capacity * nominal_v:.1f}W"
    level, unit = parse_level(load)
    rate_c = level / args.capacity / (1 if unit == "A" else nominal_v)
    if not _RATES_C[0] <= rate_c <= _RATES_C[1]:
        raise EbbError(
            f"--load {load} is {rate_c:.2g}C for this pack; the simulator takes "
            f"{_RATES_C[0]:g}C to {_RATES_C[1]:g}C"
        )
    return load


def run(args: argparse.Namespace) -> int:
    cutoff_v, nominal_v, resistance = _CELLS[args.chemistry]
    cutoff_v = args.cutoff / args.series if args.cutoff else cutoff_v
    if not 0.6 * nominal_v < cutoff_v < nominal_v:
        raise EbbError(f"--cutoff {args.cutoff:g} does not suit {args.series} cells in series")
    if args.health - (args.count - 1) * args.fade < _LEAST_HEALTH:
        raise EbbError(f"--fade leaves under {_LEAST_HEALTH:.0%} of the pack; lower it, or --count")
    pack = Pack(
        args.chemistry,
        args.capacity,
        args.series,
        cutoff_v,
        health=args.health,
        resistance=resistance,
    )
    load, folder = _load(args, nominal_v * args.series), Path(args.folder)
    logs: dict[Path, tuple[bytes, float]] = {}
    with progress_line("simulating") as progress:
        for truth in flights(pack, load, args.count, args.seed or 0, args.fade, args.steady):
            path = folder / f"flight{len(logs) + 1}.csv"
            content = (bdf_header(truth.samples[0]) + "".join(map(bdf_row, truth.samples))).encode()
            if path.exists() and (
                path.stat().st_size != len(content) or path.read_bytes() != content
            ):
                raise EbbError(f"{path} exists and is another log; name another folder")
            logs[path] = content, truth.cutoff_s - STANDING_S
            progress(len(logs) / args.count)
    folder.mkdir(parents=True, exist_ok=True)
    for path, (content, cutoff_s) in logs.items():
        path.write_bytes(content)
        print(f"wrote {harmless(str(path))}: cut-off after {hms(cutoff_s)}")
    print(
        f"The pack holds {args.health * args.capacity:.4g} Ah at first. Its label is:\n"
        f"  --cell generic-{args.chemistry} --capacity {args.capacity:g} --series {args.series} "
        f"--cutoff {cutoff_v * args.series:g}"
    )
    return 0
