"""One signal as rows of a time and a value, in whatever state a file has them, made a track."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np

from hal.blocks import Samples
from hal.errors import RecordingError
from hal.recordings import limits
from hal.recordings.channels import SLOWEST_WAVE_HZ
from hal.recordings.grid import Placer, UnevenRows, estimate_rate_hz, rough_step, round_rate_hz
from hal.recordings.spool import RowSpool, Spool
from hal.recordings.starts import Start
from hal.recordings.tracks import Piece, Track, span_ms

_RUN_ROWS = 1 << 16
_HOLD_ROWS = 2048
# How far a stamp may lie before an earlier row's, in a wave and in a numeric.
_WAVE_DISORDER_S, _NUMERIC_DISORDER_S = 0.25, 10.0
# A numeric stands until the next one comes, unless that takes unusually long.
_SHORTEST_HOLD_S, _LONGEST_HOLD_S = 3.1, 900.0
_COARSE_NUMERIC_S = 2.0
_UNEVEN_NUMERIC_HZ = 10.0  # for one that comes several times a second


@dataclass(frozen=True)
class _Survey:
    first: float
    span: float
    newest_first: bool
    shared: bool  # several samples have one stamp, because the stamps are coarse
    steps: Samples  # a sample of those between distinct stamps


class Series:
    """Times may be in any unit until `track` is asked for."""

    def __init__(self, path: Path, name: str, unit: str, *, wave: bool, place: str = "line"):
        self.path, self.name, self.unit, self.wave = path, name, unit, wave
        self.problem = ""
        self._place = place
        self._rows = RowSpool(3)
        self._filled = self._filled_runs = 0
        self._was_filled = False
        self._repeats = 0

    def add(self, lines: Samples, times: Samples, values: Samples) -> None:
        if len(times):
            filled = np.isfinite(values)
            self._rows.add(lines, times, np.where(filled, values, np.nan))
            self._filled += int(filled.sum())
            self._filled_runs += int(np.sum(filled & ~np.append(self._was_filled, filled[:-1])))
            self._was_filled = filled[-1]

    def head(self) -> Samples:
        """The first rows: their lines, times and values."""
        return next(self._rows.runs(_RUN_ROWS), np.empty((3, 0)))

    def rough_step(self) -> float:
        return rough_step(np.sort(self.head()[1]))

    def track(self, zero: Start, unit_s: float = 1.0, stated_hz: float | None = None) -> Track:
        """`zero` is when the times count from. What cannot be read comes with its problem."""
        listed = Track(self.path, self.name, self.unit)
        if self.problem or not self._rows.count:
            return replace(listed, problem=self.problem, unread="holds no values")
        survey = self._survey()
        if not survey.span * unit_s <= limits.LONGEST_S:
            return replace(listed, problem=limits.too_long(self.path))
        steps_s = survey.steps * unit_s
        usual_s = float(np.median(steps_s)) if len(steps_s) else 0.0
        if survey.shared:
            even = self.wave or usual_s >= _COARSE_NUMERIC_S
        else:
            even = self.wave and usual_s * SLOWEST_WAVE_HZ < 1.01
        listed = replace(listed, start=zero.later(survey.first * unit_s))
        try:
            read = self._evenly_spaced if even else self._held
            track = read(listed, survey, unit_s, stated_hz)
        except RecordingError as error:
            return replace(listed, problem=str(error))
        if survey.newest_first:
            track = track.noting("has its newest row first, and was read from the bottom up.")
        if self._repeats:
            track = track.noting(f"repeats {self._repeats} of its rows, which were read once.")
        return track

    def _own_rows(self, backwards: bool = False) -> Iterator[Samples]:
        """A signal that shares its table with a faster one has no value in most rows."""
        longest = 10 if self.wave else 4
        sparse = self._filled_runs >= 3 and self._filled < longest * self._filled_runs
        held = np.empty((3, 0))
        for run in self._rows.runs(_RUN_ROWS, backwards=backwards):
            if held.shape[1] >= _RUN_ROWS // 2:
                yield held
                held = held[:, :0]
            held = np.hstack([held, run[:, np.isfinite(run[2])] if sparse else run])
        if held.shape[1]:
            yield held

    def _survey(self) -> _Survey:
        count = ties = unlike = rises = falls = 0
        lowest, highest, first, steps = np.inf, -np.inf, np.nan, []
        kept = max(100, 200_000 * _RUN_ROWS // max(self._rows.count, _RUN_ROWS))
        for _, times, values in self._own_rows():
            step = np.diff(times)
            first = first if count else times[0]
            count, ties = count + len(step), ties + int(np.sum(step == 0))
            unlike += int(np.sum((step == 0) & (np.abs(np.diff(values)) > 0)))
            rises, falls = rises + int(np.sum(step > 0)), falls + int(np.sum(step < 0))
            lowest, highest = min(lowest, times.min()), max(highest, times.max())
            steps.append(np.abs(step[step != 0][:kept]))
        newest_first = bool(falls > 2 and not rises)
        shared = bool(ties > 0.6 * count or (ties > 0.02 * count and unlike > 0.1 * ties))
        first = lowest if newest_first else first
        return _Survey(first, highest - lowest, newest_first, shared, np.concatenate(steps))

    def _tidy_rows(self, survey: _Survey, unit_s: float, disorder_s: float) -> Iterator[Samples]:
        """Without repeats, and in seconds from the first row."""
        self._repeats = 0
        earlier = np.array([[0.0], [-np.inf], [np.nan]])
        for run in self._own_rows(survey.newest_first):
            run[1] = (run[1] - survey.first) * unit_s
            latest_s = np.maximum.accumulate(np.append(earlier[1, -1], run[1]))[:-1]
            new = run[1] > latest_s
            earlier = np.hstack([earlier[:, -_RUN_ROWS:], run if new.all() else run[:, new]])
            if not new.all():
                twin = earlier[:, earlier[1].searchsorted(run[1])]
                same = (twin[2] == run[2]) | (np.isnan(twin[2]) & np.isnan(run[2]))
                repeat = ~new & (twin[1] == run[1]) & same & (not survey.shared)
                early = ~repeat & (run[1] < latest_s - disorder_s)
                if early.any():
                    row = early.argmax()
                    raise self._error(
                        run[0, row],
                        f"the time is {latest_s[row] - run[1, row]:.6g} s earlier than a row "
                        "before it. Sort the rows, or split the file where the clock was set back",
                    )
                self._repeats += int(repeat.sum())
                run = run[:, ~repeat]
            if run.shape[1]:
                yield run

    def _evenly_spaced(
        self, track: Track, survey: _Survey, unit_s: float, stated_hz: float | None
    ) -> Track:
        def runs() -> Iterator[Samples]:
            return self._tidy_rows(survey, unit_s, _WAVE_DISORDER_S)

        coarse = survey.shared and len(survey.steps)
        quantum_s = float(np.median(survey.steps)) * unit_s if coarse else 0.0
        found_hz = estimate_rate_hz((run[1] for run in runs()), quantum_s, stated_hz)
        if quantum_s > 59 and len(survey.steps) < 4:
            # Too few minutes for a slope. The fullest is whole, or none is.
            fullest = np.unique(np.concatenate([run[1] for run in runs()]), return_counts=True)[1]
            found_hz = stated_hz or fullest.max() / quantum_s
        rate_hz = found_hz or stated_hz
        if not rate_hz:
            raise RecordingError(
                f"{self.path}: the times of {self.name!r} are too few to give a sample rate. "
                "State it, as in --rate 250"
            )
        if rate_hz > limits.FASTEST_HZ:
            return replace(track, rate_hz=rate_hz)
        placer = Placer(rate_hz)
        try:
            spool = Spool(placer.rows(runs(), quantum_s))
        except UnevenRows as uneven:
            raise self._error(
                uneven.line,
                f"the time does not fit {rate_hz:g} samples a second. Split the file where its "
                "rate changes, or resample it",
            ) from None
        if quantum_s > 0.99:
            placer.jitter_s = 0.0
            track = track.noting(
                f"has times in steps of {quantum_s:.3g} s, so its samples were spaced evenly, "
                f"{rate_hz:g} a second."
            )
            # The first second, or minute, has only its last rows.
            rows = sum(int(np.sum(run[1] == 0)) for run in islice(runs(), 2))
            track = replace(track, start=track.start.later(max(quantum_s - rows / rate_hz, 0)))
        if stated_hz and self.wave and abs(rate_hz / stated_hz - 1) > 0.02:
            track = track.noting(f"has {rate_hz:g} samples a second by its times, not by --rate.")
        return placed_track(track, placer, spool)

    def _held(self, track: Track, survey: _Survey, unit_s: float, stated_hz: float | None) -> Track:
        steps_s = survey.steps * unit_s if len(survey.steps) else np.array([1 / (stated_hz or 1)])
        usual_s, long_s = np.percentile(steps_s, [50, 95], method="lower")
        near_s = steps_s[np.abs(steps_s / usual_s - 1) < 0.25]
        rate_hz = 1.0 if usual_s > 0.5 else _UNEVEN_NUMERIC_HZ
        if (len(near_s) >= 0.9 * len(steps_s) - 1 and usual_s > 9e-4) or usual_s > _LONGEST_HOLD_S:
            doubt = 1e-6 + 3 * near_s.std() / usual_s / np.sqrt(len(near_s))
            rate_hz = round_rate_hz(1 / near_s.mean(), doubt)
        hold_s = np.clip(min(1.5 * long_s, 10 * usual_s), _SHORTEST_HOLD_S, _LONGEST_HOLD_S)
        holder = _Holder(rate_hz, hold_s, max(1, round(usual_s * rate_hz)))
        spool = Spool(holder.pieces(self._tidy_rows(survey, unit_s, _NUMERIC_DISORDER_S)))
        if holder.longest_s > 1.5 * max(usual_s, 1) or (rate_hz == 1 and usual_s > 1.5):
            track = track.noting(
                f"comes unevenly. Each value stands until the next, for up to "
                f"{holder.longest_s:.3g} s."
            )
        duration_ms = span_ms(spool.end, rate_hz)
        if usual_s * rate_hz < 0.5:
            duration_ms = min(duration_ms, int(1000 * survey.span * unit_s) + 1)
        return replace(track, rate_hz=rate_hz, duration_ms=duration_ms, pieces=spool.pieces)

    def _error(self, line: float, problem: str) -> RecordingError:
        return RecordingError(f"{self.path}, {self._place} {line:.0f}: {problem}.")


def placed_track(track: Track, placer: Placer, spool: Spool) -> Track:
    for note in placer.notes():
        track = track.noting(note)
    duration_ms = span_ms(spool.end, placer.rate_hz)
    return replace(track, rate_hz=placer.rate_hz, duration_ms=duration_ms, pieces=spool.pieces)


@dataclass
class _Holder:
    """A numeric on an even grid. Before a gap, a value stands for `last_samples`."""

    rate_hz: float
    hold_s: float
    last_samples: int
    longest_s: float = 0.0

    def pieces(self, runs: Iterator[Samples]) -> Iterator[Piece]:
        last = np.empty((2, 0))
        for run in runs:
            ordered = run[1:, np.argsort(run[1], kind="stable")]
            for at in range(0, ordered.shape[1], _HOLD_ROWS):
                times_s, values = np.hstack([last, ordered[:, at : at + _HOLD_ROWS]])
                times_s = np.maximum.accumulate(np.maximum(times_s, 0))
                yield from self._between(times_s, values)
                last = np.array([times_s[-1:], values[-1:]])
        yield int(np.rint(last[0, 0] * self.rate_hz)), np.repeat(last[1], self.last_samples)

    def _between(self, times_s: Samples, values: Samples) -> Iterator[Piece]:
        """Up to the last row, which is not yet known to last."""
        indices, steps_s = np.rint(times_s * self.rate_hz).astype(np.int64), np.diff(times_s)
        gaps, room = steps_s > self.hold_s, np.diff(indices)
        counts = np.where(gaps, np.minimum(room, self.last_samples), room)
        self.longest_s = steps_s[~gaps].max(initial=self.longest_s)
        starts = [0, *(np.flatnonzero(counts < room) + 1)]
        for first, stop in zip(starts, [*starts[1:], len(room)], strict=True):
            if counts[first:stop].any():
                yield int(indices[first]), np.repeat(values[first:stop], counts[first:stop])
