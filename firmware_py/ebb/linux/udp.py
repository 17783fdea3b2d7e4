"""UDP as a port that never blocks: one that calls an address, and one that listens at one."""

import socket
import time
from typing import Any

from ebb.common.files import reason
from ebb.errors import EbbError
from ebb.events import Events

_LARGEST_DATAGRAM = 65535
_MOST_PEERS, _PEER_LIFE_S = 8, 30.0
_RETRY_S = 1.0


class UdpPort:
    """Datagrams to `HOST:PORT`, one for each write. What comes back can be read."""

    def __init__(self, address: str) -> None:
        host, _, port = address.rpartition(":")
        try:
            if not 0 < int(port) < 65536:
                raise ValueError
            found = socket.getaddrinfo(host.strip("[]"), int(port), type=socket.SOCK_DGRAM)
        except (OSError, ValueError):
            raise EbbError(f"'udp:{address}' is not a known address, as udp:HOST:PORT") from None
        family, kind, _, _, target = min(found)  # IPv4 first: autopilots listen there
        self._address: Any = target
        self._socket = socket.socket(family, kind)
        self._socket.setblocking(False)
        self._unread = b""

    def fileno(self) -> int:
        return self._socket.fileno()

    def read(self, most: int) -> bytes:
        if not self._unread:
            try:
                self._unread, sender = self._socket.recvfrom(_LARGEST_DATAGRAM)
            except OSError:
                return b""
            self._heard(sender)
        data, self._unread = self._unread[:most], self._unread[most:]
        return data

    def write(self, data: bytes) -> int:
        return self._send(data, self._address)

    def close(self) -> None:
        self._socket.close()

    def _heard(self, sender: Any) -> None:
        pass

    def _send(self, data: bytes, address: Any) -> int:
        try:
            return self._socket.sendto(data, address)
        except OSError:  # the network is down or full
            return 0


class UdpListener(UdpPort):
    """Listens at `HOST:PORT` and nowhere else. Writes go to those who have lately sent to it.

    With `wait`, an address that cannot be had at the start is retried rather than refused.
    """

    def __init__(self, address: str, events: Events, wait: bool = False) -> None:
        super().__init__(address)
        self.name, self._events = "udp:" + address, events
        self.connections = 0
        self._peers: dict[Any, float] = {}
        self._retry_at = 0.0
        if self._socket.family == socket.AF_INET6:  # or [::] would take IPv4 too
            self._socket.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
        if trouble := self._bind():
            if not wait:
                self.close()
                raise EbbError(trouble)
            events.note("port_waiting", trouble)

    def read(self, most: int) -> bytes:
        if not self.connections and time.monotonic() >= self._retry_at and not self._bind():
            self._events.note("port_opened", self.name)
        return super().read(most)

    def write(self, data: bytes) -> int:
        """With nobody to answer, the bytes are taken, and lost."""
        since = time.monotonic() - _PEER_LIFE_S
        sent = [self._send(data, peer) for peer, heard in self._peers.items() if heard > since]
        return max(sent, default=len(data))

    def _heard(self, sender: Any) -> None:
        self._peers.pop(sender, None)
        self._peers[sender] = time.monotonic()
        if len(self._peers) > _MOST_PEERS:
            del self._peers[next(iter(self._peers))]

    def _bind(self) -> str:
        try:
            self._socket.bind(self._address)
        except OSError as error:
            self._retry_at = time.monotonic() + _RETRY_S
            return (
                f"cannot listen at {self.name}: {reason(error)}. HOST must be an address of this "
                "computer, and PORT one that no other program, such as a ground station, has taken"
            )
        self.connections = 1
        return ""
