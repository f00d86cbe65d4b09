"""The rule by which a forecast gains and loses the tone and the mattress."""

from enum import StrEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from models.arrays import Arrays, take

# These are amounts of the audit's evidence.
TO_EARN = 9.0  # a cluster of events under one long warning can give 7 by luck
TO_KEEP = 1.0
TO_DOUBT = -3.0
BUNDLE_CREDIT = 4.0  # what held-out skill on recorded infants counts for
# A useless warning may seldom sound, and so give no evidence. The credit alone lasts two days.
CREDIT_HALF_LIFE_S = 24 * 3600


class Verdict(StrEnum):
    UNPROVEN = "unproven"
    BETTER = "better than chance"
    NO_BETTER = "no better than chance"


class Trust(StrEnum):
    NONE = "none"
    BUNDLE = "bundle"
    EARNED = "earned"
    LAPSED = "lapsed"  # the evidence has run out, and can be earned again
    DEMOTED = "demoted"  # it ran out and then turned against the forecast; this is final


class Standing:
    def __init__(self, trust: Trust = Trust.NONE) -> None:
        self.trust = trust
        self.verdict = Verdict.NO_BETTER if trust is Trust.DEMOTED else Verdict.UNPROVEN
        self._credit = BUNDLE_CREDIT if trust is Trust.BUNDLE else 0.0

    @property
    def trusted(self) -> bool:
        return self.trust is Trust.BUNDLE or self.trust is Trust.EARNED

    def weigh(self, evidence: float, seconds: float) -> None:
        """Take the audit's evidence, `seconds` after the last call."""
        self._credit *= 0.5 ** (seconds / CREDIT_HALF_LIFE_S)
        if self.trust is Trust.DEMOTED:
            return
        if evidence >= TO_EARN:
            self.trust, self.verdict, self._credit = Trust.EARNED, Verdict.BETTER, 0.0
        elif self.trusted and evidence + self._credit < TO_KEEP:
            self.trust, self.verdict = Trust.LAPSED, Verdict.UNPROVEN
        if self.trust is Trust.LAPSED and evidence < 0:
            self.trust, self.verdict = Trust.DEMOTED, Verdict.NO_BETTER
        elif self.trust is Trust.NONE and not TO_DOUBT < evidence < 0:
            self.verdict = Verdict.NO_BETTER if evidence < 0 else Verdict.UNPROVEN

    def snapshot(self) -> dict[str, NDArray[Any]]:
        states = [list(Trust).index(self.trust), list(Verdict).index(self.verdict)]
        return {"states": np.array(states), "credit": np.array(self._credit)}

    @staticmethod
    def restored(arrays: Arrays) -> "Standing":
        trust, verdict = take(arrays, "states", (2,)).tolist()
        standing = Standing(list(Trust)[trust])
        standing.verdict = list(Verdict)[verdict]
        standing._credit = min(float(take(arrays, "credit", ())), BUNDLE_CREDIT)
        return standing
