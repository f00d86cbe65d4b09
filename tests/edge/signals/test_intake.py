from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.signals.intake import Intake
from edge.signals.types import ECG_HZ, RESP_HZ, WAVE_DELAY_S, Quality
from hal.blocks import Block, Channel, Wave, sample_index

RATES = st.sampled_from([10, 25, 50, 62.5, 125, 250, 256, 360, 500, 499.97, 720, 2000])


def sine_block(rate_hz, frequency_hz=1.0, end_ms=4000):
    samples = 3 + np.sin(
        2 * np.pi * frequency_hz * np.arange(sample_index(end_ms, rate_hz)) / rate_hz
    )
    waves = {channel: Wave(rate_hz, samples.copy()) for channel in Channel}
    return Block(0, end_ms, waves)


def take_in(blocks):
    intake = Intake()
    parts = [waves for block in blocks if (waves := intake.waves(block))]
    return {
        "ecg": np.concatenate([p.ecg.samples for p in parts]),
        "resp": np.concatenate([p.resp.samples for p in parts]),
        "quality": np.concatenate([p.ecg.quality for p in parts]),
        "spo2": np.concatenate([p.spo2_pct for p in parts]),
    }


@given(RATES, st.sets(st.integers(1, 3999), max_size=20))
def test_block_bounds_change_nothing(rate_hz, cuts_ms):
    block = sine_block(rate_hz)
    for wave in block.waves.values():
        wave.samples[int(rate_hz) : int(1.5 * rate_hz)] = np.nan
    whole = take_in([block])
    cut = take_in(block.between(a, b) for a, b in pairwise([0, *sorted(cuts_ms), 4000]))
    for name in whole:
        np.testing.assert_array_equal(cut[name], whole[name])


@pytest.mark.parametrize("rate_hz", [50, 62.5, 125, 250, 500, 720, 2000])
def test_resampled_waves_lie_at_the_stated_times(rate_hz):
    taken = take_in([sine_block(rate_hz)])
    for name, to_hz in [("ecg", ECG_HZ), ("resp", RESP_HZ)]:
        t_s = np.arange(4 * to_hz) / to_hz - WAVE_DELAY_S
        expected = 3 + np.sin(2 * np.pi * t_s)
        np.testing.assert_allclose(taken[name][to_hz:], expected[to_hz:], atol=0.005)


def test_mattress_vibration_does_not_fold_into_the_breathing_band():
    assert np.ptp(take_in([sine_block(500, frequency_hz=49)])["resp"][RESP_HZ:]) < 0.06


def test_a_channel_left_out_is_the_same_as_one_full_of_nan():
    block = sine_block(250)
    left_out = take_in([block.between(0, 1100), Block(1100, 2300, {}), block.between(2300, 4000)])
    for wave in block.waves.values():
        wave.samples[275:575] = np.nan
    for name, values in take_in([block]).items():
        np.testing.assert_array_equal(left_out[name], values)


def test_a_change_of_lead_is_a_gap():
    first, second = sine_block(500).pieces(2000)
    relabelled = Block(2000, 4000, {Channel.ECG: Wave(500, second.waves[Channel.ECG].samples, "I")})
    assert np.flatnonzero(take_in([first, relabelled])["quality"] == Quality.GAP).tolist() == [10]


def test_a_saturation_of_zero_is_unknown():
    block = Block(0, 3000, {Channel.SPO2: Wave(1, np.array([95.0, 0.0, 80.0]))})
    np.testing.assert_array_equal(take_in([block])["spo2"], np.repeat([95, np.nan, 80], 5))


def test_blocks_must_be_contiguous():
    with pytest.raises(ValueError, match="starts at 200"):
        Intake().waves(Block(200, 400, {}))
