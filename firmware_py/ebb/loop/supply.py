"""The loss and the return of the supply that keeps a pack charged, judged from the current."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ebb.loop.scheduler import Loop

_FLOW_C_RATE = 0.005  # less is a sensor's offset, or a float charge
# How long the pack must discharge (1), charge (-1) or rest (0). A motor's start is shorter, and
# so is a vehicle's braking. A pack that rests for so long and is still full is on a float charge.
_HOLD_MS = {1: 5000, -1: 20000, 0: 600000}
_FLOAT_SOC = 0.9


class Supply:
    """A task for the run loop. Each of `listeners` is called with "supply_lost" or "supply_back".

    `present` is None until the pack has shown that it has a supply, as an aircraft's never does.
    A rest is no return, because a load that cycles rests too.
    """

    def __init__(self, present: "bool | None" = None) -> None:
        self.present = present
        self.listeners: list[Callable[[str], object]] = []
        self._samples = self._since_ms = 0
        self._flow: int | None = None

    def poll(self, loop: "Loop") -> None:
        if loop.sample is None or loop.samples == self._samples:
            return
        self._samples, prognoser = loop.samples, loop.pipeline.prognoser
        time_ms, current_a = loop.sample[0], loop.sample[2] or 0.0
        least_a = _FLOW_C_RATE * prognoser.cell.capacity_ah
        flow = (current_a > least_a) - (current_a < -least_a)
        if flow != self._flow or time_ms < self._since_ms:
            self._flow, self._since_ms = flow, time_ms
        matters = self.present if flow > 0 else not self.present if flow else self.present is None
        if not matters or time_ms - self._since_ms < _HOLD_MS[flow]:
            return
        self._since_ms, now = time_ms, prognoser.estimate()
        if now.soc is None or now.status == "sensor_fault":
            return
        true_a = current_a - prognoser.learned()["sensor_offset_a"]
        if flow > 0 and true_a > least_a and now.status != "resting":
            self._change(loop, False, "supply_lost", "the pack has taken the load")
        elif flow < 0 and true_a < -least_a:
            self._change(loop, True, "supply_back", "the pack is charging")
        elif not flow and now.soc >= _FLOAT_SOC:
            self.present = True

    def _change(self, loop: "Loop", present: bool, name: str, detail: str) -> None:
        known, self.present = self.present is not None, present
        if known:
            loop.events.note(name, detail, always=True)
            for listener in self.listeners:
                listener(name)
