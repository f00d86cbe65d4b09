"""Scores correlations with the TFLite interpreter, and checks a graph against numpy."""

from typing import Any

import numpy as np

from models.apnea.ensemble import Ensemble
from models.apnea.projection import COMPONENTS, SET_SIZE, Correlations, Form, Projection
from models.arrays import Floats
from models.errors import ModelError

# The interpreter turns an overflow into the largest float, so a finite answer is not enough.
MAX_MARGIN = 1e12
TEST_ROWS = 8
TOLERANCE = 0.01  # of a margin; that is 0.0025 of risk at most


def _runtime() -> Any:
    try:
        from tflite_runtime import interpreter
    except ImportError:
        try:
            from ai_edge_litert import interpreter
        except ImportError:
            raise ModelError(
                "no TFLite interpreter is installed; install ai-edge-litert or tflite-runtime"
            ) from None
    return interpreter


class Scorer:
    def __init__(self, graph: bytes, form: Form) -> None:
        runtime = _runtime()
        self._sets = form.sets
        try:
            # The built-in kernels are fast enough, start no threads and print nothing.
            self._interpreter = runtime.Interpreter(
                model_content=graph,
                num_threads=1,
                experimental_op_resolver_type=runtime.OpResolverType.BUILTIN_WITHOUT_DEFAULT_DELEGATES,
            )
            self._interpreter.allocate_tensors()
            (source,) = self._interpreter.get_input_details()
            (result,) = self._interpreter.get_output_details()
        except (ValueError, RuntimeError) as error:
            raise ModelError(f"the interpreter cannot load the apnea graph: {error}") from None
        if tuple(source["shape"]) != (self._sets, SET_SIZE):
            raise ModelError(f"the apnea graph does not take the {form:d}-feature form")
        self._source, self._result = source["index"], result["index"]

    def margins(self, correlations: Correlations) -> Floats:
        """Each voter's margin for one moment."""
        given = correlations[: self._sets]
        if not np.isfinite(given).all():
            raise ModelError("the apnea graph was given values that are not finite")
        try:
            self._interpreter.set_tensor(self._source, given)
            self._interpreter.invoke()
        except (ValueError, RuntimeError) as error:
            raise ModelError(f"the interpreter cannot run the apnea graph: {error}") from None
        margins = self._interpreter.get_tensor(self._result).astype(float)
        if not (np.abs(margins) < MAX_MARGIN).all():
            raise ModelError("the apnea graph gave values that overflowed or are not finite")
        return margins


def reference_vectors(projection: Projection, ensemble: Ensemble) -> tuple[Correlations, Floats]:
    """Correlations that die away with lag as real ones do, and the margins that numpy gives."""
    lag = np.arange(SET_SIZE) % 60
    rate = np.linspace(0.1, 1.5, TEST_ROWS * len(COMPONENTS)).reshape(TEST_ROWS, -1, 1)
    correlations = (np.cos(rate * lag) * np.exp(-lag / 10) / 2).astype(np.float32)
    return correlations, ensemble.margins(projection.apply(correlations))


def checked_scorer(graph: bytes, projection: Projection, ensemble: Ensemble) -> Scorer:
    """A scorer that has been seen to agree with the parameters that the graph came from."""
    scorer = Scorer(graph, ensemble.form)
    correlations, expected = reference_vectors(projection, ensemble)
    found = np.array([scorer.margins(row) for row in correlations])
    if found.shape != expected.shape or not np.allclose(found, expected, TOLERANCE, TOLERANCE):
        raise ModelError("the apnea graph disagrees with its parameters; train the bundle again")
    return scorer
