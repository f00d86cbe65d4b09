"""Measures what the pipeline and the service cost on this machine, with a simulated infant."""

import os
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from edge.config import Config
from edge.errors import UsageError
from edge.forecast.apnea.frames import FRAME
from edge.forecast.apnea.refit import Job
from edge.forecast.apnea.refitters import InlineRefitter
from edge.pipeline import Pipeline
from edge.service.status import ask
from edge.stay.journal import Journal
from hal.blocks import Block, Samples
from models.bundle import Bundle

BURST_MS = 1024
START_WAIT_S = 120.0
COTSIDE = (sys.executable, "-c", "from edge.cli import main; raise SystemExit(main())")
EVERYTHING_ON = """\
mode = "treat"
state_dir = "state"
allow_unproven_model = true
[monitor]
serial = "link"
[page]
port = 0
[recording]
enabled = true
"""


@dataclass(frozen=True)
class Usage:
    cpu_s: float
    resident_mb: float
    peak_mb: float
    descriptors: int
    threads: int


def usage_of(pid: int) -> Usage:
    folder = Path("/proc", str(pid))
    user, system = (folder / "stat").read_text().rpartition(")")[2].split()[11:13]
    lines = (line.partition(":") for line in (folder / "status").read_text().splitlines())
    facts = {name: value.split() for name, _, value in lines}
    return Usage(
        (int(user) + int(system)) / os.sysconf("SC_CLK_TCK"),
        int(facts["VmRSS"][0]) * 1024 / 1e6,
        int(facts["VmHWM"][0]) * 1024 / 1e6,
        len(os.listdir(folder / "fd")),
        int(facts["Threads"][0]),
    )


def block_costs_s(blocks: Iterable[Block], config: Config, bundle: Bundle) -> Samples:
    """The CPU time of each block in the pipeline and the journal."""
    pipeline, journal = Pipeline(config, bundle, InlineRefitter()), Journal()
    costs_s = []
    for block in blocks:
        start_s = time.process_time()
        journal.add(pipeline.process(block), block.simulated)
        journal.take(None)
        costs_s.append(time.process_time() - start_s)
    return np.array(costs_s)


def refit_cost_s(config: Config, bundle: Bundle) -> float:
    donor, none = bundle.apnea.donors[0], np.empty(0, FRAME)
    start_s = time.process_time()
    Job(donor.projection, donor.frames, none, none, config.learning.ensemble, 0).run()
    return time.process_time() - start_s


@contextmanager
def running_service(folder: Path, tables: str = "") -> Iterator[tuple[int, float]]:
    """The service's process id, and how long it took to be ready. It reads `folder/link`."""
    config = folder / "cotside.toml"
    config.write_text(EVERYTHING_ON + tables)
    start_s = time.monotonic()
    with (
        (folder / "log.txt").open("wb") as log,
        subprocess.Popen([*COTSIDE, "run", "--config", config], stdout=log, stderr=log) as process,
    ):
        try:
            while not _ready(folder / "state"):
                if process.poll() is not None or time.monotonic() - start_s > START_WAIT_S:
                    said = (folder / "log.txt").read_text().strip().rpartition("\n")[2]
                    raise UsageError(f"the service did not start ({said}); run `cotside demo`")
                time.sleep(0.02)
            yield process.pid, time.monotonic() - start_s
        finally:
            process.terminate()


def _ready(state_dir: Path) -> bool:
    with suppress(TimeoutError):
        return (ask(state_dir) or {}).get("state") in ("waiting", "streaming")
    return False
