"""The live view: one panel of at most 80 columns, redrawn in place with plain ANSI codes."""

from ebb.common.figures import fixed, hms, percent
from ebb.common.text import harmless
from ebb.events import describe
from ebb.outputs.lines import MEANINGS, beside_monitor, energy, interval, standby

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ebb.loop.scheduler import Answer, Loop

_WIDTH, _BAR, _EVENTS = 79, 46, 3
_REDRAW_MS = 200
_BOLD, _DIM, _RED, _GREEN, _YELLOW = "1", "2", "1;31", "32", "1;33"
_BLOCKS, _ASCII = ("█▒·", "▁▂▃▄▅▆▇█", "─"), ("#=.", "_.-~=*#@", "-")


class _Trace:
    """A whole run in at most _BAR points: when they run out, neighbours merge."""

    def __init__(self) -> None:
        self.points: list[float] = []
        self._stride = 1
        self._filled = 0

    def add(self, value: float) -> None:
        if not abs(value) < 1e4:  # unknown, or no reading of a pack
            return
        points = self.points
        if self._filled == 0:
            if len(points) == _BAR:
                points[:] = [(points[k] + points[k + 1]) / 2 for k in range(0, _BAR, 2)]
                self._stride *= 2
            points.append(value)
        self._filled += 1
        points[-1] += (value - points[-1]) / self._filled
        self._filled %= self._stride

    def draw(self, levels: str, least_span: float) -> str:
        low = min(self.points or [0.0])
        span = max(max(self.points or [0.0]) - low, least_span)
        return "".join([levels[int((point - low) / span * 7.99)] for point in self.points])


