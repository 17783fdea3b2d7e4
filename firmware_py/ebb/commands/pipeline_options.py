"""The flags that `run` and `replay` share, and the pipeline that they describe."""

import argparse
from typing import Any

from ebb.alarms import Alarms, parse_limit
from ebb.commands.help import advanced
from ebb.commands.options import add_prognoser_options, prognoser_from
from ebb.commands.values import argument, duration, pack
from ebb.commands.vehicle import FromHome
from ebb.errors import EbbError
from ebb.events import Events
from ebb.outputs.lines import FORMATS
from ebb.pipeline import EVERY_S, Pipeline

_LEAST_LIKELY_LIMIT_S = 15


class _Limit(float):
    """Seconds that remember being written without a unit."""


def _limit(text: str) -> tuple[float | None, float | None]:
    seconds, soc = argument(parse_limit)(text)
    is_bare = seconds is not None and text.strip().replace(".", "").isdigit()
    return _Limit(seconds or 0) if is_bare else seconds, soc


def _reserve(text: str) -> tuple[float | None, float | None]:
    return (FromHome.parse(text), None) if text.strip().lower().startswith("home") else _limit(text)


class _StoreLimit(argparse.Action):
    """Stores a time and a charge, in `dests`. The flag may be given once for each."""

    @property
    def dests(self) -> tuple[str, str]:
        return self.dest, self.dest + "_soc"

    def __call__(
        self, _: object, args: argparse.Namespace, limit: Any, flag: object = None
    ) -> None:
        for dest, value in zip(self.dests, limit):
            if value is not None or limit == (None, None):
                setattr(args, dest, value)
        setattr(args, self.dest + "_given", True)  # `off` leaves no other trace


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
    for flag, kind, about in (
        (
            "reserve",
            _reserve,
            "raise an alarm at a 5%% bound (15m), a charge (50%%), either (15m,50%%), or home+TIME",
        ),
        ("critical", _limit, "and a second one at this lower limit"),
    ):
        group.add_argument(f"--{flag}", action=_StoreLimit, type=kind, metavar="LIMIT", help=about)
    parser.set_defaults(reserve_soc=None, critical_soc=None)
    group.add_argument(
        "--state", metavar="FILE", help="remember the charge and all that is learned between runs"
    )
    group.add_argument(
        "--pack", type=pack, metavar="NAME", help="keep this pack's own health, under that name"
    )


def limits_from(args: argparse.Namespace) -> list[float | None]:
    """The arguments of `Alarms`."""
    return [args.reserve, args.critical, args.reserve_soc, args.critical_soc]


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
    alarms = Alarms(*limits_from(args))
    return Pipeline(prognoser_from(args), every_s=every_s, alarms=alarms, events=events)
