"""What a prognoser reports, unpacked from the core's structs."""

import struct

from ebb.core.counters import COUNTERS
from ebb.core.layout import ESTIMATE, MEMORY, PREDICTION

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# In the order of ebb_status.
STATUSES = (
    "ok",
    "no_data",
    "resting",
    "charging",
    "empty",
    "beyond_horizon",
    "outlasts_plan",
    "over_budget",
    "extrapolating",
    "model_mismatch",
    "sensor_fault",
)

# In the order of the ebb_warning flags.
WARNINGS = (
    "extrapolating",
    "model_mismatch",
    "sensor_fault",
    "current_guessed",
    "skewed",
    "temperature_ignored",
    "no_pack",
    "stale",
    "plan_ended",
    "learning_bounded",
    "current_scaled",
)
# In the order of ebb_alarm_level.
LEVELS = ("none", "reserve", "critical", "empty")
# In the order of ebb_alarm_reason.
REASONS = (None, "time", "countdown", "charge", "voltage", "cutoff")

MEMORY_FIELDS = tuple(MEMORY.members.split())


def known(value: float) -> "float | None":
    return None if value < 0 else value


def _brief(name: str, value: object) -> str:
    if isinstance(value, dict):
        return repr({key: count for key, count in value.items() if count})
    if not isinstance(value, float):
        return repr(value)
    if name == "time_s":
        return "%.13g" % value
    return "%.0f" % value if abs(value) >= 1000 else "%.4g" % value


def _named(flags: int) -> "list[str]":
    return [name for bit, name in enumerate(WARNINGS) if flags >> bit & 1] if flags else []


class _Record:
    FIELDS: "tuple[str, ...]" = ()

    def to_dict(self) -> "dict[str, Any]":
        return {name: getattr(self, name) for name in self.FIELDS}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Record) and self.to_dict() == other.to_dict()

    def __repr__(self) -> str:
        """Rounded, and without what is unknown or zero times counted; `to_dict` has it all."""
        values = [(name, getattr(self, name)) for name in self.FIELDS]
        fields = [f"{name}={_brief(name, v)}" for name, v in values if v is not None and v != []]
        return f"{type(self).__name__}({', '.join(fields)})"


class Prediction(_Record):
    """Seconds from `time_s` until cut-off, or None where unknown; `status` then says why."""

    FIELDS = (
        "time_s",
        "soc",
        "rul_p05_s",
        "rul_p50_s",
        "rul_p95_s",
        "rul_mean_s",
        "rul_sd_s",
        "status",
        "steps",
        "level",
        "remaining_wh",
        "ready_p05_s",
        "time_to_full_s",
        "warnings",
    )

    def __init__(self, packed: bytes) -> None:
        values = struct.unpack(PREDICTION.format, packed)
        time_ms, status, steps, soc, p05, p50, p95, mean, sd = values[:9]
        self.time_ms: int = time_ms
        self.time_s: float = time_ms / 1000
        self.status: str = STATUSES[status]
        self.steps: int = steps
        self.soc = known(soc)
        self.rul_p05_s, self.rul_p50_s, self.rul_p95_s = known(p05), known(p50), known(p95)
        self.rul_mean_s, self.rul_sd_s = known(mean), known(sd)
        self.level, self.remaining_wh = known(values[9]), known(values[10])
        self.ready_p05_s, self.time_to_full_s = known(values[11]), known(values[12])
        self.warnings = _named(values[13])


class Estimate(_Record):
    """The pack as of the last accepted sample. `capacity_ratio` is its state of health."""

    FIELDS = (
        ("time_s", "status")
        + MEMORY_FIELDS
        + ("voltage_v", "current_a", "temperature_c", "residual_v", "residual_sd_v", "counters")
        + ("warnings",)
    )

    def __init__(self, packed: bytes) -> None:
        values = struct.unpack_from(ESTIMATE.format, packed)
        self.time_ms: int = values[0]
        self.time_s: float = values[0] / 1000
        self.status: str = STATUSES[values[1]]
        self.soc = known(values[2])
        self.soc_sd: float = values[3]
        self.capacity_ratio: float = values[4]
        self.capacity_sd: float = values[5]
        self.resistance_ratio: float = values[6]
        self.resistance_sd: float = values[7]
        self.voltage_v: float = values[8]
        self.current_a: float = values[9]
        self.temperature_c: float = values[10]
        self.residual_v: float = values[11]
        self.residual_sd_v: float = values[12]
        self.counters: dict[str, int] = dict(zip(COUNTERS, values[13:]))
        self.warnings = _named(values[13 + len(COUNTERS)])
