"""Power a device from a Rigol DP900 supply that behaves like a scenario's pack.

The supply follows the simulated pack's voltage under the current that the device really draws, so
the device's own sensor and firmware are tested. The output is switched off at the cut-off, and on
any fault, signal or lost reply. Only an emulated supply has been tried. See docs/supply.md.

examples:
  ebb rig supply steady --rehearse --max-voltage 4.4 --max-current 3 --period 2
  ebb rig supply mine.toml --port socket://192.168.1.50:5555 --max-voltage 13 --max-current 2 \\
      --device /dev/ttyUSB0 --output run1.csv
"""

import argparse
import contextlib
import math
import random
import tempfile
from collections.abc import Callable
from pathlib import Path

from ebb.commands.help import advanced
from ebb.commands.pipeline_options import pipeline_from
from ebb.commands.targets import JUNIT, check_target
from ebb.commands.values import AMPS, SECONDS, VOLTS, count, duration, number, whole
from ebb.errors import EbbError
from ebb.events import Events
from ebb.linux.actions import split_words
from ebb.linux.ports import DEFAULT_BAUD, SerialPort
from ebb.outputs.lines import LineOutput
from ebb_hil.plant import Plant
from ebb_hil.rig import devices, options, summary
from ebb_hil.rig.scenario import Scenario, Simulation, load_scenario
from ebb_hil.rig.supply.driver import Supply
from ebb_hil.rig.supply.emulated import EmulatedSupply
from ebb_hil.rig.supply.loop import BatteryEmulator
from ebb_hil.rig.testbed.clock import Clock, RehearsalClock
from ebb_hil.rig.testbed.reporting import check_new, recorder, say, show_readings, tell_ending
from ebb_hil.rig.trial import prepare
from ebb_hil.rig.verdict import Verdict, judge

_REHEARSAL_TIMEOUT_S = 10.0


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s SCENARIO --port URL --max-voltage VOLTS --max-current AMPS [options]"
    add = parser.add_argument
    add("scenario", metavar="SCENARIO", help="a name or a file")
    where = parser.add_mutually_exclusive_group(required=True).add_argument
    where("--port", metavar="URL", help="the supply, as socket://HOST:5555")
    where("--rehearse", action="store_true", help="emulate the supply, and a device that runs Ebb")
    add("--channel", type=whole(1, 3), default=1, metavar="N", help="(default: 1)")
    about = "that the device may ever be given"
    add("--max-voltage", type=number(VOLTS, 0.01, 1000), required=True, metavar="VOLTS", help=about)
    add("--max-current", type=number(AMPS, 0.01, 100), required=True, metavar="AMPS", help=about)
    source = parser.add_mutually_exclusive_group().add_argument
    source("--device", metavar="DEV", help="judge the JSON lines on this serial port")
    source("--command", help="judge the JSON lines that this program prints")
    add("--output", metavar="FILE", help="record the supply's readings in a new file")
    add("--duration", type=duration, default=math.inf, metavar="TIME", help="at most")
    for flag, kind, default, metavar, about in (
        ("period", number(SECONDS, 0.01, 2), 0.1, "SECONDS", "of the loop (default: 0.1)"),
        ("baud", count, DEFAULT_BAUD, "BAUD", "of the device (default: %(default)s)"),
        ("every", duration, 300.0, "TIME", "between the readings shown (default: 5m)"),
        ("junit", str, None, "FILE", "also write the verdict as JUnit XML"),
    ):
        advanced(add(f"--{flag}", type=kind, default=default, metavar=metavar, help=about))


def _simulation(scenario: Scenario) -> Simulation:
    source = scenario.source
    if not isinstance(source, Simulation) or source.before or scenario.faults:
        raise EbbError(
            f"a supply plays one discharge of a simulated [pack]; take any [log], before or "
            f"[[fault]] out of {scenario.name}"
        )
    return source


