"""Renames or forgets a pack in a state file, and changes nothing else in it."""

from ebb.errors import EbbError
from ebb.events import Events
from ebb.state.reading import State
from ebb.state.store import Store


def rename(path: str, old: str, new: str | None) -> None:
    """With no `new` name, the pack is forgotten. The caller must be the file's only writer."""
    state, store = State(path), Store(path, Events())
    state.need(old)
    if new in state.memories:
        raise EbbError(
            f"there is already a pack '{new}'; forget that first, or choose another name"
        )

    def renamed(name: str | None) -> str | None:
        return new if name == old else name

    content, kept = store.load() or {}, state.register.written()
    content["packs"] = [
        [renamed(name), health] for name, health in content["packs"] if renamed(name)
    ]
    content["pack_name"] = renamed(content["pack_name"])
    content["records"] = {renamed(name): r for name, r in kept["records"].items() if renamed(name)}
    content["logs"] = [[*row[:-1], renamed(row[-1])] for row in kept["logs"]]
    store.save(content)
