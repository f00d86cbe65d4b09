"""One infant's files, in any supported format, opened as one recording."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from hal.blocks import Channel, Recording
from hal.recordings.channels import choose_tracks
from hal.recordings.tracks import TrackRecording
from hal.recordings.wfdb.reader import wfdb_tracks


def open_recording(
    paths: Sequence[Path | str],
    channel_names: Mapping[Channel, str] | None = None,
    rate_hz: float | None = None,
) -> Recording:
    tracks = [track for path in paths for track in wfdb_tracks(Path(path))]
    return TrackRecording(choose_tracks(tracks, channel_names or {}))
