from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.conditions import Condition
from edge.events import EventDetector, EventSettings
from edge.signals.types import Quality, tick_end_s
from hal.blocks import Channel
from tests.edge.made_signals import made_signals


def found(signals, kind, state="end", **options):
    events = EventDetector(**options).detect(signals)
    return [event for event in events if event.kind == kind and event.state == state]


def first_times(signals):
    first = {}
    for tick, findings in EventDetector().changes(signals).items():
        for condition in findings.conditions:
            first.setdefault(condition, tick_end_s(tick))
    return first


def test_a_quiet_infant_has_no_events():
    assert EventDetector().detect(made_signals(120)) == []


@pytest.mark.parametrize(
    ("length_s", "severities", "abh"),
    [
        (9.9, [], 0),
        (10.05, ["mild"], 0),
        (19, ["mild"], 0),
        (21, ["moderate"], 1),
        (35, ["severe"], 1),
    ],
)
def test_a_pause_alone_is_an_abh_event_from_20_s(length_s, severities, abh):
    signals = made_signals(150, breathing=[(30, 31, length_s)])
    pauses = found(signals, "pause")
    assert [pause.details["severity"] for pause in pauses] == severities
    for event in pauses + found(signals, "abh"):
        assert event.onset_s == pytest.approx(30.1)
        assert event.details["duration_s"] == pytest.approx(length_s)
    assert len(found(signals, "abh")) == abh


@pytest.mark.parametrize(("beats", "count"), [(1, 0), (2, 0), (3, 1), (20, 1)])
def test_a_bradycardia_needs_three_slow_beats(beats, count):
    signals = made_signals(90, heart=[(30, 30.2 + 0.7 * (beats - 1), 0.7)])
    starts = found(signals, "bradycardia", "start")
    assert len(starts) == count
    assert all(start.t_s - start.onset_s < 3 * 0.7 + 0.21 for start in starts)


def test_a_doubtful_interval_is_not_a_slow_beat():
    signals = made_signals(90, heart=[(30, 31.6, 0.7)])
    signals.beats["interval_s"][np.flatnonzero(signals.beats["interval_s"] > 0.6)[1]] = np.nan
    assert found(signals, "bradycardia") == []


@pytest.mark.parametrize(("bpm", "severity"), [(90, "mild"), (70, "moderate"), (50, "severe")])
def test_a_bradycardia_is_graded_by_its_nadir(bpm, severity):
    signals = made_signals(90, heart=[(30, 40, 60 / bpm)], spo2=[(35, 50, 91)])
    (event,) = found(signals, "bradycardia")
    assert event.details["severity"] == severity
    assert event.details["nadir_heart_rate_bpm"] == bpm
    assert event.details["nadir_spo2_pct"] == 91


@pytest.mark.parametrize(
    ("with_it", "offset_s"),
    [
        ({"heart": [(38, 48, 0.8)]}, 48.5),
        ({"heart": [(32, 35, 0.8)]}, 42.1),
        ({"spo2": [(60, 75, 84)]}, 75),
    ],
)
def test_a_short_pause_with_a_consequence_is_one_abh_event(with_it, offset_s):
    (event,) = found(made_signals(200, breathing=[(30, 31, 12)], **with_it), "abh")
    assert event.onset_s == pytest.approx(30.1)
    assert event.onset_s + event.details["duration_s"] == pytest.approx(offset_s, abs=0.3)


def test_a_desaturation_long_after_a_short_pause_is_not_its_consequence():
    assert found(made_signals(200, breathing=[(30, 31, 12)], spo2=[(90, 99, 84)]), "abh") == []


def test_bradycardia_with_desaturation_is_dated_20_s_before_they_meet():
    (event,) = found(made_signals(200, heart=[(60, 75, 0.8)], spo2=[(70, 90, 79)]), "abh")
    assert event.onset_s == pytest.approx(50.2)
    assert event.details["nadir_spo2_pct"] == 79


