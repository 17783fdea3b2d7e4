"""What a fit gets wrong on its own logs, and the conditions that they cover."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ebb import Cell, Load, Prognoser
from ebb_hil.fitting.simulate import VOLTAGE, simulate
from ebb_hil.fitting.solver import Array
from ebb_hil.fitting.training import Training, lag
from ebb_hil.fitting.typical import RESISTANCES
from ebb_hil.logs.log import Log

# A fit flatters its own logs, so every error that it measures is combined with one of these.
FLOOR_VOLTAGE_V, FLOOR_BIAS_V, FLOOR_END_CHARGE = 0.003, 0.005, 0.012
# What no log of one cell can show: how other cells, and other days, differ.
UNSEEN = {
    "capacity_sd": 0.014,
    "resistance_sd": 0.12,
    "ageing_sd": 0.13,
    "end_resistance_sd": 0.075,
}
# With no log that reaches cut-off, the knee is a guess, and so is this share of the charge left.
UNSEEN_KNEE_SD, UNSEEN_CHARGE_SD = 0.06, 0.4
# Packs differ most in where their knee is. If they are seen to differ at all, and no knee is in
# sight, they are taken to differ by this.
UNLIKE_PACKS_SD, UNSEEN_SPREAD_SD = 0.06, 0.2
# A string ends with its weakest cell, so this share of the variance between strings shows only at
# the knee, where no filter can foresee it. Likewise for the resistance, as a share of its spread.
HIDDEN_VARIANCE, END_RESISTANCE_SHARE = 0.5, 0.5
# Beyond these a normal distribution would reach to nothing.
MOST_SD = {
    "end_charge_sd": 0.2,
    "capacity_sd": 0.25,
    "resistance_sd": 0.4,
    "end_resistance_sd": 0.2,
}
# How far the peak margin may be from the typical cell's, and the margins that are tried.
PEAK_MARGIN_SD = 0.1
MOST_USUAL_MARGIN = 0.18  # a preset's may be more, to allow for a cell that it has never seen
MARGINS = np.linspace(0, 0.4, 11)
CHECKPOINTS = (0.25, 0.5, 0.75)


@dataclass(frozen=True, eq=False)
class Run:
    """A log, and how its pack stood beside the fitted cell."""

    training: Training
    start_soc: float
    capacity_ratio: float = 1
    resistance_ratio: float = 1

    def cell(self, typical: Cell) -> Cell:
        """This log's own pack."""
        data = typical.to_dict()
        data["capacity_ah"] *= self.capacity_ratio
        for name in RESISTANCES if typical.model == "ecm" else ():
            data["parameters"][name] = [self.resistance_ratio * v for v in data["parameters"][name]]
        return Cell(data)

    def stop_soc(self, typical: Cell) -> float:
        return self.start_soc - self.training.depth_ah / (self.capacity_ratio * typical.capacity_ah)

    @cached_property
    def plan(self) -> Load:
        return continued_plan(self.training.log)


def coverage(trainings: list[Training]) -> dict[str, float]:
    seen = [t.log.temperature_c for t in trainings if t.log.temperature_c is not None]
    lasting = [
        lag(t.log.time_s, np.abs(t.log.current_a), min(30, t.log.time_s[-1] / 20))
        for t in trainings
    ]
    return {
        "min_current_a": min(float(np.quantile(a, 0.1)) for a in lasting),
        "max_current_a": max(float(np.quantile(np.abs(t.log.current_a), 0.999)) for t in trainings),
        "min_temperature_c": min((float(c.min()) for c in seen), default=20),
        "max_temperature_c": max((float(c.max()) for c in seen), default=30),
    }


def continued_plan(log: Log) -> Load:
    """The log's own load as a plan, whose end gives nothing away."""
    return Load.profile(log.continued(4))


def cutoff_errors(cell: Cell, run: Run) -> Array:
    """How late cut-off is predicted at each checkpoint, as a share of the discharge's length."""
    log, end = run.training.log, run.training.end
    assert end is not None
    prognoser, end_s, errors = Prognoser(run.cell(cell), run.plan), log.time_s[end], []
    newest = np.searchsorted(log.time_s, np.multiply(CHECKPOINTS, end_s), "right") - 1
    for _, samples in log.packed_through(newest):
        prognoser.feed_packed(samples)
        prediction = prognoser.predict()
        left_s = np.inf if prediction.rul_p50_s is None else prediction.rul_p50_s
        errors.append(min((prediction.time_s + left_s) / end_s - 1, 1))
    return np.array(errors)


