"""Scores correlations with the TFLite interpreter, and checks a graph against numpy."""

import math

import numpy as np

from models.apnea.ensemble import Ensemble
from models.apnea.projection import (
    BOUNDS,
    COMPONENTS,
    SET_SIZE,
    TRENDS,
    Correlations,
    Form,
    Projection,
    Trends,
)
from models.arrays import Floats
from models.errors import ModelError
from models.interpreter import Interpreter

# The interpreter turns an overflow into the largest float, so a finite answer is not enough.
MAX_MARGIN = 1e12
TEST_ROWS = 8
TOLERANCE = 0.01  # of a margin; that is 0.0025 of risk at most


class Scorer:
    def __init__(self, graph: bytes, form: Form) -> None:
        self._form = form
        self._interpreter = Interpreter(graph, "apnea")
        if self._interpreter.shapes != [(form.sets, SET_SIZE), (1, form.trends)]:
            raise ModelError(f"the apnea graph does not take the {form:d}-feature form")

    def margins(self, correlations: Correlations, trends: Trends) -> Floats:
        """Each voter's margin for one moment."""
        given = correlations[: self._form.sets], trends[None, : self._form.trends]
        if not math.isfinite(given[0].sum() + given[1].sum()):
            raise ModelError("the apnea graph was given values that are not finite")
        margins = self._interpreter.run(*given).astype(float)
        if not sum(map(abs, margins.tolist())) < MAX_MARGIN:
            raise ModelError("the apnea graph gave values that overflowed or are not finite")
        return margins


def reference_vectors(projection: Projection, ensemble: Ensemble) -> tuple[Correlations, Trends]:
    """Inputs whose features are of ordinary size; far ones would be clipped, and test little."""
    wanted = np.sin(np.outer(np.arange(1, TEST_ROWS + 1), np.arange(1, max(Form) + 1) ** 2))
    correlations = np.zeros((TEST_ROWS, len(COMPONENTS), SET_SIZE), np.float32)
    for index in range(ensemble.form.sets):
        part = slice(BOUNDS[index], BOUNDS[index + 1])
        inverse = np.linalg.pinv(projection.weights[part])
        correlations[:, index] = (wanted[:, part] - projection.offsets[part]) @ inverse.T
    return correlations, (wanted[:, :TRENDS] / 4).astype(np.float32)


def checked_scorer(graph: bytes, projection: Projection, ensemble: Ensemble) -> Scorer:
    """A scorer that has been seen to agree with the parameters that the graph came from."""
    scorer = Scorer(graph, ensemble.form)
    correlations, trends = reference_vectors(projection, ensemble)
    expected = ensemble.margins(projection.apply(correlations), trends)
    found = np.array([scorer.margins(*row) for row in zip(correlations, trends, strict=True)])
    if found.shape != expected.shape or not np.allclose(found, expected, TOLERANCE, TOLERANCE):
        raise ModelError("the apnea graph disagrees with its parameters; train the bundle again")
    return scorer
