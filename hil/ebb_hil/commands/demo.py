"""Watch Ebb follow a simulated pack, then see its predictions beside the truth.

The pack is an electrochemical model that Ebb knows nothing of. Its readings cross a real
pseudo-terminal to the same run loop that `ebb run` uses.

examples:
  ebb demo
  ebb demo cold --speed 300
"""

import argparse
import contextlib
import sys
import tempfile
from pathlib import Path

from ebb.commands.pipeline_options import pipeline_from
from ebb.commands.service import live_view
from ebb.common.figures import hms
from ebb.common.text import printable
from ebb.events import Events
from ebb.linux.ports import PortClock, SerialPort
from ebb.loop.pipeline import Report
from ebb.loop.scheduler import Loop
from ebb.outputs.lines import LineOutput, interval
from ebb.sources.stream import StreamSource
from ebb_hil.rig import options
from ebb_hil.rig.pack import serving
from ebb_hil.rig.scenario import load_scenario
from ebb_hil.rig.trial import Trial, prepare

_SHOW_S = 20.0  # how long the discharge takes on the wall clock, unless --speed is given
_LINES = 20  # in a pipe


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenario", nargs="?", default="drone", help="a file, or a name from `ebb rig list`"
    )
    parser.add_argument(
        "--speed",
        type=options.speed,
        help=f"times real time, or max for no waiting (default: to last {_SHOW_S:g} s)",
    )
    options.add_seed(parser)


def _write(text: str) -> None:
    print(text, end="", flush=True)


def _watch(trial: Trial, speed: float) -> list[Report]:
    events, clock = Events(), PortClock()
    pipeline = pipeline_from(options.parse_run_flags(trial.flags), events)
    reports: list[Report] = []
    pipeline.outputs.append(reports.append)

    def truth() -> list[tuple[str, str]]:
        left_s = max(trial.cutoff_s - (events.time_ms or 0) / 1000, 0)
        return [("Truth", f"{hms(left_s):13}known only to the simulator")]

    with contextlib.ExitStack() as stack:
        path, _ = stack.enter_context(serving(trial.messages, speed))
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
                LineOutput(_write, every_s=60 * round(trial.cutoff_s / 60 / _LINES))
            )
        loop.run()
    return reports


def _compare(reports: list[Report], cutoff_s: float) -> str:
    row = "{:>9} {:>10} {:>10}  {:22} {}".format
    lines = [f"The pack reached its cut-off at {hms(cutoff_s)}.\n"]
    lines.append(row("at", "truly left", "predicted", "90% interval", "holds the truth"))
    for share in (0.1, 0.3, 0.5, 0.7, 0.9):
        report = min(reports, key=lambda made: abs(made.time_s - share * cutoff_s))
        left_s, low_s, high_s = cutoff_s - report.time_s, report.rul_p05_s, report.rul_p95_s
        held = low_s is not None and low_s <= left_s and (high_s is None or left_s <= high_s)
        times = hms(report.time_s), hms(left_s), hms(report.rul_p50_s)
        lines.append(row(*times, interval(low_s, high_s), "yes" if held else "no"))
    alarm_s = next((report.time_s for report in reports if report.alarm != "none"), cutoff_s)
    if alarm_s < cutoff_s:
        lines.append(f"\nThe alarm came {hms(cutoff_s - alarm_s)} before the cut-off.")
    else:
        lines.append("\nNo alarm came before the cut-off.")
    return "\n".join(lines)


def run(args: argparse.Namespace) -> int:
    scenario = load_scenario(args.scenario, args.seed)
    about, codec = printable(scenario.about or scenario.name, 200), sys.stdout.encoding
    print(about.encode(codec, "replace").decode(codec) + ".", flush=True)
    if scenario.cell == "fit":
        print("Fitting a cell file to two earlier discharges, at other loads...", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        trial = prepare(scenario, Path(scratch))
        reports = _watch(trial, trial.cutoff_s / _SHOW_S if args.speed is None else args.speed)
    print("\n" + (_compare(reports, trial.cutoff_s) if reports else "No sample arrived."))
    return 0
