"""Assembles `ebb run` from its flags. Each optional part is imported only if it is asked for."""

import argparse
import os
import signal
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import TYPE_CHECKING

from ebb.commands import vehicle
from ebb.commands.mqtt import add_mqtt
from ebb.commands.nut import add_nut, open_ups
from ebb.commands.pipeline_options import pipeline_from
from ebb.commands.settings import Settings
from ebb.commands.targets import check_writable, own_state, sole_writer
from ebb.commands.web import add_history_and_page
from ebb.errors import EbbError
from ebb.events import Events
from ebb.linux import ports
from ebb.linux.background import Stream, Worker
from ebb.loop.scheduler import SLICE_STEPS, Loop
from ebb.loop.supply import Supply
from ebb.outputs.lines import LineOutput
from ebb.pipeline import EVERY_S
from ebb.sources.polled import PolledSource
from ebb.sources.stream import StreamSource

if TYPE_CHECKING:
    from ebb.common.interfaces import Port
    from ebb.linux.actions import Actions
    from ebb.linux.nut_client import NutSource
    from ebb.linux.udp import UdpListener, UdpPort
    from ebb.loop.scheduler import Task
    from ebb.outputs.view import LiveView
    from ebb.sources.bms import BmsSource
    from ebb.sources.mavlink import MavlinkSource
    from ebb.sources.ros import RosSource

_BAUDS = {"vedirect": 19200, **vehicle.BAUDS}
_DISK_CHORES = 256
_HOOKS = {"reserve": "reserve", "critical": "critical", "empty": "empty", "none": "clear"}
_HOOKS |= {"supply_lost": "supply_lost", "supply_back": "supply_back"}
_RELOADED = ("every", "print-every", *(f"on-{name}".replace("_", "-") for name in _HOOKS.values()))


def live_view(
    write: Callable[[str], object],
    title: str,
    rows: Callable[[], list[tuple[str, str]]] | None = None,
) -> "LiveView | None":
    """A view that suits this terminal, or None if standard output is not one that can show it."""
    if not sys.stdout.isatty() or os.environ.get("TERM") == "dumb":
        return None
    from ebb.outputs.view import LiveView

    unicode = (sys.stdout.encoding or "").lower().startswith("utf")
    return LiveView(write, title, colour=not os.environ.get("NO_COLOR"), unicode=unicode, rows=rows)


def _commands(args: argparse.Namespace) -> dict[str, list[str]]:
    """The words of each command that is given, by what it answers."""
    given = {cause: getattr(args, f"on_{name}") for cause, name in _HOOKS.items()}
    if all(command is None for command in given.values()):
        return {}
    from ebb.linux.actions import split_command

    for level in ("reserve", "critical"):
        limits = getattr(args, level), getattr(args, f"{level}_soc")
        if given[level] is not None and limits == (None, None):
            raise EbbError(f"--on-{level} needs --{level} LIMIT")
    return {
        cause: split_command(f"--on-{_HOOKS[cause]}".replace("_", "-"), command)
        for cause, command in given.items()
        if command is not None
    }


