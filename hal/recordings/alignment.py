"""The tracks of several files, put on one clock by the starts that the files state."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from hal.errors import RecordingError
from hal.recordings.starts import DAY_S, Known, Start
from hal.recordings.tracks import Piece, Track


class NoOverlap(RecordingError):
    """By their own clocks, the inputs were not recorded at the same time."""


@dataclass(frozen=True)
class _File:
    path: Path
    start: Start
    length_s: float

    def __str__(self) -> str:
        return f"{self.path} runs from {self.start} to {self.start.later(self.length_s)}"


@dataclass(frozen=True)
class Alignment:
    start: Start  # of the recording
    notes: list[str]
    shifts_s: dict[Path, float]  # from a file's own seconds to the recording's

    def offset_s(self, track: Track) -> float:
        return track.start.seconds + self.shifts_s[track.path]

    def placed(self, track: Track) -> Track:
        """The track, with its samples counted from the recording's start."""
        shift = round(self.offset_s(track) * track.rate_hz)

        def pieces() -> Iterator[Piece]:
            return ((first + shift, samples) for first, samples in track.pieces())

        duration_ms = track.duration_ms + round(1000 * shift / track.rate_hz)
        return replace(track, pieces=pieces, duration_ms=duration_ms)


def align(tracks: Sequence[Track], together: bool) -> Alignment:
    """With `together`, the files start at one moment whatever they state."""
    files = [_file(path, tracks) for path in dict.fromkeys(track.path for track in tracks)]
    lead = max(files, key=_authority)
    notes = []
    if lead.start.swapped_s:
        other = lead.start.later(lead.start.swapped_s)
        notes.append(
            f"{lead.path}: its start was read as {lead.start}, but could be {other}. "
            "Dates written as 2024-03-01 leave no doubt."
        )
    if together:
        return Alignment(lead.start, notes, {file.path: -file.start.seconds for file in files})
    clocked = [file for file in files if file.start.known is not Known.ELAPSED]
    elapsed = [file for file in files if file.start.known is Known.ELAPSED]
    at_s = {file.path: _on_clock_of(lead, file, notes) for file in clocked}
    _refuse_apart(clocked, at_s)
    zero_s = min(at_s.values(), default=0.0)
    length_s = max((at_s[file.path] + file.length_s - zero_s for file in clocked), default=0.0)
    own_s = {file.path: file.start.seconds for file in elapsed}
    _refuse_apart(elapsed, own_s)
    first_s = min(own_s.values(), default=0.0)
    # Elapsed times count from the start of the others, unless they cannot.
    lead_in_s = first_s if 0 <= first_s < length_s else 0.0
    for file in elapsed:
        at_s[file.path] = zero_s + file.start.seconds - first_s + lead_in_s
        if clocked:
            notes.append(
                f"{file.path} states no time of day. Its first sample was put "
                f"{at_s[file.path] - zero_s:g} s after the start of {clocked[0].path}."
            )
    shifts_s = {file.path: at_s[file.path] - zero_s - file.start.seconds for file in files}
    start = replace(lead.start, seconds=zero_s) if clocked else Start(first_s)
    return Alignment(start, notes, shifts_s)


def _file(path: Path, tracks: Sequence[Track]) -> _File:
    own = [track for track in tracks if track.path == path]
    start = min((track.start for track in own), key=lambda start: start.seconds)
    end_s = max(track.start.seconds + track.duration_ms / 1000 for track in own)
    return _File(path, start, end_s - start.seconds)


def _authority(file: _File) -> tuple[Known, bool, bool, bool]:
    """A local clock tells the time of day better than UTC does."""
    start = file.start
    return start.known, not start.swapped_s, bool(start.utc_offset_s), start.utc_offset_s is None


def _on_clock_of(lead: _File, file: _File, notes: list[str]) -> float:
    ours, theirs = file.start, lead.start
    seconds = ours.seconds
    if ours.utc_offset_s is not None and theirs.utc_offset_s is not None:
        seconds += theirs.utc_offset_s - ours.utc_offset_s
    elif ours.utc_offset_s != theirs.utc_offset_s:
        notes.append(
            f"only one of {lead.path} and {file.path} states a time zone. Their clocks were taken "
            "to show the same time; check the starts above."
        )
    if ours.known is Known.TIME_OF_DAY:
        middles_s = theirs.seconds + lead.length_s / 2 - seconds - file.length_s / 2
        nearest_s = seconds + DAY_S * round((theirs.seconds - seconds) / DAY_S)
        meets = -file.length_s < nearest_s - theirs.seconds < lead.length_s
        return nearest_s if meets else seconds + DAY_S * round(middles_s / DAY_S)
    return min(seconds, seconds + ours.swapped_s, key=lambda each: abs(each - theirs.seconds))


def _refuse_apart(files: Sequence[_File], at_s: dict[Path, float]) -> None:
    ordered = sorted(files, key=lambda file: at_s[file.path])
    for count, file in enumerate(ordered[1:], 1):
        last = max(ordered[:count], key=lambda each: at_s[each.path] + each.length_s)
        if at_s[file.path] >= at_s[last.path] + last.length_s:
            raise NoOverlap(
                f"the inputs do not overlap in time: {last}, and {file}. "
                "Give files that were recorded at the same time, by clocks in the same zone."
            )
