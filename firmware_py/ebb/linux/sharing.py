"""Two readers of one serial port take each other's bytes, and most programs ignore its lock."""

import fcntl
import os
import stat
import termios

_PSEUDO_MASTERS = ("/dev/ptmx", "/dev/pts/ptmx")


def is_pseudo_terminal(path: str) -> bool:
    return os.path.realpath(path).startswith(("/dev/pts/", "/dev/ttys"))


def _open_files(process: str) -> dict[str, str]:
    """Each of a process's descriptors under /proc, with the path that it has open."""
    folder, files = f"/proc/{process}/fd", {}
    opened = os.open(folder, os.O_RDONLY)  # each whole path would be looked up anew
    try:
        for number in os.listdir(opened):
            try:
                files[f"{folder}/{number}"] = os.readlink(number, dir_fd=opened)
            except FileNotFoundError:  # closed meanwhile
                pass
    finally:
        os.close(opened)
    return files


def _reads(process: str, device: str) -> bool:
    files = _open_files(process)
    # The maker of a pseudo-terminal holds its far end only to keep it alive.
    if is_pseudo_terminal(device) and any(path in _PSEUDO_MASTERS for path in files.values()):
        return False
    return any(
        os.lstat(link).st_mode & stat.S_IRUSR and os.path.samefile(link, device)
        for link, path in files.items()
        if path == device  # first, since looking at any other file could wait on its disk
    )


def other_reader(path: str) -> str | None:
    """Another process that has `path` open for reading. Only root sees those of other users."""
    device = os.path.realpath(path)
    if not os.path.exists(device) or not os.path.isdir("/proc/self/fd"):
        return None
    for process in os.listdir("/proc"):
        try:
            if process.isdecimal() and int(process) != os.getpid() and _reads(process, device):
                with open(f"/proc/{process}/comm", errors="replace") as file:
                    return f"{file.read().strip()} (process {process})"
        except OSError:  # it has ended, or is not ours to see
            pass
    return None


def keep_others_out(path: str, descriptor: int) -> None:
    """Have the kernel refuse the port to all but root, until it is closed."""
    # A pseudo-terminal would stay shut after a crash, for as long as its maker holds it.
    if not is_pseudo_terminal(path):
        try:
            fcntl.ioctl(descriptor, termios.TIOCEXCL)
        except OSError:  # the lock still holds
            pass
