"""Where a refit runs: in line for replay, or in a low-priority process for the live box."""

import os
import subprocess
import sys
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from edge.children import LOWEST_PRIORITY, child_environment, deprioritise
from edge.forecast.apnea import refit
from edge.forecast.apnea.refit import FrameFeatures, Job, pack, unpack
from models.apnea.interpreter import Scorer
from models.apnea.model import Classifier
from models.apnea.projection import Form
from models.errors import ModelError

CLOSE_WAIT_S = 1.0


@dataclass(frozen=True)
class Refitted:
    """Ready to swap in: its graphs are loaded and have passed their test vectors."""

    classifier: Classifier
    scorers: Mapping[Form, Scorer]


Outcome = Refitted | ModelError


class Refitter(Protocol):
    """Holds one job at a time."""

    def start(self, job: Job, timeout_s: float) -> None: ...

    def poll(self) -> Outcome | None:
        """The job's outcome, once. None until then."""

    def cancel(self) -> None:
        """Drop the job and its outcome."""


class InlineRefitter:
    """Fits when polled. It has no timeout, so that the result never depends on the clock."""

    def __init__(self) -> None:
        self._job: Job | None = None
        self._features = FrameFeatures()

    def start(self, job: Job, timeout_s: float) -> None:
        self._job = job

    def poll(self) -> Outcome | None:
        job, self._job = self._job, None
        if job is None:
            return None
        try:
            classifier = job.run(self._features)
            return Refitted(classifier, classifier.scorers(job.projection))
        except ModelError as error:
            return error

    def cancel(self) -> None:
        self._job = None

    def close(self) -> None:
        self.cancel()


class ProcessRefitter:
    """A thread starts the child, feeds it and loads its answer, so no call here waits.

    `command` is the child; it is given this process's id as a last argument.
    """

    def __init__(
        self, command: Sequence[str] = (sys.executable, "-P", "-m", refit.__name__)
    ) -> None:
        self._command = [*command, str(os.getpid())]
        self._attempt: _Attempt | None = None

    @property
    def pid(self) -> int | None:
        """Of the child, while there is one."""
        return self._attempt.child.pid if self._attempt and self._attempt.child else None

    def start(self, job: Job, timeout_s: float) -> None:
        self.cancel()
        self._attempt = attempt = _Attempt(self._command, job, timeout_s)
        try:
            attempt.start()
        except RuntimeError as error:
            attempt.outcome = ModelError(f"the refit could not start: {error}")

    def poll(self) -> Outcome | None:
        outcome = self._attempt.outcome if self._attempt else None
        if outcome is not None:
            self._attempt = None
        return outcome

    def cancel(self) -> None:
        if self._attempt:
            self._attempt.cancel()
        self._attempt = None

    def close(self) -> None:
        """For shutdown: cancel, and wait a moment for the child to be gone."""
        attempt = self._attempt
        self.cancel()
        if attempt and attempt.is_alive():
            attempt.join(CLOSE_WAIT_S)


class _Attempt(threading.Thread):
    def __init__(self, command: Sequence[str], job: Job, timeout_s: float) -> None:
        super().__init__(name="refit", daemon=True)
        self._command, self._job, self._timeout_s = command, job, timeout_s
        self._cancelled = False
        self.child: subprocess.Popen[bytes] | None = None
        self.outcome: Outcome | None = None

    def cancel(self) -> None:
        self._cancelled = True
        if self.child:
            self.child.kill()

    def run(self) -> None:
        projection = self._job.projection
        try:
            classifier = Classifier.from_arrays(unpack(self._ask_child()), projection)
            self.outcome = Refitted(classifier, classifier.scorers(projection))
        except ModelError as error:
            self.outcome = error
        except Exception as error:  # whatever went wrong, the loop must hear that the job is over
            self.outcome = ModelError(f"the refit failed: {type(error).__name__}: {error}")

    def _ask_child(self) -> bytes:
        request = pack(self._job.to_arrays())
        pipe = subprocess.PIPE
        with subprocess.Popen(
            self._command, stdin=pipe, stdout=pipe, stderr=pipe, env=child_environment()
        ) as child:
            self.child = child
            try:
                if self._cancelled:
                    raise ModelError("the refit was cancelled")
                deprioritise(child.pid, LOWEST_PRIORITY)
                answer, complaint = child.communicate(request, self._timeout_s)
            except subprocess.TimeoutExpired:
                raise ModelError(
                    f"the refit took over {self._timeout_s:g} s; lower voters or raise timeout_s"
                ) from None
            finally:
                child.kill()
        if child.returncode < 0:
            raise ModelError(f"the refit was killed by signal {-child.returncode}")
        if child.returncode:
            lines = complaint.decode(errors="replace").strip().splitlines()
            raise ModelError(lines[-1] if lines else f"the refit exited with {child.returncode}")
        return answer
