"""The default model as a vector for the optimiser, with the priors that keep it physical.

Ordinary discharges cannot tell everything apart: one constant current shows only the sum of
open-circuit voltage and losses, and a flight that lands early shows no knee. What the logs leave
open stays as it is in a typical cell of the chemistry.

Every method takes one vector, or a stack of them.
"""

import numpy as np

from ebb.core.ecm import TEMPERATURE_GRID_C
from ebb_hil.fitting.chemistry import NEARLY_FULL, Match
from ebb_hil.fitting.solver import Array
from ebb_hil.fitting.training import Training
from ebb_hil.fitting.typical import SOC

CELSIUS = np.array(TEMPERATURE_GRID_C, float)
# Resistances are smooth, so they are fitted at fewer points than their tables have.
KNOTS = np.array([0, 0.04, 0.1, 0.2, 0.4, 0.6, 0.8, 0.92, 1])
BY_TEMPERATURE = ("surface_lag_s", "series_factor", "fast_factor", "slow_factor")
# Activation energies over the gas constant, in K, and the share at 25 degC that they act on: most
# of the series resistance is metal and contacts, which do not improve when warm.
ARRHENIUS_K = np.array([3000, 4500, 4000, 2500])
ACTIVATED = np.array([0.7, 0.15, 0.8, 0.6])

# A full start is this charge, which leaves room for a cell charged a little further.
FULL = 0.998
# Most logs begin as full as the fullest. This weighs that against the evidence, with heavy tails.
SAME_START, SAME_START_SD = 30, 0.005
# How a curve differs from the typical one: by the sensor's gain; in shape, as a share of its rise,
# over this much charge; by a slip in charge where it is steep; and in the change of the logarithm
# of its slope from row to row.
GAIN_SD, SHAPE_SD, SHAPE_SOC, SLIP_SOC, SLOPE_SD = 0.012, 0.1, 0.3, 0.03, 0.4
# Log-deviations of the three resistances and the surface lag. They move together, since a cell
# built for power has little of any, and apart: wiring adds to the first alone.
TOGETHER_SD, APART_SD = np.array([0.65, 0.5, 0.5, 0.6]), np.array([0.45, 0.55, 0.55, 0.7])
# Log-deviations of the other parameters. The mixes are fitted as odds.
SCALARS = {
    "fast_tau_s": 0.8,
    "middle_tau_s": 0.5,
    "slow_tau_s": 0.6,
    "diffusion_mix": 1.0,
    "surface_mix": 1.0,
    "transfer_per_v": 1.0,
    "surface_bend": 1.5,
    "depletion_per_v": 1.0,
    "heating_k_per_w": 0.5,  # it acts only on logs with no temperature
}
MIXES = np.array([name.endswith("_mix") for name in SCALARS])
# The deepest log's capacity stays this near its match, unless a knee shows it. The curve is too
# free here to tell how much of it lies beyond the logs.
MATCHED_CAPACITY_SD, KNEE_SOC, KNEE_CAPACITY_SD = 0.06, 0.05, 0.2
# Log-deviations of capacity and resistance from log to log.
ONE_PACK_SD, SEVERAL_PACKS_SD = (0.003, 0.003), (0.15, 0.2)


def typical_log_factors(celsius: Array) -> Array:
    """The logarithms of the typical temperature factors, a row for each of BY_TEMPERATURE."""
    rates = np.exp(np.outer(ARRHENIUS_K, 1 / (celsius + 273.15) - 1 / 298.15))
    return np.asarray(np.log(1 + ACTIVATED[:, None] * (rates - 1)))


def _whitener(covariance: Array) -> Array:
    """The matrix that turns a row of deviations into independent ones of size 1."""
    return np.asarray(np.linalg.inv(np.linalg.cholesky(covariance)).T)


def _curve_covariance(ocv_v: Array) -> Array:
    apart = np.abs(SOC - SOC[:, None])
    rise_v = np.ptp(np.interp([0.16, 0.96], SOC, ocv_v))
    slip_v = SLIP_SOC * np.gradient(ocv_v, SOC)
    shape = (SHAPE_SD * rise_v) ** 2 * np.exp(-apart / SHAPE_SOC)
    slip = np.outer(slip_v, slip_v) * np.exp(-apart / (2 * SLIP_SOC))
    return np.asarray(GAIN_SD**2 * np.outer(ocv_v, ocv_v) + shape + slip)


