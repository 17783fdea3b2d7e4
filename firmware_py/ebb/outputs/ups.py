"""The pack as a UPS, in the variables of Network UPS Tools. The connections are someone else's.

upsmon shuts its machine down on "OB LB", and also when "OB" is followed by stale data or by
silence. So a status is held while the sensor is lost, and taken back before an orderly stop.
"""

from ebb.common.figures import fixed
from ebb.loop.supply import CHARGING, DISCHARGING, RESTING, Supply, has_current

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol

    from ebb.loop.scheduler import Loop

    class Server(Protocol):
        def publish(self, variables: "dict[str, str] | None") -> None:
            """None says that the data is stale."""

        def wait_until_on_line(self) -> None:
            """Until each monitor has heard that the UPS is on line."""


BLIND_MS = 300000  # without a reading, until the data is called stale
_RENEW_MS = 250
_WAITING = "WAIT"  # as upsd has it before a driver's first data; upsmon keeps what it knew
_FLOWS = {DISCHARGING: " DISCHRG", RESTING: "", CHARGING: " CHRG"}


class UpsOutput:
    """A task for the run loop, after `supply`. It publishes at once, so that the server never
    lacks an answer."""

    def __init__(self, server: "Server", loop: "Loop", supply: Supply) -> None:
        self._server, self._supply, self._status = server, supply, _WAITING
        self._seen_ms = self._renewed_ms = loop.now_ms
        self._runtime: tuple[float, int] | None = None  # the last bound, and when it held
        self._charge: float | None = None
        self._alarm = "none"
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
            variables["ups.status"] = "OL"
            self._server.publish(variables)
            self._server.wait_until_on_line()

    def _variables(self, loop: "Loop") -> "dict[str, str] | None":
        alarms = loop.pipeline.alarms
        readings = self._look(loop)
        self._alarm, status = alarms.level, self._status
        if alarms.level in ("critical", "empty"):
            status = ("OB DISCHRG" if status == _WAITING else status) + " LB"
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
            passed_s = (loop.now_ms - at_ms) / 1000 if "DISCHRG" in self._status else 0
            variables["battery.runtime"] = str(int(max(runtime_s - passed_s, 0)))
        if alarms.critical_s is not None:
            variables["battery.runtime.low"] = str(int(alarms.critical_s))
        variables.update(readings)
        return variables

    def _look(self, loop: "Loop") -> "dict[str, str]":
        """Take in what Ebb knows now. Returns the sensor's readings: none, if it is lost."""
        answer, estimate = loop.answer(), loop.pipeline.prognoser.estimate()
        if not (answer.fresh and has_current(answer.status, answer.warnings)):
            return {}
        present, flow = self._supply.present, self._supply.flow
        on_line = flow != DISCHARGING if present is None else present
        self._seen_ms, self._status = loop.now_ms, ("OL" if on_line else "OB") + _FLOWS[flow]
        runtime_s = answer.ready_p05_s if answer.rul_p05_s is None else answer.rul_p05_s
        self._runtime = None if runtime_s is None else (runtime_s, loop.now_ms)
        self._charge = answer.level
        readings = {
            "battery.voltage": fixed(estimate.voltage_v, 2),
            "battery.current": fixed(estimate.current_a, 2),
        }
        if answer.temperature_c is not None:
            readings["battery.temperature"] = fixed(answer.temperature_c, 1)
        return readings
