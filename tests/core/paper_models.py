"""The models of Acuna, Saha and Chen in float64, written from the papers' equations.

Each takes states along the last axis, in the core's order.
"""

from pathlib import Path

import numpy as np

from ebb import Cell
from ebb.core.models import ESC_SOC_GRID

CELLS = {
    "acuna": Cell.load("acuna2017"),
    "saha": Cell.load(Path(__file__).parent / "cells/saha.json"),
    "esc": Cell.load(Path(__file__).parent / "cells/esc.json"),
}


def changed(cell, **parameters):
    data = cell.to_dict()
    return Cell(data | {"parameters": data["parameters"] | parameters})


class Model:
    def __init__(self, cell):
        self.capacity_as = 3600 * cell.capacity_ah
        vars(self).update(cell.to_dict()["parameters"])

    def rows(self, x, dt_s, currents_a, sd_v=0.0):
        """Rows of (dt_s, voltage_v, current_a) from state x, and the last state."""
        rows, noise = [], np.random.default_rng(3)
        for current_a in currents_a:
            x = self.step(np.array(x, float), dt_s, current_a)
            rows.append((dt_s, self.voltage(x, current_a) + noise.normal(0, sd_v), current_a))
        return np.array(rows, np.float32).astype(float), x


class Acuna(Model):
    """Eqs. 70 to 73, with Euler's method as printed. The state is charge and impedance ratio."""

    START = [1, 1]

    def voltage(self, x, current_a):
        soc, v_l = x[..., 0], self.v_l_v
        knee = np.exp(-self.beta) - np.exp(-self.beta * np.sqrt(soc))
        ocv_v = v_l + (self.v_0_v - v_l) * np.exp(self.gamma * (soc - 1))
        ocv_v += self.alpha * v_l * (soc - 1) + (1 - self.alpha) * v_l * knee
        return ocv_v - current_a * self.impedance_ohm * x[..., 1]

    def step(self, x, dt_s, current_a):
        x = x.copy()
        x[..., 0] -= self.voltage(x, current_a) * current_a * dt_s / self.e_crit_j
        return x


class Saha(Model):
    """Eqs. 29 to 32. The state is charge, the drop in voltage, and five ratios."""

    START = [1, 0, 1, 1, 1, 1, 1]

    def drop_v(self, time_s, ratios=(1, 1, 1, 1, 1)):
        filed = self.alpha1_v, self.alpha2_s, self.alpha3_v, self.alpha4_per_s, self.alpha5_v_per_s
        a1, a2, a3, a4, a5 = np.moveaxis(np.array(filed) * ratios, -1, 0)
        return a1 * np.exp(-a2 / np.maximum(time_s, 1e-9)) + a3 * np.exp(a4 * time_s) - a5 * time_s

    def voltage(self, x, current_a):
        return self.e0_v - self.r_ohm * current_a - x[..., 1]

    def step(self, x, dt_s, current_a):
        after = x.copy()
        after[..., 0] -= current_a * dt_s / self.capacity_as
        old_s, new_s = ((1 - y[..., 0]) * self.capacity_as / self.current_a for y in (x, after))
        after[..., 1] += self.drop_v(new_s, x[..., 2:]) - self.drop_v(old_s, x[..., 2:])
        return after


class Esc(Model):
    """Section 4.1 of Chen. The state is charge, four ratios, hysteresis and four lags."""

    START = [1, 1, 1, 1, 1, 0, 0, 0, 0, 0]
    PARAMETERS = [1, 2, 3, 4]

    def voltage(self, x, current_a):
        ocv_v = np.interp(x[..., 0], ESC_SOC_GRID, self.ocv_v)
        lags_v = x[..., 3] * (x[..., 6:] @ self.lag_ohm)
        return ocv_v - lags_v - self.r_ohm * x[..., 2] * current_a - self.hysteresis_v * x[..., 5]

    def step(self, x, dt_s, current_a):
        x = x.copy()
        eta = x[..., 1] * (self.charge_efficiency if current_a < 0 else 1)
        used = eta * current_a * dt_s / self.capacity_as
        keep = np.exp(-np.abs(used * self.gamma * x[..., 4]))
        decay = np.exp(-dt_s / np.array(self.lag_tau_s))
        x[..., 0] -= used
        x[..., 5] = keep * x[..., 5] + (1 - keep) * np.sign(current_a)
        x[..., 6:] = decay * x[..., 6:] + (1 - decay) * current_a
        return x


MODELS = {"acuna": Acuna, "saha": Saha, "esc": Esc}
