"""Whether the supply that keeps a pack charged is there, judged from the pack's current."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ebb.core.prognoser import Prognoser
    from ebb.core.results import Estimate
    from ebb.loop.scheduler import Loop
    from ebb.pipeline import Report

DISCHARGING, RESTING, CHARGING = 1, 0, -1
_NOISE_C_RATE = 0.005  # less is a sensor's offset or a float charge, unless it was the load
# A motor's start is shorter, and so is a vehicle's braking.
_HOLD_MS = {DISCHARGING: 5000, CHARGING: 20000, RESTING: 600000}
_FLOAT_SOC = 0.9
_OFFSET_EVERY_MS = 600000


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
        self._samples = self._since_ms = self._sign = 0
        self._report: Report | None = None  # at the last look
        self._soc: float | None = None  # likewise, and None if the pack could not be seen
        self._offset_a, self._offset_tick = 0.0, -1
        self._load_c_rate = 0.0  # of the discharge under way, which may be as small as noise

    def poll(self, loop: "Loop") -> None:
        if loop.sample is None or loop.samples == self._samples:
            return
        self._samples, pipeline, time_ms = loop.samples, loop.pipeline, loop.sample[0]
        c_rate = ((loop.sample[2] or 0.0) - self._offset_a) / pipeline.prognoser.cell.capacity_ah
        sign = (c_rate > _NOISE_C_RATE) - (c_rate < -_NOISE_C_RATE)
        in_doubt = self._soc is None or sign != self._sign or sign not in (RESTING, self.flow)
        if in_doubt or pipeline.latest is not self._report:
            self._sign, self._report = sign, pipeline.latest
            self._look(pipeline.prognoser, time_ms)
        flow, self._since_ms = self.flow, min(self._since_ms, time_ms)
        is_news = self._soc is not None and self.present != (flow != DISCHARGING)
        if not is_news or time_ms - self._since_ms < _HOLD_MS[flow]:
            return
        if flow == DISCHARGING:
            self._change(loop, "supply_lost", "the pack has taken the load")
        elif flow == CHARGING:
            self._change(loop, "supply_back", "the pack is charging")
        elif (self._soc or 0) >= _FLOAT_SOC:
            self._change(loop, "supply_back", "the pack is kept full")

    def _look(self, prognoser: "Prognoser", time_ms: int) -> None:
        """Ask the core. At every sample, that would double the cost of a run."""
        now, was_blind = prognoser.estimate(), self._soc is None
        self._soc = now.soc if has_current(now.status, now.warnings) else None
        if self._soc is None:
            return
        if time_ms // _OFFSET_EVERY_MS != self._offset_tick:
            self._offset_tick = time_ms // _OFFSET_EVERY_MS
            self._offset_a = prognoser.learned()["sensor_offset_a"]
        flow = self._flow_of(now, (now.current_a - self._offset_a) / prognoser.cell.capacity_ah)
        if flow != self.flow or was_blind:
            self.flow, self._since_ms = flow, time_ms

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
