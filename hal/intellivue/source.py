"""A live monitor as a source of Blocks: the client, a port and the monotonic clock."""

import contextlib
import math
import select
import time

from hal.blocks import Block, LinkFault
from hal.intellivue.client import Client
from hal.intellivue.ports import Port, fault_of, open_port
from hal.intellivue.settings import DEFAULT_SERIAL, MonitorSettings
from hal.intellivue.status import LinkStatistics, advice

REOPEN_S = 0.5
# An adapter hands a burst over a few bytes at a time. Waking for each is costly.
GATHER_S = 0.1


class MonitorSource:
    """Keeps the link up for as long as `read` is called at least every few seconds.

    Signal time starts at the first wave sample. From then on an outage yields Blocks that have no
    waves and name the fault. If only numerics come, they start signal time and fill those Blocks.
    No trouble with the link raises an exception.
    """

    def __init__(self, settings: MonitorSettings) -> None:
        self._settings = settings
        self._client = Client(settings, time.monotonic())
        self._port: Port | None = None
        self._reopen_s = -math.inf
        self._fault: LinkFault | None = None
        self._open_if_due()
        self._fault = self._client.fault(time.monotonic())

    @property
    def fault(self) -> LinkFault | None:
        """As of the last `read`. Also None in the seconds that a healthy link takes to start."""
        return self._fault

    def advice(self, fault: LinkFault) -> str:
        """The cause and the remedy, with the port that they concern."""
        port = self._settings.udp or self._settings.serial or DEFAULT_SERIAL
        return f"{advice(fault)} The port is {port}."

    @property
    def statistics(self) -> LinkStatistics:
        return self._client.statistics

    @property
    def patient_changes(self) -> int:
        """How often the monitor has discharged, admitted or changed its patient, as we watched."""
        return self._client.patient.changes

    def read(self, timeout_s: float) -> list[Block]:
        """Returns as soon as there are Blocks or `fault` changes, and at the timeout otherwise."""
        deadline_s = time.monotonic() + timeout_s
        while True:
            self._open_if_due()
            if self._port is not None and self._port.trickling:
                self._port.trickling = False
                time.sleep(min(GATHER_S, max(0.0, deadline_s - time.monotonic())))
            self._receive(until_s=min(deadline_s, self._client.wake_s))
            now_s = time.monotonic()
            outgoing, blocks = self._client.step(now_s)
            self._send(outgoing)
            before, self._fault = self._fault, self._client.fault(now_s)
            if blocks or self._fault is not before or now_s >= deadline_s:
                return blocks

    def close(self) -> None:
        self._send([self._client.farewell()])
        self._drop_port(LinkFault.NO_DEVICE)
        self._reopen_s = math.inf

    def _open_if_due(self) -> None:
        if self._port is not None or time.monotonic() < self._reopen_s:
            return
        try:
            self._port = open_port(self._settings)
        except OSError as error:
            self._drop_port(fault_of(error))
        else:
            self._client.port_opened(time.monotonic())

    def _receive(self, until_s: float) -> None:
        wait_s = max(0.0, until_s - time.monotonic())
        if self._port is None:
            time.sleep(wait_s)
            return
        try:
            readable, _, _ = select.select([self._port], [], [], wait_s)
            pieces = self._port.read() if readable else []
        except OSError as error:
            self._drop_port(fault_of(error))
            return
        for piece in pieces:
            self._client.receive(piece, time.monotonic())

    def _send(self, outgoing: list[bytes]) -> None:
        if self._port is None:
            return
        try:
            for data in outgoing:
                self._port.write(data)
        except OSError as error:
            self._drop_port(fault_of(error))

    def _drop_port(self, fault: LinkFault) -> None:
        # Holding a dead port open would make the adapter come back under another number.
        if self._port is not None:
            with contextlib.suppress(OSError):
                self._port.close()
        self._port = None
        self._reopen_s = time.monotonic() + REOPEN_S
        self._client.port_failed(fault)
