"""Samples from the BatteryState messages of a ROS topic."""

from ebb.sources.battery_state import battery_of, cells_of, reading_of, stamp_ms
from ebb.sources.cells import check_count
from ebb.sources.choice import BatteryChoice
from ebb.sources.monitor import NOT_A_CELLS, Thermometer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Protocol

    from ebb.common.interfaces import Sample
    from ebb.events import Events
    from ebb.sources.cells import Cells

    class Topic(Protocol):
        @property
        def silence(self) -> str:
            """Why nothing may have arrived."""

        def receive(self) -> Any:
            """The next message, or None. It never waits."""


_PUZZLE_MS, _PUZZLE_AGAIN_MS = 6000, 60000
_MOST_MESSAGES = 32  # in one poll


class RosSource:
    """Samples are timed by their stamps, from the first, or as they arrive if they have none.

    `battery` picks one of mavros's. `reverse` is for a driver whose discharge is positive.
    `message` is the newest that gave a sample, and `cells` its single cells, if it has them.
    """

    def __init__(
        self,
        topic: "Topic",
        events: "Events",
        series: int,
        battery: "int | None" = None,
        reverse: bool = False,
    ) -> None:
        self._topic, self._events, self._series = topic, events, series
        self._choice, self._sign = BatteryChoice(battery, events), -1 if reverse else 1
        self._thermometer = Thermometer()
        self.samples = self._messages = 0
        self.message: Any = None
        self.cells: Cells | None = None
        self._shift_ms = self._lead_ms = 0  # of the samples' clock over the stamps, and over Ebb's
        self._has_stamps = self._busy = False
        self._puzzle_ms: int | None = None

    @property
    def problem(self) -> str:
        """Why there has been no sample yet."""
        if not self._messages:
            return self._topic.silence
        if self._choice.problem:
            return "the topic has " + self._choice.problem
        return "the messages have no voltage; check the battery's driver"

    def poll(self, now_ms: int) -> "list[Sample]":
        if self._puzzle_ms is None:
            self._puzzle_ms = now_ms + _PUZZLE_MS
        elif not self.samples and now_ms >= self._puzzle_ms:
            self._puzzle_ms = now_ms + _PUZZLE_AGAIN_MS
            self._events.note("no_samples", self.problem)
        for _ in range(_MOST_MESSAGES):
            message = self._topic.receive()
            self._busy = message is not None
            if message is None:
                break
            sample = self._sample(message, now_ms)
            if sample:
                return [sample]
        return []

    def idle_ms(self, now_ms: int) -> int:
        return 0 if self._busy else 1000

    def _sample(self, message: "Any", now_ms: int) -> "Sample | None":
        self._messages += 1
        reading = reading_of(message) if self._is_chosen(message) else None
        if reading is None:
            return None
        voltage_v, current_a, temperature_c, lowest_v = reading
        time_ms, cells = self._time_ms(stamp_ms(message), now_ms), cells_of(message)
        if cells:
            check_count(self._events, len(cells.all_mv), self._series)
        self.message, self.cells, self.samples = message, cells, self.samples + 1
        if current_a != current_a and "no_current" not in self._events.counts:
            self._events.note("no_current", "the publisher does not know the current")
        temperature_c = self._thermometer.checked(time_ms, temperature_c)
        if self._thermometer.doubted and "temperature_unused" not in self._events.counts:
            self._events.note("temperature_unused", NOT_A_CELLS)
        return time_ms, voltage_v, self._sign * current_a + 0.0, temperature_c, lowest_v

    def _is_chosen(self, message: "Any") -> bool:
        """Beside its numbered batteries, mavros may publish a summary that has no number."""
        number = battery_of(message)
        if number is None:
            return not self._choice.seen and not self._choice.number
        return self._choice.takes(number)

    def _time_ms(self, stamped_ms: "int | None", now_ms: int) -> int:
        """Time carries on when stamps start or stop, as they do when a simulation's clock comes."""
        time_ms = now_ms + self._lead_ms if self.samples else 0
        if stamped_ms is not None:
            if not self._has_stamps:
                self._shift_ms = time_ms - stamped_ms
            time_ms = stamped_ms + self._shift_ms
        self._has_stamps, self._lead_ms = stamped_ms is not None, time_ms - now_ms
        return time_ms
