"""A moving electrode, whose jolts are as high and as sharp as a QRS."""

import numpy as np
import pytest

from benchmarks.heart.ecg import pics_excerpts, signals_of
from benchmarks.heart.electrode_noise import electrode_noise, outcomes, with_noise
from benchmarks.heart.splicing import splice
from edge.records import Kind
from edge.signals.types import TICK_HZ, Quality
from tests.edge.signals.heart.made_ecg import block, events, kinds, made_ecg, made_ppg, rhythm, run


def jolted(beats_s, first_s, last_s, end_s=None):
    """The baseline leaps about three times a second."""
    ecg, rng = made_ecg(beats_s, end_s=end_s), np.random.default_rng(4)
    leaps_s = first_s + np.cumsum(rng.uniform(0.2, 0.45, 1000))
    leaps_s = leaps_s[leaps_s < last_s]
    levels_mv = (-1) ** np.arange(len(leaps_s) + 1) * rng.uniform(0.4, 1, len(leaps_s) + 1)
    corners_s = np.column_stack([leaps_s, leaps_s + rng.uniform(0.01, 0.03, len(leaps_s))]).ravel()
    t_s = np.arange(len(ecg.samples)) / ecg.rate_hz
    ecg.samples[:] += np.interp(t_s, corners_s, levels_mv.repeat(2)[1:-1])
    return ecg


def test_jolts_that_hide_a_bradycardia_are_one_technical_condition_that_ends():
    signals = run(jolted(rhythm((150, 40), (60, 15), (150, 55)), 15, 65))
    assert kinds(signals) == [Kind.TECHNICAL]
    assert np.all(signals.ecg_quality[35 * TICK_HZ : 65 * TICK_HZ] == Quality.NOISY)
    assert np.isnan(signals.rate_bpm[40 * TICK_HZ : 65 * TICK_HZ]).all()
    assert np.all(signals.ecg_quality[100 * TICK_HZ :] == Quality.GOOD)


def test_the_pulse_shows_the_bradycardia_that_jolts_hide():
    beats_s = rhythm((150, 40), (60, 15), (150, 10))
    found = events(run(jolted(beats_s, 15, 65), made_ppg(beats_s, 65)))
    assert [e.details["source"] for e in found if e.kind == Kind.BRADYCARDIA] == ["ppg"]


@pytest.mark.parametrize(("bpm", "kind"), [(60, Kind.BRADYCARDIA), (0.1, Kind.ASYSTOLE)])
def test_an_ecg_still_in_doubt_raises_its_own_events_as_soon(bpm, kind):
    beats_s = rhythm((150, 42), (bpm, 10))
    found = events(run(jolted(beats_s, 5, 40, end_s=52)))
    assert [event.kind for event in found] == [Kind.TECHNICAL, kind]
    assert found[1].t_s < 47


def test_block_bounds_change_no_quality():
    whole = block(jolted(rhythm((150, 70)), 5, 40))
    one, many = signals_of([whole]), signals_of(whole.pieces(700))
    assert set(one.ecg_quality[TICK_HZ:]) == {Quality.GOOD, Quality.NOISY}
    np.testing.assert_array_equal(one.ecg_quality, many.ecg_quality)


def test_real_electrode_noise_hides_no_bradycardia_unannounced(real_data):
    noise = electrode_noise(0)
    for seed, excerpt in enumerate(pics_excerpts()[::4]):
        spliced = splice(excerpt, seed, 600, faults=False)
        counts = outcomes(spliced, with_noise(spliced.ecg, noise, 1))
        assert counts["raised"] + counts["covered"] == 9
        assert counts["false"] == 0
