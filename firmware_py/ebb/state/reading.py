"""A state file for those that only read one, on CPython."""

import os

from ebb.core.cell import Cell
from ebb.core.prognoser import Prognoser
from ebb.errors import EbbError
from ebb.events import Events
from ebb.pipeline import Pipeline
from ebb.state.recall import recall
from ebb.state.store import Store

_MOST_LISTED = 12


def stored_cell(path: str) -> Cell | None:
    """The cell that the state was saved with, or None from version 1, which does not hold it."""
    if os.path.exists(path) and not os.path.isfile(path):
        raise EbbError(f"{path} is not an ordinary file")
    content = Store(path, Events()).load()
    if content is None:
        found = os.path.exists(path)
        raise EbbError(f"{path}: {'not a state file, or damaged' if found else 'no such file'}")
    return Cell(content["cell"]) if "cell" in content else None


class State:
    """What the file at `path` knows, in `prognoser` or else in one for the state's own cell.

    `notes` tell of a damaged file or a changed cell.
    """

    def __init__(self, path: str, prognoser: Prognoser | None = None) -> None:
        cell = stored_cell(path)
        if prognoser is None and cell is not None:
            prognoser = Prognoser(cell)
        if prognoser is None:
            raise EbbError(f"{path} is of version 1, which holds only a health; run Ebb with it")
        pipeline = Pipeline(prognoser)
        register = recall(pipeline, Store(path, pipeline.events), read_only=True)
        told = [event[1:] for event in pipeline.events.recent]
        self.notes = [f"{name}: {detail}" for name, detail in told if name != "state_loaded"]
        if register is None:
            raise EbbError(f"{path} does not suit this cell ({'; '.join(self.notes)})")
        self.path, self.prognoser, self.packs = path, prognoser, pipeline.packs
        self.register, self.memories = register, dict(pipeline.packs.known)

    def need(self, name: str) -> None:
        """Refuse the name of a pack that the state does not have."""
        if name not in self.memories:
            names = list(self.memories)[-_MOST_LISTED:]
            more = " and others" * (len(names) < len(self.memories))
            raise EbbError(f"no pack '{name}'; the state has {', '.join(names) or 'none'}{more}")

    def choose(self, name: str) -> None:
        """Start the prognoser from this pack's own health."""
        self.need(name)
        self.prognoser.restore(self.memories[name], same_pack=True)
