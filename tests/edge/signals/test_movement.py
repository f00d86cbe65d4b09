import numpy as np
import pytest

from benchmarks.breathing.movement import agreement
from benchmarks.heart.ecg import block_of, signals_of
from edge.signals.types import MOVEMENT_HZ, TICK_HZ, MovementSource
from hal.blocks import Channel, Wave
from hal.virtual.infant import Span, VirtualInfant
from tests.edge.signals.heart.made_ecg import PPG_HZ, made_ecg, made_ppg, rhythm, run

BEATS_S = rhythm((150, 30))


def shaken(samples, rate_hz, size):
    """With a bout from 15 s to 20 s."""
    t_s = np.arange(len(samples)) / rate_hz
    swing = np.sin(2 * np.pi * 0.8 * t_s) + np.sin(2 * np.pi * 1.3 * t_s)
    return samples + size * swing * ((t_s > 15) & (t_s < 20))


def assert_only_the_bout(signals):
    moving_s = np.flatnonzero(signals.movement == 1) / MOVEMENT_HZ
    assert 15 < moving_s[0] < 16.5
    assert 20 < moving_s[-1] < 22
    assert len(moving_s) / MOVEMENT_HZ > 4


@pytest.mark.parametrize("gain", [0.001, 1, -50])
def test_a_bout_shows_in_the_ppg_at_any_gain(gain):
    signals = run(made_ecg(BEATS_S), gain * shaken(made_ppg(BEATS_S, 31), PPG_HZ, 600))
    assert_only_the_bout(signals)
    assert np.all(signals.movement_source[3 * TICK_HZ :] == MovementSource.PPG)


def test_without_a_ppg_a_bout_shows_in_the_ecg():
    ecg = made_ecg(BEATS_S)
    ecg.samples[:] = shaken(ecg.samples, 500, 0.3)
    signals = run(ecg)
    assert_only_the_bout(signals)
    assert np.all(signals.movement_source == MovementSource.ECG_RESP)


@pytest.mark.parametrize("with_ppg", [True, False])
@pytest.mark.parametrize("bpm", [30, 40, 60, 80, 100])
def test_a_slow_pulse_is_not_movement(bpm, with_ppg):
    beats_s = rhythm((160, 10), (bpm, 15), (160, 10))
    ppg = made_ppg(beats_s, beats_s[-1] + 1) if with_ppg else None
    assert np.all(run(made_ecg(beats_s), ppg).movement == 0)


@pytest.mark.parametrize("bpm", [40, 70, 200])
def test_a_steady_pulse_without_an_ecg_is_not_movement(bpm):
    signals = signals_of([block_of({Channel.PPG: Wave(PPG_HZ, made_ppg(rhythm((bpm, 30)), 30))})])
    assert np.all(signals.movement[10 * MOVEMENT_HZ :] == 0)


def test_a_pulse_that_stops_is_not_movement():
    beats_s = BEATS_S[BEATS_S < 15]
    ppg = shaken(made_ppg(beats_s, 30), PPG_HZ, 30)
    assert np.all(run(made_ecg(beats_s, end_s=30), ppg).movement == 0)


def test_the_source_follows_the_waves_that_are_left():
    ecg, ppg = made_ecg(BEATS_S), made_ppg(BEATS_S, 31)
    ppg[10 * PPG_HZ : 20 * PPG_HZ] = ecg.samples[15 * 500 : 20 * 500] = np.nan
    signals = run(ecg, ppg)
    at_s = np.array([5, 12, 17, 28])
    assert [MovementSource(each).name for each in signals.movement_source[at_s * TICK_HZ]] == [
        "PPG",
        "ECG_RESP",
        "NONE",
        "PPG",
    ]
    assert signals.movement[at_s * MOVEMENT_HZ].tolist() == [0, 0, -1, 0]
    assert not np.any(signals.movement == 1)


def test_the_virtual_infants_true_movement():
    script = [Span("movement", start_s, start_s + 15) for start_s in range(60, 600, 60)]
    infant = VirtualInfant(1, 600, script=script)
    moving, flagged, still, quiet = agreement(signals_of(infant.blocks(300_000)), infant.truth)
    assert flagged / moving > 0.7
    assert quiet / still > 0.99
