"""From waves to tones, with samples lost and the box restarted in the middle of an event."""

from collections import Counter
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from benchmarks.link.support import SimulatedLink
from edge.forecast.apnea.refitters import InlineRefitter
from edge.pipeline import Pipeline
from edge.replay import WOULD_HAVE_DONE
from hal.blocks import Channel, join_alike, sample_index
from hal.virtual.infant import Episode, VirtualInfant
from hal.virtual.monitor import Fault
from models.bundle import load_factory

ONSET_S = 40
ABH = Episode(ONSET_S, "central", 26, nadir_bpm=70, nadir_spo2=76)
SHORT = Episode(ONSET_S, "central", 13)
LONG = Episode(ONSET_S, "central", 90)  # with nothing else to raise an alarm
KINDS = ("pause", "bradycardia", "desaturation", "asystole", "abh", "technical")
CHANNELS = sorted(set(Channel) - {Channel.CARE})
APNEA = {"apnea", "apnea_severe", "event_unresolved", "event_unresolved_severe"}
SEVERE = {"apnea_severe", "event_unresolved_severe"}
factory = cache(load_factory)


@cache
def recorded(seed, episode):
    """The waves, and the true pause."""
    infant = VirtualInfant(seed, 150, script=[episode])
    return next(infant.blocks(150_000)), infant.truth.of("pause")[0]


def without(block, channels, start_s, length_s):
    waves = dict(block.waves)
    for channel in set(channels) & set(waves):
        wave, samples = waves[channel], waves[channel].samples.copy()
        first, stop = (sample_index(1000 * t, wave.rate_hz) for t in (start_s, start_s + length_s))
        samples[first:stop] = np.nan
        waves[channel] = replace(wave, samples=samples)
    return replace(block, waves=waves)


def run(block, start_s=0, stop_s=150, snapshot=None):
    """A box that is on between two even seconds: its events, and what it saved."""
    part = block.between(1000 * start_s, 1000 * stop_s)
    pipeline = Pipeline(WOULD_HAVE_DONE, factory(), InlineRefitter())
    if snapshot:
        pipeline.policy.restore(snapshot)
    events = pipeline.process(replace(part, start_ms=0, end_ms=part.end_ms - part.start_ms)).events
    return [replace(e, t_s=e.t_s + start_s) for e in events], pipeline.policy.snapshot()


def counts(events):
    return Counter(e.kind.value for e in events if e.kind in KINDS and e.state == "start")


@cache
def intact_counts(seed, episode):
    return counts(run(recorded(seed, episode)[0])[0])


def sounding(events, conditions, times_s):
    """Whether an alarm for any of these conditions is on at each time."""
    on = np.zeros(len(times_s), int)
    for event in events:
        if event.kind == "alarm" and event.details["condition"] in conditions:
            on[times_s >= event.t_s] += {"start": 1, "end": -1}.get(event.state, 0)
    return on > 0


def ticks(start_s, stop_s):
    return np.arange(start_s + 0.3, stop_s, 0.2)


seeds = st.integers(1, 4)
channel_sets = st.just(CHANNELS) | st.lists(st.sampled_from(CHANNELS), min_size=1, max_size=2)


def times_s(low, high):
    return st.integers(round(100 * low), round(100 * high)).map(lambda n: n / 100)


@settings(max_examples=25)
@given(
    seeds,
    st.sampled_from([ABH, SHORT]),
    st.lists(
        st.tuples(channel_sets, times_s(0, 100), times_s(0.01, 0.3)), min_size=1, max_size=6
    ).filter(lambda holes: (np.diff(sorted(hole[1] for hole in holes)) > 1.3).all()),
)
@example(1, ABH, [([Channel.RESP], 53, 0.02)])
@example(1, ABH, [(CHANNELS, 53, 0.256), (CHANNELS, 62, 0.256)])
def test_short_holes_change_no_count(seed, episode, holes):
    block = recorded(seed, episode)[0]
    for hole in holes:
        block = without(block, *hole)
    assert counts(run(block)[0]) == intact_counts(seed, episode)
    assert intact_counts(seed, episode)["pause"] == 1


