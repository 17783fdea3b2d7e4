"""Carries a pack's charge and health from one run to the next."""

from ebb.common.figures import percent
from ebb.common.files import at_once, reason
from ebb.errors import EbbError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ebb.common.files import Defer
    from ebb.loop.pipeline import Pipeline, Report
    from ebb.loop.scheduler import Loop
    from ebb.state.store import Store

SAVE_EVERY_S = 600.0
_EARLY_SOC = 0.05  # a change of charge that is worth an early save,
_EARLY_MS = 30000  # but never sooner than this after the last
_MOST_DOUBT_SOC = 0.3


class Autosave:
    """Restores `pipeline` from `store` now. As a task of the run loop, it saves now and then.

    `date_s` gives the time of day in seconds. With it, the charge that may have been drawn while
    Ebb was not running is allowed for. `defer` is given the disk work.
    """

    def __init__(
        self,
        pipeline: "Pipeline",
        store: "Store",
        every_s: float = SAVE_EVERY_S,
        date_s: "Callable[[], float] | None" = None,
        defer: "Defer" = at_once,
    ) -> None:
        self._pipeline, self._store, self._date_s, self._defer = pipeline, store, date_s, defer
        self._every_ms = int(1000 * every_s)
        cell = pipeline.prognoser.cell
        self._pack = [cell.name, cell.model, cell.series, cell.parallel]
        self._pack.append(int(cell.capacity_ah * 1e4 + 0.5))
        self._saved_ms: int | None = None
        self._saved: Report | None = None
        self._failure = ""
        self._expected: tuple[float, float] | None = None
        content = store.load()
        if content is not None:
            self._restore(content)
        pipeline.outputs.append(self._compare)

    def poll(self, loop: "Loop") -> None:
        self.tell_failure()
        report, saved = self._pipeline.latest, self._saved
        if report is None or report is saved or report.soc is None:
            return
        if saved is not None and self._saved_ms is not None:
            waited_ms = loop.now_ms - self._saved_ms
            moved = abs(report.soc - (saved.soc or 0)) >= _EARLY_SOC
            if waited_ms < self._every_ms and not (moved and waited_ms >= _EARLY_MS):
                return
        self._saved, self._saved_ms = report, loop.now_ms
        self.save()

    def save(self) -> None:
        """Save the present state, unless there has been no sample to change it."""
        prognoser = self._pipeline.prognoser
        estimate = prognoser.estimate()
        if not estimate.counters["accepted"]:
            return
        content = {
            "pack": self._pack,
            "memory": prognoser.memory(),
            "current_a": estimate.current_a,
            "date_s": int(self._date_s()) if self._date_s else None,
        }
        if not self._defer(lambda: self._write(content)):
            self._failure = "the disk has not finished earlier work"

    def tell_failure(self) -> str:
        """Make an event of a save that failed since the last call, and return the cause."""
        failure = self._failure
        if failure:
            self._failure = ""
            self._pipeline.events.note("save_failed", "%s: %s" % (self._store.path, failure))
        return failure

    def _write(self, content: "dict[str, Any]") -> None:
        try:
            self._store.save(content)
        except OSError as error:
            self._failure = reason(error)

    def _restore(self, content: "dict[str, Any]") -> None:
        events, prognoser = self._pipeline.events, self._pipeline.prognoser
        if content.get("pack") != self._pack:
            self._store.set_aside()
            events.note("state_ignored", "%s is of another cell or pack size" % self._store.path)
            return
        try:
            memory = dict(content["memory"])
            if memory["soc"] is not None and self._date_s and content["date_s"] is not None:
                away_s = self._date_s() - content["date_s"]
                if away_s < 0:  # a board without a battery-backed clock
                    away_s = SAVE_EVERY_S
                drawn = content["current_a"] * away_s / (3600 * prognoser.cell.capacity_ah)
                _allow_for(memory, drawn)
            prognoser.restore(memory)
        except (EbbError, KeyError, TypeError) as error:
            self._store.set_aside()
            events.note("state_ignored", "%s: %s" % (self._store.path, error))
            return
        if memory["soc"] is not None:
            self._expected = (memory["soc"], memory["soc_sd"])
        events.note("state_loaded", "state of health " + percent(memory["capacity_ratio"]))

    def _compare(self, report: "Report") -> None:
        if self._expected and report.soc is not None:
            (soc, sd), self._expected = self._expected, None
            if abs(report.soc - soc) <= 2 * sd + 0.01:
                self._pipeline.events.note("resumed", "at %s charge" % percent(report.soc))
            else:
                detail = "the charge was %s and is %s" % (percent(soc), percent(report.soc))
                self._pipeline.events.note("pack_changed", detail)


def _allow_for(memory: "dict[str, Any]", drawn: float) -> None:
    """From none of `drawn` to all of it may have left the pack. Charging is not trusted."""
    if abs(drawn) > _MOST_DOUBT_SOC:
        memory["soc"] = None
    else:
        memory["soc"] = max(memory["soc"] - max(drawn, 0) / 2, 0.0)
        memory["soc_sd"] = min((memory["soc_sd"] ** 2 + drawn**2 / 4) ** 0.5, 1.0)
