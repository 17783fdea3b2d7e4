"""Tells systemd that Ebb is ready, that its loop still turns, and how the pack is."""

import os
import socket

from ebb.common.figures import hms, percent
from ebb.loop.scheduler import Loop

_STATUS_MS = 5000


class Notifier:
    """A task for the run loop, speaking sd_notify's protocol to the socket at `address`."""

    def __init__(self, address: str) -> None:
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        watchdog_us = os.environ.get("WATCHDOG_USEC", "")
        third_ms = int(watchdog_us) // 3000 if watchdog_us.isdecimal() else _STATUS_MS
        self._period_ms = min(third_ms, _STATUS_MS)
        self._due_ms = 0
        self._ready = False

    def poll(self, loop: Loop) -> None:
        if loop.now_ms < self._due_ms:
            return
        self._due_ms = loop.now_ms + self._period_ms
        answer = loop.answer()
        status = (
            f"{answer.status}, charge {percent(answer.soc)}, at least {hms(answer.rul_p05_s)} "
            f"left, alarm {answer.alarm}"
        )
        ready = "" if self._ready else "READY=1\n"
        self._ready |= self._send(f"{ready}WATCHDOG=1\nSTATUS={status}")

    def close(self) -> None:
        self._send("STOPPING=1")
        self._socket.close()

    def _send(self, message: str) -> bool:
        try:
            self._socket.sendto(message.encode(), self._address)
        except OSError:
            return False
        return True
