"""Finds the QRS where the template does not: at the start, and when it has shrunk.

The template never sinks towards the noise, so an asystole stays silent. Only a run of like, clear
peaks that cannot be P waves replaces it.
"""

import math
from collections import deque
from itertools import pairwise
from statistics import median, median_low

from edge.signals.heart.evidence import DISTINCT, FLAT_LINE_MV, LONGEST_INTERVAL_S
from edge.signals.heart.peaks import Peak
from edge.signals.heart.template import BEATS, Template, are_like

RUN_PEAKS = 3
CLEAR = 5.0  # the clarity of under one peak in 2,000 in Gaussian noise
LEAST_SIZE = 0.04  # share of the old template's height
IN_STEP = 0.1  # share of an interval; a P wave comes a fifth of one before its QRS, or more


class Run:
    """The distinct peaks since the last beat that was not small."""

    def __init__(self) -> None:
        self.peaks: deque[Peak] = deque(maxlen=BEATS)

    def recent(self) -> list[Peak]:
        now_s = self.peaks[-1].t_s
        return [peak for peak in self.peaks if now_s - peak.t_s < 2 * LONGEST_INTERVAL_S]

    def new_qrs(self, template: Template, usual_beat_s: float) -> list[Peak]:
        """Those that show a new QRS, if any do. `usual_beat_s` is when the old was last seen."""
        recent = self.recent()
        # Any sooner, a slow heart's P and T waves could outnumber its beats.
        if len(recent) < RUN_PEAKS or recent[-1].t_s - recent[0].t_s < LONGEST_INTERVAL_S / 2:
            return []
        height = sorted(peak.height for peak in recent)[-2]  # the highest may be a jolt
        least = LEAST_SIZE * template.height if template.height < math.inf else 0.0
        like = [peak for peak in recent if are_like(peak.height, height)]
        if len(like) < RUN_PEAKS or height < max(least, FLAT_LINE_MV):
            return []
        if median(peak.clarity for peak in like) < CLEAR:
            return []
        if median_low(not template.may_be_p_wave(peak) for peak in like):
            return like
        whole = len(recent) == len(self.peaks)
        return like if whole and _carry_on(like, usual_beat_s, template) else []


def _carry_on(peaks: list[Peak], beat_s: float, template: Template) -> bool:
    """Whether peaks fall where the beats were due, with P waves of their own, as in a new lead."""
    times_s, interval_s = [beat_s, *(peak.t_s for peak in peaks)], template.median_interval_s()
    steps = [(later_s - t_s) / interval_s for t_s, later_s in pairwise(times_s)]
    # The jolt of the change may hide one.
    in_step = all(min(abs(step - 1), abs(step - 2)) < IN_STEP for step in steps)
    return in_step and median(peak.lead_in - DISTINCT * peak.background for peak in peaks) > 0
