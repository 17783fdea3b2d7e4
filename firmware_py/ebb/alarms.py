"""The public path of `ebb.loop.alarms`."""

from ebb.loop.alarms import Alarms

__all__ = ["Alarms"]
