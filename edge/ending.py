"""The signals that ask a command to end. By default they would leave the pins as they are."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

ENDING = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)


def _interrupt() -> None:
    raise KeyboardInterrupt


@contextmanager
def ending_in_order(stop: Callable[[], None] = _interrupt) -> Iterator[None]:
    """A kill or a dropped terminal calls `stop`, which by default unwinds as Ctrl-C does."""
    # A signal that is ignored, as under nohup, stays ignored.
    heeded = [
        each for each in ENDING if signal.getsignal(each) != signal.SIG_IGN or each == signal.SIGINT
    ]
    earlier = {each: signal.signal(each, lambda *_: stop()) for each in heeded}
    try:
        yield
    finally:
        for each, handler in earlier.items():
            signal.signal(each, handler)
