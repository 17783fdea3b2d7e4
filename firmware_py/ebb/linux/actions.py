"""Commands that alarms run. They come from the settings alone, and no shell reads them."""

import os
import shlex
import shutil
import subprocess
import sys
import time
from collections import deque

from ebb.common.figures import fixed
from ebb.common.files import reason
from ebb.core.results import LEVELS
from ebb.errors import EbbError
from ebb.linux.background import Worker
from ebb.loop.scheduler import Loop
from ebb.pipeline import Pipeline

_MOST_RUNNING = 8
_FINISH_S = 60.0  # within the 90 s that systemd gives a service to stop


def split_words(flag: str, text: str) -> list[str]:
    """As a shell would."""
    try:
        return shlex.split(text)
    except ValueError as error:
        raise EbbError(f"{flag}: {str(error).lower()} in: {text}") from None


def split_command(flag: str, command: str) -> list[str]:
    """The command's words. A mistake is found now, rather than when the pack is nearly empty."""
    words = split_words(flag, command)
    if not words or not shutil.which(words[0]):
        raise EbbError(f"{flag}: '{words[0] if words else ''}' is not a program that can be run")
    for word in words:
        if word in ("|", "||", "&", "&&", ";", ">", ">>", "<"):
            raise EbbError(f"{flag}: '{word}' needs a shell; put the command in a script")
    return words


class Actions:
    """Starts `commands[level]` whenever the alarm enters a level, and any other of them when
    `run` is given its name. Also a task for the run loop."""

    def __init__(self, pipeline: Pipeline, commands: dict[str, list[str]]) -> None:
        self._pipeline, self.commands = pipeline, commands
        self._worker = Worker(_MOST_RUNNING)
        self._running: deque[subprocess.Popen[bytes]] = deque()
        self._failures: deque[str] = deque()
        pipeline.alarms.listeners.append(self.run)

    def poll(self, loop: Loop | None = None) -> None:
        if self._running:
            process = self._running.popleft()
            status = process.poll()
            if status is None:
                self._running.append(process)
            elif status:
                self._failures.append(f"{process.args!r} exited with status {status}")
        if self._failures:
            self._pipeline.events.note("command_failed", self._failures.popleft())

    def close(self) -> None:
        """Commands that have started are left to finish: one may be shutting the machine down.

        Under systemd they are waited for, since it takes Ebb's exit for the end of the service.
        """
        self._worker.drain()
        give_up_s = time.monotonic() + (_FINISH_S if os.environ.get("NOTIFY_SOCKET") else 0)
        while self._running and time.monotonic() < give_up_s:
            self.poll()
            time.sleep(0.02)
        self.poll()

    def run(self, name: str) -> None:
        words = self.commands.get(name)
        if words is None:
            return
        report = self._pipeline.latest
        environment = {k: v for k, v in os.environ.items() if k != "NOTIFY_SOCKET"} | {
            "EBB_ALARM": name if name in LEVELS else self._pipeline.alarms.level,
            "EBB_REASON": self._pipeline.alarms.reason or "",
            "EBB_SOC": fixed(report.soc if report else None, 4, ""),
            "EBB_RUL_P05_S": fixed(self._pipeline.bound_s, 1, ""),
        }
        crowded = len(self._running) >= _MOST_RUNNING and name not in LEVELS[1:]
        if crowded or not self._worker.defer(lambda: self._start(words, environment)):
            self._failures.append("earlier commands have not finished")

    def _start(self, words: list[str], environment: dict[str, str]) -> None:
        try:
            self._running.append(
                subprocess.Popen(
                    words, env=environment, stdin=subprocess.DEVNULL, stdout=sys.stderr
                )
            )
        except OSError as error:
            self._failures.append(f"{words[0]}: {reason(error)}")
