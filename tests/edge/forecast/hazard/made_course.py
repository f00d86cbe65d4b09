"""An infant reduced to one sign, so that days of the warning run in seconds."""

import numpy as np

from edge.forecast.hazard.inputs import Seen
from models.hazard.fitting import Group
from models.hazard.model import THRESHOLDS, HazardModel

NAMES = ("sign", "noise", "intercept")


def model(sign=2.0):
    burden = np.column_stack([4 * 0.85 ** np.arange(len(THRESHOLDS)), np.zeros(len(THRESHOLDS))])
    weights = np.array([sign, 0.0, -2.5])
    narrow, wide = (Group(0.5, weights, np.diag([own, 0.1, 0.5])) for own in (0.1, 2.0))
    return HazardModel.exported(NAMES, (narrow, wide), burden)


def course(hours, seed=0, sign=1.0, per_h=2.0):
    """Each step's row and what was seen in it. The sign shows for 4 min before every event."""
    rng, steps = np.random.default_rng(seed), hours * 720
    onsets = np.flatnonzero(rng.random(steps) < per_h / 720)
    rows = np.ones((steps, 3))
    for column in (0, 1):
        rows[:, column] = np.convolve(rng.standard_normal(steps), np.ones(24) / 10, "same")
    for onset in onsets:
        rows[max(onset - 48, 0) : onset, 0] += 1.5 * sign
    onset_s = -np.inf
    for step, row in enumerate(rows):
        t_s, began = 5.0 * (step + 1), step in onsets
        onset_s = t_s - 1 if began else onset_s
        yield None if t_s - onset_s < 80 else row, Seen(t_s, True, False, began, onset_s)
