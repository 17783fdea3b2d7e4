"""Discharge a real pack with an SCPI electronic load, record it, and predict live.

The load is switched off at the cut-off, on over-temperature, on lost readings and on any exit that
can be caught. Software cannot survive a power cut or kill -9: stay with the pack, and set the
instrument's own under-voltage limit too. Only emulated instruments have been tried.

examples:
  ebb rig testbed --instrument rigol-dl3000 --rehearse --load 3A --cutoff 3.0 --output try.csv
  ebb rig testbed --instrument korad-kel103 --port /dev/ttyACM0 --load 25W \\
      --cutoff 9.6 --series 3 --cell generic-lipo --capacity 2.2 --output run1.csv \\
      --thermometer /sys/bus/w1/devices/28-0316a279/temperature
"""

import argparse
import contextlib
import math
import shlex
import struct
import sys
from collections.abc import Callable
from pathlib import Path

from ebb.commands.help import advanced
from ebb.commands.options import add_cell_options, cell_from, load_from
from ebb.commands.values import CELSIUS, SECONDS, count, duration, number
from ebb.core.cell import Cell
from ebb.core.layout import LOAD_POINT
from ebb.core.load import Load
from ebb.core.prognoser import Prognoser
from ebb.errors import EbbError
from ebb.events import Events
from ebb.outputs.lines import FORMATS, LineOutput
from ebb.pipeline import Pipeline
from ebb_hil import plant
from ebb_hil.plant.sensor import Sample
from ebb_hil.rig import options
from ebb_hil.rig.testbed.clock import Clock, RehearsalClock
from ebb_hil.rig.testbed.control import Safety, Testbed
from ebb_hil.rig.testbed.emulated import EmulatedLoad
from ebb_hil.rig.testbed.load import DIALECTS, ElectronicLoad
from ebb_hil.rig.testbed.reporting import check_new, recorder, say, show_readings, tell_ending
from ebb_hil.rig.testbed.thermometer import Thermometer

# For one cell: the lowest cut-off, the highest, and the most that a full one reads at rest.
_LITHIUM_V, _LEAD_V = (2.0, 4.2, 4.5), (1.6, 2.1, 2.35)
_REHEARSAL_TIMEOUT_S = 10.0
_LATEST_FIRST_ROW_S = 3600
_MOST_CAPACITIES = 1.5
_SIZES = {"capacity": (1e-6, 1e5), "cutoff": (0.1, 5e3)}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s --instrument NAME --load SPEC --output FILE [options]"
    add = parser.add_argument
    add("--instrument", choices=DIALECTS, required=True)
    where = parser.add_mutually_exclusive_group(required=True).add_argument
    where("--port", metavar="DEV", help="the instrument's serial device or pyserial URL")
    where("--rehearse", action="store_true", help="use an emulated instrument and a simulated pack")
    advanced(add("--baud", type=count, help="(default: 9600, or 115200 for the Korad)"))
    add("--load", required=True, metavar="SPEC", help="2A, 8W, or a file of time and either")
    add("--output", required=True, metavar="FILE", help="a new Battery Data Format file")
    advanced(
        add(
            "--period",
            type=number(SECONDS, 0.1, 10),
            default=1.0,
            metavar="SECONDS",
            help="(default: 1)",
        )
    )
    advanced(
        add(
            "--every",
            type=duration,
            default=30.0,
            metavar="TIME",
            help="between lines (default: 30s)",
        )
    )
    advanced(
        add("--format", choices=FORMATS, default="human", help="of the predictions, given --cell")
    )
    advanced(
        add("--speed", type=options.speed, help="of a rehearsal, in times real time (default: max)")
    )
    add_cell_options(parser)

    group = parser.add_argument_group("safety")
    sensing = group.add_mutually_exclusive_group().add_argument
    sensing("--thermometer", metavar="FILE", help="that holds thousandths of a degree Celsius")
    sensing("--no-thermometer", action="store_true", help="go without over-temperature protection")
    group.add_argument(
        "--max-temperature",
        type=number(CELSIUS, -40, 100),
        default=Safety.max_temperature_c,
        metavar="CELSIUS",
        help="(default: %(default)g)",
    )
    group.add_argument(
        "--duration", type=duration, default=math.inf, metavar="TIME", help="at most"
    )


def _duty(spec: str, load: Load) -> plant.Duty:
    if load.kind != "profile":
        duty = plant.constant(spec)
        if next(duty.steps())[1] <= 0:
            raise EbbError("--load must be above zero; an electronic load can only discharge")
        return duty
    times_ms, levels, _ = zip(*struct.iter_unpack(LOAD_POINT.format, load.points), strict=True)
    times_s = [0, *(time_ms / 1000 for time_ms in times_ms)]
    # The first level runs from time 0, which for a log on a cycler's clock could be for days.
    if not 0 <= times_s[1] <= _LATEST_FIRST_ROW_S:
        raise EbbError(
            f"{spec} starts at {times_s[1]:g} s, but the testbed's clock starts at 0; "
            "shift its times, or add a row at 0"
        )
    if min(levels) < 0:
        say("The profile charges at times. A load cannot, so the pack will rest then.")
    rows = zip(times_s, times_s[1:], levels, strict=False)
    steps = [(end_s - start_s, level) for start_s, end_s, level in rows]
    return plant.Duty(load.unit, lambda: iter(steps))


