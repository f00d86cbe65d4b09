"""The thread that looks at the board and the state folder on the loop's behalf."""

import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

PERIOD_S = 1.0

log = logging.getLogger(__name__)


@contextmanager
def watching(looks: Sequence[Callable[[], None]]) -> Iterator[None]:
    """Calls each of `looks` about once a second. One that fails is logged once and tried again."""
    stopping = threading.Event()

    def watch() -> None:
        failed = set()
        while not stopping.wait(PERIOD_S):
            for look in looks:
                try:
                    look()
                except Exception:
                    if look not in failed:
                        log.exception("a background check failed; detection and alarms go on")
                    failed.add(look)

    thread = threading.Thread(target=watch, name="watcher", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join(PERIOD_S)
