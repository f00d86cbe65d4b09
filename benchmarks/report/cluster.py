"""Whether a Dask cluster that loses a worker gives what a local run gives.

`python -m benchmarks.report.cluster` runs a real scheduler and two workers on loopback.
"""

import io
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, redirect_stdout
from pathlib import Path
from uuid import uuid4

from distributed import Client

from benchmarks.support import print_table
from calibration.cli import main as lab
from models.bundle import Bundle, load_factory

PATIENCE_S = 120


class Dask:
    """Its processes end with `stack`."""

    def __init__(self, folder: Path, stack: ExitStack) -> None:
        self._folder, self._stack = folder, stack
        self._workers: dict[str, subprocess.Popen[bytes]] = {}
        file = str(folder / "scheduler.json")
        self._start("scheduler", "--port", "0", "--scheduler-file", file)
        client = Client(scheduler_file=file, timeout=PATIENCE_S, set_as_default=False)
        self._client, self.address = stack.enter_context(client), client.scheduler.address

    def have_workers(self, count: int) -> None:
        while len(self._workers) < count:
            name = f"worker-{uuid4()}"
            options = ["--name", name, "--no-nanny", "--nthreads", "1", "--memory-limit", "0"]
            self._workers[name] = self._start("worker", self.address, *options)
        self._client.wait_for_workers(count, timeout=PATIENCE_S)

    def run_and_kill_a_worker(self, *arguments: object) -> None:
        self.have_workers(2)
        with ThreadPoolExecutor(1) as beside:
            killing = beside.submit(self._kill_a_busy_worker)
            assert lab([*map(str, arguments), "--scheduler", self.address]) == 0
            killing.result()
        assert len(self._client.nthreads()) == 1

    def _start(self, program: str, *options: str) -> subprocess.Popen[bytes]:
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *options]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        process = subprocess.Popen(command, cwd=self._folder, stderr=subprocess.DEVNULL)
        self._stack.callback(process.wait)
        self._stack.callback(process.kill)
        return process

    def _kill_a_busy_worker(self) -> None:
        deadline_s = time.monotonic() + PATIENCE_S
        while not (busy := [at for at, tasks in self._client.processing().items() if tasks]):
            assert time.monotonic() < deadline_s, "no work reached the cluster"
            time.sleep(0.02)
        self._workers.pop(self._client.scheduler_info()["workers"][busy[0]]["name"]).kill()


def differing_parts(one: Bundle, other: Bundle) -> list[str]:
    """Bit for bit."""

    def parameters(bundle: Bundle, name: str) -> dict[str, bytes]:
        return {key: array.tobytes() for key, array in bundle.parts[name].to_arrays().items()}

    return [name for name in one.parts if parameters(one, name) != parameters(other, name)]


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        top = Path(scratch)
        records, here, there = top / "records", top / "here", top / "there"

        def commands(place: Path) -> list[list[object]]:
            shared = [records, "--cache", place / "cache", "--out"]
            return [
                ["cohort", records, "--out", place / "cohort"],
                ["train", *shared, place / "unit.bundle"],
                ["evaluate", *shared, place, "--repeats", 1, "--permutations", 0],
            ]

        with redirect_stdout(io.StringIO()):
            lab(["simulate", "--out", str(records), "--infants", "3", "--hours", "5"])
            for command in commands(here):
                assert lab(list(map(str, command))) == 0
            dask = Dask(top, stack)
            for command in commands(there):
                dask.run_and_kill_a_worker(*command)
        rows = [
            [f"`{name}`", (here / name).read_bytes() == (there / name).read_bytes()]
            for name in ("cohort/days.csv", "cohort/events.csv", "metrics.json")
        ]
        local, clustered = (Bundle.load(place / "unit.bundle") for place in (here, there))
        fitted = ", ".join(differing_parts(local, load_factory()))
        rows.append([f"Parameters ({fitted})", not differing_parts(local, clustered)])
    print_table(["With a worker killed", "The same as a local run"], rows)


if __name__ == "__main__":
    main()
