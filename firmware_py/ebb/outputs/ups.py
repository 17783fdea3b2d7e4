"""The pack as a UPS, in the variables of Network UPS Tools. The connections are someone else's.

upsmon shuts its machine down on "OB LB", and also when "OB" is followed by stale data or by
silence. So a status is held while the sensor is lost, and taken back before an orderly stop.
"""

from ebb.common.figures import fixed

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol

    from ebb.core.results import Estimate
    from ebb.loop.scheduler import Loop

    class Server(Protocol):
        def publish(self, variables: "dict[str, str] | None") -> None:
            """None says that the data is stale."""

        def wait_until_on_line(self) -> None:
            """Until each monitor has heard that the UPS is on line."""


BLIND_MS = 300000  # without a reading, until the data is called stale
_RENEW_MS = 250
_ON_LINE, _CHARGING, _ON_BATTERY = "OL", "OL CHRG", "OB DISCHRG"
_WAITING = "WAIT"  # as upsd has it before a driver's first data; upsmon keeps what it knew
_NOISE_C_RATE = 0.005
_PAUSE_MS, _PAUSE_SAMPLES = 10000, 3  # without a discharge, until the mains counts as back


class UpsOutput:
    """A task for the run loop. It publishes at once, so that the server never lacks an answer."""

    def __init__(self, server: "Server", loop: "Loop") -> None:
        self._server, self._flow = server, _WAITING
        self._seen_ms = self._renewed_ms = loop.now_ms
        self._drawn_ms = self._drawn_samples = 0
        self._runtime: tuple[float, int] | None = None  # the last bound, and when it held
        self._charge: float | None = None
        self._alarm = "none"
        self._load_c_rate = 0.0  # of the discharge under way, which may be as small as noise
        server.publish(self._variables(loop))

    def poll(self, loop: "Loop") -> None:
        is_new = loop.pipeline.alarms.level != self._alarm
        if is_new or loop.now_ms - self._renewed_ms >= _RENEW_MS:
            self._renewed_ms = loop.now_ms
            self._server.publish(self._variables(loop))

    def stand_down(self, loop: "Loop") -> None:
        """Keep the silence that follows from shutting machines down, unless an alarm is on."""
        variables = self._variables(loop)
        if variables and self._alarm == "none":
            variables["ups.status"] = _ON_LINE
            self._server.publish(variables)
            self._server.wait_until_on_line()

    def _variables(self, loop: "Loop") -> "dict[str, str] | None":
        alarms = loop.pipeline.alarms
        readings = self._look(loop)
        self._alarm, status = alarms.level, self._flow
        if alarms.level in ("critical", "empty"):
            status = (_ON_BATTERY if status == _WAITING else status) + " LB"
        elif loop.now_ms - self._seen_ms > BLIND_MS:
            return None
        model = loop.pipeline.prognoser.cell.name or "Battery"
        variables = {"device.type": "ups", "ups.status": status, "ebb.alarm": alarms.level}
        variables["ebb.status"] = loop.answer().status
        for kind in ("device", "ups"):
            variables[kind + ".mfr"] = "Ebb"
            variables[kind + ".model"] = " ".join(model.split())[:64]
        if self._charge is not None:
            variables["battery.charge"] = str(int(100 * self._charge + 0.5))
        if self._runtime is not None:
            runtime_s, at_ms = self._runtime
            passed_s = (loop.now_ms - at_ms) / 1000 if self._flow == _ON_BATTERY else 0
            variables["battery.runtime"] = str(int(max(runtime_s - passed_s, 0)))
        if alarms.critical_s is not None:
            variables["battery.runtime.low"] = str(int(alarms.critical_s))
        variables.update(readings)
        return variables

    def _look(self, loop: "Loop") -> "dict[str, str]":
        """Take in what Ebb knows now. Returns the sensor's readings: none, if it is lost."""
        answer, estimate = loop.answer(), loop.pipeline.prognoser.estimate()
        is_faulty = answer.status == "sensor_fault" and answer.rul_p05_s is None
        if not answer.fresh or answer.status == "no_data" or is_faulty:
            return {}
        self._seen_ms, self._flow = loop.now_ms, self._flow_of(estimate, loop)
        runtime_s = answer.ready_p05_s if answer.rul_p05_s is None else answer.rul_p05_s
        self._runtime = None if runtime_s is None else (runtime_s, loop.now_ms)
        self._charge = answer.level
        readings = {
            "battery.voltage": fixed(estimate.voltage_v, 2),
            "battery.current": fixed(estimate.current_a, 2),
        }
        if loop.sample and loop.sample[3] is not None:
            readings["battery.temperature"] = fixed(estimate.temperature_c, 1)
        return readings

    def _flow_of(self, estimate: "Estimate", loop: "Loop") -> str:
        """By the current, since the status takes the first minutes of a rest for a pause."""
        c_rate = estimate.current_a / loop.pipeline.prognoser.cell.capacity_ah
        if estimate.status in ("resting", "charging"):
            self._load_c_rate = 0.0
        elif c_rate > min(_NOISE_C_RATE, self._load_c_rate / 4):
            self._drawn_ms, self._drawn_samples = loop.now_ms, loop.samples
            self._load_c_rate = c_rate
            return _ON_BATTERY
        if c_rate < -_NOISE_C_RATE and estimate.status != "resting":
            return _CHARGING
        is_pause = (
            loop.now_ms - self._drawn_ms < _PAUSE_MS
            or loop.samples - self._drawn_samples < _PAUSE_SAMPLES
        )
        return _ON_BATTERY if is_pause and self._flow == _ON_BATTERY else _ON_LINE
