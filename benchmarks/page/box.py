"""The real service in a process of its own, on a serial line to a simulated infant."""

import multiprocessing
import os
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

from edge.config import load_config
from edge.service import Service
from edge.service.status import ask
from hal.virtual.monitor import VirtualMonitor

CONFIG = """cot = "Cot 7"
mode = "treat"
allow_unproven_model = true
state_dir = "{folder}/state"
[monitor]
serial = "{folder}/link"
[outputs]
driver = "simulated"
[page]
port = 0
"""


class Stopwatch:
    """Is called just after the outputs have had their command."""

    def __init__(self, rows):
        self._rows = rows

    def stay_began(self):
        pass

    def block_done(self, block, results):
        print(block.end_ms / 1000, time.monotonic(), file=self._rows)


def serve(folder):
    os.setsid()  # as systemd does, so that its share of the processor is not the browser's
    service = Service(load_config(folder / "cotside.toml"))
    with open(folder / "commands.txt", "w", buffering=1) as rows:
        service.listeners.append(Stopwatch(rows))
        service.run()


class Box(ExitStack):
    """`sent_s` has the time at which each burst left the monitor, by the burst's signal time."""

    def __init__(self, blocks, speed):
        super().__init__()
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        (self.folder / "cotside.toml").write_text(CONFIG.format(folder=self.folder))
        self.monitor, self.sent_s = VirtualMonitor(blocks, self.folder / "link", speed=speed), {}
        write = self.monitor._port.write

        def timed_write(*arguments):
            self.sent_s.setdefault(self.monitor.signal_s, time.monotonic())
            write(*arguments)

        self.monitor._port.write = timed_write
        self.enter_context(self.monitor)
        context = multiprocessing.get_context("spawn")
        self.service = context.Process(target=serve, args=(self.folder,))
        self.service.start()
        self.callback(self.service.join)
        self.callback(self.service.kill)

    def reach(self, signal_s):
        """The first status at or after that time of the stay."""
        while self.service.is_alive():
            with suppress(TimeoutError):
                status = ask(self.folder / "state") or {}
                if status.get("duration_s", 0) >= signal_s:
                    return status
            time.sleep(0.2)
        raise RuntimeError("the service has ended")
