import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.forecast.apnea.features import IBI, MOVEMENT, RR, UNKNOWN
from edge.forecast.apnea.trends import TrendHistory


def series(seconds):
    values = np.random.default_rng(0).normal(-900, 100, (5 * seconds, 3)).astype(np.int16)
    values[:, MOVEMENT] = 0
    return values


def trends_of(values, cuts=()):
    seconds = len(values) // 5
    history = TrendHistory(seconds)
    for part, stop_tick in zip(np.split(values, cuts), [*cuts, len(values)], strict=True):
        history.extend(part, stop_tick)
    return history.until(seconds, seconds // 10)


def test_a_trend_is_the_last_two_minutes_against_the_last_hour():
    values = series(4000)
    values[:2000, RR] *= 3  # over an hour ago
    values[-600:, IBI] *= 2
    values[-300:, MOVEMENT] = 5
    expected = np.array([0, np.log(2), 0.5]) * (1 - 120 / 3600)
    assert trends_of(values)[-1] == pytest.approx(expected, abs=0.05)


def test_the_start_and_the_unknown_are_no_change_and_the_extreme_is_bounded():
    values = series(1200)
    values[-600:, RR] = UNKNOWN
    values[-600:, IBI] = 0
    trends = trends_of(values)
    assert not trends[:12].any()
    assert trends[-1].tolist() == [0, -1, 0]


@given(st.lists(st.integers(0, 1500), max_size=12).map(sorted))
def test_blocks_do_not_matter(cuts):
    values = series(300)
    values[700:730, IBI] = UNKNOWN
    assert (trends_of(values, cuts) == trends_of(values)).all()
