from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.forecast.apnea.features import (
    IBI,
    LOG_SCALE,
    MOVEMENT,
    PAIRS,
    RR,
    UNKNOWN,
    History,
    correlations,
)
from tests.edge.forecast.apnea.made_infant import made_infant
from tests.edge.made_signals import made_signals


def series_of(signals, cuts=()):
    seconds = signals.ticks // 5
    history = History(seconds)
    for first, stop in zip([0, *cuts], [*cuts, signals.ticks], strict=True):
        history.observe(signals.between(first, stop))
    return history.before(seconds, seconds)


def literal(series, end, now, past, window_s, lag_s):
    x = series[end - 5 * window_s : end, now]
    y = series[end - 5 * (window_s + lag_s) : end - 5 * lag_s, past]
    known = (x != UNKNOWN) & (y != UNKNOWN)
    if known.mean() < 0.5 or not np.ptp(x[known]) or not np.ptp(y[known]):
        return 0.0
    return np.corrcoef(x[known], y[known])[0, 1]


def test_every_correlation_equals_the_literal_one_with_gaps_and_constant_windows():
    series = series_of(made_infant(140).signals).copy()
    series[300:340, IBI] = series[620:660, RR] = series[100:120, MOVEMENT] = UNKNOWN
    found = correlations(series)
    assert found.shape == (3, 5, 360)
    expected = [
        [literal(series, 700, *pair, w, lag) for w in range(10, 70, 10) for lag in range(60)]
        for pair in PAIRS
    ]
    assert 0 < np.count_nonzero(expected[4]) < 360
    assert found[2] == pytest.approx(np.array(expected), abs=1e-6)
    assert (correlations(series[50:650])[0] == found[1]).all()


def test_a_pause_shows_as_it_grows_and_not_before():
    series = series_of(made_signals(200, breathing=[(100, 101, 30.0)]))
    interval_s = np.exp(series[:, IBI] / LOG_SCALE)
    assert interval_s[10:504] == pytest.approx(1, abs=1e-3)
    assert interval_s[549] == pytest.approx(9.9, abs=0.02)
    assert interval_s[652] == pytest.approx(30, abs=0.02)
    assert interval_s[660] == pytest.approx(1, abs=1e-3)


def test_an_interval_is_not_held_across_a_loss_of_signal():
    signals = made_signals(20, breathing=[(10, 11, 4.0)])
    signals.breath_silent_s[53:58] = np.nan
    assert np.flatnonzero(series_of(signals)[10:, IBI] == UNKNOWN).tolist() == [*range(43, 60)]


def test_rows_lack_what_is_unknown():
    signals = made_infant(120).signals
    still = replace(signals, movement=np.full_like(signals.movement, -1))
    assert np.isnan(correlations(series_of(still))[0, :, 0]).tolist() == [False] * 4 + [True]
    signals.breath_silent_s[:300] = np.nan
    assert np.isnan(correlations(series_of(signals))).all()


@given(st.lists(st.integers(0, 300), max_size=12).map(sorted))
def test_blocks_do_not_matter(cuts):
    signals = made_infant(60).signals
    signals.breath_silent_s[100:130] = np.nan
    assert (series_of(signals, cuts) == series_of(signals)).all()