def _completed(runs: list[Run]) -> list[Run]:
    return [run for run in runs if run.training.end is not None]


def with_peak_margin(cell: Cell, runs: list[Run]) -> Cell:
    """Set the margin by the times of cut-off.

    Over a range of margins a log ends on the right peak, so the mean under the likelihood is
    taken, not the best. Steady loads say nothing, and leave about the margin that the cell has.
    """
    data, completed = cell.to_dict(), _completed(runs)
    usual = min(data["parameters"]["peak_margin"], MOST_USUAL_MARGIN)
    cost = 0.5 * ((MARGINS - usual) / PEAK_MARGIN_SD) ** 2
    for k, margin in enumerate(MARGINS):
        data["parameters"]["peak_margin"] = float(margin)
        for run in completed:
            cost[k] += np.log1p(np.abs(cutoff_errors(Cell(data), run)) / 0.005).mean()
    weights = np.exp(cost.min() - cost)
    data["parameters"]["peak_margin"] = round(float(MARGINS @ weights / weights.sum()), 3)
    return Cell(data)


def voltage_errors(cell: Cell, runs: list[Run]) -> dict[str, float]:
    """The quick and the slow part of the error, leaving out the knee."""
    quick, slow = [], []
    for run in runs:
        t = run.training
        off_v = simulate(run.cell(cell), run.start_soc, t.samples)[VOLTAGE] - t.log.voltage_v
        body = t.shares * (t.drawn_ah < 0.9 * t.drawn_ah.max())
        slow_v = lag(t.log.time_s, off_v, 0.03 * t.log.time_s[-1])
        quick.append(body @ (off_v - slow_v) ** 2 / body.sum())
        slow.append(body @ slow_v**2 / body.sum())
    return {
        "voltage_sd_v": min(float(np.hypot(np.sqrt(np.mean(quick)), FLOOR_VOLTAGE_V)), 1),
        "bias_sd_v": min(float(np.hypot(np.sqrt(np.mean(slow)), FLOOR_BIAS_V)), 1),
    }


def _spread(ratios: list[float]) -> float:
    """How far the next pack may be from the mean of these, which is itself in doubt."""
    count = len(ratios)
    return float(np.log(ratios).std(ddof=1) * np.sqrt(1 + 1 / count)) if count > 1 else 0


def _between_packs(runs: list[Run], series: int) -> dict[str, float]:
    """What the differences between the logs' packs add to each deviation."""
    capacity = _spread([run.capacity_ratio for run in runs])
    resistance = _spread([run.resistance_ratio for run in runs])
    if max(capacity, resistance) > UNLIKE_PACKS_SD and not _completed(runs):
        capacity = max(capacity, UNSEEN_SPREAD_SD)
    hidden = HIDDEN_VARIANCE if series > 1 else 0
    return {
        "capacity_sd": capacity * np.sqrt(1 - hidden),
        "end_charge_sd": capacity * np.sqrt(hidden),
        "resistance_sd": resistance,
        "end_resistance_sd": END_RESISTANCE_SHARE * resistance,
    }


def _at_cutoff(cell: Cell, runs: list[Run]) -> dict[str, float]:
    """What the errors in the time of cut-off add, or else that no log shows one."""
    errors = [
        (run.start_soc - run.stop_soc(cell)) * cutoff_errors(cell, run) for run in _completed(runs)
    ]
    if errors:
        # The median: missing a peak costs the wait for the next, which says nothing of charge.
        return {"end_charge_sd": float(np.median(np.abs(errors)))}
    left = max(min(run.stop_soc(cell) for run in runs), 0)
    guessed = float(np.hypot(UNSEEN_KNEE_SD, UNSEEN_CHARGE_SD * left))
    return {"end_charge_sd": guessed, "capacity_sd": guessed}


def uncertainty(cell: Cell, runs: list[Run], series: int) -> dict[str, float]:
    """Each log is judged against its own pack, so no error is counted twice."""
    found = {**voltage_errors(cell, runs), **UNSEEN, "end_charge_sd": FLOOR_END_CHARGE}
    trial = Cell({**cell.to_dict(), "uncertainty": found})
    for added in (_at_cutoff(trial, runs), _between_packs(runs, series)):
        found |= {k: min(float(np.hypot(found[k], sd)), MOST_SD[k]) for k, sd in added.items()}
    return found
