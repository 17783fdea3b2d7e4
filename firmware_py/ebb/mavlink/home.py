"""How long the vehicle needs to fly straight home and land. Positions are held only in memory."""

from math import atan2, cos, pi, radians, sin, sqrt

from ebb.mavlink.frames import (
    GLOBAL_POSITION_INT,
    HEARTBEAT,
    HOME_POSITION,
    SYS_STATUS,
    WIND,
    WIND_COV,
)
from ebb.mavlink.link import GUIDED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ebb.mavlink.frames import Frame

    Vector = tuple[float, float]  # north and east

_TURN_E7, _METRES_PER_E7 = 3600000000, 0.0111195  # angles come in 1e-7 degrees
_GPS_SENSOR = 32  # in the masks of SYS_STATUS
_PLANES, _SURFACE_VEHICLES = (1, 19, 20, 21, 22, 23, 24, 25), (10, 11, 12)  # MAV_TYPE
_STALE_MS = 5000
_SECTORS = 8

# Until the vehicle has shown its own speeds, in m/s: the slower of PX4's and ArduPilot's defaults.
_CRUISE, _CLIMB, _DESCENT = 5.0, 2.5, 1.5
_LANDING, _LANDING_M = 0.5, 10.0  # both come down the last metres slowly
_MOVING, _MOVING_VERTICALLY = 1.5, 0.7  # less is a hover's drift
_SHOWN_MS = 5000  # at speed, before that counts
_USUAL_SHARE = 0.7  # of the time at speed is spent at or under the usual speed

_WIND_MS = 20000  # gusts are averaged over this
_STRONGEST_WIND = 60.0
_UNKNOWN_WIND_SHARE = 1 / 3  # of the airspeed: the wind that is allowed for when none is reported
# A vehicle that drifted out with the wind has more power than it has shown, so it is taken to make
# at least this share of its ground speed towards home.
_LEAST_SHARE = 0.25


def _length(vector: "Vector") -> float:
    return sqrt(vector[0] * vector[0] + vector[1] * vector[1])


def _sector(vector: "Vector") -> int:
    return round(atan2(vector[1], vector[0]) * _SECTORS / (2 * pi)) % _SECTORS


class _Speeds:
    """The time spent at each speed above `least`, in steps of a quarter of a metre a second."""

    def __init__(self, least: float) -> None:
        self._least = least
        self._spent_ms: dict[int, int] = {}

    def add(self, speed: float, step_ms: int) -> None:
        if speed >= self._least:
            step = round(4 * speed)
            self._spent_ms[step] = self._spent_ms.get(step, 0) + step_ms

    def usual(self, otherwise: float) -> float:
        total_ms = sum(self._spent_ms.values())
        left_ms = _USUAL_SHARE * total_ms
        for step in sorted(self._spent_ms) if total_ms >= _SHOWN_MS else ():
            left_ms -= self._spent_ms[step]
            if left_ms <= 0:
                return step / 4
        return otherwise


