"""Plays a sortie to Ebb as an autopilot, with a pilot who turns home on hearing the alarm."""

import cmath
from collections.abc import Sequence
from dataclasses import dataclass
from math import cos, degrees, inf, radians

from ebb.commands import vehicle
from ebb.commands.pipeline_options import pipeline_from
from ebb.common.clock import Clock
from ebb.events import Events
from ebb.loop.scheduler import Loop
from ebb.mavlink import frames
from ebb_hil.plant.sensor import Sample
from ebb_hil.rig.autopilot import Autopilot
from ebb_hil.rig.options import parse_run_flags
from ebb_hil.rig.sortie import Sortie

_HOME_E7, _E7_PER_METRE = (520_000_000, 50_000_000), 89.932
_ALARMS = ("Ebb: battery reserve", "Ebb: battery critical")


@dataclass(frozen=True)
class Outcome:
    """`in_hand_s` is the hover left on landing, and minus infinity if the pack gave out first."""

    in_hand_s: float
    furthest_m: float
    holds_airspeed: bool


class _Wire(Clock):
    """Ebb's port and its clock, both turned by the flight."""

    def __init__(self) -> None:
        self.time_ms, self.to_ebb, self.from_ebb = 0, b"", b""

    def now_ms(self) -> int:
        return self.time_ms

    def read(self, most: int) -> bytes:
        data, self.to_ebb = self.to_ebb[:most], self.to_ebb[most:]
        return data

    def write(self, data: bytes) -> int:
        self.from_ebb += data
        return len(data)


class Aircraft:
    """Ebb on one vehicle, learning from flight to flight as it does with --state.

    `name` is the autopilot's, and `flags` are those of `ebb run`.
    """

    def __init__(self, name: str, flags: Sequence[str], reports_wind: bool = True) -> None:
        self._name, self._reports_wind = name, reports_wind
        self._args = parse_run_flags([*flags, "--protocol", "mavlink"])
        self.pipeline = pipeline_from(self._args, Events())

    def fly(self, sortie: Sortie) -> Outcome:
        args, pipeline, wire = self._args, self.pipeline, _Wire()
        pipeline.new_pack()
        pipeline.set_limits(args.reserve, args.critical)
        source = vehicle.open_source(args, wire, pipeline)
        loop = Loop(
            pipeline, source, vehicle.open_tasks(args, source, lambda *_: wire, pipeline), wire
        )

        def hear(text: str) -> None:
            if text.startswith(_ALARMS):
                sortie.turn()

        autopilot = Autopilot(self._name, pipeline.prognoser.cell.series, hear)
        autopilot.guided = not sortie.holds_airspeed
        while not (sortie.landed or sortie.empty):
            sample = sortie.step()
            wire.time_ms, wire.to_ebb = sample[0], self._telemetry(autopilot, sortie, sample)
            while loop.cycle() or not source.idle_ms(wire.time_ms):
                pass
            autopilot.listen(wire.from_ebb)
            wire.from_ebb = b""
        landed_s = inf if sortie.empty else sortie.time_s
        while not sortie.empty:
            sortie.step()
        return Outcome(sortie.time_s - landed_s, sortie.furthest_m, sortie.holds_airspeed)

    def _telemetry(self, autopilot: Autopilot, sortie: Sortie, sample: Sample) -> bytes:
        latitude = _HOME_E7[0] + sortie.place.real * _E7_PER_METRE
        longitude = _HOME_E7[1] + sortie.place.imag * _E7_PER_METRE / cos(radians(latitude / 1e7))
        speeds = 100 * sortie.velocity.real, 100 * sortie.velocity.imag, -100 * sortie.climb
        position = sample[0], latitude, longitude, 0, 1000 * sortie.height_m, *speeds, 0
        data = autopilot.encode(sortie.flying, sample)
        data += autopilot.frame(frames.GLOBAL_POSITION_INT, [*map(round, position)])
        if sortie.time_s % 3 == 1:
            data += autopilot.frame(frames.HOME_POSITION, [*_HOME_E7, 0, b""])
            data += self._wind(autopilot, sortie.estimated_wind) * self._reports_wind
        return data

    def _wind(self, autopilot: Autopilot, wind: complex) -> bytes:
        if self._name == "px4":
            return autopilot.frame(frames.WIND_COV, [0, wind.real, wind.imag, b""])
        return autopilot.frame(frames.WIND, [degrees(cmath.phase(-wind)), abs(wind), 0])
