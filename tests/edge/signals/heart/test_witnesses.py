"""The rate comes from the ECG, else the PPG, else the monitor, and holes change nothing."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from benchmarks.heart.ecg import block_of, signals_of
from edge.events import EventDetector
from edge.records import Kind
from edge.signals.types import TICK_HZ, RateSource
from hal.blocks import Channel, Wave
from tests.edge.signals.heart.made_ecg import PPG_HZ, made_ecg, made_ppg, rhythm

BEATS_S = rhythm((150, 16), (70, 12), (150, 13))
END_S = 40


def waves_of(beats_s=BEATS_S, numerics_hz=1.0):
    seconds = np.arange(0, END_S, 1 / numerics_hz)
    bpm = np.rint(np.interp(seconds - 2, beats_s[1:], 60 / np.diff(beats_s)))
    return {
        Channel.ECG: Wave(500, made_ecg(beats_s, end_s=END_S).samples),
        Channel.PPG: Wave(PPG_HZ, made_ppg(beats_s, END_S)),
        Channel.HEART_RATE: Wave(numerics_hz, bpm),
        Channel.PULSE: Wave(numerics_hz, bpm.copy()),
    }


def during(wave, start_s, stop_s):
    return wave.samples[round(start_s * wave.rate_hz) : round(stop_s * wave.rate_hz)]


def ended(waves, *channels, block_ms=60_000):
    block = block_of({channel: waves[channel] for channel in channels or waves})
    events = EventDetector().detect(signals_of(block.pieces(block_ms)))
    ours = [event for event in events if event.kind in (Kind.BRADYCARDIA, Kind.ASYSTOLE)]
    assert [event.state for event in ours] == ["start", "end"] * (len(ours) // 2)
    return ours[1::2]


@pytest.mark.parametrize("numerics_hz", [0.5, 1.0])
@pytest.mark.parametrize("first", range(4))
def test_the_best_witness_gives_the_bradycardia_and_is_named(first, numerics_hz):
    waves = waves_of(numerics_hz=numerics_hz)
    (event,) = ended(waves, *list(waves)[first:])
    assert event.details["source"] == ["ecg", "ppg", "monitor_hr", "monitor_pulse"][first]
    assert event.onset_s == pytest.approx(16 + 3 * (first > 1), abs=2)
    assert event.details["duration_s"] == pytest.approx(12, abs=2.5)
    assert event.details["nadir_heart_rate_bpm"] == pytest.approx(70, abs=3)


@pytest.mark.parametrize("other", [Channel.PPG, Channel.HEART_RATE])
@pytest.mark.parametrize("lost_s", [(10, 40), (20, 40), (0, 22), (19, 25)])
def test_a_bradycardia_is_one_event_across_a_change_of_witness(other, lost_s):
    waves = waves_of()
    during(waves[Channel.ECG], *lost_s)[:] = np.nan
    (event,) = ended(waves, Channel.ECG, other)
    assert not event.details["interrupted"]
    assert event.onset_s + event.details["duration_s"] == pytest.approx(29, abs=2.5)
    assert ended(waves, Channel.ECG, other, block_ms=1700) == [event]


@pytest.mark.parametrize("swing_hz", [0.4, 0.8, 1.2])
def test_a_swinging_limb_is_no_slow_pulse(swing_hz):
    waves = waves_of(rhythm((150, 41)))
    part = during(waves[Channel.PPG], 10, 30)
    part += 4000 * np.sin(2 * np.pi * swing_hz * np.arange(len(part)) / PPG_HZ)
    assert ended(waves, Channel.PPG) == []


def test_ripple_in_a_ppg_without_a_pulse_hides_no_asystole():
    waves = waves_of(np.delete(BEATS_S, range(20, 34)))
    t_s = np.arange(END_S * PPG_HZ) / PPG_HZ
    waves[Channel.PPG].samples[:] = np.sin(2 * np.pi * 16 * t_s) + np.sin(2 * np.pi * 14 * t_s)
    assert Kind.ASYSTOLE in [event.kind for event in ended(waves, Channel.ECG, Channel.PPG)]


def test_both_numerics_outvote_an_ecg_that_shows_every_other_beat():
    beats_s = rhythm((150, 41))
    waves = waves_of(beats_s)
    waves[Channel.ECG] = waves_of(np.delete(beats_s, range(20, 102, 2)))[Channel.ECG]
    del waves[Channel.PPG]
    assert signals_of([block_of(waves)]).rate_source[30 * TICK_HZ] == RateSource.MONITOR_HR
    del waves[Channel.PULSE]
    assert signals_of([block_of(waves)]).rate_source[30 * TICK_HZ] == RateSource.ECG


@pytest.mark.parametrize(
    ("intervals_s", "count"),
    [
        ([0.9, 0.4] * 5, 1),  # every other beat escapes
        ([0.8, 0.8, 0.45] * 3, 1),
        ([1.1, 1.3], 1),
        ([0.8], 0),
        ([1.9], 0),
        ([0.7, 0.7], 0),
        ([0.62, 0.57] * 6, 0),
        ([0.9, 0.4, 0.4, 0.4] * 3, 0),
    ],
)
def test_a_slow_mean_rate_is_a_bradycardia_and_one_long_interval_is_not(intervals_s, count):
    beats_s = np.cumsum([0.4] * 30 + intervals_s + [0.4] * 70)
    assert len(ended(waves_of(beats_s), Channel.ECG)) == count


# Three slow beats, two slow beats, and a pause of 5 s.
EVENTFUL_S = np.cumsum(
    [0.4] * 15 + [0.7] * 3 + [0.4] * 15 + [0.7] * 2 + [0.4] * 15 + [5] + [0.4] * 40
)


@settings(max_examples=40)
@given(st.floats(3, 30), st.floats(0.002, 0.3))
@example(5.69, 0.3)
@example(6.0, 0.25)
@example(6.6, 0.3)
@example(8.0, 0.15)
@example(15.55, 0.3)
@example(15.85, 0.1)
@example(15.95, 0.3)
@example(24, 0.3)
@example(26.75, 0.25)
def test_a_hole_in_the_ecg_changes_no_count(start_s, length_s):
    waves, expected = waves_of(EVENTFUL_S), [Kind.BRADYCARDIA, Kind.ASYSTOLE]
    during(waves[Channel.ECG], start_s, start_s + length_s)[:] = np.nan
    assert [event.kind for event in ended(waves, Channel.ECG, Channel.PPG)] == expected
    # Without the beat at 15.9 s, only the pulse tells two slow intervals from three.
    if not start_s - 0.2 < 15.9 < start_s + length_s + 0.2:
        assert [event.kind for event in ended(waves, Channel.ECG)] == expected


@pytest.mark.parametrize("block_ms", [900, 60_000])
@pytest.mark.parametrize(
    ("intervals_s", "count"), [([0.7, 0.7, 0.4, 0.4], 0), ([0.7, 0.7, 0.8], 1)]
)
def test_the_pulse_parts_two_hearts_that_a_hole_makes_alike(intervals_s, count, block_ms):
    waves = waves_of(np.cumsum([0.4] * 25 + intervals_s + [0.4] * 70))
    during(waves[Channel.ECG], 11.7, 11.95)[:] = np.nan
    assert len(ended(waves, Channel.ECG, Channel.PPG, block_ms=block_ms)) == count


@settings(max_examples=20)
@given(st.floats(3, 35), st.floats(0.01, 0.3))
def test_a_hole_in_a_lone_ppg_changes_no_count(start_s, length_s):
    waves = waves_of()
    during(waves[Channel.PPG], start_s, start_s + length_s)[:] = np.nan
    assert len(ended(waves, Channel.PPG)) == 1


def test_only_a_heartbeat_ends_an_asystole():
    waves = waves_of(np.cumsum([0.4] * 20 + [25] + [0.4] * 20))
    during(waves[Channel.ECG], 16, 24)[:] = np.nan
    (event,) = ended(waves, Channel.ECG)
    assert event.t_s == pytest.approx(33.5, abs=0.5)
