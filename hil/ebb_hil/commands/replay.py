"""Run the on-board pipeline on a log, or on a recording from `ebb run --record`.

It never looks ahead: each line is what `ebb run` would have printed at that moment.

examples:
  ebb replay flight.csv --cell pack.json --every 30 --reserve 3m
  ebb replay flight.csv --cell pack.json --load 12A --format jsonl
"""

import argparse
import sys

from ebb.commands.pipeline_options import add_pipeline_options, pipeline_from
from ebb.commands.targets import own_state
from ebb.errors import EbbError
from ebb.events import Events
from ebb.outputs.lines import LineOutput
from ebb.state.autosave import Autosave
from ebb.state.store import Store
from ebb_hil.logs import add_log_options, open_stream
from ebb_hil.logs.recordings import is_recording
from ebb_hil.logs.replaying import Playback, replay


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s LOG --cell CELL [options]"
    parser.add_argument("log", metavar="LOG", help="a log in any format that `ebb inspect` reads")
    add_pipeline_options(parser)
    add_log_options(parser)


def _tell(text: str) -> None:
    sys.stdout.flush()  # keeps an event beside its prediction when both go to one place
    sys.stderr.write(text)


def run(args: argparse.Namespace) -> int:
    if args.state is None:
        return _play(args)
    with own_state(args.state, args.log, args.cell, args.load):
        return _play(args)


def _play(args: argparse.Namespace) -> int:
    pipeline = pipeline_from(args, Events(_tell))
    style = args.format or "human"
    pipeline.outputs.append(LineOutput(sys.stdout.write, style, args.print_every or 0))
    keeper = None
    if args.state is not None:
        store = Store(args.state, pipeline.events)
        keeper = Autosave(pipeline, store, pack=args.pack, may_forget=False)
    if is_recording(args.log) and not args.discharge:
        given = {"every": args.every, "load": args.load, "limits": args.reserve or args.critical}
        if keeper and (keeper.recalled or args.pack):
            given |= {"learning": True, "pack": args.pack}
        Playback(pipeline, args.log, [name for name in given if given[name] is not None]).run()
    else:
        replay(pipeline, open_stream(args.log, args))
    counters = pipeline.prognoser.estimate().counters
    pipeline.note_faults(counters)
    if not counters["accepted"]:
        raise EbbError(
            f"{args.log} has no sample that suits this cell; check --series, and the units that "
            "`ebb inspect` shows"
        )
    if keeper:
        keeper.save()
        if keeper.tell_failure():
            return 2
    return 0
