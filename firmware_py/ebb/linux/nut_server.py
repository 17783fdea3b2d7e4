"""Serves NUT clients from a thread, so that neither they nor the run loop can delay the other."""

import contextlib
import selectors
import socket
import threading
import time
from collections import Counter
from collections.abc import Mapping

from ebb.common.files import reason
from ebb.errors import EbbError
from ebb.linux.nut_protocol import LONGEST_LINE, Session

MOST_CLIENTS = 64
_IDLE_S = 120.0
_FRESH_S = 60.0  # variables that the run loop has not renewed for this long are stale
_FAREWELL_S = 12.0  # upsmon asks every 5 s
_NAP_S = 0.1


class _Client:
    def __init__(self, connection: socket.socket, host: str) -> None:
        self.connection, self.host, self.session = connection, host, Session()
        self.partial, self.heard_at = b"", time.monotonic()


class NutServer:
    """Listens at one address, and answers from what was last given to `publish`."""

    def __init__(self, host: str, port: int) -> None:
        try:
            family, _, _, _, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))
            self._listener = socket.create_server(address, family=family)
        except OSError as error:
            raise EbbError(
                f"--nut: cannot listen at {host}, port {port}: {reason(error)}. The host must be "
                "an address of this computer, and the port one that no upsd has taken"
            ) from None
        self._listener.setblocking(False)
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._listener, selectors.EVENT_READ)
        self._clients: list[_Client] = []
        self._published: tuple[Mapping[str, str] | None, float] = (None, 0.0)
        self._closed = False
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def publish(self, variables: Mapping[str, str] | None) -> None:
        """None is stale. The first call starts the answers."""
        self._published = (variables, time.monotonic())
        if self._thread.ident is None:
            self._thread.start()

    def wait_until_on_line(self) -> None:
        """Wait, for a while, until the last status that each monitor has read is "OL"."""
        give_up = time.monotonic() + _FAREWELL_S
        while time.monotonic() < give_up and any(
            client.session.logged_in and not client.session.status_told.startswith("OL")
            for client in list(self._clients)
        ):
            time.sleep(_NAP_S)

    def close(self) -> None:
        self._closed = True
        if self._thread.ident is not None:
            self._thread.join()
        for client in list(self._clients):
            self._drop(client)
        self._selector.close()
        self._listener.close()

    def _serve(self) -> None:
        while not self._closed:
            for key, _ in self._selector.select(_NAP_S):
                if key.data is None:
                    self._accept()
                elif key.data in self._clients and not self._answer(key.data):
                    self._drop(key.data)
            for client in list(self._clients):
                if time.monotonic() - client.heard_at > _IDLE_S:
                    self._drop(client)

    def _accept(self) -> None:
        """A newcomer always gets in: a monitor that is locked out shuts its machine down."""
        try:
            connection, (host, *_) = self._listener.accept()
        except OSError:  # it has left already, or the descriptors have run out
            time.sleep(_NAP_S)
            return
        if len(self._clients) == MOST_CLIENTS:
            held = Counter(client.host for client in self._clients)
            self._drop(
                min(self._clients, key=lambda c: (-held[c.host], c.session.logged_in, c.heard_at))
            )
        connection.setblocking(False)
        self._clients.append(_Client(connection, host))
        self._selector.register(connection, selectors.EVENT_READ, self._clients[-1])

    def _answer(self, client: _Client) -> bool:
        """False if the client has left, sends an endless line, or does not read its replies."""
        with contextlib.suppress(OSError):
            data = client.connection.recv(LONGEST_LINE)
            *lines, client.partial = (client.partial + data).split(b"\n")
            for line in lines:
                variables, published_at = self._published
                client.heard_at = time.monotonic()
                if client.heard_at - published_at > _FRESH_S:
                    variables = None
                logins = [other.host for other in self._clients if other.session.logged_in]
                reply = client.session.reply(line, variables, logins)
                client.connection.sendall(reply.encode("ascii", "replace") + b"\n")
                if client.session.ended:
                    return False
            return bool(data) and len(client.partial) <= LONGEST_LINE
        return False

    def _drop(self, client: _Client) -> None:
        self._clients.remove(client)
        self._selector.unregister(client.connection)
        client.connection.close()
