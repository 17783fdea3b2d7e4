"""Before a fit, whether the logs can give a cell; after it, how good that cell is."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ebb import Cell, EbbError
from ebb.common.figures import hms
from ebb_hil.fitting.chemistry import NEARLY_FULL, Match, rivals
from ebb_hil.fitting.errors import Run, cutoff_errors
from ebb_hil.fitting.simulate import VOLTAGE, simulate
from ebb_hil.fitting.training import Training
from ebb_hil.logs import Discharge

MIN_SAMPLES = 20
MAX_DISCHARGES = 8
# Worth a warning: this share of the capacity unseen, this ratio to the label or between packs,
# and this error in a cell's voltage.
UNSEEN_SHARE, LABEL_RATIO, PACKS_RATIO, BAD_FIT_V = 0.1, 1.25, 1.05, 0.08


@dataclass(frozen=True)
class Row:
    """How the model does on one of its own logs, given that log's pack."""

    name: str
    duration_s: float
    charge_ah: float  # drawn
    rms_error_v: float  # of the pack's voltage
    cutoff_error: float | None  # as a share of the discharge, + is late; None if not reached
    start_soc: float
    capacity_ah: float  # of this log's pack
    resistance_ratio: float  # to the fitted cell's


def usable(discharges: Sequence[Discharge], cutoff_v: float) -> tuple[list[Discharge], list[str]]:
    """The discharges to fit, and a sentence for those left out."""
    if not discharges:
        raise EbbError("there is no discharge to fit")
    deepest_ah = max(d.charge_ah for d in discharges)
    kept = [d for d in discharges if len(d) >= MIN_SAMPLES and d.charge_ah > 0.1 * deepest_ah]
    if not kept:
        longest = max(discharges, key=len)
        raise EbbError(f"{longest.name} has only {len(longest)} rows; a fit needs {MIN_SAMPLES}")
    low_v = min(float(d.voltage_v.min()) for d in kept)
    typical_v = max(float(np.quantile(d.voltage_v, 0.75)) for d in kept)
    if not 0.5 * low_v < cutoff_v < typical_v:
        raise EbbError(
            f"--cutoff {cutoff_v:g} does not suit these logs, which fall from about "
            f"{typical_v:.3g} V to {low_v:.3g} V; it is the whole pack's voltage"
        )
    notes = []
    if len(kept) < len(discharges):
        notes.append(f"left out {len(discharges) - len(kept)} too short to learn from")
    if len(kept) > MAX_DISCHARGES:
        notes.append(f"used the first {MAX_DISCHARGES} of {len(kept)}; --discharge chooses others")
    return kept[:MAX_DISCHARGES], notes


def doubts(found: list[Match]) -> list[str]:
    """Warnings about the chemistry and the cells in series, which were told from the voltage."""
    best, others = found[0], [match for match in rivals(found) if match.typical.known]
    taken = f"taken as {best.series} {best.typical.chemistry} in series"
    if not best.typical.known:
        return [
            f"the voltage suits no chemistry that Ebb knows, so the deepest log is taken to run "
            f"from full to empty, with {best.series} in series; check --series and --chemistry"
        ]
    counts = sorted({match.series for match in others} - {best.series})
    if counts:
        also = " or ".join(map(str, counts)) if len(counts) < 3 else f"{counts[0]} to {counts[-1]}"
        return [f"the pack is {taken}, but the voltage also suits {also}; give --series"]
    kinds = sorted({match.typical.chemistry for match in others} - {best.typical.chemistry})
    if kinds and best.stop_soc > UNSEEN_SHARE:
        return [
            f"the pack is {taken}, but the voltage also suits {' or '.join(kinds)}, which "
            "ends differently; give --chemistry"
        ]
    return []


