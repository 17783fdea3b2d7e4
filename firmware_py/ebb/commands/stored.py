"""A state file, as the commands that only read one meet it."""

import sys

from ebb.common.text import harmless
from ebb.core.prognoser import Prognoser
from ebb.state.reading import State


def read_state(path: str, prognoser: Prognoser | None = None) -> State:
    """Standard error is told of anything amiss."""
    state = State(path, prognoser)
    for note in state.notes:
        print(harmless(note), file=sys.stderr)
    return state