@pytest.mark.parametrize(
    ("parts", "severity", "by_heart"),
    [
        ({"breathing": [(30, 31, 35)]}, "severe", None),
        ({"breathing": [(30, 31, 22)], "heart": [(38, 48, 0.65)]}, "moderate", "mild"),
        ({"breathing": [(30, 31, 12)], "spo2": [(45, 55, 87)]}, "mild", None),
        (
            {"breathing": [(30, 31, 12)], "heart": [(38, 39, 5)], "spo2": [(40, 55, 87)]},
            "severe",
            None,
        ),
        ({"heart": [(60, 75, 0.8)], "spo2": [(70, 90, 79)]}, "severe", "moderate"),
    ],
)
def test_an_abh_event_is_as_severe_as_its_worst_part(parts, severity, by_heart):
    (event,) = found(made_signals(200, **parts), "abh")
    assert event.details["severity"] == severity
    assert by_heart in (None, event.details["bradycardia_severity"])


def test_events_within_seven_and_a_half_minutes_are_a_cluster():
    signals = made_signals(1200, breathing=[(t, t + 1, 25) for t in (30, 400, 1000)])
    assert [event.details["place_in_cluster"] for event in found(signals, "abh")] == [1, 2, 1]


def test_conditions_rise_with_severity():
    signals = made_signals(150, breathing=[(30, 31, 40)], heart=[(100, 101, 6)])
    assert first_times(signals) == pytest.approx(
        {Condition.APNEA: 50.2, Condition.APNEA_SEVERE: 60.2, Condition.ASYSTOLE: 104.2}
    )


def test_a_lost_signal_interrupts_a_pause_and_raises_a_technical_condition():
    signals = made_signals(90, breathing=[(30, 31, 40)])
    signals.breath_silent_s[225:350], signals.resp_quality[225:350] = np.nan, Quality.FROZEN
    signals.breaths["interval_s"][signals.breaths["interval_s"] > 30] = np.nan
    (pause,) = found(signals, "pause")
    (loss,) = found(signals, "technical", "start")
    assert pause.details["interrupted"]
    assert (loss.t_s, loss.details) == (47, {"condition": "resp_signal", "cause": "frozen"})
    assert found(signals, "abh") == []


def test_a_flickering_lead_raises_a_technical_condition():
    signals = made_signals(60)
    signals.ecg_quality[50::4] = Quality.GAP
    assert first_times(signals)[Condition.ECG_SIGNAL] < 20


def test_a_signal_that_never_came_is_missed_only_if_expected():
    signals = made_signals(20)
    signals.resp_quality[:] = Quality.ABSENT
    assert found(signals, "technical", "start") == []
    assert len(found(signals, "technical", "start", expected=[Channel.RESP])) == 1


def test_thresholds_are_configurable_and_must_be_in_order():
    signals = made_signals(90, breathing=[(30, 31, 12)])
    assert found(signals, "pause", settings=EventSettings(pause_s=15)) == []
    with pytest.raises(ValueError, match="pause_s <= apnea_s"):
        EventSettings(pause_s=25)


def changes(values):
    return st.lists(
        st.tuples(st.integers(5, 150), st.integers(1, 30), values).map(
            lambda drawn: (drawn[0], drawn[0] + drawn[1], drawn[2])
        ),
        max_size=4,
    )


@given(
    changes(st.floats(0.3, 6)),
    changes(st.floats(2, 40)),
    changes(st.sampled_from([70, 86, np.nan])),
    st.sets(st.integers(1, 1499), max_size=8),
)
def test_any_blocks_give_the_same_paired_events(heart, breathing, spo2, cuts):
    signals = made_signals(300, heart, breathing, spo2)
    whole = EventDetector().detect(signals)
    detector = EventDetector()
    bounds = pairwise([0, *sorted(cuts), 1500])
    assert [e for a, b in bounds for e in detector.detect(signals.between(a, b))] == whole
    assert all(event.onset_s <= event.t_s for event in whole)
    for kind in {event.kind for event in whole}:
        states = [event.state for event in whole if event.kind == kind]
        assert states == ["start", "end"] * (len(states) // 2)
