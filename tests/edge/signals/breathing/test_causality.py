import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.signals.types import RESP_HZ, TICK_HZ, Quality
from tests.edge.signals.breathing.made_resp import PER_TICK, breathing, heartbeat, model, run

DURATION_S = 240
TICKS = DURATION_S * TICK_HZ


@pytest.fixture(scope="module")
def inputs():
    """One of everything that carries state from block to block."""
    pauses = [(20, 40), *((start_s, start_s + 6) for start_s in range(140, 230, 12))]
    beats_s, ripple = heartbeat(DURATION_S, (25, 42, 1.1), (70, 71, 5.0))
    wave = breathing(DURATION_S, pauses) + 0.3 * ripple
    wave[50 * RESP_HZ : 52 * RESP_HZ] = np.nan
    wave[60 * RESP_HZ : 65 * RESP_HZ] = 0.2
    wave[80 * RESP_HZ : 86 * RESP_HZ] += np.random.default_rng(5).normal(0, 2, 6 * RESP_HZ)
    wave[110 * RESP_HZ :] *= 0.15
    ecg_quality = np.zeros(TICKS, np.uint8)
    ecg_quality[95 * TICK_HZ : 103 * TICK_HZ] = Quality.GAP
    beats_s = beats_s[(beats_s < 94.5) | (beats_s > 103)]
    artifact = model(np.eye(14)[0], -1.3)
    return wave, {"beats_s": beats_s, "artifact": artifact, "ecg_quality": ecg_quality}


@pytest.fixture(scope="module")
def whole(inputs):
    found = run(inputs[0], **inputs[1])
    assert set(found.quality) == {Quality.GOOD, Quality.GAP, Quality.FROZEN, Quality.NOISY}
    assert found.periodic.any()
    assert 0.05 < found.artifact.mean() < 0.5
    return found


def assert_begins(whole, part):
    ticks = len(part.quality)
    for name in ("quality", "silent_s", "artifact", "periodic"):
        np.testing.assert_array_equal(getattr(part, name), getattr(whole, name)[:ticks])
    known = whole.breaths[whole.breaths["tick"] < ticks]
    for column in known.dtype.names:
        np.testing.assert_array_equal(part.breaths[column], known[column])


@given(st.sets(st.integers(1, TICKS - 1), max_size=30))
def test_any_cuts_give_the_same_answer(inputs, whole, cuts):
    assert_begins(whole, run(inputs[0], **inputs[1], cuts=cuts))


@pytest.mark.parametrize("ticks", [1, 5])
def test_the_shortest_blocks_give_the_same_answer(inputs, whole, ticks):
    assert_begins(whole, run(inputs[0], **inputs[1], cuts=range(0, TICKS, ticks)))


@given(st.integers(1, TICKS))
def test_a_record_cut_short_gives_the_start_of_the_answer(inputs, whole, ticks):
    assert_begins(whole, run(inputs[0][: ticks * PER_TICK], **inputs[1]))
