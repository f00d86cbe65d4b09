import os

import pytest

from calibration.parallel import map_parallel
from edge.errors import UsageError


@pytest.fixture(autouse=True)
def two_jobs(monkeypatch):
    monkeypatch.setenv("COTSIDE_JOBS", "2")


def test_results_come_in_order():
    assert map_parallel(abs, [-3, 1, -2]) == [3, 1, 2]


def test_a_worker_that_dies_is_one_error_with_a_remedy():
    with pytest.raises(UsageError, match="COTSIDE_JOBS=1"):
        map_parallel(os._exit, [1, 1])
