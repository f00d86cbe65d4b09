"""The HDF5 layout of the PreVent tools, which the University of Virginia's NICU viewer reads.

A signal is a group under VitalSigns or Waveforms. Its `data` are scaled integers, and its `time`
has a stamp in milliseconds for each block of them.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from hal.blocks import Samples
from hal.recordings import limits
from hal.recordings.channels import WAVE_CHANNELS
from hal.recordings.containers.arrays import Contents, as_number
from hal.recordings.grid import Placer
from hal.recordings.series import Series, placed_track
from hal.recordings.spool import Spool
from hal.recordings.starts import Known, Start
from hal.recordings.tables import Request
from hal.recordings.times import unix_unit_s
from hal.recordings.tracks import Track

_SIGNAL = re.compile(r"((?:VitalSigns|Waveforms)/[^/]+)/data")
_GLOBAL_TIMES = "Events/Global_Times"
_MISSING = -32768
_RUN_SAMPLES = 1 << 18
_BYTES_TO_HOLD_A_STAMP = 80


def take_prevent_tracks(contents: Contents, request: Request) -> list[Track]:
    """The signals in this layout. They, and what goes with them, leave `contents`."""
    found = filter(None, map(_SIGNAL.fullmatch, contents.arrays))
    names = [match[1] for match in found if f"{match[1]}/time" in contents.arrays]
    wanted = [name for name in names if request.channel(name)]
    limits.check_count(contents.path, len(wanted), limits.CANDIDATES, limits.LIKE_CHANNELS)
    tracks = [
        _Signal(contents, name).track(request) if name in wanted else Track(contents.path, name)
        for name in names
    ]
    for key in list(contents.arrays) if names else ():
        del contents.arrays[key]
        if key.startswith("Calculated_Data/") and key.endswith("/data"):
            contents.unread[key.removesuffix("/data")] = "was calculated, and not measured"
        elif key.rpartition("/")[0] not in names and not key.startswith(("Events/", "Calculated")):
            contents.unread[key] = "has no place in this file's layout"
    return tracks


class _Signal:
    def __init__(self, contents: Contents, name: str) -> None:
        self._contents, self._name = contents, name
        self._data, self._time = (contents.arrays[f"{name}/{part}"] for part in ("data", "time"))

    def _fact(self, attribute: str) -> Any:
        owners = f"{self._name}/data/", f"{self._name}/", f"{self._name}/time/", ""
        found = (self._contents.facts.get(owner + attribute) for owner in owners)
        return next((value for value in found if value is not None), None)

    def track(self, request: Request) -> Track:
        path = self._contents.path
        track = Track(path, self._name, str(self._fact("Unit of Measure") or ""))
        count, stamps = _length(self._data), _length(self._time)
        limits.check_fits_memory(path, stamps * _BYTES_TO_HOLD_A_STAMP, "Split it by day")
        times_s = self._times_ms() / 1000
        if not np.ptp(times_s) <= limits.LONGEST_S:
            return replace(track, problem=limits.too_long(path))
        zero = Start()
        if unix_unit_s(times_s[0]) == 1:
            utc = str(self._fact("Timezone") or "UTC") in ("UTC", "GMT")
            zero = Start(0.0, Known.DATE, 0 if utc else None)
        if count == stamps:
            wave = request.channel(self._name) in WAVE_CHANNELS
            series, at = Series(path, self._name, track.unit, wave=wave, place="sample"), 0
            for values in self._values(_RUN_SAMPLES):
                rows = np.arange(at, at + len(values))
                series.add(rows + 1.0, times_s[rows], values)
                at += len(values)
            return series.track(zero)
        size = as_number(self._fact("Readings Per Sample"), count / stamps)
        period_s = as_number(self._fact("Sample Period (ms)"), 0.0) / 1000
        period_s = period_s or float(np.median(np.diff(times_s))) if stamps > 1 else period_s
        rate_hz = as_number(self._fact("Sample Frequency (Hz)"), size / (period_s or math.inf))
        if not (size >= 1 and size % 1 == 0 and size * (stamps - 1) < count <= size * stamps):
            problem = f"has {count} samples, which do not fit its {stamps} stamps"
        elif not limits.SLOWEST_HZ <= rate_hz <= limits.FASTEST_HZ:
            problem = "states no usable sample rate"
        else:
            limits.check_fits_memory(path, int(size) * 40, "Write it in shorter blocks")
            placer, sizes = Placer(rate_hz), np.full(stamps, int(size))
            spool = Spool(placer.blocks(times_s - times_s[0], sizes, self._blocks(int(size))))
            return placed_track(replace(track, start=zero.later(times_s[0])), placer, spool)
        return replace(track, problem=f"{path}: {self._name!r} {problem}. Convert it again.")

    def _times_ms(self) -> Samples:
        times = _first_column(self._time, slice(None))
        if self._fact("Time Source") != "indexed":
            return times
        return _first_column(self._contents.arrays[_GLOBAL_TIMES], slice(None))[times.astype(int)]

    def _values(self, step: int) -> Iterator[Samples]:
        scale = as_number(self._fact("Scale"), math.nan)
        # Layout 3 states the divisor, and later ones its power of ten.
        old = str(self._fact("Layout Version")).startswith("3")
        divisor = 1.0 if math.isnan(scale) else (scale or 1.0) if old else 10.0**scale
        missing = as_number(self._fact("Missing Value Marker"), _MISSING)
        for at in range(0, _length(self._data), step):
            counts = _first_column(self._data, slice(at, at + step))
            yield np.where((counts == missing) | np.isinf(counts), np.nan, counts / divisor)

    def _blocks(self, size: int) -> Iterator[Samples]:
        for values in self._values(size * max(1, _RUN_SAMPLES // size)):
            yield from (values[at : at + size] for at in range(0, len(values), size))


def _lies_across(array: Any) -> bool:
    return len(array.shape) == 2 and array.shape[0] == 1


def _length(array: Any) -> int:
    return int(array.shape[_lies_across(array)])


def _first_column(array: Any, rows: slice) -> Samples:
    """Further columns hold marks of quality."""
    index = rows if len(array.shape) == 1 else (0, rows) if _lies_across(array) else (rows, 0)
    return np.asarray(array[index], np.float64)
