"""Play scenarios to a device, and judge its answers.

The exit status is 0 if every scenario passes and 1 if one fails.

examples:
  ebb rig test
  ebb rig test drone mine.toml --run-options "--filter pf" --junit rig.xml
  ebb rig test steady --emulator build/firmware/mps2-an386.elf
  ebb rig test drone --board /dev/ttyACM0 --speed 1
"""

import argparse
import contextlib
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from ebb.commands.help import advanced
from ebb.commands.targets import JUNIT, check_target
from ebb.commands.values import count
from ebb.errors import EbbError
from ebb.linux.actions import split_words
from ebb.linux.ports import DEFAULT_BAUD
from ebb_hil import emulator
from ebb_hil.progress import progress_line
from ebb_hil.rig import devices, options, protocols, summary
from ebb_hil.rig.player import play
from ebb_hil.rig.scenario import Scenario, load_scenario, shipped
from ebb_hil.rig.trial import EBB, Trial, prepare
from ebb_hil.rig.verdict import Verdict, judge

_ANSWERS = "answers.jsonl"


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("scenarios", nargs="*", metavar="SCENARIO", help="names or files (default: all shipped)")
    add(
        "--speed",
        type=options.speed,
        default="max",
        help="times real time, or max to wait only for the device (default: max)",
    )
    options.add_seed(parser)
    add("--protocol", choices=protocols.AUTOPILOTS, help="send the samples as this autopilot")
    add("--cell", help="give the device this cell, in place of the scenario's")
    advanced(
        add(
            "--run-options", default="", metavar="FLAGS", help='of `ebb run`, such as "--filter pf"'
        )
    )
    advanced(add("--junit", metavar="FILE", help="also write the verdicts as JUnit XML"))
    advanced(
        add("--keep", metavar="FOLDER", help="keep each scenario's cell, samples and answers there")
    )

    group = parser.add_argument_group("the device (default: `ebb run` on a pseudo-terminal)")
    add = group.add_mutually_exclusive_group().add_argument
    add("--emulator", metavar="ELF", help="Ebb's firmware, booted in QEMU")
    add("--board", metavar="DEV", help="Ebb's firmware, on a serial port")
    add("--port", metavar="DEV", help="anything on a serial port that answers in JSON lines")
    add(
        "--command",
        help="a program that reads {port} and prints JSON lines; "
        "it may also name {cell}, {load}, {every}, {reserve} and {critical}",
    )
    group.add_argument("--baud", type=count, default=DEFAULT_BAUD, help="(default: %(default)s)")


@contextlib.contextmanager
def _connect(args: argparse.Namespace, trial: Trial) -> Iterator[devices.Device]:
    flags = trial.flags + split_words("--run-options", args.run_options)
    with contextlib.ExitStack() as stack:
        if args.emulator or args.board:
            port = args.board or stack.enter_context(emulator.boot(args.emulator))
            connection = devices.board(port, args.baud, flags)
        elif args.port:
            connection = devices.computer(args.port, args.baud)
        elif args.command:
            words = split_words("--command", args.command)
            for name, value in trial.settings.items():
                words = [word.replace(f"{{{name}}}", value) for word in words]
            connection = devices.program(words)
        else:
            connection = devices.program(
                [*EBB, "run", "--port", "{port}", "--format", "jsonl", *flags]
            )
        yield stack.enter_context(connection)


def _check_flags(args: argparse.Namespace, scenarios: list[Scenario]) -> None:
    names = [scenario.name for scenario in scenarios]
    if len(set(names)) < len(names):
        raise EbbError(f"two scenarios are called '{max(names, key=names.count)}'")
    if args.command is not None and "{port}" not in args.command:
        raise EbbError("--command must name {port}, where the samples arrive")
    if "{critical}" in (args.command or "") and None in (s.critical_s for s in scenarios):
        raise EbbError("--command names {critical}, so each scenario needs a critical_s")
    if args.run_options and (args.port or args.command):
        raise EbbError("--run-options has no effect with --port or --command")
    options.parse_run_flags(split_words("--run-options", args.run_options))
    if args.protocol and (args.emulator or args.board):
        raise EbbError("--protocol has no effect on the firmware, which reads wire frames")
    if args.port and len(scenarios) > 1:
        raise EbbError("--port takes one scenario, since the device must be set up for its pack")
    if args.junit:
        check_target("--junit", args.junit, JUNIT, *args.scenarios, args.cell)
    for folder in (Path(args.keep, name) for name in names if args.keep):
        if any(folder.glob("*")) and not (folder / _ANSWERS).exists():
            raise EbbError(f"--keep: {folder} holds files that are not the rig's; name another")


def _test(args: argparse.Namespace, scenario: Scenario, folder: Path) -> Verdict:
    started = time.monotonic()
    folder.mkdir(parents=True, exist_ok=True)
    (folder / _ANSWERS).write_bytes(b"")  # the folder is the rig's, even if this is cut short
    with progress_line(scenario.name) as progress:
        trial = prepare(scenario, folder)
        if args.protocol:
            trial, _ = protocols.spoken_by(args.protocol, trial)
        transcript = play(trial, _connect(args, trial), args.speed, progress)
    (folder / _ANSWERS).write_bytes(b"".join(line + b"\n" for line in transcript.lines))
    (folder / "device.log").write_text(transcript.log, "utf-8")
    checks = judge(transcript.answers, trial.cutoff_s, scenario, trial.work_s)
    return Verdict(scenario.name, checks, transcript, time.monotonic() - started)


def run(args: argparse.Namespace) -> int:
    scenarios = [load_scenario(name, args.seed) for name in args.scenarios or shipped()]
    if args.cell:
        scenarios = [replace(scenario, cell=args.cell) for scenario in scenarios]
    _check_flags(args, scenarios)
    device = args.emulator or args.board or args.port or args.command or "ebb run"
    verdicts = []
    print(summary.HEADING, flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        for scenario in scenarios:
            verdicts.append(_test(args, scenario, Path(args.keep or scratch, scenario.name)))
            print(summary.describe(verdicts[-1]), flush=True)
    if args.junit:
        Path(args.junit).write_bytes(summary.junit(verdicts, device))
    passed = sum(not verdict.problems for verdict in verdicts)
    print(f"\n{passed} of {len(verdicts)} passed: {device} {args.run_options}".rstrip())
    return 0 if passed == len(verdicts) else 1
