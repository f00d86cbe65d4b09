"""Picks the windows that bradycardia curves are learned from, on the box and in training alike.

After Gee 2017, sections II-D and II-E. An event is not used if care or the mattress touched its
windows, or the fit that leads into them. The paper's window runs up to the onset; ours stops
LEAD_S short, so that it holds the warning and not the event.

Quiet windows set the threshold. They keep clear of care, but not of the mattress: a warning starts
it, so the highest windows would go missing, and the threshold would sink further at each refit.
"""

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge.forecast.onsets import Onsets
from edge.forecast.types import STEP_S, Moment
from edge.records import Kind
from edge.ring import Ring
from models.arrays import Arrays, Floats
from models.errors import ModelError
from models.rhythm.bradycardia import (
    CURVE_VERSION,
    FEATURES,
    PROCESS,
    WINDOW_S,
    BradycardiaModel,
    check_curve_version,
    take_features,
)

ISOLATION_S = 480  # free of bradycardia before an event that is learned from
AFTERMATH_S = 360  # after a bradycardia, windows still show it
REPORT_DELAY_S = 60  # a bradycardia is known no later than this after its onset
LEAD_S = 10  # the heart is already slowing this long before it counts as a bradycardia
QUIET_EVERY_S = 60
MIN_QUIET_WINDOWS = 30
REACH_S = WINDOW_S + PROCESS.window_s  # how far back a window depends on the signal


class _Step(NamedTuple):
    features: Floats
    care_s: float  # the last time of care up to this step
    stimulated_s: float  # and of the mattress


class Examples:
    """Keeps the newest examples of each kind. `step` must be called for every step."""

    def __init__(self, max_events: int, max_quiet: int, lead_s: float = LEAD_S) -> None:
        self._lead_s = lead_s
        self.before = Ring(max_events, shape=(FEATURES,))
        self.control = Ring(max_events, shape=(FEATURES,))
        self.quiet = Ring(max_quiet, shape=(FEATURES,))
        self.onsets = Onsets(self.before, self.control)
        self._recent: deque[_Step] = deque(maxlen=ISOLATION_S // STEP_S)
        self._now_s = 0
        self._care_s = self._stimulated_s = -math.inf
        self._slow = False
        self._slow_s = -math.inf  # when a bradycardia was last under way

    @property
    def in_aftermath(self) -> bool:
        return self._now_s - self._slow_s < AFTERMATH_S

    def step(self, features: Floats, moment: Moment) -> None:
        self._now_s = moment.t_s
        if moment.care:
            self._care_s = moment.t_s
        if moment.stimulated:
            self._stimulated_s = moment.t_s
        self._recent.append(_Step(features, self._care_s, self._stimulated_s))
        for event in moment.events:
            if event.kind is Kind.BRADYCARDIA:
                self._slow = event.state == "start"
                if self._slow:
                    self._keep_event(event.onset_s)
                self._slow_s = event.t_s
        if self._slow:
            self._slow_s = moment.t_s
        if moment.t_s % QUIET_EVERY_S == 0:
            self._keep_quiet(moment.t_s - REPORT_DELAY_S - WINDOW_S)

    def fit(self, min_events: int) -> BradycardiaModel | None:
        """The curves of these examples, or None while there are too few."""
        if len(self.before) < min_events or len(self.quiet) < MIN_QUIET_WINDOWS:
            return None
        kept = self.to_arrays()
        return BradycardiaModel.fit(kept["before"], kept["control"], kept["quiet"])

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        kept = {name: ring.latest() for name, ring in self._rings().items()}
        return {"version": np.array(CURVE_VERSION), **kept, **self.onsets.to_arrays(self._now_s)}

    def restore(self, arrays: Arrays) -> None:
        """Replace the examples with stored ones; if those are damaged, change nothing."""
        check_curve_version(arrays)
        stored = {name: take_features(arrays, name, (None,)) for name in self._rings()}
        if len(stored["before"]) != len(stored["control"]):
            raise ModelError("the stored bradycardia examples do not come in pairs")
        self.onsets.restore(self._now_s + Onsets.read(arrays, len(stored["before"])))
        for name, ring in self._rings().items():
            ring.clear()
            ring.extend(stored[name])

    def _rings(self) -> dict[str, Ring]:
        return {"before": self.before, "control": self.control, "quiet": self.quiet}

    def _keep_event(self, onset_s: float) -> None:
        if onset_s - self._slow_s < ISOLATION_S:
            return
        end_s = min(int((onset_s - self._lead_s) // STEP_S) * STEP_S, self._now_s)
        if pair := self._pair(end_s, unstimulated=True):
            self.control.append(pair[0])
            self.before.append(pair[1])
            self.onsets.append(onset_s)

    def _keep_quiet(self, end_s: int) -> None:
        # Only a known window after it shows that no bradycardia followed.
        pair = self._pair(end_s + WINDOW_S, unstimulated=False)
        if pair and end_s - self._slow_s >= AFTERMATH_S:
            self.quiet.append(pair[0])

    def _pair(self, end_s: int, *, unstimulated: bool) -> tuple[Floats, Floats] | None:
        """The features of two windows that lie end to end before `end_s`, if both are usable."""
        later = len(self._recent) - 1 - (self._now_s - end_s) // STEP_S
        earlier = later - WINDOW_S // STEP_S
        if earlier < 0:
            return None
        first, (second, care_s, stimulated_s) = self._recent[earlier].features, self._recent[later]
        disturbed_s = max(care_s, stimulated_s) if unstimulated else care_s
        if disturbed_s > end_s - WINDOW_S - REACH_S or np.isnan(first[0] + second[0]):
            return None
        return first, second
