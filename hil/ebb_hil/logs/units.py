"""Catches units that were guessed wrongly, by the impossible battery that results."""

import numpy as np

from ebb.errors import EbbError
from ebb.table.layout import Layout
from ebb_hil.logs.rows import Array


def _median(values: Array) -> float:
    """numpy's own imports numpy.ma, which takes longer than reading a log."""
    ordered = np.sort(values)
    return float(ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2


def check_units(time_s: Array, voltage_v: Array, current_a: Array, layout: Layout) -> None:
    """Raise an error that names the flag to use, if these samples cannot be in these units."""
    typical_v = _median(voltage_v)
    if voltage_v.max() < 0.02:
        raise EbbError(
            f"a voltage of {typical_v:g} V is no battery's; state its unit with --columns voltage:V"
        )
    if len(time_s) < 20:
        return
    step_s, current_a = np.diff(time_s), np.nan_to_num(current_a)
    clock = layout.columns["time"]
    if (
        layout.times.assumed
        and clock.name in ("T", "t")
        and np.mean(step_s == 0) > 0.2
        and time_s[-1] < 200
    ):
        raise EbbError(
            f"'{clock.name}' often stands still, so it may be a temperature; name the time "
            f"with --columns 'time=HEADING', or 'time:s={clock.name}' if this is it"
        )
    swing_ah = float(np.ptp(np.cumsum(current_a[1:] * step_s))) / 3600
    together = step_s == 0
    if together.mean() > 0.4 and _median(np.abs(np.diff(voltage_v))[together]) > 0.01 * typical_v:
        raise EbbError("rows of the same time disagree; if it holds several channels, split it")
    # The largest cells hold a few hundred Ah, and a slip of a thousand lands above that.
    if swing_ah > (500 if typical_v < 5 else 1500):
        suspects = (
            ("time", "us" if _median(step_s) >= 5e4 else "ms", "s", _median(step_s) >= 10),
            ("current", "mA", "A", np.abs(current_a).max() >= 50),
        )
        assumed = layout.assumed + ["time"] * layout.times.assumed
        slips = [s for s in suspects if s[0] in assumed and s[3]]
        if slips:
            wrong = " or ".join(f"{role}:{unit}" for role, unit, _, _ in slips)
            right = " and ".join(f"{role}:{unit}" for role, _, unit, _ in slips)
            raise EbbError(
                f"{swing_ah:.0f} Ah is unlikely, and a unit is not stated; try --columns with "
                f"{wrong}, or with {right} if the figure is right"
            )
    whole = _median(voltage_v[-5:]) < 0.88 * _median(voltage_v[:5])
    if layout.times.assumed and whole and time_s[-1] - time_s[0] < min(15, len(time_s) / 20):
        raise EbbError(
            "the log lasts only seconds, and no unit is stated for the time; "
            "state it with --columns, as time:h, time:d or time:s"
        )
