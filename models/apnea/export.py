"""Writes a projection and its ensemble as one .tflite file, with no need of TensorFlow.

The graph takes the correlations, shape (4 or 5, 360), and the levels, shape (1, 2 or 3), and gives
each voter's margin. It uses built-in float32 operators only.
"""

from collections.abc import Callable, Sequence
from typing import Any

import flatbuffers
import numpy as np
import tflite
from numpy.typing import NDArray
from tflite import BuiltinOperator as Op

from models.apnea.ensemble import CONTRASTS, Ensemble
from models.apnea.projection import BOUNDS, FEATURE_DEFINITION, SET_SIZE, Projection

SCHEMA_VERSION = 3
ALIGNMENT = 16
# The options table that each operator must carry; the defaults in them are what we want.
OPTIONS = {
    Op.FULLY_CONNECTED: "FullyConnectedOptions",
    Op.CONCATENATION: "ConcatenationOptions",
    Op.ADD: "AddOptions",
    Op.SUB: "SubOptions",
    Op.MUL: "MulOptions",
    Op.SUM: "ReducerOptions",
    Op.REDUCE_MAX: "ReducerOptions",
}

Shape = tuple[int, ...]


def export(projection: Projection, ensemble: Ensemble) -> bytes:
    graph = _Graph()
    size, sets = int(ensemble.form), ensemble.form.sets
    voters, _, per_class, components = ensemble.log_scales.shape
    gaussians = ensemble.log_scales.size
    mixtures = gaussians // components
    correlations = graph.tensor((sets, SET_SIZE), name="correlations")
    levels = graph.tensor((1, ensemble.form.levels), name="levels")

    parts = []
    for index in range(sets):
        part = slice(BOUNDS[index], BOUNDS[index + 1])
        one = graph.apply(
            Op.SLICE, (1, SET_SIZE), correlations, _ints(index, 0), _ints(1, SET_SIZE)
        )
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

    peak = graph.apply(Op.REDUCE_MAX, (mixtures,), joint, _ints(1))
    below = graph.apply(Op.SUB, grid, joint, graph.reshape(peak, (mixtures, 1)))
    total = graph.apply(Op.SUM, (mixtures,), graph.apply(Op.EXP, grid, below), _ints(1))
    likelihoods = graph.apply(Op.ADD, (mixtures,), peak, graph.apply(Op.LOG, (mixtures,), total))

    averaging, pairs = np.repeat(CONTRASTS / per_class, per_class, axis=1), ensemble.slopes.shape
    by_voter = graph.reshape(likelihoods, (voters, 2 * per_class))
    contrasts = graph.dense(by_voter, averaging, np.zeros(len(averaging)))
    contrasts = graph.apply(Op.MAXIMUM, pairs, contrasts, ensemble.lows)
    contrasts = graph.apply(Op.MINIMUM, pairs, contrasts, ensemble.highs)
    terms = graph.apply(Op.MUL, pairs, contrasts, ensemble.slopes)
    logits = graph.apply(Op.SUM, (voters,), terms, _ints(1))
    rest = graph.reshape(graph.dense(levels, ensemble.level_slopes, ensemble.intercepts), (voters,))
    margins = graph.apply(Op.ADD, (voters,), logits, rest, name="margins")
    return graph.finish([correlations, levels], margins)


def _ints(*values: int) -> NDArray[np.int32]:
    return np.array(values, "<i4")


class _Graph:
    """Builds the flatbuffer as operators are applied. A tensor is known by its index."""

    def __init__(self) -> None:
        self._builder = flatbuffers.Builder(1024)
        self._buffers = [self._table("Buffer")]  # the format keeps buffer 0 empty
        self._tensors: list[int] = []
        self._operators: list[int] = []
        self._codes: list[int] = []
        self._shapes: list[Shape] = []

    def tensor(self, shape: Shape, value: NDArray[Any] | None = None, name: str = "") -> int:
        whole = value is not None and value.dtype.kind == "i"
        if value is not None:
            data = value.astype("<i4" if whole else "<f4").tobytes()
            self._builder.Prep(ALIGNMENT, len(data))
            self._buffers.append(self._table("Buffer", Data=self._builder.CreateByteVector(data)))
        tensor = self._table(
            "Tensor",
            Shape=self._builder.CreateNumpyVector(_ints(*shape)),
            Type=tflite.TensorType.INT32 if whole else tflite.TensorType.FLOAT32,
            Buffer=0 if value is None else len(self._buffers) - 1,
            Name=self._builder.CreateString(name or f"t{len(self._tensors)}"),
        )
        self._tensors.append(tensor)
        self._shapes.append(shape)
        return len(self._tensors) - 1

    def apply(self, code: int, shape: Shape, *inputs: int | NDArray[Any], name: str = "") -> int:
        """Add an operator whose result has `shape`. An array among its inputs is a constant."""
        indices = [x if isinstance(x, int) else self.tensor(x.shape, x) for x in inputs]
        result = self.tensor(shape, name=name)
        if code not in self._codes:
            self._codes.append(code)
        fields = {
            "OpcodeIndex": self._codes.index(code),
            "Inputs": self._builder.CreateNumpyVector(_ints(*indices)),
            "Outputs": self._builder.CreateNumpyVector(_ints(result)),
        }
        if code in OPTIONS:
            fields["BuiltinOptionsType"] = getattr(tflite.BuiltinOptions, OPTIONS[code])
            fields["BuiltinOptions"] = self._table(OPTIONS[code])
        self._operators.append(self._table("Operator", **fields))
        return result

    def dense(self, rows: int, weights: NDArray[Any], biases: NDArray[Any]) -> int:
        shape = (self._shapes[rows][0], len(weights))
        return self.apply(Op.FULLY_CONNECTED, shape, rows, weights, biases)

    def reshape(self, tensor: int, shape: Shape) -> int:
        return self.apply(Op.RESHAPE, shape, tensor, _ints(*shape))

    def finish(self, sources: Sequence[int], result: int) -> bytes:
        subgraph = self._table(
            "SubGraph",
            Tensors=self._vector(self._tensors),
            Inputs=self._builder.CreateNumpyVector(_ints(*sources)),
            Outputs=self._builder.CreateNumpyVector(_ints(result)),
            Operators=self._vector(self._operators),
        )
        codes = [
            self._table("OperatorCode", DeprecatedBuiltinCode=code, BuiltinCode=code)
            for code in self._codes
        ]
        model = self._table(
            "Model",
            Version=SCHEMA_VERSION,
            OperatorCodes=self._vector(codes),
            Subgraphs=self._vector([subgraph]),
            Description=self._builder.CreateString(FEATURE_DEFINITION),
            Buffers=self._vector(self._buffers),
        )
        self._builder.Finish(model, file_identifier=b"TFL3")
        return bytes(self._builder.Output())

    def _table(self, kind: str, **fields: int) -> int:
        """One table of the schema, by way of its generated Start, Add and End functions."""

        def generated(action: str) -> Callable[..., int]:
            return getattr(tflite, kind + action)

        generated("Start")(self._builder)
        for name, value in fields.items():
            generated(f"Add{name}")(self._builder, value)
        return generated("End")(self._builder)

    def _vector(self, tables: Sequence[int]) -> int:
        self._builder.StartVector(4, len(tables), 4)
        for table in reversed(tables):
            self._builder.PrependUOffsetTRelative(table)
        return self._builder.EndVector()
