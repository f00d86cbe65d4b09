"""The varied population: its troubles reach the signals, and its oracle is a fair ceiling."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from hal.blocks import Channel
from hal.virtual.infant import Span, VirtualInfant, draw_traits, read_truth, write_truth
from hal.virtual.infant.oracle import STEP_S, outcomes

HOUR_S = 3600


def varied(seed, duration_s, *arguments, **options):
    return VirtualInfant(seed, duration_s, *arguments, population="varied", **options)


def samples(infant, block_ms=10**7):
    blocks = list(infant.blocks(block_ms))
    return {c: np.concatenate([block.waves[c].samples for block in blocks]) for c in Channel}


def events_of(infant):
    return [Span("abh", e.onset_s, e.end_s) for e in infant.untreated_episodes() if e.is_event]


@pytest.mark.parametrize("block_ms", [777, 61_000])
def test_a_dirty_bedside_does_not_depend_on_the_blocks(block_ms):
    troubles = {"dropouts_per_h": 200, "loose_leads_per_h": 20, "handlings_per_h": 10}
    infant = varied(3, 700, traits=replace(draw_traits(3, 0.7, "varied"), **troubles))
    assert infant.truth.of("dropout") and infant.truth.of("loose_lead")
    np.testing.assert_equal(samples(infant, block_ms), samples(infant))


@pytest.mark.parametrize(
    ("trouble", "channel"),
    [
        (Span("dropout", 100, 101, "resp"), Channel.RESP),
        (Span("loose_lead", 100, 160, "ecg"), Channel.ECG),
        (Span("loose_lead", 100, 160, "ppg"), Channel.PPG),
        (Span("false_desaturation", 100, 120), Channel.SPO2),
        (Span("shallow_breathing", 100, 160), Channel.RESP),
        (Span("handling", 100, 160), Channel.ECG),
    ],
    ids=lambda each: getattr(each, "kind", ""),
)
def test_a_trouble_spoils_its_signal_but_is_no_event_and_no_care(trouble, channel):
    clean, dirty = (varied(2, 200, script=script) for script in ([], [trouble]))
    seen = samples(dirty)
    change = np.nan_to_num(np.abs(seen[channel] - samples(clean)[channel]), nan=1e6)
    assert change[len(change) // 2 :].max() > 3 * change[: len(change) // 3].max()
    assert not seen[Channel.CARE].any()
    assert not any(map(dirty.truth.of, ("pause", "bradycardia", "desaturation")))


def test_infants_differ_in_their_signs_and_tenfold_in_burden_which_falls_over_weeks():
    traits = [draw_traits(seed, 0.7, "varied") for seed in range(1, 49)]
    kinds = {"heart", "breathing", "movement", "coupling", "reversed", "absent"}
    assert {each.sign for each in traits[:6]} == kinds
    rates = [each.episodes_per_h for each in traits]
    assert max(rates) > 10 * min(rates)
    weeks = [e.onset_s // (168 * HOUR_S) for e in varied(1, 3 * 168 * HOUR_S).episodes()]
    assert weeks.count(2) < 0.85 * weeks.count(0)


def test_pauses_have_every_length_and_slow_hearts_have_escape_beats():
    truth = varied(4, 6 * HOUR_S).truth
    counts = np.histogram(np.diff(truth.breaths_s), [5, 7, 9, 15, 60])[0]
    assert counts.all() and counts[0] > counts[-1]
    assert len(truth.escapes_s) and np.isin(truth.escapes_s, truth.beats_s).all()


def test_the_oracles_auc_is_that_of_scikit_learn_and_is_kept_with_the_truth(tmp_path):
    infant = varied(1, 6 * HOUR_S)
    risk = infant.oracle_risk()
    scored, coming = outcomes(infant.truth.events, len(risk))
    write_truth(tmp_path / "infant", infant.truth)
    expected = roc_auc_score(coming[scored], risk[scored])
    assert read_truth(tmp_path / "infant").oracle_auc == pytest.approx(expected, abs=1e-3)
    assert expected > 0.7


@pytest.mark.parametrize(("precursor", "telling"), [(0.0, False), (0.7, True)])
def test_at_precursor_0_neither_the_oracle_nor_recent_episodes_beat_chance(precursor, telling):
    rows = []
    for seed in range(1, 7):
        infant = varied(seed, 100 * HOUR_S, precursor)
        risk = infant.oracle_risk()
        times_s = STEP_S * np.arange(len(risk))
        ends_s = np.sort([episode.end_s for episode in infant.episodes()])
        recent = ends_s.searchsorted(times_s) - ends_s.searchsorted(times_s - 300)
        scored, coming = outcomes(events_of(infant), len(risk))
        rows.append(np.column_stack([coming, risk, recent])[scored][::6])
    coming, *risks = np.vstack(rows).T
    assert [abs(roc_auc_score(coming, risk) - 0.5) > 0.03 for risk in risks] == [telling] * 2
