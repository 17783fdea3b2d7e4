"""The bench side of Ebb: log reader, fitting, rig, metrics and reports.

`replay`, `fit` and `plot` take arrays, data frames or files; see docs/python-api.md.
"""

from ebb.common.lazy import offer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ebb_hil.notebook import fit, plot, replay
else:
    __getattr__ = offer(__name__, fit="notebook", plot="notebook", replay="notebook")

__all__ = ["fit", "plot", "replay"]
