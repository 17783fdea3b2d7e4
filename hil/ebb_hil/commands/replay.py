"""Run the on-board pipeline on a log, a folder of them, or a recording from `ebb run --record`.

It never looks ahead: each line is what `ebb run` would have printed at that moment. Several logs
get one line each, unless --format is given. A state learns from each log only once.

examples:
  ebb replay flight.csv --cell pack.json --every 30 --reserve 3m
  ebb replay flight.csv --cell pack.json --load 12A --format jsonl
  ebb replay recording.csv --cell pack.json --why 1:20:00
  ebb replay flights/ --cell pack.json --state quad.json --names packs.csv
"""

import argparse
import os
import sys
from collections.abc import Callable
from contextlib import nullcontext

from ebb.commands.pipeline_options import add_pipeline_options, pipeline_from
from ebb.commands.targets import own_state
from ebb.common.text import harmless
from ebb.console.why import explain, wrapped
from ebb.errors import EbbError
from ebb.events import Events, describe
from ebb.loop.packs import pack_name
from ebb.outputs.lines import LineOutput
from ebb.state.autosave import Autosave
from ebb.state.store import Store
from ebb_hil.logs import add_log_options, log_paths, open_stream
from ebb_hil.logs.folders import holds_logs
from ebb_hil.logs.moment import moment, play_log_to, play_recording_to
from ebb_hil.logs.pack_names import add_name_options, stated_names
from ebb_hil.logs.recordings import is_recording
from ebb_hil.logs.replaying import given_settings
from ebb_hil.logs.teaching import Lesson, Teacher, Unusable

# The events that concern the state, and not one flight.
_OF_THE_STATE = ("state_adapted", "state_damaged", "state_ignored", "state_bounded", "pack_unnamed")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s LOG... --cell CELL [options]"
    parser.add_argument("logs", nargs="+", metavar="LOG", help="as for `ebb inspect`, or a folder")
    add_pipeline_options(parser)
    parser.add_argument(
        "--why",
        type=moment,
        metavar="TIME",
        help="only explain the answer at this time from the start, or a recording's date and time",
    )
    add_name_options(parser)
    add_log_options(parser)


def _tell(text: str) -> None:
    sys.stdout.flush()  # keeps an event beside its prediction when both go to one place
    sys.stderr.write(text)


def run(args: argparse.Namespace) -> int:
    several = len(args.logs) > 1 or holds_logs(args.logs[0])
    if several and (args.why is not None or args.discharge):
        raise EbbError("--why and --discharge are for one log, not for a folder or several")
    if args.why is not None:
        _why(args.logs[0], args)
        return 0
    if args.state is None and (args.names is not None or args.by_pack):
        raise EbbError("names need --state FILE, where each pack's health is kept")
    inputs = *args.logs, args.cell, args.load, args.names
    with nullcontext() if args.state is None else own_state(args.state, *inputs):
        teacher = Teacher(args, _tell)
        (_several if several else _one)(args, teacher)
        teacher.commit()
    return 0


def _why(path: str, args: argparse.Namespace) -> None:
    """A state is only read. A recording needs none, since it holds what was known then."""
    pipeline = pipeline_from(args, Events())
    if is_recording(path) and not args.discharge:
        reached = play_recording_to(pipeline, path, given_settings(args), args.why)
    else:
        if args.state is not None:
            Autosave(pipeline, Store(args.state, pipeline.events), pack=args.pack, may_forget=False)
        reached = play_log_to(pipeline, open_stream(path, args), args.why)
    for event in pipeline.events.recent:
        _tell(describe(event) + "\n")
    print(f"At {reached}:")
    for sentence in filter(None, explain(pipeline)):
        print(*wrapped(sentence), sep="\n")


def _names(paths: list[str], args: argparse.Namespace, gone: set[str] | None) -> dict[str, str]:
    names = stated_names(paths, args, gone)
    for path, name in names.items():
        try:
            names[path] = pack_name(name)
        except EbbError as error:
            raise EbbError(f"the folder '{name}' cannot name a pack: {error}") from None
    return names


def _lines(args: argparse.Namespace) -> LineOutput:
    return LineOutput(sys.stdout.write, args.format or "human", args.print_every or 0)


def _one(args: argparse.Namespace, teacher: Teacher) -> None:
    path = args.logs[0]
    pack = _names([path], args, None).get(path)
    pipeline = pipeline_from(args, Events(_tell))
    pipeline.outputs.append(_lines(args))
    if not teacher.play(pipeline, path, pack, whole=True).learned:
        _tell(f"{harmless(args.state)} has learned from this log before, and is left as it was\n")


def _several(args: argparse.Namespace, teacher: Teacher) -> None:
    paths, folders = log_paths(args.logs, but=args.names), list(filter(holds_logs, args.logs))
    names = _names(paths, args, teacher.seen.names() if folders else None)
    lines, new, known, unnamed = _lines(args), 0, 0, 0
    say: Callable[[str], object] = _tell if args.format else sys.stdout.write
    for path in paths:
        try:
            if before := teacher.knows(path):
                known, unnamed = known + 1, unnamed + (path in names and before.pack is None)
                continue
            pipeline = pipeline_from(args, Events(_tell if args.format else None))
            if args.format:
                pipeline.outputs.append(lines)
            lesson = teacher.play(pipeline, path, names.get(path), whole=False)
        except Unusable as error:
            if path in args.logs:
                raise
            _tell(harmless(f"left out: {error}") + "\n")
            continue
        new += 1
        shown = path if args.logs[1:] else os.path.relpath(path, folders[0])
        say(f"{harmless(shown)}: {_words(lesson)}\n")
        for _, name, detail in pipeline.events.recent:
            if name in _OF_THE_STATE and not args.format:
                _tell(f"{name}: {detail}\n")
    if not new + known:
        raise EbbError(f"no log in {args.logs[0]} could be replayed")
    say(f"{new} new log{'s' * (new != 1)}" + f", and {known} learned before" * (known > 0) + "\n")
    if unnamed:
        _tell(f"{unnamed} of those stay unnamed; to name them, replay them into a new state\n")


def _words(lesson: Lesson) -> str:
    pack = f"pack {lesson.pack}" if lesson.pack else "a pack with no name"
    found = "not seen" if lesson.capacity_ah is None else f"{lesson.capacity_ah:.3g} Ah"
    return f"{pack}, capacity {found}"
