"""Writes a .tflite graph, with no need of TensorFlow."""

from collections.abc import Callable, Sequence
from typing import Any

import flatbuffers
import numpy as np
import tflite
from numpy.typing import NDArray
from tflite import BuiltinOperator as Op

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


def ints(*values: int) -> NDArray[np.int32]:
    return np.array(values, "<i4")


class Graph:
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
            Shape=self._builder.CreateNumpyVector(ints(*shape)),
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
            "Inputs": self._builder.CreateNumpyVector(ints(*indices)),
            "Outputs": self._builder.CreateNumpyVector(ints(result)),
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
        return self.apply(Op.RESHAPE, shape, tensor, ints(*shape))

    def finish(self, sources: Sequence[int], result: int, description: str) -> bytes:
        subgraph = self._table(
            "SubGraph",
            Tensors=self._vector(self._tensors),
            Inputs=self._builder.CreateNumpyVector(ints(*sources)),
            Outputs=self._builder.CreateNumpyVector(ints(result)),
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
            Description=self._builder.CreateString(description),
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
