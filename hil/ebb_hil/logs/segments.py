"""Finds the discharges in a log from its charge and voltage alone, so no step labels are needed."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ebb_hil.logs.rows import Array

# As shares of the log's deepest discharge: a recharge this large ends a discharge, and a
# discharge must be this large to count.
_REVERSAL = 0.08
_REST = 0.02  # of a discharge's typical current
_LEAD_IN_S = 300.0  # rest that is kept before the load
_LONG_REST_S = 240.0  # after the lowest voltage, this ends a discharge
_GAP_S = 600.0
# Before or after the work, a current this far below the typical one is idling or a sensor's offset,
# if it lasts this long and draws at most this share of the charge.
_IDLE, _IDLE_LIMITS = 0.1, ((300.0, 0.01), (1800.0, 0.05))
_BRAKING_S = 120.0  # a recharge as brief is regeneration, unless it undoes half the discharge
_LEAST_FALL = 0.03  # of the voltage, for a discharge that no current shows
_REFILLED = 0.75  # of its fall: a pack at rest recovers less than this


def gaps(time_s: Array, voltage_v: Array, current_a: Array) -> np.ndarray:
    """Marks the samples that follow a stretch in which the logger was evidently off."""
    step_s = np.diff(time_s, prepend=time_s[0])
    long = step_s > _GAP_S
    if long.any():
        long &= step_s > 20 * np.median(step_s[step_s > 0])
        # Cyclers that log on a change of voltage leave long steps inside a steady load.
        steady = np.abs(np.diff(current_a, prepend=0.0)) <= 0.2 * np.abs(current_a)
        long &= ~(steady & (np.diff(voltage_v, prepend=0.0) * current_a <= 0))
    return long


def drawn_ah(time_s: Array, voltage_v: Array, current_a: Array) -> Array:
    """The charge drawn between each sample and the one before."""
    step_s = np.where(gaps(time_s, voltage_v, current_a), 0, np.diff(time_s, prepend=time_s[0]))
    return current_a * step_s / 3600


def find_discharges(
    time_s: Array, voltage_v: Array, current_a: Array
) -> list[tuple[int, int, int]]:
    """For each discharge: its first rested sample, the sample before its load, and its stop."""
    drawn = drawn_ah(time_s, voltage_v, current_a)
    charge = np.cumsum(drawn)
    # Counting errors add up over many cycles, so depth is measured from the last full charge.
    cycles = np.split(charge, _full_charges(time_s, voltage_v, current_a))
    deepest = max(float((part - np.minimum.accumulate(part)).max()) for part in cycles)
    if deepest <= 0:
        return []
    spans = []
    for low, high in _through_braking(time_s, charge, _rises(charge, _REVERSAL * deepest)):
        cuts = _refills(voltage_v[low : high + 1], current_a[low : high + 1], drawn[low : high + 1])
        for first, stop in pairwise([low, *(low + cut for cut in cuts), high + 1]):
            part = slice(first, stop)
            typical_a = _typical_a(current_a[part], drawn[part])
            rest_a = _REST * typical_a
            arrays = time_s[part], voltage_v[part], current_a[part], charge[part]
            start, end = _without_idling(*arrays, _IDLE * typical_a, *_trim(*arrays, rest_a))
            spans.append((first + start, first + end, rest_a))
    sizes = [charge[end] - charge[start] for start, end, _ in spans]
    off = gaps(time_s, voltage_v, current_a)
    found: list[tuple[int, int, int]] = []
    for (start, end, rest_a), size in zip(spans, sizes, strict=True):
        if size <= 0 or size < _REVERSAL * max(sizes):
            continue
        start += bool(off[start + 1])
        earliest = max(
            np.searchsorted(time_s, time_s[start] - _LEAD_IN_S), found[-1][2] if found else 0
        )
        rested = start
        if abs(current_a[start]) <= 2 * rest_a:
            while rested > earliest and abs(current_a[rested - 1]) <= 2 * rest_a:
                rested -= 1
        if end > start:
            found.append((rested, start, end + 1))
    return found


def find_falls(voltage_v: Array) -> list[tuple[int, int, int]]:
    """As `find_discharges`, with no current: from each high voltage to the lowest that follows."""
    width = min(max(len(voltage_v) // 50, 1), 30)  # enough to smooth out the peaks of a load
    padded = np.pad(voltage_v, (width - 1, 0), mode="edge")
    smooth_v = np.convolve(padded, np.full(width, 1 / width), "valid")
    deepest_v = float((np.maximum.accumulate(smooth_v) - smooth_v).max())
    if deepest_v < _LEAST_FALL * smooth_v.max():
        return []
    found: list[tuple[int, int, int]] = []
    for start, end in _rises(-smooth_v, _REFILLED * deepest_v):
        start = 0 if not found and smooth_v[0] > smooth_v[start] - 0.1 * deepest_v else start
        found.append((start, start, start + int(np.argmin(voltage_v[start : end + 1])) + 1))
    return [span for span in found if span[2] - span[1] > 1]


def _full_charges(time_s: Array, voltage_v: Array, current_a: Array) -> np.ndarray:
    """The last sample of each charge that is no braking, and ends near the log's top voltage."""
    edges = np.flatnonzero(np.diff(current_a[1:] < 0, prepend=False, append=False))
    before, last = edges[::2], edges[1::2]
    full = voltage_v[last] > voltage_v.max() - 0.25 * np.ptp(voltage_v)
    ends: np.ndarray = last[full & (time_s[last] - time_s[before] >= _BRAKING_S)]
    return ends


