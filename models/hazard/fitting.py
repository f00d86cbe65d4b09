"""Bayesian logistic regression: a population's weights, and one infant's from that prior.

Outcomes run from 0 to 1. Infants' weights are taken to be Gaussian about the population's, and
each posterior is summed up by its mode and curvature (Laplace's approximation).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from models.arrays import Floats

ROW_S = 30
# Rows overlap: each event is the outcome of ten of them. So a row counts as part of an observation.
ROW_WORTH = 0.15
MAX_HALVINGS = 10
SETTLED = 1e-3  # a Newton step that promises less log-probability than this is the last
POPULATION_SPREAD = 0.5  # of each of the population's weights, before any data
INTERCEPT_SPREAD = 10.0
# How infants are taken to differ before any are seen: in each weight, in their rate of events, and
# in the strength of the population's signs, which may be absent or reversed.
WEIGHT_SPREAD, RATE_SPREAD, STRENGTH_SPREAD = 0.15, 0.5, 0.7
PRIOR_INFANTS = 8  # that belief counts as this many infants
ROUNDS = 12


class Examples(NamedTuple):
    rows: Floats  # the last column is 1
    outcomes: Floats


def posterior(
    examples: Examples, mean: Floats, precision: Floats, start: Floats, most_steps: int = 30
) -> tuple[Floats, Floats]:
    """The likeliest weights under a Gaussian prior, and their precision. Newton's method."""
    rows, outcomes = examples

    def log_probability(weights: Floats) -> tuple[float, Floats]:
        logits, away = rows @ weights, weights - mean
        fit = outcomes @ logits - np.logaddexp(0, logits).sum()
        return ROW_WORTH * fit - away @ precision @ away / 2, logits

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


def fit_population(infants: Sequence[Examples]) -> Floats:
    """The weights that suit an infant of whom nothing is known."""
    pooled = Examples(*map(np.concatenate, zip(*infants, strict=True)))
    zeros = np.zeros(pooled.rows.shape[1])
    spreads = np.append(np.full(len(zeros) - 1, POPULATION_SPREAD), INTERCEPT_SPREAD)
    return posterior(pooled, zeros, np.diag(spreads**-2), zeros)[0]


def fit_covariance(infants: Sequence[Examples], weights: Floats) -> Floats:
    """How infants' own weights differ from the population's, by expectation-maximisation."""
    signs = np.append(weights[:-1], 0.0)
    spreads = np.append(np.full(len(weights) - 1, WEIGHT_SPREAD), RATE_SPREAD)
    covariance = belief = np.diag(spreads**2) + STRENGTH_SPREAD**2 * np.outer(signs, signs)
    own = [weights] * len(infants)
    for _ in range(ROUNDS):
        precision, total = np.linalg.inv(covariance), PRIOR_INFANTS * belief
        for index, examples in enumerate(infants):
            own[index], curvature = posterior(examples, weights, precision, own[index], 2)
            total += np.outer(own[index] - weights, own[index] - weights) + np.linalg.inv(curvature)
        covariance = total / (PRIOR_INFANTS + len(infants))
    return (covariance + covariance.T) / 2
