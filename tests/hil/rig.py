"""The installed `cotside run`, as a process, on a serial line to a virtual monitor.

The line is a pseudo-terminal. On a bench, join two real ports with a null-modem cable and name them
in COTSIDE_HIL_BOX_PORT and COTSIDE_HIL_MONITOR_PORT.
"""

import contextlib
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from edge.cli import main
from edge.service.status import ask
from edge.stay.stays import current_stay
from hal.virtual.monitor import VirtualMonitor

COTSIDE = Path(sys.executable).with_name("cotside")
BOX_PORT = os.environ.get("COTSIDE_HIL_BOX_PORT")
MONITOR_PORT = os.environ.get("COTSIDE_HIL_MONITOR_PORT")
ON_A_BENCH = bool(BOX_PORT or MONITOR_PORT)
PATIENCE_S = 180

if ON_A_BENCH and not (BOX_PORT and MONITOR_PORT):
    raise RuntimeError("set both COTSIDE_HIL_BOX_PORT and COTSIDE_HIL_MONITOR_PORT, or neither")


def read_events(folder):
    return [json.loads(line) for line in (folder / "events.jsonl").read_text().splitlines()]


def of_kind(folder, kind):
    return [e for e in read_events(folder) if (e["kind"], e["state"]) == (kind, "start")]


def read_times_s(folder, name):
    """Column `t` of beats, breaths or risk."""
    rows = (folder / f"{name}.csv").read_text().splitlines()[1:]
    return np.array([float(row.partition(",")[0]) for row in rows])


class Rig(contextlib.ExitStack):
    """Leaving the `with` ends whatever it started. `tables` is TOML to add to the configuration."""

    def __init__(self, folder, mode="treat", allow_unproven_model=False, tables=""):
        super().__init__()
        folder.mkdir(exist_ok=True)
        self.link, self.state_dir = folder / "link", folder / "state"
        self.config, self.log = folder / "cotside.toml", folder / "log.txt"
        self.program, self.process = COTSIDE, None
        self.config.write_text(
            f'mode = "{mode}"\nstate_dir = {json.dumps(str(self.state_dir))}\n'
            f"allow_unproven_model = {json.dumps(allow_unproven_model)}\n"
            f"[monitor]\nserial = {json.dumps(BOX_PORT or str(self.link))}\n"
            f'[outputs]\ndriver = "simulated"\n{tables}'
        )

    def serve(self, blocks, speed=50, setup=None):
        """A VirtualMonitor in a thread of this process, to speed up and to inject faults into."""
        port = {"device": Path(MONITOR_PORT)} if ON_A_BENCH else {"link": self.link}
        return self.enter_context(VirtualMonitor(blocks, speed=speed, setup=setup, **port))

    def serve_by_command(self, *arguments):
        port = ["--device", MONITOR_PORT] if ON_A_BENCH else ["--link", self.link]
        process = self._launch(["virtual-monitor", *port, *arguments], stdout=subprocess.PIPE)
        assert process.stdout.readline().startswith(b"Serving")

    def start(self, *arguments):
        """Start the service, or start it again."""
        with self.log.open("ab") as log:
            command = ["run", "--config", self.config, *arguments]
            self.process = self._launch(command, stdout=log, stderr=log)

    def command(self, *arguments):
        """Another `cotside` command, in this process. Returns its exit status."""
        return main([*arguments, "--config", str(self.config)])

    def finish(self):
        """Wait for a service that was given --duration."""
        assert self.process.wait(PATIENCE_S) == 0, self.log.read_text()

    def stop(self):
        self.process.terminate()
        self.finish()

    def wait_for(self, condition):
        """The first status, once signal has come, of which `condition` holds."""
        deadline_s, status = time.monotonic() + PATIENCE_S, None
        while time.monotonic() < deadline_s and self.process.poll() is None:
            with contextlib.suppress(TimeoutError):
                status = ask(self.state_dir)
                if status and status["state"] == "streaming" and condition(status):
                    return status
            time.sleep(0.1)
        raise AssertionError(f"gave up at {status}\n{self.log.read_text()}")

    def reach(self, signal_s):
        return self.wait_for(lambda status: status["duration_s"] >= signal_s)

    @property
    def stay(self):
        return current_stay(self.state_dir)

    def _launch(self, arguments, **streams):
        command = [self.program, *map(str, arguments)]
        process = self.enter_context(subprocess.Popen(command, **streams))
        self.callback(process.kill)
        return process
