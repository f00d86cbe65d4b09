"""Which of the files' signals each channel is read from, and why the others are not."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from hal.blocks import Channel
from hal.errors import RecordingError
from hal.recordings.channels import (
    LEAVE_OUT,
    SLOWEST_WAVE_HZ,
    WAVE_CHANNELS,
    Match,
    match_name,
    plain,
    same_name,
    usual_channel,
)
from hal.recordings.tracks import Track, known_spans_ms
from hal.recordings.units import Misfit, in_channel_unit


@dataclass
class Choice:
    """A channel's first track is the one to read. The others stand in where it has nothing."""

    tracks: dict[Channel, list[Track]] = field(default_factory=dict)
    left_out: dict[Track, str] = field(default_factory=dict)


def choose_tracks(tracks: Sequence[Track], names: Mapping[Channel, str]) -> Choice:
    """`names` overrides the usual names."""
    named = {c: _by_name(c, name, tracks) for c, name in names.items() if not _is_none(name)}
    taken = {track for matches in named.values() for track in matches}
    choice = Choice()
    for channel in Channel:
        alike = [t for t in tracks if t not in taken and usual_channel(t.name) is channel]
        if channel in names:
            option = channel_option(channel, names[channel])
            choice.left_out |= dict.fromkeys(alike, f"{option} was given")
            found = [_as_named(channel, track) for track in named.get(channel, [])]
        else:
            found = _by_usual_name(channel, alike, choice.left_out)
        if found:
            choice.tracks[channel] = found
    for track in tracks:
        if track not in taken and not usual_channel(track.name):
            choice.left_out[track] = track.unread or "not named like a channel"
    _refuse_slow_waves(tracks, choice, names)
    if not choice.tracks:
        explained = (t for t in choice.left_out if match_name(t.name) or t.unread)
        doubts = [f"{track.name!r} {choice.left_out[track]}. " for track in explained]
        raise RecordingError(
            f"no ECG, PPG, respiration or SpO2 among the signals of {_listing(tracks)}. "
            f"{''.join(doubts[:5])}Say which is which, as in --channel ecg=NAME"
        )
    return choice


def channel_option(channel: Channel, name: str) -> str:
    """As it would be typed."""
    return f"--channel {shlex.quote(f'{channel}={name}')}"


def _is_none(name: str) -> bool:
    return name.casefold() == LEAVE_OUT


def _by_name(channel: Channel, name: str, tracks: Sequence[Track]) -> list[Track]:
    file, _, own = name.rpartition(":")
    matches = (
        [t for t in tracks if t.name == name]
        or [t for t in tracks if t.name == own and _is_file(t.path, file)]
        or [t for t in tracks if same_name(t.name, name)]
    )
    if not matches:
        raise RecordingError(
            f"no signal is named {name!r} in {_listing(tracks)}. "
            f"Give one of those in --channel {channel}=NAME"
        )
    if channel in WAVE_CHANNELS:
        matches = [track for track in matches if track.rate_hz >= SLOWEST_WAVE_HZ] or matches
    if len({(track.path, track.name) for track in matches}) > 1:
        raise _question(channel, matches)
    return matches


def _is_file(path: Path, given: str) -> bool:
    return bool(given) and (given == path.name or Path(given).resolve() == path.resolve())


def _as_named(channel: Channel, track: Track) -> Track:
    if track.problem:
        raise RecordingError(track.problem)
    try:
        return in_channel_unit(channel, track)
    except Misfit as misfit:
        if channel in WAVE_CHANNELS and 0 < track.rate_hz < SLOWEST_WAVE_HZ:
            raise _too_slow(track) from None
        raise RecordingError(
            f"{track.path}: {track.name!r} {track.unread or misfit}. Name another signal, or give "
            f"{channel_option(channel, LEAVE_OUT)}"
        ) from None


