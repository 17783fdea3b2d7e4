"""The C structs that cross to Python as bytes. A test holds each to the headers.

Those that a user fills in (the cell, the load and the options) are laid out by their tables of
`Field`, which that test also covers.
"""

import struct

from ebb.core.counters import COUNTERS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Struct:
    """`members` are C's names in order, each a float unless a `struct` code follows its colon."""

    def __init__(self, c_name: str, members: str) -> None:
        self.c_name, self.members = c_name, members
        self.format = "<" + "".join([word.partition(":")[2] or "f" for word in members.split()])
        self.size = struct.calcsize(self.format)

    def unpack(self, data: bytes) -> "dict[str, Any]":
        """Each member by its name. An array is a list."""
        values, offset = {}, 0
        for name, code in self._codes():
            found = struct.unpack_from(code, data, offset)
            values[name] = list(found) if len(found) > 1 else found[0]
            offset += struct.calcsize(code)
        return values

    def pack(self, values: "dict[str, Any]") -> bytes:
        data = b""
        for name, code in self._codes():
            value = values[name]
            data += struct.pack(code, *(value if isinstance(value, list) else [value]))
        return data

    def _codes(self) -> "list[tuple[str, str]]":
        words = [word.partition(":") for word in self.members.split()]
        return [(name, "<" + (code or "f")) for name, _, code in words]


def _within(member: str, members: str) -> str:
    return "".join([" %s.%s" % (member, word) for word in members.split()])


_HEALTH = "soc soc_sd capacity_ratio capacity_sd resistance_ratio resistance_sd"

SAMPLE = Struct("ebb_sample", "time_ms:q voltage_v current_a temperature_c min_cell_v")
RESPONSE = Struct("ebb_response", "voltage_v soc warming_k")
MEMORY = Struct("ebb_memory", _HEALTH)
LEARNED = Struct(
    "ebb_learned",
    "version:I uses:I bounded:I capacity_ah middle_v"
    + _within("pack", _HEALTH)
    + _within("fleet", "uses drain drain_sd resistance_ratio resistance_sd same_chance")
    + _within("offset", "current_a sd_a")
    + _within(
        "vehicle",
        "uses mean_a mean_sd peak_a:2f voltage_v power_share ripple wiring_ohm taper_s swing_s",
    )
    + _within("curve", "ocv_v:41f ohm_ratio:41f passes:41f")
    + _within("curve", "load_a min_temperature_c voltage_sd_v bias_sd_v end_charge_sd")
    + _within("score", "errors:24f cycles:I held:I cutoffs:I late_share")
    + " checksum:I",
)
ESTIMATE = Struct(
    "ebb_estimate",
    "time_ms:q status:I "
    + _HEALTH
    + " voltage_v current_a temperature_c residual_v residual_sd_v "
    + " ".join(["counters.%s:I" % name for name in COUNTERS])
    + " warnings:I",
)
PREDICTION = Struct(
    "ebb_prediction",
    "time_ms:q status:I steps:I soc rul_p05_s rul_p50_s rul_p95_s rul_mean_s rul_sd_s "
    "level remaining_wh ready_p05_s time_to_full_s warnings:I basis:I",
)
ALARM = Struct("ebb_alarm", "level:I prediction_due:I stale:I bound_s reason:I")
OUTCOME = Struct("ebb_outcome", "rul_s weight")
LOAD_POINT = Struct("ebb_load_point", "time_ms:q level reserved:I")
LOAD_PART = Struct("ebb_load_part", "low high shortest_ms:I longest_ms:I")
LEG = Struct("ebb_leg", "level duration_ms:I")
SEARCH = Struct(
    "ebb_search",
    "level status:I warnings:I trial duration_s unit:I low high trials_left:I predicting:I",
)
WINDOW = Struct("ebb_window", "time_ms:q soc count:I end_s:256f density:256f")
