"""The public path of `ebb.loop.alarms`."""

from ebb.core.results import LEVELS
from ebb.loop.alarms import Alarms

__all__ = ["LEVELS", "Alarms"]
