"""The machine under the service: systemd's notification socket, heat, supply voltage and heap."""

import ctypes
import gc
import os
import platform
import socket
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

OVERHEATED = "overheated"
UNDER_VOLTAGE = "under_voltage"

# A Pi starts to slow its processor at 80 C. The lower figure keeps the condition from chattering.
HOT_C = 80.0
COOLED_C = 75.0

M_MMAP_THRESHOLD, M_ARENA_MAX = -3, -8  # of mallopt(3)
LARGE_BYTES = 32 * 1024
TRIM_EVERY_CPU_S = 0.15  # only work leaves waste, and what is given back is soon asked for again
# numpy never frees the first 7 buffers of each size under this.
NUMPY_KEPT_BUFFERS, NUMPY_KEPT_BYTES = 7, 1024


class Notifier:
    """sd_notify(3). Outside systemd it does nothing, and it never blocks or raises."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address

    def ready(self) -> None:
        self._send("READY=1")

    def watchdog(self) -> None:
        self._send("WATCHDOG=1")

    def stopping(self) -> None:
        self._send("STOPPING=1")

    def _send(self, message: str) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.sendto(message.encode(errors="replace"), socket.MSG_DONTWAIT, self._address)


class BoardHealth:
    """A Raspberry Pi's heat and supply voltage, from sysfs. Any other machine reports nothing."""

    def __init__(self, sysfs: Path = Path("/sys")) -> None:
        self._is_pi = "Raspberry Pi" in _read(sysfs / "firmware/devicetree/base/model")
        self._temperature = sysfs / "class/thermal/thermal_zone0/temp"
        self._voltage_alarms = [
            name.with_name("in0_lcrit_alarm")
            for name in sysfs.glob("class/hwmon/*/name")
            if _read(name) == "rpi_volt"
        ]
        self._hot = False

    def temperature_c(self) -> float | None:
        try:
            return int(_read(self._temperature)) / 1000 if self._is_pi else None
        except ValueError:
            return None

    def conditions(self) -> frozenset[str]:
        """Read the sensors. The kernel renews the voltage flag every 2 s, so ask that often."""
        temperature_c = self.temperature_c()
        if temperature_c is not None:
            self._hot = temperature_c >= (COOLED_C if self._hot else HOT_C)
        found = {OVERHEATED} if self._hot else set()
        if any(_read(alarm) == "1" for alarm in self._voltage_alarms):
            found.add(UNDER_VOLTAGE)
        return frozenset(found)


class Heap:
    """Keeps Python and glibc from hoarding what a refit or an update has finished with."""

    def __init__(self) -> None:
        self._libc = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
        self._due_cpu_s = 0.0
        if self._libc:
            self._libc.mallopt(M_ARENA_MAX, 1)
            # Left alone, this threshold rises after each large array, and the heap with it.
            self._libc.mallopt(M_MMAP_THRESHOLD, LARGE_BYTES)
        # Those are made now and side by side, or they would gather for days all over the heap.
        for size in range(1, NUMPY_KEPT_BYTES):
            [np.ones(size, np.uint8) for _ in range(NUMPY_KEPT_BUFFERS)]

    def trim(self) -> None:
        """Quick, so long as what was made at start-up is frozen out of the collector's way."""
        if time.process_time() < self._due_cpu_s:
            return
        self._due_cpu_s = time.process_time() + TRIM_EVERY_CPU_S
        gc.collect()
        if self._libc:
            self._libc.malloc_trim(0)


def usable_cores() -> int:
    """How many processes may work at once. COTSIDE_JOBS limits them."""
    asked = os.environ.get("COTSIDE_JOBS", "")
    return int(asked) if asked.isdigit() else os.cpu_count() or 1


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""
