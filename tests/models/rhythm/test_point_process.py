import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from models.errors import ModelError
from models.rhythm.censoring import censor
from models.rhythm.goodness import judge, rescale
from models.rhythm.point_process import Estimate, PointProcess


def lognormal_beats(count, seed=0, noise=None):
    """Beats that obey the model, at order 2."""
    rng = np.random.default_rng(seed)
    noise = rng.normal(size=count) if noise is None else noise
    interval_s = [0.4, 0.4]
    for shock in noise[2:]:
        drift = 1.5 * (interval_s[-1] - 0.4) + 0.5 * (interval_s[-2] - 0.4)
        interval_s.append(0.4 * np.exp(drift + 0.02 * shock))
    return np.cumsum(interval_s), np.array(interval_s)


def maximise_equation_4(process, beat_s, interval_s, t):
    """The paper's likelihood, term by term, given to a general optimiser."""
    order = process.order
    newest = np.flatnonzero(beat_s <= t)[-1]
    inside = [
        k
        for k in range(max(order, 1), newest + 1)
        if beat_s[k - 1] > t - process.window_s and np.isfinite(interval_s[k - order : k + 1]).all()
    ]
    # Shifting and scaling the history changes no prediction, and helps the optimiser.
    histories = np.array(
        [[1, *(interval_s[k - order : k] - 0.4) * 50] for k in [*inside, newest + 1]]
    )
    weights = process.weight_per_s ** (t - beat_s[[*inside, newest]])

    def unpack(parameters):
        return np.log(0.4) + histories @ parameters[1:] / 50, np.exp(parameters[0])

    def cost(parameters):
        mu, sigma = unpack(parameters)
        closed = stats.lognorm.logpdf(interval_s[inside], sigma, scale=np.exp(mu[:-1]))
        still_open = stats.lognorm.logsf(t - beat_s[newest], sigma, scale=np.exp(mu[-1]))
        return -weights @ np.append(closed, still_open)

    best = optimize.minimize(cost, [-3.0] + [0.0] * (order + 1), jac="3-point", tol=1e-6)
    mu, sigma = unpack(best.x)
    return mu[-1], sigma


@pytest.mark.parametrize(
    "process", [PointProcess(), PointProcess(4, 120.0, 0.9), PointProcess(0, 30.0, 1.0)]
)
def test_it_is_the_maximum_of_equation_4(process):
    beat_s, interval_s = lognormal_beats(900)
    interval_s[[700, 860]] = np.nan
    # Early in an interval, around the time a beat is due, and ever deeper into a pause.
    at_s = np.append(beat_s[740] + 0.1, beat_s[-1] + [0.37, 0.41, 0.45, 0.8, 4.0])
    found = process.estimate(beat_s, interval_s, at_s)
    mu, sigma = np.transpose([maximise_equation_4(process, beat_s, interval_s, t) for t in at_s])
    np.testing.assert_allclose(found.mu, mu, atol=1e-6)
    np.testing.assert_allclose(found.sigma, sigma, rtol=1e-5)
    assert found.sigma[-1] > 3 * found.sigma[1]


@given(
    sigma=st.floats(-9, 0).map(np.exp),
    weight=st.floats(1, 1000),
    leverage=st.floats(-7, 22).map(np.exp),
    open_s=st.floats(0.3, 60),
)
def test_censoring_finds_a_maximum_however_extreme(sigma, weight, leverage, open_s):
    start, error = np.log(0.4), weight * sigma**2
    arrays = np.array([[start], [error], [weight], [leverage]])
    (mu,), (found,) = censor(*arrays, open_s=np.array([open_s]))

    def likelihood(mu, sigma):
        closed = -weight * np.log(sigma) - (error + (mu - start) ** 2 / leverage) / (2 * sigma**2)
        return closed + stats.norm.logsf(np.log(open_s), mu, sigma)

    nudges = np.array([[1, 0], [-1, 0], [0, 1], [0, -1]]).T * 1e-3 * found
    assert (likelihood(mu + nudges[0], found + nudges[1]) <= likelihood(mu, found) + 1e-9).all()


def test_no_later_beat_and_no_other_time_changes_an_estimate():
    beat_s, interval_s = lognormal_beats(2000)
    at_s = np.arange(0, 780, 0.05)
    whole = PointProcess().estimate(beat_s, interval_s, at_s)
    for index in [400, 5999, 6000, 15000]:
        past = beat_s <= at_s[index]
        alone = PointProcess().estimate(beat_s[past], interval_s[past], at_s[[index]])
        assert alone.mu[0] == pytest.approx(whole.mu[index], abs=1e-9)
        assert alone.sigma[0] == pytest.approx(whole.sigma[index], rel=1e-8)


def test_it_is_unknown_until_there_is_enough_history():
    beat_s, interval_s = lognormal_beats(300)
    interval_s[200] = np.nan
    at_s = np.concatenate([[-1], beat_s + 0.01, [beat_s[-1] + 61]])
    unknown = np.flatnonzero(np.isnan(PointProcess().estimate(beat_s, interval_s, at_s).mu)) - 1
    assert unknown.tolist() == [*range(-1, 34), *range(200, 208), 300]


def test_a_perfectly_regular_rhythm_then_a_pause_stays_finite():
    interval_s = np.array([0.5] * 200 + [3.0, 0.5, 0.5])
    at_s = np.arange(60, 105, 0.1)
    found = PointProcess().estimate(np.cumsum(interval_s), interval_s, at_s)
    np.testing.assert_allclose(found.mean_s[at_s < 100], 0.5, rtol=1e-3)
    assert np.isfinite(found.variance_s2).all()


def test_moments_are_the_lognormal_distributions():
    estimate = Estimate(np.array([-0.9]), np.array([0.3]))
    for found, scale in [(estimate, np.exp(-0.9)), (estimate.of_rate(), np.exp(0.9))]:
        expected = stats.lognorm.stats(0.3, scale=scale)
        np.testing.assert_allclose([found.mean_s[0], found.variance_s2[0]], expected)


def test_time_rescaling_passes_the_true_model_and_fails_wrong_ones():
    process = PointProcess(2, 300.0, 0.998)
    beats = lognormal_beats(3000)
    uniform = rescale(process, *beats, step_s=0.02)
    right = judge(uniform)
    assert right.ks_distance < right.ks_limit
    assert right.lags_correlated < 0.15
    expected = stats.kstest(uniform[np.isfinite(uniform)], "uniform").statistic
    assert right.ks_distance == pytest.approx(expected)

    no_history = judge(rescale(PointProcess(0, 300.0, 0.998), *beats, step_s=0.02))
    assert no_history.lags_correlated > 0.15
    skewed = lognormal_beats(3000, noise=np.random.default_rng(1).exponential(size=3000) - 1)
    wrong_shape = judge(rescale(process, *skewed, step_s=0.02))
    assert wrong_shape.ks_distance > 3 * wrong_shape.ks_limit


def test_too_few_beats_cannot_be_judged():
    with pytest.raises(ModelError, match="too few"):
        judge(rescale(PointProcess(), *lognormal_beats(60)))
