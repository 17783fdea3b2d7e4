"""Hold a supply at the voltage that a simulated pack would have under the device's own load."""

import math
from collections.abc import Callable, Sequence

from ebb_hil.plant import Plant
from ebb_hil.plant.sensor import Sample
from ebb_hil.rig.answers import AnswerLines, answer_from, parse
from ebb_hil.rig.supply.driver import Supply
from ebb_hil.rig.testbed.clock import Clock
from ebb_hil.rig.testbed.vigil import Ending, Vigil
from ebb_hil.rig.verdict import Transcript

_ASTRAY_S = 2.0  # that the output may be off its setting, as under a motor's inrush
_TOLERANCE_V, _TOLERANCE_SHARE = 0.05, 0.03
_STALL_S = 5.0  # beyond the period


class BatteryEmulator:
    """`listen` gives what the device has printed since it was last called, and never waits.

    An answer is dated by its arrival, since the device has a clock of its own.
    """

    def __init__(
        self,
        supply: Supply,
        plant: Plant,
        clock: Clock,
        period_s: float,
        duration_s: float = math.inf,
        listen: Callable[[], bytes] = bytes,
    ) -> None:
        self.transcript = Transcript()
        self.cutoff_s: float | None = None
        self.cycles, self.longest_s = 0, 0.0
        self._supply, self._plant, self._listen = supply, plant, listen
        self._period_s, self._duration_s = period_s, duration_s
        self._vigil, self._lines = Vigil(supply, clock), AnswerLines()
        self.finish = self._vigil.finish

    def run(self, consumers: Sequence[Callable[[Sample], None]]) -> Ending:
        """Power the device until the cut-off or a fault. Each consumer gets every reading."""
        return self._vigil.run(self._emulate, consumers)

    def _emulate(self) -> Ending:
        supply, plant, vigil = self._supply, self._plant, self._vigil
        cutoff_v = plant.pack.cell_cutoff_v * plant.pack.series
        highest_v = set_v = plant.voltages_v(0.0)[0]
        before_s = held_s = 0.0
        vigil.wait(0)
        supply.switch_on()
        while before_s < self._duration_s:
            if not supply.is_on():
                return Ending("the supply switched its output off", planned=False)
            vigil.wait(math.ceil(vigil.elapsed_s() / self._period_s) * self._period_s)
            voltage_v, current_a = supply.measure()
            now_s = vigil.elapsed_s()
            step_s, before_s = now_s - before_s, now_s
            self.cycles, self.longest_s = self.cycles + 1, max(self.longest_s, step_s)
            vigil.publish((round(1000 * now_s), voltage_v, current_a, None, None))
            if step_s > self._period_s + _STALL_S:
                return Ending(f"this computer stood still for {step_s:.0f} s", planned=False)
            if abs(voltage_v - set_v) <= _TOLERANCE_V + _TOLERANCE_SHARE * set_v:
                held_s = now_s
            elif now_s - held_s > _ASTRAY_S + self._period_s:
                found = (
                    f"the supply gives {voltage_v:.2f} V at {current_a:.2f} A, not {set_v:.2f} V"
                )
                return Ending(f"{found}; does the device need more current?", planned=False)
            self._take_answers(now_s)
            current_a = max(current_a, 0.0)  # a supply cannot take a charge
            plant.step(current_a, step_s)
            set_v = min(plant.voltages_v(current_a)[0], highest_v)
            if set_v <= cutoff_v:
                self.cutoff_s = now_s
                return Ending(f"the pack is at its cut-off of {cutoff_v:g} V", planned=True)
            supply.set_voltage(set_v)
        return Ending(f"{self._duration_s:g} s have passed", planned=True)

    def _take_answers(self, now_s: float) -> None:
        """Only the newest of each cycle is kept, so that a flood fills no memory."""
        try:
            given = [parse(line) for line in self._lines.feed(self._listen())]
        except EOFError:
            raise EOFError("the device quit") from None
        self.transcript.answers += [answer_from(fields, now_s, 0.0) for fields in given[-1:]]
