"""The virtual monitor on a port and the real clock, in this thread or in one of its own."""

import math
import select
import threading
import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from hal.blocks import Block
from hal.intellivue import MonitorSettings
from hal.virtual.monitor.faults import MOMENTARY, Fault
from hal.virtual.monitor.monitor import Monitor
from hal.virtual.monitor.objects import Setup
from hal.virtual.monitor.ports import LoopbackUdp, PseudoTerminal, SerialLine, open_device

MIN_SPEED = 0.5  # any slower, and a client rightly takes the wait between bursts for an outage
MAX_SPEED = 10_000.0
IDLE_S = 0.1  # the longest that a change of speed, a fault's end or `close` has to wait


@dataclass
class _Injection:
    fault: Fault
    at_signal_s: float
    duration_s: float
    until_s: float | None = None  # set once it has started


class VirtualMonitor:
    """Give one of `link` (made to point at a new pseudo-terminal), `device` or `udp_port`.

    `with` serves in a thread until the block ends; `serve` does so in the calling thread.
    Any thread may set `speed` and inject faults. A client connects with `settings`.
    """

    def __init__(
        self,
        blocks: Iterable[Block],
        link: Path | None = None,
        *,
        device: Path | None = None,
        udp_port: int | None = None,
        speed: float = 1.0,
        setup: Setup | None = None,
    ) -> None:
        if [link, device, udp_port].count(None) != 2:
            raise ValueError("give exactly one of link, device and udp_port")
        self._monitor = Monitor(blocks, setup or Setup(), time.monotonic(), serial=udp_port is None)
        self.speed = speed
        self._port: SerialLine | LoopbackUdp
        if udp_port is not None:
            self._port = LoopbackUdp(udp_port)
            self.settings = MonitorSettings(udp=self._port.address)
        else:
            self._port = PseudoTerminal(link) if link else open_device(device or Path())
            self.settings = MonitorSettings(serial=link)
        self._injections: list[_Injection] = []
        self._lock = threading.Lock()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._serve_noting_failure, daemon=True)
        self._failure: Exception | None = None

    @property
    def speed(self) -> float:
        """How many times faster than real time the signal runs. Protocol timers keep real time."""
        return self._monitor.speed

    @speed.setter
    def speed(self, speed: float) -> None:
        if not MIN_SPEED <= speed <= MAX_SPEED:
            raise ValueError(f"the speed is {speed}; give {MIN_SPEED:g} to {MAX_SPEED:g}")
        self._monitor.speed = speed

    @property
    def signal_s(self) -> float:
        """How much of the signal has passed."""
        return self._monitor.signal_ms / 1000

    @property
    def ended(self) -> bool:
        """The blocks have run out, and the waves are invalid from now on."""
        return self._monitor.ended

    @property
    def faults(self) -> frozenset[Fault]:
        with self._lock:
            return frozenset(self._monitor.faults)

    def inject(self, fault: Fault, duration_s: float = math.inf, at_signal_s: float = 0.0) -> None:
        """Start a fault once so much signal has passed, for `duration_s` of real time."""
        with self._lock:
            self._injections.append(_Injection(fault, at_signal_s, duration_s))
            self._follow_injections(time.monotonic())

    def clear(self, fault: Fault) -> None:
        with self._lock:
            self._injections = [each for each in self._injections if each.fault is not fault]
            self._follow_injections(time.monotonic())

    def serve(self) -> None:
        """Returns after `stop`, and closes the port however it ends."""
        try:
            while not self._stopping.is_set():
                self._turn()
        finally:
            self._port.close()

    def stop(self) -> None:
        self._stopping.set()

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        self._thread.join()
        if self._failure is not None:
            raise self._failure

    def _serve_noting_failure(self) -> None:
        try:
            self.serve()
        except Exception as error:
            self._failure = error

    def _turn(self) -> None:
        port, monitor = self._port, self._monitor
        with self._lock:
            wait_s = IDLE_S if port.held_up else min(IDLE_S, monitor.wake_s - time.monotonic())
        readable, _, _ = select.select([port], [port] if port.held_up else [], [], max(wait_s, 0))
        with self._lock:
            now_s = time.monotonic()
            if readable and (data := port.read(monitor.client is not None)):
                monitor.receive(data, now_s)
            self._follow_injections(now_s)
            port.follow(monitor.faults)
            port.write(monitor.step(now_s, held_up=port.held_up), monitor.client is not None)

    def _follow_injections(self, now_s: float) -> None:
        for each in self._injections:
            if each.until_s is None and self.signal_s >= each.at_signal_s:
                each.until_s = now_s + (0.0 if each.fault in MOMENTARY else each.duration_s)
                self._monitor.start_fault(each.fault, now_s)
        self._injections = [e for e in self._injections if e.until_s is None or now_s < e.until_s]
        in_force = {each.fault for each in self._injections if each.until_s is not None}
        for fault in self._monitor.faults - in_force:
            self._monitor.end_fault(fault)
