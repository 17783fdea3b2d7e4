"""Go or no go: the chance that a pack finishes a mission with the reserve in hand."""

from bisect import bisect_left
from dataclasses import asdict, dataclass
from typing import Any

from ebb.core import checks
from ebb.core.ecm import SOC_GRID
from ebb.core.job import Job
from ebb.core.profile_words import beyond
from ebb.core.prognoser import Prognoser
from ebb.errors import EbbError
from ebb.fleet.listing import summaries
from ebb.fleet.mission import Mission
from ebb.loop.packs import pack_name
from ebb.state.reading import State

CONFIDENCE = 0.95
_METER_V = 0.01  # a cell: about the error of a meter, and of the curve
_MOST_OVER_FULL = 1.08  # as a pack reads just off its charger


@dataclass(frozen=True)
class Readiness:
    """One pack's answer. `margin_s` is the time to spare, beyond the mission and the reserve, that
    it is as sure to have as a go needs; negative for a no go, and None beyond the horizon."""

    pack: str | None
    go: bool
    chance: float
    margin_s: float | None
    median_s: float | None  # the time to cut-off
    soc: float
    advice: str | None  # "keep", "watch" or "retire"
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Check:
    """`packs` has the best first. `go`, `chance` and `margin_s` are that one's."""

    mission: str
    duration_s: float
    reserve_s: float
    confidence: float
    assumed_full: bool
    packs: tuple[Readiness, ...]
    notes: tuple[str, ...]

    @property
    def go(self) -> bool:
        return self.packs[0].go

    @property
    def chance(self) -> float:
        return self.packs[0].chance

    @property
    def margin_s(self) -> float | None:
        return self.packs[0].margin_s

    def to_dict(self) -> dict[str, Any]:
        best = {"go": self.go, "chance": self.chance, "margin_s": self.margin_s}
        return best | {"pack": self.packs[0].pack} | asdict(self)


def check(
    state: object,
    mission: object,
    pack: str | None = None,
    reserve_s: float = 0,
    *,
    soc: float | None = None,
    voltage_v: float | None = None,
    temperature_c: float | None = None,
    confidence: float = CONFIDENCE,
) -> Check:
    """Judge a mission from the state file at the path `state`, which is only read.

    `mission` is seconds at the vehicle's usual work, text as for --mission, or a Load's profile.
    With no `pack`, every named one is ranked. A pack is taken to be full, unless its `soc` or its
    resting `voltage_v` is given.
    """
    plan, reserve_s = Mission.of(mission), checks.duration_s(reserve_s, "reserve_s")
    if not 0.5 <= checks.number(confidence, "the confidence") <= 0.99:
        raise EbbError(f"the confidence is from 0.5 to 0.99, not {confidence:g}")
    if soc is not None and voltage_v is not None:
        raise EbbError("give the charge or the resting voltage, not both")
    known = State(checks.path_of(state, "the path of a state file"))
    prognoser, load = known.prognoser, plan.load()
    if not plan.legs and prognoser.learned()["working_a"] is None:
        raise EbbError(
            f"{known.path} has not learned the usual work yet; replay a flight into it, or give "
            "the load too, such as '200W 8m'"
        )
    charge = 1.0 if soc is None else soc
    if voltage_v is not None:
        charge = _charge_at_rest(prognoser, checks.number(voltage_v, "the voltage"))
    advice = {found.name: found.advice for found in summaries(known)}
    names: list[str | None] = [*known.memories] if pack is None else [pack_name(pack)]
    answers = []
    for name in names or [None]:
        if name is not None:
            known.choose(name)
        prognoser.assume(charge, temperature_c)
        job, needed_s = prognoser.start(load), plan.duration_s + reserve_s
        chance, sure_s, median_s = _figures(job, needed_s, confidence)
        margin_s = None if sure_s is None else sure_s - needed_s
        go = chance >= confidence and (margin_s or 0) >= 0
        remarks = advice.get(name or ""), tuple(job.result().warnings)
        answers.append(Readiness(name, go, chance, margin_s, median_s, charge, *remarks))
    answers.sort(key=lambda one: (not one.go, one.margin_s is not None, -(one.margin_s or 0)))
    notes = [*known.notes, *plan.notes]
    if plan.legs and (warning := beyond(load.points, load.unit, prognoser.cell)):
        notes.append(warning)
    full = soc is None and voltage_v is None
    return Check(
        str(plan), plan.duration_s, reserve_s, confidence, full, tuple(answers), tuple(notes)
    )


def _figures(
    job: Job, needed_s: float, confidence: float
) -> tuple[float, float | None, float | None]:
    """The chance of lasting, the time that the pack lasts with `confidence`, and the median."""
    result, chance, median_s = job.result(), job.chance(needed_s), job.jitp(0.5)
    if chance is None:
        raise EbbError(f"there is no answer for this mission; the status is {result.status}")
    if median_s is None:  # past the horizon, only the 5% bound is known, and a chance of 95% to it
        return round(chance, 6), result.ready_p05_s or result.rul_p05_s, None
    return chance, job.jitp(1 - confidence), median_s


def _charge_at_rest(prognoser: Prognoser, voltage_v: float) -> float:
    """By the learned curve, and a little below the reading, which matters on a plateau.

    The filter's own start is not used: it leans towards a full pack until a load shows otherwise.
    """
    if prognoser.cell.model != "ecm":
        raise EbbError("a voltage gives the charge only with the ecm model; give the charge")
    cell = prognoser.learned_cell()
    curve_v = [cell.series * volts for volts in cell.to_dict()["parameters"]["ocv_v"]]
    if not cell.cutoff_v / 2 < voltage_v < _MOST_OVER_FULL * curve_v[-1]:
        raise EbbError(
            f"{voltage_v:g} V does not suit this pack, which rests at {curve_v[-1]:.3g} V when "
            "full; give the whole pack's voltage"
        )
    voltage_v -= cell.series * _METER_V
    row = bisect_left(curve_v, voltage_v)
    if not 0 < row < len(curve_v):
        return float(row > 0)
    share = (voltage_v - curve_v[row - 1]) / (curve_v[row] - curve_v[row - 1])
    return float(min(max(SOC_GRID[row - 1] + share * (SOC_GRID[row] - SOC_GRID[row - 1]), 0), 1))
