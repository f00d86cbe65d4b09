"""The shape of the infant's usual QRS, learned as the beats come."""

import math

import numpy as np

from hal.blocks import Samples

MATCH = 0.9  # the correlation at which a peak has the usual shape
LEARNING = 0.1  # each matching beat's share of the template
# After this many beats of another shape, with none of the usual one, that shape is the usual one.
REPLACED_AFTER = 8


class Template:
    """Shapes have a length of 1, so the product of two is their correlation."""

    def __init__(self) -> None:
        self._shape: Samples | None = None
        self._others = 0

    def likeness(self, shape: Samples) -> float:
        return 1.0 if self._shape is None else float(self._shape.dot(shape))

    def forget(self) -> None:
        self._shape = None

    def learn(self, shape: Samples, likeness: float) -> None:
        self._others = 0 if likeness > MATCH else self._others + 1
        if self._shape is None or self._others >= REPLACED_AFTER:
            self._shape, self._others = np.array(shape), 0
        elif not self._others:
            blend = self._shape + LEARNING * shape
            self._shape = blend / math.sqrt(1 + 2 * LEARNING * likeness + LEARNING**2)
