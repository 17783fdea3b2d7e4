"""The default model in float64, from the equations in docs/cell-files.md."""

import numpy as np

from ebb.core.ecm import SOC_GRID, TEMPERATURE_GRID_C


def bend(value, rate):
    return value / np.sqrt(1 + abs(value) * rate)


def voltages(data, soc, dts_s, currents_a):
    """One cell's voltage after each step, from rest at its ambient temperature."""
    p = data["parameters"]
    taus_s = np.array([p["fast_tau_s"], p["middle_tau_s"], p["slow_tau_s"]])
    charge_as, lags_a, warming_k = 3600 * data["capacity_ah"], np.zeros(3), 0.0
    for dt_s, current_a in zip(dts_s, currents_a, strict=True):
        soc -= current_a * dt_s / charge_as
        lags_a = current_a + (lags_a - current_a) * np.exp(-dt_s / taus_s)
        fast_a, middle_a, slow_a = lags_a
        lag_s, *factors = (
            np.interp(data["ambient_c"] + warming_k, TEMPERATURE_GRID_C, p[name])
            for name in ("surface_lag_s", "series_factor", "fast_factor", "slow_factor")
        )
        surface_a = (1 - p["surface_mix"]) * middle_a + p["surface_mix"] * slow_a
        surface = soc - bend(lag_s * surface_a / charge_as, p["surface_bend"])
        series, fast, slow = (
            np.interp(surface, SOC_GRID, p[name]) * factor
            for name, factor in zip(("series_ohm", "fast_ohm", "slow_ohm"), factors, strict=True)
        )
        slow_v = slow * ((1 - p["diffusion_mix"]) * middle_a + p["diffusion_mix"] * slow_a)
        loss_v = series * current_a + bend(fast * fast_a, p["transfer_per_v"])
        loss_v += slow_v * (1 + abs(slow_v) * p["depletion_per_v"])
        settled_k = p["heating_k_per_w"] * current_a * loss_v
        warming_k = settled_k + (warming_k - settled_k) * np.exp(-dt_s / p["thermal_tau_s"])
        yield np.interp(surface, SOC_GRID, p["ocv_v"]) - loss_v
