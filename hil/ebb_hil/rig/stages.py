"""What a scenario's pack goes through before the discharge that is judged."""

import math
from dataclasses import dataclass

from ebb_hil.plant import Duty, Life

# Each kind, the keys that it needs, and those that it may have.
STAGES: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "work": ((), ("for_s", "soc")),
    "rest": (("for_s",), ()),
    "off": (("for_s",), ()),
    "charge": (("current_a",), ("soc",)),
    "swap": ((), ("for_s", "soc")),
}


@dataclass(frozen=True)
class Stage:
    kind: str
    for_s: float = 0.0
    soc: float | None = None
    current_a: float = 0.0

    def play(self, life: Life, duty: Duty) -> None:
        soc = 1.0 if self.soc is None else self.soc
        match self.kind:
            case "work":
                life.work(duty, self.for_s or math.inf, self.soc or -math.inf)
            case "rest":
                life.rest(self.for_s)
            case "off":
                life.off(self.for_s)
            case "charge":
                life.charge(self.current_a, soc)
            case "swap":
                life.swap(soc, self.for_s)
