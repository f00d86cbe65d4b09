import json
from dataclasses import replace

import numpy as np
import pytest

from calibration.early import training
from calibration.early.evaluation import evaluate
from calibration.early.fair import EarlyScore, RiseAlone, tally, tally_infant
from calibration.early.paper import best_point
from calibration.early.training import Examples, choose_shift, examples_of, fit, with_threshold
from edge.forecast.early import EarlyDetector
from edge.records import Event, Kind
from edge.signals.types import TICK_HZ
from models.early.model import AMPLITUDE_SHIFTS_S, EarlyModel
from models.errors import ModelError
from tests.edge.forecast.early.made_beats import infant_of, made_model, signals_of

ONSETS_S = range(100, 1300, 100)


@pytest.fixture(autouse=True)
def quickly(monkeypatch):
    monkeypatch.setenv("COTSIDE_JOBS", "1")
    monkeypatch.setattr(training, "STATES", [3, 4])
    monkeypatch.setattr(training, "MOST_WINDOWS", 30)


@pytest.fixture(scope="module")
def infants(tmp_path_factory):
    folder = tmp_path_factory.mktemp("early")
    return [
        infant_of(folder / f"infant{bpm}", signals_of(1400, ONSETS_S, bpm=bpm, seed=bpm))
        for bpm in (140, 160)
    ]


@pytest.fixture
def no_ecg(tmp_path):
    signals = signals_of(100)
    absent = np.ones(signals.ticks, np.uint8)
    return infant_of(
        tmp_path / "none", replace(signals, beats=signals.beats[:0], ecg_quality=absent)
    )


def test_a_fit_on_one_infant_is_early_on_another(infants, no_ecg):
    model = EarlyModel.from_arrays(fit([infants[0], no_ecg]).to_arrays())
    outcome = tally_infant(model, infants[1])
    assert len(outcome.leads_s) == len(ONSETS_S)
    assert outcome.leads_s.min() > 1


def test_a_steady_cohort_does_not_set_the_threshold_among_calm_windows(infants):
    model, signals = with_threshold(made_model(), infants, false_per_h=100), infants[1].signals
    piece = signals.between(0, 600 * TICK_HZ)
    assert EarlyDetector(model, gated=False).report(piece) == EarlyDetector(model).report(piece)


def test_too_few_bradycardias_are_refused(tmp_path, no_ecg):
    few = infant_of(tmp_path / "few", signals_of(400, [100, 200]))
    for cohort, words in [
        ([few], "there are 2 and"),
        ([no_ecg], "there are 0"),
        ([], "no infants"),
    ]:
        with pytest.raises(ModelError, match=words):
            fit(cohort)


def test_a_slowing_that_was_not_measured_is_not_taught_as_quiet(tmp_path):
    infant = infant_of(tmp_path / "cut", signals_of(600, range(100, 600, 100)))
    infant.events.clear()
    examples = examples_of(infant)
    assert examples.other.shape[1] >= 5
    assert np.nanmax(examples.other[..., 0]) < 0.8


@pytest.mark.parametrize("shift_s", [3.0, 4.5])
def test_the_shift_at_which_amplitude_tells_is_chosen(shift_s):
    onset, other = np.random.default_rng(0).normal(0, 0.5, (2, 4, 20, 70, 3))
    onset[AMPLITUDE_SHIFTS_S.index(shift_s), :, 40:, 1] += 1
    assert choose_shift(Examples(onset, other)) == shift_s


@pytest.mark.parametrize("kind", [EarlyModel, RiseAlone])
@pytest.mark.parametrize("allowed", [0, 4])
def test_the_threshold_allows_the_false_detections_asked_for(tmp_path, kind, allowed):
    dips = infant_of(tmp_path / "dips", signals_of(1200, ONSETS_S[:-1], bpm=160, nadir_bpm=118))
    model = with_threshold(kind(**vars(made_model())), [dips], false_per_h=3 * allowed + 1)
    assert tally_infant(model, dips).false == allowed


def test_evaluate_scores_held_out_infants_under_both_protocols(infants, monkeypatch):
    monkeypatch.setattr("calibration.early.paper.TESTED_WINDOWS", 100)
    metrics = evaluate(infants).metrics
    json.dumps(metrics, allow_nan=False)
    fair, paper = metrics["fair"]["chsmm"], metrics["paper"]
    assert fair["events"] == paper["events"] == 2 * len(ONSETS_S)
    assert fair["ahead_of_rule"] == 1
    assert min(paper["sensitivity"], paper["specificity"]) > 0.95


def test_evaluate_never_trains_on_the_infant_that_it_scores(infants, no_ecg):
    section = evaluate([infants[0], no_ecg])
    assert "Not scored: infant140" in section.html()
    assert section.metrics["fair"]["chsmm"]["events"] == 0
    json.dumps(section.metrics, allow_nan=False)


@pytest.mark.parametrize("count", [0, 1, 2])
def test_evaluate_says_why_it_cannot_score(no_ecg, count):
    section = evaluate([no_ecg] * count)
    assert section.metrics == {"fair": None, "paper": None}
    assert "Not scored" in section.html()


def test_leads_misses_and_false_detections_are_counted_as_worked_by_hand():
    measured = [
        Event(onset_s + after_s, Kind.BRADYCARDIA, state, onset_s)
        for onset_s in (100, 200, 300, 320)
        for after_s, state in [(3, "start"), (15, "end")]
    ]
    outcome = tally(np.array([50, 101, 189, 305, 321, 400]), measured, 2.0)
    np.testing.assert_equal(outcome.leads_s, [2, np.nan, -2])
    score = EarlyScore.of([outcome])
    assert (score.sensitivity.value, score.ahead.value) == (2 / 3, 1 / 3)
    assert score.false_per_h.value == 1.5


def test_the_papers_operating_point_as_worked_by_hand():
    events = [np.array([[-1, peak - 3], [2, peak]]) for peak in (0.0, 6.0, 7.0, 20.0)]
    score = best_point(events, np.array([-1.0, 1.0, 2.0, 5.0, 8.0]))
    assert (score.sensitivity, score.specificity, score.delay_s) == (0.75, 0.8, 1.0)
