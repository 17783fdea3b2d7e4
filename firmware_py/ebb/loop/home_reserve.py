"""A reserve that follows the time to fly home and land."""

from ebb.common.figures import hms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ebb.loop.scheduler import Loop
    from ebb.sources.mavlink import MavlinkSource

_PERIOD_MS = 1000
_PATIENCE_MS = 10000  # for the first position, home and wind to come after they were asked for
_REACTION_S = 10  # for the pilot to hear the alarm and turn
_LONGEST_S = 86400  # a wild position must still give a limit that the core takes
_STEP_S, _STEP_SHARE = 2, 0.01  # a smaller change is not worth a line in the recording
_NO_WIND = (
    "the autopilot gives no wind, so Ebb allows for a strong headwind on any heading that the "
    "vehicle has not flown"
)


def confirming_share(level: float) -> float:
    """Of the time left, that passes while the core confirms a low bound. A test compares them."""
    return 0.3 * level**3


class Margin(float):
    """A reserve that is meant on top of the way home, in seconds."""


class HomeReserve:
    """A task for the run loop, which keeps the reserve at the way home plus `margin_s`.

    `lacks` is "position" or "home" while the reserve is held for want of that. If someone sets
    another reserve, as at the console, that stands, unless it is a new Margin.
    """

    def __init__(self, source: "MavlinkSource", margin_s: float) -> None:
        self.following, self.lacks = True, ""
        self._source, self._way, self._margin_s = source, source.follow_way_home(), margin_s
        self._reserve_s = float(margin_s)
        self._due_ms: int | None = None
        self._began_ms = self._flown_ms = 0
        self._known = False

    def poll(self, loop: "Loop") -> None:
        pipeline, link = loop.pipeline, self._source.link
        if pipeline.busy or not link.autopilot:
            return
        time_ms = self._source.time_ms(loop.now_ms)
        if self._due_ms is None:
            self._began_ms = time_ms
        elif time_ms < self._due_ms:
            return
        self._due_ms = time_ms + _PERIOD_MS
        if not self._keeps_reserve(loop):
            return
        lacks = self._way.lacks(time_ms)
        if not lacks:
            self._follow(loop)
        elif lacks != self.lacks and (self._known or time_ms - self._began_ms >= _PATIENCE_MS):
            self.lacks = lacks
            detail = "no %s, so the reserve stays at %s" % (lacks, hms(self._reserve_s))
            loop.events.note("no_way_home", detail)

    def _keeps_reserve(self, loop: "Loop") -> bool:
        reserve_s = loop.pipeline.alarms.reserve_s
        if isinstance(reserve_s, Margin):  # with no position now, the last way home still counts
            self._reserve_s += reserve_s - self._margin_s
            self.following, self._margin_s = True, reserve_s
            loop.pipeline.move_reserve(self._reserve_s)
        elif self.following and reserve_s != self._reserve_s:
            self.following, self.lacks = False, ""
            loop.events.note("home_reserve", "no longer follows the way home, as another was set")
        return self.following

    def _follow(self, loop: "Loop") -> None:
        level = loop.answer().level
        share = confirming_share(1.0 if level is None else level)
        delay_s = _REACTION_S + share * (self._margin_s + self._way.seconds())
        reserve_s = self._margin_s + min(int(self._way.seconds(delay_s)) + 1, _LONGEST_S)
        if abs(reserve_s - self._reserve_s) >= max(_STEP_S, _STEP_SHARE * reserve_s):
            self._reserve_s = reserve_s
            loop.pipeline.move_reserve(reserve_s)
        if self.lacks or not self._known:
            self.lacks, self._known = "", True
            loop.events.note("home_reserve", "follows the way home, and is " + hms(reserve_s))
        if self._source.link.duty == "working" and self._flown_ms < _PATIENCE_MS:
            self._flown_ms += _PERIOD_MS
            if self._flown_ms >= _PATIENCE_MS and self._way.wind is None:
                loop.events.note("no_wind", _NO_WIND)
