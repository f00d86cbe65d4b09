"""What the signal stages take and give.

The pipeline decides on a grid of ticks. Tick `k` covers the signal up to `tick_end_s(k)`, and
whatever is stamped with tick `k` was computed from nothing later than that.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hal.blocks import Samples

TICK_HZ = 5
TICK_MS = 1000 // TICK_HZ
ECG_HZ = 500
PPG_HZ = 50
RESP_HZ = 50
MOVEMENT_HZ = 25
# Resampling needs the next input sample, so the resampled waves run this far behind the clock.
WAVE_DELAY_S = 0.04

Table = NDArray[Any]  # of records such as BEAT; numpy 1.26 cannot type the fields of a record
Qualities = NDArray[np.uint8]

BEAT = np.dtype(
    [
        ("t_s", "f8"),  # the R peak
        ("tick", "i8"),  # when the box knew
        ("interval_s", "f8"),  # since the last beat; NaN if a beat may have gone unseen between
        ("amplitude", "f8"),  # of the R wave, in the ECG's units, always positive
        ("qrs_s", "f8"),
    ]
)
PULSE = np.dtype(
    [
        ("t_s", "f8"),  # the steepest part of the PPG's upstroke
        ("tick", "i8"),  # when the box knew
        ("interval_s", "f8"),  # since the last pulse; NaN unless both can be believed
        ("period_s", "f8"),  # of the steady run that this pulse ends; NaN if it ends none
        ("rise", "f8"),  # the upstroke's steepness, in the PPG's units
        ("believed", "?"),
    ]
)
# A beat of the heart by any witness.
HEARTBEAT = np.dtype([("t_s", "f8"), ("tick", "i8"), ("interval_s", "f8")])
BREATH = np.dtype(
    [
        ("t_s", "f8"),  # the peak of inspiration
        ("tick", "i8"),  # when the box knew
        ("interval_s", "f8"),  # since the last peak; NaN if a breath may have gone unseen between
        ("inspiration_s", "f8"),  # from the trough before this peak
        ("expiration_s", "f8"),  # from the last peak to that trough
    ]
)


class Quality(IntEnum):
    GOOD = 0
    ABSENT = 1  # the source has never given this channel
    GAP = 2
    FROZEN = 3
    CLIPPED = 4
    NOISY = 5  # present, but beats or breaths cannot be told from artifact


class RateSource(IntEnum):
    """The witness that the heart's rate comes from. Events give its name in lower case."""

    NONE = 0
    ECG = 1
    PPG = 2
    MONITOR_HR = 3
    MONITOR_PULSE = 4


class MovementSource(IntEnum):
    NONE = 0
    PPG = 1
    ECG_RESP = 2


def tick_end_s(tick: int) -> float:
    return (tick + 1) / TICK_HZ


@dataclass(frozen=True)
class Trace:
    """Whole ticks of one wave at its fixed rate, with a quality for each tick.

    Sample `n`, counted from the start of the stay, lies at `n / rate - WAVE_DELAY_S`.
    Unknown samples are NaN, and their tick's quality is not GOOD.
    """

    samples: Samples
    quality: Qualities


@dataclass(frozen=True)
class Waves:
    """Whole ticks of every channel. Numerics hold one value a tick, NaN where unknown."""

    first_tick: int
    ecg: Trace
    ppg: Trace
    resp: Trace
    heart_rate_bpm: Samples
    pulse_bpm: Samples
    spo2_pct: Samples
    care: NDArray[np.bool_]

    @property
    def ticks(self) -> int:
        return len(self.care)


@dataclass(frozen=True)
class Heart:
    """The heart stage's answer to one `Waves`. Arrays other than tables hold one value a tick."""

    beats: Table
    quality: Qualities
    # How long the heart is known not to have beaten, allowing for the detector's own delay and
    # for any pulse in the PPG. NaN where the ECG cannot tell.
    silent_s: Samples
    pulses: Table = field(default_factory=lambda: np.empty(0, PULSE))


@dataclass(frozen=True)
class Breathing:
    """The breathing stage's answer to one `Waves`. Arrays other than `breaths` are by tick."""

    breaths: Table
    quality: Qualities
    # How long the infant is known not to have breathed, allowing for the detector's own delay.
    # NaN where the wave cannot tell; after such a stretch it counts from the stretch's end.
    silent_s: Samples
    artifact: NDArray[np.bool_]
    periodic: NDArray[np.bool_]


@dataclass(frozen=True)
class Movement:
    """`marker` runs at MOVEMENT_HZ, as known at the time: 1 moving, 0 still, -1 unknown."""

    marker: NDArray[np.int8]
    source: NDArray[np.uint8]  # a MovementSource for each tick


@dataclass(frozen=True)
class Signals:
    """All that events and forecasts may know of a run of whole ticks."""

    first_tick: int
    beats: Table  # the ECG's
    heartbeats: Table  # by the witness that `rate_source` names
    breaths: Table
    movement: NDArray[np.int8]
    # One value a tick from here on.
    movement_source: NDArray[np.uint8]
    ecg_quality: Qualities
    ppg_quality: Qualities
    resp_quality: Qualities
    heart_silent_s: Samples
    rate_bpm: Samples  # the box's best heart rate; 0 in asystole, NaN where no witness can tell
    rate_source: NDArray[np.uint8]  # a RateSource
    breath_silent_s: Samples
    periodic: NDArray[np.bool_]
    heart_rate_bpm: Samples  # the monitor's own numeric
    pulse_bpm: Samples  # and its oximeter's
    spo2_pct: Samples
    care: NDArray[np.bool_]

    @property
    def ticks(self) -> int:
        return len(self.care)

    @property
    def stop_tick(self) -> int:
        return self.first_tick + self.ticks

    @property
    def moving(self) -> NDArray[np.bool_]:
        """By tick: whether any of it is marked as movement."""
        return np.any(self.movement.reshape(self.ticks, -1) == 1, axis=1)

    def arrays(self) -> dict[str, NDArray[Any]]:
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name != "first_tick"}

    def between(self, first_tick: int, stop_tick: int) -> "Signals":
        """What the box learned from `first_tick` up to, but not including, `stop_tick`."""
        first_tick = min(max(first_tick, self.first_tick), self.stop_tick)
        stop_tick = min(max(stop_tick, first_tick), self.stop_tick)
        first, stop = first_tick - self.first_tick, stop_tick - self.first_tick
        cut = {}
        for name, array in self.arrays().items():
            if array.dtype.names:
                low, high = array["tick"].searchsorted([first_tick, stop_tick])
                cut[name] = array[low:high]
            else:
                per_tick = MOVEMENT_HZ // TICK_HZ if name == "movement" else 1
                cut[name] = array[first * per_tick : stop * per_tick]
        return Signals(first_tick, **cut)

    @staticmethod
    def join(parts: Sequence["Signals"]) -> "Signals":
        arrays = [part.arrays() for part in parts]
        joined = {name: np.concatenate([each[name] for each in arrays]) for name in arrays[0]}
        return Signals(parts[0].first_tick, **joined)
