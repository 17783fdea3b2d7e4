"""The core's plan counted from now, and its search for the highest load that lasts."""

import struct

from ebb.core.layout import LEG, SEARCH
from ebb.core.load import Load
from ebb.core.results import STATUSES, known
from ebb.errors import EbbError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ebb.core.job import Job
    from ebb.core.prognoser import Prognoser

_UNITS = ("A", "W")  # in the order of ebb_load_unit
_LONGEST_LEG_MS = 0xFFFFFFFF  # which is beyond any horizon


def plan_from_now(prognoser: "Prognoser", legs: "list[tuple[float, float]]", unit: str) -> Load:
    """From (level, duration_s) of each leg."""
    packed = [
        struct.pack(LEG.format, level, min(round(1000 * duration_s), _LONGEST_LEG_MS))
        for level, duration_s in legs
    ]
    points = prognoser._core.plan(b"".join(packed))
    if not points:
        raise EbbError("the core refused the plan: it has too many legs, or a load is too large")
    return Load("plan", points, kind="profile", unit=unit, point_count=len(legs) + 1)


class Search:
    """Until `done`, predict under `trial()` and hand the job to `weigh`. `level` is the answer."""

    def __init__(self, prognoser: "Prognoser", duration_s: float, unit: str) -> None:
        self._core, self._duration_s, self._unit = prognoser._core, duration_s, unit
        self._take(self._core.search(duration_s, _UNITS.index(unit)))

    def trial(self) -> Load:
        return Load.constant(self._trial, unit=self._unit)

    def weigh(self, job: "Job") -> None:
        chance = job.chance(self._duration_s) or 0
        self._take(self._core.weigh_trial(self._state, job._packed, chance))

    def _take(self, state: bytes) -> None:
        members = SEARCH.unpack(state)
        self._state, self._trial = state, members["trial"]
        self.level, self.status = known(members["level"]), STATUSES[members["status"]]
        self.done = not members["trials_left"]
