"""Runs a bundle's test vectors in a child process, since a bad graph can crash the interpreter."""

import resource
import signal
import subprocess
import sys

from edge.children import child_environment
from models.bundle import Bundle
from models.errors import ModelError

TIMEOUT_S = 120
REFUSED = 3
_AGAIN = "train the bundle again"


def try_in_child(data: bytes) -> None:
    """Raise ModelError unless the bundle in `data` passes its self-test."""
    # -P keeps the working folder, which may be a stranger's USB stick, off the import path.
    command = [sys.executable, "-P", "-m", __name__]
    try:
        child = subprocess.run(
            command, input=data, capture_output=True, timeout=TIMEOUT_S, env=child_environment()
        )
    except subprocess.TimeoutExpired:
        raise ModelError(f"its test vectors took over {TIMEOUT_S} s; {_AGAIN}") from None
    if child.returncode == REFUSED:
        raise ModelError(child.stdout.decode(errors="replace").strip())
    if child.returncode:
        said = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        cause = signal.strsignal(-child.returncode) if child.returncode < 0 else said
        raise ModelError(f"running its test vectors crashed the interpreter ({cause}); {_AGAIN}")


def _main() -> int:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    try:
        Bundle.from_bytes(sys.stdin.buffer.read()).self_test()
    except ModelError as error:
        print(error)
        return REFUSED
    return 0


if __name__ == "__main__":
    sys.exit(_main())
