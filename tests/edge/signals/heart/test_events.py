"""What lost beats, lost leads and a stopped heart come to, through the event detector."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.heart.disturbances import spikes
from benchmarks.heart.splicing import erase_qrs
from edge.records import Kind
from tests.edge.signals.heart.made_ecg import events, kinds, made_ecg, made_ppg, rhythm, run

BEATS_S = rhythm((150, 60))
BEFORE_STOP_S = BEATS_S[BEATS_S < 20]


@pytest.mark.parametrize("with_ppg", [False, True])
@pytest.mark.parametrize("bpm", [30, 40, 50, 75, 95])
def test_a_bradycardia_is_known_within_two_seconds_of_its_third_beat(bpm, with_ppg):
    # 50 and 75 are whole fractions of 150, as the rate is when beats are being missed.
    beats_s = rhythm((150, 10), (bpm, 12), (150, 5))
    ppg = made_ppg(beats_s, beats_s[-1] + 0.5) if with_ppg else None
    (event,) = events(run(made_ecg(beats_s), ppg))
    assert event.kind == Kind.BRADYCARDIA
    assert event.onset_s == pytest.approx(beats_s[24], abs=0.01)
    assert 0 < event.t_s - beats_s[27] < 2


def test_single_lost_beats_give_no_long_interval():
    ecg = made_ecg(BEATS_S)
    erase_qrs(ecg, BEATS_S[20:-5:4])
    signals = run(ecg)
    assert np.nanmax(signals.beats["interval_s"]) < 0.45
    assert kinds(signals) == []


def test_beats_that_hover_at_the_threshold_are_no_bradycardia():
    ecg = made_ecg(BEATS_S, noise_mv=0.002)
    # Every third beat is just over the least height that counts at once, and the rest just under.
    gains = np.where(BEATS_S < 20, 1, np.where(np.arange(len(BEATS_S)) % 3, 0.125, 0.175))
    ecg.samples[:] *= np.interp(np.arange(len(ecg.samples)) / ecg.rate_hz, BEATS_S, gains)
    assert kinds(run(ecg)) == []


def test_the_pulse_shows_that_every_other_beat_is_being_missed():
    ecg = made_ecg(BEATS_S)
    erase_qrs(ecg, BEATS_S[40:80:2])
    assert kinds(run(ecg)) == [Kind.BRADYCARDIA]
    assert kinds(run(ecg, made_ppg(BEATS_S, 61))) == []


STOPPED = {
    "flat": lambda: made_ecg(BEFORE_STOP_S, end_s=60, noise_mv=0.002),
    "noise": lambda: made_ecg(BEFORE_STOP_S, end_s=60, noise_mv=0.08),
    "P waves": lambda: made_ecg(BEFORE_STOP_S, end_s=60, p_waves_s=BEATS_S),
    "tall P waves": lambda: made_ecg(BEFORE_STOP_S, end_s=60, p_waves_s=BEATS_S, p_mv=0.35),
    "pace spikes": lambda: spikes(lambda _: BEATS_S - 0.04, 3)(made_ecg(BEFORE_STOP_S, end_s=60)),
}


@pytest.mark.parametrize("step_mv", [0.001, 0.005])
@pytest.mark.parametrize("form", STOPPED)
def test_four_seconds_without_a_beat_is_an_asystole_that_lasts(form, step_mv):
    ecg = STOPPED[form]()
    signals = run(replace(ecg, samples=np.round(ecg.samples / step_mv) * step_mv))
    (event,) = events(signals)
    assert event.kind == Kind.ASYSTOLE
    assert 4 < event.t_s - BEFORE_STOP_S[-1] < 4.5
    assert signals.heart_silent_s[-1] > 39


@pytest.mark.parametrize("noise", [0, 100, 800])
def test_noise_in_a_ppg_without_a_pulse_does_not_end_an_asystole(noise):
    ppg = made_ppg(BEFORE_STOP_S, 60)
    ppg[21 * 125 :] += np.random.default_rng(0).normal(0, noise, 39 * 125)
    assert kinds(run(STOPPED["flat"](), ppg)) == [Kind.ASYSTOLE]


def test_an_asystole_is_raised_when_a_pulse_that_outlived_the_ecg_stops():
    found = events(run(STOPPED["flat"](), made_ppg(BEATS_S[BEATS_S < 40], 60)))
    assert [event.kind for event in found] == [Kind.TECHNICAL, Kind.ASYSTOLE]
    assert found[1].t_s < 44.5


def test_a_gap_during_an_asystole_does_not_turn_p_waves_into_beats():
    ecg = STOPPED["P waves"]()
    ecg.samples[[22 * 500, 30 * 500]] = np.nan
    assert run(ecg).heart_silent_s[-1] > 29


def test_a_new_lead_is_learned_even_if_its_qrs_is_like_the_old_p_wave():
    old, new = made_ecg(BEATS_S, p_mv=0.2), made_ecg(BEATS_S, qrs_s=0.1, noise_mv=0.002)
    ecg = replace(old, samples=np.append(old.samples[:15_000], 0.2 * new.samples[15_000:]))
    assert kinds(run(ecg)) == [Kind.ASYSTOLE]
    ecg.samples[15_000:15_020] = np.nan  # as the intake marks a change of label
    assert kinds(run(ecg)) == []


@pytest.mark.parametrize(("late_s", "own_p_mv", "found"), [(0, 0.4, 1), (-0.09, 0.4, 0), (0, 0, 0)])
def test_with_no_break_a_new_lead_must_be_in_step_and_have_p_waves(late_s, own_p_mv, found):
    old = made_ecg(BEATS_S, p_mv=0.2)
    new = made_ecg(BEATS_S + late_s, qrs_s=0.1, p_mv=own_p_mv, p_waves_s=BEATS_S + late_s - 0.02)
    ecg = replace(old, samples=np.append(old.samples[:15_100], 0.2 * new.samples[15_100:]))
    assert kinds(run(ecg)) == ([] if found else [Kind.ASYSTOLE])


def test_a_silent_ecg_beside_a_steady_pulse_is_a_technical_condition():
    assert kinds(run(STOPPED["flat"](), made_ppg(BEATS_S, 60))) == [Kind.TECHNICAL]


FAULTS = {
    "gap": lambda part: np.nan,
    "infinite": lambda part: np.inf,
    "frozen": lambda part: part[0],
    "on the rail": lambda part: 40.0,
    "clipped": lambda part: np.clip(part + np.sin(np.arange(len(part)) / 70) * 4, -1, 1),
    "flickering": lambda part: np.where(np.arange(len(part)) % 500 < 350, np.nan, part),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_lost_lead_is_technical_within_ten_seconds_and_nothing_else(fault):
    ecg = made_ecg(BEATS_S)
    ecg.samples[10_000:20_000] = FAULTS[fault](ecg.samples[10_000:20_000])
    signals = run(ecg)
    (event,) = events(signals)
    assert event.kind == Kind.TECHNICAL
    assert 20 < event.t_s < 30
    assert np.sum(signals.beats["t_s"] > 42) == np.sum(BEATS_S > 42)


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_new_hum_without_beats_is_a_lead_off_but_old_hum_hides_no_asystole(mains_hz):
    ecg = STOPPED["flat"]()
    hum = 0.5 * np.sin(2 * np.pi * mains_hz * np.arange(len(ecg.samples)) / ecg.rate_hz)
    assert kinds(run(replace(ecg, samples=ecg.samples + hum))) == [Kind.ASYSTOLE]
    ecg.samples[10_000:] = hum[10_000:]
    assert kinds(run(ecg)) == [Kind.TECHNICAL]


def test_an_ecg_that_fades_to_a_flat_line_is_not_followed_into_the_noise():
    ecg = made_ecg(BEATS_S, noise_mv=0)
    ecg.samples[:] *= np.geomspace(1, 1e-4, len(ecg.samples))
    ecg.samples[:] += np.random.default_rng(0).normal(0, 0.005, len(ecg.samples))
    assert run(ecg).heart_silent_s[-1] > 25


@pytest.mark.parametrize("share", [0.3, 0.45])
def test_beats_of_alternating_size_are_all_found_after_a_bradycardia(share):
    beats_s = rhythm((150, 10), (70, 15), (150, 15))
    ecg = made_ecg(beats_s)
    gains = np.where(np.arange(len(beats_s)) % 2, share, 1)
    ecg.samples[:] *= np.interp(np.arange(len(ecg.samples)) / ecg.rate_hz, beats_s, gains)
    assert np.sum(run(ecg).beats["t_s"] > 25) == np.sum(beats_s > 25)


@pytest.mark.parametrize(("size", "stopped"), [(1, False), (0.1, True)])
def test_beside_a_failed_ecg_the_pulse_must_stop_and_not_merely_be_disturbed(size, stopped):
    beats_s = rhythm((150, 30))
    pulses_s = np.append(beats_s, 30 + np.cumsum(np.tile([0.3, 0.7, 0.45], 10)))
    ppg = made_ppg(pulses_s, 44)
    ppg[31 * 125 :] = 2000 + size * (ppg[31 * 125 :] - 2000)
    assert (Kind.ASYSTOLE in kinds(run(made_ecg(beats_s[:50], end_s=44), ppg))) == stopped