def _bends(ocv_v: Array) -> Array:
    return np.diff(np.arcsinh(np.diff(ocv_v) / np.diff(SOC) / 0.1))


class Parameters:
    """Names the parts of the vector, and gives the model's parameters and their priors."""

    def __init__(self, trainings: list[Training], match: Match) -> None:
        lowest_v = min(min(float(t.log.voltage_v.min()), t.cutoff_v) for t in trainings)
        kind = match.typical.drained_to(lowest_v)
        self._ocv_v, self._curve = kind.ocv_v, _whitener(_curve_covariance(kind.ocv_v))
        self._sizes = _whitener(np.outer(TOGETHER_SD, TOGETHER_SD) + np.diag(APART_SD**2))
        self._capacity_sd = KNEE_CAPACITY_SD if match.stop_soc < KNEE_SOC else MATCHED_CAPACITY_SD
        self._deepest = int(np.argmax([t.depth_ah for t in trainings]))

        usual = dict(kind.parameters)
        usual["heating_k_per_w"] /= match.capacity_ah
        scalars = np.array([usual[name] for name in SCALARS]).clip(1e-3)
        self._scalars = np.log(scalars / np.where(MIXES, (1 - scalars).clip(1e-3), 1))
        seen = [t.log.temperature_c for t in trainings if t.log.temperature_c is not None]
        reference_c = float(np.mean([c.mean() for c in seen])) if seen else 25.0
        low, high = (min(map(np.min, seen)), max(map(np.max, seen))) if seen else (99, -99)
        self._bent = np.eye(len(CELSIUS))[(low + 4 < CELSIUS) & (high - 4 > CELSIUS)]
        factors = np.log([kind.parameters[name] for name in BY_TEMPERATURE])
        there = np.array([np.interp(reference_c, CELSIUS, row) for row in factors])
        self._factors, self._lag = factors - there[:, None], there[0]
        self._ohms = np.log(kind.ohms(KNOTS) / match.capacity_ah) + there[1:, None]

        usual_ohm = float(np.exp(self._ohms[:2, 5]).sum())
        ohm = float(np.median([t.step_ohm for t in trainings if t.step_ohm] or [usual_ohm]))
        soc = self._first_charges(trainings, match, ohm)
        self._fullest = int(np.argmax(soc))
        self.starts_full = bool(soc.max() > NEARLY_FULL)
        if self.starts_full:
            soc = np.minimum(soc + FULL - soc.max(), FULL)
        parts = {
            "full": (kind.ocv_v[-1:], 2e-3),
            "slopes": (np.log(np.maximum(np.diff(kind.ocv_v) / np.diff(SOC), 0.01)), 0.03),
            "ohms": (self._ohms.ravel() + np.log(ohm / usual_ohm), 0.02),
            "lag": (np.array([self._lag]), 0.02),
            "scalars": (self._scalars, 0.02),
            "arrhenius": (np.ones(4 * bool(seen)), 0.02),
            "bends": (np.zeros(4 * len(self._bent)), 0.02),
            "capacity": (np.log([match.capacity_ah]), 1e-3),
            "soc": (soc, -1e-3),
            "own_capacity": (np.zeros(len(trainings)), 1e-3),
            "own_resistance": (np.zeros(len(trainings)), 0.01),
        }
        self.start = np.concatenate([start for start, _ in parts.values()])
        self.steps = np.concatenate([np.full(len(start), step) for start, step in parts.values()])
        ends = np.cumsum([len(start) for start, _ in parts.values()])
        self._at = {
            k: slice(e - len(v[0]), e) for (k, v), e in zip(parts.items(), ends, strict=True)
        }

    def _first_charges(self, trainings: list[Training], match: Match, ohm: float) -> Array:
        """The deepest log starts where it matched, and the others by their voltage beside it."""
        first_v = np.array([t.rested_v(ohm) for t in trainings])
        depths_ah = np.array([t.depth_ah for t in trainings])
        deepest = self._deepest
        matched_v = np.interp(match.start_soc, SOC, self._ocv_v)
        by_voltage = np.interp(first_v - first_v[deepest] + matched_v, self._ocv_v, SOC)
        # A flat curve says little, so a log that drew nearly as much began nearly as full.
        return np.asarray(np.maximum(by_voltage, match.start_soc * depths_ah / depths_ah[deepest]))

    def start_apart(self, capacity_ratios: Array) -> Array:
        """The start, for logs of packs with these capacities."""
        x, own = self.start.copy(), np.log(capacity_ratios)
        self.part(x, "own_capacity")[:] = own - own.mean()
        self.part(x, "capacity")[:] += own.mean()
        return x

    def part(self, x: Array, name: str) -> Array:
        return x[..., self._at[name]]

    def _curve_v(self, x: Array) -> Array:
        """Fitting the logarithms of its slopes keeps the curve rising."""
        rises_v = np.exp(np.minimum(self.part(x, "slopes"), 8)) * np.diff(SOC)
        below_v = np.cumsum(rises_v[..., ::-1], axis=-1)[..., ::-1]
        full_v = self.part(x, "full")
        return np.concatenate([full_v - below_v, full_v], axis=-1)

    def coordinates(self, x: Array, log: int | None = None) -> Array:
        """One log's pack, or else the typical one, in the layout of `ecm_response`."""
        stack = x.shape[:-1]
        strength = self.part(x, "arrhenius")
        factors = self._factors * (strength if strength.size else np.ones((*stack, 4)))[..., None]
        factors += self.part(x, "bends").reshape(*stack, 4, len(self._bent)) @ self._bent
        factors[..., 0, :] += self.part(x, "lag")
        capacity, resistance = (
            own.mean(axis=-1, keepdims=True) if log is None else own[..., [log]]
            for own in (self.part(x, "own_capacity"), self.part(x, "own_resistance"))
        )
        parts = (
            self._curve_v(x),
            self.part(x, "ohms") + resistance,
            factors.reshape(*stack, -1),
            self.part(x, "scalars"),
            self.part(x, "capacity") + capacity,
            self.part(x, "soc")[..., [self._fullest if log is None else log]],
        )
        return np.concatenate(parts, axis=-1)

    def priors(self, x: Array, packs_sd: tuple[float, float]) -> Array:
        """Residuals, in standard deviations. `packs_sd` is how far the logs' packs may differ."""
        stack, ocv_v, soc = x.shape[:-1], self._curve_v(x), self.part(x, "soc")
        ohms = self.part(x, "ohms").reshape(*stack, 3, -1) - self._ohms
        sizes = [ohms[..., 4:7].mean(axis=-1), self.part(x, "lag") - self._lag]
        fullest = soc[..., [self._fullest]]
        first = self.part(self.start, "soc")
        deepest = self.part(x, "capacity") + self.part(x, "own_capacity")[..., [self._deepest]]
        behind = (soc - fullest) / SAME_START_SD
        parts = (
            (ocv_v - self._ocv_v) @ self._curve,
            (ocv_v[..., :1] - self._ocv_v[0]) / 0.05,  # this says what empty is
            (_bends(ocv_v) - _bends(self._ocv_v)) / SLOPE_SD,
            (self.part(x, "slopes") + 0.5) / 5,
            (fullest - first[self._fullest]) / (1e-3 if self.starts_full else 0.05),
            np.maximum(soc - 1.005, 0) / 0.005,
            np.sign(behind) * np.sqrt(SAME_START * np.log1p(behind**2)),
            (soc - first) / 0.2,
            np.concatenate(sizes, axis=-1) @ self._sizes,
            (np.diff(ohms) / np.where(KNOTS[1:] <= 0.2, 0.3, 0.15)).reshape(*stack, -1),
            (self.part(x, "scalars") - self._scalars) / list(SCALARS.values()),
            (self.part(x, "arrhenius") - 1) / 0.2,
            self.part(x, "bends") / 0.1,
            (deepest - self.part(self.start, "capacity")) / self._capacity_sd,
            self.part(x, "own_capacity") / packs_sd[0],
            self.part(x, "own_resistance") / packs_sd[1],
        )
        return np.concatenate(parts, axis=-1)
