"""Names the stretches in which a current flowed and nothing was logged."""

import numpy as np

from ebb.common.figures import hms
from ebb.table.tally import Tally
from ebb_hil.logs.log import Log
from ebb_hil.logs.rows import Array
from ebb_hil.logs.segments import drawn_ah, gaps

NAMED_JUMPS = 3
_JUMP_S, _JUMP_RATIO = 60.0, 5  # a step this long, and this many times those around it
_LOADED = 0.05  # of the largest current


def jumps(time_s: Array) -> np.ndarray:
    """Marks the samples that follow a step far longer than the steps before and after it."""
    step_s = np.diff(time_s, prepend=time_s[0])
    long = np.flatnonzero(step_s > _JUMP_S)
    marks = np.zeros(len(time_s), bool)
    if not len(long) or len(time_s) < 5:
        return marks
    around_s = np.pad(step_s, 3)[long[:, None] + np.array([0, 1, 2, 4, 5, 6])]
    marks[long] = step_s[long] > _JUMP_RATIO * np.sort(around_s)[:, -2]
    return marks


def is_loaded(current_a: Array) -> np.ndarray:
    loaded: np.ndarray = current_a > _LOADED * np.fmax.reduce(np.abs(current_a))
    return loaded


def jump_words(time_s: Array, place: int) -> str:
    before_s = time_s[place - 1]
    return f"the time jumps by {hms(time_s[place] - before_s)} after {before_s:.10g} s"


def note_jumps(log: Log, tally: Tally) -> None:
    """Say which were left out of the charge, and which were counted in a discharge."""
    arrays = log.time_s, log.voltage_v, log.current_a
    off = gaps(*arrays)
    skipped = off & is_loaded(np.abs(log.current_a))
    if skipped.any():
        first_s = log.time_s[skipped][0]
        tally.note(f"counted no charge over a gap in the log before {first_s:.10g} s")
    places = np.flatnonzero(jumps(log.time_s) & ~off)
    if not len(places):
        return
    counted = np.zeros(len(places), bool)
    for discharge in log.discharges:
        inside = (log.time_s[places] > discharge.start_s) & (
            log.time_s[places] <= discharge.time_s[-1]
        )
        counted |= inside & (log.current_a[places] > _LOADED * discharge.current_a.max())
    places = places[counted]
    sizes_ah = drawn_ah(*arrays)[places]
    for rank in sorted(np.argsort(-sizes_ah)[:NAMED_JUMPS]):
        tally.note(
            f"{jump_words(log.time_s, places[rank])}, which was counted as a load of "
            f"{log.current_a[places[rank]]:.3g} A: {sizes_ah[rank]:.3g} Ah"
        )
    if len(places) > NAMED_JUMPS:
        tally.note(f"in all, {len(places)} jumps in time were counted as {sizes_ah.sum():.3g} Ah")
