"""A plan said back in words, so that its author can see whether it was understood."""

from array import array

from ebb.core.layout import LOAD_POINT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from ebb.core.cell import Cell

ENDLESS_MS = 40 * 86400000  # stands for a load that goes on
_SPOKEN_STEPS = 5
_LEVEL_AT = 2  # in words of four bytes, after the time
_FAR, _HIGH_RATE_C = 4, 10  # times the covered current, and times the capacity: both are passed
_WORKING_VOLTAGE = 1.25  # about, as a multiple of the cut-off


def level_words(level: float, unit: str) -> str:
    return "%.4g %s" % (level + 0.0, unit)


def _length_words(length_ms: int) -> str:
    for unit_ms, unit in ((3600000, "h"), (60000, "min")):
        if length_ms >= 2 * unit_ms or (length_ms and length_ms % unit_ms == 0):
            return "%.4g %s" % (length_ms / unit_ms, unit)
    return "%.4g s" % (length_ms / 1000)


def describe(time_ms: "Sequence[int]", values: "Sequence[float]", unit: str) -> str:
    """Such as "6 A for 10 min, then 1 A for 2.5 h". Each value is the load up to its time."""
    # A first row at a date, and not a time since the start, only marks the beginning.
    start_ms = 0 if 0 < time_ms[0] < ENDLESS_MS else time_ms[0]
    steps: list[tuple[float, int]] = []
    before_ms, more = start_ms, False
    for end_ms, level in zip(time_ms, values):
        length_ms, before_ms = end_ms - before_ms, end_ms
        if steps and steps[-1][0] == level:
            length_ms += steps.pop()[1]
        if length_ms and len(steps) == _SPOKEN_STEPS:
            more = True
            break
        if length_ms:
            steps.append((level, length_ms))
    words = [
        level_words(level, unit)
        + (" from then on" if length_ms == ENDLESS_MS else " for " + _length_words(length_ms))
        for level, length_ms in steps
    ]
    if more:
        endless = time_ms[-1] - time_ms[-2] == ENDLESS_MS
        total = _length_words(time_ms[-1 - endless] - start_ms)
        words.append("more: %s in all, at up to %s" % (total, level_words(max(values), unit)))
    return ", then ".join(words)


def beyond(points: bytes, unit: str, cell: "Cell") -> str:
    """A warning if a plan asks for far more than the cell file has seen, as a slip of unit does."""
    levels = array("f", points)[_LEVEL_AT :: LOAD_POINT.size // 4]
    covered_a = cell.to_dict()["coverage"]["max_current_a"] * cell.parallel
    amps_per_unit = 1.0 if unit == "A" else 1 / (_WORKING_VOLTAGE * cell.cutoff_v)
    most = max(_FAR * covered_a, _HIGH_RATE_C * cell.capacity_ah) / amps_per_unit
    if max(levels) <= most:
        return ""
    level = next(level for level in levels if level > most)
    return (
        "warning: %s is %.0fC, far beyond the %.3g A that the cell file covers; if the plan is in "
        "m%s, say so in its header"
        % (level_words(level, unit), level * amps_per_unit / cell.capacity_ah, covered_a, unit)
    )
