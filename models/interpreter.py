"""Runs a graph with the TFLite interpreter."""

from functools import cache
from typing import Any

from numpy.typing import NDArray

from models.errors import ModelError


@cache  # a failed import searches the disk each time, and the loop must not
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


class Interpreter:
    """For a graph with one result. `name` is what errors call it."""

    def __init__(self, graph: bytes, name: str) -> None:
        runtime = _runtime()
        self._name = name
        try:
            # The built-in kernels are fast enough, start no threads and print nothing.
            self._interpreter = runtime.Interpreter(
                model_content=graph,
                num_threads=1,
                experimental_op_resolver_type=runtime.OpResolverType.BUILTIN_WITHOUT_DEFAULT_DELEGATES,
            )
            self._interpreter.allocate_tensors()
            sources = self._interpreter.get_input_details()
            (result,) = self._interpreter.get_output_details()
        except (ValueError, RuntimeError) as error:
            raise ModelError(f"the interpreter cannot load the {name} graph: {error}") from None
        self.shapes = [tuple(each["shape"]) for each in sources]
        self._sources, self._result = [each["index"] for each in sources], result["index"]

    def run(self, *given: NDArray[Any]) -> NDArray[Any]:
        try:
            for source, values in zip(self._sources, given, strict=True):
                self._interpreter.set_tensor(source, values)
            self._interpreter.invoke()
        except (ValueError, RuntimeError) as error:
            raise ModelError(
                f"the interpreter cannot run the {self._name} graph: {error}"
            ) from None
        return self._interpreter.get_tensor(self._result)
