"""How a command, or the page's process, asks the running service to do something.

A request and its reply are one line of JSON each, over a socket in Linux's abstract namespace.
That wears no SD card, works on a full one, and is gone with the process.
"""

import hashlib
import json
import socket
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from edge.errors import UsageError

CONTROL_VERSION = 1
REPLY_WAIT_S = 60.0


class NotRunningError(UsageError):
    """No service uses that state folder."""


def request(state_dir: Path, fields: Mapping[str, Any]) -> str:
    """What the service did, in words. Raises UsageError with its reason if it did not."""
    with socket.socket(socket.AF_UNIX) as client:
        client.settimeout(REPLY_WAIT_S)
        try:
            client.connect(control_address(state_dir))
            client.sendall(json.dumps({**fields, "version": CONTROL_VERSION}).encode() + b"\n")
            with client.makefile("rb") as answer:
                reply = json.loads(answer.readline())
        except ConnectionRefusedError:
            raise NotRunningError("the service is not running; start it first") from None
        except (OSError, ValueError):
            raise UsageError(
                "the service did not answer; see whether it acted, and restart it if not"
            ) from None
    if not reply["done"]:
        raise UsageError(reply["text"])
    return reply["text"]


def status_address(state_dir: Path) -> bytes:
    return b"\0cotside-" + hashlib.sha256(bytes(state_dir.resolve())).hexdigest().encode()


def control_address(state_dir: Path) -> bytes:
    return status_address(state_dir) + b"-control"
