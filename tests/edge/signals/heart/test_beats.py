from dataclasses import replace

import numpy as np
import pytest

from benchmarks.heart.disturbances import DISTURBANCES, bumps
from edge.records import Kind
from edge.signals.types import TICK_HZ, Quality
from tests.edge.signals.heart.made_ecg import errors, kinds, made_ecg, rhythm, run


@pytest.mark.parametrize("polarity", [1, -1])
@pytest.mark.parametrize("bpm", [30, 45, 70, 110, 160, 210, 250])
def test_every_beat_is_found_from_the_first_at_any_heart_rate(bpm, polarity):
    ecg = made_ecg(rhythm((bpm, 20)))
    signals = run(replace(ecg, samples=polarity * ecg.samples))
    assert signals.beats["t_s"] == pytest.approx(ecg.beats_s, abs=0.003)
    assert signals.beats["interval_s"][1:] == pytest.approx(np.diff(ecg.beats_s), abs=0.001)
    assert kinds(signals) == [Kind.BRADYCARDIA] * (bpm < 100)


@pytest.mark.parametrize("rate_hz", [100, 125, 128, 200, 250, 256, 360, 499.97, 720, 1000, 2000])
def test_any_sample_rate_gives_the_same_beats(rate_hz):
    ecg = made_ecg(rhythm((160, 15)), rate_hz)
    assert run(ecg).beats["t_s"] == pytest.approx(ecg.beats_s, abs=0.005)


@pytest.mark.parametrize("first_s", [0.02, 0.05, 0.1, 0.2])
def test_a_beat_at_the_very_start_is_found(first_s):
    beats_s = rhythm((150, 6))
    ecg = made_ecg(beats_s - beats_s[0] + first_s)
    assert errors(run(replace(ecg, samples=ecg.samples + 3)), ecg) == 0


@pytest.mark.parametrize("gains", [(1, 0.45), (0.45, 1), (1, 0.5, 0.5, 1, 0.3)])
def test_beats_of_unlike_sizes_at_the_start_make_no_bradycardia(gains):
    ecg = made_ecg(rhythm((130, 10)))
    t_s = np.arange(len(ecg.samples)) / ecg.rate_hz
    ecg.samples[:] *= np.interp(t_s, ecg.beats_s, np.resize(gains, len(ecg.beats_s)))
    signals = run(ecg)
    assert (errors(signals, ecg), kinds(signals)) == (0, [])


@pytest.mark.parametrize("rate_hz", [250, 500])
@pytest.mark.parametrize("name", DISTURBANCES)
def test_a_disturbance_neither_hides_a_bradycardia_nor_makes_one(name, rate_hz):
    # A change halfway falls in the ordinary rhythm in one record, and the slow one in the other.
    for stretches in ([(160, 30), (40, 12), (160, 6)], [(160, 12), (40, 24), (160, 12)]):
        ecg = DISTURBANCES[name](made_ecg(rhythm(*stretches), rate_hz))
        signals = run(ecg)
        assert errors(signals, ecg) <= 2  # one beat, where something changes
        assert kinds(signals) == [Kind.BRADYCARDIA]


@pytest.mark.parametrize("every", [3, 5])
@pytest.mark.parametrize(("sooner_s", "mv", "sigma_s"), [(0.14, 0.9, 0.014), (0.02, 2.5, 0.02)])
def test_wide_beats_count_whether_early_or_on_time(every, sooner_s, mv, sigma_s):
    grid_s = rhythm((150, 30))
    ectopic = (np.arange(len(grid_s)) % every == 0) & (grid_s > 5)
    ecg = made_ecg(grid_s[~ectopic], end_s=31)
    early_s = grid_s[ectopic] - sooner_s
    wide = mv * bumps(np.arange(len(ecg.samples)) / ecg.rate_hz, early_s, sigma_s)
    ecg = replace(ecg, samples=ecg.samples + wide, beats_s=np.append(ecg.beats_s, early_s))
    assert errors(run(ecg), ecg) == 0


@pytest.mark.parametrize("since_s", [0.17, 0.22, 0.28])
@pytest.mark.parametrize("gain", [0.5, -0.5, 1])
def test_a_sharp_beat_counts_however_soon_after_another(since_s, gain):
    grid_s = rhythm((150, 20))
    early_s = grid_s[15:-2:6] + since_s
    ecg = made_ecg(np.delete(grid_s, np.s_[16:-1:6]), end_s=21)
    early = gain * made_ecg(early_s, p_mv=0, end_s=21).samples
    ecg = replace(ecg, samples=ecg.samples + early, beats_s=np.append(ecg.beats_s, early_s))
    assert errors(run(ecg), ecg) == 0


def test_amplitude_and_duration_follow_the_qrs():
    def shape(gain, qrs_s):
        ecg = made_ecg(rhythm((150, 10)), qrs_s=qrs_s)
        beats = run(replace(ecg, samples=gain * ecg.samples)).beats
        return np.median(beats["amplitude"]), np.median(beats["qrs_s"])

    amplitude, qrs_s = shape(1, 0.06)
    assert 0.6 < amplitude < 1
    assert shape(-3, 0.06) == pytest.approx((3 * amplitude, qrs_s))
    widths_s = [shape(1, each)[1] for each in (0.04, 0.06, 0.08, 0.1)]
    assert np.all(np.diff(widths_s) > 0)


@pytest.mark.parametrize("noise_mv", [0.6, 3])
def test_noise_that_drowns_the_beats_is_a_technical_condition(noise_mv):
    ecg = made_ecg(rhythm((150, 50)))
    ecg.samples[10 * 500 : 30 * 500] += np.random.default_rng(0).normal(0, noise_mv, 20 * 500)
    signals = run(ecg)
    assert kinds(signals) == [Kind.TECHNICAL]
    assert np.all(signals.ecg_quality[35 * TICK_HZ :] == Quality.GOOD)
    assert np.sum(signals.beats["t_s"] > 35) == np.sum(ecg.beats_s > 35)
