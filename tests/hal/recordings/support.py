"""Blocks to write, and ways to compare what is read back."""

import numpy as np

from hal.blocks import Block, Channel, Wave, sample_index
from hal.recordings import open_recording, reading_of


def monitor_block(duration_ms, seed=0, **marks):
    """Random counts on an MP70's scales and at its rates, with some samples unknown."""
    rng = np.random.default_rng(seed)

    def wave(rate_hz, top, scale, label=""):
        samples = scale(rng.integers(0, top + 1, sample_index(duration_ms, rate_hz)).astype(float))
        samples[rng.random(len(samples)) < 0.02] = np.nan
        return Wave(rate_hz, samples, label)

    waves = {
        Channel.ECG: wave(500.0, 16383, lambda raw: (raw - 8192) / 200, "II"),
        Channel.PPG: wave(125.0, 4095, lambda raw: raw, "Pleth"),
        Channel.RESP: wave(62.5, 4095, lambda raw: (5 * raw - 4914) / 8190, "Resp"),
        Channel.HEART_RATE: wave(1.0, 300, lambda raw: raw),
        Channel.PULSE: wave(1.0, 300, lambda raw: raw),
        Channel.SPO2: wave(1.0, 1000, lambda raw: raw / 10),
        Channel.CARE: wave(1.0, 1, lambda raw: raw),
    }
    return Block(0, duration_ms, waves, **marks)


def whole(*paths, names=None, rate_hz=None):
    recording = open_recording(paths, names, rate_hz)
    return next(recording.blocks(recording.duration_ms))


def notes(*paths):
    return " ".join(reading_of(open_recording(paths)).notes)


def joined(blocks, channel, rate_hz):
    """One channel of consecutive blocks, which are checked against the contract on the way."""
    parts, reached_ms = [], 0
    for block in blocks:
        assert block.start_ms == reached_ms < block.end_ms
        reached_ms = block.end_ms
        count = sample_index(block.end_ms, rate_hz) - sample_index(block.start_ms, rate_hz)
        wave = block.waves.get(channel, Wave(rate_hz, np.full(count, np.nan)))
        assert (wave.rate_hz, len(wave.samples)) == (rate_hz, count)
        parts.append(wave.samples)
    return np.concatenate(parts)


def assert_same_samples(blocks, expected):
    blocks = list(blocks)
    for channel, wave in expected.waves.items():
        np.testing.assert_array_equal(joined(blocks, channel, wave.rate_hz), wave.samples)
