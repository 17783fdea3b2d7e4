"""A serial server on loopback: raw, or RFC 2217 by pyserial's own server side."""

import contextlib
import select
import socket
import threading
from types import SimpleNamespace

import serial
import serial.rfc2217


class SerialServer:
    """Serves `url` inside a `with` block. `respond(data)` gives the replies to data, in turn."""

    def __init__(self, scheme, respond):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"{scheme}://127.0.0.1:{self._listener.getsockname()[1]}"
        self.connection = None
        self._scheme, self._respond = scheme, respond
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._serve)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()
        self._listener.close()

    def _readable(self, connection):
        while not self._stop.is_set():
            if select.select([connection], [], [], 0.05)[0]:
                return True
        return False

    def _serve(self):
        while self._readable(self._listener):
            with self._listener.accept()[0] as connection, contextlib.suppress(ConnectionError):
                self.connection, unwrap = connection, bytes
                if self._scheme == "rfc2217":
                    writer = SimpleNamespace(write=connection.sendall)
                    manager = serial.rfc2217.PortManager(serial.serial_for_url("loop://"), writer)
                    unwrap = lambda data, manager=manager: b"".join(manager.filter(data))  # noqa: E731
                while self._readable(connection) and (data := connection.recv(4096)):
                    for reply in self._respond(unwrap(data)):
                        connection.sendall(reply)
