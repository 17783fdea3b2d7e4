"""Ports that never block: `read` and `write` move what they can at once, as a UART's do."""

import errno
import grp
import os
import select
import stat
import threading
import time
import tty
from types import MethodType
from typing import Any

from ebb.common.clock import Clock
from ebb.common.files import reason
from ebb.common.text import printable
from ebb.errors import EbbError
from ebb.events import Events
from ebb.linux import sharing

DEFAULT_BAUD = 115200
_RETRY_S = 0.25
_PROBE_S, _PROBES = 3, 4  # a silent serial server is given up after 15 s


def _busy(name: str, holder: str) -> str:
    return (
        f"{name} is busy: {holder} has it open. Stop what 'sudo fuser -v {name}' lists "
        "(often another ebb, a terminal program, serial-getty or ModemManager)"
    )


def _advice(name: str, error: Exception) -> str:
    """Why `name` would not open, and what to do about it."""
    code = getattr(error, "errno", None)
    if code in (errno.EACCES, errno.EPERM):
        try:
            group = grp.getgrgid(os.stat(name).st_gid).gr_name
        except (OSError, KeyError):
            group = "root"
        group = "dialout" if group == "root" else group
        return (
            f"no permission to open {name}. Join the group that owns it (see 'ls -lL {name}') with "
            f"'sudo usermod -aG {group} $USER', then log in again"
        )
    if code in (errno.EBUSY, errno.EAGAIN):
        return _busy(name, "another program")
    if code == errno.ENOENT and sharing.is_pseudo_terminal(name):
        return f"{name} does not exist: the program that made that pseudo-terminal has ended"
    if code == errno.ENOENT:
        return (
            f"{name} does not exist. Plug the device in; 'python -m serial.tools.list_ports' "
            "lists the ports, and names in /dev/serial/by-id survive replugging"
        )
    if code == errno.EISDIR or "Could not configure" in str(error):
        return f"{name} is not a serial port"
    return f"cannot open {name}: {os.strerror(code) if code else error}"


def _keep_alive(connection: Any) -> None:
    """A serial server that restarts or loses power says nothing, so ask whether it is there."""
    import socket

    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in (
        ("TCP_KEEPIDLE", _PROBE_S),
        ("TCP_KEEPINTVL", _PROBE_S),
        ("TCP_KEEPCNT", _PROBES),
        # No probe is sent while written bytes wait for their acknowledgement.
        ("TCP_USER_TIMEOUT", 1000 * _PROBE_S * (_PROBES + 1)),
    ):
        if hasattr(socket, name):
            connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)


def open_serial(
    name: str, baud: int, timeout_s: float = 0, write_timeout_s: float | None = None
) -> Any:
    """Open a device or pyserial URL for this process alone, or say how to make that possible."""
    import serial

    is_device = "://" not in name
    # Before opening, which would reset the other's board and change its baud rate.
    if is_device and (reader := sharing.other_reader(name)):
        raise EbbError(_busy(name, printable(reader, 80)))
    try:
        link = serial.serial_for_url(name, baud, exclusive=True, do_not_open=True)
        link.timeout = timeout_s
        if not name.lower().startswith("rfc2217://"):  # that refuses one, and has its own of 5 s
            link.write_timeout = write_timeout_s
        # pyserial empties the input as it opens, which loses a header sent on connection.
        link.reset_input_buffer = link._reset_input_buffer = MethodType(lambda _: None, link)
        link.open()
        if is_device:
            sharing.keep_others_out(name, link.fileno())
        elif hasattr(link, "_socket"):
            _keep_alive(link._socket)
    except (OSError, ValueError, OverflowError) as error:
        raise EbbError(_advice(name, error)) from None
    return link


def read_waiting(link: Any, most: int) -> bytes:
    """What a pyserial port holds already. Over socket://, `in_waiting` is never more than 1."""
    data = bytearray()
    while len(data) < most and (waiting := link.in_waiting):
        if not (more := link.read(min(waiting, most - len(data)))):
            break
        data += more
    return bytes(data)


def _read_ready(descriptor: int, most: int) -> bytes:
    """What has arrived, perhaps nothing. Raises EOFError once the other end has gone."""
    if not select.select([descriptor], [], [], 0)[0]:
        return b""
    try:
        data = os.read(descriptor, most)
    except BlockingIOError:
        return b""
    if not data:
        raise EOFError
    return data


def _write_ready(descriptor: int, data: bytes) -> int:
    try:
        return os.write(descriptor, data)
    except BlockingIOError:
        return 0


