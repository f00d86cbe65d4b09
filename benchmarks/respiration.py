"""Real respiration records with their breath marks, and pauses spliced into them."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import wfdb

from benchmarks.ecg import MarkedEcg, block_of, pics_excerpts
from benchmarks.support import DATA_DIR
from hal.blocks import Block, Channel, Samples, Wave

FADE_S = 0.3
# A beat is kept as it is from this long before its R peak to this long after; the rest stretches.
BEAT_SPAN_S = (0.12, 0.22)
SLOWING_S = 4.0


@dataclass(frozen=True)
class MarkedResp:
    name: str
    rate_hz: float
    samples: Samples
    breaths_s: Samples
    ecg: MarkedEcg | None

    @property
    def times_s(self) -> Samples:
        return np.arange(len(self.samples)) / self.rate_hz

    def block(self) -> Block:
        waves = {Channel.RESP: Wave(self.rate_hz, self.samples)}
        if self.ecg:
            waves[Channel.ECG] = Wave(self.ecg.rate_hz, self.ecg.samples)
        return block_of(waves)

    def troughs(self) -> list[int]:
        """The lowest sample between each breath and the next."""
        peaks = np.rint(self.breaths_s * self.rate_hz).astype(int).tolist()
        return [a + int(self.samples[a:b].argmin()) for a, b in pairwise(peaks)]

    def height(self) -> float:
        """Of the median breath, from trough to peak."""
        peaks = np.interp(self.breaths_s[1:], self.times_s, self.samples)
        return float(np.median(peaks - self.samples[self.troughs()]))


def pics() -> list[MarkedResp]:
    excerpts = []
    for ecg in pics_excerpts():
        name = ecg.name.removesuffix("_ecg")
        path = str(DATA_DIR / "pics" / "excerpts" / f"{name}_resp")
        record = wfdb.rdrecord(path)
        breaths_s = wfdb.rdann(path, "auto").sample / record.fs
        excerpts.append(MarkedResp(name, record.fs, record.p_signal[:, 0], breaths_s, ecg))
    return excerpts


def bidmc_as_infants(marks: str = "breatha") -> list[MarkedResp]:
    """Adult impedance at twice its speed, which comes near an infant's rate."""
    records = []
    for header in sorted((DATA_DIR / "bidmc").glob("*.hea")):
        path = str(header.with_suffix(""))
        record = wfdb.rdrecord(path, channel_names=["RESP", "II"])
        rate_hz = 2.0 * record.fs
        resp, lead = record.p_signal.T
        ecg = MarkedEcg(header.stem, rate_hz, lead, np.empty(0))
        breaths_s = wfdb.rdann(path, marks).sample / rate_hz
        records.append(MarkedResp(header.stem, rate_hz, resp, breaths_s, ecg))
    return records


def with_pause(record: MarkedResp, at_s: float, length_s: float) -> tuple[MarkedResp, float, float]:
    """Flatten the wave from trough to trough. Also gives the breaths on either side."""
    last = int(record.breaths_s.searchsorted(at_s))
    resumed = int(record.breaths_s.searchsorted(record.breaths_s[last] + length_s))
    troughs, samples = record.troughs(), record.samples.copy()
    first, stop = troughs[last], troughs[resumed - 1]
    noise = np.random.default_rng(first).normal(0, 0.01 * record.height(), stop - first)
    samples[first:stop] = np.linspace(samples[first], samples[stop], stop - first) + noise
    breaths_s = np.delete(record.breaths_s, range(last + 1, resumed))
    spliced = replace(record, samples=samples, breaths_s=breaths_s)
    return spliced, float(breaths_s[last]), float(breaths_s[last + 1])


def with_slow_heart(record: MarkedResp, start_s: float, stop_s: float, bpm: float) -> MarkedResp:
    """Stretch the ECG between its beats, so that the heart slows to `bpm` and recovers."""
    assert record.ecg
    ecg, beats_s = record.ecg, [record.ecg.beats_s[0]]
    for interval_s in np.diff(ecg.beats_s):
        share = np.clip(min(beats_s[-1] - start_s, stop_s - beats_s[-1]) / SLOWING_S, 0, 1)
        beats_s.append(beats_s[-1] + interval_s + share * max(60 / bpm - interval_s, 0))
    span_s = np.array([-BEAT_SPAN_S[0], BEAT_SPAN_S[1]])
    new_s, old_s = (np.add.outer(each, span_s).ravel() for each in (beats_s, ecg.beats_s))
    times_s = np.arange(len(ecg.samples)) / ecg.rate_hz
    samples = np.interp(np.interp(times_s, new_s, old_s), times_s, ecg.samples)
    return replace(record, ecg=replace(ecg, samples=samples, beats_s=np.array(beats_s)))


def with_ripple(
    record: MarkedResp, share: float, shape: str, during_s: tuple[float, float] | None = None
) -> MarkedResp:
    """Add the heartbeat, `share` of a breath from trough to peak.

    A "sine" or a "bump" follows each beat. A "free" sine has the heart's mean rate and no more.
    """
    assert record.ecg
    times_s, beats_s = record.times_s, record.ecg.beats_s
    beat = np.interp(times_s, beats_s, np.arange(len(beats_s)))
    start_s, stop_s = during_s or (-np.inf, np.inf)
    if shape == "free":
        inside_s = beats_s[(beats_s > start_s) & (beats_s < stop_s)]
        beat = times_s / np.median(np.diff(inside_s))
    if shape == "bump":
        ripple = np.exp(-0.5 * ((beat % 1 - 0.4) / 0.13) ** 2) - 0.3
    else:
        ripple = np.sin(2 * np.pi * beat) / 2
    fade = np.clip(np.minimum(times_s - start_s, stop_s - times_s) / FADE_S, 0, 1)
    return replace(record, samples=record.samples + share * record.height() * fade * ripple)