class _Service:
    """Everything that one run opens. `stack` closes it all, last opened first."""

    def __init__(self, args: argparse.Namespace, stack: ExitStack) -> None:
        self.args, self.stack = args, stack
        errors = Stream(2, capacity=256)
        stack.callback(errors.drain)
        self.events = Events(errors.write)
        self.pipeline = pipeline_from(args, self.events)
        self.clock = ports.PortClock()
        self.live = True
        self.output: Stream | None = None
        self.lines: LineOutput | None = None
        self.actions: Actions | None = None
        self.supply = Supply()
        is_sensor = args.port.startswith(("hwmon:", "power_supply:")) or os.path.isdir(args.port)
        self.source: PolledSource | StreamSource | MavlinkSource | BmsSource | NutSource | RosSource
        tasks: list[Task] = [self, self.supply]
        if args.port.startswith("ros:"):
            from ebb.commands.ros import open_ros

            self.source, self.clock, publisher = open_ros(args, self.pipeline, stack)
            tasks.append(publisher)
        else:
            self.source = self._open_sensor() if is_sensor else self._open_stream()
        self.loop = Loop(
            self.pipeline,
            self.source,
            tasks,
            self.clock,
            slice_steps=args.slice or SLICE_STEPS,
            deadline_s=args.deadline,
            silence_s=args.silence,
            live=self.live,
        )

    def poll(self, loop: Loop) -> None:
        """Stop when the reader of the output has left, unless the run has other purposes."""
        args = self.args
        if self.output and self.output.broken:
            hooks = self.actions and self.actions.commands
            mavlink = args.mavlink or args.protocol == "mavlink"
            serves = (
                args.mqtt or args.nut or args.web or args.console or args.port.startswith("ros:")
            )
            if not (hooks or mavlink or serves or args.record):
                raise BrokenPipeError

    def _open_sensor(self) -> PolledSource:
        from ebb.linux import sysfs

        args = self.args
        period_s = args.period or 1.0
        sensor = sysfs.Sensor(args.port, args.shunt, args.current_sign, self.events, period_s)
        try:
            sensor.read()
        except (OSError, ValueError) as error:
            if not args.wait:
                raise EbbError(f"cannot read the sensor {args.port}: {error}") from None
        return PolledSource(sensor.read, self.events, period_s)

    def _open_stream(self) -> "StreamSource | MavlinkSource | BmsSource | NutSource":
        args = self.args
        if args.port.startswith("nut:"):
            return open_ups(args, self.events, self.stack)
        port: ports.FilePort | ports.SerialPort | UdpListener
        if args.port.startswith("udp:"):
            from ebb.linux import udp

            port = udp.UdpListener(args.port[4:], self.events, args.wait)
        elif ports.FilePort.suits(args.port):
            if args.protocol in ("jbd", "daly"):
                raise EbbError(f"a BMS must be asked, so needs a serial port, not {args.port}")
            port = ports.FilePort(args.port)
            self.live = not port.is_file
        else:
            baud = args.baud or _BAUDS.get(args.protocol, ports.DEFAULT_BAUD)
            port = ports.SerialPort(args.port, self.events, baud, args.once, args.wait)
        self.stack.callback(port.close)
        self.clock.ports.append(port)
        if args.protocol in vehicle.BAUDS:
            return vehicle.open_source(args, port, self.pipeline)
        protocol = args.protocol or "auto"
        return StreamSource(port, self.events, protocol, args.columns, args.current_sign)

    def _open_port(self, name: str, baud: int) -> "Port":
        port: ports.PseudoTerminal | UdpPort | ports.SerialPort
        if name.startswith("pty:"):
            port = ports.PseudoTerminal(name[4:])
        elif name.startswith("udp:"):
            from ebb.linux import udp

            port = udp.UdpPort(name[4:])
        else:
            port = ports.SerialPort(name, self.events, baud, wait=self.args.wait)
        self.stack.callback(port.close)
        return port

    def add_output(self) -> None:
        args = self.args
        write: Callable[[str], object] = sys.stdout.write
        if self.live:
            self.output = Stream(1, self.events)
            self.stack.callback(self.output.drain)
            write = self.output.write
        title = f"{args.port}  {self.pipeline.prognoser.cell.name or args.cell}"
        view = live_view(write, title, self._cell_rows) if self.live and not args.format else None
        if view:
            self.loop.tasks.append(view)
            self.stack.callback(view.draw, self.loop)
            if sys.stderr.isatty():
                self.events.write = None  # the view shows them
        else:
            self.lines = LineOutput(write, args.format or "human", args.print_every or 0)
            self.pipeline.outputs.append(self.lines)

    def _cell_rows(self) -> list[tuple[str, str]]:
        from ebb.console.cells import cell_rows

        return [(name.capitalize(), text) for name, text in cell_rows(self.loop)]

    def add_ports(self) -> None:
        args = self.args
        if args.console:
            from ebb.console.editor import Console

            if args.console.startswith("udp:"):
                raise EbbError("--console takes a serial port, a pyserial URL or pty:PATH")
            port = self._open_port(args.console, args.console_baud or ports.DEFAULT_BAUD)
            self.clock.ports.append(port)
            self.loop.tasks.append(Console(port))
        if args.mavlink or args.protocol == "mavlink":
            self.loop.tasks += vehicle.open_tasks(args, self.source, self._open_port, self.pipeline)

    def add_commands(self) -> None:
        commands = _commands(self.args)
        if commands or self.args.settings:  # which may gain some
            from ebb.linux.actions import Actions

            self.actions = Actions(self.pipeline, {})
            self._use_commands(commands)
            self.supply.listeners.append(self.actions.run)
            self.loop.tasks.append(self.actions)
            self.stack.callback(self.actions.close)

    def _use_commands(self, commands: dict[str, list[str]]) -> None:
        if self.actions:
            self.actions.commands = commands
        if self.supply.present is None and commands.keys() & {"supply_lost", "supply_back"}:
            self.supply.present = True  # so that a start during an outage is a loss

    def add_tuning(self, settings: Settings) -> Callable[[], None]:
        """Returns what asks for the settings file to be read again."""
        from ebb.commands.tuning import Tuning

        tuning = self.loop.settings = Tuning(settings, self.loop, _RELOADED, self._prepare)
        self.loop.tasks.append(tuning)
        self.stack.callback(tuning.close)
        return tuning.ask_to_reload

    def _prepare(self, args: argparse.Namespace) -> Callable[[], None]:
        """Check the settings in _RELOADED, and return what puts them to use."""
        commands = _commands(args)
        if self.args.nut and (args.critical, args.critical_soc) == (None, None):
            raise EbbError("--nut needs --critical LIMIT, at which its clients shut down")

        def commit() -> None:
            self._use_commands(commands)
            if args.every != self.args.every:
                self.args.every = args.every
                self.pipeline.set_every(EVERY_S if args.every is None else args.every)
            if self.lines:
                self.lines.set_every(args.print_every or 0)

        return commit

    def add_state(self) -> None:
        from ebb.state.autosave import SAVE_EVERY_S, Autosave
        from ebb.state.store import Store

        args, disk = self.args, Worker(_DISK_CHORES)
        others = args.cell, args.load, args.port, args.record
        self.stack.enter_context(own_state(args.state, *others))
        every_s = SAVE_EVERY_S if args.save_every is None else args.save_every
        store = Store(args.state, self.events)
        autosave = Autosave(self.pipeline, store, every_s, time.time, disk.defer, args.pack)
        self.loop.tasks.append(autosave)
        for step in (autosave.tell_failure, disk.drain, autosave.save, disk.drain):
            self.stack.callback(step)

    def add_recording(self) -> None:
        from ebb.state.recording import LIMIT_BYTES, Recorder

        args, disk = self.args, Worker(_DISK_CHORES)
        check_writable("--record", args.record, args.port)
        self.stack.enter_context(sole_writer("--record", args.record))
        limit_bytes = LIMIT_BYTES if args.record_limit is None else args.record_limit
        recorder = Recorder(
            self.pipeline,
            args.record,
            limit_bytes,
            defer=disk.defer,
            date_s=time.time if self.live else None,
        )
        self.loop.tasks.append(recorder)
        for step in (recorder.tell_failure, disk.drain, recorder.flush):
            self.stack.callback(step)

    def add_watchdog(self, address: str) -> None:
        from ebb.linux.systemd import Notifier

        notifier = Notifier(address)
        self.loop.tasks.append(notifier)
        self.stack.callback(notifier.close)


