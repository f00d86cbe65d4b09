from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.service.identity import InfantCheck
from edge.signals.frontend import FrontEnd
from edge.signals.types import TICK_HZ, Quality
from hal.virtual.infant import VirtualInfant

LIMIT_S = 10


@pytest.fixture(scope="module")
def signals():
    (block,) = VirtualInfant(1, 60, script=[]).blocks(60_000)
    return FrontEnd(None).signals(block)


def absent(signals, *spans_s):
    gone = np.zeros(signals.ticks, bool)
    for start_s, end_s in spans_s:
        gone[start_s * TICK_HZ : end_s * TICK_HZ] = True
    quality, number = np.where(gone, Quality.GAP, Quality.GOOD), np.where(gone, np.nan, 99.0)
    return replace(
        signals, ecg_quality=quality, ppg_quality=quality, spo2_pct=number, heart_rate_bpm=number
    )


@given(start_s=st.integers(0, 40), length_s=st.integers(0, 19), block_ticks=st.integers(1, 300))
def test_only_a_long_absence_of_a_seen_infant_is_a_doubt(signals, start_s, length_s, block_ticks):
    check, whole = InfantCheck(LIMIT_S, seen=False), absent(signals, (start_s, start_s + length_s))
    for tick in range(0, whole.ticks, block_ticks):
        check.watch_signals(whole.between(tick, min(tick + block_ticks, whole.ticks)))
    assert bool(check.doubt) == (start_s > 0 and length_s >= LIMIT_S)


@pytest.mark.parametrize(("away_s", "doubted"), [(3, False), (5, True)])
def test_an_absence_adds_up_across_a_restart(signals, away_s, doubted):
    before, after = InfantCheck(LIMIT_S, seen=False), InfantCheck(LIMIT_S, seen=True)
    before.watch_signals(absent(signals, (54, 60)))
    after.restore(before.snapshot())
    after.add_outage(away_s, maybe_longer=False)
    assert bool(after.doubt) == doubted


@pytest.mark.parametrize("damage", [None, {}, 7, {"doubt": "x", "absent_s": 0}, {"absent_s": "0"}])
def test_a_damaged_record_is_a_doubt(damage):
    check = InfantCheck(LIMIT_S, seen=True)
    check.restore(damage)
    assert check.doubt
