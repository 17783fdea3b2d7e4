"""A small HTTP server that only answers GET, on one thread, with a bound on all that it holds."""

import asyncio
import ipaddress
import socket
import threading
from collections.abc import Awaitable, Callable, Iterable
from http import HTTPStatus
from http.client import HTTPException, parse_headers
from io import BytesIO
from typing import NamedTuple
from urllib.parse import parse_qsl, urlsplit

MOST_CLIENTS = 32
_LONGEST_HEAD = 16384  # a browser sends the cookies of every other port of this host
_PATIENCE_S = 15.0  # for a whole exchange
_PAUSE_S = 0.005  # between connections, which leaves the processor to the samples
_SEND_BUFFER = 65536
_HEADERS = (
    "Connection: close\r\n"
    "Cache-Control: no-store\r\n"
    "X-Content-Type-Options: nosniff\r\n"
    "Referrer-Policy: no-referrer\r\n"
    "Cross-Origin-Resource-Policy: same-origin\r\n"
    "Content-Security-Policy: default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'\r\n"
)


class Reply(NamedTuple):
    body: bytes
    kind: str = "text/plain; charset=utf-8"
    status: HTTPStatus = HTTPStatus.OK


Site = Callable[[str, dict[str, str]], Awaitable[Reply]]


def refusal(status: HTTPStatus, text: str = "") -> Reply:
    return Reply(f"{text or status.phrase}\n".encode(), status=status)


def _is_address(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True


class Server:
    """Gives `site` each request's path and query, until `close`.

    A request must be addressed to an IP address or to one of `names`. That keeps out a foreign
    page which has pointed its own name at this machine.
    """

    def __init__(self, listener: socket.socket, names: Iterable[str], site: Site) -> None:
        self._listener, self._site = listener, site
        self._names = {name.lower().rstrip(".") for name in names}
        self._clients: dict[asyncio.Task[None], bool] = {}  # has it asked yet? The oldest first.
        listener.setblocking(False)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)
        self._loop = asyncio.new_event_loop()
        self._accepting = self._loop.create_task(self._accept())
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._loop.call_soon_threadsafe(self._accepting.cancel)
        self._thread.join(_PATIENCE_S)

    def _run(self) -> None:
        with self._listener, asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(asyncio.wait([self._accepting]))

    async def _accept(self) -> None:
        while True:
            await asyncio.sleep(_PAUSE_S)
            try:
                client, _ = await self._loop.sock_accept(self._listener)
            except OSError:
                continue
            if len(self._clients) >= MOST_CLIENTS:
                # The longest silent makes way, so that stuck clients cannot shut others out.
                oldest = min(self._clients, key=self._clients.__getitem__)
                oldest.cancel()
                await asyncio.wait([oldest])
            task = self._loop.create_task(self._serve(client))
            self._clients[task] = False
            task.add_done_callback(self._clients.pop)

    async def _serve(self, client: socket.socket) -> None:
        try:
            with client:
                async with asyncio.timeout(_PATIENCE_S):
                    head = await self._read_head(client)
                    self._clients[asyncio.current_task() or self._accepting] = True
                    body, kind, status = await self._reply(head)
                    opening = (
                        f"HTTP/1.1 {status.value} {status.phrase}\r\nContent-Type: {kind}\r\n"
                        f"Content-Length: {len(body)}\r\nAllow: GET, HEAD\r\n{_HEADERS}\r\n"
                    )
                    await self._loop.sock_sendall(client, opening.encode())
                    if not head.startswith(b"HEAD "):
                        await self._loop.sock_sendall(client, body)
        except OSError:  # it left, or ran out of time
            pass

    async def _read_head(self, client: socket.socket) -> bytes:
        head = b""
        while b"\r\n\r\n" not in head and b"\n\n" not in head and len(head) < _LONGEST_HEAD:
            if head:
                await asyncio.sleep(10 * _PAUSE_S)  # a trickle must not keep this thread busy
            more = await self._loop.sock_recv(client, _LONGEST_HEAD - len(head))
            if not more:
                raise ConnectionError
            head += more
        return head

    async def _reply(self, head: bytes) -> Reply:
        if len(head) >= _LONGEST_HEAD:
            return refusal(HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE)
        lines = BytesIO(head)
        try:
            method, target, _ = lines.readline().decode("ascii").split()
            (authority,) = parse_headers(lines).get_all("Host", [])
            host, url = urlsplit("//" + authority.strip()).hostname or "", urlsplit(target)
            query = dict(parse_qsl(url.query, max_num_fields=8))
        except (ValueError, HTTPException):
            return refusal(HTTPStatus.BAD_REQUEST)
        if url.netloc or "@" in authority:
            return refusal(HTTPStatus.BAD_REQUEST)
        if not (_is_address(host) or host.rstrip(".") in self._names):
            advice = "Ebb does not know this host name. Use its address, or add --web-name NAME."
            return refusal(HTTPStatus.FORBIDDEN, advice)
        if method not in ("GET", "HEAD"):
            return refusal(HTTPStatus.METHOD_NOT_ALLOWED)
        return await self._site(url.path, query)
