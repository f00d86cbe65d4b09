import itertools
from dataclasses import replace

import numpy as np
import pytest
from hmmlearn.hmm import GaussianHMM
from scipy.stats import norm

from models.early import learning
from models.early.chsmm import Chsmm
from models.early.learning import Recipe, reestimate, smooth

EXACT = Recipe(least_variance=1e-9, prior_count=0.0)


def random_model(rng, chains, states, longest, channels=1):
    return Chsmm(
        initial=rng.dirichlet(np.ones(states), chains),
        coupling=rng.dirichlet(np.ones(states), (chains, chains, states)),
        rests=rng.dirichlet(np.ones(longest), (chains, states)),
        means=rng.normal(size=(chains, states, channels)),
        variances=rng.uniform(0.3, 2, (chains, states, channels)),
    )


def paths(model, chain, samples, move):
    """Every run of (state, rest) that covers the samples, and its joint density with them."""

    def extend(path, t, weight):
        if t >= len(samples):
            yield path, weight
            return
        chances = move(t, path[-1][0]) if path else model.initial[chain]
        for state, rest in np.ndindex(model.rests.shape[1:]):
            emitted = densities[t : t + rest + 1, state].prod()
            onward = weight * chances[state] * model.rests[chain, state, rest] * emitted
            yield from extend([*path, (state, rest + 1)], t + rest + 1, onward)

    spreads = np.sqrt(model.variances[chain, :, 0])
    densities = np.nan_to_num(norm.pdf(samples[:, None], model.means[chain, :, 0], spreads), nan=1)
    return list(extend([], 0, 1.0))


def counts(model, found, length):
    """The total density, and the expected occupancy, rests and moves."""
    total = sum(weight for _, weight in found)
    occupancy = np.zeros((model.states, length))
    rests, moves = np.zeros(model.rests.shape[1:]), np.zeros((model.states, model.states))
    for path, weight in found:
        occupancy[np.repeat(*zip(*path, strict=True))[:length], range(length)] += weight / total
        for state, rest in path:
            rests[state, rest - 1] += weight / total
        for (before, _), (after, _) in itertools.pairwise(path):
            moves[before, after] += weight / total
    return total, occupancy, rests, moves


@pytest.mark.parametrize(("states", "longest", "length"), [(2, 3, 6), (3, 2, 5), (2, 5, 3)])
@pytest.mark.parametrize("unknown", [[], [1]])
def test_one_channel_equals_enumeration(states, longest, length, unknown):
    rng = np.random.default_rng(length)
    model, samples = random_model(rng, 1, states, longest), rng.normal(size=length)
    samples[unknown] = np.nan
    found = paths(model, 0, samples, lambda _, state: model.own[0, state])
    total, occupancy, rests, moves = counts(model, found, length)
    seen = smooth(model, samples[None, :, None])
    assert model.log_likelihoods(samples[None, :, None]).item() == pytest.approx(np.log(total))
    np.testing.assert_allclose(seen.occupancy[0, :, :, 0], occupancy, rtol=1e-9)
    np.testing.assert_allclose(seen.rests[0], rests, rtol=1e-9)
    np.testing.assert_allclose(seen.moves[0], moves, rtol=1e-9)


def move_chances(model, chain, state, beliefs):
    """Equation 1, normalised, given each chain's chances of being in each state."""
    weights = model.own[chain, state].copy()
    for other in set(range(model.chains)) - {chain}:
        weights *= beliefs[other] @ model.coupling[other, chain]
    return weights / weights.sum()


def test_coupled_chains_equal_enumeration_given_each_others_past():
    rng = np.random.default_rng(0)
    model, samples = random_model(rng, 3, 2, 2), rng.normal(size=(5, 3))
    beliefs = []
    for length in range(1, len(samples) + 1):
        found = []
        for chain in range(3):

            def move(t, state, chain=chain):
                return move_chances(model, chain, state, beliefs[t - 1])

            found.append(counts(model, paths(model, chain, samples[:length, chain], move), length))
        beliefs.append([occupancy[:, -1] for _, occupancy, _, _ in found])
    total, occupancy, rests, moves = map(np.array, zip(*found, strict=True))
    seen = smooth(model, samples[None])
    np.testing.assert_allclose(model.log_likelihoods(samples[None])[0], np.log(total))
    np.testing.assert_allclose(seen.occupancy[..., 0], occupancy)
    np.testing.assert_allclose(seen.rests, rests)
    np.testing.assert_allclose(seen.moves, moves)


