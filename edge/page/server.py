"""One thread that serves every browser, with a bound on all that a browser can cost.

The standard library's servers either start a thread for each connection or let one stuck
connection hold up the rest.
"""

import ipaddress
import logging
import selectors
import socket
import threading
import time
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from http import HTTPStatus

from edge.page.protocol import MAX_HEAD_BYTES, Answer, Route, answer, encode, refusal

MAX_CONNECTIONS = 32
EXCHANGE_S = 10.0  # for a whole request and its whole answer; a trickle earns no more
SEND_BUFFER_BYTES = 65_536
# The loop shares the interpreter with this thread, which rests once it has used more than this.
CPU_SHARE = 0.1
BURST_S = 0.2
LOOPBACK = frozenset({"localhost", "127.0.0.1", "::1"})

log = logging.getLogger(__name__)


@dataclass
class _Client:
    hosts: frozenset[str]
    deadline_s: float
    received: bytes = b""
    unsent: bytes = b""
    last: bool = False


class Server:
    """Serves from when it is made until `close`. Raises OSError if it cannot have the port."""

    def __init__(self, address: str, port: int, names: Collection[str], route: Route) -> None:
        ip = ipaddress.ip_address(address)
        family = socket.AF_INET6 if ip.version == 6 else socket.AF_INET
        self._listener = socket.create_server((address, port), family=family)
        self._listener.setblocking(False)
        self._listener.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER_BYTES)
        host = "localhost" if ip.is_unspecified else f"[{ip}]" if ip.version == 6 else str(ip)
        self.url = f"http://{host}:{self._listener.getsockname()[1]}/"
        self._hosts = LOOPBACK | {name.lower().rstrip(".") for name in names}
        self._route = route
        self._clients: dict[socket.socket, _Client] = {}
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._listener, selectors.EVENT_READ)
        self._stopping = threading.Event()
        self._failed = False
        self._thread = threading.Thread(target=self._serve, name="page", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stopping.set()
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)  # which wakes the thread
        self._thread.join(1.0)

    def _serve(self) -> None:
        paid_s, used_s = 0.0, time.thread_time()
        with self._listener, self._selector:
            while not self._stopping.is_set():
                self._turn()
                now_s, before_s, used_s = time.monotonic(), used_s, time.thread_time()
                paid_s = max(paid_s, now_s) + (used_s - before_s) / CPU_SHARE
                if paid_s - now_s > BURST_S:
                    self._stopping.wait(paid_s - now_s)
            for connection in list(self._clients):
                self._drop(connection)

    def _turn(self) -> None:
        ready = {key.fileobj for key, _ in self._selector.select(1.0 if self._clients else None)}
        for connection, client in list(self._clients.items()):
            try:
                alive = connection not in ready or self._exchange(connection, client)
            except BlockingIOError:
                alive = True
            except OSError:
                alive = False
            if not alive or time.monotonic() > client.deadline_s:
                self._drop(connection)
        if self._listener in ready:
            try:
                self._accept()
            except OSError:  # the caller has gone, or there is no descriptor to spare just now
                self._stopping.wait(0.1)

    def _accept(self) -> None:
        connection, _ = self._listener.accept()
        if len(self._clients) >= MAX_CONNECTIONS:
            # The one that has gone longest without an answer, so that stuck ones shut no one out.
            self._drop(min(self._clients, key=lambda each: self._clients[each].deadline_s))
        connection.setblocking(False)
        hosts = self._hosts | {connection.getsockname()[0]}
        self._selector.register(connection, selectors.EVENT_READ)
        self._clients[connection] = _Client(hosts, time.monotonic() + EXCHANGE_S)

    def _exchange(self, connection: socket.socket, client: _Client) -> bool:
        """Read or write what can be without waiting. False once the browser has hung up."""
        if not client.unsent:
            data = connection.recv(MAX_HEAD_BYTES)
            # What follows the last request is thrown away: unread, it would reset the connection.
            if not data or client.last:
                return bool(data)
            client.received += data
            if not (whole := self._answer(client)):
                return True
            client.received, (client.unsent, client.last) = b"", whole
        with suppress(BlockingIOError):
            client.unsent = client.unsent[connection.send(client.unsent) :]
        wanted = selectors.EVENT_WRITE if client.unsent else selectors.EVENT_READ
        self._selector.modify(connection, wanted)
        if not client.unsent:
            if client.last:
                connection.shutdown(socket.SHUT_WR)
            else:
                client.deadline_s = time.monotonic() + EXCHANGE_S
        return True

    def _answer(self, client: _Client) -> Answer | None:
        try:
            return answer(client.received, client.hosts, self._route)
        except Exception:
            if not self._failed:
                log.exception("the live page failed to answer; detection and alarms go on")
            self._failed = True
            return encode(refusal(HTTPStatus.INTERNAL_SERVER_ERROR, "See the service's log."))

    def _drop(self, connection: socket.socket) -> None:
        del self._clients[connection]
        self._selector.unregister(connection)
        connection.close()
