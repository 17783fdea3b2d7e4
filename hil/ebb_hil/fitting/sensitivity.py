"""Which of a cell's parameters matter most, after Saha and Goebel (2011), section 5."""

from dataclasses import dataclass
from typing import Any

from ebb import Cell, EbbError, Load, Prognoser
from ebb.core.filters import ADAPTABLE

# The fields of a cell file that each parameter of a filter scales.
_SCALED: dict[str, dict[str, tuple[str, ...]]] = {
    "ecm": {"resistance": ("series_ohm", "fast_ohm", "slow_ohm")},
    "daigle": {"resistance": ("r_s_ohm",)},
    "acuna": {"resistance": ("impedance_ohm",)},
    "saha": {
        "alpha1": ("alpha1_v",),
        "alpha2": ("alpha2_s",),
        "alpha3": ("alpha3_v",),
        "alpha4": ("alpha4_per_s",),
        "alpha5": ("alpha5_v_per_s",),
    },
    "esc": {"resistance": ("r_ohm",), "polarisation": ("lag_ohm",), "gamma": ("gamma",)},
}


@dataclass(frozen=True)
class Sensitivity:
    parameter: str  # as the option `adapt` names it
    lower_s: float  # the change in the time left when the parameter is smaller by the share asked
    higher_s: float

    @property
    def effect_s(self) -> float:
        return max(abs(self.lower_s), abs(self.higher_s))


def scaled(cell: Cell, parameter: str, factor: float) -> Cell:
    """The cell with one of the parameters that a filter can follow multiplied by `factor`."""
    data = cell.to_dict()
    values = data["parameters"]
    if parameter == "capacity":
        data["capacity_ah"] *= factor
        # Daigle's voltage falls with the charge drawn, not with its share.
        fields: tuple[str, ...] = ("c_b_f", "q_max_c") if cell.model == "daigle" else ()
    else:
        fields = _SCALED[cell.model][parameter]
    for name in fields:
        old = values[name]
        values[name] = [v * factor for v in old] if isinstance(old, list) else old * factor
    return Cell(data)


def rank(
    cell: Cell, load: Load | str, soc: float = 1, change: float = 0.1, **options: Any
) -> tuple[float, list[Sensitivity]]:
    """The time left from `soc`, and how each parameter moves it, the strongest first."""
    if not 0.001 <= change <= 0.9:
        raise EbbError(f"the change must be a share from 0.001 to 0.9, not {change:g}")

    def time_left_s(variant: Cell) -> float:
        prognoser = Prognoser(variant, load, **options)
        prognoser.assume(soc)
        prediction = prognoser.predict()
        if prediction.rul_p50_s is None:
            raise EbbError(f"there is no time left to compare: the status is {prediction.status}")
        return prediction.rul_p50_s

    base_s = time_left_s(cell)
    found = [
        Sensitivity(
            name, *(time_left_s(scaled(cell, name, 1 + by)) - base_s for by in (-change, change))
        )
        for name in ADAPTABLE[cell.model]
    ]
    return base_s, sorted(found, key=lambda s: -s.effect_s)
