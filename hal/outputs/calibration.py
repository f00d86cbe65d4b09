"""The mattress's calibration file: how far the loaded surface moves at each drive level."""

import json
import math
from dataclasses import asdict, astuple, dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from hal.errors import DeviceError
from hal.outputs.cards import CardState

VERSION = 2
MOST_RMS_UM = 21.0
MOST_PEAK_UM = 90.0
LEAST_IN_BAND = 0.8


@dataclass(frozen=True)
class Point:
    level: float  # the drive's peak, as a share of the sound card's full scale
    rms_um: float
    peak_um: float
    in_band: float  # the share of the displacement's power that lies from 30 to 60 Hz


@dataclass(frozen=True)
class Calibration:
    device: str
    points: tuple[Point, ...]
    card: CardState | None = None  # unknown in version 1, or if another player gave the drive

    def __post_init__(self) -> None:
        if len(self.points) < 2:
            raise ValueError("it needs at least two drive levels")
        for point in self.points:
            positive = all(math.isfinite(value) and value > 0 for value in astuple(point))
            if not positive or max(point.level, point.in_band) > 1 or point.peak_um < point.rms_um:
                raise ValueError(f"the figures at level {point.level} are impossible")
        for lower, higher in pairwise(self.points):
            if higher.level <= lower.level or higher.rms_um <= lower.rms_um:
                raise ValueError(
                    f"displacement does not rise from level {lower.level:g} to {higher.level:g}"
                )

    def level_for(self, rms_um: float) -> float:
        """The drive level for a displacement, which is never sought above what was measured."""
        if not 0 < rms_um <= MOST_RMS_UM:
            raise DeviceError(f"the mattress may move {MOST_RMS_UM:g} micrometres RMS at most")
        above = next((point for point in self.points if point.rms_um >= rms_um), None)
        if above is None:
            raise DeviceError(
                f"the calibration reaches only {self.points[-1].rms_um:.1f} micrometres RMS, not "
                f"{rms_um:g}; lower displacement_um, or raise the amplifier's gain and calibrate"
            )
        if above.in_band < LEAST_IN_BAND:
            raise DeviceError(
                f"at level {above.level:g} only {above.in_band:.0%} of the power is from 30 to 60 "
                f"Hz, and {LEAST_IN_BAND:.0%} is needed; cure the rattle or clipping and calibrate"
            )
        levels, rms, peaks, _ = np.array([(0, 0, 0, 0), *map(astuple, self.points)]).T
        peak_um = np.interp(rms_um, rms, peaks)
        if peak_um > MOST_PEAK_UM:
            raise DeviceError(
                f"at {rms_um:g} micrometres RMS the surface peaks at {peak_um:.0f}, and "
                f"{MOST_PEAK_UM:g} is the limit; lower displacement_um"
            )
        return float(np.interp(rms_um, rms, levels))

    def save(self, path: Path) -> None:
        path.write_text(json.dumps({"version": VERSION, **asdict(self)}, indent=2) + "\n")

    @classmethod
    def load(cls, path: Path) -> "Calibration":
        try:
            stored = json.loads(path.read_bytes())
            if stored["version"] not in (1, VERSION):
                raise ValueError(f"its version is {stored['version']!r}, not {VERSION}")
            points = tuple(Point(**point) for point in stored["points"])
            card = stored["card"] if stored["version"] > 1 else None
            return cls(str(stored["device"]), points, card and CardState.from_json(card))
        except OSError as error:
            cause = str(error.strerror)
        except json.JSONDecodeError as error:
            cause = f"it is damaged at line {error.lineno}"
        except (KeyError, TypeError, AttributeError, OverflowError):
            cause = "it is not a calibration"
        except ValueError as error:
            cause = str(error)
        raise DeviceError(
            f"cannot use the mattress calibration {path}: {cause}; "
            "to make one, see `cotside-lab mattress --help`"
        )
