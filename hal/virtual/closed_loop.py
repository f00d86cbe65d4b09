"""A virtual infant behind the virtual MP70, lying on the mattress of a box's simulated panel."""

import time
from collections.abc import Iterator
from pathlib import Path

from hal.blocks import Block
from hal.outputs.simulated import last_heartbeat_s, read_changes
from hal.virtual.infant import VirtualInfant
from hal.virtual.monitor import VirtualMonitor

_BLOCK_MS = 1000  # short, since the monitor already reads 17 s ahead
_CUT_OFF_S = 5.0  # without a heartbeat, as when the service is killed


class ClosedLoop:
    """Give `blocks()` to a `VirtualMonitor`, then give that to `follow`.

    `panel_folder` is the `state_dir` of a service whose outputs are simulated.
    """

    def __init__(self, infant: VirtualInfant, panel_folder: Path) -> None:
        self._infant, self._folder = infant, panel_folder
        self._monitor: VirtualMonitor | None = None
        self._latest_change_s = time.monotonic()  # older ones are an earlier service's
        self._commanded = False
        self._told_s = 0.0

    def follow(self, monitor: VirtualMonitor) -> None:
        self._monitor = monitor

    def blocks(self) -> Iterator[Block]:
        for block in self._infant.endless(_BLOCK_MS):
            yield block
            if self._monitor and self._monitor.signal_s > self._told_s:
                self._tell_infant(self._monitor, block.end_ms / 1000)

    def _tell_infant(self, monitor: VirtualMonitor, read_s: float) -> None:
        changes, heartbeat_s = read_changes(self._folder), last_heartbeat_s(self._folder)
        now_s, signal_s = time.monotonic(), monitor.signal_s
        powered = heartbeat_s is not None and now_s - heartbeat_s < _CUT_OFF_S
        earliest_s = max(self._told_s, read_s - self._infant.latest_news_s)
        for change in changes:
            if self._latest_change_s <= change["monotonic_s"] <= now_s + 0.001:
                self._latest_change_s, self._commanded = change["monotonic_s"], change["mattress"]
                ago_s = max(now_s - self._latest_change_s, 0) * monitor.speed
                at_s = max(signal_s - ago_s, earliest_s)
                self._infant.set_mattress(self._commanded and powered, at_s)
        self._infant.set_mattress(self._commanded and powered, signal_s)
        self._told_s = signal_s
