"""Where the count of the charge last started from, and a shunt's or BMS's own figure for it."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ebb.core.prognoser import Prognoser
    from ebb.core.results import Estimate

_FULL_SOC = 0.99
# Such a monitor drifts between full charges, and was told a capacity that may be wrong.
_REPORTED_SD = 0.1
_RESET_SOC = 0.995  # a monitor that has lost its power says 100%, whatever the pack holds


class Anchor:
    """`kind` is what last fixed the charge, at `time_ms`: "start", "remembered", "voltage" for
    another pack, "reported", "stated", "full" or "empty". It is None until there is a charge."""

    def __init__(self) -> None:
        self.kind: str | None = None
        self.time_ms = 0
        self._told: str | None = "start"
        self._restarts = 0

    def tell(self, kind: str) -> None:
        """The next report's charge comes from this."""
        self._told = kind

    def follow(self, time_ms: int, now: "Estimate") -> None:
        restarts = now.counters["pack_swap"] + now.counters["filter_reset"]
        if restarts > self._restarts or "no_pack" in now.warnings:
            self._told = "voltage"
        self._restarts = restarts
        if now.soc is None:
            return
        kind, self._told = self._told, None
        if now.status == "empty":
            kind = "empty"
        elif now.status == "charging" and now.soc >= _FULL_SOC:
            kind = "full"
        if kind:
            self.kind, self.time_ms = kind, time_ms

    def checkpoint(self) -> "list[Any]":
        return [self.kind, self.time_ms, self._told, self._restarts]

    def resume(self, checkpoint: "list[Any]") -> None:
        self.kind, self.time_ms, self._told, self._restarts = checkpoint


def is_of_use(reported_soc: float, now: "Estimate") -> bool:
    """Whether a monitor's charge agrees with the voltage and says more, as on a plateau."""
    if now.soc is None or reported_soc >= _RESET_SOC:
        return False
    return now.soc_sd > _REPORTED_SD and abs(reported_soc - now.soc) < 2 * now.soc_sd


def start_from_reported(prognoser: "Prognoser", soc: float) -> None:
    """As from a memory, so that the next sample's voltage may still overrule it."""
    memory = prognoser.memory()
    memory["soc"], memory["soc_sd"] = soc, _REPORTED_SD
    prognoser.restore(memory, same_pack=True)
