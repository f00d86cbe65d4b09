"""The service's end of `edge.control`: threads that take requests, and their way into the loop."""

import json
import logging
import os
import queue
import socket
import struct
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from edge.control import CONTROL_VERSION, control_address
from edge.errors import UsageError

THREADS = 3  # so that an admission which waits for the disk does not hold up a silence
REQUEST_BYTES = 16_384
REQUEST_WAIT_S = 3.0
LOOP_WAIT_S = 20.0

T = TypeVar("T")
Handler = Callable[[Mapping[str, Any]], str]
log = logging.getLogger(__name__)


class LoopCalls:
    """Lets another thread have the loop call something between two passes."""

    def __init__(self) -> None:
        self._waiting: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]]] = (
            queue.SimpleQueue()
        )

    def call(self, work: Callable[[], T]) -> T:
        future: Future[T] = Future()
        self._waiting.put((work, future))
        with suppress(TimeoutError):
            return future.result(LOOP_WAIT_S)
        if future.cancel():
            raise UsageError("the service is running but frozen, and did nothing; restart it")
        return future.result()

    def run_waiting(self) -> bool:
        """One call at most, so that each finds the stay as the last one left it."""
        if self._waiting.empty():
            return False
        work, future = self._waiting.get()
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(work())
            except Exception as error:  # a request that fails must not stop the alarms
                future.set_exception(error)
        return True


@contextmanager
def taking_requests(state_dir: Path, handle: Handler) -> Iterator[None]:
    with socket.socket(socket.AF_UNIX) as server:
        try:
            server.bind(control_address(state_dir))
            server.listen()
        except OSError as error:
            log.warning("commands and touch controls cannot reach this service: %s", error.strerror)
        else:
            for _ in range(THREADS):
                threading.Thread(
                    target=_serve, args=(server, handle), name="controls", daemon=True
                ).start()
        try:
            yield
        finally:
            with suppress(OSError):
                server.shutdown(socket.SHUT_RDWR)  # which ends each thread's accept


def _serve(server: socket.socket, handle: Handler) -> None:
    with suppress(OSError):
        while True:
            connection, _ = server.accept()
            with connection, suppress(OSError):
                connection.settimeout(REQUEST_WAIT_S)
                with connection.makefile("rb") as lines:
                    line = lines.readline(REQUEST_BYTES)
                reply = _reply(line, _user_id(connection), handle)
                connection.sendall(json.dumps(reply).encode() + b"\n")


def _reply(line: bytes, user_id: int, handle: Handler) -> dict[str, Any]:
    try:
        # An abstract socket has no permissions of its own.
        if user_id not in (0, os.geteuid()):
            raise UsageError("only the service's own user or root may do that; use sudo")
        return {"done": True, "text": handle(_fields(line))}
    except UsageError as refusal:
        return {"done": False, "text": str(refusal)}
    except Exception:
        log.exception("a request failed; detection and alarms go on")
        return {"done": False, "text": "the request failed; see the service's log"}


def _fields(line: bytes) -> dict[str, Any]:
    try:
        fields = json.loads(line)
        version = fields["version"]
    except (ValueError, KeyError, TypeError):
        raise UsageError("the request is too long, or cannot be read") from None
    if version != CONTROL_VERSION:
        raise UsageError("the service runs another version of Cotside; restart it")
    return fields


def _user_id(connection: socket.socket) -> int:
    ucred = struct.Struct("iII")
    packed = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, ucred.size)
    _process, user, _group = ucred.unpack(packed)
    return user
