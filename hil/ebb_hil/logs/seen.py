"""The logs that a state has learned from, known by their content, so that none counts twice."""

import hashlib
import os
from dataclasses import astuple, dataclass
from typing import Any

from ebb_hil.logs.folders import is_bag_folder

_HEAD_BYTES, _DIGITS = 1024, 16


def known_by(path: str) -> str:
    """The file that tells a log from others. A bag's metadata has its start and its counts."""
    return os.path.join(path, "metadata.yaml") if is_bag_folder(path) else path


def _digest(path: str, size: int) -> str:
    """Of the first `size` bytes."""
    digest = hashlib.sha256()
    with open(known_by(path), "rb") as file:
        while size and (block := file.read(min(size, 1 << 20))):
            digest.update(block)
            size -= len(block)
    return digest.hexdigest()[:_DIGITS]


@dataclass
class Entry:
    head: str  # the digest of the file's start, which stays as the file grows
    whole: str
    size: int
    name: str
    samples: int = 0
    pack: str | None = None

    @classmethod
    def of(cls, path: str) -> "Entry":
        size, name = os.path.getsize(known_by(path)), os.path.basename(os.path.normpath(path))
        return cls(_digest(path, _HEAD_BYTES), _digest(path, size), size, name)


class Seen:
    """`rows` are a state's, and are changed in place."""

    def __init__(self, rows: list[list[Any]]) -> None:
        self._rows = rows

    def names(self) -> set[str]:
        return {Entry(*row).name for row in self._rows}

    def heads(self) -> set[str]:
        """One for each log, however often it has grown."""
        return {Entry(*row).head for row in self._rows}

    def find(self, path: str, now: Entry) -> Entry | None:
        """This file as it was learned from: under any name, and perhaps before it grew."""
        for row in reversed(self._rows):
            if row[0] == now.head or row[2] < _HEAD_BYTES:
                then = Entry(*row)
                grown = then.size < now.size and _digest(path, then.size) == then.whole
                if grown or then.whole == now.whole:
                    return then
        return None

    def add(self, entry: Entry) -> None:
        self._rows.append(list(astuple(entry)))
