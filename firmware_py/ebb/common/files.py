"""The few file operations that saved state and recordings need, on any interpreter."""

import os

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    Chore = Callable[[], object]
    Defer = Callable[[Chore], bool]


def at_once(chore: "Chore") -> bool:
    """Do a disk chore now. A host with threads passes something that does it later instead."""
    chore()
    return True


def reason(error: OSError) -> str:
    return str(getattr(error, "strerror", None) or error)


class Files:
    """The real file system. Every method raises OSError when it fails."""

    def size(self, path: str) -> "int | None":
        """The file's length, or None if there is no such file."""
        try:
            return os.stat(path)[6]
        except OSError as error:
            if error.errno == 2:  # ENOENT
                return None
            raise

    def read(self, path: str, most_bytes: int) -> bytes:
        with open(path, "rb") as file:
            return file.read(min(most_bytes, os.stat(path)[6]))

    def tail(self, path: str, most_bytes: int) -> bytes:
        with open(path, "rb") as file:
            file.seek(max(os.stat(path)[6] - most_bytes, 0))
            return file.read()

    def write(self, path: str, data: bytes, mode: str = "wb") -> None:
        """Write or ("ab") append, and return once the data is on the medium."""
        with open(path, mode) as file:
            if file.write(data) != len(data):
                raise OSError(28)  # ENOSPC, which MicroPython reports as a short write
            file.flush()
            if hasattr(os, "fsync"):
                os.fsync(file.fileno())

    def rename(self, old: str, new: str) -> None:
        """Replace `new` in one step, durably."""
        getattr(os, "replace", os.rename)(old, new)
        if hasattr(os, "O_DIRECTORY"):
            folder = os.open(os.path.dirname(new) or ".", os.O_DIRECTORY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
