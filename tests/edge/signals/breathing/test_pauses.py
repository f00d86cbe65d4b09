import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.records import Kind
from edge.signals.types import RESP_HZ, TICK_HZ, Quality
from tests.edge.signals.breathing.made_resp import (
    breathing,
    events,
    heartbeat,
    model,
    run,
    starts,
    times_s,
)

FAULT = slice(50 * RESP_HZ, 80 * RESP_HZ)


def noise(size, count=30 * RESP_HZ):
    return np.random.default_rng(4).normal(0, size, count)


def assert_one_pause(found, last_breath_s, length_s):
    start, end = events(found)
    assert (start.kind, end.kind) == (Kind.PAUSE, Kind.PAUSE)
    assert start.onset_s == pytest.approx(last_breath_s, abs=0.2)
    assert start.t_s <= last_breath_s + 13
    assert end.details["duration_s"] == pytest.approx(length_s, abs=0.4)


@pytest.mark.parametrize("cycle_s", [0.55, 1.0, 3.0])
@pytest.mark.parametrize(("gain", "offset"), [(1e-3, 0), (2000, -5e4)])
def test_every_breath_is_timed_at_any_rate_and_scale(cycle_s, gain, offset):
    found = run(gain * breathing(60, cycle_s=cycle_s) + offset, heartbeat(60)[0])
    breaths = found.breaths[found.breaths["t_s"] > 5]
    assert len(breaths) >= 53 / cycle_s - 1
    np.testing.assert_allclose(breaths["t_s"] % cycle_s, cycle_s / 2, atol=0.1)
    np.testing.assert_allclose(breaths["interval_s"], cycle_s, atol=0.1)
    np.testing.assert_allclose(breaths["inspiration_s"], cycle_s / 2, atol=0.15)
    np.testing.assert_allclose(breaths["expiration_s"], cycle_s / 2, atol=0.15)


@pytest.mark.parametrize("length_s", [11, 40])
@pytest.mark.parametrize("beat_s", [0.42, 0.75, 1.0, 1.5])
@pytest.mark.parametrize("ecg", [True, False])
def test_ripple_at_any_heart_rate_hides_no_pause(length_s, beat_s, ecg):
    beats_s, ripple = heartbeat(110, (53, 50 + length_s, beat_s))
    wave = breathing(110, [(50, 49 + length_s)]) + 0.4 * ripple
    assert_one_pause(run(wave, beats_s if ecg else None), 49.5, length_s)


@pytest.mark.parametrize("slip", [0.9, 1.06])
@pytest.mark.parametrize("share", [0.2, 0.4])
def test_ripple_that_slips_against_an_uneven_heart_is_not_faint_breathing(slip, share):
    beats_s = np.cumsum(0.55 + noise(0.015, 235))
    ripple = share * np.sin(2 * np.pi * slip * times_s(130) / 0.55) / 2
    assert_one_pause(run(breathing(130, [(50, 110)]) + ripple, beats_s), 49.5, 61)


def test_a_long_apnea_never_shrinks_the_threshold_to_the_ripple():
    beats_s, ripple = heartbeat(300, (60, 250, 0.9))
    assert_one_pause(run(breathing(300, [(50, 250)]) + 0.3 * ripple, beats_s), 49.5, 201)


@pytest.mark.parametrize(
    "disturbance",
    [
        lambda t_s: np.sin(0.3 * t_s),
        lambda t_s: noise(0.08, len(t_s)),
        lambda t_s: 0.35 * np.exp(-(((t_s - 58) / 0.25) ** 2)),
        lambda t_s: 3 * np.exp(-(((t_s - 49.5) / 0.25) ** 2)),
    ],
    ids=["wander", "hiss", "a lone blip", "a sigh before it"],
)
def test_a_small_disturbance_hides_no_pause(disturbance):
    wave = breathing(100, [(50, 75)]) + disturbance(times_s(100))
    assert_one_pause(run(wave, heartbeat(100)[0]), 49.5, 26)


@pytest.mark.parametrize("gain", [0.25, 0.5, 4])
def test_a_change_of_gain_is_no_event_and_the_next_pause_is_found(gain):
    wave = breathing(150, [(110, 130)])
    wave[50 * RESP_HZ :] *= gain
    assert_one_pause(run(wave, heartbeat(150)[0]), 109.5, 21)


@pytest.mark.parametrize(
    ("fault", "cause", "within_s"),
    [
        (lambda part: np.nan, "gap", 10),
        (lambda part: part[0], "frozen", 10),
        (lambda part: 50.0, "frozen", 10),
        (lambda part: np.clip(30 * (part - 0.5), -2, 2), "clipped", 10),
        (lambda part: noise(0.5), "noisy", 25),
    ],
    ids=["gap", "frozen", "on a rail", "clipped", "hiss"],
)
def test_a_bad_wave_is_a_technical_condition_and_never_a_pause(fault, cause, within_s):
    wave = breathing(100)
    wave[FAULT] = fault(wave[FAULT])
    found = run(wave, heartbeat(100)[0])
    start, end = events(found)
    assert (start.kind, start.details["cause"], end.state) == (Kind.TECHNICAL, cause, "end")
    assert start.t_s <= 50 + within_s
    assert np.nanmax(found.breaths["interval_s"]) < 1.5
    assert (found.breaths["t_s"] > 85).sum() >= 13