def _by_usual_name(
    channel: Channel, tracks: Sequence[Track], left_out: dict[Track, str]
) -> list[Track]:
    matches = {track: match for track in tracks if (match := match_name(track.name))}
    fit: dict[Track, Match] = {}
    for track, match in sorted(matches.items(), key=lambda item: item[1].rank):
        if track.problem and match.sure and not fit:
            raise RecordingError(track.problem)
        try:
            if track.problem or track.unread:
                raise Misfit(track.unread or f"cannot be read: {track.problem.rstrip('.')}")
            empty = not any(np.isfinite(samples).any() for _, samples in track.pieces())
            if empty and len(matches) > 1:
                raise Misfit("holds no values")
            said = track.noting("holds no values.") if empty else track
            fit[in_channel_unit(channel, said)] = match
        except Misfit as misfit:
            left_out[track] = str(misfit)
    if not fit:
        return []
    best, *others = fit
    found = [best]
    for other in others:
        # Leads in separate files are alternatives; a bare "ECG" in another file is another infant.
        twin = same_name(other.name, best.name) or channel in (plain(other.name), plain(best.name))
        if other.path != best.path and twin:
            raise _question(channel, sorted([best, other], key=lambda track: str(track.path)))
        if fit[other].sure and (channel is Channel.ECG or _take_turns(best, other)):
            found.append(other)
        elif fit[other].rank == fit[best].rank and not _either_will_do(channel, fit[other]):
            raise _question(channel, [t for t in fit if fit[t].rank == fit[best].rank])
        else:
            left_out[other] = passed_over(channel, other, best)
    return found


def passed_over(channel: Channel, track: Track, best: Track) -> str:
    name = track.name if track.name != best.name else f"{track.path}:{track.name}"
    return f"{best.name} is preferred; for this one, give {channel_option(channel, name)}"


def _either_will_do(channel: Channel, match: Match) -> bool:
    """Two belts show the same breaths, but two oximeters need not show the same saturation."""
    return match.sure and channel in {*WAVE_CHANNELS, Channel.PULSE}


def _take_turns(first: Track, second: Track) -> bool:
    """Whether they are one sensor under two labels, since they are never there together."""
    if first.path != second.path:
        return False
    lead_ms = 1000 * (second.start.seconds - first.start.seconds)
    ours, theirs = known_spans_ms(first), known_spans_ms(second) + lead_ms
    later = np.searchsorted(ours[:, 1], theirs[:, 0] + 1000)
    starts_ms = np.append(ours[:, 0], np.inf)[later]
    return bool(np.all(starts_ms + 1000 >= theirs[:, 1]) and np.ptp(ours) > 2000)


def _question(channel: Channel, rivals: Sequence[Track]) -> RecordingError:
    paths = list(dict.fromkeys(track.path for track in rivals))
    labels = [f"{track.path}:{track.name}" if len(paths) > 1 else track.name for track in rivals]
    options = " or ".join(channel_option(channel, label) for label in labels[:6])
    if len(paths) > 1:
        return RecordingError(
            f"{paths[0]} and {paths[1]} both hold the {channel} channel. The inputs must be one "
            f"infant's, recorded at the same time. Give only one of them, or choose with {options}"
        )
    return RecordingError(
        f"{paths[0]}: which is the {channel} channel, {' or '.join(map(repr, labels[:6]))}? "
        f"Choose with {options}"
    )


def _refuse_slow_waves(
    tracks: Sequence[Track], choice: Choice, names: Mapping[Channel, str]
) -> None:
    """A wave this slow most likely has its times in another unit, and must not vanish unseen."""
    # Beside other channels, a slow RESP is the breathing rate.
    absent = WAVE_CHANNELS - {*choice.tracks, *names} - ({Channel.RESP} if choice.tracks else set())
    for track in tracks:
        match = match_name(track.name)
        if match and match.sure and match.channel in absent and 0 < track.rate_hz < SLOWEST_WAVE_HZ:
            raise _too_slow(track, f" If it is no wave, give --channel {match.channel}=none")


def _too_slow(track: Track, more: str = "") -> RecordingError:
    return RecordingError(
        f"{track.path}: {track.name!r} has {track.rate_hz:g} samples a second, too few for a wave. "
        "If the file's times are not seconds, head their column 'time (ms)'; if they count "
        f"samples, head it 'sample' and give --rate.{more}"
    )


def _listing(tracks: Sequence[Track]) -> str:
    paths = dict.fromkeys(track.path for track in tracks)
    return "; ".join(
        f"{path} ({some_names([track.name for track in tracks if track.path == path])})"
        for path in paths
    )


def some_names(names: Sequence[str], most: int = 40) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(name[:80] for name in names[:most]) + more
