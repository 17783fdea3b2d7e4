"""Write the presets of the default model: the generic ones, and those fitted to public data.

    python -m tools.presets [SUITE]

SUITE is a folder of measured discharges, as docs/accuracy.md describes. Each cell is fitted on a
group's training logs only.
"""

import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from benchmarks.suite import read_suite

from ebb import Cell
from ebb.core.cell import FORMAT, VERSION
from ebb.core.ecm import SOC_GRID, TEMPERATURE_GRID_C
from ebb_hil.fitting.draft import rounded
from ebb_hil.fitting.ecm_parameters import BY_TEMPERATURE, typical_log_factors

FOLDER = Path(__file__).resolve().parents[1] / "firmware_py" / "ebb" / "presets"

CURVE_SOC = [0, 0.01, 0.03, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.96, 0.99, 1]


@dataclass(frozen=True)
class Chemistry:
    """A typical cell of 1 Ah. Resistances are the series, fast and slow ones, at half charge."""

    name: str
    ocv_mv: str
    cutoff_v: float
    ohms: tuple[float, float, float]
    surface_lag_s: float
    voltage_sd_v: float
    bias_sd_v: float
    max_c_rate: float
    heating_k_per_w: float = 40
    peak_margin: float = 0.18
    time_scale: float = 1  # of the middle and the slow lag
    capacity_sd: float = 0.07
    resistance_sd: float = 0.4
    end_charge_sd: float = 0.045
    empty_soc: float = 0  # the share of the label that a typical cell does not have


GENERIC = {
    "generic-nmc": Chemistry(
        "Generic NMC or NCA cell",
        "2600 2950 3220 3320 3410 3510 3580 3635 3705 3795 3885 3975 4070 4125 4168 4190",
        cutoff_v=3.0,
        ohms=(0.06, 0.03, 0.033),
        surface_lag_s=110,
        resistance_sd=0.3,
        voltage_sd_v=0.035,
        bias_sd_v=0.09,
        peak_margin=0.3,
        empty_soc=0.04,
        max_c_rate=5,
    ),
    "generic-lfp": Chemistry(
        "Generic LFP cell",
        "2100 2600 2950 3100 3190 3230 3260 3275 3280 3290 3305 3320 3325 3330 3370 3480",
        cutoff_v=2.5,
        ohms=(0.06, 0.025, 0.025),
        surface_lag_s=200,
        voltage_sd_v=0.035,
        bias_sd_v=0.038,
        max_c_rate=5,
    ),
    # Cobalt oxide holds its voltage until nearly empty, and thin electrodes lose little to load.
    "generic-lipo": Chemistry(
        "Generic LiPo cell",
        "3000 3250 3500 3620 3685 3730 3770 3795 3830 3875 3945 4015 4100 4155 4187 4200",
        cutoff_v=3.3,
        ohms=(0.010, 0.016, 0.003),
        surface_lag_s=15,
        voltage_sd_v=0.022,
        bias_sd_v=0.08,
        max_c_rate=30,
        peak_margin=0.05,
        capacity_sd=0.1,
    ),
    # The voltage follows the acid's strength, which diffuses slowly: hence Peukert's effect.
    "generic-lead": Chemistry(
        "Generic lead-acid cell",
        "1700 1790 1860 1890 1925 1962 1990 2015 2040 2063 2086 2109 2132 2146 2156 2170",
        cutoff_v=1.75,
        ohms=(0.05, 0.05, 0.08),
        surface_lag_s=2000,
        voltage_sd_v=0.012,
        bias_sd_v=0.04,
        max_c_rate=3,
        heating_k_per_w=10,
        time_scale=6,
        capacity_sd=0.1,
    ),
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


def generic(kind: Chemistry) -> Cell:
    """A cell of 1 Ah, for the user to scale."""
    soc = np.array(SOC_GRID)
    curve_soc = kind.empty_soc + (1 - kind.empty_soc) * np.array(CURVE_SOC)
    curve_v = np.array(kind.ocv_mv.split(), float) / 1000
    factors = np.exp(typical_log_factors(np.array(TEMPERATURE_GRID_C, float)))
    by_temperature = dict(zip(BY_TEMPERATURE, factors, strict=True))
    parameters = {
        "ocv_v": np.interp(soc, [-0.01, *curve_soc], [0.8 * curve_v[0], *curve_v]),
        "series_ohm": np.full_like(soc, kind.ohms[0]),
        "fast_ohm": kind.ohms[1] * np.exp(1.5 * np.exp(-(soc - kind.empty_soc) / 0.1)),
        "slow_ohm": np.full_like(soc, kind.ohms[2]),
        **by_temperature,
        "surface_lag_s": kind.surface_lag_s * by_temperature["surface_lag_s"],
        "fast_tau_s": 2,
        "middle_tau_s": 25 * kind.time_scale,
        "slow_tau_s": 300 * kind.time_scale,
        "diffusion_mix": 0.5,
        "surface_mix": 0.5,
        "transfer_per_v": 4,
        "surface_bend": 10,
        "depletion_per_v": 0.5,
        "peak_margin": kind.peak_margin,
        "heating_k_per_w": kind.heating_k_per_w,
        "thermal_tau_s": 900,
    }
    uncertainty = {
        "voltage_sd_v": kind.voltage_sd_v,
        "bias_sd_v": kind.bias_sd_v,
        "capacity_sd": kind.capacity_sd,
        "resistance_sd": kind.resistance_sd,
        "ageing_sd": 0.13,
        "end_charge_sd": kind.end_charge_sd,
        "end_resistance_sd": 0.18,
    }
    currents = {"min_current_a": 0, "max_current_a": kind.max_c_rate}
    return Cell(
        {
            "format": FORMAT,
            "version": VERSION,
            "name": kind.name,
            "model": "ecm",
            "series": 1,
            "parallel": 1,
            "capacity_ah": 1,
            "cutoff_v": kind.cutoff_v,
            "ambient_c": 25,
            "uncertainty": uncertainty,
            "coverage": {**currents, "min_temperature_c": 15, "max_temperature_c": 45},
            "parameters": rounded(parameters),
        }
    )


def main(suite: str | None = None) -> None:
    for preset, kind in GENERIC.items():
        generic(kind).save(FOLDER / f"{preset}.json")
    if suite:
        groups = read_suite(Path(suite))
        for preset, (group, name, source) in MEASURED.items():
            data = groups[group].fit().to_dict()
            data.pop("work", None)  # a preset is a cell, in no vehicle
            head = {"format": FORMAT, "version": VERSION, "name": name}
            credit = f"Fitted to measurements by {source}."
            Cell({**head, "credit": credit, **data, "version": VERSION}).save(
                FOLDER / f"{preset}.json"
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
