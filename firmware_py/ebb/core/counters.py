"""The guard's counters, in the order of ebb_counters, and what to tell the user of each."""

_TOLD = (
    ("accepted", ""),
    ("impossible", "a reading that this pack cannot give was dropped; check units and --series"),
    ("backward", "a repeated sample, or one from the past, was dropped"),
    ("clock_restart", "the source's clock started again; time carries on"),
    ("gap", "samples are missing, so the charge is less certain"),
    ("spike", "a reading far from its neighbours was dropped"),
    ("stuck", "the voltage, the current or the clock has stopped changing"),
    ("reversed_sign", "the voltage rises with the load; check --current-sign"),
    ("unmetered", "the voltage falls with no discharge; check the shunt and --current-sign"),
    ("overvoltage", "the voltage is above a full pack's; check --series"),
    ("pack_swap", "the voltage stepped and stayed there; finding the charge afresh"),
    ("mismatch", "the pack does not behave like the cell file; the interval is widened"),
    ("filter_reset", "the filter's arithmetic broke down; finding the charge and health afresh"),
)

COUNTERS = tuple(name for name, _ in _TOLD)
FAULTS = dict(_TOLD[1:])