def _handle_signals(stop: Callable[[], None], reload: Callable[[], None] | None) -> None:
    """SIGHUP asks for a `reload`, if there is one, unless it tells that the terminal has gone."""
    terminals = [descriptor for descriptor in (0, 1, 2) if os.isatty(descriptor)]
    immune = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN  # under nohup

    def hang_up(*_: object) -> None:
        if reload and all(map(os.isatty, terminals)):
            reload()
        elif not immune:
            stop()

    if reload or not immune:
        signal.signal(signal.SIGHUP, hang_up)
    signal.signal(signal.SIGTERM, lambda *_: stop())
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        signal.signal(signal.SIGINT, lambda *_: stop())


def serve(settings: Settings) -> int:
    """Run until the source ends or a signal asks for a stop. Either way, the state is saved."""
    args = settings.merged()
    if not args.port:
        raise EbbError("--port is needed: a serial device, a pyserial URL or a sensor")
    vehicle.settle_protocol(args)
    with ExitStack() as stack:
        service = _Service(args, stack)
        # First, so that it answers until all else has closed.
        add_nut(args, service.loop, service.supply, stack)
        service.add_commands()
        service.add_ports()
        add_mqtt(args, service.loop, stack)
        if args.state is not None:
            service.add_state()
        reload = service.add_tuning(settings)
        if args.record is not None:
            service.add_recording()
        add_history_and_page(args, service.loop, stack)
        service.add_output()
        if os.environ.get("NOTIFY_SOCKET"):
            service.add_watchdog(os.environ["NOTIFY_SOCKET"])
        _handle_signals(service.loop.stop, reload if args.settings else None)
        service.events.note("started", f"reading {args.port}")
        service.loop.run()
        service.pipeline.note_faults(service.pipeline.prognoser.estimate().counters)
        source = service.source
        if service.loop.ended and not isinstance(source, PolledSource) and not source.samples:
            raise EbbError(f"no sample from {args.port}: {source.problem}")
    return 0
