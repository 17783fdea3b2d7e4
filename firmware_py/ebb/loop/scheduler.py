"""The run loop: the pipeline against the wall clock.

Each cycle reads what has arrived, does at most one update and one slice of prediction, and gives
each task a turn. Nothing in it blocks, given a source and tasks that do not.
"""

from ebb.common.clock import Clock
from ebb.common.figures import fixed
from ebb.core import checks
from ebb.loop.charge import is_of_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator, Sequence
    from typing import Protocol

    from ebb.common.interfaces import Sample
    from ebb.pipeline import Pipeline

    class Source(Protocol):
        def poll(self, now_ms: int) -> list[Sample]:
            """The samples that have arrived. Raises EOFError when there will be no more."""

        def idle_ms(self, now_ms: int) -> int:
            """How long it is safe to wait before polling again."""

    class Task(Protocol):
        def poll(self, loop: "Loop") -> bool | None:
            """Do a bounded piece of work, and say whether more is waiting."""

    class Settings(Protocol):
        """What a host with files does for the console's settings."""

        def rows(self) -> Iterator[tuple[str, str, str]]: ...
        def keep(self, name: str, text: str) -> bool: ...
        def reset(self) -> None: ...


SLICE_STEPS = 20000
_MOST_WAITING = 64  # samples; beyond that they stay in the port's buffer
_IDLE_MS = 100
_MOST_LAG_MS = 1000
_SILENCE_MS = 5000
_LONGEST_PERIOD_MS = 120000


class Answer:
    """The newest prediction as it stands now: counted down by its age, and withheld when stale."""

    def __init__(self, loop: "Loop") -> None:
        report = loop.pipeline.latest
        self.alarm = loop.pipeline.alarms.level
        self.age_s = None if report is None else (loop.now_ms - loop.answered_ms) / 1000
        self.fresh = report is not None and not loop.stale
        self.status = "waiting" if report is None else report.status if self.fresh else "stale"
        self.warnings = report.warnings if report and self.fresh else []
        self.soc = report.soc if report and self.fresh else None
        times = (report.rul_p05_s, report.rul_p50_s, report.rul_p95_s) if report else (None,) * 3
        self.rul_p05_s, self.rul_p50_s, self.rul_p95_s = (
            max(left - (self.age_s or 0), 0.0) if self.fresh and left is not None else None
            for left in times
        )
        shown = report if self.fresh else None
        self.level = shown.level if shown else None
        self.remaining_wh = shown.remaining_wh if shown else None
        self.ready_p05_s = shown.ready_p05_s if shown else None
        full_s = shown.time_to_full_s if shown else None
        self.time_to_full_s = None if full_s is None else max(full_s - (self.age_s or 0), 0.0)
        # The estimate has a temperature even with no thermometer: that of the model.
        celsius = loop.sample[3] if loop.sample else None
        measured = celsius is not None and celsius == celsius
        believed = measured and "temperature_ignored" not in self.warnings
        self.temperature_c = shown.estimate.temperature_c if shown and believed else None
        self.power_w = None
        if shown and shown.soc is not None and shown.estimate.voltage_v > 0:
            self.power_w = shown.estimate.voltage_v * shown.estimate.current_a
        self.reported_soc = None if loop.silent else loop.reported_soc()


