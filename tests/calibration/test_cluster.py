"""A real Dask scheduler and two workers on loopback, of which one is killed at its work."""

import json
from contextlib import ExitStack

import pytest

from benchmarks.report.cluster import Dask, differing_parts
from calibration import cluster
from calibration.cli import main
from calibration.parallel import map_parallel, on_scheduler
from edge.errors import UsageError
from hal.recordings import WfdbWriter
from hal.virtual.infant import Episode, VirtualInfant
from models.bundle import Bundle, load_factory

QUICK = ["--voters", "1", "--mixtures", "2"]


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
