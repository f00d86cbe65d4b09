"""Short strips of the waves around each measured event, kept even when recording is off.

A strip is strips/START-END.npz, named in milliseconds of the stay. It holds `version` and, for each
unbroken piece of a channel, 16-bit `samples` and their `scale`: first time, rate, zero and gain.
"""

import errno
import io
import math
import re
import shutil
from collections import defaultdict, deque
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge.config.schema import StripSettings
from edge.events.assessed import MEASURED
from edge.records import Event, Kind
from edge.stay import files
from hal.blocks import Block, Channel, join_alike, sample_index
from hal.disk import make_folder, replace_file
from models.arrays import Floats

STRIP_VERSION = 1
BEFORE_S, AFTER_S, LONGEST_S = 20, 20, 240
CHANNELS = (Channel.ECG, Channel.PPG, Channel.RESP, Channel.SPO2)
# An onset can be dated this long before the box knows of it.
LATEST_NEWS_S = 70
# Strips leave this much of the disk to events and rows.
RESERVE_BYTES = 100_000_000
_NAME = re.compile(r"(\d+)-(\d+)\.npz")
_UNKNOWN, _HIGHEST = -32768, 32767

Traces = Mapping[Channel, Floats]  # rows of time and value, with NaN in each gap


class StripKeeper:
    """Takes one run's blocks, each with the events that it brought. Any call may wait for the disk.

    The quota covers the stays in `stays_dir`, or with None this folder alone. After an OSError
    that one strip is lost, and the next is tried.
    """

    def __init__(
        self, folder: Path, settings: StripSettings, offset_s: float, stays_dir: Path | None = None
    ) -> None:
        self._folder, self._stays_dir = folder, stays_dir
        self._settings = settings
        self._offset_ms = round(offset_s * 1000)
        self._blocks: deque[Block] = deque()
        self._under_way: dict[Kind, int] = {}  # the onset of each
        self._wanted: list[tuple[int, int]] = []  # around events that have ended
        self._saved_ms = 0  # nothing before this is saved again
        self._spare_bytes = 0  # of the quota, as last counted

    def add(self, block: Block, events: Iterable[Event]) -> None:
        if not self._settings.enabled:
            return
        self._blocks.append(block)
        for event in events:
            if event.kind in MEASURED:
                self._follow(event)
        try:
            self._save_complete(block.end_ms)
        finally:
            starts_ms = [start_ms for start_ms, _ in self._stretches_ms()]
            needed_ms = min([block.end_ms - 1000 * (LATEST_NEWS_S + BEFORE_S), *starts_ms])
            while self._blocks[0].end_ms <= needed_ms:
                self._blocks.popleft()

    def close(self) -> None:
        self._save_complete(math.inf)

    def _follow(self, event: Event) -> None:
        onset_ms = round(event.onset_s * 1000)
        if event.state == "start":
            self._under_way[event.kind] = onset_ms
        else:
            self._under_way.pop(event.kind, None)
            self._wanted.append(_around(onset_ms, event.details.get("duration_s", LONGEST_S)))

    def _stretches_ms(self) -> list[tuple[int, int]]:
        """What is wanted and not yet saved, with overlapping stretches joined."""
        longest = [_around(onset_ms, LONGEST_S) for onset_ms in self._under_way.values()]
        self._wanted = [each for each in self._wanted if each[1] > self._saved_ms]
        joined: list[tuple[int, int]] = []
        for start_ms, end_ms in sorted(self._wanted + longest):
            if joined and start_ms <= joined[-1][1]:
                joined[-1] = joined[-1][0], max(joined[-1][1], end_ms)
            elif end_ms > self._saved_ms:
                joined.append((max(start_ms, self._saved_ms), end_ms))
        return joined

    def _save_complete(self, now_ms: float) -> None:
        while stretches_ms := self._stretches_ms():
            start_ms, end_ms = stretches_ms[0]
            end_ms = min(end_ms, start_ms + 1000 * LONGEST_S)
            if end_ms > now_ms:
                return
            self._saved_ms = end_ms
            parts = (block.between(start_ms, end_ms) for block in self._blocks)
            self._save([part for part in parts if part.end_ms > part.start_ms])

    def _save(self, blocks: Sequence[Block]) -> None:
        if not (arrays := _packed(blocks, self._offset_ms / 1000)):
            return
        data = io.BytesIO()
        np.savez(data, version=STRIP_VERSION, **arrays)
        folder = self._folder / files.STRIPS
        make_folder(folder)
        if data.tell() > self._spare_bytes:
            self._make_room(data.tell())
        if shutil.disk_usage(folder).free < RESERVE_BYTES:
            raise OSError(errno.ENOSPC, "the disk is nearly full, and the rest is kept for events")
        bounds_ms = blocks[0].start_ms + self._offset_ms, blocks[-1].end_ms + self._offset_ms
        path = folder / "{}-{}.npz".format(*bounds_ms)
        if self._stays_dir:
            replace_file(path, data.getvalue())
        else:
            path.write_bytes(data.getvalue())  # a replay can be made again, so it need not sync
        self._spare_bytes -= data.tell()

    def _make_room(self, needed_bytes: int) -> None:
        """The oldest go first, with a margin so that the strips are seldom counted."""
        stays = sorted(self._stays_dir.iterdir()) if self._stays_dir else [self._folder]
        sizes = {path: path.stat().st_size for stay in stays for *_, path in find_strips(stay)}
        quota_bytes = int(self._settings.quota_mb * 1e6)
        self._spare_bytes = quota_bytes - sum(sizes.values())
        if self._spare_bytes >= needed_bytes:
            return
        for path, size_bytes in sizes.items():
            path.unlink(missing_ok=True)
            self._spare_bytes += size_bytes
            if self._spare_bytes >= needed_bytes + quota_bytes // 50:
                return