class SerialPort:
    """A pyserial port that reopens itself after unplugging. `connections` counts the openings.

    With `once`, losing the port makes `read` raise EOFError instead. With `wait`, a port that
    will not open at the start is retried rather than refused.
    """

    def __init__(
        self,
        name: str,
        events: Events,
        baud: int = DEFAULT_BAUD,
        once: bool = False,
        wait: bool = False,
    ) -> None:
        self.name, self.connections = name, 0
        self._events, self._baud = events, baud
        # A closed pseudo-terminal never returns, and its number passes to a stranger's terminal.
        self._once = once or name.startswith("/dev/pts/")
        self._link: Any = None
        self._descriptor: int | None = None
        self._reopened: Any = None
        self._trouble = self._trouble_told = ""
        self._closed = False
        try:
            self._adopt(open_serial(name, baud))
        except EbbError as error:
            if not wait:
                raise
            self._trouble = str(error)
            threading.Thread(target=self._reopen, args=(None,), daemon=True).start()

    def fileno(self) -> int | None:
        return self._descriptor

    def read(self, most: int) -> bytes:
        if not self._connected():
            if self._closed:
                raise EOFError
            return b""
        try:
            if self._descriptor is None:
                # One plain read, which is how rfc2217:// reports a lost connection.
                return read_waiting(self._link, most) or bytes(self._link.read(1))
            return _read_ready(self._descriptor, most)
        except (OSError, EOFError) as error:
            self._lose(error)
            return b""

    def write(self, data: bytes) -> int:
        """How many bytes were taken. While unplugged they are all taken, and lost."""
        if not self._connected():
            return len(data)
        try:
            if self._descriptor is None:
                connection = getattr(self._link, "_socket", None)
                if connection and not select.select([], [connection], [], 0)[1]:
                    return 0  # rfc2217:// would wait for room
                return int(self._link.write(data))
            return _write_ready(self._descriptor, data)
        except OSError as error:
            self._lose(error)
            return len(data)

    def close(self) -> None:
        self._closed = True
        if self._link is not None:
            self._link.close()
        self._link = self._descriptor = None

    def _adopt(self, link: Any) -> None:
        self._link, self.connections = link, self.connections + 1
        try:
            self._descriptor = link.fileno()
        except OSError:  # some URL handlers have none
            self._descriptor = None

    def _connected(self) -> bool:
        if self._reopened is not None:
            link, self._reopened = self._reopened, None
            self._adopt(link)
            self._trouble = self._trouble_told = ""
            self._events.note("port_opened", self.name)
        elif self._trouble != self._trouble_told:
            self._trouble_told = self._trouble
            self._events.note("port_waiting", self._trouble_told)
        return self._link is not None

    def _lose(self, error: Exception) -> None:
        link, self._link, self._descriptor = self._link, None, None
        if self._once:
            self._closed = True
            link.close()
            return
        cause = reason(error) if isinstance(error, OSError) else "hung up"
        self._events.note("port_lost", f"{self.name}: {cause}; trying to reopen it")
        threading.Thread(target=self._reopen, args=(link,), daemon=True).start()

    def _reopen(self, old: Any) -> None:
        """On a thread, because a URL can take seconds to close or to refuse."""
        try:
            if old is not None:
                old.close()  # first, or the device comes back under another name
        except OSError:
            pass
        while not self._closed:
            time.sleep(_RETRY_S)
            try:
                self._reopened = open_serial(self.name, self._baud)
                return
            except EbbError as error:
                self._trouble = str(error)


class FilePort:
    """Standard input (`-`), a file or a named pipe, read to its end."""

    ends_cleanly = True

    def __init__(self, name: str) -> None:
        self._descriptor = os.dup(0) if name == "-" else os.open(name, os.O_RDONLY)
        self.is_file = stat.S_ISREG(os.fstat(self._descriptor).st_mode)

    @staticmethod
    def suits(name: str) -> bool:
        try:
            mode = stat.S_IFIFO if name == "-" else os.stat(name).st_mode
        except OSError:
            return False
        return stat.S_ISREG(mode) or stat.S_ISFIFO(mode)

    def fileno(self) -> int:
        return self._descriptor

    def read(self, most: int) -> bytes:
        return _read_ready(self._descriptor, most)

    def write(self, data: bytes) -> int:
        return len(data)

    def close(self) -> None:
        os.close(self._descriptor)


class PseudoTerminal:
    """A new pseudo-terminal, which terminal programs on this machine open through `link`."""

    def __init__(self, link: str) -> None:
        if os.path.lexists(link) and not self._is_leftover(link):
            raise EbbError(f"{link} exists already; name another place for the console's link")
        # Holding the far end open too keeps its settings, and lets clients come and go.
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        os.fchmod(self._far, 0o660)
        try:
            os.fchown(self._far, -1, os.getegid())
        except OSError:  # then only this user can connect
            os.fchmod(self._far, 0o600)
        self._link = link
        if os.path.lexists(link):
            os.remove(link)
        try:
            os.symlink(os.ttyname(self._far), link)
        except OSError as error:
            raise EbbError(f"cannot make the link {link}: {reason(error)}") from None

    @staticmethod
    def _is_leftover(link: str) -> bool:
        return os.path.islink(link) and os.readlink(link).startswith(("/dev/pts/", "/dev/ttys"))

    def fileno(self) -> int:
        return self._near

    def read(self, most: int) -> bytes:
        return _read_ready(self._near, most)

    def write(self, data: bytes) -> int:
        return _write_ready(self._near, data)

    def close(self) -> None:
        if os.path.islink(self._link) and os.readlink(self._link) == os.ttyname(self._far):
            os.remove(self._link)
        os.close(self._near)
        os.close(self._far)


class PortClock(Clock):
    """A clock whose `wait` ends as soon as one of `ports` has input."""

    def __init__(self) -> None:
        super().__init__()
        self.ports: list[Any] = []

    def wait(self, longest_ms: int) -> None:
        descriptors = [port.fileno() for port in self.ports]
        if None in descriptors:
            longest_ms = min(longest_ms, 20)
        select.select([d for d in descriptors if d is not None], [], [], longest_ms / 1000)
