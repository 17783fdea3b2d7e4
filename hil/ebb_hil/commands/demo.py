"""Watch Ebb learn a simulated pack from its label, then see its predictions beside the truth.

The pack is an electrochemical model that Ebb knows nothing of. Its readings cross a real
pseudo-terminal to the same run loop that `ebb run` uses. With a scenario, it is one discharge.

examples:
  ebb demo
  ebb demo cold --speed 300
  ebb demo --web 8080
"""

import argparse
import contextlib
import tempfile
import textwrap
from bisect import bisect_right
from pathlib import Path

from ebb.commands.pipeline_options import pipeline_from
from ebb.commands.service import live_view
from ebb.commands.web import add_web_options
from ebb.common.figures import hms
from ebb.common.text import printable
from ebb.events import Events
from ebb.linux.ports import PortClock, SerialPort
from ebb.loop.scheduler import Loop
from ebb.outputs.lines import LineOutput
from ebb.pipeline import Report
from ebb.sources.stream import StreamSource
from ebb_hil.reporting import show
from ebb_hil.rig import options
from ebb_hil.rig.pack import serving
from ebb_hil.rig.scenario import load_scenario
from ebb_hil.rig.trial import prepare

_SHOW_S = 20.0  # how long it all takes on the wall clock, unless --speed is given
_LINGER_S = 10  # after its cut-off, a flight is still the present one
_LINES = 20  # in a pipe


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", nargs="?", help="a file, or a name from `ebb rig list`")
    parser.add_argument(
        "--speed",
        type=options.speed,
        help=f"times real time, or max for no waiting (default: to last {_SHOW_S:g} s)",
    )
    options.add_seed(parser)
    add_web_options(parser)


def _write(text: str) -> None:
    print(text, end="", flush=True)


def _watch(script: show.Script, speed: float | None) -> list[Report]:
    events, clock = Events(), PortClock()
    pipeline = pipeline_from(options.parse_run_flags(script.flags), events)
    reports: list[Report] = []
    pipeline.outputs.append(reports.append)
    ends_s = [end_s for _, end_s in script.uses]
    speed = ends_s[-1] / _SHOW_S if speed is None else speed

    def truth() -> list[tuple[str, str]]:
        now_s = (events.time_ms or 0) / 1000
        number = min(bisect_right(ends_s, now_s - _LINGER_S) + 1, len(ends_s))
        which = f"flight {number} of {len(ends_s)}, " * (len(ends_s) > 1)
        left = hms(max(ends_s[number - 1] - now_s, 0))
        return [("Truth", f"{left:13}{which}known only to the simulator")]

    with contextlib.ExitStack() as stack:
        path, _ = stack.enter_context(serving(script.messages, speed))
        port = stack.enter_context(contextlib.closing(SerialPort(path, events, once=True)))
        clock.ports.append(port)
        loop = Loop(pipeline, StreamSource(port, events), clock=clock, live=bool(speed))
        title = (
            f"simulated pack on {path}, at {f'{speed:.0f} times real time' if speed else 'once'}"
        )
        if view := live_view(_write, title, truth):
            loop.tasks.append(view)
            stack.callback(view.draw, loop)
        else:
            _write(f"Reading the {title}.\n\n")
            pipeline.outputs.append(
                LineOutput(_write, every_s=60 * round(ends_s[-1] / 60 / _LINES))
            )
        loop.run()
    return reports


def _one_discharge(args: argparse.Namespace) -> str:
    scenario = load_scenario(args.scenario, args.seed)
    _write(printable(scenario.about or scenario.name, 200) + ".\n")
    if scenario.cell == "fit":
        _write("Fitting a cell file to two earlier discharges, at other loads...\n")
    with tempfile.TemporaryDirectory() as scratch:
        trial = prepare(scenario, Path(scratch))
        reports = _watch(
            show.Script(trial.flags, trial.messages, [(0, trial.cutoff_s)]), args.speed
        )
    return show.discharge_table(reports, trial.cutoff_s) if reports else "No sample arrived."


def _learning(args: argparse.Namespace) -> str:
    script = show.learning_script(args.seed or 0)
    _write(f"{textwrap.fill(show.STORY, 79)}\n  {' '.join(script.flags)}\n\n")
    reports = _watch(script, args.speed)
    return show.learning_table(reports, script.uses) if reports else "No sample arrived."


def run(args: argparse.Namespace) -> int:
    if args.web is not None:
        from ebb_hil.commands import web_demo

        return web_demo.run(args)
    ending = _learning(args) if args.scenario is None else _one_discharge(args)
    _write(f"\n{ending}\n")
    return 0
