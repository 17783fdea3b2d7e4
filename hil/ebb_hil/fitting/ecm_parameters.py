"""The default model as a vector for the optimiser, with the priors that keep it physical.

Ordinary discharges cannot tell everything apart: one constant current shows only the sum of
open-circuit voltage and losses. The priors decide what the logs leave open, and say no more than
is true of lithium-ion cells in general.
"""

import numpy as np

from ebb.core.ecm import SOC_GRID, TEMPERATURE_GRID_C
from ebb_hil.fitting.solver import Array
from ebb_hil.fitting.training import Training

SOC = np.array(SOC_GRID)
CELSIUS = np.array(TEMPERATURE_GRID_C, float)
# Resistances are smooth, so they are fitted at fewer points than their tables have.
KNOTS = np.array([0, 0.04, 0.1, 0.2, 0.4, 0.6, 0.8, 0.92, 1])
RESISTANCES = ("series_ohm", "fast_ohm", "slow_ohm")
BY_TEMPERATURE = ("surface_lag_s", "series_factor", "fast_factor", "slow_factor")

# How much the logarithm of each resistance rises at empty.
RISE_AT_EMPTY = np.array([0.1, 1.5, 0.3])
# Activation energies over the gas constant, in K, and the share at 25 degC that they act on: most
# of the series resistance is metal and contacts, which do not improve when warm.
ARRHENIUS_K = np.array([3000, 4500, 4000, 2500])
ACTIVATED = np.array([0.7, 0.15, 0.8, 0.6])
# The fullest start is this charge, which leaves room for a cell charged a little further.
FULL = 0.998
# Most logs begin full. This weighs that against the evidence, as a heavy-tailed prior.
FULL_START = 10
# How much the logarithm of the curve's slope changes from row to row.
SLOPE_SD = 0.4
# A typical fast or slow resistance times capacity, in ohm ampere-hours.
POLARISATION = 0.03
# Medians and log-deviations. The mixes are odds, and the lag must stay last.
SCALARS = {
    "fast_tau_s": (2.0, 0.8),
    "middle_tau_s": (25.0, 0.5),
    "slow_tau_s": (300.0, 0.6),
    "diffusion_mix": (1.0, 1.0),
    "surface_mix": (1.0, 1.0),
    "transfer_per_v": (4.0, 1.0),
    "surface_bend": (5.0, 1.5),
    "depletion_per_v": (0.5, 1.0),
    "lag_s": (150.0, 0.7),
}


def typical_log_factors(celsius: Array) -> Array:
    """The logarithms of the typical temperature factors, a row for each of BY_TEMPERATURE."""
    rates = np.exp(np.outer(ARRHENIUS_K, 1 / (celsius + 273.15) - 1 / 298.15))
    return np.asarray(np.log(1 + ACTIVATED[:, None] * (rates - 1)))


def _resistance_guess(trainings: list[Training]) -> tuple[float, float]:
    """Resistance at the steps in current, and how far to trust that, as a log-deviation."""
    steps_a = np.concatenate([np.diff(t.log.current_a) for t in trainings])
    steps_v = np.concatenate([np.diff(t.log.voltage_v) for t in trainings])
    large = np.abs(steps_a) > 0.3 * max(t.typical_a for t in trainings)
    if large.any() and (ohm := float(np.median(-steps_v[large] / steps_a[large]))) > 0:
        return ohm, 0.6
    return 0.12 / max(float(t.drawn_ah.max()) for t in trainings), 0.7


