"""Notices when the infant on the monitor may not be the one who was admitted."""

from collections.abc import Mapping
from contextlib import suppress
from enum import StrEnum
from typing import Any

import numpy as np

from edge.signals.types import TICK_HZ, Quality, Signals
from hal.blocks import Block, Channel


class Doubt(StrEnum):
    NO_SIGNAL = "no_signal"  # a long outage or standby, or every sensor off
    RESTART = "restart"  # the box was off for long, or cannot tell for how long
    MONITOR = "monitor"  # it discharged its patient, or shows another
    ADMISSION_FAILED = "admission_failed"


class InfantCheck:
    """A doubt stands until someone confirms the infant. None arises before the first signal of a
    stay, since there is then nobody to mistake the infant for."""

    def __init__(self, confirm_after_s: float, seen: bool) -> None:
        self.doubt: Doubt | None = None
        self._confirm_after_s = confirm_after_s
        self._seen = seen
        self._absent_s = 0.0

    def watch_signals(self, signals: Signals) -> None:
        present = (signals.ecg_quality == Quality.GOOD) | (signals.ppg_quality == Quality.GOOD)
        present |= np.isfinite(signals.spo2_pct) | np.isfinite(signals.heart_rate_bpm)
        ticks = np.flatnonzero(present)
        absences_s = (np.diff(ticks, prepend=-1, append=len(present)) - 1) / TICK_HZ
        absences_s[0] = absences_s[0] + self._absent_s if self._seen else 0.0
        self._seen |= len(ticks) > 0
        self._absent_s = float(absences_s[-1])
        if absences_s.max() >= self._confirm_after_s:
            self.suspect(Doubt.NO_SIGNAL)

    def add_outage(self, away_s: float, maybe_longer: bool) -> None:
        self._absent_s += away_s
        if maybe_longer or self._absent_s >= self._confirm_after_s:
            self.suspect(Doubt.RESTART)

    def suspect(self, doubt: Doubt) -> None:
        if self._seen:
            self.doubt = self.doubt or doubt

    def confirm(self) -> None:
        self.doubt, self._absent_s = None, 0.0

    def snapshot(self) -> dict[str, Any]:
        return {"doubt": self.doubt, "absent_s": round(self._absent_s, 1)}

    def restore(self, snapshot: Mapping[str, Any] | None) -> None:
        """A record that is lost or damaged may have held a doubt."""
        with suppress(KeyError, TypeError, ValueError):
            if snapshot is not None and snapshot["absent_s"] >= 0:
                self.doubt = None if snapshot["doubt"] is None else Doubt(snapshot["doubt"])
                self._absent_s = float(snapshot["absent_s"])
                return
        self.suspect(Doubt.RESTART)


def shows_vitals(block: Block) -> bool:
    """Whether the monitor has a heart rate or an SpO2, and so a patient."""
    numerics = (block.waves.get(channel) for channel in (Channel.HEART_RATE, Channel.SPO2))
    return any(wave and np.isfinite(wave.samples).any() for wave in numerics)