@pytest.mark.parametrize("channels", [1, 3])
def test_rests_of_one_sample_equal_hmmlearn(channels):
    rng = np.random.default_rng(1)
    model, sequences = random_model(rng, 1, 4, 1, channels), rng.normal(size=(6, 40, channels))
    peer = GaussianHMM(4, init_params="", n_iter=5, tol=-np.inf, covars_prior=0, min_covar=0)
    peer.n_features = channels
    peer.startprob_, peer.transmat_ = model.initial[0], model.own[0]
    peer.means_, peer.covars_ = model.means[0], model.variances[0]
    flat, lengths = sequences.reshape(-1, channels), [40] * 6
    scores = [peer.score(each) for each in sequences]
    np.testing.assert_allclose(model.log_likelihoods(sequences)[:, 0], scores, rtol=1e-10)
    occupancy = smooth(model, sequences).occupancy[0].T.reshape(-1, 4)
    np.testing.assert_allclose(occupancy, peer.predict_proba(flat, lengths), atol=1e-10)

    peer.fit(flat, lengths)
    for _ in range(5):
        model = reestimate(model, sequences, smooth(model, sequences), EXACT)
    np.testing.assert_allclose(model.initial[0], peer.startprob_, atol=1e-8)
    np.testing.assert_allclose(model.own[0], peer.transmat_, atol=1e-8)
    np.testing.assert_allclose(model.means[0], peer.means_, atol=1e-8)
    np.testing.assert_allclose(model.variances[0], peer.covars_.diagonal(0, 1, 2), atol=1e-8)


def generate(model, count, length, seed):
    """Draws states by equation 1 from the other chains' true states, with no recursion."""
    rng = np.random.default_rng(seed)

    def draw(chances):
        totals = chances.cumsum(axis=-1)
        return (rng.random(totals.shape[:-1])[..., None] * totals[..., -1:] > totals).sum(axis=-1)

    chain = np.arange(model.chains)
    state = draw(np.tile(model.initial, (count, 1, 1)))
    left, samples = draw(model.rests[chain, state]), []
    for _ in range(length):
        spreads = np.sqrt(model.variances[chain, state, 0])
        samples.append(rng.normal(model.means[chain, state, 0], spreads))
        weights = model.coupling[chain[:, None], chain, state[:, :, None]].prod(axis=1)
        state = np.where(left == 0, draw(weights), state)
        left = np.where(left == 0, draw(model.rests[chain, state]), left - 1)
    return np.stack(samples, axis=1)


def known_model():
    """Chain 1 tends to follow chain 0, which goes its own way."""
    change = [[0.0, 0.7, 0.3], [0.2, 0.0, 0.8], [0.5, 0.5, 0.0]]
    follow, even = 0.1 + 0.7 * np.eye(3), np.ones((3, 3))
    rests = [[0.1, 0.1, 0.2, 0.6], [0.6, 0.2, 0.1, 0.1], [0.1, 0.7, 0.1, 0.1]]
    return Chsmm(
        initial=np.array([[0.6, 0.3, 0.1], [0.2, 0.2, 0.6]]),
        coupling=np.array([[change, follow], [even, change]]) + 1e-9,
        rests=np.array([rests, rests[::-1]]),
        means=np.array([[-2.0, 0.0, 2.0], [1.0, 4.0, 6.5]])[..., None],
        variances=np.array([[0.1, 0.2, 0.15], [0.3, 0.1, 0.2]])[..., None],
    )


def test_parameters_are_recovered_from_the_models_own_data():
    truth = known_model()
    recipe = Recipe(longest_rest=4, rounds=150, tolerance=1e-6)
    fitted = learning.fit(generate(truth, 400, 40, seed=2), 3, recipe)
    np.testing.assert_allclose(fitted.means, truth.means, atol=0.03)
    np.testing.assert_allclose(fitted.variances, truth.variances, rtol=0.1)
    np.testing.assert_allclose(fitted.initial, truth.initial, atol=0.06)
    np.testing.assert_allclose(fitted.rests, truth.rests, atol=0.06)
    # Weights can be traded between the chains' tables; the chances that they give cannot.
    for chain, state, other in np.ndindex(2, 3, 3):
        beliefs = np.eye(3)[[other, other]]
        found, true = (move_chances(m, chain, state, beliefs) for m in (fitted, truth))
        np.testing.assert_allclose(found, true, atol=0.08)


def test_bic_finds_the_number_of_states():
    sequences = generate(known_model(), 60, 40, seed=3)
    assert learning.fit_best(sequences, range(2, 6), Recipe(longest_rest=4)).states == 3


def test_coupling_and_rests_each_explain_new_data_better():
    train, test = (generate(known_model(), 150, 40, seed) for seed in (4, 5))
    full = Recipe(longest_rest=4)
    chsmm, chmm = (learning.fit(train, 3, r) for r in (full, replace(full, longest_rest=1)))
    apart = [learning.fit(train[..., [c]], 3, full).log_likelihoods(test[..., [c]]) for c in (0, 1)]
    best = chsmm.log_likelihoods(test).sum()
    assert best > chmm.log_likelihoods(test).sum() + 100
    assert best > np.sum(apart) + 100


@pytest.mark.parametrize("coupled", [True, False])
@pytest.mark.parametrize("fill", [0.0, np.nan])
def test_a_constant_or_unknown_channel_and_a_wild_sample_leave_scores_finite(coupled, fill):
    sequences = generate(known_model(), 10, 20, seed=6)
    sequences[..., 1] = fill
    model = learning.fit(sequences, 3, Recipe(coupled=coupled, rounds=3))
    sequences[:, 5] = 1e4
    assert np.isfinite(model.log_likelihoods(sequences)).all()