class Loop:
    """Runs `pipeline` on the samples of `source`.

    A prediction that is delivered more than `deadline_s` after its sample arrived is counted as
    late. If the loop falls behind the samples' clock it skips predictions, never samples; with
    `live=False`, for a file, it takes whatever time it needs. No sample for `silence_s` (by
    default 5 s or three sample periods) makes the answer stale.
    """

    def __init__(
        self,
        pipeline: "Pipeline",
        source: "Source",
        tasks: "Sequence[Task]" = (),
        clock: "Clock | None" = None,
        slice_steps: int = SLICE_STEPS,
        deadline_s: "float | None" = None,
        silence_s: "float | None" = None,
        live: bool = True,
    ) -> None:
        checks.able(pipeline, "events", "pipeline", "a Pipeline")
        checks.able(source, "poll", "source", "a source of samples")
        for name, given_s in (("deadline_s", deadline_s), ("silence_s", silence_s)):
            checks.duration_s(0 if given_s is None else given_s, name)
        self.pipeline, self.events = pipeline, pipeline.events
        self.tasks = checks.items(tasks, "tasks")
        self.clock = clock or Clock()
        self.slice_steps = int(min(max(checks.number(slice_steps, "slice_steps"), 0), 1 << 32))
        self.history: Callable[[str], Iterator[str | None]] | None = None  # for the console
        self.settings: Settings | None = None
        self._deadline_ms = int(1000 * deadline_s) if deadline_s else None
        self.now_ms = self.started_ms = self.clock.now_ms()
        self.sample: Sample | None = None  # the newest, as it arrived
        self.samples = self.cycles = 0
        self.answered_ms = self.now_ms  # when the sample behind the newest prediction arrived
        self.latency_ms = self.worst_latency_ms = self.worst_cycle_ms = self.busy_ms = 0
        self.silent = False
        self.source, self._live = source, live
        self._silence_ms = int(1000 * silence_s) if silence_s else None
        self._period_ms = 0
        self._waiting: list[tuple[int, Sample]] = []
        self._heard_ms = self._asked_ms = self._delivered_ms = self.now_ms
        self._offset_ms: int | None = None  # wall clock less samples' clock, when last caught up
        self.ended = False  # the source has
        self._late = self._stopped = False
        self._compared_ms: int | None = None  # the anchor last held against the monitor's charge

    @property
    def deadline_ms(self) -> int:
        return max(self.pipeline.every_ms, 1000) if self._deadline_ms is None else self._deadline_ms

    @property
    def stale(self) -> bool:
        """Is the newest prediction too old to show?"""
        allowed_ms = self.pipeline.every_ms + max(self.deadline_ms, self._patience_ms())
        return self.silent or self.now_ms - self.answered_ms > allowed_ms

    def answer(self) -> Answer:
        return Answer(self)

    def reported_soc(self) -> "float | None":
        """The state of charge that a shunt or a BMS itself gives."""
        return getattr(self.source, "reported_soc", None)

    def run(self) -> None:
        """Cycle until the source ends or `stop` is called, then finish what has been read."""
        while not self._stopped and not (self.ended and not self._waiting):
            if not self.cycle() and not self.ended:
                self.clock.wait(min(_IDLE_MS, self.source.idle_ms(self.clock.now_ms())))
        self._stopped = True
        while self._waiting or self.pipeline.busy:
            self.cycle()

    def stop(self) -> None:
        """Make `run` return. Safe to call from a signal handler or another thread."""
        self._stopped = True

    def cycle(self) -> bool:
        """One turn. Returns whether there is more to do straight away."""
        now_ms = self.clock.now_ms()
        self.events.pass_time(now_ms - self.now_ms)
        self.now_ms = now_ms
        heard = self._listen()
        if self._waiting:
            self._update()
        if self.pipeline.busy:
            self._predict()
        self._watch_silence()
        more = heard or bool(self._waiting) or self.pipeline.busy
        for task in self.tasks:
            more = task.poll(self) or more
        spent_ms = self.clock.now_ms() - now_ms
        self.cycles += 1
        self.busy_ms += spent_ms
        self.worst_cycle_ms = max(self.worst_cycle_ms, spent_ms)
        return more

    def _listen(self) -> bool:
        if self.ended or self._stopped or len(self._waiting) >= _MOST_WAITING:
            return False
        try:
            samples = self.source.poll(self.now_ms)
        except EOFError:
            self.ended = True
            return False
        if not samples and not self._waiting:
            self._offset_ms = None
        for sample in samples:
            self._waiting.append((self.now_ms, sample))
        return bool(samples)

    def _update(self) -> None:
        pipeline = self.pipeline
        arrived_ms, sample = self._waiting[0]
        step_ms = sample[0] - self.sample[0] if self.sample else 0
        offset_ms = self.now_ms - sample[0]
        if self._offset_ms is None or offset_ms < self._offset_ms or step_ms < 0:
            self._offset_ms = offset_ms
        predict = pipeline.is_due(sample[0])
        behind = self._live and offset_ms - self._offset_ms > _MOST_LAG_MS
        if predict and behind:
            if pipeline.busy or self.now_ms - self._delivered_ms < _MOST_LAG_MS:
                self.events.note("prediction_skipped", "behind the samples; raise --every")
                pipeline.skip(sample[0])
        elif pipeline.busy and not behind:
            return  # it waits for the prediction before it, so that both are as in a replay
        self._waiting.pop(0)
        if 0 < step_ms <= _LONGEST_PERIOD_MS:
            self._period_ms = max(step_ms, self._period_ms * 7 // 8)
        self.sample, self._heard_ms = sample, self.now_ms
        self.samples += 1
        if pipeline.feed(sample, overtake=behind):
            self._asked_ms, self._late = arrived_ms, False

    def _predict(self) -> None:
        done = self.pipeline.advance(self.slice_steps)
        now_ms = self.clock.now_ms()
        latency_ms = now_ms - self._asked_ms
        if latency_ms > self.deadline_ms and self._live and not self._late:
            self._late = True
            limit = fixed(self.deadline_ms / 1000, 3)
            self.events.note("deadline_missed", "a prediction took over %s s" % limit)
        if done:
            self.answered_ms, self._delivered_ms = self._asked_ms - self.pipeline.lag_ms, now_ms
            self.latency_ms = latency_ms
            self.worst_latency_ms = max(self.worst_latency_ms, latency_ms)
            self._compare_charges()

    def _compare_charges(self) -> None:
        """Once for each start, take the monitor's charge if the voltage tells too little."""
        pipeline, soc = self.pipeline, self.reported_soc()
        anchor, report = pipeline.anchor, pipeline.latest
        if soc is None or report is None or anchor.time_ms == self._compared_ms:
            return
        if anchor.kind in ("start", "voltage"):
            self._compared_ms = anchor.time_ms
            if is_of_use(soc, report.estimate):
                pipeline.start_from(soc)

    def _patience_ms(self) -> int:
        return self._silence_ms or max(_SILENCE_MS, 3 * self._period_ms)

    def _watch_silence(self) -> None:
        quiet_ms = self.now_ms - self._heard_ms
        silent = self._live and not self._waiting and quiet_ms > self._patience_ms()
        if silent and not self.silent:
            self.events.note("silence", "no sample for %s s" % fixed(quiet_ms / 1000, 1))
        elif self.silent and not silent:
            self.events.note("samples_resumed")
        self.silent = silent
        if silent:
            self.pipeline.coast(quiet_ms)
