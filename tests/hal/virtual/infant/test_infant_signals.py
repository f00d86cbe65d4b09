"""The waves show what the truth says."""

import numpy as np
import pytest
from scipy.signal import find_peaks

from benchmarks.support import f1, match_counts
from hal.blocks import Channel
from hal.virtual.infant import RATES_HZ, Episode, Span, Traits, VirtualInfant

STILL = {"movement_scale": 0, "periodic_share": 0}


def scripted(*script, duration_s=400, **traits):
    infant = VirtualInfant(1, duration_s, 0.0, Traits(**STILL | traits), script)
    waves = next(infant.blocks(infant.duration_ms)).waves

    def wave(channel, start_s=0, end_s=duration_s):
        rate_hz = RATES_HZ[channel]
        return waves[channel].samples[round(start_s * rate_hz) : round(end_s * rate_hz)]

    return infant.truth, wave


@pytest.mark.parametrize("r_wave_mv", [1.0, -1.0])
def test_every_r_peak_lies_at_a_true_beat(r_wave_mv):
    truth, wave = scripted(Episode(290, "bradycardia", nadir_bpm=50), r_wave_mv=r_wave_mv)
    peaks_s = find_peaks(wave(Channel.ECG) / r_wave_mv, height=0.6, distance=50)[0] / 500
    assert f1(match_counts(peaks_s, truth.beats_s, 0.004)) == 1


def test_breaths_and_pulses_lie_at_the_true_times():
    truth, wave = scripted(cardiac_ripple_share=0)
    peaks_s = find_peaks(wave(Channel.RESP), prominence=0.1)[0] / 62.5
    assert f1(match_counts(peaks_s, truth.breaths_s, 0.1)) > 0.995
    peaks_s = find_peaks(wave(Channel.PPG), prominence=500)[0] / 125
    assert f1(match_counts(peaks_s, truth.beats_s + 0.22, 0.03)) > 0.995


def test_a_central_apnea_has_its_scripted_length_and_depths():
    truth, wave = scripted(Episode(290, "central", 25, nadir_bpm=70, nadir_spo2=78))
    (pause,), (slow,), (low,), (abh,) = map(
        truth.of, ("pause", "bradycardia", "desaturation", "abh")
    )
    assert (pause.onset_s, pause.end_s) == pytest.approx((290, 315), abs=0.45)
    assert pause.onset_s + 5 < slow.onset_s < low.onset_s < pause.end_s < low.end_s == abh.end_s
    assert slow.nadir == pytest.approx(70, abs=2)
    assert low.nadir == wave(Channel.SPO2).min() == 78
    # The numeric is averaged, so it crosses the threshold after the beats do.
    assert 1 < np.argmax(wave(Channel.HEART_RATE) < 100) - slow.onset_s < 6


def test_the_heartbeat_shows_in_the_impedance_during_an_apnea():
    _, wave = scripted(Episode(100, "central", 40, nadir_bpm=60))
    chest = wave(Channel.RESP, 114, 130)
    spectrum = np.abs(np.fft.rfft(np.diff(chest)))
    assert np.fft.rfftfreq(len(chest) - 1, 1 / 62.5)[spectrum.argmax()] == pytest.approx(1, abs=0.1)
    assert 0.1 < chest.std() / wave(Channel.RESP, 0, 100).std() < 0.4


def test_efforts_go_on_in_an_obstructive_apnea():
    truth, wave = scripted(Episode(100, "obstructive", 25, nadir_bpm=80, nadir_spo2=80))
    assert not truth.of("pause")
    assert len(truth.of("abh")) == 1
    assert wave(Channel.RESP, 103, 125).std() > 0.4 * wave(Channel.RESP, 0, 100).std()


def test_a_short_apnea_alone_is_only_a_pause():
    truth, _ = scripted(Episode(100, "central", 14))
    assert {event.kind for event in truth.events} - {"sleep", "sigh"} == {"episode", "pause"}


def test_r_amplitude_changes_before_the_heart_slows_and_the_qrs_widens_with_it():
    episode = Episode(100, "central", 30, nadir_bpm=60, slowing_lag_s=6)
    truth, wave = scripted(episode, ecg_noise_mv=0)

    def height_and_width(start_s, end_s):
        beats_s = truth.beats_s[(truth.beats_s > start_s) & (truth.beats_s < end_s)]
        around = np.round(beats_s * 500).astype(int)[:, None] + np.arange(-25, 26)
        qrs = wave(Channel.ECG)[around]
        qrs = qrs - qrs[:, :1]
        heights = qrs.max(axis=1)
        return heights.mean(), np.mean(np.abs(qrs).sum(axis=1) / heights)

    usual, early, slow = (height_and_width(*s) for s in ((90, 100), (101, 106), (114, 124)))
    assert slow[0] > early[0] > 1.02 * usual[0]
    assert early[1] == pytest.approx(usual[1], rel=0.04)
    assert slow[1] > 1.06 * usual[1]


@pytest.mark.parametrize("channel", [Channel.ECG, Channel.PPG, Channel.RESP])
def test_movement_disturbs_each_wave(channel):
    _, still = scripted(duration_s=130)
    _, moved = scripted(Span("movement", 100, 130), duration_s=130)

    def slow_swing(wave):
        seconds = np.array_split(wave(channel, 100, 130), 30)
        return np.std([second.mean() for second in seconds])

    assert slow_swing(moved) > 2 * slow_swing(still)


@pytest.mark.parametrize(
    ("lead", "lost"),
    [
        ("ecg", {Channel.ECG, Channel.RESP, Channel.HEART_RATE}),
        ("ppg", {Channel.PPG, Channel.PULSE, Channel.SPO2}),
    ],
)
def test_a_lead_off_makes_its_channels_unknown(lead, lost):
    _, wave = scripted(Span("lead_off", 280, 320, lead))
    assert {c for c in Channel if np.isnan(wave(c, 280, 320)).all()} == lost
    for channel in Channel:
        assert np.isfinite(np.append(wave(channel, 10, 280), wave(channel, 320))).all()


def test_care_is_marked_and_overlapping_spans_are_one_event():
    truth, wave = scripted(Span("care", 100, 200), Span("care", 150, 330))
    assert truth.of("care") == [Span("care", 100, 330)]
    assert np.flatnonzero(wave(Channel.CARE)).tolist() == list(range(100, 330))


def test_periodic_breathing_halts_once_a_cycle():
    truth, _ = scripted(Span("periodic_breathing", 100, 250), breath_variability_scale=0.3)
    resumed_s = truth.breaths_s[1:][np.diff(truth.breaths_s) > 5.5]
    np.testing.assert_allclose(resumed_s, np.arange(115, 251, 15))


def test_quiet_sleep_has_steadier_breathing_and_less_movement():
    truth = VirtualInfant(3, 6 * 3600, script=[]).truth
    changes = np.abs(np.diff(np.log(np.diff(truth.breaths_s))))

    def scatter_and_bouts(state):
        edges_s = [t for s in truth.of("sleep") if s.label == state for t in (s.onset_s, s.end_s)]
        breathing = np.searchsorted(edges_s, truth.breaths_s[2:]) % 2 == 1
        moving = np.searchsorted(edges_s, truth.onsets_s("movement")) % 2 == 1
        return np.array([np.median(changes[breathing]), moving.sum() / breathing.sum()])

    assert np.all(scatter_and_bouts("active") > 1.8 * scatter_and_bouts("quiet"))
    assert len(truth.of("sigh")) > 30
