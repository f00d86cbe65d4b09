"""A Dask scheduler's workers, which must run this very code and see the same files.

Dask gives a killed worker's tasks to another, so all work must be safe to do twice.
"""

import hashlib
import logging
import os
import pickle
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import chdir, nullcontext
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

from edge.errors import UsageError

Item = TypeVar("Item")
Result = TypeVar("Result")
CONNECT_S = 15
FIRST_WORKER_S = 120
PATIENCE_S = 60

log = logging.getLogger(__name__)
# Our work is written for processes, so a worker with several threads takes one task at a time.
_working = threading.Lock()


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise UsageError(
                "--scheduler needs Dask; install it with pip install 'dask[distributed]'"
            ) from None
        self._address = address
        dask: Any = distributed
        self._killed = dask.KilledWorker
        try:
            self._client = dask.Client(address, timeout=CONNECT_S, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise UsageError(
                f"no Dask scheduler answers at {address} ({error}); start one with "
                "`dask scheduler`, and give its address as tcp://HOST:8786"
            ) from None
        try:
            self._check_workers()
        except BaseException:
            self.close()
            raise

    @staticmethod
    def is_worker() -> bool:
        return _working.locked()

    @property
    def workers(self) -> int:
        return max(len(self._client.nthreads()), 1)

    def start(self, work: Callable[[Item], Result], item: Item) -> Callable[[], Result]:
        """Returns what waits for the result."""
        # As bytes, or Dask would search the item for tasks of its own and rebuild its containers.
        task = pickle.dumps((work, item))
        with warnings.catch_warnings():
            # Dask advises scattering a large task, but scattered data dies with its worker.
            warnings.filterwarnings("ignore", "Sending large graph")
            future = self._client.submit(_do, code_digest(), os.getcwd(), task, pure=False)
        return partial(self._result, future)

    def close(self) -> None:
        self._client.close()

    def _check_workers(self) -> None:
        if not self._client.nthreads():
            log.warning("waiting for a worker to join %s", self._address)
        try:
            self._client.wait_for_workers(1, timeout=FIRST_WORKER_S)
        except TimeoutError:
            raise UsageError(
                f"the scheduler has no worker; start some with `dask worker {self._address}`"
            ) from None
        answers = self._client.run(code_digest, on_error="return")
        if lacking := [name for name, said in answers.items() if isinstance(said, ImportError)]:
            raise UsageError(f"the worker {lacking[0]} has no Cotside; install this version there")

    def _result(self, future: Any) -> Any:
        while True:
            try:
                return future.result(timeout=PATIENCE_S)
            except TimeoutError:
                if future.done():
                    raise
                if not self._client.nthreads():
                    log.warning("every worker has gone; waiting for one to join %s", self._address)
            except self._killed:
                raise UsageError(
                    "one task killed several Dask workers in turn, most likely for want of memory; "
                    "give them a higher --memory-limit"
                ) from None
            except CancelledError:
                raise UsageError(
                    f"the scheduler at {self._address} was lost; start it, and run this again"
                ) from None


@cache
def code_digest() -> str:
    """Of all of Cotside's source. What other code computed cannot stand in for this code's."""
    digest = hashlib.sha256()
    for package in ("hal", "models", "edge", "calibration"):
        for path in sorted((Path(__file__).resolve().parent.parent / package).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def _do(digest: str, folder: str, task: bytes) -> Any:
    """Runs on a worker, in the command's own folder so that relative paths hold."""
    if digest != code_digest():
        raise UsageError(
            "a Dask worker runs another version of Cotside; install this one, and restart it"
        )
    with _working, chdir(folder) if os.path.isdir(folder) else nullcontext():
        work, item = pickle.loads(task)
        return work(item)
