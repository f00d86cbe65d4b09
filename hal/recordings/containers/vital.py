"""VitalRecorder's .vital files. The vitaldb package holds the tracks that it reads in memory."""

import gzip
import io
import struct
from contextlib import redirect_stdout, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hal.blocks import Samples
from hal.errors import RecordingError
from hal.recordings import limits
from hal.recordings.channels import WAVE_CHANNELS
from hal.recordings.containers.packed import GZIP_ERRORS
from hal.recordings.grid import Placer
from hal.recordings.series import Series, placed_track
from hal.recordings.spool import Spool
from hal.recordings.starts import Known, Start
from hal.recordings.tables import Request
from hal.recordings.tracks import Track

_WAVE, _NUMBER = 1, 2
_TRACK_PACKET = 0
_PACKET_HEAD = struct.Struct("<BL")
_LONGEST_LIVE_PACKET = 1_000_000  # vitaldb stops at a longer one, unless the file is packed
_BYTES_TO_HOLD_A_PACKET = 400
_PIECE_SAMPLES = 1 << 18


def vital_tracks(path: Path, request: Request) -> list[Track]:
    vitaldb = limits.library("vitaldb", path)
    sound = _is_sound(path)
    with limits.damage_in(path, ".vital file"), redirect_stdout(io.StringIO()):
        listed, file = vitaldb.VitalFile(), vitaldb.VitalFile()
        # An absolute path, because vitaldb fetches whatever looks like an address.
        source = str(path.resolve())
        listed.load_vital(source, header_only=True)
        wanted = [name for name in listed.trks if request.channel(name)]
        limits.check_count(path, len(wanted), limits.CANDIDATES, limits.LIKE_CHANNELS)
        # vitaldb jumps over unwanted tracks as if each lay in one stretch, as only packed ones do.
        if wanted:
            sound &= file.load_vital(source, track_names=wanted if listed.packed else None)
    if not listed.trks:
        raise RecordingError(f"{path} holds no tracks, or is damaged. Copy it again.")
    zero = Start(-60.0 * listed.dgmt, Known.DATE, -60 * listed.dgmt)
    notes = () if sound else (f"{path} is damaged or cut short. What precedes that was read.",)
    return [
        replace(track, notes=(*notes, *track.notes))
        for name in listed.trks
        for track in [
            _track(path, name, file.trks.pop(name), zero, request)
            if name in wanted and name in file.trks
            else Track(path, name)
        ]
    ]


def _is_sound(path: Path) -> bool:
    """Walks the packets, since vitaldb neither bounds its work nor says where it stopped."""
    tracks = packets = 0
    with suppress(struct.error, *GZIP_ERRORS), path.open("rb") as raw, gzip.open(raw) as file:
        (header_bytes,) = struct.unpack("<8xH", file.read(10))
        packed, size = file.read(header_bytes)[26:27] == b"\1", 0
        while head := file.read(_PACKET_HEAD.size):
            kind, length = _PACKET_HEAD.unpack(head)
            if not length or (length > _LONGEST_LIVE_PACKET and not packed):
                return False
            tracks, packets = tracks + (kind == _TRACK_PACKET), packets + 1
            limits.check_count(path, tracks, limits.SIGNALS, "tracks")
            held_bytes = size + length + packets * _BYTES_TO_HOLD_A_PACKET
            limits.check_fits_memory(path, held_bytes, "Split it in VitalRecorder")
            while length:
                if not (part := len(file.read(min(length, 1 << 20)))):
                    return False
                length, size = length - part, size + part
                limits.check_expansion(path, size + packets * _BYTES_TO_HOLD_A_PACKET, raw.tell())
        return True
    return False


def _track(path: Path, name: str, source: Any, zero: Start, request: Request) -> Track:
    track = Track(path, name, source.unit)
    records = [record for record in source.recs if np.isfinite(record["dt"])]
    if source.type not in (_WAVE, _NUMBER) or not records:
        return replace(track, unread="holds no values")
    times_s = np.array([record["dt"] for record in records])
    # Files that were merged keep their records in the order of the merge.
    order = np.argsort(times_s, kind="stable") if _goes_back(times_s) else range(len(records))
    times_s, cells = times_s[order], [records[n]["val"] for n in order]
    if source.type == _NUMBER:
        wave = request.channel(name) in WAVE_CHANNELS
        series = Series(path, name, source.unit, wave=wave, place="record")
        series.add(np.arange(1.0, len(cells) + 1), times_s, np.array(cells, np.float64))
        return series.track(zero)
    if not limits.SLOWEST_HZ <= source.srate <= limits.FASTEST_HZ:
        return replace(track, unread="states no usable sample rate")
    if np.ptp(times_s) > limits.LONGEST_S:
        return replace(track, problem=limits.too_long(path))
    placer = Placer(float(f"{source.srate:.7g}"))
    sizes = np.array([len(block) for block in cells])
    spool = Spool(
        (first + at, _physical(counts[at : at + _PIECE_SAMPLES], source))
        for first, counts in placer.blocks(times_s - times_s[0], sizes, cells)
        for at in range(0, len(counts), _PIECE_SAMPLES)
    )
    return placed_track(replace(track, start=zero.later(times_s[0])), placer, spool)


def _goes_back(times_s: Samples) -> bool:
    return bool(np.any(np.diff(times_s) < -1))


def _physical(counts: Any, source: Any) -> Samples:
    """The extreme of an integer type marks a gap. Only integers take the gain."""
    values = counts.astype(np.float64)
    if counts.dtype.kind == "f":
        return np.where(np.abs(values) < 4e9, values, np.nan)
    ends = np.iinfo(counts.dtype)
    return np.where(counts == (ends.min or ends.max), np.nan, values * source.gain + source.offset)
