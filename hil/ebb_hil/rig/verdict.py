"""Judge what a device said against the truth and a scenario's limits."""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from statistics import fmean

from ebb_hil.rig.scenario import Scenario

Spans = Sequence[tuple[float, float]]
_CHECKPOINTS = [percent / 100 for percent in range(10, 96)]


@dataclass(frozen=True)
class Answer:
    time_s: float  # of the sample that it answers, on the truth's clock
    left_s: tuple[float, float, float] | None  # the 5, 50 and 95% points
    alarm: bool
    delay_s: float  # on the wall clock, since that sample was sent
    critical: bool = False  # the alarm is at that level, or above


@dataclass
class Transcript:
    answers: list[Answer] = field(default_factory=list)
    lines: list[bytes] = field(default_factory=list)  # the answers as they came
    failure: str = ""  # why the device did not last to the end
    log: str = ""  # what it said besides its answers


@dataclass(frozen=True)
class Check:
    name: str
    value: float | None
    unit: str
    least: float = -math.inf
    most: float = math.inf

    @property
    def passed(self) -> bool:
        return self.value is not None and self.least <= self.value <= self.most

    @property
    def measured(self) -> str:
        places = 2 if self.name == "deadline" else 1 if self.name in ("error", "width") else 0
        return "none" if self.value is None else f"{self.value:.{places}f}{self.unit}"

    def __str__(self) -> str:
        bounds = (("at least", self.least), ("at most", self.most))
        needs = [f"{word} {limit:.4g}{self.unit}" for word, limit in bounds if math.isfinite(limit)]
        return f"{self.name} is {self.measured}; it must be {' and '.join(needs)}"


@dataclass(frozen=True)
class Verdict:
    scenario: str
    checks: list[Check]
    transcript: Transcript
    elapsed_s: float

    @property
    def problems(self) -> list[str]:
        failure = [self.transcript.failure] if self.transcript.failure else []
        return failure + [str(check) for check in self.checks if not check.passed]


def _standing(answers: Sequence[Answer], time_s: float, every_s: float) -> Answer | None:
    """The newest answer at a time, unless it is older than two periods. Answers are in order."""
    count = bisect.bisect_right(answers, time_s, key=lambda answer: answer.time_s)
    return (
        answers[count - 1] if count and time_s - answers[count - 1].time_s <= 2 * every_s else None
    )


def _alarm_lead_s(answers: Sequence[Answer], cutoff_s: float) -> tuple[float | None, float | None]:
    """How long before the cut-off the alarm came to stay, and how long before it first came."""
    first_s = lasting_s = None
    for answer in answers:
        if not answer.alarm:
            lasting_s = None
        elif lasting_s is None:
            lasting_s = cutoff_s - answer.time_s
            first_s = lasting_s if first_s is None else first_s
    return lasting_s, first_s


def _needless_s(answers: Sequence[Answer], work_s: Spans, grace_s: float) -> float | None:
    """When an alarm first rose while the pack was not at work."""
    for was_on, answer in zip([False, *(a.alarm for a in answers)], answers, strict=False):
        working = any(start_s <= answer.time_s <= end_s + grace_s for start_s, end_s in work_s)
        if answer.alarm and not was_on and not working:
            return answer.time_s
    return None


def _alarm_times_s(
    answers: Sequence[Answer], cutoff_s: float, work_s: Spans, grace_s: float
) -> tuple[float | None, float]:
    """The lead of the alarm that stayed, and of the first, which a needless one counts as."""
    start_s = work_s[-1][0] if work_s else 0.0
    lasting_s, first_s = _alarm_lead_s([a for a in answers if a.time_s >= start_s], cutoff_s)
    if start_s and (needless_s := _needless_s(answers, work_s, grace_s)) is not None:
        first_s = cutoff_s - needless_s
    return lasting_s, first_s or 0.0


def judge(
    answers: Sequence[Answer], cutoff_s: float, scenario: Scenario, work_s: Spans = ()
) -> list[Check]:
    """Judge the standing answer at each per cent of the discharge from 10 to 95.

    A fault may excuse "unknown". It never excuses a wrong number. `work_s` has the start and end of
    each spell of work, if the discharge is not all there is.
    """
    limits = scenario.limits
    answers = sorted(answers, key=lambda answer: answer.time_s)
    start_s = work_s[-1][0] if work_s else 0.0
    length_s, misses, unanswered = cutoff_s - start_s, [], 0
    for time_s in (start_s + share * length_s for share in _CHECKPOINTS):
        answer = _standing(answers, time_s, scenario.every_s)
        if answer and answer.left_s:
            misses.append([100 * (answer.time_s + s - cutoff_s) / length_s for s in answer.left_s])
        elif not any(fault.excuses(time_s) for fault in scenario.faults):
            unanswered += 1

    def mean(values: Sequence[float]) -> float | None:
        return fmean(values) if values else None

    error = mean([abs(median) for _, median, _ in misses])
    width = mean([high - low for low, _, high in misses])
    covered = mean([100 * (low <= 0 <= high) for low, _, high in misses])
    late = mean([100 * (low > 0) for low, _, _ in misses])
    answered = mean([100] * len(misses) + [0] * unanswered)
    slowest_s = max((answer.delay_s for answer in answers), default=None)
    checks = [
        Check("error", error, "%", most=limits.error_percent),
        Check("width", width, "%", most=limits.width_percent),
        Check("covered", covered, "%", least=limits.covered_percent),
        Check("late", late, "%", most=limits.late_percent),
        Check("answered", answered, "%", least=limits.answered_percent),
        Check("deadline", slowest_s, " s", most=limits.deadline_s),
    ]
    criticals = [replace(answer, alarm=answer.critical) for answer in answers]
    for name, given, limit_s, lead_s, early_s in (
        ("alarm", answers, scenario.reserve_s, limits.alarm_lead_s, limits.alarm_early_s),
        (
            "critical",
            criticals,
            scenario.critical_s,
            limits.critical_lead_s,
            limits.critical_early_s,
        ),
    ):
        if limit_s is not None:
            lasting_s, first_s = _alarm_times_s(given, cutoff_s, work_s, scenario.every_s)
            lead_s = limit_s * 2 / 3 if lead_s is None else lead_s
            early_s = 2 * limit_s + length_s / 5 if early_s is None else early_s
            checks.append(Check(f"{name} lead", lasting_s, " s", least=lead_s))
            checks.append(Check(f"first {name}", first_s, " s", most=early_s))
    return checks
