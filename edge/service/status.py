"""How other commands ask a running service for its status.

Any user may ask. The socket only ever speaks: nothing that a client sends is read.
"""

import json
import logging
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from edge.control import status_address

Status = dict[str, Any]
STATUS_VERSION = 1
TIMEOUT_S = 3.0
FROZEN_S = 5.0

log = logging.getLogger(__name__)


@contextmanager
def answering(state_dir: Path, status: Callable[[], Status]) -> Iterator[None]:
    with socket.socket(socket.AF_UNIX) as server:
        try:
            server.bind(status_address(state_dir))
            server.listen()
        except OSError as error:
            log.warning("`cotside status` will not see this service: %s", error.strerror)
        else:
            threading.Thread(
                target=_answer, args=(server, status), name="status", daemon=True
            ).start()
        try:
            yield
        finally:
            with suppress(OSError):
                server.shutdown(socket.SHUT_RDWR)  # which ends the thread's accept


def ask(state_dir: Path) -> Status | None:
    """None if no service is running. Raises TimeoutError if one is, and does not answer."""
    with socket.socket(socket.AF_UNIX) as client:
        client.settimeout(TIMEOUT_S)
        try:
            client.connect(status_address(state_dir))
            with client.makefile("rb") as answer:
                return json.load(answer)
        except BlockingIOError:  # its queue of callers is full
            raise TimeoutError from None
        except TimeoutError:
            raise
        except (OSError, ValueError):
            return None


def is_frozen(status: Status) -> bool:
    """The thread that answers can outlive the loop."""
    now_s = time.monotonic()
    return now_s - status.get("updated_monotonic_s", now_s) > FROZEN_S


def _answer(server: socket.socket, status: Callable[[], Status]) -> None:
    with suppress(OSError):
        while True:
            connection, _ = server.accept()
            with connection, suppress(OSError):
                connection.settimeout(TIMEOUT_S)
                connection.sendall(json.dumps(status()).encode())
