"""The parameters of the default model, in the order of ebb_ecm."""

from ebb.core.fields import Field, Table, ohms, seconds

SOC_GRID = [k / 100 for k in list(range(16)) + list(range(16, 96, 4)) + list(range(96, 101))]
TEMPERATURE_GRID_C = list(range(-30, 71, 10))

ECM = (
    Table(
        "by_soc",
        len(SOC_GRID),
        Field("ocv_v", 0.001, 1000),
        ohms("series_ohm"),
        ohms("fast_ohm"),
        ohms("slow_ohm"),
    ),
    Table(
        "by_temperature",
        len(TEMPERATURE_GRID_C),
        Field("surface_lag_s", 0, 1e6),
        Field("series_factor", 0, 1e6),
        Field("fast_factor", 0, 1e6),
        Field("slow_factor", 0, 1e6),
    ),
    seconds("fast_tau_s"),
    seconds("middle_tau_s"),
    seconds("slow_tau_s"),
    Field("diffusion_mix"),
    Field("surface_mix"),
    Field("transfer_per_v", 0, 1e6),
    Field("surface_bend", 0, 1e6),
    Field("depletion_per_v", 0, 1e6),
    Field("peak_margin"),
    Field("heating_k_per_w", 0, 1e6, size_power=-1),
    seconds("thermal_tau_s"),
)
