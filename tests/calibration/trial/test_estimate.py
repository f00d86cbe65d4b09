"""The rate ratio against statsmodels, and its interval on counts made here."""

import math

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from calibration.trial.estimate import Counts, RateRatio, rate_ratio


def made_counts(rng, ratio, infants=8, pairs=40, response_sd=0.0):
    """Pairs in random order. Infants differ tenfold, and events come in bursts."""
    infant = np.repeat(np.arange(infants), 2 * pairs)
    treated = rng.permuted(np.tile([True, False], (infants * pairs, 1)), axis=1).ravel()
    hours = rng.uniform(0.05, 0.15, len(infant))
    own_ratio = ratio * rng.lognormal(-(response_sd**2) / 2, response_sd, infants)
    rate = rng.lognormal(1, 0.7, infants)[infant] * rng.gamma(0.3, 1 / 0.3, len(infant))
    events = rng.poisson(rate * hours * np.where(treated, own_ratio[infant], 1.0))
    block = np.arange(len(infant)) // 2
    return Counts(infant, infant, block, treated, events.astype(float), hours)


def poisson_model(counts):
    columns = np.column_stack([counts.treated, counts.infant[:, None] == np.unique(counts.infant)])
    family = sm.families.Poisson()
    return sm.GLM(counts.events, columns.astype(float), family, exposure=counts.hours)


@pytest.mark.parametrize("seed", range(4))
def test_the_ratio_and_both_intervals_are_those_of_statsmodels(seed):
    counts = made_counts(np.random.default_rng(seed), 0.6, infants=5, response_sd=0.4 * (seed % 2))
    plain = poisson_model(counts).fit()
    blocks = len(set(counts.block))
    options = {"groups": counts.block, "use_correction": False}
    robust = poisson_model(counts).fit(cov_type="cluster", cov_kwds=options)
    block_se = max(robust.bse[0] * math.sqrt(blocks / (blocks - 1)), plain.bse[0])
    without = [poisson_model(counts.where(counts.infant != i)).fit().params[0] for i in range(5)]
    reach = max(
        stats.t.ppf(0.975, blocks - 1) * block_se,
        stats.t.ppf(0.975, 4) * math.sqrt(4 * np.var(without)),
    )
    found = rate_ratio(counts)
    assert math.log(found.ratio) == pytest.approx(plain.params[0], abs=1e-6)
    assert np.log(found.interval) == pytest.approx(
        plain.params[0] + np.array([-reach, reach]), 1e-4
    )


@pytest.mark.parametrize(("ratio", "response_sd"), [(1.0, 0.0), (0.5, 0.0), (0.5, 0.4)])
def test_the_interval_holds_the_truth_though_events_cluster(ratio, response_sd):
    rng = np.random.default_rng(7)
    found = [rate_ratio(made_counts(rng, ratio, response_sd=response_sd)) for _ in range(200)]
    assert np.mean([low <= ratio <= high for low, high in (f.interval for f in found)]) >= 0.93
    assert (np.mean([f.shows_benefit for f in found]) > 0.4) == (ratio < 1)


def test_a_sick_infant_who_was_treated_more_does_not_make_the_mattress_look_harmful():
    infant = np.repeat([0, 1], 10)
    treated = np.arange(20) % 10 < np.where(infant, 9, 1)
    counts = Counts(infant, infant, np.arange(20), treated, np.where(infant, 9.0, 1.0), np.ones(20))
    assert rate_ratio(counts).ratio == pytest.approx(1)


def test_an_arm_with_no_event_gives_a_bound_or_no_answer():
    one = np.zeros(20, np.int64)
    treated = np.arange(20) % 2 == 0
    spared = Counts(one, one, np.arange(20) // 2, treated, 3.0 * ~treated, np.ones(20))
    found = rate_ratio(spared)
    assert found.ratio == 0
    assert (1 / (1 + found.interval[1])) ** 10 == pytest.approx(0.025)
    for events in (3.0 * treated, np.zeros(20)):
        assert (
            rate_ratio(Counts(one, one, spared.block, treated, events, np.ones(20))) == RateRatio()
        )
    assert rate_ratio(spared.where(~treated)) == RateRatio()
    assert rate_ratio(spared.where(np.zeros(20, bool))) == RateRatio()
