import json
from itertools import combinations

import numpy as np
import pytest

from calibration.rhythm.gee_protocol import score_votes
from calibration.rhythm.outlook_report import evaluate_outlook, evaluate_outlook_table
from calibration.rhythm.outlook_scores import fair_protocol, shifted_aucs, thesis_protocol
from calibration.rhythm.precursors import SAMPLE_HZ, low_frequency_power, sample_entropy
from calibration.rhythm.training import choose_limit, fit_outlook, outlook_rows
from hal.errors import HalError
from models.errors import ModelError
from models.rhythm.outlook import instant_indices
from models.rhythm.point_process import Estimate

T_S = np.arange(5, 200_000, 5.0)
ONSETS_S = np.arange(1000, 199_000, 2000.0)
HEADER = "mu_mean,sigma2_mean_e3,seconds_below_100_next_23h\n"


@pytest.mark.parametrize(("hertz", "variance"), [(0.07, 4.5), (0.12, 4.5), (0.01, 0), (0.6, 0)])
def test_wavelet_power_is_the_variance_within_the_band(hertz, variance):
    wave = 400 + 3 * np.sin(2 * np.pi * hertz * np.arange(1800) / SAMPLE_HZ)
    np.testing.assert_allclose(low_frequency_power(wave)[500:1300], variance, atol=0.1)


def test_sample_entropy_equals_a_count_of_every_pair():
    series = np.random.default_rng(0).normal(size=120)
    apart = np.array(
        [abs(series[i : i + 3] - series[j : j + 3]) for i, j in combinations(range(118), 2)]
    )
    expected = np.log((apart[:, :2].max(axis=1) <= 0.4).sum() / (apart.max(axis=1) <= 0.4).sum())
    assert sample_entropy(series, 0.4) == pytest.approx(expected)
    assert np.isnan(sample_entropy(np.arange(50.0), 0.4))


def test_the_papers_score_flatters_pure_noise():
    score = score_votes(T_S, np.random.default_rng(0).integers(51, size=len(T_S)), ONSETS_S)
    # The best of 36 independent windows beats a single one 36 times in 37.
    assert score.auc == pytest.approx(36 / 37, abs=0.01)
    assert score.shifted_auc == pytest.approx(36 / 37, abs=0.01)
    assert score.refractory_auc < 0.6


def test_the_papers_score_of_a_perfect_forecast():
    score = score_votes(T_S, 50 * np.isin(T_S + 60, ONSETS_S), np.sort([*ONSETS_S, 1100]))
    assert (score.events, score.auc, score.refractory_auc) == (len(ONSETS_S), 1, 1)
    assert (score.sensitivity, score.mean_lead_s) == (1, 60)


def hourly(slow_s, sigma, mu=-1.0):
    hours = len(slow_s)
    indices = instant_indices(Estimate(mu + np.zeros(hours), sigma + np.zeros(hours)))
    return np.column_stack([np.full(hours, 3600), slow_s, indices])


def test_high_risk_is_over_nine_slow_seconds_in_the_next_three_hours():
    table = hourly([99, 3, 3, 3, 4, 0, 0, 0, 0, 0], 0.01)
    table[8, 0] = 0
    table[2, 2:] = np.nan
    rows = outlook_rows([table], 3, choose_limit([table]))
    assert dict(zip(rows.hour, rows.high, strict=True)) == {0: False, 1: True, 3: False, 4: False}


def test_a_cohort_that_is_always_above_the_limit_is_split_at_its_median():
    assert choose_limit([hourly([slow_s] * 9, 0.01) for slow_s in (10, 20, 30, 40)]) == 20


def test_sharing_infants_flatters_indices_that_only_name_them():
    rng = np.random.default_rng(0)
    tables = [
        hourly([9 * (n % 2)] * 13, 0.01 * np.exp(rng.normal(0, 0.01, 13)), mu=n / 10 - 1.2)
        for n in range(4)
    ]
    rows = outlook_rows(tables, 3, 3)
    assert thesis_protocol(rows)[0] > fair_protocol(rows, 3).auc.value + 0.3


def test_the_outlook_is_fitted_and_scored_for_the_horizons_that_have_data(mocker):
    rng = np.random.default_rng(0)
    sigmas = [0.005 * (1 + n % 2) * np.exp(rng.normal(0, 0.1, 10)) for n in range(6)]
    tables = [hourly([9 * (n % 2)] * 10, sigma) for n, sigma in enumerate(sigmas)]
    for module in ("training", "outlook_report"):
        mocker.patch(f"calibration.rhythm.{module}.map_parallel", return_value=tables)
    model = fit_outlook([])
    assert list(model.classifiers) == [3, 6]
    assert (model.score(tables[1][:, 2:], 3) > 0).all()
    metrics = json.loads(json.dumps(evaluate_outlook([]).metrics, allow_nan=False))
    assert metrics["9h"] is None
    assert metrics["3h"]["auc"] > 0.95
    # These indices tell infants apart, but not one hour from the next.
    assert metrics["3h"]["p_value"] == 1


def test_the_real_table_gives_the_thesiss_correlation(real_data):
    metrics = evaluate_outlook_table(real_data / "amperayani_18_infants.csv").metrics
    assert (metrics["infants"], metrics["high_risk_infants"]) == (18, 11)
    assert metrics["sigma2_correlation"] == pytest.approx(0.84, abs=0.005)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("mu_mean,other\n-1,2\n", "sigma2_mean_e3"),
        (HEADER, "0 infants"),
        (HEADER + "-1,0.1,5\n-1,,5\n", "line 3"),
        (HEADER + "-1,0,5\n", "line 2"),
        (HEADER + "-1,0.1,500\n" * 9, "0 at low risk"),
    ],
)
def test_a_bad_table_is_explained(text, complaint, tmp_path):
    (tmp_path / "table.csv").write_text(text)
    with pytest.raises((ModelError, HalError), match=complaint):
        evaluate_outlook_table(tmp_path / "table.csv")


def test_shifted_outlook_scores_have_not_seen_the_outcome():
    slow_s = np.random.default_rng(0).exponential(3, (40, 24))
    tables = [np.column_stack([np.full(24, 3600), own, np.ones((24, 6))]) for own in slow_s]
    rows = outlook_rows(tables, 6, 3)
    assert shifted_aucs(rows, rows.slow_s, 0).mean() > 0.53
    assert shifted_aucs(rows, rows.slow_s, 6).mean() == pytest.approx(0.5, abs=0.02)
