"""What the simulated cells are made of.

The electrode potentials are published fits: graphite and NMC 811 from Chen et al. (2020), LFP from
Afshar et al. (2017). Those of lead-acid only sketch its shape: a straight fall as the acid thins, a
knee, and the rise at which a full cell gasses. Transport and kinetics are round figures for a small
cell, per ampere-hour, so they scale to any capacity. They describe no particular product.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import exp, tanh


@dataclass(frozen=True)
class Electrode:
    potential_v: Callable[[float], float]  # against lithium, from the share of sites filled
    filled_when_empty: float
    filled_when_full: float
    diffusion_s: float  # particle radius squared over diffusivity, at 25 °C
    exchange_c: float  # exchange current as a C-rate, half filled, at 25 °C


@dataclass(frozen=True)
class Chemistry:
    anode: Electrode
    cathode: Electrode
    ohm_ah: float  # ohmic resistance of a 1 Ah cell at 25 °C
    hysteresis_v: float
    cutoff_v: float


def _graphite_v(x: float) -> float:
    return (
        0.2482
        + 1.9793 * exp(-39.3631 * x)
        - 0.0909 * tanh(29.8538 * (x - 0.1234))
        - 0.04478 * tanh(14.9159 * (x - 0.2769))
        - 0.0205 * tanh(30.4444 * (x - 0.6103))
    )


def _nmc_v(y: float) -> float:
    return (
        4.4875
        - 0.8090 * y
        - 0.0428 * tanh(18.5138 * (y - 0.5542))
        - 17.7326 * tanh(15.7890 * (y - 0.3117))
        + 17.5842 * tanh(15.9308 * (y - 0.3120))
    )


def _lfp_v(y: float) -> float:
    return 3.4077 - 0.020269 * y + 0.5 * exp(-150 * y) - 0.9 * exp(-30 * (1 - y))


def _lead_v(x: float) -> float:
    return -0.33 + 0.05 * (1 - x) + 0.25 * exp(-25 * x)


def _lead_dioxide_v(y: float) -> float:
    return 1.79 - 0.13 * y + 0.3 * exp(-80 * y) - 0.2 * exp(-12 * (1 - y))


CHEMISTRIES = {
    "nmc": Chemistry(
        anode=Electrode(_graphite_v, 0.0279, 0.9014, diffusion_s=900, exchange_c=1.2),
        cathode=Electrode(_nmc_v, 0.9084, 0.2661, diffusion_s=2000, exchange_c=3.0),
        ohm_ah=0.045,
        hysteresis_v=0.004,
        cutoff_v=3.0,
    ),
    "lfp": Chemistry(
        anode=Electrode(_graphite_v, 0.0176, 0.81, diffusion_s=1200, exchange_c=1.2),
        cathode=Electrode(_lfp_v, 0.90, 0.008, diffusion_s=2500, exchange_c=1.5),
        ohm_ah=0.04,
        hysteresis_v=0.018,
        cutoff_v=2.5,
    ),
    "lead": Chemistry(
        anode=Electrode(_lead_v, 0.01, 0.95, diffusion_s=6000, exchange_c=1.0),
        cathode=Electrode(_lead_dioxide_v, 0.98, 0.04, diffusion_s=12000, exchange_c=0.6),
        ohm_ah=0.04,
        hysteresis_v=0.004,
        cutoff_v=1.75,
    ),
}
