"""What a bedside monitor would show of the infant: three waves and the numerics."""

import copy
from dataclasses import fields

import numpy as np

from hal.blocks import Block, Channel, Samples, Wave
from hal.virtual.infant.artifacts import spoil
from hal.virtual.infant.body.heart import Beats
from hal.virtual.infant.body.life import Chunk, Life
from hal.virtual.infant.chance import CHUNK_S, Noise
from hal.virtual.infant.channels import RANGES, RATES_HZ, sample_times_s, stretch
from hal.virtual.infant.plan.drive import GRID_COUNT, GRID_HZ, Drive
from hal.virtual.infant.spans import cover
from hal.virtual.infant.traits import Traits

_HANDLING_VIGOUR = 0.5  # more than the infant's own
_PULSE_DELAY_S = 0.22
_BUMP_SIGMAS = 4.5
_NEIGHBOURS = 32  # beats borrowed from the chunks on either side


class Sensors:
    def __init__(self, seed: int, traits: Traits, life: Life) -> None:
        self._traits, self._life = traits, life
        self._noises = self._noises_before = Noise(seed, "sensors"), Noise(seed, "artifacts")
        self._index = -1
        self._sensed: tuple[list[Chunk], Block] | None = None

    def block(self, index: int) -> Block:
        """The chunk that was last asked for, or the next. It is made afresh if life has changed."""
        near = [self._life.chunk(each) for each in range(max(index - 1, 0), index + 2)]
        if self._sensed is None or self._sensed[0] != near:
            if index != self._index:
                self._index, self._noises_before = index, self._noises
            self._noises = copy.deepcopy(self._noises_before)
            self._sensed = near, self._sense(near[-2], [chunk.beats for chunk in near])
        return self._sensed[1]

    def _sense(self, chunk: Chunk, near_beats: list[Beats]) -> Block:
        traits, drive, (noise, artifact_noise) = self._traits, chunk.drive, self._noises
        beats = _join(near_beats, drive)
        # Movement varies in vigour, within a bout and between bouts.
        vigour = drive.moving * np.exp(noise.smooth("vigour", GRID_COUNT, {3: 0.25, 30: 0.3}))
        vigour *= 1 + _HANDLING_VIGOUR * cover(drive.times_s, drive.of("handling"), 2.0)
        samples = {
            Channel.ECG: _ecg(traits, noise, chunk, beats, vigour),
            Channel.PPG: _ppg(traits, noise, chunk, beats, vigour),
            Channel.RESP: _resp(traits, noise, chunk, beats, vigour),
            **_numerics(noise, chunk, beats.times_s, vigour),
        }
        spoil(samples, traits, artifact_noise, drive)
        waves = {channel: Wave(RATES_HZ[channel], values) for channel, values in samples.items()}
        return Block(round(drive.start_s * 1000), round(drive.end_s * 1000), waves, simulated=True)


def _join(parts: list[Beats], drive: Drive) -> Beats:
    columns = [np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(Beats)]
    first, stop = np.searchsorted(columns[0], [drive.start_s, drive.end_s])
    return Beats(*(column[max(first - _NEIGHBOURS, 0) : stop + _NEIGHBOURS] for column in columns))


def _bumps(
    times_s: Samples, centres_s: Samples, heights: Samples, sigmas_s: Samples | float
) -> Samples:
    """The sum of Gaussian bumps, each worked out only where it is not negligible."""
    step_s = (times_s[-1] - times_s[0]) / (len(times_s) - 1)
    sigmas = np.broadcast_to(sigmas_s, centres_s.shape)[:, None] / step_s
    centres = (centres_s[:, None] - times_s[0]) / step_s
    reach = int(_BUMP_SIGMAS * sigmas.max()) + 1
    index = np.round(centres) + np.arange(-reach, reach + 1)
    values = index - centres
    values /= sigmas
    values *= values
    # Each is cut at its own width, or a wide bump later on would leave a trace in earlier ones.
    kept = values < _BUMP_SIGMAS**2
    values = values[kept]
    values *= -0.5
    np.exp(values, out=values)
    values *= np.repeat(heights, np.count_nonzero(kept, axis=1))
    # What falls outside the chunk is gathered in one spare bin at each end.
    bins = index[kept].astype(np.intp)
    bins += 1
    bins.clip(0, len(times_s) + 1, out=bins)
    return np.asarray(np.bincount(bins, values, len(times_s) + 2)[1:-1], np.float64)


def _intervals_s(beats: Beats) -> Samples:
    """The interval before each beat, limited to the range over which it shapes the waves."""
    intervals_s = np.diff(beats.times_s)
    return np.minimum(np.concatenate([intervals_s[:1], intervals_s]), 0.8)


