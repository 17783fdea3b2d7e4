"""The public path of `ebb.core.remote`."""

from ebb.core.remote import RemoteCore

__all__ = ["RemoteCore"]
