"""The files that commands write. None replaces a file of another kind, or has two writers."""

import errno
import fcntl
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ebb.common.text import printable
from ebb.errors import EbbError
from ebb.state.store import ENDINGS, is_state_head

# Each kind of file, with texts of which any one near its start shows that Ebb wrote it.
Kind = tuple[str, list[bytes]]
CELL_FILE = "a cell file", [b'"ebb-cell"']
C_HEADER = "a header from `ebb export`", [b"#define EBB_EXPORTED_"]
PAGE = "a page or picture from Ebb", [b"img-src data:; style-src", b"Software\0Matplotlib"]
JUNIT = "a result of `ebb rig test`", [b'<testsuites name="ebb rig"']

_HEAD_BYTES = 1 << 16


def _head(path: str) -> bytes:
    with suppress(FileNotFoundError), open(path, "rb") as file:
        return file.read(_HEAD_BYTES)
    return b""


def _refuse(flag: str, path: str, kind: str) -> EbbError:
    return EbbError(
        f"{flag}: {path} exists and is not {kind}, so Ebb will not overwrite it; name another file"
    )


def check_writable(flag: str, path: str, *inputs: str | None) -> None:
    """Refuse now a file that could not be written later, or that is one of the `inputs`."""
    folder = os.path.dirname(path) or "."
    if not path or (os.path.exists(path) and not os.path.isfile(path)):
        raise EbbError(f"{flag}: '{path}' is not an ordinary file")
    if not os.path.isdir(folder):
        raise EbbError(f"{flag}: there is no folder {folder}")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise EbbError(f"{flag}: no permission to write in {folder}")
    if any(other and os.path.realpath(other) == os.path.realpath(path) for other in inputs):
        raise EbbError(f"{flag}: {path} is already in use for something else; name another file")


def check_target(flag: str, path: str, kind: Kind, *inputs: str | None) -> None:
    """Refuse a `path` that cannot be written, is among the `inputs`, or holds another `kind`."""
    check_writable(flag, path, *inputs)
    head, (name, marks) = _head(path), kind
    # A state holds a whole cell file within it.
    if head and (is_state_head(head) or not any(mark in head for mark in marks)):
        raise _refuse(flag, path, name)


@contextmanager
def own_state(path: str, *inputs: str | None) -> Iterator[None]:
    """Be the only writer of a state, which is new, or whole, or damaged beside a whole save."""
    check_writable("--state", path, *inputs)
    with sole_writer("--state", path):
        heads = {path + ending: _head(path + ending) for ending in ENDINGS}
        # A power cut can leave a file of erased blocks.
        filled = [name for name, head in heads.items() if head.strip(b"\0\xff")]
        if filled and not any(is_state_head(heads[name]) for name in filled):
            raise _refuse("--state", filled[0], "a state file")
        yield


@contextmanager
def sole_writer(flag: str, path: str) -> Iterator[None]:
    """Refuse a file that another Ebb is writing, and keep others from it meanwhile.

    Saves and rotations rename the file, so the lock is on a hidden one beside it. The kernel
    frees that lock when its holder dies.
    """
    folder, name = os.path.split(os.path.realpath(path))
    lock_path = os.path.join(folder, f".{name}.lock")
    try:
        lock = _locked(lock_path)
    except BlockingIOError:
        holder = printable(_head(lock_path).decode(errors="replace"), 300) or "another Ebb"
        raise EbbError(
            f"{flag}: {path} is being written by {holder}; stop that, or name another file"
        ) from None
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        yield  # a full disk must not keep the alarms from starting
        return
    try:
        with suppress(OSError):
            os.ftruncate(lock, 0)
            words = " ".join(sys.argv[1:2])
            os.write(lock, f"ebb {words} (process {os.getpid()})".encode(errors="replace"))
        yield
    finally:
        with suppress(OSError):
            os.remove(lock_path)
        os.close(lock)


def _locked(path: str) -> int:
    while True:
        try:
            lock = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o644)
        except PermissionError:  # it is another user's, who may have died
            lock = os.open(path, os.O_RDONLY | os.O_NOFOLLOW)
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            os.close(lock)
            raise
        with suppress(FileNotFoundError):  # its last holder removed it meanwhile
            if os.path.samestat(os.fstat(lock), os.stat(path)):
                return lock
        os.close(lock)
