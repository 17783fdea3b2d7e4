"""Carries the pack's charge, and all that has been learned, from one run to the next."""

from ebb.common.figures import percent
from ebb.common.files import at_once, reason
from ebb.loop.packs import pack_name, written_packs
from ebb.pipeline import learned_text
from ebb.state.recall import recall
from ebb.state.register import Register, Registrar

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ebb.common.files import Defer
    from ebb.loop.scheduler import Loop
    from ebb.pipeline import Pipeline, Report
    from ebb.state.store import Store

SAVE_EVERY_S = 600.0
_EARLY_SOC = 0.05  # a change of charge that is worth an early save,
_EARLY_MS = 30000  # but never sooner than this after the last


class Autosave:
    """Restores `pipeline` from `store` now. As a task of the run loop, it saves now and then.

    `date_s` gives the time of day in seconds. With it, the charge that may have been drawn while
    Ebb was not running is allowed for. `defer` is given the disk work. `pack` names the pack.
    Unless it `may_forget`, a state that would lose cycles or packs to this cell is refused.
    """

    def __init__(
        self,
        pipeline: "Pipeline",
        store: "Store",
        every_s: float = SAVE_EVERY_S,
        date_s: "Callable[[], float] | None" = None,
        defer: "Defer" = at_once,
        pack: "str | None" = None,
        may_forget: bool = True,
    ) -> None:
        self._pipeline, self._store, self._date_s, self._defer = pipeline, store, date_s, defer
        self._every_ms = int(1000 * every_s)
        self._saved_ms: int | None = None
        self._saved: Report | None = None
        self._failure = ""
        self._expected: tuple[float, float] | None = None
        name = None if pack is None else pack_name(pack)
        register = recall(pipeline, store, name, date_s() if date_s else None, False, may_forget)
        self.recalled, self.register = register is not None, register or Register()
        self.registrar = Registrar(pipeline, self.register, date_s)
        if self.recalled:
            memory = pipeline.prognoser.memory()
            if memory["soc"] is not None:
                self._expected = (memory["soc"], memory["soc_sd"] or 0.0)
        pipeline.outputs += [self._compare, self.registrar]

    def poll(self, loop: "Loop") -> None:
        self.tell_failure()
        cells = getattr(loop.source, "cells", None)
        self.registrar.sample = loop.sample
        self.registrar.weakest = cells.weakest if cells else None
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
        prognoser, packs = self._pipeline.prognoser, self._pipeline.packs
        estimate = prognoser.estimate()
        if not estimate.counters["accepted"]:
            return
        self.registrar.catch_up()
        content = {
            "cell": prognoser.cell.to_dict(),
            "learned": learned_text(prognoser),
            "pack_name": packs.in_use(),
            "packs": written_packs(packs.now()),
            "memory": prognoser.memory(),
            "current_a": estimate.current_a,
            "date_s": int(self._date_s()) if self._date_s else None,
        }
        content.update(self.register.written())
        if not self._defer(lambda: self._write(content)):
            self._failure = "the disk has not finished earlier work"

    def tell_failure(self) -> None:
        """Make an event of a save that failed since the last call."""
        failure = self._failure
        if failure:
            self._failure = ""
            self._pipeline.events.note("save_failed", "%s: %s" % (self._store.path, failure))

    def _write(self, content: "dict[str, Any]") -> None:
        try:
            self._store.save(content)
        except OSError as error:
            self._failure = reason(error)

    def _compare(self, report: "Report") -> None:
        if self._expected and report.soc is not None:
            (soc, sd), self._expected = self._expected, None
            if abs(report.soc - soc) <= 2 * sd + 0.01:
                self._pipeline.events.note("resumed", "at %s charge" % percent(report.soc))
            else:
                detail = "the charge was %s and is %s" % (percent(soc), percent(report.soc))
                self._pipeline.events.note("pack_changed", detail)
