"""Show what a state file has learned, or write that out as a cell file. The state is only read.

examples:
  ebb learned /var/lib/ebb/state
  ebb learned state.json --output pack.json
"""

import argparse

from ebb.commands.stored import read_state
from ebb.commands.targets import CELL_FILE, check_target
from ebb.common.text import harmless
from ebb.errors import EbbError
from ebb.outputs.learning import learned_rows, pack_lines
from ebb.state.store import ENDINGS


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group(required=True).add_argument
    add("path", nargs="?", metavar="STATE", help="the file that --state keeps")
    add("--state", metavar="FILE", help="the same")
    parser.add_argument("--output", metavar="FILE", help="write a typical pack as a cell file")


def run(args: argparse.Namespace) -> int:
    state = read_state(args.path or args.state or "")
    prognoser, cell = state.prognoser, state.prognoser.cell
    label = f"{cell.series}S, {cell.capacity_ah:.4g} Ah, cut-off {cell.cutoff_v:.4g} V"
    title = f"{harmless(cell.name)}: {label}" if cell.name else label
    for name, text in [("label", title), *learned_rows(prognoser)]:
        print(f"{name:13}{text}")
    if state.memories:
        print("\nnamed packs, the last used first", *pack_lines(prognoser, state.packs), sep="\n")
    if args.output is not None:
        kept = [state.path + ending for ending in ENDINGS]
        check_target("--output", args.output, CELL_FILE, *kept)
        if not prognoser.learned()["uses"]:
            raise EbbError(f"nothing has been learned yet, so {args.output} is not written")
        prognoser.learned_cell().save(args.output)
        print(f"\nwrote {args.output}")
    return 0
