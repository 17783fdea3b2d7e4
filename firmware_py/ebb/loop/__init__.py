"""The run loop: samples go to the core, predictions are scheduled, and alarms are judged."""

from ebb.common.lazy import offer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ebb.loop.scheduler import Loop as Loop
else:
    __getattr__ = offer(__name__, Loop="scheduler")
