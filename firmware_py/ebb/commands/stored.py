"""A state file, as the commands that only read one meet it."""

import os
import sys

from ebb.common.text import harmless
from ebb.core.prognoser import Prognoser
from ebb.state.reading import State
from ebb.state.reading import stored_cell as stored_cell


def is_stored(path: str | None) -> bool:
    """Whether a state has been saved there, even if the power failed between its renames."""
    return path is not None and any(os.path.exists(path + end) for end in ("", ".new", ".old"))


def read_state(path: str, prognoser: Prognoser | None = None) -> State:
    """Standard error is told of anything amiss."""
    state = State(path, prognoser)
    for note in state.notes:
        print(harmless(note), file=sys.stderr)
    return state
