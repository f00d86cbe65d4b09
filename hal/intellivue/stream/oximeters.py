"""Which of several oximeters speaks for the infant.

With an open ductus the foot can read far below the right hand for days. So a probe stands in for a
better one only if the two agreed when both could be read. Otherwise SpO2 is unknown.
"""

from collections import deque
from collections.abc import Mapping, Sequence
from statistics import median

from hal.intellivue.wire import ids

AGREEING_PCT = 3.0  # newborn screening takes a larger difference between hand and foot as real
# Probes misread as they come off, so agreement is judged over about a minute.
COMPARED_READINGS = 60


class OximeterPicker:
    """`oximeters` are in order of preference."""

    def __init__(self, oximeters: Sequence[ids.Oximeter]) -> None:
        self.oximeters = oximeters
        self._best = len(oximeters)  # the place of the best that has given a reading
        self._differences = {each: deque[float](maxlen=COMPARED_READINGS) for each in oximeters}

    def pick(self, values: Mapping[int, float]) -> ids.Oximeter | None:
        """`values` are one cycle's valid numerics, by their ids."""
        present = [each for each in self.oximeters if each.spo2 in values]
        if not present:
            return None
        first, *others = present
        place = self.oximeters.index(first)
        if place > self._best:
            return next(filter(self._agreed, present), None)
        self._best = place
        for other in others:
            self._differences[other].append(values[other.spo2] - values[first.spo2])
        return first

    def _agreed(self, oximeter: ids.Oximeter) -> bool:
        """One that never read beside another is the same probe, moved or named anew."""
        differences = self._differences[oximeter]
        return not differences or abs(median(differences)) <= AGREEING_PCT
