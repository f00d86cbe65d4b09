"""The movement marker on McCRIBS' labelled infant PPG, on still records and on virtual infants."""

import argparse
import csv
from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy.io import loadmat

from benchmarks.heart.ecg import block_of, pics_excerpts, signals_of
from benchmarks.heart.splicing import splice
from benchmarks.support import DATA_DIR, print_table
from calibration.intervals import auc_interval, ratio
from edge.signals.heart import HeartStage
from edge.signals.intake import Intake
from edge.signals.movement import HeartPeriod, SlowSwings
from edge.signals.types import MOVEMENT_HZ, Signals
from hal.blocks import Block, Channel, Samples, Wave
from hal.virtual.infant import Span, Truth, VirtualInfant
from models.bundle.bundle import load_factory

MCCRIBS_HZ = 50
STILL_LABELS = ("synchronous", "asynchronous", "pause")
# The marker looks this far back at an infant's heart rate, and so across a splice.
MEMORY_S = 1.8


def swing_ratio(block: Block) -> Samples:
    waves = Intake().waves(block)
    period_s, _ = HeartPeriod().period(waves, HeartStage().heart(waves))
    return SlowSwings().ratio(waves.ppg, period_s)


def mccribs_segments(skip_s: float) -> list[tuple[bool, Samples, Samples]]:
    """For each distinct segment, its copies pooled: whether it is movement, ratios and markers."""
    with open(DATA_DIR / "mccribs" / "segments.csv", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["label"] in ("movement", *STILL_LABELS)]
    copies = defaultdict(list)
    for name in sorted({row["file"] for row in rows}):
        ppg = loadmat(DATA_DIR / "mccribs" / name)["data"][:, 3]
        block = block_of({Channel.PPG: Wave(MCCRIBS_HZ, ppg)})
        both = np.array([swing_ratio(block), signals_of([block]).movement])
        for row in rows:
            first = round((float(row["start_s"]) + skip_s) * MOVEMENT_HZ)
            part = both[:, first : round(float(row["end_s"]) * MOVEMENT_HZ)]
            if row["file"] == name and part.size:
                copies[row["event_id"], row["label"] == "movement"].append(part)
    return [(moving, *np.hstack(parts)) for (_, moving), parts in copies.items()]


def held_out_verdicts(segments: list[tuple[bool, Samples, Samples]]) -> list[np.ndarray]:
    """Each segment is judged at the threshold that does best on all the others."""
    thresholds = np.geomspace(0.1, 10, 41)
    moving = np.array([segment[0] for segment in segments])
    above = np.array([(ratios[:, None] > thresholds).mean(axis=0) for _, ratios, _ in segments])
    verdicts = []
    for index, (_, ratios, _) in enumerate(segments):
        others = np.arange(len(segments)) != index
        youden = above[others & moving].mean(axis=0) - above[others & ~moving].mean(axis=0)
        verdicts.append(ratios > thresholds[youden.argmax()])
    return verdicts


def mccribs_rows(title: str, skip_s: float) -> list[list[str]]:
    segments = mccribs_segments(skip_s)
    moving = np.array([segment[0] for segment in segments])
    lengths = np.array([len(segment[1]) for segment in segments])
    ids = np.repeat(np.arange(len(segments)), lengths)
    area = auc_interval(np.concatenate([s[1] for s in segments]), moving[ids], ids)
    rows = []
    for name, verdicts in (
        ("as shipped", [marker == 1 for _, _, marker in segments]),
        ("threshold from the other segments", held_out_verdicts(segments)),
    ):
        flagged = np.array([verdict.sum() for verdict in verdicts])
        found = ratio(flagged[moving], lengths[moving], most=1)
        quiet = ratio((lengths - flagged)[~moving], lengths[~moving], most=1)
        counts = f"{moving.sum()} + {(~moving).sum()}"
        rows.append([f"{title}, {name}", counts, found.text(), quiet.text(), area.text()])
    return rows


def _inside(signals: Signals, spans: list[Span], after_s: float = 0) -> np.ndarray:
    inside = np.zeros(len(signals.movement), bool)
    for span in spans:
        inside[round(span.onset_s * MOVEMENT_HZ) : round((span.end_s + after_s) * MOVEMENT_HZ)] = 1
    return inside


def agreement(signals: Signals, truth: Truth, during: str | None = None) -> list[int]:
    """Samples: truly moving, and flagged of those; truly still, and unflagged of those."""
    counted = signals.movement >= 0
    if during:
        counted &= _inside(signals, truth.of(during), MEMORY_S)
    moving = counted & _inside(signals, truth.of("movement"))
    still = counted & ~_inside(signals, truth.of("movement") + truth.of("care"), MEMORY_S)
    flagged = signals.movement == 1
    return [moving.sum(), (moving & flagged).sum(), still.sum(), (still & ~flagged).sum()]


def virtual_rows(infants: int, hours: float) -> list[list[str]]:
    counts, artifact_model = defaultdict(list), load_factory().artifact
    for seed in range(infants):
        infant = VirtualInfant(7000 + seed, hours * 3600)
        blocks = list(infant.blocks(300_000))
        bare = [
            replace(b, waves={c: wave for c, wave in b.waves.items() if c != Channel.PPG})
            for b in blocks
        ]
        for name, signals in (
            ("PPG", signals_of(blocks, artifact_model)),
            ("ECG alone", signals_of(bare)),
            ("ECG and respiration", signals_of(bare, artifact_model)),
        ):
            counts[name].append(agreement(signals, infant.truth))
            counts[f"{name}, in bradycardia"].append(
                agreement(signals, infant.truth, "bradycardia")
            )
    rows = []
    for name, each in counts.items():
        moving, flagged, still, quiet = np.array(each).T
        found, calm = ratio(flagged, moving, most=1), ratio(quiet, still, most=1)
        rows.append([name, found.text(), calm.text(".3f")])
    return rows


def still_rows() -> list[list[str]]:
    """PICS has no labels for movement, but these excerpts were chosen for being clean."""
    shares = defaultdict(list)
    for seed, excerpt in enumerate(pics_excerpts()):
        flagged = signals_of([excerpt.block()]).movement == 1
        shares["PICS excerpts, ECG alone"].append((flagged.sum(), len(flagged)))
        spliced = splice(excerpt, seed, 600, faults=False)
        signals = signals_of([spliced.ecg.block()])
        flagged = signals.movement[_inside(signals, spliced.slowings)] == 1
        shares["The same, slowed to 40-90 bpm"].append((flagged.sum(), len(flagged)))
    return [[name, ratio(*np.array(each).T).text(".1%")] for name, each in shares.items()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--infants", type=int, default=10)
    parser.add_argument("--hours", type=float, default=1)
    args = parser.parse_args()
    print_table(
        ["McCRIBS", "Segments, moving + still", "Sensitivity", "Specificity", "AUC"],
        mccribs_rows("Whole segments", 0) + mccribs_rows("Clear of the splice", MEMORY_S),
    )
    print_table(["Real and still", "Time marked as movement"], still_rows())
    print_table(
        ["Virtual infants", "Sensitivity", "Specificity"], virtual_rows(args.infants, args.hours)
    )


if __name__ == "__main__":
    main()
