"""The tones are measured in the files that the command writes, against the published ranges."""

import wave
from argparse import Namespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, signal

from edge.commands import tones
from edge.policy.alarms import SHORTEST_SOUND_S
from hal.outputs import Priority
from hal.outputs.waveforms import RATE_HZ, Tones, Vibration, noise_loop, pulse


@pytest.fixture(scope="module")
def rendered(tmp_path_factory):
    folder, samples = tmp_path_factory.mktemp("tones"), {}
    assert tones.run(Namespace(out=folder)) == 0
    for name in ("high", "medium", "low"):
        with wave.open(str(folder / f"{name}.wav")) as file:
            assert file.getframerate() == RATE_HZ
            samples[name] = np.frombuffer(file.readframes(file.getnframes()), "<i2") / 32767
    return samples


def crossings_s(samples, share):
    """When the envelope rises past a share of its height, and when it falls back."""
    envelope = ndimage.maximum_filter1d(np.abs(samples), RATE_HZ // 400)
    above = envelope > share * envelope.max()
    return np.flatnonzero(np.diff(above, prepend=False)).reshape(-1, 2).T / RATE_HZ


def within(values, low, high):
    return np.all((low <= np.asarray(values)) & (np.asarray(values) <= high))


def test_the_high_burst_is_three_and_two_twice(rendered):
    starts, ends = crossings_s(rendered["high"], 0.9)
    lengths, gaps = ends - starts, starts[1:] - ends[:-1]
    assert len(lengths) == 10
    assert within(lengths, 0.075, 0.2)
    assert within(gaps[[0, 1, 3, 5, 6, 8]], 0.05, 0.125)
    assert gaps[[2, 7]] == pytest.approx(2 * gaps[0] + lengths[0], rel=0.05)
    assert within(gaps[4], 0.35, 1.3)
    assert within(len(rendered["high"]) / RATE_HZ - ends[-1], 2.5, 15)
    assert ends[-1] < SHORTEST_SOUND_S


@pytest.mark.parametrize(
    ("name", "count", "rest_s"), [("medium", 3, (2.5, 30)), ("low", 2, (15, 60))]
)
def test_the_lesser_bursts(rendered, name, count, rest_s):
    starts, ends = crossings_s(rendered[name], 0.9)
    assert len(starts) == count
    assert within(ends - starts, 0.125, 0.25)
    assert within(starts[1:] - ends[:-1], 0.125, 0.25)
    assert within(len(rendered[name]) / RATE_HZ - ends[-1], *rest_s)


@pytest.mark.parametrize("name", ["high", "medium", "low"])
def test_rise_time_and_harmonics(rendered, name):
    starts, ends = crossings_s(rendered[name], 0.9)
    first_heard = crossings_s(rendered[name], 0.1)[0]
    assert within((starts - first_heard) / (ends - starts), 0.1, 0.2)

    steady = rendered[name][round(starts[0] * RATE_HZ) : round(ends[0] * RATE_HZ)]
    hz, power = signal.periodogram(steady, RATE_HZ, "hann", nfft=RATE_HZ)
    peaks = signal.find_peaks(power, height=power.max() / 100)[0]
    assert within(hz[peaks[0]], 150, 1000)
    assert hz[peaks] / hz[peaks[0]] == pytest.approx([1, 2, 3, 4, 5], abs=0.01)
    assert within(hz[peaks[1:]], 300, 4000)
    assert within(10 * np.log10(power[peaks] / power[peaks[0]]), -15, 15)


def test_a_lower_priority_is_quieter(rendered):
    high, medium, low = (np.abs(rendered[name]).max() for name in ("high", "medium", "low"))
    assert 1 >= high > medium > low


@given(st.integers(200, 20_000))
def test_any_chunk_size_gives_the_same_tone(size):
    whole, pieces = Tones(), Tones()
    whole.priority = pieces.priority = Priority.HIGH
    count = 40_000 // size + 1
    joined = np.concatenate([pieces.take(size) for _ in range(count)])
    assert np.array_equal(joined, whole.take(size * count))


def test_a_higher_priority_follows_as_soon_as_the_pulse_ends():
    voice = Tones()
    voice.priority = Priority.LOW
    begun = voice.take(1000)
    voice.priority = Priority.HIGH
    expected = np.concatenate([pulse(Priority.LOW), pulse(Priority.HIGH)])
    assert np.array_equal(np.concatenate([begun, voice.take(len(expected) - 1000)]), expected)


def test_the_drive_is_in_band_bounded_and_softly_ramped():
    voice, chunks = Vibration(0.4), []
    for on, seconds in [(True, 13), (False, 1)]:  # past the end of the loop
        voice.on = on
        chunks += [voice.take(RATE_HZ // 20) for _ in range(20 * seconds)]
    drive = np.concatenate(chunks)
    hz, power = signal.periodogram(drive, RATE_HZ)
    assert power[(hz >= 30) & (hz <= 60)].sum() > 0.99 * power.sum()
    assert power[(hz >= 30) & (hz < 45)].sum() == pytest.approx(power.sum() / 2, rel=0.1)
    assert np.abs(drive).max() == pytest.approx(0.4)
    assert np.abs(np.diff(drive)).max() < 0.4 * 2 * np.pi * 60 / RATE_HZ
    assert np.abs(drive[: RATE_HZ // 5]).max() < 0.03 * 0.4
    assert not drive[-RATE_HZ // 2 + 10 :].any()


def test_the_noise_is_the_one_that_calibrations_were_made_with():
    assert noise_loop().std() == pytest.approx(0.25116, abs=1e-5)