def _rehearsed_device(
    scenario: Scenario, supply: EmulatedSupply, clock: Clock, folder: str
) -> Callable[[], bytes]:
    """Ebb, reading the supply's terminals through the scenario's sensor."""
    sensor, noise = _simulation(scenario).sensor, random.Random(scenario.seed)
    flags = options.parse_run_flags(prepare(scenario, Path(folder)).flags)
    pipeline, due_s = pipeline_from(flags, Events()), 0.0
    lines: list[str] = []
    pipeline.outputs.append(LineOutput(lines.append, "jsonl"))

    def listen() -> bytes:
        nonlocal due_s
        lines.clear()
        if (now_s := clock.now_s()) >= due_s:
            due_s = (now_s // sensor.period_s + 1) * sensor.period_s
            truth = round(1000 * now_s), supply.voltage_v, supply.current_a, None, None
            pipeline.feed(sensor.read(truth, noise))
            pipeline.finish()
        return "".join(lines).encode()

    return listen


def _real_device(args: argparse.Namespace, stack: contextlib.ExitStack) -> Callable[[], bytes]:
    if args.command:
        words = split_words("--command", args.command)
        program = stack.enter_context(devices.program(words))
        return lambda: program.receive(0)
    if args.device:
        # A port on the device itself appears only once that has power.
        port = SerialPort(args.device, Events(lambda text: say(text.strip())), args.baud, wait=True)
        stack.callback(port.close)
        return lambda: port.read(1 << 16)
    return bytes


def _connect(
    args: argparse.Namespace, scenario: Scenario, stack: contextlib.ExitStack
) -> BatteryEmulator:
    source = _simulation(scenario)
    plant = Plant(source.pack, scenario.seed)
    start_v = plant.voltages_v(0.0)[0]
    if start_v >= args.max_voltage:
        raise EbbError(f"the pack starts at {start_v:.2f} V, which is not below --max-voltage")
    if args.rehearse:
        clock: Clock = RehearsalClock()
        emulated = stack.enter_context(EmulatedSupply(args.channel, source.duty, clock))
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        listen = _rehearsed_device(scenario, emulated, clock, folder)
        supply = Supply(emulated.path, args.channel, _REHEARSAL_TIMEOUT_S)
    else:
        clock, listen, supply = Clock(), _real_device(args, stack), Supply(args.port, args.channel)
    stack.callback(supply.close)
    say(f"Connected to {supply.prepare(start_v, args.max_voltage, args.max_current)}")
    return BatteryEmulator(supply, plant, clock, args.period, args.duration, listen)


def _passes(args: argparse.Namespace, scenario: Scenario, emulator: BatteryEmulator) -> bool:
    cutoff_s, transcript, checks = emulator.cutoff_s, emulator.transcript, []
    if cutoff_s is None:
        transcript.failure = "the pack did not reach its cut-off, so the answers cannot be judged"
    else:
        # Nothing is sent to the device, so no answer can be overdue.
        checks = [c for c in judge(transcript.answers, cutoff_s, scenario) if c.name != "deadline"]
    verdict = Verdict(scenario.name, checks, transcript, cutoff_s or 0.0)
    print(summary.HEADING, summary.describe(verdict), sep="\n")
    if args.junit:
        device = args.device or args.command or "a rehearsal"
        Path(args.junit).write_bytes(summary.junit([verdict], device))
    return not verdict.problems


def run(args: argparse.Namespace) -> int:
    scenario, is_judged = load_scenario(args.scenario), args.rehearse or args.device or args.command
    if args.rehearse and (args.device or args.command):
        raise EbbError("--rehearse has a device of its own, so takes no --device or --command")
    if args.junit:
        if not is_judged:
            raise EbbError("--junit needs answers to judge, from --device or --command")
        check_target("--junit", args.junit, JUNIT, args.scenario, args.output)
    if args.output:
        check_new(args.output)
    with contextlib.ExitStack() as stack:
        emulator, consumers = _connect(args, scenario, stack), [show_readings(args.every)]
        if args.output:
            consumers.append(recorder(args.output, stack))
        ending = emulator.run(consumers)
        if not ending.confirmed_off:
            tell_ending(ending, "supply")  # before waiting for anything
        error = emulator.finish()
    tell_ending(ending, "supply")
    if ending.duration_s:
        rate_hz, longest_s = emulator.cycles / ending.duration_s, emulator.longest_s
        clock = " of simulated time" if args.rehearse else ""
        say(f"The loop ran at {rate_hz:.1f} Hz{clock}; its longest cycle took {longest_s:.2f} s.")
    if error:
        say(f"The recording or the display is incomplete: {error}")
    passed = not is_judged or _passes(args, scenario, emulator)
    return 0 if passed and ending.planned and ending.confirmed_off and not error else 1
