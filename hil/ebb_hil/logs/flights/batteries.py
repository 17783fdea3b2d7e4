"""The batteries in a flight log, and the choice of one as rows for the ordinary checks."""

from array import array
from collections.abc import Iterable
from dataclasses import dataclass, field
from math import nan

import numpy as np

from ebb.errors import EbbError
from ebb.sources.monitor import FROZEN, NOT_A_CELLS, Freshness, Thermometer
from ebb.sources.serials import name_from_serial
from ebb.table import layout as limits
from ebb.table.columns import Column
from ebb.table.layout import Layout
from ebb.table.series import MAX_CELL_V
from ebb.table.tally import IMPOSSIBLE, NO_BATTERY, NO_CURRENT, Tally
from ebb_hil.logs.rows import MAX_ROWS, Array, as_block
from ebb_hil.logs.tables import FileParser

CUT_SHORT = "the log ends in the middle of a record, as after a crash; read all before it"
DAMAGED = "parts of the log are damaged, and were skipped"

_UNIX_MS = 1e11  # a clock beyond this tells the date
_EQUAL_V = 0.0015  # cells that never differ by more are only the pack's voltage, shared out
_DRAINED = 0.03  # of the voltage: with a fall this large, a current of exactly 0 is no reading
_BLOCK_ROWS = 1 << 14


@dataclass
class Battery:
    """One battery's readings in SI units, discharge positive, with NaN for unknown.

    `fields` gives each role's name and unit in the log. `frozen` counts the readings that a dead
    monitor left behind, which are kept as 0 V. `serials` has each serial number that it gave.
    """

    fields: dict[str, tuple[str, str]]
    values: "array[float]" = field(default_factory=lambda: array("d"))
    frozen: int = 0
    serials: set[str] = field(default_factory=set)
    _freshness: Freshness = field(default_factory=Freshness)

    def add(
        self,
        time_ms: float,
        voltage_v: float,
        current_a: float,
        temperature_c: float,
        healthy: bool = True,
    ) -> None:
        if len(self) >= MAX_ROWS:
            raise EbbError(f"too large to hold; the limit is {MAX_ROWS:,} readings of a battery")
        if voltage_v > 0 and not self._freshness.is_fresh(voltage_v, current_a, healthy):
            voltage_v, self.frozen = 0, self.frozen + 1
        self.values.extend((time_ms, voltage_v, current_a, temperature_c, nan, nan))

    def add_cells(self, cells_v: Iterable[float]) -> None:
        """Some or all of the single cells that belong to the newest reading."""
        cells_v = [volts for volts in cells_v if volts > 0]
        if self.values and cells_v:
            cells_v += [volts for volts in self.values[-2:] if volts > 0]
            self.values[-2:] = array("d", (min(cells_v), max(cells_v)))

    def add_serial(self, serial: str) -> None:
        """Two are enough to show that the pack was changed."""
        if len(self.serials) < 2 and serial not in self.serials and name_from_serial(serial):
            self.serials.add(serial.strip())

    def table(self) -> Array:
        """Rows of time_ms, voltage_v, current_a, temperature_c, the lowest and the highest cell."""
        return np.array(self.values).reshape(-1, 6).T

    def __len__(self) -> int:
        return len(self.values) // 6


