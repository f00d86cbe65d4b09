"""What the processes that work beside the loop have in common."""

import os
import threading
import time
from contextlib import suppress
from pathlib import Path

PACKAGE_ROOT = Path(__file__).resolve().parents[1]
LOWEST_PRIORITY = 19
PARENT_CHECK_S = 0.25


def child_environment() -> dict[str, str]:
    """The child runs this very code, wherever it was imported from, and on one core."""
    path = os.pathsep.join(filter(None, [str(PACKAGE_ROOT), os.environ.get("PYTHONPATH")]))
    return {**os.environ, "PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


def deprioritise(pid: int, niceness: int) -> None:
    """Further back for the processor, and first to be killed if memory runs out."""
    with suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, pid, niceness)
    with suppress(OSError):  # Linux only
        Path(f"/proc/{pid}/oom_score_adj").write_text("1000")


def end_with_parent(parent_pid: int) -> None:
    """For a child to call: it exits soon after its parent, even if that was killed."""

    def watch() -> None:
        while os.getppid() == parent_pid:
            time.sleep(PARENT_CHECK_S)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
