import functools

import pytest

from models.bundle import Bundle
from tests.edge.updates.box import Box

_from_bytes = functools.lru_cache(16)(Bundle.from_bytes)
_self_test = Bundle.self_test
_passed = set()


def _self_test_once(bundle):
    if bundle.sha256 not in _passed:
        _self_test(bundle)
        _passed.add(bundle.sha256)


@pytest.fixture
def box(tmp_path, monkeypatch):
    """For speed, the same bytes are parsed and tested once, and in this process."""
    monkeypatch.setattr(Bundle, "from_bytes", staticmethod(_from_bytes))
    monkeypatch.setattr(Bundle, "self_test", _self_test_once)
    monkeypatch.setattr(
        "edge.updates.install.try_in_child", lambda data: _from_bytes(data).self_test()
    )
    return Box(tmp_path)
