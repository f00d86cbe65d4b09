"""Expiry and pacing, shared by the real panel and its stand-in.

The service's loop only leaves its commands here. A thread carries them out for as long as they
are fresh, so lights keep time however the loop runs, and a frozen loop turns everything off.
"""

import logging
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Protocol

from hal.outputs.types import ALL_OFF, Button, Commands, OutputFault

EXPIRY_S = 1.5
LONGEST_RUN_S = 1800.0
# A passing fault is reported for this long, so that the loop sees it and it does not chatter.
FAULT_HOLD_S = 10.0

log = logging.getLogger(__name__)


class Panel(Protocol):
    """The devices themselves. A method that cannot do its work raises DeviceError."""

    @property
    def tick_s(self) -> float: ...

    @property
    def faults(self) -> frozenset[str]: ...

    def beat(self) -> None:
        """Toggle the heartbeat. Called from the service's loop, so it must not block."""

    def show(self, commands: Commands | None, now_s: float) -> None:
        """Carry out the commands. None means that they have expired: stop with no ramp."""

    def presses(self, now_s: float) -> list[Button]: ...

    def close(self) -> None: ...


class PacedOutputs:
    """`Outputs` over a panel. Times are those of the monotonic clock."""

    def __init__(self, panel: Panel) -> None:
        self.cause: str | None = None  # of the last fault
        self._panel = panel
        self._order = (ALL_OFF, float("-inf"))  # one tuple, so that the thread reads a whole one
        self._presses: deque[Button] = deque(maxlen=16)
        self._ticked_s = time.monotonic()
        self._mattress_off_s = self._ticked_s
        self._withheld_s = float("-inf")  # when the heartbeat last began to be withheld
        self._faulty_until_s = float("-inf")
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._pace, name="outputs", daemon=True)
        self._thread.start()

    def apply(self, commands: Commands) -> None:
        now_s = time.monotonic()
        self._order = (commands, now_s + EXPIRY_S)
        if self._closing.is_set():
            return
        if now_s - self._ticked_s > EXPIRY_S:
            self._withhold_heartbeat(now_s)
            return
        with self._noting_faults(now_s):
            self._panel.beat()

    def pressed(self) -> list[Button]:
        return [self._presses.popleft() for _ in range(len(self._presses))]

    @property
    def faults(self) -> frozenset[str]:
        if time.monotonic() < self._faulty_until_s or not self._thread.is_alive():
            return self._panel.faults | {OutputFault.OUTPUT}
        return self._panel.faults

    def close(self) -> None:
        if not self._closing.is_set():
            self._closing.set()
            self._thread.join(timeout=1.0)
            self._panel.close()

    def _withhold_heartbeat(self, now_s: float) -> None:
        """With the thread stuck or failing, only the outside cut-off can stop the mattress."""
        if self._withheld_s < self._ticked_s:
            self._withheld_s = now_s  # no fault yet: the whole process may have been held up
        elif now_s - self._withheld_s > EXPIRY_S:
            self._note_fault("the outputs are not being carried out", now_s)

    def _pace(self) -> None:
        while not self._closing.is_set():
            now_s = time.monotonic()
            with self._noting_faults(now_s):
                self._panel.show(self._permitted(now_s), now_s)
                self._ticked_s = now_s
            with self._noting_faults(now_s):
                self._presses.extend(self._panel.presses(now_s))
            time.sleep(self._panel.tick_s)

    def _permitted(self, now_s: float) -> Commands | None:
        commands, expires_s = self._order
        if not commands.mattress:
            self._mattress_off_s = now_s
        if now_s >= expires_s:
            return None
        # The policy limits a run in signal time. This holds even if that clock should stall.
        if now_s - self._mattress_off_s > LONGEST_RUN_S:
            self._note_fault("the mattress was told to run past its limit", now_s)
            return replace(commands, mattress=False, mattress_light=False)
        return commands

    @contextmanager
    def _noting_faults(self, now_s: float) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # were the thread to die, the outputs would stay as they are
            self._note_fault(str(error), now_s)

    def _note_fault(self, cause: str, now_s: float) -> None:
        if now_s >= self._faulty_until_s:
            log.error("output fault: %s", cause)
        self.cause, self._faulty_until_s = cause, now_s + FAULT_HOLD_S
