"""A state file that survives losing power at any moment.

A save writes FILE.new, then renames FILE to FILE.old and FILE.new to FILE. At every point
between those steps, FILE or else FILE.new is whole and passes its checksum.
"""

import json
from binascii import crc32

from ebb.common.files import Files
from ebb.errors import EbbError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ebb.events import Events

VERSION = 3
ENDINGS = ("", ".old", ".new", ".aside")  # of the files that one state is kept in
_KIND = "ebb-state"  # anything else that is sealed is of version 1
_MOST_BYTES = 1 << 26
_START = b'{"crc32": "'
_BODY_AT = len(_START) + len('12345678", ')


def _newest(kind: str) -> int:
    return VERSION if kind == _KIND else 1


def is_state_head(head: bytes) -> bool:
    """Whether a file that starts so is a state, even one that is cut short or damaged."""
    return _START.startswith(head[: len(_START)]) or ('"%s"' % _KIND).encode() in head[:80]


def seal(kind: str, content: "dict[str, Any]") -> bytes:
    """One line of JSON that starts with the CRC-32 of the rest of itself."""
    words = kind, _newest(kind), json.dumps(content)
    body = '"format": "%s", "version": %d, "content": %s}' % words
    return _START + ('%08x", %s\n' % (crc32(body.encode()), body)).encode()


def unseal(kind: str, line: bytes, where: str) -> "dict[str, Any] | None":
    """What `seal` was given, or None if the line is damaged."""
    line = line.rstrip()
    if line[:_BODY_AT] != _START + ('%08x", ' % crc32(line[_BODY_AT:])).encode():
        return None
    try:
        whole = json.loads(line.decode())
    except ValueError:
        return None
    if whole.get("format") != kind or whole.get("version") not in range(1, _newest(kind) + 1):
        raise EbbError(
            "%s is version %s of %s, and this Ebb reads up to version %d of %s. Upgrade Ebb, or "
            "name another file"
            % (where, whole.get("version"), whole.get("format"), _newest(kind), kind)
        )
    content: dict[str, Any] = whole["content"]
    return content


class Store:
    """Saves and loads one dictionary at `path`."""

    def __init__(self, path: str, events: "Events", files: "Files | None" = None) -> None:
        self.path = path
        self._events = events
        self._files = files or Files()
        self._sound = False  # FILE is known to be whole
        self._unfinished = False  # FILE.new is the newest save

    def load(self) -> "dict[str, Any] | None":
        """The newest whole save, or None if there is none."""
        content = self._read(self.path)
        self._sound = content is not None
        damaged = content is None and self._files.size(self.path) is not None
        if content is None and not damaged:
            content = self._read(self.path + ".new")  # the power failed between the two renames
            self._unfinished = self._sound = content is not None
        if content is None:
            content = self._read(self.path + ".old")
            if content is not None and not damaged:
                detail = "%s is missing; using %s.old. To start afresh, delete that too"
                self._events.note("state_damaged", detail % (self.path, self.path))
            if damaged:
                then = "using the save before it" if content is not None else "starting afresh"
                detail = "%s fails its checksum; %s" % (self.path, then)
                self._events.note("state_damaged", detail)
        return content

    def load_aside(self) -> "dict[str, Any] | None":
        """What was last set aside, if this Ebb can read it."""
        try:
            return self._read(self.path + ".aside")
        except EbbError:
            return None

    def set_aside(self) -> None:
        """What `load` returned is not wanted: the next save keeps it as FILE.aside."""
        self._sound = False

    def save(self, content: "dict[str, Any]") -> None:
        """Raises OSError on a full or failing disk, and leaves the last save readable."""
        path, files = self.path, self._files
        if self._unfinished:
            files.rename(path + ".new", path)
            self._unfinished = False
        files.write(path + ".new", seal(_KIND, content))
        if files.size(path) is not None:
            # A file that Ebb cannot read may be someone's data, and must not displace a good save.
            files.rename(path, path + (".old" if self._sound else ".aside"))
        files.rename(path + ".new", path)
        self._sound = True

    def _read(self, path: str) -> "dict[str, Any] | None":
        if self._files.size(path) is None:
            return None
        return unseal(_KIND, self._files.read(path, _MOST_BYTES), path)
