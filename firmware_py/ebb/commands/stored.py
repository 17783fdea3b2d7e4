"""A state file for the commands that only read one."""

import os

from ebb.core.cell import Cell
from ebb.errors import EbbError
from ebb.events import Events
from ebb.state.store import Store


def is_stored(path: str | None) -> bool:
    """Whether a state has been saved there, even if the power failed between its renames."""
    return path is not None and any(os.path.exists(path + end) for end in ("", ".new", ".old"))


def stored_cell(path: str) -> Cell | None:
    """The cell that the state was saved with, or None from version 1, which does not hold it."""
    if os.path.exists(path) and not os.path.isfile(path):
        raise EbbError(f"{path} is not an ordinary file")
    content = Store(path, Events()).load()
    if content is None:
        found = os.path.exists(path)
        raise EbbError(f"{path}: {'not a state file, or damaged' if found else 'no such file'}")
    return Cell(content["cell"]) if "cell" in content else None