class Parameters:
    """Names the parts of the vector, and turns it into the core's parameters."""

    def __init__(self, trainings: list[Training]) -> None:
        self.deepest_ah = max(float(t.drawn_ah.max()) for t in trainings)
        self.floor_v = min(float(t.log.voltage_v.min()) for t in trainings)
        ohm, self._ohm_sd = _resistance_guess(trainings)
        self._ohms = np.log(
            [0.7 * ohm, *[np.sqrt(0.2 * ohm * POLARISATION / self.deepest_ah)] * 2]
        )[:, None] + np.outer(RISE_AT_EMPTY, np.exp(-KNOTS / 0.1))
        self._scalars = np.log([median for median, _ in SCALARS.values()])
        # A cell built for power has little resistance for its size, and little lag either.
        self._scalars[-1] += 0.7 * np.log(np.clip(ohm * self.deepest_ah / 0.15, 0.1, 3))
        seen = [t.log.temperature_c for t in trainings if t.log.temperature_c is not None]
        self.reference_c = float(np.mean([c.mean() for c in seen])) if seen else 25.0
        low, high = (min(map(np.min, seen)), max(map(np.max, seen))) if seen else (99, -99)
        self._bends = np.flatnonzero((low + 4 < CELSIUS) & (high - 4 > CELSIUS))
        self._typical = typical_log_factors(CELSIUS) - typical_log_factors(
            np.array([self.reference_c])
        )
        ocv_v, soc = self._first_guess(trainings, ohm)
        self.fullest = int(np.argmax(soc))
        parts = {
            "full": (ocv_v[-1:], 2e-3),
            "slopes": (np.log(np.maximum(np.diff(ocv_v) / np.diff(SOC), 0.1)), 0.03),
            "ohms": (self._ohms.ravel(), 0.02),
            "scalars": (self._scalars, 0.02),
            "arrhenius": (np.ones(4 * bool(seen)), 0.02),
            "bends": (np.zeros(4 * len(self._bends)), 0.02),
            "capacity": (np.zeros(1), 1e-3),
            "soc": (np.minimum(soc, FULL), -1e-3),
            "health": (np.zeros(len(trainings)), 1e-3),
        }
        self.start = np.concatenate([start for start, _ in parts.values()])
        self.steps = np.concatenate([np.full(len(start), step) for start, step in parts.values()])
        ends = np.cumsum([len(start) for start, _ in parts.values()])
        self._at = {
            k: slice(e - len(v[0]), e) for (k, v), e in zip(parts.items(), ends, strict=True)
        }

    def _first_guess(self, trainings: list[Training], ohm: float) -> tuple[Array, Array]:
        """The deepest log, with its losses added back, as the curve; the others placed on it."""
        deepest = max(trainings, key=lambda t: t.drawn_ah.max())
        rested_v = deepest.log.voltage_v + ohm * deepest.log.current_a
        soc = 1 - deepest.drawn_ah / (1.04 * self.deepest_ah)
        near = np.exp(
            -np.minimum(((soc - SOC[:, None] - 0.03 * (1 - SOC[:, None])) / 0.01) ** 2, 600)
        )
        ocv_v = near @ rested_v / near.sum(axis=1)
        ocv_v[0] = self.floor_v
        ocv_v = np.maximum.accumulate(ocv_v) + 0.01 * SOC
        first_v = [t.log.voltage_v[0] + ohm * t.log.current_a[0] for t in trainings]
        # A flat curve says little, so a log that drew nearly as much is taken to have begun full.
        least = np.array([t.drawn_ah.max() for t in trainings]) / self.deepest_ah
        return ocv_v, np.maximum(np.interp(first_v, ocv_v, SOC), least)

    def part(self, x: Array, name: str) -> Array:
        return x[self._at[name]]

    def capacity_ah(self, x: Array) -> float:
        return float(1.04 * self.deepest_ah * np.exp(np.clip(self.part(x, "capacity")[0], -2, 2)))

    def _ocv_v(self, x: Array) -> Array:
        """Fitting the logarithms of its slopes keeps the curve rising."""
        rises_v = np.cumsum(np.exp(np.minimum(self.part(x, "slopes"), 8)) * np.diff(SOC))
        return np.asarray(self.part(x, "full") - rises_v[-1] + np.append(0, rises_v))

    def values(self, x: Array) -> dict[str, Array | float]:
        """The core's parameters, but for self-heating."""
        scalars = np.exp(np.clip(self.part(x, "scalars"), -5, 12))
        out: dict[str, Array | float] = dict(zip(SCALARS, scalars.tolist(), strict=True))
        for name in ("diffusion_mix", "surface_mix"):
            out[name] = out[name] / (1 + out[name])
        out["ocv_v"] = self._ocv_v(x)
        for name, row in zip(RESISTANCES, self.part(x, "ohms").reshape(3, -1), strict=True):
            out[name] = np.exp(np.minimum(np.interp(SOC, KNOTS, row), 12))
        strength = self.part(x, "arrhenius")
        factors = self._typical * (strength[:, None] if strength.size else 1)
        factors[:, self._bends] += self.part(x, "bends").reshape(4, -1)
        out.update(zip(BY_TEMPERATURE, np.exp(np.clip(factors, -6, 6)), strict=True))
        out["surface_lag_s"] = out["surface_lag_s"] * out.pop("lag_s")
        return out

    def priors(self, x: Array) -> Array:
        """Residuals, in standard deviations."""
        ocv_v, soc = self._ocv_v(x), self.part(x, "soc")
        ohms = self.part(x, "ohms").reshape(3, -1) - self._ohms
        level = ohms[:, 4:7].mean(axis=1)
        deviations = [deviation for _, deviation in SCALARS.values()]
        return np.concatenate(
            [
                # At empty the rested voltage is the lowest seen; full is the fullest start.
                [(ocv_v[0] - self.floor_v) / 0.05, (soc[self.fullest] - FULL) / 1e-3],
                np.sign(soc - FULL) * np.sqrt(FULL_START * np.log1p(((soc - FULL) / 0.005) ** 2)),
                (soc - self.part(self.start, "soc")) / 0.2,
                np.diff(np.arcsinh(np.diff(ocv_v) / np.diff(SOC) / 0.1)) / SLOPE_SD,
                (self.part(x, "slopes") + 0.5) / 5,
                level / self._ohm_sd,
                (np.diff(ohms) / np.where(KNOTS[1:] <= 0.2, 0.3, 0.15)).ravel(),
                (self.part(x, "scalars") - self._scalars) / deviations,
                (self.part(x, "arrhenius") - 1) / 0.2,
                self.part(x, "bends") / 0.1,
                self.part(x, "capacity") / 0.1,
                self.part(x, "health") / 0.003,
            ]
        )
