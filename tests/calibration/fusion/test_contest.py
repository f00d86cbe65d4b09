import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from calibration.fusion import evaluate_fusion, fit_fusion, records, report
from calibration.fusion.contest import fit_records, held_peaks, hold_contest
from calibration.fusion.records import Record
from calibration.rhythm.training import examples_of
from models.fusion import FusionModel
from tests.calibration.rhythm.test_workbench import infant_of
from tests.edge.forecast.rhythm.heartbeats import signals_of

STEPS = 8 * 720


@pytest.fixture(autouse=True)
def one_process(monkeypatch):
    monkeypatch.setenv("COTSIDE_JOBS", "1")


def record(seed, apnea=0.0, bradycardia=0.0):
    """Two noisy risks, each raised before events by so many standard deviations."""
    rng = np.random.default_rng(seed)
    onsets_s = np.cumsum(500 + rng.exponential(1200, 30))
    spans_s = onsets_s[onsets_s < STEPS * 5, None] + [0, 20]
    nothing = np.zeros(STEPS, bool)
    blank = Record(np.ones((STEPS, 4)), nothing, nothing, spans_s)
    noise = rng.normal(size=(STEPS // 72, 2)).repeat(72, axis=0)
    risks = stats.norm.cdf(noise + np.outer(blank.followed, [apnea, bradycardia]))
    inputs = np.column_stack([risks, np.ones(STEPS), rng.random(STEPS)])
    return replace(blank, inputs=inputs, either_warns=(risks > 0.95).any(axis=1))


def test_it_wins_by_seeing_that_one_forecast_is_noise():
    cohort = [record(seed, apnea=1.3) for seed in range(12)]
    contest, model = hold_contest(cohort), fit_records(cohort)
    assert contest.scores["fused"].caught > contest.scores["union"].caught
    gained, lost = contest.only("fused", "union"), contest.only("union", "fused")
    expected = stats.binomtest(gained, gained + lost, alternative="greater").pvalue
    assert contest.p_against_union == pytest.approx(expected)
    assert contest.p_against_union < 0.05
    share = contest.scores["union"].warning_share.value
    for score in contest.scores.values():
        assert share - 0.01 < score.warning_share.value <= share
    peaks = np.hstack([held_peaks(model.probability(r.inputs))[r.scored] for r in cohort])
    assert np.mean(peaks > model.threshold) == pytest.approx(share, abs=0.01)


@pytest.mark.parametrize("first_seed", [0, 10, 20])
def test_it_does_not_win_on_noise(first_seed):
    assert not fit_records([record(first_seed + n) for n in range(4)]).won


def test_it_does_not_win_against_forecasts_that_already_catch_everything():
    cohort = [record(seed, 3.0, 3.0) for seed in range(4)]
    cohort = [replace(each, either_warns=each.followed) for each in cohort]
    assert "two forecasts together" in hold_contest(cohort).shortfall()


def test_an_infants_own_events_do_not_shape_its_probabilities():
    cohort = [record(seed, 1.0, 1.0) for seed in range(3)]
    moved = [replace(cohort[0], spans_s=cohort[0].spans_s + 600), *cohort[1:]]
    before, after = hold_contest(cohort).probabilities, hold_contest(moved).probabilities
    np.testing.assert_allclose(before[0], after[0])
    assert not np.allclose(before[1], after[1])


def test_steps_before_stimulation_have_no_label():
    plain = record(0)
    treated = replace(plain, disturbed=plain.t_s == 20_000)
    lost_s = plain.t_s[plain.labelled & ~treated.labelled]
    assert len(lost_s)
    assert 20_000 - 330 < lost_s.min() <= lost_s.max() <= 20_000


def test_the_report_holds_the_verdict_and_a_calibration_curve(monkeypatch):
    cohort = [record(seed, 1.0, 1.0) for seed in range(6)]
    monkeypatch.setattr(report, "records_of", lambda *_: cohort)
    metrics = json.loads(json.dumps(evaluate_fusion([]).metrics, allow_nan=False))
    assert metrics["won"] == fit_records(cohort).won
    assert metrics["calibration"]["brier_skill"] > 0.1
    for point in metrics["calibration"]["curve"]:
        assert point["observed"] == pytest.approx(point["forecast"], abs=0.15)


def test_no_infant_is_scored_by_curves_that_it_trained(tmp_path, monkeypatch):
    onsets_s = range(900, 7000, 900)
    infants = [
        infant_of(tmp_path / f"infant{n}", signals_of(7200, onsets_s, precursor=True, seed=n))
        for n in range(3)
    ]
    pooled, pool = [], records.pool_examples
    monkeypatch.setattr(records, "pool_examples", lambda given: pooled.append(given) or pool(given))
    found = records.held_out_records(infants)
    for infant, given, each in zip(infants, pooled, found, strict=True):
        own = examples_of(infant)["before"]
        assert [np.array_equal(own, other["before"]) for other in given] == [False, False]
        assert np.isnan(each.inputs[:, 0]).all()  # these infants have no breathing
        assert np.isfinite(each.inputs[:, 2]).any()


@pytest.mark.parametrize(("count", "duration_s"), [(1, 1800), (3, 3), (3, 1800)])
def test_with_too_little_data_it_simply_has_not_won(count, duration_s, tmp_path):
    infants = [infant_of(tmp_path / f"infant{n}", signals_of(duration_s)) for n in range(count)]
    assert fit_fusion(infants) == (FusionModel(), {})
    section = evaluate_fusion(infants)
    assert section.metrics["won"] is False
    assert "Not scored" in section.html()
