"""Which of a file's signals is which channel, by the names that monitors and databases use."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from hal.blocks import Channel
from hal.errors import RecordingError
from hal.recordings.tracks import Piece, Track

WAVE_CHANNELS = frozenset({Channel.ECG, Channel.PPG, Channel.RESP})
# A slower "RESP" is the breathing rate, and a faster "Pulse" is a pulse wave.
SLOWEST_WAVE_HZ = 5.0
LEAVE_OUT = "none"

_LEAD = r"(i{1,3}|av[rlf]|v[1-6]?|mcl[1-6]?|ml(i|ii|iii))"
_ECG = r"(ecg|ekg|electrocardiogram|nomecgelecpotl)"
# Patterns for a name without case, unit and punctuation; within a channel, the best comes first.
_USUAL_NAMES = {
    Channel.ECG: (rf"{_ECG}?(lead|ml)?ii", rf"{_ECG}(lead)?({_LEAD}|\d*)|(lead)?{_LEAD}"),
    Channel.PPG: (r"(ppg|pleth|plethysmogram|photoplethysmogram|nompleth|spo2wave|bvp)[\dlr]?",),
    Channel.RESP: (
        r"(resp|rsp|respiration|respiratory|nomresp|breathing)(wave|imp|impedance|\d)?"
        r"|(chest|thoracic)?impedance",
        r"(resp|effort)?(abd|abdo|abdomen|abdominal)(res|effort)?",
        r"(resp|effort)?(chest|thor|tho|thorax|thoracic|ribcage|rcg)(res|effort)?",
    ),
    Channel.HEART_RATE: (r"hr|heartrate|ecghr|hrecg|nomecgcardbeatrate",),
    Channel.PULSE: (r"pulse|pr|pulserate|spo2pulse|pulsespo2|nomplethpulsrate",),
    Channel.SPO2: (r"spo2|sao2|sp02|osat|sat|o2sat|(oxygen)?saturation|nompulsoximsato2",),
    Channel.CARE: (r"care",),
}
_UNIT_SUFFIX = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]$|[\s_/]+([muµμ]?v|bpm|ohms?|pct|%)$", re.I)
_QUALIFIER = re.compile(r"^raw|(raw|filtered|clean|wave|waveform|signal|value|belt|ir|ch\d)$")
_MILLIVOLTS = {"v": 1000.0, "uv": 0.001, "μv": 0.001}


def split_unit(heading: str) -> tuple[str, str]:
    """'ECG (mV)', 'ECG [mV]' and 'ecg_mv' as a name and a unit."""
    found = _UNIT_SUFFIX.search(heading)
    if not found or not found.start() or _is_lead(found[1] or found[2] or ""):
        return heading, ""
    return heading[: found.start()], (found[1] or found[2] or "").strip()


def _is_lead(text: str) -> bool:
    return text.casefold() != "v" and re.fullmatch(_LEAD, text.casefold()) is not None


def plain(name: str) -> str:
    """A name without case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def _preference(channel: Channel, name: str) -> int | None:
    bare = plain(split_unit(name)[0])
    forms = plain(name), bare, _QUALIFIER.sub("", bare)
    for rank, pattern in enumerate(_USUAL_NAMES[channel]):
        if any(re.fullmatch(pattern, form) for form in forms):
            return rank
    return None


def usual_channel(name: str) -> Channel | None:
    return next((channel for channel in Channel if _preference(channel, name) is not None), None)


def same_name(name: str, wanted: str) -> bool:
    return plain(wanted) in (plain(name), plain(split_unit(name)[0]))


def choose_tracks(tracks: Sequence[Track], names: Mapping[Channel, str]) -> dict[Channel, Track]:
    """One track for each channel that the files hold; `names` overrides the usual names."""
    named = {
        channel: _by_name(channel, name, tracks)
        for channel, name in names.items()
        if name.casefold() != LEAVE_OUT
    }
    free = [track for track in tracks if track not in named.values()]
    chosen = {}
    for channel in Channel:
        track = named.get(channel) if channel in names else _by_usual_name(channel, free)
        if track is not None:
            chosen[channel] = _in_millivolts(track) if channel is Channel.ECG else track
    _refuse_slow_waves(tracks, chosen, names)
    if not chosen:
        raise RecordingError(
            f"no ECG, PPG, respiration or SpO2 among the signals of {_listing(tracks)}. "
            "Say which is which, as in --channel ecg=NAME."
        )
    return chosen


def _refuse_slow_waves(
    tracks: Sequence[Track], chosen: Mapping[Channel, Track], names: Mapping[Channel, str]
) -> None:
    """A wave this slow most likely has its times in milliseconds, and must not vanish unseen."""
    waves = [track for channel, track in chosen.items() if channel in WAVE_CHANNELS]
    # Beside other channels, a slow RESP is the breathing rate.
    absent = WAVE_CHANNELS - {*chosen, *names} - ({Channel.RESP} if chosen else set())
    waves += [track for track in tracks if usual_channel(track.name) in absent]
    for track in waves:
        if track.rate_hz < SLOWEST_WAVE_HZ:
            raise RecordingError(
                f"{track.path}: {track.name!r} has {track.rate_hz:g} samples a second, too few for "
                "a wave. If the file's times are not seconds, head their column 'time (ms)'; if "
                "they count samples, head it 'sample' and give --rate."
            )


def _by_name(channel: Channel, name: str, tracks: Sequence[Track]) -> Track:
    matches = [track for track in tracks if track.name == name]
    matches = matches or [track for track in tracks if same_name(track.name, name)]
    if not matches:
        raise RecordingError(
            f"no signal is named {name!r} in {_listing(tracks)}. "
            f"Give one of those in --channel {channel}=NAME."
        )
    matches = [track for track in matches if _fits(channel, track)] or matches
    _refuse_rivals(channel, matches)
    return matches[0]


def _by_usual_name(channel: Channel, tracks: Sequence[Track]) -> Track | None:
    ranked = [
        (rank, track)
        for track in tracks
        if (rank := _preference(channel, track.name)) is not None and _fits(channel, track)
    ]
    if not ranked:
        return None
    best = min(ranked, key=lambda pair: pair[0])[1]
    # Leads in separate files are alternatives; a bare "ECG" in another file is another infant.
    rivals = [t for _, t in ranked if same_name(t.name, best.name) or plain(t.name) == channel]
    _refuse_rivals(channel, sorted([best, *rivals], key=tracks.index))
    return best


def _fits(channel: Channel, track: Track) -> bool:
    is_rate = track.unit.casefold() in ("bpm", "rpm", "pm", "/min", "1/min")
    if channel in WAVE_CHANNELS:
        return track.rate_hz >= SLOWEST_WAVE_HZ and not is_rate
    return track.unit.casefold() not in ("mv", "uv", "v")


def _refuse_rivals(channel: Channel, tracks: Sequence[Track]) -> None:
    for other in tracks:
        if other.path != tracks[0].path:
            raise RecordingError(
                f"{tracks[0].path} and {other.path} both hold the {channel} channel. "
                "The inputs are one infant's channels, starting together: give only one of them."
            )


def _in_millivolts(track: Track) -> Track:
    factor = _MILLIVOLTS.get(track.unit.casefold())
    if factor is None:
        return track

    def pieces() -> Iterator[Piece]:
        return ((first, samples * factor) for first, samples in track.pieces())

    return replace(track, unit="mV", pieces=pieces)


def _listing(tracks: Sequence[Track]) -> str:
    paths = dict.fromkeys(track.path for track in tracks)
    return "; ".join(
        f"{path} ({', '.join(track.name for track in tracks if track.path == path)})"
        for path in paths
    )
