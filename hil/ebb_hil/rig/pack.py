"""A pack on a pseudo-terminal, for a program that is not being judged."""

import contextlib
import os
import select
import threading
import time
from collections.abc import Iterator, Sequence
from typing import Protocol

from ebb_hil.plant.terminal import PseudoTerminal, write_all
from ebb_hil.rig.faults import Message

_NAP_S = 0.1
_LINGER_S = 2.0  # for the last sample to be asked for, or the last alarm to come back


class Speaker(Protocol):
    """A device that listens as well as sends. One that is `polled` sends only its answers."""

    polled: bool
    protocol: str  # for `ebb run --protocol`

    def answer(self, data: bytes, message: Message) -> bytes:
        """To what the reader has sent while `message` is the newest."""


def _broadcast(
    terminal: PseudoTerminal,
    messages: Sequence[Message],
    speed: float,
    speaker: Speaker | None,
    stop: threading.Event,
) -> None:
    """Wait for a reader, send each message at its time (at once for speed 0), and hang up."""

    def wait_for_reader() -> None:
        while not (stop.is_set() or terminal.wait_until_read(_NAP_S)):
            pass

    def listen(until: float, newest: Message) -> None:
        while not stop.is_set():
            left_s = max(until - time.monotonic(), 0)
            if select.select([terminal.fd], [], [], min(left_s, _NAP_S))[0]:
                data = os.read(terminal.fd, 4096)
                write_all(terminal.fd, speaker.answer(data, newest) if speaker else b"", _NAP_S)
            if not left_s:
                return

    with terminal:
        write_all(terminal.fd, b"\r\n", _NAP_S)
        wait_for_reader()
        origin, newest = time.monotonic(), messages[0]
        for message in messages:
            listen(origin + message.time_s / speed if speed else 0, newest)
            while not (stop.is_set() or select.select([], [terminal.fd], [], _NAP_S)[1]):
                pass
            if stop.is_set():
                return
            if not (speaker and speaker.polled):
                write_all(terminal.fd, message.data, 10.0)
            newest = message
        wait_for_reader()
        if speaker:
            listen(time.monotonic() + _LINGER_S, newest)


@contextlib.contextmanager
def serving(
    messages: Sequence[Message], speed: float, speaker: Speaker | None = None
) -> Iterator[tuple[str, threading.Thread]]:
    """Broadcast in the background. Gives the path to open, and the thread to wait for."""
    terminal, stop = PseudoTerminal(), threading.Event()
    thread = threading.Thread(
        target=_broadcast, args=(terminal, messages, speed, speaker, stop), daemon=True
    )
    thread.start()
    try:
        yield terminal.path, thread
    finally:
        stop.set()
        thread.join(2 * _NAP_S + 1)
