"""Packs that have names, each with its own health. All else that is learned is shared."""

import sys
from binascii import hexlify, unhexlify

from ebb.core.layout import MEMORY
from ebb.errors import EbbError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ebb.core.prognoser import Prognoser
    from ebb.events import Events

MOST_PACKS = 64 if sys.implementation.name == "micropython" else 2000
_LONGEST_NAME = 24
_MOST_RISE_PERCENT, _MOST_FALL_PERCENT = 5, 25  # over a gap, in the charge of one and the same pack
_LETTERS = "abcdefghijklmnopqrstuvwxyz0123456789-_.#"


def pack_name(text: str) -> str:
    """The name as it is kept. Case does not matter."""
    if (
        not isinstance(text, str)
        or not 0 < len(text) <= _LONGEST_NAME
        or text.lower().strip(_LETTERS)
    ):
        raise EbbError(
            "a pack's name is one word of up to %d letters, digits and - _ . #" % _LONGEST_NAME
        )
    return text.lower()


def written_packs(known: "list[tuple[str, dict[str, Any]]]") -> "list[list[str]]":
    """As plain data. Hexadecimal keeps every bit on a board of single precision too."""
    return [[name, hexlify(MEMORY.pack(memory)).decode()] for name, memory in known]


def read_packs(saved: "list[list[str]]") -> "list[tuple[str, dict[str, Any]]]":
    """The `known` of what `written_packs` gave. Raises EbbError, TypeError or ValueError."""
    known = []
    for name, text in saved:
        data = unhexlify(text)
        if len(data) != MEMORY.size:
            raise ValueError("a pack's health is cut short")
        known.append((pack_name(name), MEMORY.unpack(data)))
    return known


class Packs:
    """`name` is that of the pack in use, or None. `known` has (name, memory), the last used last.

    A pack may be charged or used while it is away, so its charge is not kept. With
    `is_sure`, as for a log that is all of one pack, what looks like a swap is only a recharge.
    """

    def __init__(self, prognoser: "Prognoser", events: "Events") -> None:
        self._prognoser, self._events = prognoser, events
        self.name: str | None = None
        self.known: list[tuple[str, dict[str, Any]]] = []
        self.is_sure = False
        self._seen = [0, 0, -1]  # of `_look`, when the named pack was last surely there

    def now(self) -> "list[tuple[str, dict[str, Any]]]":
        """`known`, with the present use. Looking changes nothing, so a replay need not look."""
        if self.name is None or self._swapped():
            return self.known
        return self.known[:-1] + [(self.name, self._health())]

    def in_use(self) -> "str | None":
        """`name`, unless that pack has been taken out since `follow`."""
        return None if self.name is None or self._swapped() else self.name

    def follow(self) -> None:
        """Keep the named pack's health as it stands, since a swap comes without warning."""
        if self.name is not None:
            if self._swapped():
                detail = "this may not be %s any more; 'new pack NAME' names it" % self.name
                self._events.note("pack_unnamed", detail)
                self.name = None
            else:
                self.known[-1], self._seen = (self.name, self._health()), self._look()

    def change(self, name: "str | None") -> None:
        """Start again with the pack of that name, or with one that has none."""
        self.check_room(name)
        self.known = self.now()
        memory = dict(self.known).get(name or "")
        if memory is None:
            self._prognoser.reset()
        else:
            self._prognoser.restore(memory, same_pack=True)
        self.take(name)

    def take(self, name: "str | None") -> None:
        """The pack that the prognoser follows has this name."""
        self.name = name
        if name is not None:
            self._seen = self._look()
            self.known = [pack for pack in self.known if pack[0] != name] + [(name, self._health())]

    def check_room(self, name: "str | None") -> None:
        """Refuse a new name when there are as many as can be kept."""
        if name is not None and len(self.known) >= MOST_PACKS and name not in dict(self.known):
            raise EbbError(
                "there is no room for pack %s, since %d have names; forget one with `ebb packs`"
                % (name, len(self.known))
            )

    def checkpoint(self) -> "list[Any]":
        return [self.name, self._seen, written_packs(self.known)]

    def resume(self, checkpoint: "list[Any] | None", identical: bool) -> None:
        """Without an `identical` prognoser, its counters are not the checkpoint's."""
        if checkpoint is None:  # from before packs had names
            self.name = None
            return
        self.name, self._seen, self.known = checkpoint[0], checkpoint[1], read_packs(checkpoint[2])
        if not identical:
            self.take(self.name)

    def _health(self) -> "dict[str, Any]":
        return dict(self._prognoser.memory(), soc=-1.0, soc_sd=0.0)

    def _look(self) -> "list[int]":
        """The swaps so far, the times out of sight, and the charge in percent or else -1."""
        now = self._prognoser.estimate()
        percent = -1 if now.soc is None else int(100 * now.soc)
        counters = now.counters
        return [counters["pack_swap"], counters["gap"] + counters["clock_restart"], percent]

    def _swapped(self) -> bool:
        """The guard sees a swap between two samples. Behind a gap, only a new charge shows one."""
        if self.is_sure:
            return False
        (swaps, gaps, percent), before = self._look(), self._seen
        jumped = min(percent, before[2]) >= 0 and not (
            -_MOST_FALL_PERCENT <= percent - before[2] <= _MOST_RISE_PERCENT
        )
        return swaps != before[0] or (gaps != before[1] and jumped)
