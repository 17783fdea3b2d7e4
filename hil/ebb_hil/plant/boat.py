"""A boat's house bank at anchor: a fridge, lights and a kettle, against a solar panel."""

import math
import random
import time
from dataclasses import replace

from ebb.sources.cells import Cells
from ebb_hil.plant.pack import Pack, Plant
from ebb_hil.plant.sensor import Sample, Sensor

PACK = Pack("lfp", 100, 4, 2.9, soc=0.99, ambient_c=19, resistance=0.5)
_HEALTHS = (0.935, 0.94, 0.915, 0.93)  # of each cell
_PANEL_A, _TAPER_S, _DAY_S = 21.0, 900, 86400
# The share of the panel's current on each day. The dull ones run the bank flat.
_WEATHER = (1.0, 0.9, 0.6, 1.0, 0.8, 0.3, 0.1, 0.9, 1.0, 0.7, 0.5, 1.0, 0.9, 1.0)


class Boat:
    """Its days follow the local time from `start_date_s`. The panel is shaded during `shade_s`."""

    def __init__(self, start_date_s: float, shade_s: tuple[float, float], seed: int = 0) -> None:
        self.time_s = 0.0
        self.cells: Cells | None = None
        self._local_s = start_date_s + time.localtime(start_date_s).tm_gmtoff
        self._shade_s, self._noise = shade_s, random.Random(seed)
        self._cells = [Plant(replace(PACK, series=1, health=health)) for health in _HEALTHS]
        self._sensor = Sensor(current_noise_a=0.02, lowest_cell=True)
        self._cut_off = False

    def step(self, step_s: float) -> Sample:
        soc = min(cell.soc for cell in self._cells)
        self.time_s += step_s
        current_a = (0 if self._cut_off else self._load_a()) - self._sun_a()
        room_as = 3600 * PACK.capacity_ah * (1 - max(cell.soc for cell in self._cells))
        current_a = max(current_a, -max(room_as, 0) / _TAPER_S)
        for cell in self._cells:
            cell.step(current_a, step_s)
        cells_v = [cell.voltages_v(current_a)[0] for cell in self._cells]
        self._cut_off = min(cells_v) <= PACK.cell_cutoff_v or self._cut_off and soc < 0.15
        self.cells = Cells.of([round(1000 * cell_v) for cell_v in cells_v])
        time_ms = round(1000 * self.time_s)
        truth = time_ms, sum(cells_v), current_a, self._cells[0].temperature_c, min(cells_v)
        return self._sensor.read(truth, self._noise)

    def _hour(self) -> float:
        return (self._local_s + self.time_s) % _DAY_S / 3600

    def _load_a(self) -> float:
        hour = self._hour()
        fridge_a = 2.4 * (self.time_s % 2400 < 900)
        lights_a = 1.6 * (18.5 < hour < 23)
        kettle_a = 14.0 * (7.5 < hour < 7.6 or 16 < hour < 16.1)
        return 1.9 + fridge_a + lights_a + kettle_a

    def _sun_a(self) -> float:
        if self._shade_s[0] < self.time_s < self._shade_s[1]:
            return 0.0
        day = int((self._local_s % _DAY_S + self.time_s) // _DAY_S)
        height = max(math.sin(math.pi * (self._hour() - 6.5) / 12), 0)
        clouds = 1 - 0.2 * math.sin(self.time_s / 1100) ** 2
        return _PANEL_A * _WEATHER[day % len(_WEATHER)] * math.pow(height, 1.5) * clouds
