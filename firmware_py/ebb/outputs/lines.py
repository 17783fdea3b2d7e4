"""Reports as lines of text: for people, or as JSON lines or CSV for programs."""

from ebb.common.figures import fixed, hms, percent, seconds
from ebb.core import checks
from ebb.errors import EbbError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ebb.loop.scheduler import Answer
    from ebb.pipeline import Report

FORMATS = ("human", "jsonl", "csv")
# New fields go at the end.
FIELDS = (
    "time_s",
    "soc",
    "rul_p05_s",
    "rul_p50_s",
    "rul_p95_s",
    "rul_mean_s",
    "rul_sd_s",
    "status",
    "alarm",
    "voltage_v",
    "current_a",
    "soh",
    "resistance_ratio",
    "level",
    "remaining_wh",
    "ready_p05_s",
    "time_to_full_s",
    "warnings",
)
MEANINGS = {
    "waiting": "no sample yet",
    "no_data": "no usable sample yet",
    "stale": "no fresh prediction; the last is withheld",
    "resting": "no load to learn from",
    "empty": "the cut-off is reached",
    "beyond_horizon": "the pack may outlast the horizon",
    "outlasts_plan": "the pack may outlast the plan",
    "over_budget": "the prediction ran out of steps",
    "extrapolating": "outside what the cell file covers",
    "model_mismatch": "the pack does not behave like the cell file",
    "sensor_fault": "the readings cannot be trusted",
    "current_guessed": "the current is worked out from the voltage",
    "skewed": "voltage and current are read a sample apart",
    "temperature_ignored": "the thermometer is not believed",
    "no_pack": "no pack is connected",
    "current_scaled": "the voltage shows that the current sensor reads too much or too little",
    "plan_ended": "the plan has run out; the learned load takes over",
    "learning_bounded": "what the last cycle showed was too far from the cell file to believe",
}
_QUOTED = ("status", "alarm")
_JSON = ", ".join(['"%s": %s' % (name, '"%s"' if name in _QUOTED else "%s") for name in FIELDS])
_HUMAN = "%9s %7s %10s  %-22s %6s  %s\n"
_HEADINGS = {
    "human": _HUMAN % ("time", "charge", "time left", "90% interval", "health", "status"),
    "jsonl": "",
    "csv": ",".join(FIELDS) + "\n",
}


def interval(low_s: "float | None", high_s: "float | None") -> str:
    if low_s is None:
        return "-"
    return "%s or more" % hms(low_s) if high_s is None else "%s to %s" % (hms(low_s), hms(high_s))


def energy(energy_wh: "float | None") -> str:
    return "-" if energy_wh is None else fixed(energy_wh, 1 if energy_wh >= 1 else 3) + " Wh"


def standby(answer: "Answer | Report") -> "list[tuple[str, str]]":
    """The times that only a pack at rest or on charge has, each with its name."""
    rows = []
    if answer.time_to_full_s is not None:
        rows.append(("full in", hms(answer.time_to_full_s)))
    if answer.ready_p05_s is not None:
        rows.append(("ready for", hms(answer.ready_p05_s)))
    return rows


def beside_monitor(answer: "Answer") -> str:
    """A shunt's or BMS's own figure is a state of charge, so it goes beside that, not the level."""
    return "says %s; Ebb's state of charge is %s" % (
        percent(answer.reported_soc),
        percent(answer.soc),
    )


def _warnings(report: "Report", unknown: str) -> str:
    if not unknown:
        return " ".join(report.warnings)
    return '["%s"]' % '", "'.join(report.warnings) if report.warnings else "[]"


def _values(report: "Report", unknown: str) -> "tuple[str, ...]":
    estimate, seen = report.estimate, report.soc is not None
    measured = seen and estimate.voltage_v > 0  # a stated charge comes with no reading
    return (
        seconds(report.time_ms),
        fixed(report.soc, 4, unknown),
        fixed(report.rul_p05_s, 1, unknown),
        fixed(report.rul_p50_s, 1, unknown),
        fixed(report.rul_p95_s, 1, unknown),
        fixed(report.rul_mean_s, 1, unknown),
        fixed(report.rul_sd_s, 1, unknown),
        report.status,
        report.alarm,
        fixed(estimate.voltage_v, 3) if measured else unknown,
        fixed(estimate.current_a, 4) if measured else unknown,
        fixed(estimate.capacity_ratio, 3) if seen else unknown,
        fixed(estimate.resistance_ratio, 3) if seen else unknown,
        fixed(report.level, 4, unknown),
        fixed(report.remaining_wh, 3, unknown),
        fixed(report.ready_p05_s, 1, unknown),
        fixed(report.time_to_full_s, 1, unknown),
        _warnings(report, unknown),
    )


class LineOutput:
    """An output that gives `write` one line for each report, after a heading if `style` has one.

    With `every_s` it leaves out reports until that long has passed or the status or alarm changes.
    """

    def __init__(
        self, write: "Callable[[str], object]", style: str = "human", every_s: float = 0
    ) -> None:
        checks.able(write, "", "write", "a function")
        if checks.text(style, "style") not in FORMATS:
            raise EbbError("style must be one of " + ", ".join(FORMATS))
        self._write, self._style = write, style
        self._heading = _HEADINGS[style]
        self.set_every(every_s)
        self._first_ms: int | None = None
        self._shown = (0, "", "")

    def set_every(self, every_s: float) -> None:
        self._every_ms = int(1000 * checks.duration_s(every_s, "every_s"))

    def __call__(self, report: "Report") -> None:
        if self._first_ms is None:
            self._first_ms = report.time_ms
        if self._every_ms:
            shown = (
                (report.time_ms - self._first_ms) // self._every_ms,
                report.status,
                report.alarm,
            )
            if shown == self._shown:
                return
            self._shown = shown
        if self._style == "jsonl":
            line = "{" + _JSON % _values(report, "null") + "}\n"
        elif self._style == "csv":
            line = ",".join(_values(report, "")) + "\n"
        else:
            line = self._for_people(report, self._first_ms)
        self._write(self._heading + line)
        self._heading = ""

    @staticmethod
    def _for_people(report: "Report", first_ms: int) -> str:
        health = (
            "-" if report.soc is None else "%d%%" % (100 * report.estimate.capacity_ratio + 0.5)
        )
        status = report.status.replace("_", " ")
        if report.alarm not in ("none", report.status):
            status = report.alarm.upper() + ("" if status == "ok" else ", " + status)
        waits = standby(report) if report.rul_p05_s is None else []
        for warning in report.warnings:
            if warning != report.status:
                status += ", " + warning.replace("_", " ")
        return _HUMAN % (
            hms((report.time_ms - first_ms) // 1000),
            percent(report.level),
            hms(report.rul_p50_s),
            "%s %s" % waits[0] if waits else interval(report.rul_p05_s, report.rul_p95_s),
            health,
            status,
        )
