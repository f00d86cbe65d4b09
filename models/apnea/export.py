"""Writes a projection and its ensemble as one .tflite file.

The graph takes the correlations, shape (4 or 5, 360), and the trends, shape (1, 2 or 3), and gives
each voter's margin. It uses built-in float32 operators only.
"""

import numpy as np
from tflite import BuiltinOperator as Op

from models.apnea.ensemble import CONTRASTS, Ensemble
from models.apnea.projection import BOUNDS, FEATURE_DEFINITION, SET_SIZE, TRENDS_KEY, Projection
from models.graph import Graph, ints


def export(projection: Projection, ensemble: Ensemble) -> bytes:
    graph = Graph()
    size, sets = int(ensemble.form), ensemble.form.sets
    voters, _, per_class, components = ensemble.log_scales.shape
    gaussians = ensemble.log_scales.size
    mixtures = gaussians // components
    correlations = graph.tensor((sets, SET_SIZE), name="correlations")
    trends = graph.tensor((1, ensemble.form.trends), name=TRENDS_KEY)

    parts = []
    for index in range(sets):
        part = slice(BOUNDS[index], BOUNDS[index + 1])
        one = graph.apply(Op.SLICE, (1, SET_SIZE), correlations, ints(index, 0), ints(1, SET_SIZE))
        projected = graph.dense(one, projection.weights[part], projection.offsets[part])
        parts.append(graph.reshape(projected, (part.stop - part.start,)))
    features = graph.reshape(graph.apply(Op.CONCATENATION, (size,), *parts), (1, size))

    whitened = graph.dense(features, ensemble.whiteners.reshape(-1, size), ensemble.shifts.ravel())
    squares = graph.apply(Op.MUL, (1, gaussians * size), whitened, whitened)
    squares = graph.reshape(squares, (gaussians, size))
    distances = graph.dense(squares, np.full((1, size), -0.5), np.zeros(1))
    grid = (mixtures, components)
    joint = graph.apply(
        Op.ADD, grid, graph.reshape(distances, grid), ensemble.log_scales.reshape(grid)
    )

    peak = graph.apply(Op.REDUCE_MAX, (mixtures,), joint, ints(1))
    below = graph.apply(Op.SUB, grid, joint, graph.reshape(peak, (mixtures, 1)))
    total = graph.apply(Op.SUM, (mixtures,), graph.apply(Op.EXP, grid, below), ints(1))
    likelihoods = graph.apply(Op.ADD, (mixtures,), peak, graph.apply(Op.LOG, (mixtures,), total))

    averaging, pairs = np.repeat(CONTRASTS / per_class, per_class, axis=1), ensemble.slopes.shape
    by_voter = graph.reshape(likelihoods, (voters, 2 * per_class))
    contrasts = graph.dense(by_voter, averaging, np.zeros(len(averaging)))
    contrasts = graph.apply(Op.MAXIMUM, pairs, contrasts, ensemble.lows)
    contrasts = graph.apply(Op.MINIMUM, pairs, contrasts, ensemble.highs)
    terms = graph.apply(Op.MUL, pairs, contrasts, ensemble.slopes)
    logits = graph.apply(Op.SUM, (voters,), terms, ints(1))
    rest = graph.reshape(graph.dense(trends, ensemble.trend_slopes, ensemble.intercepts), (voters,))
    margins = graph.apply(Op.ADD, (voters,), logits, rest, name="margins")
    return graph.finish([correlations, trends], margins, FEATURE_DEFINITION)
