"""Asks a upsd for a UPS's variables, on a thread, and hands them to the run loop as samples."""

import socket
import threading
import time
from collections import deque
from typing import TYPE_CHECKING, BinaryIO

from ebb.common.files import reason
from ebb.common.text import printable
from ebb.errors import EbbError
from ebb.events import Events
from ebb.linux.nut_protocol import LONGEST_LINE, words_of
from ebb.sources.ups import Ups

if TYPE_CHECKING:
    from ebb.common.interfaces import Sample

PERIOD_S = 2.0  # as NUT's drivers poll their devices
_TIMEOUT_S = 5.0
_MOST_VARIABLES = 2000
_ADVICE = {
    "UNKNOWN-UPS": "upsd has no UPS of that name; 'upsc -l HOST' lists the names",
    "DATA-STALE": "NUT's driver has lost contact with the UPS",
    "DRIVER-NOT-CONNECTED": "NUT's driver for the UPS is not running",
}


def read_variables(replies: BinaryIO) -> dict[str, str]:
    """The reply to LIST VAR. Raises ValueError for a refusal, or for anything else."""
    variables: dict[str, str] = {}
    for _ in range(_MOST_VARIABLES):
        line = replies.readline(LONGEST_LINE)
        if not line:
            raise ValueError("upsd closed the connection")
        match words_of(line) if line.endswith(b"\n") else None:
            case ["BEGIN", "LIST", "VAR", _]:
                pass
            case ["VAR", _, name, value]:
                variables[name] = value
            case ["END", "LIST", "VAR", _]:
                return variables
            case ["ERR", error, *_]:
                raise ValueError(_ADVICE.get(error, f"upsd answers {printable(error, 40)}"))
            case _:
                break
    raise ValueError("the reply is not a upsd's list of variables")


class NutSource:
    """A source for the run loop. With `wait`, a UPS that cannot be read at first is retried."""

    def __init__(
        self,
        name: str,
        address: tuple[str, int],
        ups: Ups,
        events: Events,
        period_s: float = PERIOD_S,
        wait: bool = False,
    ) -> None:
        self._name, self._address, self._ups = name, address, ups
        self._events, self._period_s = events, period_s
        self._label = f"{name} at {address[0]}, port {address[1]}"
        self.samples, self.problem = 0, ""
        self._link: tuple[socket.socket, BinaryIO] | None = None
        self._started_ns = time.monotonic_ns()
        self._results: deque[Sample | str] = deque(maxlen=64)
        self._closed = threading.Event()
        if not wait:
            first = self._ask()
            if isinstance(first, str):
                self._hang_up()
                raise EbbError(first)
        threading.Thread(target=self._keep_asking, daemon=True).start()

    def poll(self, now_ms: int) -> "list[Sample]":
        samples = []
        while self._results:
            result = self._results.popleft()
            if isinstance(result, str):
                self.problem = result
                self._events.note("sensor_error", result)
            else:
                samples.append(result)
        self.samples += len(samples)
        return samples

    def idle_ms(self, now_ms: int) -> int:
        return int(250 * self._period_s) + 1

    def close(self) -> None:
        self._closed.set()

    def _keep_asking(self) -> None:
        while not self._closed.is_set():
            self._results.append(self._ask())
            self._closed.wait(self._period_s)
        self._hang_up()

    def _ask(self) -> "Sample | str":
        """A sample, or why there is none."""
        try:
            variables = self._fetch()
            return ((time.monotonic_ns() - self._started_ns) // 10**6, *self._ups.read(variables))
        except OSError as error:
            return f"cannot read {self._label}: {reason(error)}"
        except ValueError as error:
            return f"cannot read {self._label}: {error}"

    def _fetch(self) -> dict[str, str]:
        try:
            if self._link is None:
                connection = socket.create_connection(self._address, _TIMEOUT_S)
                self._link = connection, connection.makefile("rb")
            self._link[0].sendall(f"LIST VAR {self._name}\n".encode())
            return read_variables(self._link[1])
        except (OSError, ValueError):
            self._hang_up()
            raise

    def _hang_up(self) -> None:
        for end in self._link or ():
            end.close()
        self._link = None
