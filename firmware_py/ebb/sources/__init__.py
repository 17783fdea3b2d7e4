"""Where samples come from. Each protocol and kind of device has a module here."""

from ebb.common.lazy import offer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ebb.sources.polled import PolledSource as PolledSource
    from ebb.sources.stream import StreamSource as StreamSource
else:
    __getattr__ = offer(__name__, PolledSource="polled", StreamSource="stream")
