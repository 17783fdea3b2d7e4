"""A multirotor that flies out with the wind behind it until it is told to turn, and back again.

Each vehicle has its own weight and current sensor, and each seed draws a pack, a day and a way of
flying. Ebb is told none of this.
"""

import cmath
import random
from dataclasses import replace
from math import exp, pi, radians, sqrt

from ebb_hil.plant.pack import Pack, Plant
from ebb_hil.plant.sensor import Sample, Sensor

STEP_S = 1
_STANDS_S = 5
_ACCELERATION, _FASTEST_AIRSPEED = 2.5, 20.0
_LANDING_M = 10.0


def _power_share(airspeed: float, climb: float) -> float:
    """Of that in a hover. Moving air saves induced power, until drag takes over."""
    level = 0.85 + 0.15 * exp(-((airspeed / 6) ** 2)) + 0.35 * (airspeed / 15) ** 3
    return level + (0.12 if climb > 0 else 0.06) * climb


class Sortie:
    """Places and velocities are complex, north plus east times j, in metres from home.

    A pilot who flies by tilt `holds_airspeed`, and an autopilot holds the ground speed.
    """

    def __init__(self, pack: Pack, sensor: Sensor, vehicle: int, seed: int) -> None:
        dice = random.Random(f"vehicle {vehicle}")
        self.holds_airspeed = vehicle % 2 == 0
        self._hover_w = dice.uniform(2.3, 3.3) * 3.7 * pack.series * pack.capacity_ah
        self._sensor = replace(sensor, current_gain=dice.uniform(0.98, 1.02))
        self._dice = dice = random.Random(f"sortie {seed}")
        self._cruise, self._cruise_m = dice.uniform(8, 15), dice.uniform(30, 120)
        self._climb, self._descent = dice.uniform(2, 4), dice.uniform(1.5, 3)
        self._landing = dice.uniform(0.5, 1)
        self._outwards = cmath.rect(1, dice.uniform(0, 2 * pi))
        wind = cmath.rect(dice.uniform(0.1, 0.35) * self._cruise, radians(dice.uniform(-40, 40)))
        self._mean_wind, self._gust = wind * self._outwards, 0j
        self._wind_error = complex(dice.gauss(0, 0.5), dice.gauss(0, 0.5))
        self._reaction_s = dice.randint(2, 8)
        worn = dice.uniform(0, 0.12)
        self._plant = Plant(
            replace(
                pack,
                soc=dice.uniform(0.9, 1),
                ambient_c=dice.uniform(15, 32),
                health=1 - worn,
                resistance_growth=1 + 2 * worn,
            ),
            seed,
        )
        self.time_s, self.place, self.velocity = 0, 0j, 0j
        self.height_m = self.climb = self.furthest_m = 0.0
        self.landed = self.empty = False
        self._turn_s: int | None = None
        self._surge = 0.0

    @property
    def flying(self) -> bool:
        return self.time_s > _STANDS_S

    @property
    def estimated_wind(self) -> complex:
        return self._mean_wind + self._gust / 2 + self._wind_error

    def turn(self) -> None:
        """The pilot has heard the alarm, and will act on it shortly."""
        if self._turn_s is None:
            self._turn_s = self.time_s + self._reaction_s

    def step(self) -> Sample:
        """Once `landed`, it hovers on at home, to show how much time was in hand."""
        dice, plant = self._dice, self._plant
        self.time_s += STEP_S
        spread = 0.05 * abs(self._mean_wind)
        self._gust = 0.95 * self._gust + complex(dice.gauss(0, spread), dice.gauss(0, spread))
        self._surge = 0.8 * self._surge + dice.gauss(0, 0.03)
        wind, power_w = self._mean_wind + self._gust, 0.02 * self._hover_w
        if self.flying:
            self._steer(wind)
            share = _power_share(abs(self.velocity - wind), self.climb)
            power_w = self._hover_w * share * (1 + self._surge)
        current_a = plant.current_for(power_w)
        plant.step(current_a, STEP_S)
        voltage_v, lowest_v = plant.voltages_v(current_a)
        self.empty |= voltage_v <= plant.pack.cell_cutoff_v * plant.pack.series
        truth = (1000 * self.time_s, voltage_v, current_a, plant.temperature_c, lowest_v)
        return self._sensor.read(truth, dice)

    def _steer(self, wind: complex) -> None:
        wanted, self.climb = 0j, 0.0
        if self._turn_s is None or self.time_s < self._turn_s:
            if self.height_m < self._cruise_m:
                self.climb = self._climb
            else:
                wanted = self._outwards * self._speed(self._outwards, wind)
        elif (distance_m := abs(self.place)) > 3:
            homewards = -self.place / distance_m
            wanted = homewards * min(self._speed(homewards, wind), distance_m / 3)
        elif self.height_m > 0:
            self.climb = -(self._descent if self.height_m > _LANDING_M else self._landing)
        else:
            self.landed = True
        change = wanted - self.velocity
        self.velocity += change * min(1, _ACCELERATION * STEP_S / (abs(change) or 1))
        self.place += self.velocity * STEP_S
        self.height_m += self.climb * STEP_S
        self.furthest_m = max(self.furthest_m, abs(self.place))

    def _speed(self, track: complex, wind: complex) -> float:
        """Over the ground, along a track of length 1."""
        airspeed, met = self._cruise if self.holds_airspeed else _FASTEST_AIRSPEED, wind / track
        speed = sqrt(max(airspeed**2 - met.imag**2, 0)) + met.real
        return speed if self.holds_airspeed else min(speed, self._cruise)
