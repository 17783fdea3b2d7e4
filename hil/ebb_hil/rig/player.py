"""Send a trial's messages to a device, and take down what it answers and when."""

import bisect
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from typing import Any

from ebb.common.text import printable
from ebb_hil.rig.answers import AnswerLines, answer_from, parse
from ebb_hil.rig.devices import Device, DeviceFailure
from ebb_hil.rig.trial import Trial
from ebb_hil.rig.verdict import Transcript

START_S = 30.0  # on the wall clock, for a device's first answer
_PATIENCE = 5  # deadlines that an answer may be overdue before the device counts as silent
_MOST_MISSED = 3  # deadlines; after that the verdict is settled, and waiting would take long


class _Player:
    def __init__(self, trial: Trial, device: Device, transcript: Transcript) -> None:
        self._trial, self._device, self._transcript = trial, device, transcript
        self._deadline_s = trial.scenario.limits.deadline_s
        self._times_s = [message.time_s for message in trial.messages]
        self._sent_at: list[float] = []
        self._claims: dict[int, int] = {}  # from the time that a message claims to its index
        self._lines = AnswerLines()
        self._awake_at: float | None = None
        self._overdue_at: float | None = None
        self._answered_s, self._missed = 0.0, 0

    def play(self, speed: float, progress: Callable[[float], None]) -> None:
        origin = time.monotonic()
        for index, message in enumerate(self._trial.messages):
            while speed and (early_s := origin + message.time_s / speed - time.monotonic()) > 0:
                self._listen(early_s)
            self._claims[message.sample[0]] = index
            self._sent_at.append(time.monotonic())
            self._device.send(message)
            self._listen(0)
            if self._is_overdue(index):
                starting = self._awake_at is None
                self._await_answer(START_S if starting else 0 if speed else self._deadline_s)
                if speed and starting:
                    origin = time.monotonic() - message.time_s / speed
            progress(message.time_s / self._trial.cutoff_s)
        self._device.end()
        give_up = time.monotonic() + self._deadline_s
        with suppress(EOFError):
            while (left_s := give_up - time.monotonic()) > 0:
                self._listen(left_s)

    def _is_overdue(self, index: int) -> bool:
        """Have the last few samples, all sound, gone well past when an answer was due?"""
        recent = self._trial.messages[max(index - 2, 0) : index + 1]
        waited_s = recent[0].time_s - self._answered_s
        return waited_s > 1.2 * self._trial.scenario.every_s and all(m.sound for m in recent)

    def _await_answer(self, timeout_s: float) -> None:
        now = time.monotonic()
        overdue_at = self._overdue_at = self._overdue_at or now
        while self._overdue_at and (left_s := now + timeout_s - time.monotonic()) > 0:
            self._listen(left_s)
        if self._awake_at is None:
            raise DeviceFailure(f"no prediction came within {START_S:g} s of the start")
        silent_s = time.monotonic() - overdue_at
        if self._overdue_at and silent_s > _PATIENCE * self._deadline_s:
            raise DeviceFailure(f"the device fell silent after {self._answered_s:.0f} s")

    def _listen(self, timeout_s: float) -> None:
        for line in self._lines.feed(self._device.receive(timeout_s)):
            if self._sent_at:
                self._take(parse(line))
                self._transcript.lines.append(line)

    def _index_of(self, time_s: float) -> int:
        """The message that an answer is to. After a restart of the sensor's clock, a device may
        use the new clock or carry on with the old."""
        index = self._claims.get(round(time_s * 1000))
        if index is not None:
            return index
        newest = len(self._sent_at) - 1
        if time_s > self._times_s[newest] + self._trial.scenario.every_s:
            raise DeviceFailure(f"a prediction is dated {time_s:g} s, which is still to come")
        return min(bisect.bisect_left(self._times_s, time_s), newest)

    def _take(self, fields: dict[str, Any]) -> None:
        now, messages = time.monotonic(), self._trial.messages
        self._awake_at = self._awake_at or now
        index = asked = self._index_of(fields["time_s"])
        # A device that refuses a sample dates its answer by the last that it took.
        while asked + 1 < len(self._sent_at) and not messages[asked + 1].sound:
            asked += 1
        delay_s = now - max(self._sent_at[asked], self._awake_at)
        self._transcript.answers.append(answer_from(fields, self._times_s[index], delay_s))
        if self._times_s[asked] > self._answered_s or len(self._transcript.answers) == 1:
            self._answered_s, self._overdue_at = self._times_s[asked], None
        if len(self._transcript.answers) > 2 * len(self._sent_at) + 1000:
            raise DeviceFailure("the device gives far more predictions than it was given samples")
        self._missed += delay_s > self._deadline_s
        if self._missed == _MOST_MISSED:
            raise DeviceFailure(f"stopped after {_MOST_MISSED} missed deadlines")


def play(
    trial: Trial,
    connection: AbstractContextManager[Device],
    speed: float = 0.0,
    progress: Callable[[float], None] = lambda _: None,
) -> Transcript:
    """`speed` is the pack's seconds to one of the wall's. At 0 the pack waits for each answer."""
    transcript = Transcript()
    try:
        with connection as device:
            try:
                _Player(trial, device, transcript).play(speed, progress)
            except OSError as error:
                raise DeviceFailure(f"the device was lost: {error.strerror or error}") from None
            except EOFError:
                last_words = device.log().strip().rpartition("\n")[2] or "it gave no reason"
                raise DeviceFailure(f"the device quit: {printable(last_words, 300)}") from None
            finally:
                transcript.log = device.log()
    except DeviceFailure as failure:
        transcript.failure = str(failure)
    return transcript
