"""Fits a Chsmm: k-means, forward-backward, re-estimation and BIC (Montazeri 2021, 2.1 to 2.5).

Departures:
- The backward recursion is derived afresh, since equations 8 to 11 are misprinted.
- Equation 12 counts each pair of chains apart. The product of such counts holds a state's
  popularity once for every chain, so the weights are instead scaled in turn until the moves that
  they predict match the moves counted. With one chain, that is equation 12.
- BIC charges for every free parameter, where equation 16 charges for the states alone.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.cluster.vq import kmeans, vq

from models.arrays import Floats
from models.early.chsmm import LEAST, Chsmm


@dataclass(frozen=True)
class Recipe:
    """All that shapes a fit but the number of states. The defaults give the paper's CHSMM."""

    longest_rest: int = 10  # D, in samples
    coupled: bool = True  # a chain for each channel; otherwise one chain for all
    least_variance: float | tuple[float, ...] = 1e-3  # for all channels, or for each
    prior_count: float = 0.1  # added to every count, so that nothing unseen is ruled out
    rounds: int = 20
    tolerance: float = 1e-3  # a round that gains less log-likelihood a sample is the last


@dataclass(frozen=True)
class Posterior:
    """What whole sequences say of the hidden states. Arrays are (chain, state, ...)."""

    log_likelihood: float
    occupancy: Floats  # (..., time, sequence)
    rests: Floats  # (..., samples - 1): the number of rests of each length
    moves: Floats  # (..., to state): the number of each move
    # These three have a column for every sequence and every sample but the last.
    leaving: Floats
    arriving: Floats
    belief: Floats


def smooth(model: Chsmm, sequences: Floats) -> Posterior:
    """Forward-backward. Given the other chains' pull at each sample, a chain is a plain HSMM."""
    steps = list(model.forward(sequences))
    rests = model.rests.transpose(2, 0, 1)[..., None]
    rest_counts, moves = np.zeros(rests.shape[:-1]), np.zeros_like(model.own)
    occupancy, leaving, arriving = [], [], []
    ahead = np.ones_like(steps[0].predicted)  # how well each state and rest explains what follows
    onward = None  # the same for a rest that begins at the next sample
    for step in reversed(steps):
        if onward is not None:
            totals, drawn = model.own @ step.pull, step.pull * onward
            ahead[0] = model.own @ drawn / totals
            ending = step.predicted[0] * step.surprise
            moves += model.own * ((ending / totals) @ drawn.swapaxes(1, 2))
            leaving.append(ending * ahead[0])
        backward = ahead * step.surprise  # equation 7
        occupancy.append((step.predicted * backward).sum(axis=0))
        begun = rests * backward
        rest_counts += (begun * step.entering).sum(axis=-1)
        onward = begun.sum(axis=0)
        arriving.append(step.entering * onward)
        ahead[1:] = backward[:-1]
    return Posterior(
        log_likelihood=float(sum(step.log_density.sum() for step in steps)),
        occupancy=np.stack(occupancy[::-1], axis=2),
        rests=rest_counts.transpose(1, 2, 0),
        moves=moves,
        leaving=np.concatenate(leaving[::-1], axis=-1),
        arriving=np.concatenate(arriving[-2::-1], axis=-1),
        belief=np.concatenate([step.belief for step in steps[:-1]], axis=-1),
    )


def reestimate(model: Chsmm, sequences: Floats, seen: Posterior, recipe: Recipe) -> Chsmm:
    means, variances = _emissions(model, sequences, seen.occupancy, recipe)
    return Chsmm(
        initial=_shares(seen.occupancy[:, :, 0].sum(axis=-1) + recipe.prior_count),
        coupling=_coupling(model, seen, recipe.prior_count),
        rests=_shares(seen.rests + recipe.prior_count),
        means=means,
        variances=variances,
    )


def _shares(counts: Floats) -> Floats:
    return np.maximum(counts / counts.sum(axis=-1, keepdims=True), LEAST)