def _ecg(traits: Traits, noise: Noise, chunk: Chunk, beats: Beats, vigour: Samples) -> Samples:
    times_s, r_s = sample_times_s(chunk.drive, Channel.ECG), beats.times_s
    r_mv, width_s = traits.r_wave_mv * beats.heights, traits.qrs_width_s * beats.widths
    t_wave_s = r_s + 0.28 * np.sqrt(_intervals_s(beats))
    ecg = _bumps(times_s, r_s, r_mv, 0.115 * width_s)
    ecg += _bumps(times_s, r_s - 0.33 * width_s, -0.12 * r_mv, 0.08 * width_s)
    ecg += _bumps(times_s, r_s + 0.34 * width_s, -traits.s_wave_share * r_mv, 0.09 * width_s)
    ecg += _bumps(times_s, r_s - 0.085, np.where(beats.escaped, 0.0, 0.1 * r_mv), 0.012)
    ecg += _bumps(times_s, t_wave_s, traits.t_wave_share * r_mv, 0.028)

    # Electrode motion and wander are slow, so they are made at a tenth of the rate.
    slow_s, grid_s = times_s[::10], chunk.drive.times_s
    shaking = np.interp(slow_s, grid_s, vigour)
    baseline_mv = shaking * noise.smooth("electrodes", len(slow_s), {0.1: 0.05, 0.4: 0.2})
    baseline_mv += noise.smooth("wander", len(slow_s), {3: 0.03})
    baseline_mv += 0.05 * chunk.breaths.volume(slow_s)
    muscle_mv = np.repeat(traits.ecg_noise_mv + 0.035 * shaking, 10)
    return ecg + np.interp(times_s, slow_s, baseline_mv) + muscle_mv * noise.white(len(times_s))


def _ppg(traits: Traits, noise: Noise, chunk: Chunk, beats: Beats, vigour: Samples) -> Samples:
    times_s, intervals_s = sample_times_s(chunk.drive, Channel.PPG), _intervals_s(beats)
    peaks_s = beats.times_s + _PULSE_DELAY_S
    pulse = _bumps(times_s, peaks_s, beats.strokes, 0.13 * intervals_s)
    pulse += _bumps(times_s, peaks_s + 0.3 * intervals_s, 0.4 * beats.strokes, 0.19 * intervals_s)
    shaking = np.interp(times_s, chunk.drive.times_s, vigour)
    pulse = (pulse - 0.5) * np.exp(noise.smooth("perfusion", len(times_s), {30: 0.1}))
    pulse *= 1 - 0.4 * np.minimum(shaking, 1)
    pulse += shaking * noise.smooth("probe", len(times_s), {0.2: 0.25, 0.5: 0.6, 1.2: 0.5})
    pulse += 0.06 * chunk.breaths.volume(times_s) + 0.008 * noise.white(len(times_s))
    return RANGES[Channel.PPG][1] * (0.5 + traits.pulse_height_share * pulse)


def _resp(traits: Traits, noise: Noise, chunk: Chunk, beats: Beats, vigour: Samples) -> Samples:
    times_s = sample_times_s(chunk.drive, Channel.RESP)
    ripple = _bumps(times_s, beats.times_s + 0.15, beats.strokes, 0.2 * _intervals_s(beats))
    chest = chunk.breaths.volume(times_s) + traits.cardiac_ripple_share * (ripple - 0.5)
    shaking = np.interp(times_s, chunk.drive.times_s, vigour)
    chest += shaking * noise.smooth("chest", len(times_s), {0.25: 0.25, 0.75: 0.6, 2: 0.6})
    chest += noise.smooth("posture", len(times_s), {10: 0.05, 100: 0.1})
    return 0.3 + traits.breath_ohm * chest + 0.004 * noise.white(len(times_s))


def _mean_bpm(beats_s: Samples, times_s: Samples, intervals: int) -> Samples:
    """The rate over the latest intervals, unknown until there are that many."""
    last = np.searchsorted(beats_s, times_s, side="right") - 1
    known = last >= intervals
    rate_bpm = np.full(len(times_s), np.nan)
    rate_bpm[known] = 60 * intervals / (beats_s[last[known]] - beats_s[last[known] - intervals])
    return rate_bpm


def displayed_rate_bpm(beats_s: Samples, times_s: Samples) -> Samples:
    """A monitor's heart rate: fewer beats are averaged when they are slow, to show that soon."""
    quick_bpm, steady_bpm = _mean_bpm(beats_s, times_s, 4), _mean_bpm(beats_s, times_s, 12)
    return np.round(np.where(quick_bpm < 80, quick_bpm, steady_bpm))


def _numerics(
    noise: Noise, chunk: Chunk, beats_s: Samples, vigour: Samples
) -> dict[Channel, Samples]:
    times_s = sample_times_s(chunk.drive, Channel.SPO2)
    pulse_bpm = _mean_bpm(beats_s + _PULSE_DELAY_S, times_s, 16)
    pulse_bpm *= 1 + vigour[::GRID_HZ] * noise.smooth("pulse", CHUNK_S, {3: 0.04})
    care = np.zeros(CHUNK_S)
    for span in chunk.drive.of("care"):
        care[stretch(times_s, span)] = 1
    return {
        Channel.HEART_RATE: displayed_rate_bpm(beats_s, times_s),
        Channel.PULSE: np.round(pulse_bpm),
        Channel.SPO2: chunk.spo2.copy(),
        Channel.CARE: care,
    }
