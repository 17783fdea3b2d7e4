"""Where other threads' questions are answered on the run loop's, which alone may use the core."""

from collections import deque
from collections.abc import Callable, Generator
from typing import Any

from ebb.errors import EbbError
from ebb.loop.scheduler import Loop

# It yields after each slice of prediction, and returns its answer.
Question = Callable[[Loop], Generator[None, None, Any]]
_MOST_WAITING = 8


class Desk:
    """A task for the run loop. Each cycle, one question gets one slice, and they take turns."""

    def __init__(self, loop: Loop) -> None:
        self._loop = loop
        self._waiting: deque[tuple[Generator[None, None, Any], Callable[[Any], object]]] = deque()

    def ask(self, question: Question, reply: Callable[[Any], object]) -> None:
        """From any thread. The loop's thread gives `reply` the answer, or an EbbError."""
        if len(self._waiting) < _MOST_WAITING:
            self._waiting.append((question(self._loop), reply))
        else:
            reply(EbbError("Ebb is busy; ask again"))

    def poll(self, loop: Loop) -> bool:
        if self._waiting:
            work, reply = self._waiting.popleft()
            try:
                next(work)
                self._waiting.append((work, reply))
            except StopIteration as done:
                reply(done.value)
            except EbbError as error:
                reply(error)
            except Exception as error:  # whatever a visitor asks, the alarms must go on
                loop.events.note("web_failed", repr(error))
                reply(EbbError("Ebb could not work that out"))
        return bool(self._waiting)