def test_lasting_violent_swings_are_a_technical_condition():
    wave = breathing(100)
    wave[FAULT] += np.convolve(noise(3), np.hanning(20), "same")
    assert [kind for kind, _ in starts(run(wave))] == ["technical"]


@pytest.mark.parametrize(("ecg", "kind"), [(Quality.GOOD, "pause"), (Quality.GAP, "technical")])
def test_a_dead_still_wave_is_a_lead_off_only_if_the_ecg_went_with_it(ecg, kind):
    wave, ecg_quality = breathing(100), np.zeros(100 * TICK_HZ, np.uint8)
    wave[FAULT], ecg_quality[50 * TICK_HZ : 80 * TICK_HZ] = noise(0.001), ecg
    found = run(wave, heartbeat(100)[0], ecg_quality=ecg_quality)
    assert [each for each, _ in starts(found)] == [kind]


def test_silence_is_counted_through_a_gap():
    wave = breathing(100, [(50, 80)])
    wave[55 * RESP_HZ : 56 * RESP_HZ] = np.nan
    ((kind, t_s),) = starts(run(wave))
    assert (kind, t_s) == ("pause", pytest.approx(60, abs=1))


def test_an_absent_wave_gives_nothing():
    found = run(np.full(60 * RESP_HZ, np.nan), heartbeat(60)[0], model(0, 50))
    assert (len(found.breaths), events(found), found.artifact.any()) == (0, [], False)


@pytest.fixture(scope="module")
def eventful():
    beats_s, ripple = heartbeat(120)
    wave = breathing(120, [(50, 75)]) + 0.3 * ripple
    wave[45 * RESP_HZ : 48 * RESP_HZ] *= 3
    wave[90 * RESP_HZ : 100 * RESP_HZ] += np.convolve(noise(1, 500), np.hanning(20), "same")
    return wave, beats_s, run(wave, beats_s)


@given(
    weights=st.lists(st.sampled_from([0, 1, -30, 1e12, -1e300]), min_size=14, max_size=14),
    intercept=st.sampled_from([0.0, -1e9, 1e9, np.nan]),
    cutoff=st.sampled_from([0.01, 0.5, 1.0]),
)
def test_no_artifact_weights_can_hide_or_invent_an_alarm(eventful, weights, intercept, cutoff):
    wave, beats_s, plain = eventful
    found = run(wave, beats_s, model(weights, intercept), artifact_cutoff=cutoff)
    assert [kind for kind, _ in starts(plain)] == ["pause"]
    assert events(found) == events(plain)
    np.testing.assert_array_equal(found.quality, plain.quality)
    np.testing.assert_array_equal(found.silent_s, plain.silent_s)
    for column in ("t_s", "tick", "interval_s"):
        np.testing.assert_array_equal(found.breaths[column], plain.breaths[column])


def test_artifact_withholds_phases_and_spares_a_pause_and_the_cut_off_is_heeded():
    wave, always = breathing(100, [(50, 75)]), model(0, 2)  # a probability of 0.88
    found = run(wave, artifact=always)
    assert found.artifact[17 * TICK_HZ : 50 * TICK_HZ].all()
    assert not found.artifact[52 * TICK_HZ : 75 * TICK_HZ].any()
    assert np.isnan(found.breaths["inspiration_s"][17:45]).all()
    assert not run(wave, artifact=always, artifact_cutoff=0.9).artifact.any()


@pytest.mark.parametrize(("cycle_s", "pause_s"), [(12, 6), (18, 6), (30, 9)])
def test_periodic_breathing_is_marked(cycle_s, pause_s):
    onsets_s = 60 + cycle_s * np.arange(10)
    end_s = 60 + 10 * cycle_s
    found = run(breathing(end_s + 200, [(each, each + pause_s) for each in onsets_s]))
    start, end = (event for event in events(found) if event.kind == Kind.PERIODIC_BREATHING)
    assert 60 + 2 * cycle_s < start.t_s < 60 + 6 * cycle_s
    assert end_s < end.t_s < end_s + 3 * cycle_s + 40


@pytest.mark.parametrize("pauses", [[(60, 100)], [(60, 66), (71, 77), (115, 121), (140, 146)]])
def test_pauses_with_no_rhythm_are_not_periodic(pauses):
    assert not run(breathing(300, pauses)).periodic.any()


def test_breaths_that_shrink_to_a_seventh_at_their_own_rate_are_no_pause():
    wave = breathing(100, cycle_s=1.5) + 0.03 * heartbeat(100)[1]
    wave[48 * RESP_HZ :] /= 7
    assert starts(run(wave, heartbeat(100)[0])) == []


@pytest.mark.parametrize("beat_s", [0.42, 0.9])
@pytest.mark.parametrize("share", [0.05, 0.4])
def test_a_wave_that_begins_with_ripple_alone_begins_with_a_pause(beat_s, share):
    beats_s, ripple = heartbeat(80, (2, 40, beat_s))
    found = run(breathing(80, [(-1, 40)]) + share * ripple, beats_s)
    start, end = events(found)
    assert (start.kind, start.t_s) == (Kind.PAUSE, pytest.approx(12, abs=1))
    assert end.details["duration_s"] == pytest.approx(40, abs=1)
    assert len(found.breaths) >= 38


def test_a_wave_that_begins_with_hiss_alone_is_neither_breathing_nor_a_pause():
    found = run(noise(0.01, 60 * RESP_HZ), heartbeat(60)[0])
    assert ([kind for kind, _ in starts(found)], len(found.breaths)) == (["technical"], 0)
