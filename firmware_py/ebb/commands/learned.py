"""Show what a state file has learned, or write that out as a cell file. The state is only read.

examples:
  ebb learned /var/lib/ebb/state
  ebb learned state.json --output pack.json
"""

import argparse
import sys

from ebb.commands.stored import stored_cell
from ebb.commands.targets import CELL_FILE, check_target
from ebb.common.text import harmless
from ebb.core.prognoser import Prognoser
from ebb.errors import EbbError
from ebb.events import Events
from ebb.outputs.learning import learned_rows, pack_lines
from ebb.pipeline import Pipeline
from ebb.state.recall import recall
from ebb.state.store import ENDINGS, Store


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("state", metavar="STATE", help="the file that --state keeps")
    parser.add_argument("--output", metavar="FILE", help="write a typical pack as a cell file")


def run(args: argparse.Namespace) -> int:
    cell = stored_cell(args.state)
    if cell is None:
        raise EbbError(f"{args.state} is of version 1, which holds only a health; run Ebb with it")
    pipeline = Pipeline(Prognoser(cell), events=Events())
    found = recall(pipeline, Store(args.state, pipeline.events), read_only=True)
    for _, name, detail in pipeline.events.recent:
        if name != "state_loaded":
            print(f"{name}: {detail}", file=sys.stderr)
    if not found:
        return 2
    prognoser = pipeline.prognoser
    label = f"{cell.series}S, {cell.capacity_ah:.4g} Ah, cut-off {cell.cutoff_v:.4g} V"
    title = f"{harmless(cell.name)}: {label}" if cell.name else label
    for name, text in [("label", title), *learned_rows(prognoser)]:
        print(f"{name:13}{text}")
    if pipeline.packs.known:
        print(
            "\nnamed packs, the last used first", *pack_lines(prognoser, pipeline.packs), sep="\n"
        )
    if args.output is not None:
        kept = [args.state + ending for ending in ENDINGS]
        check_target("--output", args.output, CELL_FILE, *kept)
        if not prognoser.learned()["uses"]:
            raise EbbError(f"nothing has been learned yet, so {args.output} is not written")
        prognoser.learned_cell().save(args.output)
        print(f"\nwrote {args.output}")
    return 0
