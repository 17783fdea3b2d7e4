"""The options of the filters, in the order of ebb_filter_config."""

from ebb.core.fields import Field, option_members, pack
from ebb.errors import EbbError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

FILTERS = ("ukf", "pf", "ckf", "dekf", "sir")
ADAPTATIONS = ("walk", "variance", "directed")

_ALPHAS = ("alpha1", "alpha2", "alpha3", "alpha4", "alpha5")
# In the order of the ebb_parameter flags.
PARAMETERS = ("capacity", "resistance", "polarisation", "gamma") + _ALPHAS
# Those that a filter can follow in each model.
ADAPTABLE: "dict[str, tuple[str, ...]]" = {
    "ecm": PARAMETERS[:2],
    "daigle": PARAMETERS[:2],
    "acuna": ("resistance",),
    "saha": _ALPHAS,
    "esc": PARAMETERS[:4],
}


def _names(value: "Any") -> "list[str]":
    parts = value if isinstance(value, (list, tuple)) else str(value).split(",")
    return [str(part).strip() for part in parts]


class _Parameters(Field):
    """Some of PARAMETERS, as a list or with commas between them, packed as flags."""

    metavar = "NAMES"

    def checked(self, value: "Any", label: str) -> float:
        names = _names(value)
        if not names or [name for name in names if name not in PARAMETERS]:
            raise EbbError(f"{label} takes some of {', '.join(PARAMETERS)}, not {value!r}")
        return sum([1 << PARAMETERS.index(name) for name in set(names)])


FILTER_OPTIONS = (
    Field("filter", choices=FILTERS, about="the state estimator (default: ukf)"),
    Field("particles", 1, 65536, "I", about="how many pf and sir have (default: 256)"),
    Field("seed", 0, 0xFFFFFFFF, "I", about="seeds whatever is random (default: 0)"),
    Field("scalar", 0, 1, "I", about="stay off the vector path; the results are the same"),
    Field("adaptation", choices=ADAPTATIONS, about="how sir moves parameters (default: walk)"),
    _Parameters(
        "adapt", 0, 511, "I", about="which ones sir moves; see `ebb sensitivity` (default: all)"
    ),
    Field("adaptation_gain", 1e-06, 1000000, about="K of the directed adaptation (default: 1)"),
    Field(
        "feedback", 1, 1000, about="start with this many times the process noise, then shrink it"
    ),
    Field(
        "cutoff_hold_s",
        0,
        3600,
        about="how long the voltage must stay under the cut-off to count (default: 0)",
    ),
    Field(
        "gaps",
        choices=("loaded", "idle"),
        about="idle if the device is off or asleep while it sends nothing (default: loaded)",
    ),
)


def filter_config(options: "dict[str, Any]", model: str) -> bytes:
    """An ebb_filter_config. An option that would have no effect is an error."""
    config = pack(option_members(FILTER_OPTIONS, options))
    for name in ("adaptation", "adapt", "adaptation_gain"):
        if options.get(name) is not None and options.get("filter") != "sir":
            raise EbbError(f"{name} applies only to the filter sir")
    if options.get("adaptation_gain") is not None and options.get("adaptation") != "directed":
        raise EbbError("adaptation_gain applies only to the adaptation directed")
    if options.get("adapt") is not None:
        for name in _names(options["adapt"]):
            if name not in ADAPTABLE[model]:
                raise EbbError(
                    f"model {model} has no {name} to adapt; it has {', '.join(ADAPTABLE[model])}"
                )
    return config
