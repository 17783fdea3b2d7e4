"""The devices under test. Each takes bytes, and gives back predictions as JSON lines."""

import contextlib
import os
import select
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from typing import IO, Any, Protocol

from ebb.alarms import Alarms
from ebb.commands.options import cell_from, load_from, options_from
from ebb.commands.pipeline_options import limits_from
from ebb.core import wire
from ebb.core.prognoser import Prognoser
from ebb.errors import EbbError
from ebb.events import Events
from ebb.linux.ports import open_serial
from ebb.outputs.lines import LineOutput
from ebb.pipeline import Pipeline
from ebb.remote import RemoteCore
from ebb.sources.stream import StreamSource
from ebb_hil.plant.terminal import PseudoTerminal, write_all
from ebb_hil.rig.faults import Message
from ebb_hil.rig.options import parse_run_flags

_STALL_S = 10.0  # a device that takes no byte for this long has stopped
_LOG_BYTES = 1 << 16


class DeviceFailure(EbbError):
    """The device broke down. That fails a scenario; it is no mistake of the user's."""


class Device(Protocol):
    def send(self, message: Message) -> None: ...

    def receive(self, timeout_s: float) -> bytes:
        """Output, as soon as there is any. Raises EOFError when there will be no more."""

    def end(self) -> None:
        """There are no more samples."""

    def log(self) -> str:
        """What it has said besides its predictions."""


class _Stream:
    """A device behind two descriptors."""

    def __init__(self, to_fd: int, from_fd: int) -> None:
        self._to_fd, self._from_fd = to_fd, from_fd

    def send(self, message: Message) -> None:
        if not write_all(self._to_fd, message.data, _STALL_S):
            raise DeviceFailure("the device has stopped reading")

    def receive(self, timeout_s: float) -> bytes:
        if not select.select([self._from_fd], [], [], timeout_s)[0]:
            return b""
        if data := os.read(self._from_fd, 1 << 16):
            return data
        raise EOFError

    def end(self) -> None:
        """A serial line has no way to say so."""

    def log(self) -> str:
        return ""


class _Process(_Stream):
    def __init__(self, terminal: PseudoTerminal, output: IO[bytes], errors: IO[bytes]) -> None:
        super().__init__(terminal.fd, output.fileno())
        self._terminal, self._errors = terminal, errors

    def end(self) -> None:
        self._terminal.wait_until_read(_STALL_S)
        self._terminal.close()

    def log(self) -> str:
        fd = self._errors.fileno()
        start = max(os.fstat(fd).st_size - _LOG_BYTES, 0)
        return os.pread(fd, _LOG_BYTES, start).decode(errors="replace")


@contextlib.contextmanager
def program(words: Sequence[str]) -> Iterator[Device]:
    """A program on this computer. "{port}" in its words becomes a pseudo-terminal's path."""
    with PseudoTerminal() as terminal, tempfile.TemporaryFile() as errors:
        command = [word.replace("{port}", terminal.path) for word in words]
        streams: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE}
        with subprocess.Popen(command, stderr=errors, start_new_session=True, **streams) as child:
            assert child.stdout
            try:
                yield _Process(terminal, child.stdout, errors)
            finally:
                with contextlib.suppress(ProcessLookupError, PermissionError):
                    os.killpg(child.pid, signal.SIGKILL)


@contextlib.contextmanager
def computer(port: str, baud: int) -> Iterator[Device]:
    """Something on a serial port that reads samples and writes JSON lines, as `ebb run` can."""
    with open_serial(port, baud) as link:
        try:
            fd = link.fileno()
        except OSError:
            raise EbbError(f"{port} will not do here; name a serial device") from None
        device = _Stream(fd, fd)
        with contextlib.suppress(EOFError):
            device.receive(0)  # what it said before this test
        yield device


class _Board:
    """The firmware holds the filter, the predictor and the alarm. Its host, here, schedules."""

    def __init__(self, link: Any, flags: Sequence[str]) -> None:
        args = parse_run_flags(flags)
        cell, load = cell_from(args), load_from(args.load)
        self._link, self._input, self._ended = link, b"", False
        self._lines: list[str] = []
        self._events: list[str] = []
        with self._failing():
            core = RemoteCore(link, _STALL_S)
            prognoser = Prognoser(cell, load, core=core, **options_from(args))
        output, events = LineOutput(self._lines.append, "jsonl"), Events(self._events.append)
        alarms = Alarms(*limits_from(args))
        self._pipeline = Pipeline(prognoser, [output], args.every, alarms, events)
        self._source = StreamSource(self, events)

    @contextlib.contextmanager
    def _failing(self) -> Iterator[None]:
        try:
            yield
        except EbbError as error:
            raise DeviceFailure(str(error)) from None

    def read(self, most: int) -> bytes:
        data, self._input = self._input[:most], self._input[most:]
        return data

    def write(self, data: bytes) -> int:
        return len(data)

    def send(self, message: Message) -> None:
        if not message.sound:  # the board's own parser gets the damaged bytes too
            for line in message.data.splitlines():
                if not wire.FrameReader().feed(line + b"\n"):
                    self._link.write(line + b"\n")
        self._input += message.data
        with self._failing():
            while self._input:
                for sample in self._source.poll(0):
                    self._pipeline.feed(sample)
                    self._pipeline.finish()

    def receive(self, timeout_s: float) -> bytes:
        if not self._lines:
            if self._ended:
                raise EOFError
            time.sleep(timeout_s)
        data = "".join(self._lines).encode()
        self._lines.clear()
        return data

    def end(self) -> None:
        self._ended = True

    def log(self) -> str:
        return "".join(self._events)


@contextlib.contextmanager
def board(port: str, baud: int, flags: Sequence[str]) -> Iterator[Device]:
    """Ebb's firmware on a serial port. `flags` are those of `ebb run`."""
    with open_serial(port, baud, 0.1, _STALL_S) as link:
        yield _Board(link, flags)
