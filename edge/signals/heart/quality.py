"""The ECG's quality index: whether its beats can be believed.

- It is noisy when most of the last few peaks are suspect: lost in the background.
- It is erratic when a moving electrode adds peaks as high and as sharp as a QRS. Not all of those
  can be refused, but their share shows. Such a stray differs from the beat before it in both
  baseline and shape. Wander changes only the baseline, and an ectopic beat mostly the shape.
"""

import math

from edge.signals.heart.peaks import Peak
from edge.signals.heart.template import BEATS

JUMP = 0.4  # of the baseline from one beat to the next, as a share of the beat's swing
SAME_SHAPE = 0.9  # correlation
MOST_CAUTION = 10.0  # where the baseline jumps at every beat


class Share:
    """The share of suspects in about the last `memory` items. It is raised from `on` to `off`."""

    def __init__(self, memory: int, on: float, off: float) -> None:
        self.raised = False
        self._memory, self._on, self._off = memory, on, off
        self._share = 0.0
        self._changes: list[tuple[float, bool]] = []

    def count(self, suspect: bool, tick: float) -> None:
        if not suspect and self._share < 0.001:
            return  # as for nearly every beat
        self._share += (suspect - self._share) / self._memory
        if self.raised != (self._share > (self._off if self.raised else self._on)):
            self.raised = not self.raised
            self._changes.append((tick, self.raised))

    def take_changes(self) -> list[tuple[float, bool]]:
        """(tick, whether it is raised from then on), since the last call."""
        changes, self._changes = self._changes, []
        return changes


class QualityIndex:
    def __init__(self) -> None:
        self.noisy = Share(memory=4, on=0.55, off=0.3)  # three in a row raise it, or clear it
        self.erratic = Share(memory=30, on=0.25, off=0.05)  # far apart, as jolts come in bursts
        self.caution = 1.0  # grows with the mean jump of the baseline
        self._mean_jump = 0.0

    def compare(self, beat: Peak, last: Peak, tick: float) -> None:
        jump = abs(beat.baseline - last.baseline) * beat.sharpness / beat.height
        if not math.isnan(jump):
            self._mean_jump += (jump - self._mean_jump) / BEATS
            self.caution = MOST_CAUTION ** min(1, self._mean_jump / JUMP)
        if not self.noisy.raised:  # to count strays then would only delay the recovery
            self.erratic.count(jump > JUMP and abs(beat.shape.dot(last.shape)) < SAME_SHAPE, tick)