class WayHome:
    """Give it the autopilot's frames, with times on the vehicle's clock."""

    def __init__(self) -> None:
        self.wind: Vector | None = None  # the way that the air moves, in m/s
        self._ground, self._air = _Speeds(_MOVING), _Speeds(_MOVING)
        self._by_track = [_Speeds(_MOVING) for _ in range(_SECTORS)]
        self._climb, self._descent = _Speeds(_MOVING_VERTICALLY), _Speeds(_MOVING_VERTICALLY)
        self._home: tuple[int, int] | None = None
        self._position: tuple[int, int] | None = None
        self._velocity, self._height_m = (0.0, 0.0), 0.0
        self._position_ms = self._wind_ms = self._type = 0
        self._gps_failed = self._holds_speed = False

    def restart(self) -> None:
        """The autopilot has rebooted, perhaps somewhere else. Its speeds still hold."""
        self._home = self._position = self.wind = None

    def take(self, frame: "Frame", time_ms: int, flying: bool) -> None:
        fields = frame.fields
        if frame.message == HEARTBEAT:
            self._type = fields[1]
            self._holds_speed = bool(fields[3] & GUIDED) and self._type not in _PLANES
        elif frame.message == SYS_STATUS:  # ArduPilot goes on sending its last position
            self._gps_failed = bool(fields[1] & ~fields[2] & _GPS_SENSOR)
        elif frame.message == HOME_POSITION:
            self._home = (fields[0], fields[1]) if fields[0] or fields[1] else None
        elif frame.message == GLOBAL_POSITION_INT:
            if (fields[1] or fields[2]) and not self._gps_failed:
                self._move(frame, time_ms, flying)
        elif frame.message == WIND_COV:
            self._meet_wind((fields[1], fields[2]), time_ms)
        elif frame.message == WIND and abs(fields[0]) <= 360:
            source = radians(fields[0])
            self._meet_wind((-fields[1] * cos(source), -fields[1] * sin(source)), time_ms)

    def lacks(self, time_ms: int) -> str:
        """Either "position" or "home" if `seconds` cannot be told, and otherwise nothing."""
        if self._position is None or time_ms - self._position_ms > _STALE_MS:
            return "position"
        return "" if self._home else "home"

    def seconds(self, delay_s: float = 0.0) -> float:
        """Until the vehicle has landed at home, if it flies on for `delay_s` and then turns."""
        assert self._home and self._position
        north_e7 = self._home[0] - self._position[0]
        east_e7 = (self._home[1] - self._position[1] + _TURN_E7 // 2) % _TURN_E7 - _TURN_E7 // 2
        way = (
            north_e7 * _METRES_PER_E7,
            east_e7 * _METRES_PER_E7 * cos(radians(self._home[0] / 1e7)),
        )
        later = (way[0] - delay_s * self._velocity[0], way[1] - delay_s * self._velocity[1])
        return delay_s + max(self._travel_s(way), self._travel_s(later)) + self._landing_s()

    def _travel_s(self, way: "Vector") -> float:
        distance_m, ground = _length(way), self._ground.usual(_CRUISE)
        if not distance_m:
            return 0.0
        if self.wind is None:
            shown = self._by_track[_sector(way)].usual(0.0)
            air = ground if self._holds_speed else ground / (1 + _UNKNOWN_WIND_SHARE)
            return distance_m / min(max(shown, (1 - _UNKNOWN_WIND_SHARE) * air), ground)
        # The wind triangle: some airspeed goes to cancel the crosswind.
        air = self._air.usual(_CRUISE)
        behind = (self.wind[0] * way[0] + self.wind[1] * way[1]) / distance_m
        across = (self.wind[0] * way[1] - self.wind[1] * way[0]) / distance_m
        speed = sqrt(max(air * air - across * across, 0.0)) + behind
        if self._type not in _PLANES:  # others hold a ground speed, and gain none from a tailwind
            speed = min(speed, ground)
        return distance_m / max(speed, _LEAST_SHARE * ground)

    def _landing_s(self) -> float:
        if self._type in _SURFACE_VEHICLES:
            return 0.0
        above_m = self._height_m - _LANDING_M  # a vehicle that is lower may have to rise first
        speed = self._descent.usual(_DESCENT) if above_m > 0 else self._climb.usual(_CLIMB)
        return abs(above_m) / speed + _LANDING_M / _LANDING

    def _move(self, frame: "Frame", time_ms: int, flying: bool) -> None:
        _, latitude, longitude, _, height_mm, north, east, down, _ = frame.fields
        step_ms, self._position_ms = time_ms - self._position_ms, time_ms
        self._position, self._height_m = (latitude, longitude), height_mm / 1000
        self._velocity = velocity = (north / 100, east / 100)
        if not flying or not 0 < step_ms <= _STALE_MS:
            return
        self._climb.add(-down / 100, step_ms)
        self._descent.add(down / 100, step_ms)
        self._ground.add(_length(velocity), step_ms)
        self._by_track[_sector(velocity)].add(_length(velocity), step_ms)
        if self.wind and _length(velocity) >= _MOVING:
            through_air = (velocity[0] - self.wind[0], velocity[1] - self.wind[1])
            # A ground speed that the autopilot holds is one that it can make in still air too.
            held = _length(velocity) if self._holds_speed else 0.0
            self._air.add(max(_length(through_air), held), step_ms)

    def _meet_wind(self, wind: "Vector", time_ms: int) -> None:
        if not 0 < _length(wind) < _STRONGEST_WIND:  # with no estimate, it is 0 or NaN
            return
        old, step_ms = self.wind or wind, max(time_ms - self._wind_ms, 0)
        share = step_ms / (step_ms + _WIND_MS)
        self.wind = (old[0] + share * (wind[0] - old[0]), old[1] + share * (wind[1] - old[1]))
        self._wind_ms = time_ms