def _unseen(cell: Cell, runs: list[Run], label_ah: float | None) -> list[str]:
    """What the fit says of charge that no log shows."""
    found, left = [], min(run.stop_soc(cell) for run in runs)
    advice = "" if label_ah else "; give the label's --capacity"
    if all(run.training.end is None for run in runs):
        found.append(
            "no log reaches the cut-off, so the end of the curve and the capacity are a guess, "
            f"and the intervals are wide{advice}"
        )
    elif left > UNSEEN_SHARE and min(r.training.log.voltage_v[-1] for r in runs) > _plateau_v(cell):
        found.append(
            f"the logs stop with about {left:.0%} left, so the capacity is a guess; that "
            f"matters only for a lower cut-off{advice}"
        )
    fullest = max(run.start_soc for run in runs)
    if fullest < NEARLY_FULL:
        found.append(
            f"no log seems to start above {fullest:.0%}, so the top of the curve is a guess; "
            "add a log that starts full if you can"
        )
    if label_ah and not 1 / LABEL_RATIO < cell.capacity_ah / label_ah < LABEL_RATIO:
        found.append(
            f"the logs show {cell.capacity_ah:.3g} Ah, not the label's {label_ah:g}; if the pack "
            "is sound, check the current sensor's scale"
        )
    return found


def _plateau_v(cell: Cell) -> float:
    """A load that ends below this voltage has used what it can, whatever charge is left."""
    return float(1.05 * cell.to_dict()["parameters"].get("ocv_v", [np.inf])[0])


def _conditions(trainings: list[Training]) -> list[str]:
    found = []
    levels_a = [t.typical_a for t in trainings]
    steady = all(np.quantile(t.log.current_a, 0.95) < 1.3 * t.typical_a for t in trainings)
    if steady and max(levels_a) < 1.3 * min(levels_a):
        found.append(
            f"the logs hold one rate, about {np.mean(levels_a):.3g} A; other rates rest on priors "
            "and get wider intervals, so add a discharge at another load if you can"
        )
    starts_c = [t.log.temperature_c[0] for t in trainings if t.log.temperature_c is not None]
    if not starts_c:
        found.append("the logs have no temperature, so they are taken to be at 25 °C")
    elif np.ptp(starts_c) < 8:
        found.append(
            f"the logs start at one temperature, about {np.mean(starts_c):.0f} °C; others rest "
            "on priors, so add a cold discharge if the pack will be used cold"
        )
    return found


def _row(cell: Cell, series: int, log: Discharge, run: Run) -> Row:
    t = run.training
    off_v = simulate(run.cell(cell), run.start_soc, t.samples)[VOLTAGE] - t.log.voltage_v
    late = None if t.end is None else float(np.median(cutoff_errors(cell, run)))
    pack = run.start_soc, run.capacity_ratio * cell.capacity_ah, run.resistance_ratio
    error_v = series * float(np.sqrt(np.mean(off_v**2)))
    return Row(log.name, log.duration_s, log.charge_ah, error_v, late, *pack)


def review(
    cell: Cell, discharges: list[Discharge], runs: list[Run], label_ah: float | None
) -> tuple[list[Row], list[str]]:
    """The fit's errors on its own logs, and warnings about what they cannot support."""
    one = cell.resized(series=1)
    rows = [_row(one, cell.series, *both) for both in zip(discharges, runs, strict=True)]
    warnings = _unseen(one, runs, label_ah) + _conditions([run.training for run in runs])
    low_ah, high_ah = (pick(row.capacity_ah for row in rows) for pick in (min, max))
    if high_ah > PACKS_RATIO * low_ah:
        warnings.append(
            f"the logs seem to be of different packs or ages, of {low_ah:.3g} to {high_ah:.3g} Ah; "
            "the cell is a typical one, and its intervals allow for the rest"
        )
    if not max(row.rms_error_v for row in rows) < BAD_FIT_V * cell.series:
        warnings.append("the model fits badly: are the logs all of one kind of pack?")
    return rows, warnings


def table(rows: Sequence[Row]) -> str:
    """The rows as `ebb fit` prints them."""
    lines = [
        f"{'discharge':32} {'length':>8} {'Ah':>7} {'mV rms':>7}  cut-off error  start  capacity"
    ]
    for row in rows:
        timing = "not reached" if row.cutoff_error is None else f"{row.cutoff_error:+.1%}"
        figures = f"{hms(row.duration_s):>8} {row.charge_ah:7.3f} {1000 * row.rms_error_v:7.1f}"
        pack = f"{row.start_soc:5.0%}  {row.capacity_ah:8.3f}"
        lines.append(f"{row.name[-32:]:32} {figures}  {timing:13}  {pack}")
    return "\n".join(lines)
