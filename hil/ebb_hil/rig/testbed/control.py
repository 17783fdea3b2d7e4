"""Drive the load through a duty, and switch it off whatever happens."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ebb.errors import EbbError
from ebb_hil.plant import Duty
from ebb_hil.plant.sensor import Sample
from ebb_hil.rig.testbed.clock import Clock
from ebb_hil.rig.testbed.load import ElectronicLoad
from ebb_hil.rig.testbed.scpi import NoReading
from ebb_hil.rig.testbed.vigil import NAP_S, Ending, Vigil

_STRIKES = 3  # bad readings in a row that end the test


@dataclass(frozen=True)
class Safety:
    cutoff_v: float  # per cell
    series: int
    max_temperature_c: float = 55.0
    duration_s: float = math.inf
    max_charge_ah: float = math.inf  # the last resort against a frozen voltage reading
    fullest_v: float = 4.5  # per cell


class _Schedule:
    """A duty's mean level over one period after another."""

    def __init__(self, duty: Duty) -> None:
        self._steps = duty.steps()
        self._time_s = self._step_end_s = self._level = 0.0

    def mean(self, start_s: float, end_s: float) -> float | None:
        """None once the duty has run out."""
        total = 0.0
        while self._time_s < end_s:
            if self._time_s >= self._step_end_s:
                step = next(self._steps, None)
                if step is None:
                    break
                self._step_end_s, self._level = self._step_end_s + step[0], step[1]
            from_s, self._time_s = max(self._time_s, start_s), min(self._step_end_s, end_s)
            total += self._level * max(self._time_s - from_s, 0.0)
        return total / (end_s - start_s) if self._time_s > start_s else None


class Testbed:
    __test__ = False  # not for pytest to collect

    def __init__(
        self,
        load: ElectronicLoad,
        safety: Safety,
        thermometer: Callable[[], float] | None,
        clock: Clock,
        period_s: float = 1.0,
    ) -> None:
        self._load, self._safety, self._thermometer = load, safety, thermometer
        self._vigil, self._period_s = Vigil(load, clock), period_s
        self.finish = self._vigil.finish

    def check(self) -> None:
        """Refuse a pack that should not be discharged. The input is still off."""
        sample, safety = self._read(), self._safety
        if sample[1] > safety.fullest_v * safety.series:
            raise EbbError(
                f"the pack reads {sample[1]:.2f} V, too much for {safety.series} in series, so the "
                "cut-off would come too late; give the right --series"
            )
        if ending := self._limit_reached(sample):
            raise EbbError(f"not starting: {ending.reason}; check the wiring and the limits")

    def run(self, duty: Duty, consumers: Sequence[Callable[[Sample], None]]) -> Ending:
        """Discharge until there is a reason to stop. Each consumer gets every sample."""
        return self._vigil.run(lambda: self._discharge(duty), consumers)

    def _read(self) -> Sample:
        time_ms = round(self._vigil.elapsed_s() * 1000)
        voltage_v, current_a = self._load.measure()
        temperature_c = self._thermometer() if self._thermometer else None
        return time_ms, voltage_v, current_a, temperature_c, None

    def _limit_reached(self, sample: Sample) -> Ending | None:
        time_ms, voltage_v, _, temperature_c, _ = sample
        safety = self._safety
        cutoff_v = safety.cutoff_v * safety.series
        if temperature_c is not None and temperature_c >= safety.max_temperature_c:
            limit = f"the limit of {safety.max_temperature_c:g} °C"
            return Ending(f"the pack is at {temperature_c:.1f} °C, past {limit}", planned=False)
        if voltage_v < cutoff_v / 4:
            return Ending(f"the pack reads {voltage_v:.3f} V, as if disconnected", planned=False)
        if voltage_v <= cutoff_v:
            return Ending(f"the pack is at its cut-off of {cutoff_v:g} V", planned=True)
        if self._vigil.charge_ah > safety.max_charge_ah:
            doubt = "the pack has given far more than its capacity, so a reading may be frozen"
            return Ending(doubt, planned=False)
        if time_ms >= safety.duration_s * 1000:
            return Ending(f"{safety.duration_s:g} s have passed", planned=True)
        return None

    def _discharge(self, duty: Duty) -> Ending:
        self._vigil.publish(self._read())
        self._load.switch_on()
        schedule, missed, astray = _Schedule(duty), 0, 0
        while True:
            now_s = self._vigil.elapsed_s()
            due_s = (math.floor(now_s / self._period_s + 0.5) + 1) * self._period_s
            level = schedule.mean(now_s, due_s)
            if level is None:
                return Ending("the profile has ended", planned=True)
            wanted_a = max(level if duty.unit == "A" else level / self._vigil.last[1], 0.0)
            try:
                self._load.set_current(wanted_a)
                if not self._load.is_on():
                    return Ending("the instrument switched its input off", planned=False)
                self._vigil.wait(due_s)
                sample = self._read()
            except NoReading as error:
                missed += 1
                if missed == _STRIKES:
                    return Ending(f"readings were lost: {error}", planned=False)
                self._vigil.wait(self._vigil.elapsed_s() + NAP_S)
                continue
            missed = 0
            self._vigil.publish(sample)
            if ending := self._limit_reached(sample):
                return ending
            astray = astray + 1 if abs(sample[2] - wanted_a) > 0.05 + 0.2 * wanted_a else 0
            if astray == _STRIKES:
                drawn = f"the instrument draws {sample[2]:.2f} A when set to {wanted_a:.2f} A"
                return Ending(drawn, planned=False)
