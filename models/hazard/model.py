"""A logistic hazard model: the population's weights, and how far one infant's may differ.

The graph takes a row of inputs and this infant's adjustment to the weights, and gives the
probability that an ABH event or a bradycardia begins from LEAD_S to HORIZON_S ahead.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit
from tflite import BuiltinOperator as Op

from models.arrays import (
    Arrays,
    Floats,
    check_version,
    nest,
    take,
    take_bytes,
    take_text,
    text_array,
    unnest,
)
from models.errors import ModelError
from models.graph import Graph, ints
from models.hazard.fitting import Group, group_weights, mean_weights
from models.hazard.skill import Skill
from models.interpreter import Interpreter

# Raise this when the meaning of an input changes.
VERSION = 1
# A later warning may be a response to the event's own beginning, and is too late for a mattress.
LEAD_S = 30
HORIZON_S = 330
INTERCEPT = "intercept"
# The probabilities among which a warning's threshold is chosen.
THRESHOLDS = expit(np.linspace(-3.0, 3.3, 64))


@dataclass(frozen=True)
class HazardModel:
    inputs: tuple[str, ...]
    groups: tuple[Group, ...]  # the prior on an infant's weights
    # At each of THRESHOLDS, on the training infants: false warnings an hour, and the time in them.
    burden: Floats
    skill: Skill
    graph: bytes

    @classmethod
    def exported(
        cls,
        inputs: tuple[str, ...],
        groups: tuple[Group, ...],
        burden: Floats | None = None,
        skill: Skill | None = None,
    ) -> "HazardModel":
        weights = mean_weights(groups)
        graph, shape = Graph(), (1, len(weights))
        row, adjustment = (graph.tensor(shape, name=name) for name in ("inputs", "adjustment"))
        own = graph.apply(Op.ADD, shape, adjustment, weights.reshape(shape))
        logit = graph.apply(Op.SUM, (1,), graph.apply(Op.MUL, shape, row, own), ints(1))
        probability = graph.apply(Op.LOGISTIC, (1,), logit, name="event_probability")
        data = graph.finish([row, adjustment], probability, f"hazard/{VERSION}")
        burden = np.zeros((len(THRESHOLDS), 2)) if burden is None else burden
        return cls(inputs, groups, burden, skill or Skill(), data)

    @cached_property
    def weights(self) -> Floats:
        return mean_weights(self.groups)

    def probability(self, rows: Floats, adjustment: Floats) -> Floats:
        """The reference for the graph."""
        return expit(rows @ (self.weights + adjustment))

    def interpreter(self) -> Interpreter:
        interpreter = Interpreter(self.graph, "hazard")
        if interpreter.shapes != [(1, len(self.inputs))] * 2:
            raise ModelError(f"the hazard graph does not take {len(self.inputs)} inputs")
        return interpreter

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        return {
            "version": np.array(VERSION),
            "inputs": text_array(" ".join(self.inputs)),
            "shares": np.array([group.share for group in self.groups]),
            "weights": group_weights(self.groups),
            "covariances": np.array([group.covariance for group in self.groups]),
            "burden": self.burden,
            **nest("skill", self.skill.to_arrays()),
            "graph.tflite": np.frombuffer(self.graph, np.uint8),
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "HazardModel":
        check_version(arrays, VERSION, "the hazard model")
        inputs = tuple(take_text(arrays, "inputs").split())
        shares = take(arrays, "shares", (None,)).astype(float)
        shape = len(shares), len(inputs)
        weights = take(arrays, "weights", shape).astype(float)
        covariances = take(arrays, "covariances", (*shape, len(inputs))).astype(float)
        if (
            inputs[-1:] != (INTERCEPT,)
            or not np.isclose(shares.sum(), 1)
            or min(shares.min(), np.linalg.eigvalsh(covariances).min()) <= 0
        ):
            raise ModelError("the prior on the weights is not a distribution")
        return cls(
            inputs,
            tuple(map(Group, shares.tolist(), weights, covariances)),
            take(arrays, "burden", (len(THRESHOLDS), 2)).astype(float),
            Skill.from_arrays(unnest("skill", arrays)),
            take_bytes(arrays, "graph.tflite"),
        )
