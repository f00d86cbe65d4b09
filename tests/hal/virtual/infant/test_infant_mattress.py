"""The closed loop: the mattress changes whole episodes after a lag, and nothing else."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, stats

from hal.blocks import Channel
from hal.virtual.infant import (
    POPULATIONS,
    Episode,
    VirtualInfant,
    draw_traits,
    read_truth,
    write_truth,
)


def samples(blocks):
    blocks = list(blocks)
    return {c: np.concatenate([block.waves[c].samples for block in blocks]) for c in Channel}


def treated(infant, switches_s):
    for running, at_s in zip(itertools.cycle([True, False]), switches_s):
        infant.set_mattress(running, at_s)
    return infant


def busy(duration_s, rate_ratio, population="varied"):
    traits = replace(draw_traits(3, 0.7, population), episodes_per_h=60, follower_chance=0.1)
    return VirtualInfant(3, duration_s, traits=traits, rate_ratio=rate_ratio)


@pytest.mark.parametrize("population", POPULATIONS)
def test_at_a_rate_ratio_of_1_only_the_vibration_differs(population):
    idle, shaken = busy(1500, 1, population), treated(busy(1500, 1, population), [100, 1200])
    assert shaken.episodes() == idle.episodes() != []
    assert shaken.truth.untreated_events == idle.truth.events
    assert [e.kind for e in set(shaken.truth.events) ^ set(idle.truth.events)] == ["mattress"]
    still, moved = samples(idle.blocks(10**7)), samples(shaken.blocks(7000))
    for channel, rate_hz in ((Channel.ECG, 500), (Channel.PPG, 125), (Channel.RESP, 62.5)):
        times_s = np.flatnonzero(np.nan_to_num(moved[channel] - still[channel])) / rate_hz
        assert (times_s[0], times_s[-1]) == pytest.approx((100, 1200), abs=0.02)
    hz, power = signal.welch(np.nan_to_num(moved[Channel.ECG] - still[Channel.ECG]), 500)
    assert power[(hz > 28) & (hz < 62)].sum() > 0.98 * power.sum()


@pytest.mark.parametrize("population", POPULATIONS)
@pytest.mark.parametrize("rate_ratio", [0.5, 1.5])
def test_episodes_come_at_the_chosen_multiple_of_their_rate(population, rate_ratio):
    infant = treated(busy(60 * 3600, rate_ratio, population), range(0, 60 * 3600, 1800))
    start_s, stop_s = infant.traits.response_lag_s, 1800 + infant.traits.carry_over_s

    def split(episodes):
        acting = [e for e in episodes if start_s <= e.onset_s % 3600 < stop_s]
        return set(acting), set(episodes) - set(acting)

    (on, off), (usual_on, usual_off) = split(infant.episodes()), split(infant.untreated_episodes())
    assert off == usual_off
    assert on < usual_on if rate_ratio < 1 else on > usual_on
    assert stats.binomtest(len(on ^ usual_on), len(usual_on), 0.5).pvalue > 0.001


def test_the_lag_the_carry_over_and_an_episode_under_way(tmp_path):
    script = [Episode(onset_s, length_s=25) for onset_s in (90, 140, 200, 455, 490)]
    infant = treated(VirtualInfant(1, 600, script=script, rate_ratio=0), [100, 400])
    assert (infant.traits.response_lag_s, infant.traits.carry_over_s) == (45, 60)
    write_truth(tmp_path / "infant", infant.truth)
    truth = read_truth(tmp_path / "infant")
    found = [(pause.onset_s, pause.length_s) for pause in truth.of("pause")]
    np.testing.assert_allclose(found, [(90, 25), (140, 25), (490, 25)], atol=0.5)
    assert len(truth.untreated("pause")) == 5
    assert [(run.onset_s, run.end_s) for run in truth.of("mattress")] == [(100, 400)]


@settings(max_examples=8)
@given(
    switches=st.lists(st.integers(1, 59), min_size=2, max_size=8, unique=True),
    rate_ratio=st.sampled_from([0, 0.5, 2]),
    late_s=st.sampled_from([0, 20]),
)
def test_telling_between_blocks_gives_the_infant_who_was_told_before(switches, rate_ratio, late_s):
    switches_s = sorted(20.0 * each - late_s for each in switches)
    infant, blocks = busy(1200, rate_ratio), []
    for block in infant.blocks(20_000):
        blocks.append(block)
        at_s = block.end_ms / 1000 - late_s
        infant.set_mattress(np.searchsorted(switches_s, at_s, "right") % 2 == 1, at_s)
    expected = samples(treated(busy(1200, rate_ratio), switches_s).blocks(10**7))
    # Late news cannot shake samples that have been read.
    leak = {Channel.ECG: 0.1, Channel.PPG: 80, Channel.RESP: 0.04} if late_s else {}
    for channel, values in samples(blocks).items():
        np.testing.assert_allclose(values, expected[channel], 0, leak.get(channel, 1e-9))


def test_news_that_is_too_late_or_out_of_order_is_refused():
    infant = VirtualInfant(1, 600, rate_ratio=0.5)
    blocks = infant.blocks(60_000)
    next(blocks)
    infant.set_mattress(True, 10)
    with pytest.raises(ValueError, match="within 40 s"):
        next(blocks)
    with pytest.raises(ValueError, match="10 s or later"):
        infant.set_mattress(False, 5)
