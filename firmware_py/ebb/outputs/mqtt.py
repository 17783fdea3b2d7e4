"""What Ebb publishes over MQTT, and when. The connection itself is someone else's."""

import json

from ebb.outputs import home_assistant
from ebb.outputs.lines import FIELDS, LineOutput

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Protocol

    from ebb.loop.scheduler import Loop
    from ebb.pipeline import Pipeline, Report

    class Link(Protocol):
        """A connection to a broker. Nothing in it blocks."""

        def wants_all(self) -> bool:
            """True once after each connection, and after Home Assistant has started."""

        def send(self, topic: str, text: str, retain: bool, replace: bool = True) -> None:
            """With `replace`, in place of what still waits to be sent to that topic."""


_LEAST_MS, _MOST_MS = 1000, 30000  # between states, unless the status or the alarm changes
_EXPIRE_S = 3 * _MOST_MS // 1000
_MORE_FIELDS = ("power_w", "temperature_c", "energy_in_wh", "energy_out_wh")
_COUNTDOWNS = ("rul_p05_s", "rul_p50_s", "rul_p95_s", "rul_mean_s", "time_to_full_s")


def _state(loop: "Loop") -> "dict[str, Any]":
    """The newest JSON line as it stands now: counted down by its age, or withheld if stale."""
    answer, report = loop.answer(), loop.pipeline.latest
    state: dict[str, Any] = dict.fromkeys(FIELDS)
    if report and answer.fresh:
        lines: list[str] = []
        LineOutput(lines.append, "jsonl")(report)
        state = json.loads(lines[0])
        age_s = int(answer.age_s or 0)  # whole, so that a prompt state equals the line
        state["time_s"] = round(state["time_s"] + age_s, 3)
        for field in _COUNTDOWNS:
            if state.get(field) is not None:
                state[field] = round(max(state[field] - age_s, 0.0), 1)
    state["status"], state["alarm"] = answer.status, answer.alarm
    energy = loop.pipeline.energy
    more = (answer.power_w, answer.temperature_c, energy.in_wh, energy.out_wh)
    for field, value in zip(_MORE_FIELDS, more):
        state[field] = None if value is None else round(value, 3)
    return state


class Mqtt:
    """A task for the run loop that publishes under `topic`.

    `discovery` is Home Assistant's prefix, or None to announce nothing to it.
    """

    def __init__(
        self, pipeline: "Pipeline", link: "Link", topic: str, discovery: "str | None" = None
    ) -> None:
        self._link, self._topic = link, topic
        model = pipeline.prognoser.cell.name or "Battery"
        configs = (
            home_assistant.discovery(discovery, topic, FIELDS + _MORE_FIELDS, model, _EXPIRE_S)
            if discovery
            else {}
        )
        self._configs = [(place, json.dumps(config)) for place, config in configs.items()]
        self._sent_ms = 0
        self._sent_report: Report | None = None
        self._sent_words = ("", "")
        pipeline.alarms.listeners.append(self._alarm)

    def poll(self, loop: "Loop") -> None:
        if self._link.wants_all():
            for place, config in self._configs:
                self._link.send(place, config, True)
            self._alarm(loop.pipeline.alarms.level)
            self._publish(loop)
            # Last, or the alarm retained from an earlier run would pass for the present one.
            self._link.send(self._topic + "/availability", "online", True)
        elif self._is_due(loop):
            self._publish(loop)

    def finish(self, loop: "Loop") -> None:
        """Send the last prediction too, however soon after the one before."""
        self.poll(loop)
        if loop.pipeline.latest is not self._sent_report:
            self._publish(loop)

    def _is_due(self, loop: "Loop") -> bool:
        answer, waited_ms = loop.answer(), loop.now_ms - self._sent_ms
        is_new = loop.pipeline.latest is not self._sent_report
        changed = (answer.status, answer.alarm) != self._sent_words
        return changed or waited_ms >= (_LEAST_MS if is_new else _MOST_MS)

    def _publish(self, loop: "Loop") -> None:
        state = _state(loop)
        self._sent_ms, self._sent_report = loop.now_ms, loop.pipeline.latest
        self._sent_words = (state["status"], state["alarm"])
        # Never retained: an old time left would look fresh.
        self._link.send(self._topic + "/state", json.dumps(state), False)

    def _alarm(self, level: str) -> None:
        self._link.send(self._topic + "/alarm", level, True, replace=False)