class LiveView:
    """A task for the run loop that gives `write` whole frames. Call `draw` for the last one.

    `rows` may return further (label, text) pairs to show under the status.
    """

    def __init__(
        self,
        write: "Callable[[str], object]",
        title: str = "",
        colour: bool = True,
        unicode: bool = True,
        rows: "Callable[[], list[tuple[str, str]]] | None" = None,
    ) -> None:
        self._write, self._title, self._colour, self._rows = write, harmless(title), colour, rows
        self._fill, self._levels, self._rule = _BLOCKS if unicode else _ASCII
        self._voltage, self._current = _Trace(), _Trace()
        self._samples = self._due_ms = self._height = 0
        self._first_ms: int | None = None
        self._scale_s = 1.0

    def poll(self, loop: "Loop") -> None:
        sample = loop.sample
        if sample and loop.samples != self._samples:
            self._samples = loop.samples
            if self._first_ms is None:
                self._first_ms = sample[0]
            self._voltage.add(sample[1])
            self._current.add(sample[2])
        if loop.now_ms >= self._due_ms:
            self._due_ms = loop.now_ms + _REDRAW_MS
            self.draw(loop)

    def draw(self, loop: "Loop") -> None:
        lines = self.lines(loop)
        home = "\r\x1b[%dA" % self._height if self._height else ""
        self._height = len(lines)
        # Wrapping is off while drawing, so that a narrow terminal clips and keeps its place.
        self._write("\x1b[?7l" + home + "\x1b[K\r\n".join(lines) + "\x1b[K\r\n\x1b[J\x1b[?7h")

    def lines(self, loop: "Loop") -> "list[str]":
        answer = loop.answer()
        elapsed_ms = max((loop.events.time_ms or 0) - (self._first_ms or 0), 0)
        clock = hms(elapsed_ms // 1000)
        title = (" Ebb  " + self._title)[: _WIDTH - len(clock) - 2]
        rule = self._paint(_DIM, self._rule * _WIDTH)
        lines = [self._paint(_BOLD, title) + " " * (_WIDTH - len(title) - len(clock)) + clock, rule]
        rows = self._outlook(answer, loop) + [("", "")] + self._readings(answer, loop) + [("", "")]
        rows += self._condition(answer, loop) + (self._rows() if self._rows else [])
        lines += [" %-11s%s" % row for row in rows] + [rule]
        recent = [" " + describe(event)[: _WIDTH - 1] for event in loop.events.recent[-_EVENTS:]]
        return lines + [self._paint(_DIM, line) for line in (recent + [""] * _EVENTS)[:_EVENTS]]

    def _paint(self, code: str, text: str) -> str:
        return "\x1b[%sm%s\x1b[0m" % (code, text) if self._colour and text else text

    def _bar(self, tone: str, sure: float, likely: float) -> str:
        """Solid up to the share `sure`, and shaded on to the share `likely`."""
        solid = int(min(max(sure, 0), 1) * _BAR + 0.5)
        shaded = max(int(min(likely, 1) * _BAR + 0.5) - solid, 0)
        full, half, empty = list(self._fill)
        rest = self._paint(_DIM, empty * (_BAR - solid - shaded))
        return self._paint(tone, full * solid + half * shaded) + rest

    def _outlook(self, answer: "Answer", loop: "Loop") -> "list[tuple[str, str]]":
        tone = {"none": _GREEN, "reserve": _YELLOW}.get(answer.alarm, _RED)
        low_s, high_s, level = answer.rul_p05_s, answer.rul_p95_s, answer.level or 0.0
        if high_s is not None and level > 0.1:  # the bar's length stands for a full pack
            self._scale_s = max((answer.rul_p50_s or 0) / level, high_s, 1.0)
        reach = (0 if low_s is None else 1) if high_s is None else high_s / self._scale_s
        band = ", ".join(["%s %s" % row for row in standby(answer)])
        if low_s is not None:
            band = "90% interval " + interval(low_s, high_s)
        report = loop.pipeline.latest
        sd = report.estimate.soc_sd if report and level else 0.0
        monitor = [] if answer.reported_soc is None else [("Monitor", beside_monitor(answer))]
        return [
            ("Time left", self._paint(_BOLD, "%-13s" % hms(answer.rul_p50_s)) + band),
            ("", " " * 13 + self._bar(tone, (low_s or 0) / self._scale_s, reach)),
            ("Charge", "%-13s" % percent(answer.level) + self._bar(tone, level - sd, level + sd)),
            ("Energy", energy(answer.remaining_wh)),
        ] + monitor

    def _readings(self, answer: "Answer", loop: "Loop") -> "list[tuple[str, str]]":
        sample = None if loop.silent else loop.sample
        _, voltage_v, current_a, _, min_cell_v = sample or (0, None, None, None, None)
        cell, report = loop.pipeline.prognoser.cell, loop.pipeline.latest
        voltages = self._voltage.draw(self._levels, 0.03 * cell.cutoff_v)
        currents = self._current.draw(self._levels, 0.1 * cell.capacity_ah)
        facts = ["cut-off %s V" % fixed(cell.cutoff_v, 2)]
        name = loop.pipeline.packs.name
        if name:
            facts.insert(0, name)
        if min_cell_v is not None:
            facts.append("lowest cell %s V" % fixed(min_cell_v, 2))
        if answer.temperature_c is not None:
            facts.append("%s C" % fixed(answer.temperature_c, 1))
        if report and report.soc is not None:
            facts.append("health %d%%" % (100 * report.estimate.capacity_ratio + 0.5))
        return [
            ("Voltage", "%-13s" % (fixed(voltage_v, 3) + " V") + voltages),
            ("Current", "%-13s" % (fixed(current_a, 3) + " A") + currents),
            ("Pack", ", ".join(facts)[: _WIDTH - 12]),
            ("Load", loop.pipeline.prognoser.load.text[-60:]),
        ]

    def _condition(self, answer: "Answer", loop: "Loop") -> "list[tuple[str, str]]":
        status, alarm = answer.status, answer.alarm
        serious = status in ("stale", "sensor_fault", "empty")
        tone = _RED if serious else _GREEN if status in ("ok", "charging") else _YELLOW
        meaning = ": " + MEANINGS[status] if status in MEANINGS else ""
        if alarm != "none":
            alarm = self._paint(_YELLOW if alarm == "reserve" else _RED, alarm.upper())
        age = "-" if answer.age_s is None else fixed(answer.age_s, 1) + " s"
        missed = loop.events.counts.get("deadline_missed", 0)
        return [
            ("Status", self._paint(tone, status.replace("_", " ")) + meaning),
            ("Alarm", "%s (%s)" % (alarm, loop.pipeline.alarms.describe())),
            ("Age", "%-13s%d samples, %d missed deadlines" % (age, loop.samples, missed)),
        ]
