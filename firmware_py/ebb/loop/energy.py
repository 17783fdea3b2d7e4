"""The energy that has gone into the pack and out of it, since the run began."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ebb.common.interfaces import Sample

_SURE_STEP_MS = 120000  # a longer step is a gap, unless the samples are that slow
_UNSEEN_MS = 1 << 62


class Energy:
    """`in_wh` and `out_wh` only rise. What flows during a gap in the samples is not counted.

    `guessed_a` stands in for a current that is not measured.
    """

    def __init__(self) -> None:
        self.guessed_a = 0.0
        # Whole joules are kept apart, since a board's floats would stop counting a small load.
        self._whole_j, self._part_j = [0, 0], [0.0, 0.0]
        self._time_ms, self._step_ms = _UNSEEN_MS, 0

    @property
    def in_wh(self) -> float:
        return (self._whole_j[0] + self._part_j[0]) / 3600

    @property
    def out_wh(self) -> float:
        return (self._whole_j[1] + self._part_j[1]) / 3600

    def add(self, sample: "Sample") -> None:
        """Count an accepted sample, whose current is the mean since the one before."""
        step_ms, current_a = sample[0] - self._time_ms, sample[2]
        counts = 0 < step_ms <= _SURE_STEP_MS or 0 < step_ms <= 2 * self._step_ms
        self._time_ms, self._step_ms = sample[0], step_ms
        if current_a is None or current_a != current_a:
            current_a = self.guessed_a
        joules = abs(sample[1] * current_a) * step_ms / 1000
        if counts and joules < 1e15:
            side = current_a > 0
            joules += self._part_j[side]
            self._whole_j[side] += int(joules)
            self._part_j[side] = joules - int(joules)
