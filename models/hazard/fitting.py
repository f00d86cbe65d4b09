"""Bayesian logistic regression: a population's weights, and one infant's from that prior.

Outcomes run from 0 to 1. The prior is a mixture of two Gaussians: a narrow one for the infants
who show much the same signs, and a wide one for the rest. One wide Gaussian would make every infant
learn the usual signs afresh. Each posterior is summed up by its mode and curvature (Laplace's
approximation).
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import expit, softmax

from models.arrays import Floats

ROW_S = 30
# Rows overlap: each event is the outcome of ten of them. So a row counts as part of an observation.
ROW_WORTH = 0.15
MAX_HALVINGS = 10
SETTLED = 1e-3  # a Newton step that promises less log-probability than this is the last
POPULATION_SPREAD = 0.5  # of each of the population's weights, before any data
INTERCEPT_SPREAD = 10.0
PRIOR_INFANTS = 8  # a group's Spreads count as this many infants
LEAST_MEMBERS = 3  # a group with fewer is fitted to all the infants
ROUNDS, SORTINGS = 6, 3


class Spreads(NamedTuple):
    """How a group's infants are taken to differ, before any are seen."""

    weight: float  # in each weight
    rate: float  # in the intercept
    strength: float  # in all the group's signs together; at -1 they are absent

    def covariance(self, weights: Floats) -> Floats:
        signs = np.append(weights[:-1], 0.0)
        spreads = np.append(np.full(len(weights) - 1, self.weight), self.rate)
        return np.diag(spreads**2) + self.strength**2 * np.outer(signs, signs)


NARROW, WIDE = Spreads(0.05, 0.3, 0.3), Spreads(0.15, 0.5, 0.7)


class Group(NamedTuple):
    """One Gaussian of the prior."""

    share: float  # of infants
    weights: Floats
    covariance: Floats  # of its infants' own weights about those


class Examples(NamedTuple):
    rows: Floats  # the last column is 1
    outcomes: Floats


def posterior(
    examples: Examples, mean: Floats, precision: Floats, start: Floats, most_steps: int = 30
) -> tuple[Floats, Floats]:
    """The likeliest weights under a Gaussian prior, and their precision. Newton's method."""
    rows, outcomes = examples
    log_probability = partial(_log_probability, examples, mean, precision)
    weights, curvature = start, precision
    best, logits = log_probability(weights)
    for _ in range(most_steps):
        chance = expit(logits)
        slope = ROW_WORTH * (outcomes - chance) @ rows - precision @ (weights - mean)
        scaled = rows * np.sqrt(ROW_WORTH * chance * (1 - chance))[:, None]
        curvature = precision + scaled.T @ scaled
        step = np.linalg.solve(curvature, slope)
        if slope @ step < SETTLED:
            return weights + step, curvature
        for _ in range(MAX_HALVINGS):
            reached, reached_logits = log_probability(weights + step)
            if reached >= best:
                weights, best, logits = weights + step, reached, reached_logits
                break
            step /= 2
    return weights, curvature


def _log_probability(
    examples: Examples, mean: Floats, precision: Floats, weights: Floats
) -> tuple[float, Floats]:
    """Of the weights and outcomes together, less a constant. Also the logits."""
    logits, away = examples.rows @ weights, weights - mean
    fit = examples.outcomes @ logits - np.logaddexp(0, logits).sum()
    return ROW_WORTH * fit - away @ precision @ away / 2, logits


def membership(
    examples: Examples, groups: Sequence[Group], starts: Floats, most_steps: int = 30
) -> tuple[Floats, Floats]:
    """The chance that an infant is of each group, and its likeliest weights if so."""
    log_chances, own = [], []
    for (share, mean, covariance), start in zip(groups, starts, strict=True):
        precision = np.linalg.inv(covariance)
        weights, curvature = posterior(examples, mean, precision, start, most_steps)
        peak = _log_probability(examples, mean, precision, weights)[0]
        log_chances.append(np.log(share) + peak - np.linalg.slogdet(covariance @ curvature)[1] / 2)
        own.append(weights)
    return softmax(log_chances), np.array(own)


def group_weights(groups: Sequence[Group]) -> Floats:
    return np.array([group.weights for group in groups])


def mean_weights(groups: Sequence[Group]) -> Floats:
    """The weights for an infant of whom nothing is known."""
    return np.array([group.share for group in groups]) @ group_weights(groups)


def fit_population(infants: Sequence[Examples]) -> Floats:
    """The weights that best suit all these infants' rows together."""
    pooled = Examples(*map(np.concatenate, zip(*infants, strict=True)))
    zeros = np.zeros(pooled.rows.shape[1])
    spreads = np.append(np.full(len(zeros) - 1, POPULATION_SPREAD), INTERCEPT_SPREAD)
    return posterior(pooled, zeros, np.diag(spreads**-2), zeros)[0]


def fit_covariance(infants: Sequence[Examples], weights: Floats, spreads: Spreads) -> Floats:
    """How infants' own weights differ from these, by expectation-maximisation."""
    covariance = belief = spreads.covariance(weights)
    own = [weights] * len(infants)
    for _ in range(ROUNDS):
        precision, total = np.linalg.inv(covariance), PRIOR_INFANTS * belief
        for index, examples in enumerate(infants):
            own[index], curvature = posterior(examples, weights, precision, own[index], 2)
            total += np.outer(own[index] - weights, own[index] - weights) + np.linalg.inv(curvature)
        covariance = total / (PRIOR_INFANTS + len(infants))
    return (covariance + covariance.T) / 2


def fit_groups(infants: Sequence[Examples]) -> tuple[Group, ...]:
    """By turns, sorts the infants into the likelier group and fits each group to its members."""

    def fitted(members: Sequence[Examples], spreads: Spreads) -> Group:
        share = (len(members) + 1) / (len(infants) + 2)
        members = members if len(members) >= LEAST_MEMBERS else infants
        weights = fit_population(members)
        return Group(share, weights, fit_covariance(members, weights, spreads))

    wide = fitted(infants, WIDE)._replace(share=0.5)
    # The narrow group starts at the median infant, however many events the others have.
    own = [membership(each, [wide], group_weights([wide]))[1][0] for each in infants]
    median = np.median(own, axis=0)
    groups = Group(0.5, median, NARROW.covariance(median)), wide
    for _ in range(SORTINGS):
        alike: list[Examples] = []
        others: list[Examples] = []
        for each in infants:
            chances, _ = membership(each, groups, group_weights(groups))
            (alike if chances[0] > chances[1] else others).append(each)
        groups = fitted(alike, NARROW), fitted(others, WIDE)
    return groups
