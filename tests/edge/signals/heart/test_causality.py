"""Beats, their quality and movement depend on neither the blocks nor the future."""

from functools import cache
from itertools import pairwise

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.heart.ecg import signals_of
from benchmarks.heart.splicing import erase_qrs
from tests.edge.signals.heart.made_ecg import block, made_ecg, made_ppg, rhythm

END_MS = 60_000
FIELDS = ("ecg_quality", "ppg_quality", "heart_silent_s", "movement", "movement_source")


@cache
def eventful(rate_hz):
    """A minute with every kind of state in it, and its answer as one block."""
    beats_s = rhythm((150, 14), (50, 6), (150, 41))
    ecg, ppg = made_ecg(beats_s, rate_hz), made_ppg(beats_s, 61)
    erase_qrs(ecg, beats_s[[12, 20, 22, 24]])
    rng = np.random.default_rng(0)

    def part(start_s, end_s, samples=ecg.samples, hz=rate_hz):
        return samples[round(start_s * hz) : round(end_s * hz)]

    part(23, 26)[:] += rng.normal(0, 1, 3 * rate_hz)
    part(29, 30)[:] = np.nan
    part(33, 61)[:] *= 0.1
    part(40, 43)[:] = 0.2
    part(50, 54)[:] = np.clip(part(50, 54) + np.sin(np.linspace(0, 25, 4 * rate_hz)), -0.3, 0.3)
    part(22, 27, ppg, 125)[:] += 900 * np.sin(np.linspace(0, 20, 625))
    part(35, 36, ppg, 125)[:] = np.nan
    part(45, 49, ppg, 125)[:] = 2047.3
    whole = block(ecg, ppg).between(0, END_MS)
    return whole, signals_of([whole])


def assert_same(found, expected):
    for name in FIELDS:
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name), name)
    for name in expected.beats.dtype.names:
        np.testing.assert_allclose(
            found.beats[name], expected.beats[name], rtol=1e-12, err_msg=name
        )


RATES = st.sampled_from([250, 360, 500])


@given(RATES, st.sets(st.integers(1, END_MS - 1), max_size=25))
def test_block_bounds_change_nothing(rate_hz, cuts_ms):
    whole, expected = eventful(rate_hz)
    bounds = pairwise([0, *sorted(cuts_ms), END_MS])
    assert_same(signals_of(whole.between(a, b) for a, b in bounds), expected)


def test_blocks_shorter_than_a_tick_change_nothing():
    whole, expected = eventful(250)
    assert set(expected.ecg_quality) == {0, 2, 3, 4, 5}
    assert set(expected.movement) >= {0, 1}
    assert_same(signals_of(whole.pieces(130)), expected)


@given(RATES, st.integers(200, END_MS))
def test_cutting_a_record_short_changes_nothing_before_the_cut(rate_hz, end_ms):
    whole, expected = eventful(rate_hz)
    found = signals_of([whole.between(0, end_ms)])
    assert_same(found, expected.between(0, found.stop_tick))
