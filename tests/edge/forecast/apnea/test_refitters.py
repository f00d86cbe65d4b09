import os
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from calibration.apnea.frames import frames_of
from edge.forecast.apnea.refit import Job
from edge.forecast.apnea.refitters import InlineRefitter, ProcessRefitter
from models.errors import ModelError
from tests.edge.forecast.apnea.made_infant import SMALL, made_infant, made_model
from tests.waiting import eventually

HANGS = "import time; time.sleep(60)"


@pytest.fixture(scope="module")
def job():
    donor, own = made_model().donors[0], frames_of(made_infant(2000, [1500]))
    return Job(
        donor.projection, donor.frames, own.content[~own.pre], own.content[own.pre], SMALL, 0
    )


def outcome(refitter, job, timeout_s=60):
    refitter.start(job, timeout_s)
    return eventually(refitter.poll)


def test_own_frames_replace_the_donors_one_for_one(job):
    frames, donor = job.frames(), job.donor_frames
    assert sorted(frames.pre) == sorted(donor.pre)
    theirs = {frame.tobytes() for frame in donor.features}
    assert sum(frame.tobytes() not in theirs for frame in frames.features) == 3


def test_the_child_gives_what_the_inline_refitter_gives(job):
    child = ProcessRefitter()
    assert outcome(child, job).classifier.graphs == outcome(InlineRefitter(), job).classifier.graphs
    assert child.poll() is None


@pytest.mark.parametrize("refitter", [InlineRefitter, ProcessRefitter])
def test_a_degenerate_fit_is_an_error(job, refitter):
    flat = replace(job.donor_frames, features=np.zeros_like(job.donor_frames.features))
    flat = replace(flat, trends=0 * flat.trends)
    bad = replace(job, donor_frames=flat, inter=job.inter[:0], pre=job.pre[:0])
    assert "degenerate" in str(outcome(refitter(), bad))


@pytest.mark.parametrize(
    ("code", "timeout_s", "message"),
    [
        (HANGS, 0.2, "took over 0.2 s"),
        ("raise MemoryError", 60, "MemoryError"),
        ("print('not an answer')", 60, "the refit failed"),
    ],
)
def test_a_bad_child_is_reported(job, code, timeout_s, message):
    error = outcome(ProcessRefitter([sys.executable, "-c", code]), job, timeout_s)
    assert isinstance(error, ModelError)
    assert message in str(error)


def test_a_child_that_cannot_start_is_reported(job, tmp_path):
    assert "FileNotFoundError" in str(outcome(ProcessRefitter([str(tmp_path / "none")]), job))


def test_the_child_has_low_priority_and_its_death_is_reported(job):
    refitter = ProcessRefitter([sys.executable, "-c", HANGS])
    refitter.start(job, 60)
    pid = eventually(lambda: refitter.pid)
    eventually(lambda: os.getpriority(os.PRIO_PROCESS, pid) == 19)
    assert refitter.poll() is None
    os.kill(pid, signal.SIGKILL)
    assert "killed by signal 9" in str(eventually(refitter.poll))


def test_cancelling_ends_the_child_and_drops_its_outcome(job):
    refitter = ProcessRefitter([sys.executable, "-c", HANGS])
    refitter.start(job, 60)
    pid = eventually(lambda: refitter.pid)
    refitter.close()
    eventually(lambda: not os.path.exists(f"/proc/{pid}"))
    assert refitter.poll() is None


def test_a_child_whose_parent_is_gone_exits_without_waiting_for_its_job():
    command = [sys.executable, "-m", "edge.forecast.apnea.refit", str(os.getpid() + 1)]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as child:
        assert child.wait(60) == 1
