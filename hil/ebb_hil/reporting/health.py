"""What a use showed of its pack, and when that is a reason to retire it."""

from dataclasses import dataclass

from ebb.fleet.ageing import SURE_SD, worn
from ebb_hil.reporting.trial import Trial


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
        capacity = self.rated_ah, self.capacity_ah, self.capacity_sd_ah
        return worn(*capacity, self.resistance_ohm, usual_ohm, sure_sd)
