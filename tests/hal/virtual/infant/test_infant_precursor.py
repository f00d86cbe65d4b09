"""At precursor 0 nothing foretells an event. Each check is shown to notice a precursor of 1."""

import numpy as np
import pytest
from scipy import stats

from hal.blocks import Channel
from hal.virtual.infant import Episode, Traits, VirtualInfant, draw_traits
from hal.virtual.infant.plan.mixes import draw_long_episode
from hal.virtual.infant.plan.schedule import Schedule


@pytest.mark.parametrize("precursor", [0.0, 1.0])
@pytest.mark.parametrize("seed", range(6))
def test_samples_before_an_episode_are_those_of_an_infant_who_has_none(seed, precursor):
    onset_s = 550 + 17.3 * seed
    episode = draw_long_episode(np.random.default_rng(seed), onset_s)
    # The last breath, put at the onset, reshapes the one before it.
    blocks = [
        next(VirtualInfant(seed, onset_s - 2, precursor, script=script).blocks(10**6))
        for script in ([], [episode])
    ]
    alike = all(
        np.array_equal(*(block.waves[channel].samples for block in blocks), equal_nan=True)
        for channel in Channel
    )
    assert alike == (precursor == 0)


def timing_p_values(precursor):
    """Against a Poisson process that is blind to everything else in the schedule."""
    traits = Traits(episodes_per_h=5, periodic_share=0.2, movement_scale=0.3)
    schedule = Schedule(1, traits, precursor, None)

    def state(time_s):
        asleep = schedule.sleep.at(time_s)[0].label == "active"
        tracks = (schedule.periodic, schedule.bouts, schedule.care)
        return [asleep, *(bool(track.between(time_s - 20, time_s - 1)) for track in tracks)]

    onsets_s, before, usual = [], [], []
    for start_s in range(900, 400 * 3600, 900):
        drawn = schedule.candidates.between(start_s, start_s + 900)
        fresh_s = [episode.onset_s for episode in drawn if episode.onset_s > start_s]
        onsets_s += fresh_s
        before += map(state, fresh_s)
        usual.append(state(start_s + 450))
        schedule.forget(start_s)
    gaps_s = np.diff(onsets_s)
    p_values = stats.ttest_ind(np.array(before, float), np.array(usual, float)).pvalue
    return {
        "gaps": stats.kstest(gaps_s, "expon", (0, gaps_s.mean())).pvalue,
        **dict(zip(("sleep", "periodic", "movement", "care"), p_values, strict=True)),
    }


def test_onsets_are_memoryless_and_blind_to_state_at_precursor_0():
    assert min(timing_p_values(0.0).values()) > 0.01


def test_onsets_cluster_and_follow_state_at_precursor_1():
    p_values = timing_p_values(1.0)
    assert all(p_values[name] < 0.001 for name in ("gaps", "sleep", "periodic", "movement"))


def test_without_episodes_even_the_least_stable_infant_has_no_event():
    traits = Traits(
        heart_rate_bpm=115,
        heart_variability_scale=4,
        breath_rate_per_min=25,
        breath_variability_scale=3,
        periodic_share=0.5,
        periodic_cycle_s=20,
        spo2_percent=92,
        movement_scale=4,
        episodes_per_h=0,
    )
    kinds = {event.kind for event in VirtualInfant(1, 8 * 3600, 1.0, traits).truth.events}
    assert "periodic_breathing" in kinds
    assert not kinds & {"pause", "bradycardia", "desaturation", "abh"}


def test_no_abh_event_is_dated_after_its_episode_began():
    rng = np.random.default_rng(0)
    script = [draw_long_episode(rng, 150.0 * n) for n in range(1, 400)]
    truth = VirtualInfant(1, 60_000, 0.0, script=script).truth
    late_s = (truth.onsets_s("abh") + 75) % 150 - 75
    assert len(late_s) > 60
    assert late_s.max() <= 0


@pytest.mark.parametrize(("precursor", "expected"), [(0.1, 0.095), (0.5, 0.475), (1.0, 0.95)])
def test_variability_is_tied_to_event_rate_in_proportion_to_the_precursor(precursor, expected):
    cohort = [draw_traits(seed, precursor) for seed in range(1000)]
    pairs = np.log([(t.heart_variability_scale, t.episodes_per_h) for t in cohort])
    assert np.corrcoef(pairs.T)[0, 1] == pytest.approx(expected, abs=0.08)


def test_every_infant_has_the_same_event_rate_at_precursor_0():
    assert len({draw_traits(seed, 0.0).episodes_per_h for seed in range(20)}) == 1


def test_movement_and_instability_grow_with_the_precursor():
    script = [Episode(900.0 * n) for n in range(1, 21)]

    def signs(precursor):
        truth = VirtualInfant(1, 18_000, precursor, Traits(), script).truth
        moving_s = sum(e.length_s for e in truth.of("movement") if e.onset_s % 900 > 720)
        scatter = [
            np.median(np.abs(np.diff(marks_s, 2))[marks_s[2:] % 900 > 720])
            for marks_s in (truth.breaths_s, truth.beats_s)
        ]
        return np.array([moving_s, *scatter])

    none, half, full = map(signs, (0.0, 0.5, 1.0))
    assert np.all(half > 1.1 * none)
    assert np.all(full > 1.1 * half)
