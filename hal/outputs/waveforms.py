"""The samples that go to the sound cards: alarm tones and the mattress's noise.

Samples run from -1 to 1. A `Voice` hands them out a chunk at a time, following its command.
"""

import wave
from pathlib import Path
from typing import Protocol

import numpy as np

from hal.blocks import Samples
from hal.outputs.patterns import BURSTS
from hal.outputs.types import Priority

RATE_HZ = 48_000

HARMONICS_DB = (0.0, -3.0, -5.0, -7.0, -9.0)  # the fundamental and four more
EDGE_SHARE = 0.1875  # of a pulse's length, which makes the rise from 10% to 90% take 15% of it

BAND_HZ = (30.0, 60.0)
NOISE_LOOP_S = 10
RAMP_UP_S = 2.0
RAMP_DOWN_S = 0.5


class Voice(Protocol):
    def take(self, count: int) -> Samples: ...


def to_pcm(samples: Samples) -> bytes:
    return np.rint(samples * 32767).astype("<i2").tobytes()


def write_wav(path: Path, samples: Samples) -> None:
    with path.open("wb") as file, wave.open(file, "wb") as sound:
        sound.setnchannels(1)
        sound.setsampwidth(2)
        sound.setframerate(RATE_HZ)
        sound.writeframes(to_pcm(samples))


def pulse(priority: Priority) -> Samples:
    burst = BURSTS[priority]
    edge_s = EDGE_SHARE * burst.pulse_s
    # Each straight edge spends nine tenths of its time outside the pulse's measured length.
    length_s = burst.pulse_s + 1.8 * edge_s
    t_s = np.arange(round(length_s * RATE_HZ)) / RATE_HZ
    chord = np.zeros(len(t_s))
    for multiple, level_db in enumerate(HARMONICS_DB, 1):
        chord += 10 ** (level_db / 20) * np.sin(2 * np.pi * multiple * burst.pitch_hz * t_s)
    envelope = np.minimum(np.minimum(t_s, length_s - t_s) / edge_s, 1.0)
    return chord * envelope * 10 ** (burst.level_db / 20) / np.abs(chord).max()


class Tones:
    """Repeats the burst of `priority`. A change waits for the end of a pulse, so nothing clicks."""

    def __init__(self, volume: float = 1.0) -> None:
        self.priority: Priority | None = None
        self._pulses = {priority: volume * pulse(priority) for priority in Priority}
        self._playing: Priority | None = None
        self._index = 0  # of the pulse in its burst
        self._position = 0  # samples since that pulse began

    def take(self, count: int) -> Samples:
        chunk, filled = np.zeros(count), 0
        while filled < count:
            wanted = self.priority
            in_pulse = self._playing and 0 < self._position < len(self._pulses[self._playing])
            if wanted != self._playing and not in_pulse:
                self._playing, self._index, self._position = wanted, 0, 0
            if self._playing is None:
                break
            filled += self._play(self._playing, chunk[filled:])
        return chunk

    def _play(self, priority: Priority, room: Samples) -> int:
        """Fill `room` up to the end of the present pulse or gap, and say how far that was."""
        burst, samples = BURSTS[priority], self._pulses[priority]
        period = round((burst.pulse_s + burst.gaps_s[self._index]) * RATE_HZ)
        part = samples[self._position : self._position + len(room)]
        room[: len(part)] = part
        used = len(part) or min(len(room), period - self._position)
        self._position += used
        if self._position == period:
            self._index, self._position = (self._index + 1) % len(burst.gaps_s), 0
        return used


def noise_loop() -> Samples:
    """Noise that is flat in the band, empty outside it, joins its own end, and peaks at 1.

    It is always the same, so that a calibration measures the very drive that treatment uses.
    """
    count = NOISE_LOOP_S * RATE_HZ
    low, high = (round(edge_hz * NOISE_LOOP_S) for edge_hz in BAND_HZ)
    # A bit generator's raw stream is the same in every numpy release; its distributions are not.
    turns = np.random.PCG64(3060).random_raw(high - low - 1) / 2.0**64
    spectrum = np.zeros(count // 2 + 1, complex)
    spectrum[low + 1 : high] = np.exp(2j * np.pi * turns)
    loop = np.fft.irfft(spectrum, count)
    return loop / np.abs(loop).max()


class Vibration:
    """The noise, peaking at `level`, faded in while `on` and out when not."""

    def __init__(self, level: float) -> None:
        if not 0 < level <= 1:
            raise ValueError("a drive level is above 0 and at most 1")
        self.on = False
        self._loop = level * noise_loop()
        self._position = 0
        self._fade = 0.0

    def cut(self) -> None:
        """Stop with no ramp, as when the amplifier has been disabled."""
        self.on, self._fade = False, 0.0

    def take(self, count: int) -> Samples:
        on = self.on
        if not on and self._fade == 0:
            return np.zeros(count)
        steps = np.arange(1, count + 1)
        slope = 1 / (RAMP_UP_S * RATE_HZ) if on else -1 / (RAMP_DOWN_S * RATE_HZ)
        fade = np.clip(self._fade + slope * steps, 0, 1)
        samples = self._loop.take(self._position + steps, mode="wrap")
        self._fade, self._position = float(fade[-1]), (self._position + count) % len(self._loop)
        return samples * fade * fade * (3 - 2 * fade)
