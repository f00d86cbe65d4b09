"""Real respiration records with their breath marks, and pauses spliced into them."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import wfdb

from benchmarks.heart.ecg import MarkedEcg, block_of, pics_excerpts
from benchmarks.support import DATA_DIR
from hal.blocks import Block, Channel, Samples, Wave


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


def looped(record: MarkedResp, duration_s: float) -> MarkedResp:
    """The wave played again and again, from its first trough to its last, without the ECG."""
    first, *_, last = record.troughs()
    lap = record.samples[first:last] - np.linspace(*record.samples[[first, last]], last - first)
    lap_s = len(lap) / record.rate_hz
    starts_s = np.arange(0, duration_s, lap_s) - first / record.rate_hz
    breaths_s = np.add.outer(starts_s, record.breaths_s[1:-1]).ravel()
    samples = np.resize(lap, round(duration_s * record.rate_hz))
    breaths_s = breaths_s[breaths_s < duration_s - 1]
    return replace(record, samples=samples, breaths_s=breaths_s, ecg=None)


def ripple(times_s: Samples, beats_s: Samples, shape: str) -> Samples:
    """The heartbeat as impedance shows it, 1 from trough to peak.

    A "sine" or a "bump" follows each beat. A "free" sine has the heart's mean rate and no more.
    """
    if shape == "free":
        return np.sin(2 * np.pi * times_s / np.median(np.diff(beats_s))) / 2
    phase = np.interp(times_s, beats_s, np.arange(len(beats_s))) % 1
    if shape == "bump":
        return np.exp(-0.5 * ((phase - 0.4) / 0.13) ** 2) - 0.3
    return np.sin(2 * np.pi * phase) / 2
