"""A pack of single-particle cells: the truth that a prognoser is tested against.

It shares no equation with Ebb's equivalent circuit. Each electrode is one sphere with Fick
diffusion and Butler-Volmer kinetics. The electrolyte polarises, and each cell heats itself.
"""

import random
from dataclasses import dataclass
from math import asinh, copysign, exp, sqrt

from ebb.core import checks
from ebb.core.fields import Field
from ebb.errors import EbbError
from ebb_hil.plant.chemistry import CHEMISTRIES, Chemistry, Electrode

_KELVIN = 273.15
_THERMAL_V_PER_K = 2 * 8.314462 / 96485.33  # 2R/F
# Activation energies over R.
_DIFFUSION_K, _KINETICS_K, _OHMIC_K = 3000.0, 4200.0, 1400.0
# A sphere's modes decay at the squared roots of tan(x) = x. Their reciprocals sum to 1/10, so the
# last entry stands for all the faster modes: (decay rate, share of the steady lag).
_MODES = ((20.19, 1 / 20.19), (59.68, 1 / 59.68), (250.0, 0.1 - 1 / 20.19 - 1 / 59.68))
_ELECTROLYTE_S, _ELECTROLYTE_V_PER_C = 25.0, 0.018
_HEAT_J_PER_K_AH = 16.0
_HYSTERESIS_CHARGE = 0.03  # the share of capacity that moves the hysteresis most of its way


@dataclass(frozen=True)
class Pack:
    """What to simulate. Cells in parallel are one larger cell."""

    chemistry: str = "nmc"
    capacity_ah: float = 3.0  # when new
    series: int = 1
    cutoff_v: float | None = None  # per cell; None takes the chemistry's usual one
    soc: float = 1.0  # at the start
    ambient_c: float = 25.0
    health: float = 1.0  # capacity left, as a share of capacity_ah
    resistance: float = 1.0  # factor on every loss: about 0.4 for a LiPo
    resistance_growth: float = 1.0  # a further factor, from wear
    imbalance: float = 0.0  # standard deviation of capacity between cells, as a share
    cooling_s: float = 600.0  # thermal time constant

    def __post_init__(self) -> None:
        for name in ("capacity_ah", "health", "resistance", "resistance_growth", "cooling_s"):
            Field(name, 1e-6, 1e9).checked(getattr(self, name), name)
        for name in ("soc", "ambient_c", "imbalance"):
            checks.number(getattr(self, name), name)
        checks.number(self.cutoff_v or 0, "cutoff_v")
        Field("series", 1, 1000, "I").checked(self.series, "series")
        if checks.text(self.chemistry, "chemistry") not in CHEMISTRIES:
            raise EbbError(f"chemistry is '{self.chemistry}'; choose from {', '.join(CHEMISTRIES)}")

    @property
    def cell_cutoff_v(self) -> float:
        return CHEMISTRIES[self.chemistry].cutoff_v if self.cutoff_v is None else self.cutoff_v


class _Particle:
    """One electrode. The surface runs ahead of the mean by the sum of the diffusion modes."""

    def __init__(self, electrode: Electrode, soc: float, resistance: float) -> None:
        self._electrode = electrode
        self._span = electrode.filled_when_full - electrode.filled_when_empty
        self._diffusion_s = electrode.diffusion_s * resistance
        self._exchange_c = electrode.exchange_c / resistance
        self._lags = [0.0] * len(_MODES)
        self.step(soc, 0.0, 0.0, 0.0)

    def step(self, soc: float, rate_c: float, step_s: float, cold: float) -> None:
        diffusion_s = self._diffusion_s * exp(_DIFFUSION_K * cold)
        for k, (decay, share) in enumerate(_MODES):
            steady = 2 / 3 * share * diffusion_s * rate_c / 3600
            self._lags[k] = steady + (self._lags[k] - steady) * exp(-decay * step_s / diffusion_s)
        filled = self._electrode.filled_when_empty + self._span * (soc - sum(self._lags))
        filled = min(max(filled, 1e-4), 1 - 1e-4)
        self.potential_v = self._electrode.potential_v(filled)
        sites = 2 * sqrt(filled * (1 - filled))
        self.exchange_c = self._exchange_c * sites * exp(-_KINETICS_K * cold)


