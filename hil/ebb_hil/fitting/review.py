"""Before a fit, whether the logs can give a cell; after it, how good that cell is."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ebb import Cell, EbbError
from ebb.common.figures import hms
from ebb_hil.fitting.errors import continued_plan, cutoff_errors
from ebb_hil.fitting.simulate import VOLTAGE, model_alone
from ebb_hil.fitting.training import Training
from ebb_hil.logs import Discharge

MIN_SAMPLES = 20
MAX_DISCHARGES = 8
# Volts at half charge under load: lithium iron phosphate, whose curve is flat, and the others.
FLAT_CELL_V, FLAT_SHARE, FULL_CELL_V = 3.2, 0.06, 4.15
# Too high for a full LFP cell, and too low for any other.
PART_CHARGED_V = (3.68, 3.95)


@dataclass(frozen=True)
class Row:
    """How the fitted cell does on one of its own logs."""

    name: str
    duration_s: float
    charge_ah: float
    rms_error_v: float  # of the pack's voltage
    cutoff_error: float | None  # as a share of the discharge, + is late; None if not reached


def infer_series(discharges: list[Discharge]) -> int:
    """How many cells are in series, from the voltage."""
    log = max(discharges, key=lambda d: d.charge_ah)
    if log.min_cell_v is not None and np.nanmedian(log.min_cell_v) > 0:
        return max(1, round(float(np.nanmedian(log.voltage_v / log.min_cell_v))))
    fifths_v = [float(np.median(part)) for part in np.array_split(log.voltage_v, 5)]
    if fifths_v[0] - fifths_v[3] < FLAT_SHARE * fifths_v[2]:
        return max(1, round(fifths_v[2] / FLAT_CELL_V))
    return max(1, round(float(log.voltage_v.max()) / FULL_CELL_V))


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


def _warnings(trainings: list[Training], cell_error_v: float) -> list[str]:
    found = []
    if all(t.end is None for t in trainings):
        found.append(
            "no log reaches the cut-off, so the end of the curve is a guess: capacity is likely "
            "understated, and the intervals are wide"
        )
    top_v = max(float(t.log.voltage_v.max()) for t in trainings)
    if PART_CHARGED_V[0] < top_v < PART_CHARGED_V[1]:
        found.append(
            f"no log goes above {top_v:.2f} V a cell, so that is taken as full; if the pack "
            "charges higher, add a log that starts full"
        )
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
    if not cell_error_v < 0.08:
        found.append("the model fits badly: are the logs all of one pack, at one age?")
    return found


def review(cell: Cell, discharges: list[Discharge]) -> tuple[list[Row], list[str]]:
    """The fit's errors on its own logs, and warnings about what they cannot support."""
    trainings = [Training.of(d, cell.cutoff_v, cell.series) for d in discharges]
    one = cell.resized(series=1)
    errors_v = [
        float(np.sqrt(np.mean((d.voltage_v - model_alone(cell, d)[VOLTAGE]) ** 2)))
        for d in discharges
    ]
    rows = []
    for log, training, error_v in zip(discharges, trainings, errors_v, strict=True):
        late = None
        if training.end is not None:
            late = float(np.median(cutoff_errors(one, training, continued_plan(training.log))))
        rows.append(Row(log.name, log.duration_s, log.charge_ah, error_v, late))
    return rows, _warnings(trainings, max(errors_v) / cell.series)


def table(rows: Sequence[Row]) -> str:
    """The rows as `ebb fit` prints them."""
    lines = [f"{'discharge':32} {'length':>8} {'Ah':>7} {'mV rms':>7}  cut-off error"]
    for row in rows:
        timing = "not reached" if row.cutoff_error is None else f"{row.cutoff_error:+.1%}"
        figures = f"{hms(row.duration_s):>8} {row.charge_ah:7.3f} {1000 * row.rms_error_v:7.1f}"
        lines.append(f"{row.name[-32:]:32} {figures}  {timing}")
    return "\n".join(lines)
