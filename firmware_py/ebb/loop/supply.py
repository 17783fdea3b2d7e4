"""Whether the supply that keeps a pack charged is there, judged from the pack's current."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ebb.core.results import Estimate
    from ebb.loop.scheduler import Loop

DISCHARGING, RESTING, CHARGING = 1, 0, -1
_NOISE_C_RATE = 0.005  # less is a sensor's offset or a float charge, unless it was the load
# A motor's start is shorter, and so is a vehicle's braking.
_HOLD_MS = {DISCHARGING: 5000, CHARGING: 20000, RESTING: 600000}
_FLOAT_SOC = 0.9


def has_current(status: str, warnings: "list[str]") -> bool:
    """Whether the current is measured or else worked out, as when a UPS does not give it."""
    return status != "no_data" and (status != "sensor_fault" or "current_guessed" in warnings)


class Supply:
    """A task for the run loop. Each of `listeners` is called with "supply_lost" or "supply_back".

    `flow` is the pack's at the last sample. `present` is None until that has lasted, and the first
    judgement is no news. A rest is a return only if the pack is kept nearly full, because a load
    that cycles rests too.
    """

    def __init__(self, present: "bool | None" = None) -> None:
        self.present, self.flow = present, RESTING
        self.listeners: list[Callable[[str], object]] = []
        self._samples, self._offset_a = 0, 0.0
        self._since_ms: int | None = None
        self._load_c_rate = 0.0  # of the discharge under way, which may be as small as noise

    def poll(self, loop: "Loop") -> None:
        if loop.samples == self._samples:
            return
        self._samples, prognoser = loop.samples, loop.pipeline.prognoser
        now = prognoser.estimate()
        if now.soc is None or not has_current(now.status, now.warnings):
            return
        flow = self._flow_of(now, (now.current_a - self._offset_a) / prognoser.cell.capacity_ah)
        if flow != self.flow or self._since_ms is None or now.time_ms < self._since_ms:
            self.flow, self._since_ms = flow, now.time_ms
            self._offset_a = prognoser.learned()["sensor_offset_a"]  # too slow for every sample
        present = flow != DISCHARGING
        if present == self.present or now.time_ms - self._since_ms < _HOLD_MS[flow]:
            return
        if flow == DISCHARGING:
            self._change(loop, "supply_lost", "the pack has taken the load")
        elif flow == CHARGING:
            self._change(loop, "supply_back", "the pack is charging")
        elif now.soc >= _FLOAT_SOC:
            self._change(loop, "supply_back", "the pack is kept full")

    def _flow_of(self, now: "Estimate", c_rate: float) -> int:
        """By the current, since the status takes the first minutes of a rest for a pause."""
        if now.status in ("resting", "charging"):
            self._load_c_rate = 0.0
        elif c_rate > min(_NOISE_C_RATE, self._load_c_rate / 4):
            self._load_c_rate = c_rate
            return DISCHARGING
        return CHARGING if c_rate < -_NOISE_C_RATE and now.status != "resting" else RESTING

    def _change(self, loop: "Loop", name: str, detail: str) -> None:
        known, self.present = self.present is not None, self.flow != DISCHARGING
        if known:
            loop.events.note(name, detail, always=True)
            for listener in self.listeners:
                listener(name)
