import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.signal import butter, lfilter

from edge.signals.breathing.cardiac import CardiacFilter
from edge.signals.breathing.smoothing import BAND_HZ, DELAY, Smoother, burg, main_frequency_hz
from edge.signals.types import BEAT, RESP_HZ, TICK_HZ, Heart
from tests.edge.made_signals import marks
from tests.edge.signals.breathing.made_resp import breathing, heartbeat, times_s


def burg_by_definition(x, order):
    """Search for each reflection that leaves the least forward and backward error."""
    polynomial = np.ones(1)
    for _ in range(order):
        padded = np.append(polynomial, 0)

        def error(reflection, padded=padded):
            trial = padded + reflection * padded[::-1]
            return sum((np.convolve(each, trial, "valid") ** 2).sum() for each in (x, x[::-1]))

        polynomial = padded + minimize_scalar(error, (-1, 1)).x * padded[::-1]
    return polynomial


def test_burg_agrees_with_its_definition():
    rows = lfilter([1], [1, -1.2, 0.7], np.random.default_rng(1).normal(size=(2, 150)))
    expected = [burg_by_definition(row, 30) for row in rows]
    np.testing.assert_allclose(burg(rows, 30), expected, atol=1e-5)


def test_burg_recovers_a_known_process():
    true = [1, -1.2, 0.7, -0.2]
    rows = lfilter([1], true, np.random.default_rng(2).normal(size=(1, 20_000)))
    np.testing.assert_allclose(burg(rows, 3)[0], true, atol=0.03)


@pytest.mark.parametrize("hz", [0.3, 0.7, 1.0, 1.7])
def test_the_main_frequency_is_the_breathing_rate(hz):
    wave = breathing(15, cycle_s=1 / hz) + 0.2 * heartbeat(15)[1]
    assert main_frequency_hz(wave[None])[0] == pytest.approx(hz, abs=0.03)


@pytest.mark.parametrize(("hz", "half_frame"), [(1.25, 10), (1.8, 7), (0.3, DELAY)])
def test_smoothing_is_a_parabola_fitted_over_half_a_cycle(hz, half_frame):
    wave = breathing(60, cycle_s=1 / hz) + np.random.default_rng(3).normal(0, 0.05, 60 * RESP_HZ)
    smoothed, _ = Smoother().smooth(wave, wave)
    passed = lfilter(*butter(1, BAND_HZ[0], "highpass", fs=RESP_HZ), wave - wave[0])
    passed = lfilter(*butter(2, BAND_HZ[1], fs=RESP_HZ), passed)
    offsets = np.arange(-half_frame, half_frame + 1)
    for centre in range(2500, 2900, 37):
        fitted = np.polyfit(offsets, passed[centre + offsets], 2)[-1]
        assert smoothed[centre + DELAY] == pytest.approx(fitted, abs=1e-8)


def test_the_heartbeat_is_taken_out_while_its_rate_wanders():
    beats_s = np.cumsum(0.42 + 0.04 * np.sin(np.arange(280) / 8))
    ripple = 0.2 * np.sin(2 * np.pi * np.interp(times_s(110), beats_s, np.arange(280)))
    ticks = 110 * TICK_HZ
    beats = marks(beats_s[beats_s < 109], BEAT, ticks)[0]
    beats["tick"] += 1
    heart = Heart(beats, np.zeros(ticks, np.uint8), None)
    wave = breathing(110)
    released = CardiacFilter().remove_ripple(wave + ripple, heart).wave
    assert (released - wave[: len(released)])[3000:5000].std() < 0.2 * ripple.std()