def chosen_rows(source: str, batteries: dict[int, Battery], parser: FileParser) -> Iterable[Array]:
    """The rows of the battery that `parser` asks for, or of the first that was connected."""
    tables = {number: battery.table() for number, battery in sorted(batteries.items())}
    present = {n: table for n, table in tables.items() if np.any(table[1] > 0)}
    if not present and any(battery.frozen for battery in batteries.values()):
        raise EbbError(f"no reading is usable: throughout this {source}, {FROZEN}")
    if not present:
        raise EbbError(f"this {source} holds no battery's voltage; was a battery monitor set up?")
    listed = ", ".join(
        f"{n} ({np.median(table[1][table[1] > 0]):.1f} V)" for n, table in present.items()
    )
    number = min(present) if parser.battery is None else parser.battery
    if number not in present:
        raise EbbError(f"it has no battery {number}; --battery takes {listed}")
    if parser.battery is None and list(present) != [0]:
        parser.tally.note(f"read battery {number}; --battery takes {listed}")
    if batteries[number].frozen:
        parser.tally.note(f"left out {batteries[number].frozen} readings in which {FROZEN}")
    with np.errstate(all="ignore"):
        table = _cleaned(present[number], parser.tally)
    held = {"current": table[2], "temperature": table[3], "min_cell": table[4]}
    columns = {
        role: Column(place, name, unit)
        for place, (role, (name, unit)) in enumerate(batteries[number].fields.items())
        if role not in held or not np.isnan(held[role]).all()
    }
    layout = Layout(columns, "", [])
    parser.source, layout.sign, layout.times.style = source, 1, "number"
    serials = sorted(batteries[number].serials)
    if len(serials) > 1:
        parser.tally.note("the battery's serial number changes, so it cannot name the pack")
    parser.serial = serials[0] if len(serials) == 1 else ""
    parser.follow(layout)
    for start in range(0, table.shape[1], _BLOCK_ROWS):
        part = table[:5, start : start + _BLOCK_ROWS].T.tolist()
        yield as_block(
            [
                row
                for place, (time_ms, volts, amps, celsius, lowest) in enumerate(part, start + 1)
                for row in parser.timeline.push(
                    (int(time_ms), volts, amps, celsius, lowest, 0), place
                )
            ]
        )


def _cleaned(table: Array, tally: Tally) -> Array:
    """Without the rows that no battery gave, and with NaN wherever no sensor was."""
    absent = table[1] == 0
    possible = (table[1] > 0) & (table[1] <= limits.MAX_VOLTAGE_V)
    possible &= (np.abs(table[0]) <= limits.MAX_TIME_MS) & ~(
        np.abs(table[2]) > limits.MAX_CURRENT_A
    )
    for reason, dropped in ((NO_BATTERY, absent), (IMPOSSIBLE, ~possible & ~absent)):
        if dropped.any():
            tally.drop(reason, f"reading {np.argmax(dropped) + 1}", int(dropped.sum()))
    if not possible.any():
        raise EbbError("no reading is usable: " + "; ".join(tally.losses()))
    table = table[:, possible]
    time_ms, voltage_v, current_a, temperature_c, lowest_v, highest_v = table
    time_ms[:] = np.floor(time_ms - (time_ms[0] if time_ms[0] > _UNIX_MS else 0) + 0.5)
    if not current_a.any() and np.ptp(voltage_v) > _DRAINED * voltage_v.max():
        current_a[:] = nan
    if np.isnan(current_a).all():
        tally.note(f"found no current: {NO_CURRENT}")
    elif np.isnan(current_a).any():
        tally.note(f"in {np.isnan(current_a).sum()} of the readings {NO_CURRENT}")
    sensed = (temperature_c > limits.MIN_TEMPERATURE_C) & (temperature_c < limits.MAX_TEMPERATURE_C)
    temperature_c[~sensed | ~temperature_c[sensed].any()] = nan
    _check_temperatures(time_ms, temperature_c, tally)
    lowest_v[~(highest_v < MAX_CELL_V) | ~np.any(highest_v - lowest_v > _EQUAL_V)] = nan
    return table


def _check_temperatures(time_ms: Array, temperature_c: Array, tally: Tally) -> None:
    """In place. A sensor that turns out to be elsewhere was not on a cell before that either."""
    thermometer = Thermometer()
    for place in np.flatnonzero(~np.isnan(temperature_c)).tolist():
        if thermometer.checked(time_ms.item(place), temperature_c.item(place)) is None:
            temperature_c[place] = nan
        if thermometer.doubted:
            temperature_c[:] = nan
            tally.note(NOT_A_CELLS)
            return
