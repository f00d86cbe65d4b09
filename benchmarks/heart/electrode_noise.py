"""Real electrode-motion noise (the MIT-BIH Noise Stress Test Database) on spliced preterm ECG."""

from collections import Counter
from dataclasses import replace

import numpy as np
import wfdb
from scipy.signal import resample_poly

from benchmarks.heart.disturbances import qrs_size
from benchmarks.heart.ecg import MarkedEcg, pics_excerpts, signals_of
from benchmarks.heart.splicing import Spliced, splice
from benchmarks.support import DATA_DIR, print_table
from edge.events import EventDetector
from edge.records import Event, Kind
from hal.blocks import Samples

NOISE_HZ = 360
# Noise is added for 2 minutes in every 4, from the fifth.
NOISY_FROM_S, NOISY_S = np.arange(300, 1700, 240), 120
SIZES = (0.25, 0.5, 1.0)  # the noise's SD over the QRS; it swings about 2 SD in a second
LATE_S = 3.0


def electrode_noise(lead: int) -> Samples:
    """The noise alone, with an SD of 1."""
    loud, quiet = (
        wfdb.rdrecord(str(DATA_DIR / "nstdb" / name), channels=[lead]).p_signal[:, 0]
        for name in ("118e06", "118e24")
    )
    parts = [(loud - quiet)[s * NOISE_HZ :][: NOISY_S * NOISE_HZ] for s in NOISY_FROM_S]
    noise = np.concatenate([part - np.linspace(part[0], part[-1], len(part)) for part in parts])
    return noise / noise.std()


def with_noise(ecg: MarkedEcg, noise: Samples, size: float) -> MarkedEcg:
    added = np.resize(resample_poly(noise, round(ecg.rate_hz), NOISE_HZ), len(ecg.samples))
    return replace(ecg, samples=ecg.samples + size * qrs_size(ecg) * added)


def outcomes(spliced: Spliced, ecg: MarkedEcg) -> Counter[str]:
    events = EventDetector().detect(signals_of(ecg.block().pieces(120_000)))
    end_s = len(ecg.samples) / ecg.rate_hz
    slow, lost, stopped = (
        _spans(events, kind, end_s) for kind in (Kind.BRADYCARDIA, Kind.TECHNICAL, Kind.ASYSTOLE)
    )
    true = [(span.onset_s, span.end_s + LATE_S) for span in spliced.bradycardias]
    counts = Counter(
        "raised" if _meets(span, slow) else "covered" if _meets(span, lost) else "missed"
        for span in true
    )
    slowings = [(span.onset_s, span.end_s + LATE_S) for span in spliced.slowings]
    counts["false"] = len(stopped) + sum(not _meets(span, slowings) for span in slow)
    counts["technical_s"] = round(sum(stop_s - start_s for start_s, stop_s in lost))
    return counts


def _spans(events: list[Event], kind: Kind, end_s: float) -> list[tuple[float, float]]:
    times_s = [event.t_s for event in events if event.kind == kind] + [end_s]
    return list(zip(times_s[::2], times_s[1::2], strict=False))


def _meets(span: tuple[float, float], others: list[tuple[float, float]]) -> bool:
    return any(start_s <= span[1] and span[0] <= stop_s for start_s, stop_s in others)


def main(lead: int = 1, first_seed: int = 100) -> None:
    noise = electrode_noise(lead)
    duration_s = len(noise) / NOISE_HZ
    records = [
        splice(excerpt, seed, duration_s, faults=False)
        for seed, excerpt in enumerate(pics_excerpts(), first_seed)
    ]
    rows = []
    for size in SIZES:
        total: Counter[str] = Counter()
        for spliced in records:
            total += outcomes(spliced, with_noise(spliced.ecg, noise, size))
        technical = f"{total['technical_s'] / duration_s / len(records):.0%}"
        rows.append(
            [size, *(total[n] for n in ("raised", "covered", "missed", "false")), technical]
        )
    header = ["Raised", "Under a technical alarm", "Missed", "False events", "Technical time"]
    print_table(["Noise's SD over the QRS", *header], rows)


if __name__ == "__main__":
    main()
