"""Optional dependencies, imported when a command needs them."""

from ebb.errors import EbbError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def require(module: str, extra: str) -> "Any":
    """Import `module`, or fail with the line that installs the extra that provides it."""
    from importlib import import_module

    try:
        return import_module(module)
    except ImportError:
        raise EbbError(
            f"this needs {module.split('.')[0]}, which comes with the '{extra}' extra. "
            f"In Ebb's source folder, run:\n  pip install '.[{extra}]'"
        ) from None
