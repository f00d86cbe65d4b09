"""A virtual MP70 that serves any Blocks in the monitor's own bytes. See docs/monitor-link.md."""

from hal.virtual.monitor.faults import Fault
from hal.virtual.monitor.feed import measure_ranges
from hal.virtual.monitor.objects import Setup
from hal.virtual.monitor.server import MAX_SPEED, MIN_SPEED, VirtualMonitor

__all__ = ["MAX_SPEED", "MIN_SPEED", "Fault", "Setup", "VirtualMonitor", "measure_ranges"]
