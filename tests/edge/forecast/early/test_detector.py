import json
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.heart.ecg import pics_excerpts
from benchmarks.heart.ecg import signals_of as observed
from benchmarks.heart.splicing import splice
from calibration.early.fair import known_s, tally
from edge.events import EventDetector
from edge.forecast.early import EarlyDetector
from edge.forecast.early.windows import CourseStream
from edge.records import Kind
from edge.signals.types import TICK_HZ, Quality
from models.bundle import load_factory
from tests.edge.forecast.early.made_beats import beat_times, made_model, shaped, signals_of


def detect(signals, **options):
    return EarlyDetector(made_model(), **options).report(signals)


def rule_knew_s(signals):
    return known_s(EventDetector().detect(signals), Kind.BRADYCARDIA)


def without_ecg(signals, start_s, stop_s):
    quality = signals.ecg_quality.copy()
    quality[start_s * TICK_HZ : stop_s * TICK_HZ] = Quality.GAP
    beats = signals.beats[(signals.beats["t_s"] < start_s - 0.5) | (signals.beats["t_s"] > stop_s)]
    beats["interval_s"][beats["t_s"].searchsorted(stop_s)] = np.nan
    return replace(signals, beats=beats, ecg_quality=quality)


@pytest.mark.parametrize("bpm", [115, 130, 150, 180, 210])
@pytest.mark.parametrize("fall_s", [0.01, 3, 7])
def test_one_detection_comes_before_the_threshold_rule_at_any_usual_rate(bpm, fall_s):
    signals = signals_of(200, [100], bpm=bpm, fall_s=fall_s, seed=bpm)
    start, end = detect(signals)
    assert (start.kind, start.state, end.state) == (Kind.EARLY_BRADYCARDIA, "start", "end")
    assert 99 < start.onset_s < start.t_s < rule_knew_s(signals)[0]
    assert 60 < start.details["heart_rate_bpm"] < min(bpm, 140)
    assert end.onset_s + end.details["duration_s"] == pytest.approx(114 + fall_s, abs=3)
    assert not end.details["interrupted"]
    json.dumps([start.to_record(), end.to_record()], allow_nan=False)


@pytest.mark.parametrize("gain", [1e-3, 1e3])
def test_the_gain_changes_nothing(gain):
    signals = signals_of(200, [100])
    events = detect(signals)
    signals.beats["amplitude"] *= gain
    assert events and detect(signals) == events


@pytest.mark.parametrize("factor", [0.0, 0.2, 5.0, np.nan])
@pytest.mark.parametrize("field", ["amplitude", "qrs_s"])
def test_a_step_in_shape_neither_raises_nor_hides_a_detection(field, factor):
    signals = signals_of(260, [200])
    beat_s = signals.beats["t_s"]
    signals.beats[field][((beat_s > 60) & (beat_s < 80)) | (beat_s > 190)] *= factor
    start, _ = detect(signals, gated=False)
    assert 200 < start.t_s < rule_knew_s(signals)[0]


@pytest.mark.parametrize("every", [3, 4, 9, 50])
@pytest.mark.parametrize("fault", ["missed", "two missed", "marked", "extra", "early", "late"])
def test_single_faults_of_beat_detection_raise_nothing(fault, every):
    beat_s = beat_times(120, seed=every)
    at = np.arange(150, 250, every + (fault == "two missed"))
    if fault == "extra":
        beat_s = np.insert(beat_s, at, beat_s[at] - 0.2)
    elif fault in ("early", "late"):
        beat_s[at] += 0.12 if fault == "late" else -0.12
    else:
        beat_s = np.delete(beat_s, np.append(at, at + 1) if fault == "two missed" else at)
    signals = shaped(beat_s, 120)
    if fault == "marked":
        signals.beats["interval_s"][signals.beats["interval_s"] > 0.6] = np.nan
    assert detect(signals, gated=False) == []


@pytest.mark.parametrize("gap_s", [1, 5, 30, 600])
def test_a_gap_raises_nothing_and_detection_resumes(gap_s):
    signals = without_ecg(signals_of(gap_s + 200, [gap_s + 140]), 100, 100 + gap_s)
    start, _ = detect(signals, gated=False)
    assert start.t_s > gap_s + 140


