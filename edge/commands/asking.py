"""What the commands that change a stay share: they ask the service or, with none, act alone."""

import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from edge.control import NotRunningError, request
from edge.errors import UsageError
from edge.stay.lock import StateDirInUseError, hold_state_dir

START_WAIT_S = 20.0  # a service holds its folder a moment before it takes requests
ASK_EVERY_S = 0.2


def ask_or_act(state_dir: Path, fields: Mapping[str, Any], act: Callable[[], str]) -> str:
    deadline_s = time.monotonic() + START_WAIT_S
    while time.monotonic() < deadline_s:
        with suppress(NotRunningError):
            return request(state_dir, {**fields, "by": "command"})
        with suppress(StateDirInUseError), hold_state_dir(state_dir):
            return act()
        time.sleep(ASK_EVERY_S)
    raise UsageError(
        f"another cotside holds {state_dir} and takes no requests, so nothing was done; "
        "restart the service"
    )
