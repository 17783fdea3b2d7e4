"""The C structs that cross to Python as bytes. A test holds each to the headers.

Those that a user fills in (the cell, the load and the options) are laid out by their tables of
`Field`, which that test also covers.
"""

import struct

from ebb.core.counters import COUNTERS


class Struct:
    """`members` are C's names in order, each a float unless a `struct` code follows its colon."""

    def __init__(self, c_name: str, members: str) -> None:
        self.c_name, self.members = c_name, members
        self.format = "<" + "".join([word.partition(":")[2] or "f" for word in members.split()])
        self.size = struct.calcsize(self.format)


_HEALTH = "soc soc_sd capacity_ratio capacity_sd resistance_ratio resistance_sd"

SAMPLE = Struct("ebb_sample", "time_ms:q voltage_v current_a temperature_c min_cell_v")
RESPONSE = Struct("ebb_response", "voltage_v soc warming_k")
MEMORY = Struct("ebb_memory", _HEALTH)
ESTIMATE = Struct(
    "ebb_estimate",
    "time_ms:q status:I "
    + _HEALTH
    + " voltage_v current_a temperature_c residual_v residual_sd_v "
    + " ".join(["counters.%s:I" % name for name in COUNTERS]),
)
PREDICTION = Struct(
    "ebb_prediction",
    "time_ms:q status:I steps:I soc rul_p05_s rul_p50_s rul_p95_s rul_mean_s rul_sd_s "
    "level remaining_wh ready_p05_s time_to_full_s",
)
OUTCOME = Struct("ebb_outcome", "rul_s weight")
LOAD_POINT = Struct("ebb_load_point", "time_ms:q level reserved:I")
LOAD_PART = Struct("ebb_load_part", "low high shortest_ms:I longest_ms:I")
WINDOW = Struct("ebb_window", "time_ms:q soc count:I end_s:256f density:256f")