def _check_sizes(args: argparse.Namespace) -> None:
    """Without a --cell nothing else would, and the safety limits are worked out from them."""
    for name, (least, most) in _SIZES.items():
        value = getattr(args, name)
        if value is not None and not least <= value <= most:
            raise EbbError(f"--{name} must be from {least:g} to {most:g}, not {value}")
    if args.duration <= 0:
        raise EbbError("--duration must be above zero")


def _full_v(cell: Cell | None) -> float:
    """One cell's voltage when full. Without a table of it, the cell is taken to be lithium."""
    return float(cell.to_dict()["parameters"].get("ocv_v", [4.2])[-1]) if cell else 4.2


def _safety(args: argparse.Namespace, cell: Cell | None) -> Safety:
    if not (args.thermometer or args.no_thermometer or args.rehearse):
        raise EbbError("give --thermometer FILE, or --no-thermometer to go without that protection")
    if args.speed is not None and not args.rehearse:
        raise EbbError("--speed is only for --rehearse")
    if not cell and args.cutoff is None:
        raise EbbError("give the pack's --cutoff VOLTS, or a --cell that has one")
    series = cell.series if cell else args.series or 1
    cutoff_v = cell.cutoff_v if cell else args.cutoff
    lead = _full_v(cell) < _LEAD_V[2]
    lowest_v, highest_v, fullest_v = _LEAD_V if lead else _LITHIUM_V
    if lead and args.rehearse:
        raise EbbError("--rehearse simulates only lithium packs; rehearse without this --cell")
    if not lowest_v <= cutoff_v / series < highest_v:
        hint = "" if lead else ". Lead-acid needs --cell generic-lead"
        raise EbbError(
            f"a cut-off of {cutoff_v:g} V is {cutoff_v / series:.2f} V a cell, which does not suit "
            f"{'lead-acid' if lead else 'lithium'} cells; --cutoff is the whole pack's voltage, "
            f"and --series its cells in series{hint}"
        )
    capacity_ah = cell.capacity_ah if cell else args.capacity or math.inf
    most_ah = _MOST_CAPACITIES * capacity_ah
    return Safety(
        cutoff_v / series, series, args.max_temperature, args.duration, most_ah, fullest_v
    )


def _display(args: argparse.Namespace, cell: Cell | None, load: Load) -> Callable[[Sample], None]:
    """Predictions if there is a cell to predict with, and otherwise the readings."""

    def write(text: str) -> None:
        print(text, end="", flush=True)

    if cell:
        prognoser, output = Prognoser(cell, load), LineOutput(write, args.format)
        pipeline = Pipeline(prognoser, [output], args.every, events=Events(sys.stderr.write))

        def predict(sample: Sample) -> None:
            pipeline.feed(sample)
            pipeline.finish()

        return predict
    return show_readings(args.every)


def _connect(
    args: argparse.Namespace, safety: Safety, cell: Cell | None, stack: contextlib.ExitStack
) -> Testbed:
    dialect, thermometer = DIALECTS[args.instrument], None
    if args.thermometer:
        thermometer = stack.enter_context(contextlib.closing(Thermometer(Path(args.thermometer))))
    read_c: Callable[[], float] | None = thermometer
    if args.rehearse:
        clock: Clock = RehearsalClock(args.speed or 0.0)
        capacity_ah = cell.capacity_ah if cell else args.capacity or plant.Pack.capacity_ah
        chemistry = "lfp" if _full_v(cell) < 3.8 else "nmc"
        pack = plant.Plant(plant.Pack(chemistry, capacity_ah, safety.series))
        port = stack.enter_context(EmulatedLoad(args.instrument, pack, clock)).path
        load = ElectronicLoad(port, dialect, None, _REHEARSAL_TIMEOUT_S, clock.sleep)
        if not (thermometer or args.no_thermometer):
            read_c = lambda: pack.temperature_c  # noqa: E731
    else:
        clock, load = Clock(), ElectronicLoad(args.port, dialect, args.baud)
    stack.callback(load.close)
    say(f"Connected to {load.prepare()}")
    return Testbed(load, safety, read_c, clock, args.period)


def run(args: argparse.Namespace) -> int:
    _check_sizes(args)
    cell = cell_from(args) if args.cell else None
    safety, load = _safety(args, cell), load_from(args.load)
    duty, display = _duty(args.load, load), _display(args, cell, load)
    check_new(args.output)
    with contextlib.ExitStack() as stack:
        testbed = _connect(args, safety, cell, stack)
        testbed.check()
        ending = testbed.run(duty, [recorder(args.output, stack), display])
        if not ending.confirmed_off:
            tell_ending(ending, "load")  # before waiting for anything
        error = testbed.finish()
    tell_ending(ending, "load")
    if error:
        say(f"The recording or the display is incomplete: {error}")
    elif ending.planned:
        pack = f"--cutoff {safety.cutoff_v * safety.series:g} --series {safety.series}"
        say(f"To make a cell file: ebb fit {shlex.quote(args.output)} {pack} --output cell.json")
    return 0 if ending.planned and ending.confirmed_off and not error else 1
