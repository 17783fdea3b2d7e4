"""Samples in, reports out: update, predict on schedule or when the alarm asks, tell the outputs.

Only the samples' clock is read here, so a live run and a replay give the same reports.
"""

import struct
from binascii import a2b_base64, b2a_base64

from ebb.alarms import Alarms
from ebb.common.figures import fixed, hms, percent
from ebb.core import checks
from ebb.core.counters import FAULTS
from ebb.core.layout import PREDICTION
from ebb.core.load import Load
from ebb.core.results import REASONS, Prediction, known
from ebb.errors import EbbError
from ebb.events import Events
from ebb.loop.charge import Anchor, start_from_reported
from ebb.loop.energy import Energy
from ebb.loop.packs import Packs, pack_name

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any, Protocol

    from ebb.common.interfaces import Sample
    from ebb.core.job import Job
    from ebb.core.prognoser import Prognoser
    from ebb.core.results import Estimate

    class Journal(Protocol):
        """Is told all that a pipeline is given, so that the run can be replayed."""

        def sample(self, sample: Sample) -> None: ...
        def change(self, name: str, value: object) -> None: ...


EVERY_S = 5.0
_CAUSES = {
    "time": ", with BOUND left at the 5% bound",
    "countdown": ", with BOUND left at the 5% bound, counted down from the last prediction",
    "charge": ", with the state of charge down to SOC",
    "voltage": ", since the voltage is close to the cut-off",
    "cutoff": ", the cut-off is reached",
}
_UNSEEING = ("no_data", "sensor_fault")


def learned_text(prognoser: "Prognoser") -> str:
    """What has been learned, in base 64."""
    return b2a_base64(prognoser.save_learned()).decode().strip()


def recorded_limits(checkpoint: "dict[str, Any]") -> "list[float | None]":
    """The arguments of `set_limits`, from a checkpoint of any release."""
    return list(checkpoint["alarms"][:2]) + list(checkpoint.get("charge_limits") or ())


class Report:
    """A prediction's fields, with the `estimate` that it started from and the `alarm` it left."""

    def __init__(self, time_ms: int, prediction: "Prediction", estimate: "Estimate") -> None:
        self.time_ms, self.time_s = time_ms, time_ms / 1000
        self.status, self.soc, self.steps = prediction.status, prediction.soc, prediction.steps
        self.rul_p05_s, self.rul_p50_s = prediction.rul_p05_s, prediction.rul_p50_s
        self.rul_p95_s = prediction.rul_p95_s
        self.rul_mean_s, self.rul_sd_s = prediction.rul_mean_s, prediction.rul_sd_s
        self.level, self.remaining_wh = prediction.level, prediction.remaining_wh
        self.ready_p05_s, self.time_to_full_s = prediction.ready_p05_s, prediction.time_to_full_s
        self.warnings = prediction.warnings
        self.estimate = estimate
        self.alarm = "none"


