"""Work that may block (a pipe that nobody reads, a slow disk), kept off the sampling thread."""

import os
import select
import threading
from collections import deque
from collections.abc import Callable

from ebb.common.files import reason
from ebb.events import Events

_PATIENCE_S = 5.0


class Worker:
    """Does chores in order on a thread of its own. At most `capacity` of them wait."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._chores: deque[Callable[[], object]] = deque()
        self._changed = threading.Condition()
        threading.Thread(target=self._work, daemon=True).start()

    def defer(self, chore: Callable[[], object]) -> bool:
        """Queue `chore`, which must not raise. Returns False, at once, if the queue is full."""
        with self._changed:
            if len(self._chores) >= self._capacity:
                return False
            self._chores.append(chore)
            self._changed.notify_all()
        return True

    def drain(self) -> bool:
        """Wait while the queue keeps moving, and say whether it emptied."""
        with self._changed:
            while self._chores:
                if not self._changed.wait(_PATIENCE_S):
                    return False
        return True

    def _work(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._chores)
            try:
                self._chores[0]()
            finally:
                with self._changed:
                    self._chores.popleft()
                    self._changed.notify_all()


class Stream:
    """Text for a file descriptor. When the reader falls far behind, whole writes are dropped.

    `broken` becomes true when the reader has gone for good.
    """

    def __init__(
        self, descriptor: int, events: Events | None = None, capacity: int = 16384
    ) -> None:
        self.broken = False
        self._descriptor = descriptor
        self._events = events
        self._worker = Worker(capacity)
        self._failure: str | None = None
        self._torn = False

    def write(self, text: str) -> None:
        data = text.encode()
        queued = self._worker.defer(lambda: self._send(data))
        failure, self._failure = self._failure, None
        if self._events and (failure or not queued):
            self._events.note("output_dropped", failure or "nothing is reading the output")

    def drain(self) -> bool:
        return self._worker.drain()

    def _send(self, data: bytes) -> None:
        if self._torn:  # a full disk cut the last line short; the next one must stand alone
            data = b"\n" + data
        while data:
            try:
                sent = os.write(self._descriptor, data)
                self._torn, data = data[sent - 1 : sent] != b"\n", data[sent:]
            except BlockingIOError:
                select.select([], [self._descriptor], [])
            except OSError as error:
                self.broken = isinstance(error, BrokenPipeError)
                self._failure = f"cannot write the output: {reason(error)}"
                return
        self._torn = False