def _emissions(
    model: Chsmm, sequences: Floats, occupancy: Floats, recipe: Recipe
) -> tuple[Floats, Floats]:
    """Means and variances. A state that saw nothing keeps its mean."""
    samples = model.by_chain(sequences).transpose(1, 0, 3, 2)
    samples = samples.reshape(model.chains, -1, samples.shape[-1])
    weights = occupancy.reshape(model.chains, model.states, -1)
    counts = weights @ np.isfinite(samples).astype(float) + LEAST
    samples = np.nan_to_num(samples)
    means = (weights @ samples + LEAST * model.means) / counts
    least = np.broadcast_to(recipe.least_variance, sequences.shape[-1:])
    variances = weights @ samples**2 / counts - means**2
    return means, np.maximum(variances, least.reshape(model.chains, 1, -1))


def _coupling(model: Chsmm, seen: Posterior, prior_count: float) -> Floats:
    """One sweep of iterative scaling: each chain's own weights, then its pull on the others."""
    coupling = model.coupling.copy()
    factors = model.pulls(seen.belief)
    pull = factors.prod(axis=0)
    chances = (seen.leaving / (model.own @ pull)) @ pull.swapaxes(1, 2)
    own = _shares((seen.moves + prior_count) / (chances + model.states * prior_count))
    coupling[np.diag_indices(model.chains)] = own
    for source, belief in enumerate(seen.belief):
        current = replace(model, coupling=coupling)
        factors = current.pulls(seen.belief)
        expected = current.moved(seen.leaving, factors.prod(axis=0))
        counted = coupling[source] * (belief @ (seen.arriving / factors[source]).swapaxes(1, 2))
        chances = belief @ (expected / factors[source]).swapaxes(1, 2)
        others = np.arange(model.chains) != source
        weights = (counted + prior_count) / (chances + prior_count)
        coupling[source, others] = np.maximum(weights[others], LEAST)
    return coupling


def start(sequences: Floats, states: int, recipe: Recipe) -> Chsmm:
    """Even probabilities, and a Gaussian for each k-means cluster (section 2.5)."""
    chains = sequences.shape[-1] if recipe.coupled else 1
    shape = (chains, states, sequences.shape[-1] // chains)
    coupling = np.ones((chains, chains, states, states))
    coupling[np.diag_indices(chains)] /= states
    model = Chsmm(
        initial=np.full((chains, states), 1 / states),
        coupling=coupling,
        rests=np.full((chains, states, recipe.longest_rest), 1 / recipe.longest_rest),
        means=np.zeros(shape),
        variances=np.ones(shape),
    )
    samples = model.by_chain(sequences).transpose(1, 0, 3, 2)
    members = np.stack([_clusters(each, states) for each in samples])
    means, variances = _emissions(model, sequences, members, recipe)
    return replace(model, means=means, variances=variances)


def _clusters(samples: Floats, count: int) -> Floats:
    """(cluster, time, sequence): 1 for a member. Even slices seed it, so nothing is random."""
    known = np.isfinite(samples).all(axis=-1)
    points = samples[known]
    members = np.zeros((count, *known.shape))
    if len(points) >= count:
        slices = np.array_split(points[points[:, 0].argsort(kind="stable")], count)
        centres, _ = kmeans(points, np.array([each.mean(axis=0) for each in slices]))
        members[:, known] = vq(points, centres)[0] == np.arange(count)[:, None]
    return members


def fit(sequences: Floats, states: int, recipe: Recipe) -> Chsmm:
    """`sequences` are (sequence, time, channel), each at least two samples long."""
    model, previous = start(sequences, states, recipe), -math.inf
    for _ in range(recipe.rounds):
        seen = smooth(model, sequences)
        model = reestimate(model, sequences, seen, recipe)
        if seen.log_likelihood - previous < recipe.tolerance * sequences.size:
            break
        previous = seen.log_likelihood
    return model


def bic(model: Chsmm, sequences: Floats) -> float:
    charge = model.free_parameters * math.log(sequences[..., 0].size)
    return float(charge - 2 * model.log_likelihoods(sequences).sum())


def fit_best(sequences: Floats, choices: Iterable[int], recipe: Recipe) -> Chsmm:
    """The fit whose number of states, among `choices`, gives the lowest BIC."""
    fits = (fit(sequences, states, recipe) for states in choices)
    return min(fits, key=lambda model: bic(model, sequences))
