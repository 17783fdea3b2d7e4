"""Keeps a log's time running forwards, and tells a stray time stamp from a clock that restarted."""

from ebb.table.cells import DAY_MS
from ebb.table.tally import BACKWARD, IMPOSSIBLE, REPEATED, Tally

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ebb.table.layout import Row

# A step this long, and this many times the step before, waits for the next row to confirm it.
LEAP_MS, LEAP_RATIO = 60000, 10
# Rows in a row that confirm a clock which fell to near zero, and one that fell back a little.
# The second is large so that a block of rows sent twice is not taken for new time.
_RESTART_ROWS, _SETBACK_ROWS = 3, 60
# Clocks change by an hour, and read between these hours of the day just before it.
_HOUR_MS, _CHANGE_HOURS = 3600000, (-2, 4)
_SLOWEST_MS = 20 * 60000  # with longer steps, an hour more or less cannot be told
_UNMOVED = 0.05  # of the voltage: it falls further in an hour that was really under load


class Timeline:
    """Rows in, rows out with times that never fall. Doubtful rows wait in `held`."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self.last: Row | None = None  # on the log's clock, before `offset_ms`
        self.step_ms = 0
        self.offset_ms = 0
        self.restarts = 0
        self.unit = "line"  # what the places in messages count
        self.local_ms: int | None = None  # the time of day at time 0, if the clock may change
        self.held: list[Row] = []
        self._held_line = 0

    def push(self, row: "Row", line: int) -> "list[Row]":
        """The rows that this one releases."""
        last = self.last
        if last is None:
            return [self._take(row)]
        if self.held and self.held[0][0] > last[0]:
            if not last[0] <= row[0] < self.held[0][0]:
                return [self._take(self.held.pop())] + self.push(row, line)
            self._discard(IMPOSSIBLE)
        step_ms = row[0] - last[0]
        if not self.held and self._clock_changes(last, row):
            hour_ms = _HOUR_MS if step_ms > 0 else -_HOUR_MS
            self.offset_ms -= hour_ms
            self.last = (last[0] + hour_ms,) + last[1:]
            way = "forward" if step_ms > 0 else "back"
            self._tally.note(
                f"the clock goes {way} an hour at {self.unit} {line}, as for summer time; "
                "time carries on"
            )
            return [self._take(row)]
        if step_ms < 0:
            return self._hold_backward(row, line, last[0])
        if self.held:
            self._discard(BACKWARD)
        if step_ms == 0 and row[1] == last[1] and not abs(row[2] - last[2]) > 0:  # NaN is no change
            self._tally.drop(REPEATED, f"{self.unit} {line}")
            return []
        if step_ms > LEAP_MS and step_ms > LEAP_RATIO * self.step_ms:
            self.held, self._held_line = [row], line
            return []
        return [self._take(row)]

    def finish(self) -> "list[Row]":
        """At the end of a log: release a leap that nothing contradicted, and drop the rest."""
        if self.held and self.last and self.held[0][0] > self.last[0]:
            return [self._take(self.held.pop())]
        if self.held:
            self._discard(BACKWARD)
        return []

    def _clock_changes(self, last: "Row", row: "Row") -> bool:
        """Whether a step is the usual one and an hour more or less, in the small hours."""
        step_ms = row[0] - last[0]
        if self.local_ms is None or not 0 < self.step_ms <= _SLOWEST_MS:
            return False
        rest_ms = step_ms - _HOUR_MS if step_ms > 0 else step_ms + _HOUR_MS
        earliest, latest = _CHANGE_HOURS
        since_ms = (last[0] + self.local_ms - earliest * _HOUR_MS) % DAY_MS
        return (
            0 <= rest_ms <= min(2 * self.step_ms + 1000, 1.5 * _SLOWEST_MS)
            and since_ms <= (latest - earliest) * _HOUR_MS
            and -since_ms % _HOUR_MS <= rest_ms + self.step_ms + 60000  # on the hour
            and abs(row[1] - last[1]) < _UNMOVED * last[1]
        )

    def _take(self, row: "Row") -> "Row":
        self.step_ms = max(row[0] - self.last[0], 0) if self.last else 0
        self.last = row
        return (row[0] + self.offset_ms,) + row[1:] if self.offset_ms else row

    def _discard(self, reason: str) -> None:
        example = f"{self.unit} {self._held_line}, time {self.held[0][0] / 1000:.10g} s"
        self._tally.drop(reason, example, len(self.held))
        self.held = []

    def _hold_backward(self, row: "Row", line: int, last_ms: int) -> "list[Row]":
        if self.held and row[0] < self.held[-1][0]:
            self._discard(BACKWARD)
        if not self.held:
            self._held_line = line
        self.held.append(row)
        first_ms = self.held[0][0]
        needed = _RESTART_ROWS if 2 * first_ms < last_ms else _SETBACK_ROWS
        if len(self.held) < needed:
            return []
        if row[0] == first_ms:  # a stuck clock is not a new one
            if len(self.held) >= _SETBACK_ROWS:
                self._discard(BACKWARD)
            return []
        spacing_ms = (row[0] - first_ms) // (len(self.held) - 1)
        gap_ms = first_ms + DAY_MS - last_ms
        if not 0 < gap_ms <= 2 * spacing_ms + 1000:  # unless the clock just passed midnight
            gap_ms = first_ms if 0 < first_ms <= 2 * spacing_ms else spacing_ms
            self.restarts += 1
            if self.restarts == 1:
                self._tally.note(
                    f"the clock restarts at {self.unit} {self._held_line}; time carries on"
                )
        self.offset_ms += last_ms + gap_ms - first_ms
        rows, self.held = self.held, []
        return [self._take(held) for held in rows]
