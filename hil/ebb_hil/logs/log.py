"""A log in memory, and the discharges in it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ebb.common.figures import hms
from ebb_hil.logs.rows import Array
from ebb_hil.logs.segments import drawn_ah, find_discharges, find_falls

SAMPLE = np.dtype([("time_ms", "<i8"), ("readings", "<f4", 4)])


def pack(time_ms: Array, *readings: Array | None) -> bytes:
    """Samples as the core takes them: `<qffff` each, with NaN for unknown."""
    samples = np.empty(len(time_ms), SAMPLE)
    samples["time_ms"] = time_ms
    for place, values in enumerate(readings):
        samples["readings"][:, place] = np.nan if values is None else values
    return samples.tobytes()


@dataclass(frozen=True)
class Reading:
    """How a file was understood."""

    columns: dict[str, dict[str, str | int]] = field(default_factory=dict)
    current_sign: str = "discharge-positive"
    sign_reason: str = ""
    dropped: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # sentences for the user, losses included
    source: str = ""  # the format's name, where it is a known one
    serial: str = ""  # the pack's serial number, where the log carries one


@dataclass(frozen=True, eq=False)
class Log:
    """Samples on the log's own clock, in whole milliseconds that never fall.

    Discharge is positive, and a sample's current is the load since the sample before.
    `temperature_c` and `min_cell_v` are None if never measured, and NaN where a reading is missing.
    `current_a` is NaN throughout in a log without a current, and otherwise nowhere.
    """

    name: str
    time_s: Array
    voltage_v: Array
    current_a: Array
    temperature_c: Array | None = None
    min_cell_v: Array | None = None
    reading: Reading = field(default_factory=Reading)

    def __repr__(self) -> str:
        span = f" over {hms(self.time_s[-1] - self.time_s[0])}" if len(self) else ""
        return f"<{type(self).__name__} {self.name!r}: {len(self):,} samples{span}>"

    def __len__(self) -> int:
        return len(self.time_s)

    @property
    def has_current(self) -> bool:
        return not np.isnan(self.current_a[:1]).any()

    @property
    def net_charge_ah(self) -> float:
        """The charge drawn over all the samples, less that put back."""
        return float(drawn_ah(self.time_s, self.voltage_v, self.current_a).sum())

    def packed(self) -> bytes:
        """The samples, for `Prognoser.feed_packed`."""
        readings = self.voltage_v, self.current_a, self.temperature_c, self.min_cell_v
        return pack(np.rint(self.time_s * 1000), *readings)

    @cached_property
    def discharges(self) -> "list[Discharge]":
        """Each discharge, with its pauses and regeneration, in order."""
        if self.has_current:
            spans = find_discharges(self.time_s, self.voltage_v, self.current_a)
        else:
            spans = find_falls(self.voltage_v)
        found = []
        for number, (rested, start, stop) in enumerate(spans, 1):
            arrays = self.time_s, self.voltage_v, self.current_a
            time_s, voltage_v, current_a = (values[rested:stop] for values in arrays)
            optional = self.temperature_c, self.min_cell_v
            temperature_c, min_cell_v = (a if a is None else a[rested:stop] for a in optional)
            name = self.name if len(spans) == 1 else f"{self.name}, discharge {number}"
            parts = time_s, voltage_v, current_a, temperature_c, min_cell_v
            found.append(Discharge(name, *parts, self.reading, number, start - rested))
        return found


@dataclass(frozen=True, eq=False, repr=False)
class Discharge(Log):
    """A slice of a log: up to five minutes of the rest before a load, then the load to its end."""

    number: int = 1  # its place in the log, from 1
    start_index: int = 0  # the sample after which the load begins

    @property
    def start_s(self) -> float:
        return float(self.time_s[self.start_index])

    @property
    def duration_s(self) -> float:
        return float(self.time_s[-1]) - self.start_s

    @property
    def charge_ah(self) -> float:
        """The charge drawn, less what regeneration gave back."""
        return float(self._drawn_ah.sum())

    @property
    def energy_wh(self) -> float:
        return float(self._drawn_ah @ self.voltage_v[self.start_index + 1 :])

    @cached_property
    def _drawn_ah(self) -> Array:
        return drawn_ah(self.time_s, self.voltage_v, self.current_a)[self.start_index + 1 :]
