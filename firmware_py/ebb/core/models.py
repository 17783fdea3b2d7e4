"""The parameters of each cell model, in the order of its C struct."""

from ebb.core.ecm import ECM
from ebb.core.fields import Field, Table, ohms, seconds

_DAIGLE = (
    Field("c_b_f", 1e-6, 1e9, size_power=1),
    ohms("r_s_ohm", 1e-6),
    Field("r_p_ohm", 1e-6, 1e9, size_power=-1),
    Field("c_cp_f", 1e-6, 1e9, size_power=1),
    ohms("r_cp0_ohm", 1e-6),
    Field("r_cp1_ohm", 0, 1000, size_power=-1),
    Field("r_cp2", 0, 50),
    Field("q_max_c", 1e-6, 1e9, size_power=1),
)

_ACUNA = (
    Field("v_0_v", 0.001, 1000),
    Field("v_l_v", 0.001, 1000),
    Field("alpha"),
    Field("beta", 0, 1000),
    Field("gamma", 0, 50),
    Field("e_crit_j", 0.001, 1e12, size_power=1),
    ohms("impedance_ohm"),
)

_SAHA = (
    Field("e0_v", 0.001, 1000),
    ohms("r_ohm"),
    Field("alpha1_v", 0, 1000),
    Field("alpha2_s", 0.001, 1e9),
    Field("alpha3_v", 1e-30, 1000),
    Field("alpha4_per_s", 1e-9, 1000),
    Field("alpha5_v_per_s", -1000, 1000),
    Field("alpha_sd"),
    Field("current_a", 1e-9, 1e9, size_power=1),
    Field("clock", choices=("charge", "time")),
)

ESC_SOC_GRID = [k / 100 for k in list(range(10)) + list(range(10, 99, 4)) + [99, 100]]
_ESC = (
    Table("ocv_v", len(ESC_SOC_GRID), Field("ocv_v", 0.001, 1000)),
    Table("lags", 4, seconds("lag_tau_s"), ohms("lag_ohm")),
    ohms("r_ohm"),
    Field("hysteresis_v", 0, 1000),
    Field("gamma", 0, 10000),
    Field("charge_efficiency", 0.1, 1),
)

# In the order of ebb_model_id. Each name is also the member of ebb_cell.parameters.
MODEL_NAMES = ("ecm", "daigle", "acuna", "saha", "esc")
MODELS: "dict[str, tuple[Field | Table, ...]]" = {
    "ecm": ECM,
    "daigle": _DAIGLE,
    "acuna": _ACUNA,
    "saha": _SAHA,
    "esc": _ESC,
}
