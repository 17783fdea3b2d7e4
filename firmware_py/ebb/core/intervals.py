"""Distribution-free intervals around any predictor, as ebb/interval.h gives them."""

from ebb.core.fields import Field, option_members, pack
from ebb.core.layout import PREDICTION, WINDOW
from ebb.core.results import Prediction
from ebb.errors import EbbError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ebb.core.load import Load

INTERVALS = ("model", "kde", "kde-local")
_DEFAULT_WINDOW = 64

# In the order of ebb_interval_config.
INTERVAL_OPTIONS = (
    Field(
        "interval",
        choices=INTERVALS,
        about="where the interval comes from (default: model); the kde ones hold the next "
        "estimate, not the true cut-off",
    ),
    Field("interval_window", 2, 256, "I", about="estimates that a kde interval uses (default: 64)"),
    Field("confidence", 0.5, 0.999, about="of a kde interval or a calibration (default: 0.9)"),
    Field("stretch", 0.001, 1000, about="widens the interval by a factor from `ebb calibrate`"),
)


class Interval:
    """Replaces the bounds of one prognoser's predictions, and keeps the window that this needs."""

    def __init__(self, core: "Any", options: "dict[str, Any]") -> None:
        self.config = pack(option_members(INTERVAL_OPTIONS, options))
        self._density = options.get("interval") not in (None, "model")
        for name in ("interval_window", "confidence"):
            if options.get(name) is not None and not self._density:
                raise EbbError(f"{name} applies only to the intervals kde and kde-local")
        size = int(options.get("interval_window") or _DEFAULT_WINDOW)
        # As EBB_INTERVAL_STEPS.
        self.most_steps = (12 * size * size + 200 * size) // 8 + 1 if self._density else 0
        self.active = any(self.config)
        self._core, self._load = core, (b"", b"")
        self.clear()
        blank = bytes(PREDICTION.size)
        if self.active and core.interval(self.config, None, blank)[0]:
            raise EbbError(
                "interval_window is too short: it needs at least 1 / (1 - confidence) estimates"
            )

    def clear(self) -> None:
        self.window = bytearray(WINDOW.size if self._density else 0)

    def resume(self, window: bytes, load: "Load") -> None:
        self.window, self._load = bytearray(window), (load.packed, load.points)

    def around(self, prediction: bytes, load: "Load | None") -> bytes:
        """`load` is the prognoser's own, or None for a question that must not enter the window."""
        if not self.active:
            return prediction
        if load is not None and (load.packed, load.points) != self._load:
            self._load = load.packed, load.points
            self.clear()
        window = self.window if load is not None and self._density else None
        bounded: bytes = self._core.interval(self.config, window, prediction)[1]
        return bounded


def carried(duration_s: float, source: Prediction, target: Prediction) -> float:
    """The duration that lies in `target`'s interval where this one lies in `source`'s."""
    median_s = source.rul_p50_s
    if median_s is None:
        return duration_s
    early = duration_s < median_s
    to_s, from_s = [p.rul_p05_s if early else p.rul_p95_s for p in (target, source)]
    if to_s is None or from_s is None or from_s == median_s:
        return duration_s
    return max(median_s + (duration_s - median_s) * (to_s - median_s) / (from_s - median_s), 0)
