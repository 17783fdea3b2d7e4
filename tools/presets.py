"""Write the presets of the default model: the generic ones, and those fitted to public data.

    python -m tools.presets [SUITE]

SUITE is a folder of measured discharges, as docs/accuracy.md describes. Each cell is fitted on a
group's training logs only.
"""

import sys
from pathlib import Path

import numpy as np
from benchmarks.suite import read_suite

from ebb import Cell
from ebb.core.cell import FORMAT, VERSION
from ebb.core.ecm import SOC_GRID, TEMPERATURE_GRID_C
from ebb_hil.fitting.draft import rounded
from ebb_hil.fitting.ecm_parameters import BY_TEMPERATURE, typical_log_factors

FOLDER = Path(__file__).resolve().parents[1] / "firmware_py" / "ebb" / "presets"

# Cobalt-rich LiPo cells hold their voltage up longer than nickel-rich ones. The generic curve lies
# between them, and its bias covers both.
CURVE_SOC = [0, 0.01, 0.03, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.96, 0.99, 1]
NMC_MV = [2700, 3000, 3240, 3350, 3460, 3560, 3630, 3680, 3750, 3830, 3910, 3990, 4080, 4130, 4170]
LFP_MV = [2100, 2600, 2950, 3100, 3190, 3230, 3260, 3275, 3280, 3290, 3305, 3320, 3325, 3330, 3370]
# Name, curve, cut-off and bias.
GENERIC = {
    "generic-nmc": ("Generic NMC, NCA or LiPo cell", [*NMC_MV, 4190], 3.0, 0.08),
    "generic-lfp": ("Generic LFP cell", [*LFP_MV, 3480], 2.5, 0.04),
}

NASA = "B. Saha and K. Goebel, Battery Data Set, NASA Ames Prognostics Center of Excellence"
MEASURED = {
    "panasonic-18650pf": (
        "cold",
        "Panasonic NCR18650PF",
        "Phillip Kollmeyer, University of Wisconsin-Madison, doi:10.17632/wykht8y7tg.1, CC BY 4.0",
    ),
    "samsung-20r": (
        "part-charged",
        "Samsung INR18650-20R",
        "the CALCE Battery Group, University of Maryland",
    ),
    "samsung-30q": ("high-rate", "Samsung INR18650-30Q", "ARTS-Lab, CC BY-SA 4.0"),
    "aboutenergy-lfp": ("lfp", "LFP 18650, 2 Ah", "About:Energy Limited, CC BY-SA 4.0"),
    "nasa-b0005": ("aged", "NASA's 18650 cell B0005, when new", NASA),
}


def generic(name: str, ocv_mv: list[int], cutoff_v: float, bias_sd_v: float) -> Cell:
    """A cell of 1 Ah, for the user to scale."""
    soc = np.array(SOC_GRID)
    factors = np.exp(typical_log_factors(np.array(TEMPERATURE_GRID_C, float)))
    by_temperature = dict(zip(BY_TEMPERATURE, factors, strict=True))
    parameters = {
        "ocv_v": np.interp(soc, CURVE_SOC, ocv_mv) / 1000,
        "series_ohm": np.full_like(soc, 0.06),
        "fast_ohm": 0.025 * np.exp(1.5 * np.exp(-soc / 0.1)),
        "slow_ohm": np.full_like(soc, 0.025),
        **by_temperature,
        "surface_lag_s": 100 * by_temperature["surface_lag_s"],
        "fast_tau_s": 2,
        "middle_tau_s": 25,
        "slow_tau_s": 300,
        "diffusion_mix": 0.5,
        "surface_mix": 0.5,
        "transfer_per_v": 4,
        "surface_bend": 10,
        "depletion_per_v": 0.5,
        "peak_margin": 0.18,
        "heating_k_per_w": 40,
        "thermal_tau_s": 900,
    }
    uncertainty = {
        "voltage_sd_v": 0.025,
        "bias_sd_v": bias_sd_v,
        "capacity_sd": 0.07,
        "resistance_sd": 0.4,
        "ageing_sd": 0.13,
        "end_charge_sd": 0.045,
        "end_resistance_sd": 0.18,
    }
    currents = {"min_current_a": 0, "max_current_a": 5}
    return Cell(
        {
            "format": FORMAT,
            "version": VERSION,
            "name": name,
            "model": "ecm",
            "series": 1,
            "parallel": 1,
            "capacity_ah": 1,
            "cutoff_v": cutoff_v,
            "ambient_c": 25,
            "uncertainty": uncertainty,
            "coverage": {**currents, "min_temperature_c": 15, "max_temperature_c": 45},
            "parameters": rounded(parameters),
        }
    )


def main(suite: str | None = None) -> None:
    for preset, description in GENERIC.items():
        generic(*description).save(FOLDER / f"{preset}.json")
    if suite:
        groups = read_suite(Path(suite))
        for preset, (group, name, source) in MEASURED.items():
            data = groups[group].fit().to_dict()
            head = {"format": FORMAT, "version": VERSION, "name": name}
            credit = f"Fitted to measurements by {source}."
            Cell({**head, "credit": credit, **data}).save(FOLDER / f"{preset}.json")


if __name__ == "__main__":
    main(*sys.argv[1:])
