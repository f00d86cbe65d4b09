import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.forecast.hazard.forecaster import Hazard
from edge.forecast.hazard.learner import ARTIFACT
from edge.forecast.hazard.outcomes import Course
from edge.forecast.hazard.warning import HOLD, Latch, WarningSettings, warnings_at
from tests.edge.forecast.hazard.made_course import NAMES, course, model

SETTINGS = WarningSettings()


def run(steps, prior=2.0, settings=SETTINGS, treated_share=0.0):
    """Returns the hazard, and the start of each warning. A treated warning prevents its event."""
    hazard, starts_s, rng = Hazard(NAMES, model(prior), settings), [], np.random.default_rng(1)
    until_s, onset_s = 0, -np.inf
    for row, seen in steps:
        was, on = hazard.warning, seen.t_s < until_s
        onset_s = seen.onset_s if seen.began and not on else onset_s
        hazard.step(row, seen._replace(stimulated=on, began=seen.began and not on, onset_s=onset_s))
        if hazard.warning and not was:
            starts_s.append(seen.t_s)
            until_s = seen.t_s + 330 * (rng.random() < treated_share)
    return hazard, np.array(starts_s)


def test_a_reversed_sign_is_learned_within_a_day():
    assert run(course(24, sign=-1))[0].learner.weights[0] < -1


def test_false_warnings_alone_lower_the_probability():
    hazard, starts_s = run(course(12, per_h=0))
    assert len(starts_s)
    assert hazard.learner.weights[-1] < model().weights[-1] - 1


def test_the_sign_is_learned_though_the_mattress_prevents_most_events():
    assert run(course(36), prior=0.5, treated_share=0.75)[0].learner.weights[0] > 1.2


def test_nothing_is_learned_under_the_mattress_or_when_learning_is_off():
    hazard = Hazard(NAMES, model(), SETTINGS)
    for row, seen in course(3):
        hazard.step(row, seen._replace(stimulated=True))
    assert hazard.learner.adjustment == pytest.approx(0)
    assert not run(course(3), settings=WarningSettings(learn=False))[0].learner.adjustment.any()


@pytest.mark.parametrize("budget", [0.3, 1.5])
def test_false_warnings_come_near_the_budget(budget):
    _, starts_s = run(course(48, per_h=0), settings=WarningSettings(budget, learn=False))
    assert 0.4 * budget < (starts_s > 18 * 3600).sum() / 30 < budget


def test_a_restart_keeps_what_was_learned():
    learner = run(course(8, sign=-1))[0].learner
    later = Hazard(NAMES, model(), SETTINGS).learner
    later.restore(learner.snapshot())
    assert later.weights == pytest.approx(learner.weights, abs=0.02)
    assert later.threshold == learner.threshold


def test_events_reviewed_as_artifact_are_unlearned_until_the_review_is_taken_back():
    steps = list(course(8, sign=-1))
    learner = run(steps)[0].learner
    learned = learner.weights
    for artifact, events in ((True, 0), (False, sum(seen.began for _, seen in steps))):
        for onset_s in {seen.onset_s for _, seen in steps if seen.began}:
            learner.mark(ARTIFACT, 8 * 3600 - onset_s + 10, artifact, 30)
        learner.adopt(model())
        assert learner.status()["recent_events"] == events
        assert (learner.weights == pytest.approx(learned, abs=0.02)) is not artifact


PROBABILITIES = st.lists(
    st.tuples(st.sampled_from([np.nan, 0.05, 0.2, 0.5]), st.integers(1, 30)), min_size=1
).map(lambda runs: np.repeat(*zip(*runs, strict=True)))


@given(PROBABILITIES)
def test_the_quick_form_of_the_warning_equals_the_latch_and_never_flickers(probability):
    latch, quick = Latch(), np.zeros(len(probability), bool)
    for first, stop in warnings_at(probability, 0.3):
        quick[first:stop] = True
        assert stop - first >= HOLD or stop == len(quick) or np.isnan(probability[stop])
    assert [latch.follow(each, 0.3) for each in probability] == quick.tolist()


def flags(*steps):
    return np.isin(np.arange(400), steps)


def test_the_outcome_is_an_onset_from_30_to_330_s_ahead():
    found = Course(np.full(400, 0.2), flags(200), flags(), flags()).outcomes(np.arange(400))
    assert np.flatnonzero(found == 1).tolist() == [*range(200 - 66, 200 - 6)]
    assert np.isnan(found[194:213]).all()
    assert np.isnan(found[400 - 84 :]).all()
    assert not found[:134].any()


def test_an_event_under_the_mattress_is_no_outcome():
    with_event, without = (
        Course(np.full(400, 0.2), onset, flags(), flags(*range(190, 210))).outcomes(np.arange(400))
        for onset in (flags(205), flags())
    )
    assert np.array_equal(with_event, without, equal_nan=True)
    assert np.isnan(without[190:276]).all()
    assert without[[123, 153, 189]] == pytest.approx([0, 0.1, 0.2])
