"""Battery logs as instruments and people saved them."""

from ebb_hil.logs.folders import log_paths
from ebb_hil.logs.log import Discharge, Log
from ebb_hil.logs.options import (
    add_log_options,
    chosen_discharges,
    each_log,
    open_discharges,
    open_log,
    open_stream,
)
from ebb_hil.logs.reading import read_log
from ebb_hil.logs.stream import SampleStream

__all__ = [
    "Discharge",
    "Log",
    "SampleStream",
    "add_log_options",
    "chosen_discharges",
    "each_log",
    "log_paths",
    "open_discharges",
    "open_log",
    "open_stream",
    "read_log",
]
