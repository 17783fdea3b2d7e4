"""The options of the predictors, in the order of ebb_predictor_config."""

from ebb.core.fields import Field
from ebb.errors import EbbError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

PREDICTORS = ("sigma", "monte-carlo", "unscented", "exhaustive", "mixture")

_MOST, _MOST_TRAJECTORIES = 1048576, 4194304


class _Setting(Field):
    """A number for which zero is a value like any other. The core knows it as EBB_ZERO."""

    def checked(self, value: "Any", label: str) -> float:
        return super().checked(value, label) or 1e-30


PREDICTOR_OPTIONS = (
    Field("predictor", choices=PREDICTORS, about="how futures are chosen (default: sigma)"),
    Field("budget_steps", 1, 0xFFFFFFFF, "I", about="model steps allowed for one prediction"),
    Field("horizon_s", 1, 3456000, about="how far ahead to look (default: a week)"),
    Field("step_s", 0.001, 3600, about="a fixed step (default: long ones that shorten near empty)"),
    _Setting("min_soc", about="a charge, from 0 to 1, that also ends the discharge"),
    Field("hazard_width", about="that limit lies anywhere up to this much charge higher"),
    _Setting("max_temperature_c", -60, 200, about="a temperature that also ends the discharge"),
    Field("samples", 1, _MOST, "I", about="Monte Carlo's draws of state and load (default: 256)"),
    Field(
        "states",
        choices=("default", "random", "sigma", "mean"),
        about="how the state is sampled (default: random for Monte Carlo, else sigma points)",
    ),
    Field("state_samples", 1, _MOST, "I", about="random states, each run with every load sample"),
    Field("load_samples", 1, _MOST, "I", about="random loads, or the most in an exhaustive grid"),
    Field("noise_samples", 1, _MOST, "I", about="runs with process noise for each state and load"),
    _Setting("process_noise", 0, 1000, about="as a multiple of the filter's (default: 1)"),
    _Setting("kappa", -20, 100, about="spreads sigma points in n dimensions (default: 3 - n)"),
    Field("components", 1, 32, "I", about="Gaussians in the mixture (default: 5)"),
    Field("rotations", 1, 4, "I", about="sets of sigma points for each Gaussian (default: 2)"),
    Field("iterations", 1, 100, "I", about="of the mixture's EM after each step (default: 1)"),
    Field("published", 0, 1, "I", about="keep failed mass in the mixture, as its paper does"),
)

_ALGORITHM_1 = PREDICTORS[1:4]
_USERS = {
    "hazard_width": ("monte-carlo", "mixture"),
    "samples": ("monte-carlo",),
    "states": _ALGORITHM_1,
    "state_samples": _ALGORITHM_1,
    "load_samples": ("monte-carlo", "exhaustive"),
    "noise_samples": _ALGORITHM_1,
    "process_noise": PREDICTORS[1:],
    "kappa": PREDICTORS[1:],
    "components": ("mixture",),
    "rotations": ("mixture",),
    "iterations": ("mixture",),
    "published": ("mixture",),
}


def check_predictor_options(options: "dict[str, Any]") -> None:
    """Refuse an option that the chosen predictor would ignore."""
    given = {name: v for name, v in options.items() if v is not None and v is not False}
    predictor, states = given.get("predictor", "sigma"), given.get("states", "default")
    for name, users in _USERS.items():
        if name in given and predictor not in users:
            raise EbbError(f"{name} is for the predictor {' or '.join(users)}, not {predictor}")
    if "samples" in given and ("state_samples" in given or "load_samples" in given):
        raise EbbError("give samples, or else state_samples and load_samples, but not both")
    if "state_samples" in given and states in ("sigma", "mean"):
        raise EbbError(f"state_samples is for random states, not {states}")
    if (
        predictor in _ALGORITHM_1[1:]
        and given.get("process_noise")
        and "noise_samples" not in given
    ):
        raise EbbError(f"process_noise needs noise_samples with the predictor {predictor}")
    if predictor == "mixture" and given.get("kappa", 0) < 0:
        raise EbbError("kappa must not be negative with the mixture, whose fit needs true weights")
    if predictor == "exhaustive" and given.get("load_samples") == 1:
        raise EbbError("load_samples must be at least 2 for an exhaustive grid")
    product = 1
    for name in ("samples", "state_samples", "load_samples", "noise_samples"):
        product *= given.get(name, 1)
    if product > _MOST_TRAJECTORIES:
        raise EbbError(f"the counts of samples multiply to over {_MOST_TRAJECTORIES} trajectories")
    if "kappa" in given and predictor in ("monte-carlo", "exhaustive"):
        drawn = predictor == "monte-carlo" or "state_samples" in given
        if states != "sigma" and (states != "default" or drawn):
            raise EbbError(f"kappa is for sigma points; with {predictor} it needs states sigma")
