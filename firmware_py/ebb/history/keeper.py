"""The run loop's side of the history. It only gathers figures, and never waits for the disk."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

from ebb.errors import EbbError
from ebb.history.dates import Moment, RunClock
from ebb.history.readings import FINEST_S, Reading
from ebb.history.writer import Entry, Session, Writer
from ebb.linux.background import Worker
from ebb.loop.scheduler import Loop
from ebb.loop.supply import Supply
from ebb.pipeline import Report

# With this many entries waiting for the disk, readings get wider; with twice as many, news is lost.
_BACKLOG = 1000
_MOST_QUESTIONS = 16
_LOOK_EVERY_MS = 50
_CONSOLE_PATIENCE_MS = 5000
_KEPT_OTHERWISE = ("alarm", "silence", "samples_resumed", "supply_lost", "supply_back")
_PACK_CHANGES = ("new_pack", "pack_swap", "pack_changed")


class _Span:
    """The predictions since the last reading."""

    def __init__(self, first: Report) -> None:
        self.last, self.count = first, 0
        self.sum_v = self.sum_a = 0.0
        self.lowest_v, self.peak_a = first.estimate.voltage_v, first.estimate.current_a

    def add(self, report: Report) -> None:
        voltage_v, current_a = report.estimate.voltage_v, report.estimate.current_a
        self.last, self.count = report, self.count + 1
        self.sum_v, self.sum_a = self.sum_v + voltage_v, self.sum_a + current_a
        self.lowest_v, self.peak_a = min(self.lowest_v, voltage_v), max(self.peak_a, current_a)


class Keeper:
    """A task for the run loop, which keeps the history of `loop` in the file at `path`."""

    def __init__(self, loop: Loop, path: str, clock: RunClock | None = None) -> None:
        self._loop, self._clock = loop, clock or RunClock()
        self._writer = Writer(path, self._clock.is_synchronized)
        self._worker = Worker(_MOST_QUESTIONS)
        self._entries: deque[Entry] = deque()
        self._woken = False
        self._report: Report | None = None
        self._span: _Span | None = None
        self._temperature_c: float | None = None
        self._since_s = self._tick = 0
        self._energy_wh = (0.0, 0.0)
        self._event: object = None
        self._looked_ms = loop.now_ms - _LOOK_EVERY_MS
        self._supply = next((task for task in loop.tasks if isinstance(task, Supply)), None)
        self._lost: dict[str, bool] = {}
        loop.pipeline.alarms.listeners.append(self._alarm)
        self._post(Entry(self._clock.now()))

    def poll(self, loop: Loop) -> None:
        report = loop.pipeline.latest
        if report is not None and report is not self._report:
            self._hear(report)
        elif loop.now_ms - self._looked_ms < _LOOK_EVERY_MS:
            return
        self._look(loop)

    def _look(self, loop: Loop) -> None:
        self._looked_ms = loop.now_ms
        moment = self._clock.now()
        if moment.elapsed_s // FINEST_S != self._tick and len(self._entries) < _BACKLOG:
            self._tick = moment.elapsed_s // FINEST_S
            self._end_span(moment)
        self._follow_events(moment)
        if loop.silent or loop.samples:
            self._outage("sensor", loop.silent, moment)
        if self._supply and self._supply.present is not None:
            self._outage("supply", not self._supply.present, moment)
        if self._entries and not self._woken:
            self._wake()

    def ask(self, query: Callable[[Session], Any], reply: Callable[[Any], object]) -> None:
        """From any thread. The history's thread gives `reply` the result, or an EbbError."""

        def chore() -> None:
            self._write()
            reply(self._writer.answer(query))

        if not self._worker.defer(chore):
            reply(EbbError("the history is busy; ask again"))

    def console_lines(self, words: str) -> Iterator[str | None]:
        """The console's `history`."""
        from ebb.history import tables

        topic, replies = tables.topic_named(words), list[Any]()
        self.ask(lambda now: tables.brief(now.db, topic), replies.append)
        give_up_ms = self._loop.now_ms + _CONSOLE_PATIENCE_MS
        while not replies:
            if self._loop.now_ms > give_up_ms:
                raise EbbError("the disk is slow; ask again")
            yield None
        if isinstance(replies[0], EbbError):
            raise replies[0]
        yield from replies[0]

    def close(self) -> None:
        self._look(self._loop)
        self._end_span(self._clock.now())
        self._worker.drain()
        self._worker.defer(self._write)
        self._worker.defer(self._writer.close)
        self._worker.drain()
        self._tell_problems()

    def _hear(self, report: Report) -> None:
        if self._report:
            self._clock.count((report.time_ms - self._report.time_ms) / 1000)
        self._report = report
        if report.soc is not None and report.estimate.voltage_v > 0:
            span = self._span
            if span and (span.last.status == "empty") != (report.status == "empty"):
                self._end_span(self._clock.now())  # or a short stay at cut-off would be missed
            self._span = self._span or _Span(report)
            self._span.add(report)
            self._temperature_c = self._loop.answer().temperature_c

    def _end_span(self, moment: Moment) -> None:
        span, pipeline = self._span, self._loop.pipeline
        if span is None:
            if self._loop.stale or self._report is None or self._report.soc is None:
                self._since_s = moment.elapsed_s
            self._post(Entry(moment))
            return
        last, before_wh = span.last, self._energy_wh
        self._energy_wh = (pipeline.energy.in_wh, pipeline.energy.out_wh)
        reading = Reading(
            max(moment.elapsed_s - self._since_s, 1),
            span.sum_v / span.count,
            span.lowest_v,
            span.sum_a / span.count,
            span.peak_a,
            self._temperature_c,
            self._energy_wh[0] - before_wh[0],
            self._energy_wh[1] - before_wh[1],
            last.level,
            last.soc,
            last.rul_p05_s,
            last.rul_p50_s,
            last.rul_p95_s,
            last.estimate.capacity_ratio * pipeline.prognoser.cell.capacity_ah,
            last.estimate.resistance_ratio,
        )
        self._span, self._since_s = None, moment.elapsed_s
        self._post(Entry(moment, Session.reading, (reading, last.status, pipeline.packs.name)))

    def _alarm(self, alarm: str) -> None:
        pipeline = self._loop.pipeline
        estimate, report = pipeline.prognoser.estimate(), pipeline.latest
        figures = (estimate.voltage_v, estimate.current_a, report.level if report else None)
        # The pipeline's own listener comes first, so the newest event tells of this alarm.
        told = next(event[2] for event in reversed(pipeline.events.recent) if event[1] == "alarm")
        row = (alarm, pipeline.alarms.reason, figures, told)
        self._post(Entry(self._clock.now(), Session.alarm, row, True))

    def _follow_events(self, moment: Moment) -> None:
        self._tell_problems()
        recent = self._loop.events.recent
        if not recent or recent[-1] is self._event:
            return
        seen = [k for k, event in enumerate(recent, 1) if event is self._event]
        self._event = recent[-1]
        for _, name, detail in recent[seen[0] if seen else 0 :]:
            if name in _PACK_CHANGES:
                self._post(Entry(moment, Session.pack_changed))
            if name not in _KEPT_OTHERWISE:
                self._post(Entry(moment, Session.event, (name, detail)))

    def _outage(self, kind: str, lost: bool, moment: Moment) -> None:
        if lost != self._lost.get(kind):
            self._lost[kind] = lost
            self._post(Entry(moment, Session.outage, (kind, lost), True))

    def _tell_problems(self) -> None:
        while self._writer.problems:
            self._loop.events.note(*self._writer.problems.popleft())

    def _post(self, entry: Entry) -> None:
        if len(self._entries) < 2 * _BACKLOG:
            self._entries.append(entry)
        else:
            self._loop.events.note("history_failed", "the disk has not finished earlier work")

    def _wake(self) -> None:
        self._woken = True
        if not self._worker.defer(self._write):
            self._woken = False

    def _write(self) -> None:
        """On the history's thread."""
        self._woken = False
        for _ in range(len(self._entries)):
            self._writer.add(self._entries.popleft())
            self._writer.save_if_due()
