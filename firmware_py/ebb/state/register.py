"""What a state keeps beside the core's learning: each named pack's past, and the logs seen."""

from ebb.core.learned import middle_ohm

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ebb.common.interfaces import Sample
    from ebb.core.results import Estimate
    from ebb.pipeline import Pipeline, Report

CYCLE_SOC = 0.1  # a fall of charge that makes a cycle, and a rise that ends one
# Off the charger, a rise is Ebb correcting itself, unless it is this large and follows a break.
_JUMP_SOC, _BREAKS = 0.3, ("gap", "clock_restart", "pack_swap")
_MOST_POINTS = 48  # of a pack's history; older ones are thinned
_GAP_GAIN = 0.3  # smooths the weakest cell's gap over a few predictions


class Record:
    """One pack. `history` has [cycle, capacity_ah, its standard deviation, ohms or None].

    `gap_v` is how far the lowest cell lay under the mean one at the deepest point of the last
    cycle, and `cell` its number where the source gives one. `turn_soc` is the lowest charge of a
    cycle that is `open`, and otherwise the highest since.
    """

    def __init__(self, stored: "dict[str, Any] | None" = None) -> None:
        stored = stored or {}
        self.cycles, self.open = int(stored.get("cycles", 0)), bool(stored.get("open"))
        self.turn_soc = float(stored.get("turn_soc", 0))
        self.used_s = _optional(int, stored.get("used_s"))
        self.gap_v = _optional(float, stored.get("gap_v"))
        self.cell = _optional(int, stored.get("cell"))
        self.history: list[list[Any]] = [
            [int(cycle), float(ah), float(sd_ah), _optional(float, ohm)]
            for cycle, ah, sd_ah, ohm in stored.get("history", ())
        ]

    def written(self) -> "dict[str, Any]":
        return dict(self.__dict__, history=list(self.history))

    def measure(self, capacity_ah: float, sd_ah: float, ohm: "float | None") -> None:
        """What the present cycle has shown so far."""
        history = self.history
        if history and history[-1][0] == self.cycles:
            history.pop()
        history.append([self.cycles] + [v and float("%.5g" % v) for v in (capacity_ah, sd_ah, ohm)])
        if len(history) > _MOST_POINTS:
            # Drop the point whose neighbours are closest, for its age: recent cycles stay dense.
            def hole(k: int) -> float:
                age = self.cycles - history[k][0] + _MOST_POINTS
                return float((history[k + 1][0] - history[k - 1][0]) / age)

            history.pop(min(range(1, len(history) - 1), key=hole))


def _optional(kind: "Callable[[Any], Any]", value: "Any") -> "Any":
    return None if value is None else kind(value)


class Register:
    """`records` by each pack's name, and `logs` as ebb_hil.logs.seen keeps them.

    Raises AttributeError, TypeError or ValueError if a state's `content` is nonsense.
    """

    def __init__(self, content: "dict[str, Any] | None" = None) -> None:
        content = content or {}
        self.records = {name: Record(old) for name, old in content.get("records", {}).items()}
        self.logs: list[list[Any]] = [
            [str(head), str(whole), int(size), str(name), int(samples), _optional(str, pack)]
            for head, whole, size, name, samples, pack in content.get("logs", ())
        ]

    def written(self) -> "dict[str, Any]":
        records = {name: record.written() for name, record in self.records.items()}
        return {"records": records, "logs": list(self.logs)}


class Registrar:
    """An output of `pipeline` that keeps the record of whichever named pack is in use.

    `sample` and `weakest`, the lowest cell's number, are to be set as they arrive.
    """

    def __init__(
        self, pipeline: "Pipeline", register: Register, date_s: "Callable[[], float] | None"
    ) -> None:
        self._pipeline, self._register, self.date_s = pipeline, register, date_s
        self.sample: Sample | None = None
        self.weakest: int | None = None
        self._name: str | None = None  # at the last look
        self._breaks = 0  # as counted at the lowest charge
        self._ohm: float | None = None  # that a resistance ratio multiplies

    def __call__(self, report: "Report") -> None:
        packs = self._pipeline.packs
        if packs.name is not None:
            self._follow(packs.name, report.estimate, packs.known[-1][1])

    def catch_up(self) -> None:
        """Take in the samples since the last prediction."""
        packs, estimate = self._pipeline.packs, self._pipeline.prognoser.estimate()
        name, self._ohm = packs.in_use(), None
        if name is not None:
            self._follow(name, estimate, packs.now()[-1][1])

    def _follow(self, name: str, estimate: "Estimate", memory: "dict[str, Any]") -> None:
        soc = estimate.soc
        if soc is None:
            return
        records, prognoser = self._register.records, self._pipeline.prognoser
        record = records[name] = records.get(name) or Record()
        breaks = sum([estimate.counters[counter] for counter in _BREAKS])
        may_be_charged = estimate.current_a < 0 or name != self._name
        after_break = breaks != self._breaks or estimate.status == "resting"
        self._name = name
        if not record.open and estimate.current_a < 0:
            record.turn_soc = soc  # on the charger, a fall is Ebb correcting itself
        if not record.open and soc <= record.turn_soc - CYCLE_SOC:
            record.cycles, record.open, self._ohm = record.cycles + 1, True, None
        elif record.open and (may_be_charged or after_break):
            record.open = soc < record.turn_soc + (CYCLE_SOC if may_be_charged else _JUMP_SOC)
        if not record.open:
            record.turn_soc = max(record.turn_soc, soc)
            return
        if soc < record.turn_soc:
            record.turn_soc, self._breaks = soc, breaks
            record.used_s = int(self.date_s()) if self.date_s else record.used_s
            self._weigh_cells(record)
        if memory["capacity_sd"] < 1:
            self._ohm = self._ohm or middle_ohm(prognoser.cell, prognoser.save_learned())
            ohm = self._ohm * memory["resistance_ratio"] if self._ohm else None
            label_ah = prognoser.cell.capacity_ah
            record.measure(
                label_ah * memory["capacity_ratio"], label_ah * memory["capacity_sd"], ohm
            )

    def _weigh_cells(self, record: Record) -> None:
        sample, series = self.sample, self._pipeline.prognoser.cell.series
        if sample is None or sample[4] is None or series == 1:
            return
        gap_v = sample[1] / series - sample[4]
        if sample[4] > 0 and -0.1 < gap_v < 2:  # which NaN is not
            before_v = gap_v if record.gap_v is None else record.gap_v
            record.gap_v, record.cell = before_v + _GAP_GAIN * (gap_v - before_v), self.weakest
