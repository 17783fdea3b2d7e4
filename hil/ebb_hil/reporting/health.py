"""What a use showed of its pack, and when that is a reason to retire it."""

from dataclasses import dataclass

from ebb_hil.reporting.trial import Trial

# The usual ends of a battery's life: a fifth of the capacity gone, or twice the resistance.
LEAST_CAPACITY, MOST_RESISTANCE = 0.8, 2.0
SURE_SD = 1.645  # 95% on one side


@dataclass(frozen=True)
class Health:
    rated_ah: float  # the label's, or the cell file's
    capacity_ah: float
    capacity_sd_ah: float
    resistance_ohm: float | None  # None if the model has no table of it

    @classmethod
    def of(cls, trial: Trial) -> "Health":
        """As Ebb had it when the use ended."""
        rated_ah, learned, last = trial.cell.capacity_ah, trial.learned, trial.reports[-1].estimate
        if learned.get("capacity_ah") is None:
            return cls(rated_ah, rated_ah * last.capacity_ratio, rated_ah * last.capacity_sd, None)
        names = "capacity_ah", "capacity_sd_ah", "resistance_ohm"
        return cls(rated_ah, *(learned[name] for name in names))

    @property
    def share(self) -> float:
        return self.capacity_ah / self.rated_ah

    def worn(self, usual_ohm: float | None = None, sure_sd: float = SURE_SD) -> str:
        """Why the pack should be retired, or nothing. With `sure_sd` 0, why it may have to be."""
        if self.capacity_ah + sure_sd * self.capacity_sd_ah < LEAST_CAPACITY * self.rated_ah:
            return f"it holds {self.capacity_ah:.3g} Ah, {self.share:.0%} of {self.rated_ah:.3g} Ah"
        if usual_ohm and (self.resistance_ohm or 0) > MOST_RESISTANCE * usual_ohm:
            return f"its resistance is {(self.resistance_ohm or 0) / usual_ohm:.1f} times the usual"
        return ""
