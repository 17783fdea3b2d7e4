"""A log in memory, and the discharges in it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ebb.common.figures import hms
from ebb.core.cell import Cell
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
    def start_s(self) -> float:
        return float(self.time_s[0])

    @property
    def net_charge_ah(self) -> float:
        """The charge drawn over all the samples, less that put back."""
        return float(drawn_ah(self.time_s, self.voltage_v, self.current_a).sum())

    def arrays(
        self, start: int = 0, stop: int | None = None
    ) -> tuple[Array, Array, Array, Array | None, Array | None]:
        """A slice of each, in the order in which a Log takes them."""
        part, optional = slice(start, stop), (self.temperature_c, self.min_cell_v)
        celsius, lowest_v = (None if values is None else values[part] for values in optional)
        return self.time_s[part], self.voltage_v[part], self.current_a[part], celsius, lowest_v

    def packed(self, start: int = 0, stop: int | None = None) -> bytes:
        """The samples, for `Prognoser.feed_packed`."""
        time_s, *readings = self.arrays(start, stop)
        return pack(np.rint(time_s * 1000), *readings)

    def packed_through(self, indices: Iterable[int]) -> Iterator[tuple[int, bytes]]:
        """Each of these rising indices, with the samples since the one before."""
        start = 0
        for index in indices:
            yield index, self.packed(start, index + 1)
            start = index + 1

    def cutoff_index(self, cell: Cell, nearly: float = 1.01) -> int | None:
        """Where the pack, or its lowest cell, first reached cut-off. None if the log stops short.

        A cycler may stop between two samples, so the last counts within `nearly` times the cut-off.
        """
        level, amps = self.voltage_v / cell.cutoff_v, self.current_a
        if self.min_cell_v is not None:
            level = np.fmin(level, self.min_cell_v * cell.series / cell.cutoff_v)
        reached = level <= 1
        # A lone dip that no peak of load explains is a bad reading.
        reached[1:-1] &= (np.minimum(level[:-2], level[2:]) < 1.05) | (amps[1:-1] > 1.1 * amps[2:])
        reached[-1] = level[-1] <= nearly
        indices = np.flatnonzero(reached & (self.time_s > self.start_s))
        return int(indices[0]) if len(indices) else None

    def cutoff_s(self, cell: Cell) -> float | None:
        index = self.cutoff_index(cell)
        return None if index is None else float(self.time_s[index])

    def continued(self, repeats: int) -> Iterator[tuple[float, float]]:
        """The times and currents, then the last third again and again, to hide where they end."""
        time_s, current_a = self.time_s, self.current_a
        first = min(int(np.searchsorted(time_s, time_s[0] + np.ptp(time_s) * 2 / 3)), len(self) - 2)
        period_s = time_s[-1] - time_s[first]
        times = [time_s, *(time_s[first + 1 :] + k * period_s for k in range(1, repeats + 1))]
        currents = [current_a, *[current_a[first + 1 :]] * repeats]
        return zip(np.concatenate(times).tolist(), np.concatenate(currents).tolist(), strict=True)

    @cached_property
    def discharges(self) -> "list[Discharge]":
        """Each discharge, with its pauses and regeneration, in order."""
        if self.has_current:
            spans = find_discharges(self.time_s, self.voltage_v, self.current_a)
        else:
            spans = find_falls(self.voltage_v)
        found = []
        for number, (rested, start, stop) in enumerate(spans, 1):
            name = self.name if len(spans) == 1 else f"{self.name}, discharge {number}"
            arrays = self.arrays(rested, stop)
            found.append(Discharge(name, *arrays, self.reading, number, start - rested))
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
