import os

# One BLAS thread, as on the box. It must be set before numpy loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data() -> Path:
    """The folder of real recordings and captures, which are not ours to redistribute."""
    from benchmarks.support import DATA_DIR

    if not DATA_DIR.is_dir():
        pytest.skip(f"no real recordings in {DATA_DIR}; set COTSIDE_DATA to their folder")
    return DATA_DIR


@pytest.fixture(params=[signal.SIGTERM, signal.SIGINT, signal.SIGHUP], ids=lambda each: each.name)
def ending_signal(request):
    """Each signal that ends a command. One that the command leaves unhandled fails the test."""
    earlier = signal.signal(request.param, lambda *_: pytest.fail("the signal was not handled"))
    yield request.param
    signal.signal(request.param, earlier)
