"""Allocations as pure functions of the protocol, the infant and the time in the stay.

Nothing is counted or stored, so a restart cannot change one, and an auditor can rebuild any.
"""

import hashlib
import math
from dataclasses import dataclass

from edge.study.settings import Arm, StudySettings

# Outside a trial, a warning is left untreated for as far as the forecast looks ahead.
AUDIT_PERIOD_S = 330.0


@dataclass(frozen=True)
class Allocation:
    """One period and its arm. Times are in the stay."""

    number: int  # a crossover's period, from 0; for a warning, the second at which it was drawn
    arm: Arm
    off_chance: float  # that the draw would leave this period untreated
    start_s: float
    end_s: float


def draw(seed: int, infant: str, label: str) -> float:
    """From 0 up to 1. A hash, unlike a library's generator, is the same in every version."""
    digest = hashlib.sha256(f"{seed}|{infant}|{label}".encode()).digest()
    return int.from_bytes(digest[:6], "big") / 2**48


def crossover_period(study: StudySettings, infant: str, number: int) -> Allocation:
    """Each block of periods holds every arm once. A washout comes before each period."""
    block, place = divmod(number, len(study.arms))
    order = sorted(study.arms, key=lambda arm: draw(study.seed or 0, infant, f"{block}|{arm}"))
    start_s = number * study.cycle_s + study.washout_s
    end_s = (number + 1) * study.cycle_s
    return Allocation(number, order[place], 1 / len(order), start_s, end_s)


def warning_period(study: StudySettings, infant: str, t_s: float) -> Allocation:
    """The period that a warning opens, in a trial or for the audit."""
    in_trial = study.design == "warnings"
    off_chance = study.untreated_share if in_trial else study.audit_share
    number = math.floor(t_s)
    untreated = draw(study.seed or 0, infant, f"{number}|warning") < off_chance
    end_s = t_s + (study.period_s if in_trial else AUDIT_PERIOD_S)
    return Allocation(number, "off" if untreated else "forecast", off_chance, t_s, end_s)
