"""Where reports go. Each format and destination has a module here."""

from ebb.common.lazy import offer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ebb.outputs.lines import LineOutput as LineOutput
else:
    __getattr__ = offer(__name__, LineOutput="lines")
