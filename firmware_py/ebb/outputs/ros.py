"""Ebb's answer as ROS messages: a corrected BatteryState, the time left, and a diagnostic."""

from ebb.common.figures import hms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Protocol

    from ebb.loop.scheduler import Answer, Loop
    from ebb.sources.ros import RosSource

    class Publishers(Protocol):
        def publish_battery(self, fields: dict[str, Any], frame_id: str) -> None: ...
        def publish_times(self, times_s: list[float]) -> None: ...
        def publish_diagnostic(self, level: int, text: str, values: dict[str, str]) -> None: ...


_NAN = float("nan")
_PERIOD_MS = 1000
_OK, _WARN, _ERROR, _STALE = 0, 1, 2, 3  # DiagnosticStatus
_ALARM_LEVELS = {"reserve": _WARN, "critical": _ERROR, "empty": _ERROR}
_STATUS_LEVELS = {
    "waiting": _STALE,
    "stale": _STALE,
    "no_data": _STALE,
    "sensor_fault": _WARN,
    "model_mismatch": _WARN,
}
_UNKNOWN, _CHARGING, _DISCHARGING, _NOT_CHARGING = 0, 1, 2, 3  # power_supply_status
_SUPPLY_STATES = {"charging": _CHARGING, "resting": _NOT_CHARGING}
_COPIED = ("power_supply_health", "power_supply_technology", "location", "serial_number")
_VALUES = ("alarm", "status", "rul_p05_s", "rul_p50_s", "rul_p95_s", "level", "soc")


def _number(value: "float | None") -> float:
    return _NAN if value is None else float(value)


def _text(value: "float | str | None") -> str:
    return "%.6g" % _number(value) if not isinstance(value, str) else value


class RosOutput:
    """A task for the run loop. It publishes each second, and at once when the alarm changes."""

    def __init__(self, publishers: "Publishers", source: "RosSource") -> None:
        self._publishers, self._source = publishers, source
        self._due_ms, self._alarm = 0, ""

    def poll(self, loop: "Loop") -> None:
        if loop.now_ms < self._due_ms and loop.pipeline.alarms.level == self._alarm:
            return
        answer, message = loop.answer(), self._source.message
        self._due_ms, self._alarm = loop.now_ms + _PERIOD_MS, answer.alarm
        if message is not None:
            self._publishers.publish_battery(self._battery(loop, answer), message.header.frame_id)
        times_s = answer.rul_p05_s, answer.rul_p50_s, answer.rul_p95_s
        self._publishers.publish_times([_number(time_s) for time_s in times_s])
        # Losing sight of the pack must not hide an alarm.
        level = _ALARM_LEVELS.get(answer.alarm) or _STATUS_LEVELS.get(answer.status, _OK)
        words = [word for word in (answer.alarm, answer.status) if word != "none"]
        if answer.rul_p05_s is not None:
            words.append("at least %s left" % hms(answer.rul_p05_s))
        values = {name: _text(getattr(answer, name)) for name in _VALUES}
        values["warnings"] = " ".join(answer.warnings)
        self._publishers.publish_diagnostic(level, ", ".join(words), values)

    def _battery(self, loop: "Loop", answer: "Answer") -> "dict[str, Any]":
        """An unset field would be 0, so all that is not known is set to NaN."""
        source, report = self._source, loop.pipeline.latest
        sample = None if loop.silent else loop.sample
        _, voltage_v, current_a, temperature_c, _ = sample or (0, None, None, None, None)
        design_ah, capacity_ah = loop.pipeline.prognoser.cell.capacity_ah, _NAN
        state = _UNKNOWN
        if report and answer.soc is not None:
            capacity_ah = design_ah * _number(report.estimate.capacity_ratio)
            state = _SUPPLY_STATES.get(answer.status, _DISCHARGING)
        cells_mv = source.cells.all_mv if source.cells and sample else ()
        fields = {
            "voltage": _number(voltage_v),
            "current": 0.0 - _number(current_a),
            "temperature": _number(temperature_c),
            "charge": capacity_ah * _number(answer.soc),
            "capacity": capacity_ah,
            "design_capacity": float(design_ah),
            "percentage": _number(answer.level),
            "power_supply_status": state,
            "present": sample is not None and "no_pack" not in answer.warnings,
            "cell_voltage": [millivolts / 1000 for millivolts in cells_mv],
        }
        for name in _COPIED:
            fields[name] = getattr(source.message, name)
        return fields
