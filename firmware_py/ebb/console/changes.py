"""The console's commands that change a setting or the charge, and the list of the settings."""

from ebb.alarms import limit_text, parse_limit
from ebb.common.figures import parse_share, percent
from ebb.core.load import Load
from ebb.errors import EbbError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from ebb.loop.scheduler import Loop


def _keep(loop: "Loop", name: str, text: str) -> "Iterator[str]":
    if loop.settings and not loop.settings.keep(name, text):
        yield "this lasts until Ebb restarts; with --state it would be kept"


def change_load(loop: "Loop", rest: str) -> "Iterator[str]":
    if rest:
        chosen = Load.parse(rest)
        loop.pipeline.prognoser.work_bound(chosen)  # refuses one that the predictor cannot take
        loop.pipeline.set_load(chosen)
    yield "%-13s%s" % ("load", loop.pipeline.prognoser.load.text)
    if rest:
        yield from _keep(loop, "load", chosen.text)


def _limit(loop: "Loop", rest: str, name: str, at: int) -> "Iterator[str]":
    if rest:
        limits, limit = list(loop.pipeline.alarms.limits), parse_limit(rest, "m")
        limits[at], limits[at + 2] = limit
        loop.pipeline.set_limits(*limits)
    yield loop.pipeline.alarms.describe()
    if rest:
        yield from _keep(loop, name, limit_text(*limit))


def change_reserve(loop: "Loop", rest: str) -> "Iterator[str]":
    return _limit(loop, rest, "reserve", 0)


def change_critical(loop: "Loop", rest: str) -> "Iterator[str]":
    return _limit(loop, rest, "critical", 1)


def set_charge(loop: "Loop", rest: str) -> "Iterator[str]":
    answer = loop.answer()
    soc = parse_share(rest) if rest else None
    if answer.soc is None:
        raise EbbError("no charge to show or set: the status is " + answer.status)
    if soc is None:
        yield "state of charge %s; 'charge 100%%' sets it" % percent(answer.soc)
    else:
        loop.pipeline.set_charge(soc)
        yield "state of charge %s, where Ebb had %s" % (percent(soc), percent(answer.soc))


def show_settings(loop: "Loop", rest: str) -> "Iterator[str]":
    if rest.lower() not in ("", "reset"):
        raise EbbError("type 'settings', or 'settings reset' to undo the console's changes")
    if loop.settings is None:
        raise EbbError("the program that runs this console keeps no settings")
    if rest:
        loop.settings.reset()
    for row in loop.settings.rows():
        yield "%-15s %-27s %s" % row
