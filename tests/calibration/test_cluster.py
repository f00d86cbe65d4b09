"""A real Dask scheduler and two workers on loopback, of which one is killed at its work."""

import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from uuid import uuid4

import pytest
from distributed import Client

from calibration import cluster
from calibration.cli import main
from calibration.parallel import map_parallel, on_scheduler
from edge.errors import UsageError
from hal.recordings import WfdbWriter
from hal.virtual.infant import Episode, VirtualInfant
from models.bundle import Bundle, load_factory

QUICK = ["--voters", "1", "--mixtures", "2"]
PATIENCE_S = 120


class Dask:
    """Its processes end with `stack`."""

    def __init__(self, folder, stack):
        self._folder, self._stack = folder, stack
        self._workers = {}
        file = str(folder / "scheduler.json")
        self._start("scheduler", "--port", "0", "--scheduler-file", file)
        client = Client(scheduler_file=file, timeout=PATIENCE_S, set_as_default=False)
        self._client, self.address = stack.enter_context(client), client.scheduler.address

    def have_workers(self, count):
        while len(self._workers) < count:
            name = f"worker-{uuid4()}"
            options = ["--name", name, "--no-nanny", "--nthreads", "1", "--memory-limit", "0"]
            self._workers[name] = self._start("worker", self.address, *options)
        self._client.wait_for_workers(count, timeout=PATIENCE_S)

    def run_and_kill_a_worker(self, *arguments):
        self.have_workers(2)
        with ThreadPoolExecutor(1) as beside:
            killing = beside.submit(self._kill_a_busy_worker)
            assert main([*map(str, arguments), "--scheduler", self.address]) == 0
            killing.result()
        assert len(self._client.nthreads()) == 1

    def _start(self, program, *options):
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *options]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        process = subprocess.Popen(command, cwd=self._folder, stderr=subprocess.DEVNULL)
        self._stack.callback(process.wait)
        self._stack.callback(process.kill)
        return process

    def _kill_a_busy_worker(self):
        deadline_s = time.monotonic() + PATIENCE_S
        while not (busy := [at for at, tasks in self._client.processing().items() if tasks]):
            assert time.monotonic() < deadline_s, "no work reached the cluster"
            time.sleep(0.02)
        self._workers.pop(self._client.scheduler_info()["workers"][busy[0]]["name"]).kill()


def differing_parts(one, other):
    """Bit for bit."""

    def parameters(bundle, name):
        return {key: array.tobytes() for key, array in bundle.parts[name].to_arrays().items()}

    return [name for name in one.parts if parameters(one, name) != parameters(other, name)]


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    with ExitStack() as stack:
        yield Dask(tmp_path_factory.mktemp("dask"), stack)


def write_records(folder, duration_s, script):
    folder.mkdir()
    for seed in (1, 2):
        with WfdbWriter(folder / f"infant{seed}") as writer:
            for block in VirtualInfant(seed, duration_s, script=script).blocks(900_000):
                writer.write(block)
    return folder


def test_cohort_gives_the_tables_of_a_local_run(dask, tmp_path, monkeypatch):
    records = write_records(tmp_path / "records", 600, [Episode(300, "central", 24, nadir_bpm=70)])
    monkeypatch.chdir(tmp_path)  # relative paths must hold on the workers
    assert main(["cohort", str(records), "--out", "here"]) == 0
    dask.run_and_kill_a_worker("cohort", records, "--out", "there")
    assert len((tmp_path / "here/days.csv").read_text().splitlines()) == 3
    for name in ("days.csv", "events.csv", "report.html"):
        assert (tmp_path / "here" / name).read_bytes() == (tmp_path / "there" / name).read_bytes()


def test_train_and_evaluate_give_the_numbers_of_a_local_run(dask, tmp_path):
    script = [Episode(t_s, "central", 24, nadir_bpm=70) for t_s in (1400, 4000)]
    records = write_records(tmp_path / "records", 4200, script)
    here, there = tmp_path / "here", tmp_path / "there"

    def arguments(command, place, *options):
        return [command, str(records), "--cache", str(place / "cache"), *QUICK, *map(str, options)]

    assert main(arguments("train", here, "--out", here / "a.bundle")) == 0
    dask.run_and_kill_a_worker(*arguments("train", there, "--out", there / "a.bundle"))
    local, clustered = (Bundle.load(place / "a.bundle") for place in (here, there))
    assert "apnea" in differing_parts(local, load_factory())  # so it was fitted here
    assert not differing_parts(local, clustered)

    quick = ["--repeats", 1, "--permutations", 0, "--only", "apnea"]
    assert main(arguments("evaluate", here, "--out", here, *quick)) == 0
    assert (
        main(arguments("evaluate", there, "--out", there, *quick, "--scheduler", dask.address)) == 0
    )
    local, clustered = (json.loads((p / "metrics.json").read_text()) for p in (here, there))
    assert local == clustered


def test_a_worker_with_other_code_is_refused(dask, monkeypatch):
    dask.have_workers(1)
    with on_scheduler(dask.address):
        monkeypatch.setattr(cluster, "code_digest", lambda: "other")
        with pytest.raises(UsageError, match="another version"):
            map_parallel(abs, [1])
