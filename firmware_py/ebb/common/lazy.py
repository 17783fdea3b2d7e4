"""Lets a package offer names from its modules without importing them until they are used."""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


def offer(package: str, **modules: str) -> "Callable[[str], object]":
    """A `__getattr__` for `package` that finds each name in the module given for it.

    With one in place MicroPython no longer takes `from package import module`, so portable code
    writes `from package.module import name`.
    """

    def find(name: str) -> object:
        if name not in modules:
            raise AttributeError("module '%s' has no attribute '%s'" % (package, name))
        module = package + "." + modules[name]
        __import__(module)
        return getattr(sys.modules[module], name)

    return find