def _rises(charge: Array, reversal_ah: float) -> Iterator[tuple[int, int]]:
    """From trough to peak of the charge drawn, ignoring swings under `reversal_ah`."""
    moving = np.flatnonzero(np.diff(charge))
    rising = np.diff(charge)[moving] > 0
    turns = moving[1:][rising[1:] != rising[:-1]]
    low = high = 0
    for index in [*turns.tolist(), len(charge) - 1]:
        if charge[index] > charge[high]:
            high = index
        elif charge[high] - charge[low] >= reversal_ah:
            if charge[high] - charge[index] >= reversal_ah:
                yield low, high
                low = high = index
        elif charge[index] <= charge[low]:
            low = high = index
    if charge[high] - charge[low] >= reversal_ah:
        yield low, high


def _through_braking(
    time_s: Array, charge: Array, rises: Iterator[tuple[int, int]]
) -> list[tuple[int, int]]:
    joined: list[tuple[int, int]] = []
    for low, high in rises:
        if joined:
            first, peak = joined[-1]
            brief = time_s[low] - time_s[peak] < _BRAKING_S
            slight = charge[peak] - charge[low] < 0.5 * (charge[peak] - charge[first])
            if brief and slight and charge[high] > charge[peak]:
                low = joined.pop()[0]
        joined.append((low, high))
    return joined


def _typical_a(current_a: Array, drawn: Array) -> float:
    """The current below which half of the charge was drawn."""
    order = np.argsort(current_a[1:]) + 1
    total = np.cumsum(np.maximum(drawn[order], 0))
    return float(current_a[order[np.searchsorted(total, total[-1] / 2)]]) if len(order) else 0.0


def _refills(voltage_v: Array, current_a: Array, drawn: Array) -> list[int]:
    """Where the pack is full again though the log shows no charging: just after each last load."""
    loaded = np.flatnonzero(current_a > 0.2 * _typical_a(current_a, drawn))
    if len(loaded) < 4:
        return []
    volts, amps = voltage_v[loaded], current_a[loaded]
    top, span = volts.max(), np.ptp(volts)
    jumps = (
        (np.diff(volts) > max(0.4 * span, 0.08 * top))
        & (volts[1:] > top - 0.25 * span)
        & (amps[1:] > 0.45 * amps[:-1])
    )
    # A dip that the voltage leaves at once is a peak of load or a bad reading.
    return [
        int(loaded[k]) + 1
        for k in np.flatnonzero(jumps)
        if np.median(volts[k + 1 : k + 61]) - np.percentile(volts[max(k - 9, 0) : k + 1], 90)
        > 0.25 * span
        and np.median(volts[k + 1 : k + 61]) - np.median(volts[max(k - 59, 0) : k + 1])
        > 0.25 * span
    ]


def _trim(
    time_s: Array, voltage_v: Array, current_a: Array, charge: Array, rest_a: float
) -> tuple[int, int]:
    """The sample before the first load, and the last sample of the discharge proper."""
    loaded = np.flatnonzero(current_a > rest_a)
    if not len(loaded):
        return 0, 0
    start = max(int(loaded[0]) - 1, 0)
    end = max(int(loaded[-1]), start + int(np.argmin(voltage_v[start:])))
    # Tests often rest at cut-off and then drain the last few per cent at a lower current.
    floor_v = voltage_v[loaded].min() + 0.005 * np.ptp(voltage_v[loaded])
    before = loaded[:-1]
    finished = (
        (time_s[loaded[1:] - 1] - time_s[before] >= _LONG_REST_S)
        & (voltage_v[before] <= floor_v)
        & (charge[before] - charge[start] >= 0.5 * (charge[end] - charge[start]))
    )
    return start, int(before[finished][0]) if finished.any() else end


def _without_idling(
    time_s: Array,
    voltage_v: Array,
    current_a: Array,
    charge: Array,
    idle_a: float,
    start: int,
    end: int,
) -> tuple[int, int]:
    """`start` and `end` without the idle hours before the work and after it."""
    working = start + 1 + np.flatnonzero(current_a[start + 1 : end + 1] > idle_a)
    if not len(working):
        return start, end
    first, last = int(working[0]) - 1, int(working[-1])
    whole_ah = charge[end] - charge[start]

    def idles(since: int, until: int) -> bool:
        length_s, drawn = time_s[until] - time_s[since], charge[until] - charge[since]
        return any(length_s >= s and drawn <= share * whole_ah for s, share in _IDLE_LIMITS)

    recovers = voltage_v[last : end + 1].min() >= voltage_v[first : last + 1].min() * 0.999
    return first if idles(start, first) else start, last if recovers and idles(last, end) else end