def test_a_new_rate_after_a_long_gap_is_not_a_slowing():
    beat_s = np.append(beat_times(100, bpm=185), 400 + beat_times(100, bpm=120))
    assert detect(without_ecg(shaped(beat_s, 500), 100, 400), gated=False) == []


@pytest.mark.parametrize("fast_s", [3, 10, 120])
def test_the_end_of_a_fast_run_is_not_a_slowing(fast_s):
    beat_s = beat_times(240, [60], nadir_bpm=220, fall_s=1, hold_s=fast_s)
    assert detect(shaped(beat_s, 240), gated=False) == []


def test_a_lost_ecg_interrupts_a_detection():
    _, end = detect(without_ecg(signals_of(200, [100]), 110, 150))
    assert end.details["interrupted"]
    assert end.t_s < 118


def test_a_silent_heart_does_not_end_a_detection():
    beat_s = beat_times(200, [100])
    _, end = detect(shaped(beat_s[(beat_s < 110) | (beat_s > 140)], 200))
    assert end.t_s > 140


def test_a_lasting_change_of_rate_ends():
    start, end = detect(signals_of(400, [100], nadir_bpm=85, hold_s=400))
    assert end.t_s - start.t_s < 90


@pytest.fixture(scope="module")
def eventful():
    return without_ecg(signals_of(330, [60, 150, 260]), 160, 190)


@settings(max_examples=10)
@given(st.lists(st.integers(0, 330 * TICK_HZ), max_size=60))
def test_any_blocks_give_the_same_events(eventful, cuts):
    detector, edges = EarlyDetector(made_model()), [0, *sorted(cuts), eventful.ticks]
    events = [
        event for a, b in pairwise(edges) for event in detector.report(eventful.between(a, b))
    ]
    assert len(events) == 6
    assert events == detect(eventful)


def test_each_event_is_written_in_the_tick_that_it_names(eventful):
    detector = EarlyDetector(made_model())
    said = [
        ((tick + 1) / TICK_HZ, event)
        for tick in range(eventful.ticks)
        for event in detector.report(eventful.between(tick, tick + 1))
    ]
    assert said == [(event.t_s, event) for event in detect(eventful)]


def test_the_gate_loses_nothing(eventful):
    assert detect(eventful, gated=False) == detect(eventful)


def test_a_new_model_takes_over_and_an_open_detection_still_ends(eventful):
    detector = EarlyDetector(made_model())
    [start] = detector.report(eventful.between(0, 70 * TICK_HZ))
    detector.adopt(replace(made_model(), threshold=1e9))
    [end] = detector.report(eventful.between(70 * TICK_HZ, eventful.ticks))
    assert (end.state, end.onset_s) == ("end", start.onset_s)


def test_the_amplitude_channel_alone_is_read_earlier():
    beats = signals_of(100).beats
    for field in ("amplitude", "qrs_s"):
        beats[field][beats["t_s"] > beats["t_s"][-1] - 6] *= 2
    [window] = CourseStream().course(beats).windows(np.array([len(beats) - 1]), 4.0)
    assert (window[:, 1:] > 2.4).sum(axis=0) == pytest.approx([20, 60], abs=5)


def test_the_factory_model_is_quiet_on_real_infants(real_data):
    model = load_factory().early
    events = [
        e for ecg in pics_excerpts() for e in EarlyDetector(model).report(observed([ecg.block()]))
    ]
    assert len(known_s(events, Kind.EARLY_BRADYCARDIA)) <= 1


def test_the_factory_model_finds_slowings_spliced_into_real_beats(real_data):
    signals = observed([splice(pics_excerpts()[0], 1, 500, every_s=100).ecg.block()])
    detected_s = known_s(
        EarlyDetector(load_factory().early).report(signals), Kind.EARLY_BRADYCARDIA
    )
    outcome = tally(detected_s, EventDetector().detect(signals), 1.0)
    assert (len(outcome.leads_s), outcome.false) == (4, 0)
    assert np.median(outcome.leads_s) > 0.5
