"""What the bedside does to clean signals. The sizes are our judgement; no source gave them."""

import numpy as np

from hal.blocks import Channel, Samples
from hal.virtual.infant.chance import CHUNK_S, Noise, ease
from hal.virtual.infant.channels import RANGES, RATES_HZ, sample_times_s, stretch
from hal.virtual.infant.plan.drive import GRID_COUNT, GRID_HZ, Drive
from hal.virtual.infant.spans import plateau
from hal.virtual.infant.traits import Traits

Signals = dict[Channel, Samples]

# Impedance is measured through the ECG electrodes.
_ECG_LEAD = (Channel.ECG, Channel.RESP, Channel.HEART_RATE)
_PROBE = (Channel.PPG, Channel.PULSE, Channel.SPO2)
_LOST_WITH = {
    ("lead_off", "ecg"): _ECG_LEAD,
    ("lead_off", "ppg"): _PROBE,
    ("dropout", "ecg"): (Channel.ECG,),
    ("dropout", "ppg"): (Channel.PPG,),
    ("dropout", "resp"): (Channel.RESP,),
    ("dropout", "all"): _ECG_LEAD + _PROBE,
}
_GIVES_UP_AT = 0.8  # of looseness, where the monitor blanks its numeric
_LOOSE_HUM_MV = 0.15
_FALSE_SPO2 = 80.0  # where a script gives none
_FALSE_FALL_S, _FALSE_RECOVERY_S = 3.0, 8.0


def spoil(signals: Signals, traits: Traits, noise: Noise, drive: Drive) -> None:
    """Changes the samples in place."""
    hum_mv = np.full(GRID_COUNT, traits.hum_mv)
    if drive.of("loose_lead", "ecg"):
        looseness = _looseness(noise, drive, "ecg")
        _loosen_electrode(signals, traits, noise, drive, looseness)
        hum_mv += _LOOSE_HUM_MV * looseness
    if drive.of("loose_lead", "ppg"):
        _loosen_probe(signals, traits, noise, drive)
    if hum_mv.any():
        signals[Channel.ECG] += _hum(noise, hum_mv, traits.mains_hz)
    _misread_oximeter(signals, drive)
    for channel, (low, high) in RANGES.items():
        signals[channel].clip(low, high, out=signals[channel])
    for (kind, label), channels in _LOST_WITH.items():
        for span in drive.of(kind, label):
            for channel in channels:
                signals[channel][stretch(sample_times_s(drive, channel), span)] = np.nan


def _hum(noise: Noise, size_mv: Samples, mains_hz: int) -> Samples:
    """Whole cycles fit in a step of the grid, so one step's worth is scaled and turned for each."""
    size_mv = size_mv * np.exp(noise.smooth("hum", GRID_COUNT, {30: 0.3}))
    phase = noise.smooth("mains", GRID_COUNT, {60: 3.0})
    rate_hz = RATES_HZ[Channel.ECG]
    cycles = 2 * np.pi * mains_hz * np.arange(rate_hz / GRID_HZ) / rate_hz
    parts_mv = np.stack([size_mv * np.cos(phase), size_mv * np.sin(phase)], axis=1)
    return np.asarray(parts_mv @ np.stack([np.sin(cycles), np.cos(cycles)])).ravel()


def _looseness(noise: Noise, drive: Drive, lead: str) -> Samples:
    """0 to 1 on the grid. Contact comes and goes, and worsens until somebody mends it."""
    worst = np.zeros(GRID_COUNT)
    for span in drive.of("loose_lead", lead):
        worst = np.maximum(
            worst, plateau(drive.times_s, span.onset_s, span.length_s, span.end_s, 1)
        )
    return worst * ease(0.7 + noise.smooth(f"{lead} contact", GRID_COUNT, {2: 0.25, 10: 0.25}))


def _at_rate(drive: Drive, channel: Channel, on_grid: Samples) -> Samples:
    return np.interp(sample_times_s(drive, channel), drive.times_s, on_grid)


def _loosen_electrode(
    signals: Signals, traits: Traits, noise: Noise, drive: Drive, looseness: Samples
) -> None:
    """The QRS fades into noise and swings as large as itself, and the impedance lurches."""
    ecg, loose = signals[Channel.ECG], _at_rate(drive, Channel.ECG, looseness)
    noise_mv = abs(traits.r_wave_mv) * noise.smooth("loose", len(ecg), {0.06: 0.15, 0.5: 0.6})
    ecg += loose * (noise_mv + 0.04 * noise.white(len(ecg)) - 0.7 * ecg)
    resp, loose = signals[Channel.RESP], _at_rate(drive, Channel.RESP, looseness)
    resp += loose * noise.smooth("impedance", len(resp), {0.2: 0.08, 1: 0.25, 5: 0.4})
    signals[Channel.HEART_RATE][looseness[::GRID_HZ] > _GIVES_UP_AT] = np.nan


def _loosen_probe(signals: Signals, traits: Traits, noise: Noise, drive: Drive) -> None:
    looseness, top = _looseness(noise, drive, "ppg"), RANGES[Channel.PPG][1]
    ppg, loose = signals[Channel.PPG], _at_rate(drive, Channel.PPG, looseness)
    stray = top * traits.pulse_height_share * noise.smooth("stray", len(ppg), {0.1: 0.05, 0.6: 0.2})
    ppg += loose * (stray - 0.9 * (ppg - top / 2))
    for channel in (Channel.SPO2, Channel.PULSE):
        signals[channel][looseness[::GRID_HZ] > _GIVES_UP_AT] = np.nan


def _misread_oximeter(signals: Signals, drive: Drive) -> None:
    """Movement that passes for a pulse lowers SpO2, and draws the pulse away from the heart's."""
    times_s, misread = sample_times_s(drive, Channel.SPO2), np.zeros(CHUNK_S)
    spo2 = true_spo2 = signals[Channel.SPO2]
    for span in drive.of("false_desaturation"):
        share = ease((times_s - span.onset_s) / _FALSE_FALL_S)
        share *= 1 - ease((times_s - span.end_s) / _FALSE_RECOVERY_S)
        spo2 = np.minimum(spo2, true_spo2 + ((span.nadir or _FALSE_SPO2) - true_spo2) * share)
        misread = np.maximum(misread, share)
    signals[Channel.SPO2] = np.rint(spo2)
    signals[Channel.PULSE] = np.rint(signals[Channel.PULSE] * (1 - 0.25 * misread))
