"""The flags that `run` and `replay` share, and the pipeline that they describe."""

import argparse
import os

from ebb.alarms import Alarms
from ebb.commands.help import advanced
from ebb.commands.options import add_prognoser_options, prognoser_from
from ebb.commands.options import duration as duration
from ebb.commands.vehicle import FromHome
from ebb.errors import EbbError
from ebb.events import Events
from ebb.loop.packs import pack_name
from ebb.outputs.lines import FORMATS
from ebb.pipeline import EVERY_S, Pipeline

_LEAST_LIKELY_LIMIT_S = 15


class _Limit(float):
    """Seconds that remember being written without a unit."""


def _limit(text: str) -> float:
    seconds = duration(text)
    return _Limit(seconds) if text.strip().replace(".", "").isdigit() else seconds


def _reserve(text: str) -> float:
    return FromHome.parse(text) if text.strip().lower().startswith("home") else _limit(text)


def pack(text: str) -> str:
    """An argparse type: a pack's name."""
    try:
        return pack_name(text)
    except EbbError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def add_pipeline_options(parser: argparse.ArgumentParser) -> None:
    add_prognoser_options(parser)
    group = parser.add_argument_group("the output")
    group.add_argument(
        "--every",
        type=duration,
        metavar="TIME",
        help=f"between predictions on the samples' clock, 0 for all (default: {EVERY_S:g}s)",
    )
    group.add_argument("--format", choices=FORMATS, help="(default: human)")
    advanced(
        group.add_argument(
            "--print-every",
            type=duration,
            metavar="TIME",
            help="print only this often, and when the status or alarm changes",
        )
    )
    group.add_argument(
        "--reserve",
        type=_reserve,
        metavar="TIME",
        help="raise an alarm at this 5%% bound; home+TIME adds the flight home",
    )
    group.add_argument(
        "--critical", type=_limit, metavar="TIME", help="and a second one at this shorter bound"
    )
    group.add_argument(
        "--state", metavar="FILE", help="remember the charge and all that is learned between runs"
    )
    group.add_argument(
        "--pack", type=pack, metavar="NAME", help="keep this pack's own health, under that name"
    )


def pipeline_from(args: argparse.Namespace, events: Events) -> Pipeline:
    FromHome.check(args)
    if getattr(args, "pack", None) is not None and args.state is None:
        raise EbbError("--pack needs --state FILE, where each pack's health is kept")
    every_s = EVERY_S if args.every is None else args.every
    for flag, limit_s in (("reserve", args.reserve), ("critical", args.critical)):
        if isinstance(limit_s, _Limit) and 0 < limit_s <= _LEAST_LIKELY_LIMIT_S:
            events.note(
                "short_limit",
                f"--{flag} {limit_s:g} means {limit_s:g} seconds; write {limit_s:g}m for minutes, "
                f"or {limit_s:g}s if seconds are meant",
            )
    alarms = Alarms(args.reserve, args.critical)
    return Pipeline(prognoser_from(args), every_s=every_s, alarms=alarms, events=events)


def check_writable(flag: str, path: str, *inputs: str | None) -> None:
    """Refuse now a file that could not be written later, or that is one of the `inputs`."""
    folder = os.path.dirname(path) or "."
    if not path or (os.path.exists(path) and not os.path.isfile(path)):
        raise EbbError(f"{flag}: '{path}' is not an ordinary file")
    if not os.path.isdir(folder):
        raise EbbError(f"{flag}: there is no folder {folder}")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise EbbError(f"{flag}: no permission to write in {folder}")
    if any(other and os.path.realpath(other) == os.path.realpath(path) for other in inputs):
        raise EbbError(f"{flag}: {path} is already in use for something else; name another file")