@settings(max_examples=20)
@given(
    seeds,
    st.lists(st.tuples(channel_sets, times_s(62, 125), times_s(0.1, 45)), max_size=3),
    st.lists(st.sampled_from(range(62, 126, 2)), max_size=2, unique=True).map(sorted),
)
@example(1, [(CHANNELS, 80, 0.256)], [])
@example(2, [([Channel.RESP], 75, 40)], [])
@example(3, [], [66])
def test_an_apnea_alarm_outlasts_whatever_is_lost_or_restarted(seed, gaps, restarts_s):
    block, pause = recorded(seed, LONG)
    for gap in gaps:
        block = without(block, *gap)
    heard, snapshot = [], None
    for start_s, stop_s in zip([0, *restarts_s], [*restarts_s, 130], strict=True):
        events, snapshot = run(block, start_s, stop_s, snapshot)
        during_s = ticks(max(start_s, pause.onset_s + 22), min(stop_s, pause.end_s))
        assert sounding(events, APNEA, during_s).all()
        heard.append(sounding(events, SEVERE, during_s))
    severe = np.concatenate(heard)
    assert (severe == np.logical_or.accumulate(severe)).all()


def over_the_link(episode, fault, start_s, length_s):
    link = SimulatedLink(VirtualInfant(1, 160, script=[episode]).blocks(10_000))
    blocks = link.run(start_s)
    link.start_fault(fault)
    blocks += link.run(length_s)
    link.end_fault(fault)
    blocks += link.run(155 - start_s - length_s)
    pipeline = Pipeline(WOULD_HAVE_DONE, factory(), InlineRefitter())
    return [event for block in join_alike(blocks) for event in pipeline.process(block).events]


@pytest.mark.parametrize(
    ("fault", "length_s"),
    [
        (Fault.CABLE_OUT, 35),
        (Fault.NOISE, 10),
        (Fault.POWER_OFF, 5),
        (Fault.STANDBY, 10),
        (Fault.LEADS_OFF, 10),
        (Fault.LEAD_I, 20),
    ],
)
def test_a_severe_apnea_sounds_through_a_fault_of_the_monitor(fault, length_s):
    events = over_the_link(LONG, fault, 78, length_s)
    assert sounding(events, SEVERE, ticks(76, 128)).all()
    assert not sounding(events, APNEA, ticks(142, 155)).any()


def test_a_moments_break_in_the_cable_splits_no_event():
    found = counts(over_the_link(ABH, Fault.CABLE_OUT, 56, 1.1))
    assert [found[kind] for kind in ("pause", "bradycardia", "desaturation", "abh")] == [1] * 4


@pytest.mark.parametrize("seed", range(1, 13))
def test_the_hearts_ripple_does_not_end_a_long_apnea(seed):
    block, pause = recorded(seed, LONG)
    events, _ = run(block)
    assert sounding(events, {"apnea_severe"}, ticks(pause.onset_s + 33, pause.end_s)).all()
    assert not sounding(events, APNEA, ticks(pause.end_s + 10, 150)).any()


@pytest.mark.parametrize("seed", range(1, 7))
def test_a_box_started_inside_an_apnea_raises_its_alarm(seed):
    block, pause = recorded(seed, LONG)
    events, _ = run(block, ONSET_S + 6)
    assert sounding(events, APNEA, ticks(ONSET_S + 6 + 23, pause.end_s)).all()
    assert not sounding(events, APNEA, ticks(pause.end_s + 10, 150)).any()


def test_a_saturation_lost_at_its_nadir_keeps_a_high_alarm_until_it_is_back():
    block = recorded(1, ABH)[0]
    spo2 = block.waves[Channel.SPO2]
    nadir_s = np.nanargmin(spo2.samples) / spo2.rate_hz
    events, _ = run(without(block, [Channel.SPO2], nadir_s + 1, 45))
    high = {"desaturation_severe", "event_unresolved_severe"}
    assert sounding(events, high, ticks(nadir_s + 1, nadir_s + 45)).all()
    assert not sounding(events, high, ticks(nadir_s + 52, 150)).any()


def test_blanks_do_not_split_a_desaturation():
    block = recorded(1, ABH)[0]
    spo2 = block.waves[Channel.SPO2]
    nadir_s = np.nanargmin(spo2.samples) / spo2.rate_hz
    for start_s in (nadir_s - 3, nadir_s + 1):
        block = without(block, [Channel.SPO2], start_s, 2)
    assert counts(run(block)[0])["desaturation"] == 1
