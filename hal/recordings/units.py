"""A signal's values, checked against its unit and brought to its channel's."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from hal.blocks import Channel, Samples
from hal.recordings import limits
from hal.recordings.channels import SLOWEST_WAVE_HZ, WAVE_CHANNELS, plain
from hal.recordings.tracks import Piece, Track

_MILLIVOLTS = {
    **dict.fromkeys(("v", "volt", "volts"), 1e3),
    **dict.fromkeys(("mv", "millivolt", "millivolts"), 1.0),
    **dict.fromkeys(("uv", "μv", "microvolt", "microvolts"), 1e-3),
    "nv": 1e-6,
}
_RATE_UNITS = ("bpm", "rpm", "pm", "min", "1min", "brpm", "breathsmin", "beatsmin")
_BELIEVED_MV = (0.02, 20.0)  # a QRS of this size is taken at its word
_LIKELY_MV = (0.08, 12.0)
_WINDOW_S, _ENOUGH_WINDOWS = 2.0, 150
_FEWEST_VALUES, _ENOUGH_VALUES = 10, 20_000
# The unit, the range of nearly all values, and the factors of the other ways to write them.
_NUMERICS: dict[Channel, tuple[str, tuple[float, float], dict[float, str]]] = {
    Channel.SPO2: ("%", (40, 100.5), {100: "fractions", 0.1: "tenths", 0.01: "hundredths"}),
    Channel.HEART_RATE: ("bpm", (25, 350), {60: "beats a second"}),
    Channel.PULSE: ("bpm", (25, 350), {60: "beats a second"}),
}


class Misfit(ValueError):
    """A signal cannot be the channel that it is named like. The text says why."""


def in_channel_unit(channel: Channel, track: Track) -> Track:
    """Raises Misfit. A conversion that the file did not ask for leaves a note."""
    unit = plain(track.unit)
    if not limits.SLOWEST_HZ <= track.rate_hz <= limits.FASTEST_HZ:
        raise Misfit(
            f"has {track.rate_hz:g} samples a second, and the limits are one in "
            f"{1 / limits.SLOWEST_HZ:g} s and {limits.FASTEST_HZ:,} a second"
        )
    if channel in WAVE_CHANNELS:
        if track.rate_hz < SLOWEST_WAVE_HZ:
            raise Misfit(f"has {track.rate_hz:g} samples a second, too few for a wave")
        if unit in _RATE_UNITS:
            raise Misfit(f"is a rate in {track.unit}, and no wave")
        return _ecg_in_millivolts(track) if channel is Channel.ECG else track
    return _numeric(channel, track) if channel in _NUMERICS else track


def _converted(track: Track, unit: str, convert: Callable[[Samples], Samples], note: str) -> Track:
    def pieces() -> Iterator[Piece]:
        return ((first, convert(samples)) for first, samples in track.pieces())

    return replace(track.noting(note) if note else track, unit=unit, pieces=pieces)


def _ecg_in_millivolts(track: Track) -> Track:
    stated = _MILLIVOLTS.get(plain(track.unit))
    factor, sizes, note = stated or 1.0, _qrs_sizes(track), ""
    believed = (sizes * factor >= _BELIEVED_MV[0]) & (sizes * factor <= _BELIEVED_MV[1])
    # Artifact can outnumber the beats, so a stated unit needs only a few to bear it out.
    if len(sizes) and believed.mean() < (0.1 if stated else 0.5):
        size = float(np.median(sizes[~believed]))
        units = {1e3: "volts", 1.0: "millivolts", 1e-3: "microvolts"}
        likely = [each for each in units if _LIKELY_MV[0] <= size * each <= _LIKELY_MV[1]]
        factor = likely[0] if likely else 10.0 ** -round(math.log10(size))
        claim = f"is said to be in {track.unit}" if stated else "states no unit of voltage"
        taken = f"read as {units[factor]}" if likely else f"multiplied by {factor:g}"
        note = f"{claim}, and its beats are {size:.3g} tall, so it was {taken}."
    elif factor == 1:
        return replace(track, unit="mV" if stated else track.unit or "mV (assumed)")
    return _converted(track, "mV", lambda samples: samples * factor, note)


def _qrs_sizes(track: Track) -> Samples:
    """From spiky windows in a row. A lead that is off, or jolted, says nothing of the unit."""
    length = round(_WINDOW_S * track.rate_hz)
    sizes: list[float] = []
    held, was_spiky = np.empty(0), False
    for _, samples in track.pieces():
        held = np.concatenate([held, samples[np.isfinite(samples)]])
        whole = len(held) // length * length
        windows, held = held[:whole].reshape(-1, length), held[whole:]
        if not whole:
            continue
        heights = np.ptp(windows, axis=1)
        span = max(1, round(0.02 * track.rate_hz))
        slopes = np.abs(windows[:, span:] - windows[:, :-span])
        usual, steepest = np.percentile(slopes, [50, 99], axis=1)
        finest = np.where(slopes > 0, slopes, np.inf).min(axis=1)
        spiky = (steepest > 6 * usual) & (heights > 10 * finest)
        sizes += heights[spiky & np.append(was_spiky, spiky[:-1])].tolist()
        was_spiky = spiky[-1]
        if len(sizes) >= _ENOUGH_WINDOWS:
            break
    return np.array(sizes)


def _numeric(channel: Channel, track: Track) -> Track:
    unit, (low, high), others = _NUMERICS[channel]
    if plain(track.unit) in _MILLIVOLTS and not _mostly_within(_positive_values(track), low, high):
        raise Misfit(f"is in {track.unit}, and not in {unit}")
    values = _positive_values(track)
    fractions = channel is Channel.SPO2 and _mostly_within(values, 0.4, 0.999)
    if len(values) < _FEWEST_VALUES and not fractions:
        return replace(track, unit=unit)
    shares = {f: np.mean((values * f >= low) & (values * f <= high)) for f in (1, *others)}
    factor = max(shares, key=shares.__getitem__)
    if channel is Channel.SPO2 and shares[100] >= 0.2:
        # Only fractions change, since a file may go over to per cent.
        note = "holds fractions of 1, which were read as per cent."
        return _converted(track, unit, lambda v: np.where(v <= 1.005, v * 100, v).round(4), note)
    # What lies outside the range may be a code for "no value", but codes are few.
    outside = values[(values * factor < low) | (values * factor > high)]
    if shares[factor] < 0.3 and (len(np.unique(outside)) > 3 or not shares[factor]):
        raise Misfit(f"has values near {np.median(values):.4g}, which do not fit {unit}")
    if factor == 1:
        return replace(track, unit=unit)
    note = f"has values near {np.median(values):.4g}, which were read as {others[factor]}."
    return _converted(track, unit, lambda samples: (samples * factor).round(4), note)


def _mostly_within(values: Samples, low: float, high: float) -> bool:
    return bool(len(values) > 0 and low <= np.median(values) <= high)


def _positive_values(track: Track) -> Samples:
    """The first few hours' worth. Many exports write 0 or less for no value."""
    step, found, count = max(1, int(track.rate_hz)), [np.empty(0)], 0
    for _, samples in track.pieces():
        found.append(samples[::step][samples[::step] > 0])
        count += len(found[-1])
        if count >= _ENOUGH_VALUES:
            break
    return np.concatenate(found)
