"""A state file that survives losing power at any moment.

A save writes FILE.new, then renames FILE to FILE.old and FILE.new to FILE. At every point
between those steps, FILE or FILE.old is whole and passes its checksum.
"""

import json
from binascii import crc32

from ebb.common.files import Files
from ebb.errors import EbbError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ebb.events import Events

VERSION = 1
_MOST_BYTES = 1 << 24
_START = b'{"crc32": "'
_BODY_AT = len(_START) + len('12345678", ')


def seal(kind: str, content: "dict[str, Any]") -> bytes:
    """One line of JSON that starts with the CRC-32 of the rest of itself."""
    body = '"format": "%s", "version": %d, "content": %s}' % (kind, VERSION, json.dumps(content))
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
    if whole.get("format") != kind or whole.get("version") != VERSION:
        raise EbbError(
            "%s is version %s of %s, and this Ebb reads version %d of %s. Upgrade Ebb, or name "
            "another file" % (where, whole.get("version"), whole.get("format"), VERSION, kind)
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

    def load(self) -> "dict[str, Any] | None":
        """The newest whole save, or None if there is none."""
        content = self._read(self.path)
        self._sound = content is not None
        if content is None:
            damaged = self._files.size(self.path) is not None
            content = self._read(self.path + ".old")
            if damaged:
                then = "using the save before it" if content is not None else "starting afresh"
                detail = "%s fails its checksum; %s" % (self.path, then)
                self._events.note("state_damaged", detail)
        return content

    def set_aside(self) -> None:
        """What `load` returned is not wanted: the next save keeps it as FILE.aside."""
        self._sound = False

    def save(self, content: "dict[str, Any]") -> None:
        """Raises OSError on a full or failing disk, and leaves the last save readable."""
        path, files = self.path, self._files
        files.write(path + ".new", seal("ebb-state", content))
        if files.size(path) is not None:
            # A file that Ebb cannot read may be someone's data, and must not displace a good save.
            files.rename(path, path + (".old" if self._sound else ".aside"))
        files.rename(path + ".new", path)
        self._sound = True

    def _read(self, path: str) -> "dict[str, Any] | None":
        if self._files.size(path) is None:
            return None
        return unseal("ebb-state", self._files.read(path, _MOST_BYTES), path)
