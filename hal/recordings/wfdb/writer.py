"""Blocks written as one multi-frequency WFDB record, a frame at a time.

A frame is the shortest whole number of seconds that holds a whole number of every channel's
samples: 2 s for an MP70, whose respiration runs at 62.5 Hz.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from hal.blocks import Block, Channel, Samples, sample_index
from hal.errors import RecordingError
from hal.recordings.channels import usual_channel
from hal.recordings.wfdb.header import DURATION_COMMENT, SIMULATED_COMMENT, header_path

# Counts for each physical unit, chosen so that every MP70 count is a whole number of ours.
GAINS = {
    Channel.ECG: 200.0,  # 5 microvolts a count
    Channel.PPG: 1.0,  # the monitor's own counts
    Channel.RESP: 8190.0,  # -0.6 to 1.9 ohm in 4095 steps: five of ours each, from -4914
    Channel.HEART_RATE: 10.0,
    Channel.PULSE: 10.0,
    Channel.SPO2: 10.0,
    Channel.CARE: 1.0,
}
_NAMES_AND_UNITS = {
    Channel.ECG: ("ECG", "mV"),
    Channel.PPG: ("PLETH", "NU"),
    Channel.RESP: ("RESP", "Ohm"),
    Channel.HEART_RATE: ("HR", "bpm"),
    Channel.PULSE: ("PULSE", "bpm"),
    Channel.SPO2: ("SpO2", "%"),
    Channel.CARE: ("CARE", "NU"),
}


@dataclass(frozen=True)
class Column:
    """How one channel is stored."""

    rate_hz: float
    label: str
    gain: float


def frame_seconds(columns: Mapping[Channel, Column]) -> int:
    rates = (Fraction(column.rate_hz).limit_denominator(1000) for column in columns.values())
    return math.lcm(*(rate.denominator for rate in rates))


class Framer:
    """Interleaves blocks into frames of counts. What no block supplies is stored as invalid."""

    def __init__(self, columns: Mapping[Channel, Column], start_ms: int, bits: int = 16) -> None:
        self.columns = {channel: columns[channel] for channel in Channel if channel in columns}
        self.frame_ms = 1000 * frame_seconds(columns)
        self.origin_ms = start_ms - start_ms % self.frame_ms
        self.end_ms = start_ms
        self.frames = 0
        self._bits = bits
        self._invalid = -(1 << (bits - 1))
        self._dtype = np.dtype(f"<i{bits // 8}")
        widths = [sample_index(self.frame_ms, c.rate_hz) for c in self.columns.values()]
        self._edges = np.cumsum([0, *widths])
        self._unfinished = np.full(self._edges[-1], self._invalid, self._dtype)
        self._first_counts = np.zeros(len(widths), np.int64)
        self._sums = np.zeros(len(widths), np.int64)

    def encoded(self, block: Block) -> bytes:
        """The frames that this block completes."""
        if block.start_ms < self.end_ms:
            raise ValueError(f"a block starts at {block.start_ms} ms, before {self.end_ms} ms")
        table_ms = self.origin_ms + self.frames * self.frame_ms
        whole = (block.end_ms - table_ms) // self.frame_ms
        table = np.full((whole + 1, self._edges[-1]), self._invalid, self._dtype)
        table[0] = self._unfinished
        for position, (channel, column) in enumerate(self.columns.items()):
            if channel in block.waves:
                share = table[:, self._edges[position] : self._edges[position + 1]]
                counts = share.flatten()
                first = sample_index(block.start_ms - table_ms, column.rate_hz)
                stop = sample_index(block.end_ms - table_ms, column.rate_hz)
                counts[first:stop] = self._counts(block.waves[channel].samples, column.gain)
                share[:] = counts.reshape(share.shape)
        self._unfinished = table[-1].copy()
        self.end_ms = block.end_ms
        return self._emit(table[:-1])

    def finish(self) -> bytes:
        """The last frame, if it was begun."""
        begun = self.end_ms > self.origin_ms + self.frames * self.frame_ms
        return self._emit(self._unfinished[None]) if begun else b""

    def header(self, name: str, comments: Sequence[str], *, finished: bool) -> str:
        """An unfinished header states no length, so it is true of any prefix of the frames."""
        record = f"{name} {len(self.columns)} {1000 / self.frame_ms!r}"
        lines = [f"{record} {self.frames}" if finished else record]
        for position, (channel, column) in enumerate(self.columns.items()):
            signal_name, unit = _NAMES_AND_UNITS[channel]
            if usual_channel(column.label) is channel and re.fullmatch(r"[ -~]+", column.label):
                signal_name = column.label.strip()
            width = self._edges[position + 1] - self._edges[position]
            checksum = (self._sums[position] + 32768) % 65536 - 32768
            lines.append(
                f"{name}.dat {self._bits}x{width} {column.gain:.12g}(0)/{unit} {self._bits} 0 "
                f"{self._first_counts[position]} {checksum} 0 {signal_name}"
            )
        if finished:
            comments = [*comments, f"{DURATION_COMMENT} {self.end_ms - self.origin_ms}"]
        lines += [f"# {line}" for comment in comments for line in comment.splitlines()]
        return "\n".join(lines) + "\n"

    def _counts(self, samples: Samples, gain: float) -> Samples:
        counts = np.clip(np.rint(samples * gain), self._invalid + 1, -self._invalid - 1)
        return np.where(np.isfinite(samples), counts, self._invalid)

    def _emit(self, table: NDArray[np.signedinteger[Any]]) -> bytes:
        if len(table) and not self.frames:
            self._first_counts[:] = table[0, self._edges[:-1]]
        self._sums += np.add.reduceat(table.sum(axis=0, dtype=np.int64), self._edges[:-1])
        self.frames += len(table)
        return table.tobytes()


class WfdbWriter:
    """Streams blocks into `record`.dat, and writes `record`.hea on a clean close.

    The first block sets the channels and their rates. A value beyond 16 bits is clipped, so give
    `gains` (counts for each unit) for signals that are not on an MP70's scales.
    """

    def __init__(
        self,
        record: Path,
        *,
        comments: Sequence[str] = (),
        gains: Mapping[Channel, float] | None = None,
    ) -> None:
        self._header_path = header_path(Path(record))
        if not re.fullmatch(r"[-\w]+", self._header_path.stem, re.ASCII):
            raise RecordingError(
                f"{self._header_path.stem!r} cannot name a WFDB record. "
                "Use only letters, digits, '_' and '-'."
            )
        self._comments = list(comments)
        self._gains = {**GAINS, **(gains or {})}
        self._framer: Framer | None = None
        self._simulated = False
        self._header_path.parent.mkdir(parents=True, exist_ok=True)
        # An older header must not vouch for samples that an interrupted run leaves behind.
        self._header_path.unlink(missing_ok=True)
        self._file = self._header_path.with_suffix(".dat").open("wb")

    def write(self, block: Block) -> None:
        if self._framer is None:
            if not block.waves:
                return
            columns = {
                channel: Column(wave.rate_hz, wave.label, self._gains[channel])
                for channel, wave in block.waves.items()
            }
            self._framer = Framer(columns, 0)
        for channel, wave in block.waves.items():
            column = self._framer.columns.get(channel)
            if column is None or column.rate_hz != wave.rate_hz:
                raise ValueError(f"the record did not start with {channel} at {wave.rate_hz} Hz")
        self._simulated |= block.simulated
        self._file.write(self._framer.encoded(block))

    def close(self) -> None:
        if self._file.closed:
            return
        with self._file:
            if self._framer is None:
                return
            self._file.write(self._framer.finish())
        comments = [SIMULATED_COMMENT] * self._simulated + self._comments
        text = self._framer.header(self._header_path.stem, comments, finished=True)
        self._header_path.write_text(text, "utf-8")

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if error is None:
            self.close()
        else:
            self._file.close()