class Pipeline:
    """Predicts at the first sample, then at the first sample of each `every_s` after it.

    Each of `outputs` is called with each of those Reports, and with one wherever the alarm changes.
    Predictions that the alarm asks for in between only become `latest`, the newest. `busy` says
    that the next is under way: `advance` or `finish` completes it.
    """

    def __init__(
        self,
        prognoser: "Prognoser",
        outputs: "Sequence[Callable[[Report], object]]" = (),
        every_s: float = EVERY_S,
        alarms: "Alarms | None" = None,
        events: "Events | None" = None,
    ) -> None:
        checks.able(prognoser, "predict", "prognoser", "a Prognoser")
        self.prognoser, self.outputs = prognoser, checks.items(outputs, "outputs")
        for output in self.outputs:
            checks.able(output, "", "an output", "a function")
        if alarms is not None:
            checks.able(alarms, "attach", "alarms", "an Alarms")
        if events is not None:
            checks.able(events, "note", "events", "an Events")
        self.alarms, self.events = alarms or Alarms(), events or Events()
        self.every_ms = int(checks.duration_s(every_s, "every_s") * 1000 + 0.5)
        self.packs = Packs(prognoser, self.events)
        self.energy, self.anchor = Energy(), Anchor()
        self.duty: str | None = None
        self.recorder: Journal | None = None
        self.latest: Report | None = None
        self.lag_ms = 0  # from `latest` to the sample that started it, if the guard refused that
        self.busy = False
        self.due_ms: int | None = None
        self.bound_s: float | None = None  # when the alarm last changed
        self.alarm_cause: tuple[int, str] | None = None  # its time then, the reason and readings
        self._job: tuple[Job, int, Estimate, bool] | None = None
        self._shown = "none"  # the alarm that the outputs last had
        self._shift_ms = 0  # the core's clock less the source's, once that has restarted
        self._restarts, self._started = 0, False
        self._counters: dict[str, int] = {}
        self.alarms.attach(prognoser)
        self.alarms.listeners.append(self._announce)

    def is_due(self, time_ms: int) -> bool:
        """Will a sample at this time start a prediction? One well in the past does too."""
        due_ms = self.due_ms
        return due_ms is None or not due_ms - 2 * self.every_ms <= time_ms < due_ms

    def feed(self, sample: "Sample", overtake: bool = False) -> bool:
        """One update. True if it started a prediction.

        The alarm judges a sample by the prediction before it, so one that is under way is first
        completed, unless the sample may `overtake` it.
        """
        time_ms = sample[0]
        due = self.is_due(time_ms)
        if due or not overtake:
            self.finish()
        elif self.busy:
            self._record("overtake", None)
        if self.recorder:
            self.recorder.sample(sample)
        if self.prognoser.feed(sample):
            self.energy.add(sample)
        self.events.time_ms = time_ms + self._shift_ms
        rank, wanted = self.prognoser.alarm_details()[:2]
        if self.busy or not (due or wanted or rank != self.alarms.rank):
            self._hear_alarm(rank)
            return False
        if due:
            self._schedule(time_ms)
        self.packs.follow()
        self._job = (self.prognoser.start(), time_ms, self.prognoser.estimate(), due)
        self.busy = True
        if rank != self.alarms.rank:
            self.note_faults(self._job[2].counters)
            self._hear_alarm(rank)
        return True

    def advance(self, max_steps: int) -> bool:
        """Spend at most `max_steps` model steps, and say whether that delivered a report."""
        if self._job is None or not self._job[0].advance(max_steps):
            return False
        self.finish()
        return True

    def finish(self) -> None:
        """Complete the prediction under way, if there is one."""
        if self._job:
            job, time_ms, estimate, due = self._job
            self._job, self.busy = None, False
            self._deliver(time_ms, job.result(), estimate, due)

    def predict_now(self, time_ms: int, due: bool = True) -> None:
        """Do all that a sample causes, for one that was given straight to the prognoser."""
        rank, wanted = self.prognoser.alarm_details()[:2]
        if due:
            self._schedule(time_ms)
        elif not wanted and rank == self.alarms.rank:
            return
        self.events.time_ms = time_ms + self._shift_ms
        self.packs.follow()
        estimate = self.prognoser.estimate()
        if rank != self.alarms.rank:
            self.note_faults(estimate.counters)
            self._hear_alarm(rank)
        self._deliver(time_ms, self.prognoser.predict(), estimate, due)

    def skip(self, time_ms: int) -> None:
        """Leave out the prediction that a sample at this time would start."""
        self._record("skip", time_ms)
        self._schedule(time_ms)

    def coast(self, silent_ms: int) -> None:
        """With no sample for `silent_ms`, judge the alarm by the last bound, counted down."""
        if self.latest is None or self.busy:
            return
        self.prognoser.coast(silent_ms / 1000)
        rank = self.prognoser.alarm_details()[0]
        if rank != self.alarms.rank:
            self._record("coast", silent_ms)
            self._hear_alarm(rank)
            self._show(self._stale_report())

    def set_load(self, load: Load) -> None:
        self.finish()
        self._record("load", load.text)
        self.prognoser.load = load
        self.events.note("load_changed", load.text)

    def set_limits(self, *limits: "float | None") -> None:
        """Takes the arguments of `Alarms.set_limits`."""
        self.finish()
        self.alarms.set_limits(*limits)
        self._record("limits", self.alarms.limits)
        self.events.note("alarms_changed", self.alarms.describe())

    def move_reserve(self, reserve_s: float) -> None:
        """For a reserve that changes all the time, such as the way home: this makes no event."""
        self.finish()
        self.alarms.set_limits(reserve_s, *self.alarms.limits[1:])
        self._record("limits", self.alarms.limits)

    def set_every(self, every_s: float) -> None:
        """Predict at the next sample, and this often after it."""
        self.finish()
        self.every_ms = int(checks.duration_s(every_s, "every_s") * 1000 + 0.5)
        self._record("every", every_s)
        self.due_ms = None

    def set_charge(self, soc: float) -> None:
        """State the charge, and predict from it at once."""
        self.finish()
        self.prognoser.assume(soc, self.prognoser.estimate().temperature_c)
        self._record("charge", soc)
        self._restart_charge("stated", "to %s, by hand" % percent(soc))
        if self.events.time_ms is not None:
            sample_ms, estimate = self.events.time_ms - self._shift_ms, self.prognoser.estimate()
            self._deliver(sample_ms, self.prognoser.predict(), estimate, False)

    def start_from(self, reported_soc: float) -> None:
        """Start again from the charge that a shunt or a BMS reports."""
        self.finish()
        start_from_reported(self.prognoser, reported_soc)
        self._record("reported", reported_soc)
        self._restart_charge("reported", "to about %s, as the monitor says" % percent(reported_soc))

    def _restart_charge(self, kind: str, detail: str) -> None:
        self.anchor.tell(kind)
        self.due_ms = None
        self.events.note("charge_set", detail)

    def set_duty(self, duty: "str | None") -> None:
        """Say that the vehicle is "working" or "idle" until the next call, or None if unknown."""
        if duty != self.duty:
            self.prognoser.set_duty(duty)
            self._record("duty", duty)
            self.duty = duty

    def new_pack(self, name: "str | None" = None) -> None:
        """Forget this pack's charge and alarms, and predict at the next sample. A pack with a
        `name` starts from the health that it had when it was last used."""
        name = None if name is None else pack_name(name)
        self.finish()
        self.packs.change(name)
        self._record("new_pack", name)
        self.latest = self.due_ms = None
        self._started = False
        self.anchor.tell("voltage")
        self.events.note("new_pack", name or "by request")
        self.alarms.enter(0)

    def checkpoint(self) -> "dict[str, Any]":
        """Plain data from which `resume` goes on to the same reports."""
        self.finish()
        load = self.prognoser.load
        return {
            "every_ms": self.every_ms,
            "load": None if load.kind == "profile" else load.text,
            "clock": [self.due_ms, None, self._shift_ms],
            "counters": self._counters,
            "alarms": [self.alarms.reserve_s, self.alarms.critical_s],
            "charge_limits": self.alarms.limits[2:],
            "anchor": self.anchor.checkpoint(),
            "memory": self.prognoser.memory(),
            "learned": learned_text(self.prognoser),
            "packs": self.packs.checkpoint(),
            "duty": self.duty,
            "snapshot": b2a_base64(self.prognoser.snapshot()).decode().strip(),
        }

    def resume(self, checkpoint: "dict[str, Any]") -> None:
        self.finish()
        self.every_ms = checkpoint["every_ms"]
        self.due_ms, _, self._shift_ms = checkpoint["clock"]
        try:
            self.prognoser.resume(a2b_base64(checkpoint["snapshot"]))
        except EbbError:
            self._recall(checkpoint)
            self._counters, self._shift_ms = self.prognoser.estimate().counters, 0
            detail = "recorded with another release, cell or filter; predictions will differ"
            self.events.note("not_identical", detail)
        else:
            self._counters, self.duty = dict(checkpoint["counters"]), checkpoint.get("duty")
            self.packs.resume(checkpoint.get("packs"), True)
        self._restarts, self._started = self._counters.get("clock_restart", 0), True
        load = Load.parse(checkpoint["load"]) if checkpoint["load"] else self.prognoser.load
        if load.kind != "profile":  # the snapshot knows which clock a plan is on
            self.prognoser.load = load
        self.alarms.set_limits(*recorded_limits(checkpoint))
        self.anchor.resume(checkpoint.get("anchor") or [None, 0, "remembered", 0])
        self.alarms.rank = self.prognoser.alarm_details()[0]
        self.alarms.reason = REASONS[self.prognoser.alarm_details()[4]]
        self.alarms.level = self._shown = self.prognoser.alarm

    def _recall(self, checkpoint: "dict[str, Any]") -> None:
        """Take from a checkpoint what every release can read."""
        packs = checkpoint.get("packs")
        try:
            self.prognoser.restore_learned(a2b_base64(checkpoint.get("learned") or ""))
        except EbbError:
            pass  # there is none, or it is of another cell
        self.prognoser.restore(checkpoint["memory"], same_pack=bool(packs and packs[0]))
        self.packs.resume(packs, False)
        self.set_duty(checkpoint.get("duty"))

    def note_faults(self, counters: "dict[str, int]") -> None:
        """Make events of what the guard has counted since the last call."""
        self._counters["accepted"] = counters["accepted"]
        self.events.follow(counters, self._counters, FAULTS)

    def _record(self, name: str, value: object) -> None:
        if self.recorder:
            self.recorder.change(name, value)

    def _schedule(self, time_ms: int) -> None:
        every_ms = self.every_ms
        if self.due_ms is None or not every_ms:
            self.due_ms = time_ms + every_ms
        else:
            self.due_ms += ((time_ms - self.due_ms) // every_ms + 1) * every_ms

    def _deliver(
        self, sample_ms: int, prediction: "Prediction", estimate: "Estimate", due: bool
    ) -> None:
        status = prediction.status
        self.note_faults(estimate.counters)
        if estimate.counters["clock_restart"] != self._restarts:
            self._restarts = estimate.counters["clock_restart"]
            self._shift_ms = estimate.time_ms - sample_ms
        unseen = status in _UNSEEING and prediction.soc is None or "no_pack" in prediction.warnings
        time_ms = sample_ms + self._shift_ms if unseen else prediction.time_ms
        self.lag_ms = max(sample_ms + self._shift_ms - time_ms, 0)
        if prediction.soc is not None and not self._started:
            self._started = True
            cell = self.prognoser.cell
            if 0 < estimate.voltage_v <= cell.cutoff_v and status != "charging":
                self.events.note("starts_empty", "if the pack is not, check --series and --cutoff")
        self.energy.guessed_a = estimate.current_a
        self.anchor.follow(time_ms, estimate)
        report = self.latest = Report(time_ms, prediction, estimate)
        self._hear_alarm(self.prognoser.alarm_details()[0])
        report.alarm = self.alarms.level
        if due or report.alarm != self._shown:
            self._show(report)

    def _show(self, report: Report) -> None:
        self._shown = report.alarm
        for output in self.outputs:
            output(report)

    def _stale_report(self) -> Report:
        """The alarm, with no charge or times."""
        estimate = self.prognoser.estimate()
        unknowns = [-1 if code == "f" else 0 for code in PREDICTION.format[1:]]
        nothing = Prediction(struct.pack(PREDICTION.format, *unknowns))
        report = Report(self.events.time_ms or 0, nothing, estimate)
        report.warnings = estimate.warnings
        report.status, report.alarm = "stale", self.alarms.level
        return report

    def _hear_alarm(self, rank: int) -> None:
        if rank != self.alarms.rank:
            bound_s, reason = self.prognoser.alarm_details()[3:5]
            self.bound_s = known(bound_s)
            self.alarms.enter(rank, REASONS[reason])

    def _announce(self, level: str) -> None:
        now = self.prognoser.estimate()
        cause = _CAUSES.get(self.alarms.reason or "", "")
        cause = cause.replace("BOUND", hms(self.bound_s)).replace("SOC", percent(now.soc))
        if now.voltage_v > 0:
            cause += "; at %s V and %s A" % (fixed(now.voltage_v, 2), fixed(now.current_a, 2))
        self.alarm_cause = (self.events.time_ms or 0, cause)
        self.events.note("alarm", ("cleared" if level == "none" else level) + cause, always=True)