class _Cell:
    def __init__(self, pack: Pack, capacity_ah: float, soc: float, resistance: float) -> None:
        self._pack = pack
        self._chemistry: Chemistry = CHEMISTRIES[pack.chemistry]
        self._capacity_ah = capacity_ah
        self._resistance = resistance
        self._anode = _Particle(self._chemistry.anode, soc, resistance)
        self._cathode = _Particle(self._chemistry.cathode, soc, resistance)
        self._electrolyte_v = 0.0
        self._hysteresis_v = 0.0
        self.soc = soc
        self.temperature_c = pack.ambient_c
        self.step(0.0, 0.0)

    def voltage_v(self, current_a: float) -> float:
        rate_c = current_a / self._pack.capacity_ah
        kinetics = sum(asinh(rate_c / (2 * p.exchange_c)) for p in (self._anode, self._cathode))
        loss_v = _THERMAL_V_PER_K * (self.temperature_c + _KELVIN) * kinetics
        loss_v += self._electrolyte_v + self._hysteresis_v + self._ohm * current_a
        return max(self._cathode.potential_v - self._anode.potential_v - loss_v, 0.0)

    def step(self, current_a: float, step_s: float) -> None:
        pack = self._pack
        cold = 1 / (self.temperature_c + _KELVIN) - 1 / (25 + _KELVIN)
        sluggish = self._resistance * exp(_OHMIC_K * cold)
        self._ohm = self._chemistry.ohm_ah / pack.capacity_ah * sluggish
        rate_c = current_a / self._capacity_ah
        drawn = rate_c * step_s / 3600
        self.soc -= drawn
        self._anode.step(self.soc, rate_c, step_s, cold)
        self._cathode.step(self.soc, rate_c, step_s, cold)

        steady_v = _ELECTROLYTE_V_PER_C * sluggish * current_a / pack.capacity_ah
        self._electrolyte_v += (steady_v - self._electrolyte_v) * (
            1 - exp(-step_s / _ELECTROLYTE_S)
        )
        branch_v = copysign(self._chemistry.hysteresis_v, current_a)
        moved = 1 - exp(-abs(drawn) / _HYSTERESIS_CHARGE)
        self._hysteresis_v += (branch_v - self._hysteresis_v) * moved

        rested_v = self._cathode.potential_v - self._anode.potential_v
        heat_w = current_a * (rested_v - self.voltage_v(current_a))
        steady_c = pack.ambient_c + heat_w * pack.cooling_s / (_HEAT_J_PER_K_AH * pack.capacity_ah)
        self.temperature_c += (steady_c - self.temperature_c) * (1 - exp(-step_s / pack.cooling_s))


class Plant:
    """A pack in motion. Steps of up to a few seconds are accurate."""

    def __init__(self, pack: Pack, seed: int = 0) -> None:
        self.pack = pack
        spread = random.Random(f"cells {seed}")
        draws = [spread.gauss(0, 1) for _ in range(pack.series if pack.imbalance else 1)]
        middle = sum(draws) / len(draws)
        self._cells = []
        for draw in draws:
            # A top-balanced string: the small cell is also the resistive one, and empties first.
            size = max(1 + pack.imbalance * (draw - middle), 0.2)
            soc = max(1 - (1 - pack.soc) / size, 0.0)
            capacity_ah = pack.capacity_ah * pack.health * size
            resistance = pack.resistance * pack.resistance_growth / size**2
            self._cells.append(_Cell(pack, capacity_ah, soc, resistance))

    @property
    def soc(self) -> float:
        """The emptiest cell's."""
        return min(cell.soc for cell in self._cells)

    @property
    def temperature_c(self) -> float:
        return sum(cell.temperature_c for cell in self._cells) / len(self._cells)

    def voltages_v(self, current_a: float) -> tuple[float, float]:
        """The pack's voltage and its lowest cell's, if this current flows now."""
        cells_v = [cell.voltage_v(current_a) for cell in self._cells]
        return sum(cells_v) * self.pack.series / len(cells_v), min(cells_v)

    def current_for(self, power_w: float) -> float:
        """The current that delivers a power. Like a real converter, the load stops raising its
        current once the voltage has collapsed to half the cut-off."""
        floor_v = self.pack.cell_cutoff_v * self.pack.series / 2
        current_a = 0.0
        for _ in range(50):
            before_a, current_a = current_a, power_w / max(self.voltages_v(current_a)[0], floor_v)
            if abs(current_a - before_a) <= 1e-4 * abs(current_a):
                break
        return current_a

    def step(self, current_a: float, step_s: float) -> None:
        for cell in self._cells:
            cell.step(current_a, step_s)
