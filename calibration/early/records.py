"""One infant's beats as the detector sees them, and which of them belong to a bradycardia."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from calibration.cohort import Infant
from calibration.rhythm.records import bradycardia_spans
from edge.forecast.early.detector import SLOWING
from edge.forecast.early.windows import Course, CourseStream, Rows, readable
from models.arrays import Arrays, Floats
from models.early.model import WINDOW_S

# A detection belongs to a bradycardia from this long before the rate falls under the limit.
APPROACH_S = 10.0
# A bradycardia that comes sooner than this after another is a part of it.
APART_S = 20.0
# An abrupt slowing is believed a beat or two after its onset.
ABRUPT_S = 3.0


def spread(count: int, most: int) -> Rows:
    """At most `most` positions, spread evenly over `count`."""
    return np.linspace(0, count - 1, min(count, most)).astype(np.intp)


def firsts(spans_s: Floats) -> NDArray[np.bool_]:
    """Which of these (onset, end) rows stand apart from the one before."""
    return spans_s[:, 0] - np.append(-np.inf, spans_s[:-1, 1]) >= APART_S


def near(times_s: Floats, spans_s: Floats, after_s: float = 0.0) -> NDArray[np.bool_]:
    """Which times lie between the approach of a bradycardia and `after_s` past its end."""
    begun = (spans_s[:, 0] - APPROACH_S).searchsorted(times_s, "right")
    return begun > (spans_s[:, 1] + after_s).searchsorted(times_s)


@dataclass(frozen=True)
class Record:
    course: Course
    spans_s: Floats  # the onset and end of each measured or marked bradycardia

    @staticmethod
    def of(infant: Infant) -> "Record":
        def make() -> Arrays:
            course = CourseStream().course(infant.signals.beats)
            return {name: array for name, array in vars(course).items() if name != "beats"}

        kept = infant.cached("early-course", make)  # each fold asks for it again
        return Record(Course(infant.signals.beats, **kept), bradycardia_spans(infant))

    @property
    def beat_s(self) -> Floats:
        return np.asarray(self.course.beats["t_s"], float)

    def onset_rows(self) -> Rows:
        """For each bradycardia, the beat at which the rate falls under the limit."""
        slow = np.flatnonzero(self.course.slowing >= SLOWING)
        onsets_s = self.spans_s[firsts(self.spans_s), 0]
        following = self.beat_s[slow].searchsorted(onsets_s - 0.01)  # stored times are rounded
        found = np.append(self.beat_s[slow], np.inf)[following] <= onsets_s + ABRUPT_S
        return self.readable(slow[following[found]])

    def other_rows(self, least_slowing: float) -> Rows:
        """The beats whose windows hold no part of a bradycardia."""
        apart = ~near(self.beat_s, self.spans_s, WINDOW_S)
        return np.flatnonzero(apart & (self.course.slowing >= least_slowing))

    def readable(self, rows: Rows) -> Rows:
        return rows[readable(self.course.windows(rows, 0.0))]