def find_strips(folder: Path) -> list[tuple[float, float, Path]]:
    """The start and end of each in seconds, and its file, oldest first."""
    with suppress(FileNotFoundError, NotADirectoryError):
        named = ((_NAME.fullmatch(path.name), path) for path in (folder / files.STRIPS).iterdir())
        return sorted((int(m[1]) / 1000, int(m[2]) / 1000, path) for m, path in named if m)
    return []


def read_strips(paths: Iterable[Path]) -> Traces:
    """Of strips in order of time. One that is damaged or gone reads as a gap."""
    pieces = defaultdict(list)
    for path in paths:
        # numpy and zipfile have many ways to reject a damaged file.
        with suppress(Exception), np.load(path, allow_pickle=False) as stored:
            if stored["version"] != STRIP_VERSION:
                continue
            for name in (name for name in stored.files if name.endswith(".samples")):
                counts = stored[name]
                first_s, rate_hz, zero, gain = stored[name.replace(".samples", ".scale")]
                values = np.where(counts == _UNKNOWN, np.nan, zero + gain * counts)
                pieces[Channel(name.partition(".")[0])].append((first_s, rate_hz, values))
    return {channel: _joined(found) for channel, found in pieces.items()}


def traces_of(blocks: Iterable[Block]) -> Traces:
    """As `read_strips` gives them, from a recording's blocks."""
    pieces = defaultdict(list)
    for channel, piece in _pieces(blocks):
        pieces[channel].append(piece)
    return {channel: _joined(found) for channel, found in pieces.items()}


def _around(onset_ms: int, length_s: float) -> tuple[int, int]:
    start_ms = onset_ms - 1000 * BEFORE_S
    return start_ms, start_ms + round(1000 * min(BEFORE_S + length_s + AFTER_S, LONGEST_S))


def _pieces(blocks: Iterable[Block]) -> Iterable[tuple[Channel, tuple[float, float, Floats]]]:
    """The first time, the rate and the samples of each unbroken piece that holds anything."""
    runs: list[list[Block]] = []
    for block in blocks:
        if not runs or runs[-1][-1].end_ms != block.start_ms:
            runs.append([])
        runs[-1].append(block)
    for block in (joined for run in runs for joined in join_alike(run)):
        for channel in CHANNELS:
            if (wave := block.waves.get(channel)) and np.isfinite(wave.samples).any():
                first_s = sample_index(block.start_ms, wave.rate_hz) / wave.rate_hz
                yield channel, (first_s, wave.rate_hz, wave.samples)


def _packed(blocks: Sequence[Block], offset_s: float) -> dict[str, NDArray[Any]]:
    arrays: dict[str, NDArray[Any]] = {}
    for number, (channel, (first_s, rate_hz, samples)) in enumerate(_pieces(blocks)):
        known = np.isfinite(samples)
        low, high = samples[known].min(), samples[known].max()
        zero, gain = (low + high) / 2, (high - low) / (2 * _HIGHEST) or 1.0
        counts = np.where(known, np.rint((samples - zero) / gain), _UNKNOWN)
        arrays[f"{channel}.{number}.samples"] = counts.astype(np.int16)
        arrays[f"{channel}.{number}.scale"] = np.array([first_s + offset_s, rate_hz, zero, gain])
    return arrays


def _joined(pieces: Sequence[tuple[float, float, Floats]]) -> Floats:
    rows, due_s = [], math.inf
    for first_s, rate_hz, values in pieces:
        if first_s - due_s > 0.5 / rate_hz:
            rows.append(np.array([[(due_s + first_s) / 2, np.nan]]))
        rows.append(np.column_stack([first_s + np.arange(len(values)) / rate_hz, values]))
        due_s = first_s + len(values) / rate_hz
    return np.concatenate(rows)
