"""Breaths on real records beside NeuroKit2, and artifact on the McCRIBS labels."""

import csv
import subprocess
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.io import loadmat

from benchmarks.breathing.respiration import MarkedResp, bidmc_as_infants, pics
from benchmarks.heart.ecg import signals_of, started
from benchmarks.support import DATA_DIR, PEER_PYTHON, f1, match_counts, print_table
from calibration.breathing.evaluation import balanced_cutoff
from calibration.intervals import auc_interval, proportion
from edge.records import Kind
from edge.signals.breathing import BreathSettings, BreathStage
from edge.signals.heart import HeartStage
from edge.signals.intake import Intake
from edge.signals.types import RESP_HZ, Quality
from hal.blocks import Samples
from models.artifact import EXCERPT_HZ, EXCERPT_S, ArtifactModel, features
from models.bundle import load_factory

TOLERANCE = 0.3  # of the record's median interval
ABDOMEN = 2  # the column of McCRIBS that is nearest to Navarro's strain gauge
BREATHING = ("synchronous", "asynchronous")


def score(records: list[MarkedResp], found_s: list[Samples]) -> float:
    counts = [
        match_counts(found, each.breaths_s, TOLERANCE * np.median(np.diff(each.breaths_s)))
        for each, found in zip(records, found_s, strict=True)
    ]
    return f1(np.sum(counts, axis=0))


def neurokit(records: list[MarkedResp]) -> str:
    if not PEER_PYTHON.exists():
        return "run `make peers`"
    with tempfile.TemporaryDirectory() as folder:
        job, answer = Path(folder, "in.npz"), Path(folder, "out.npz")
        np.savez(job, *(r.samples for r in records), rates_hz=[r.rate_hz for r in records])
        script = Path(__file__).with_name("breaths_peer.py")
        subprocess.run([PEER_PYTHON, script, job, answer], check=True)
        with np.load(answer) as found:
            return f"{score(records, list(found.values())):.3f}"


def detection(model: ArtifactModel) -> None:
    rows = []
    for title, records in (("bidmc as 250 Hz", bidmc_as_infants()), ("PICS excerpts", pics())):
        found, bare, flagged = [], [], []
        for record in records:
            found.append(signals_of([record.block()]))
            bare.append(signals_of([replace(record, ecg=None).block()]))
            waves = Intake().waves(record.block())
            assert waves
            stage = BreathStage(model, BreathSettings())
            flagged.append(stage.breathing(waves, HeartStage().heart(waves)).artifact)
        usable = np.concatenate([each.resp_quality for each in found]) == Quality.GOOD
        rows.append(
            [
                title,
                sum(len(record.breaths_s) for record in records),
                *(
                    f"{score(records, [s.breaths['t_s'] for s in run]):.3f}"
                    for run in (found, bare)
                ),
                neurokit(records),
                f"{usable.mean():.1%}",
                f"{np.concatenate(flagged).mean():.1%}",
                sum(event.kind == Kind.PAUSE for each in found for event in started(each)),
            ]
        )
    scores = ("F1", "F1 with no ECG", "NeuroKit2")
    print_table(("Records", "Breaths", *scores, "Usable", "Marked artifact", "Pauses"), rows)


@dataclass(frozen=True)
class Segment:
    label: str
    points: Samples  # at EXCERPT_HZ


def mccribs_segments() -> list[Segment]:
    """Each distinct segment once, leaving out those whose pattern is labelled unknown."""
    folder = DATA_DIR / "mccribs"
    waves = {path.name: loadmat(path)["data"][:, ABDOMEN] for path in folder.glob("*.mat")}
    with (folder / "segments.csv").open() as file:
        rows = {row["event_id"]: row for row in csv.DictReader(file) if int(row["event_id"]) > 0}
    segments, step = [], RESP_HZ // EXCERPT_HZ
    for row in rows.values():
        first, stop = (round(float(row[key]) * RESP_HZ) for key in ("start_s", "end_s"))
        wave = waves[row["file"]][first : stop - (stop - first) % step]
        segments.append(Segment(row["label"], wave.reshape(-1, step).mean(axis=1)))
    return [segment for segment in segments if segment.label != "unknown"]


def artifact(factory: ArtifactModel) -> None:
    """Each segment is judged alone, since its neighbours in the file are other recordings.

    It is reflected to fill one excerpt, and scaled by the median spread of all the segments.
    """
    segments, length = mccribs_segments(), EXCERPT_S * EXCERPT_HZ
    excerpts = np.array([np.pad(s.points, (0, length), "reflect")[:length] for s in segments])
    excerpts -= excerpts.mean(axis=1, keepdims=True)
    rows = features(excerpts / np.median(excerpts.std(axis=1)))
    labels = np.array([segment.label for segment in segments])
    moving, table = labels == "movement", []
    for against, chosen in (
        ("breathing", moving | np.isin(labels, BREATHING)),
        ("breathing, pauses and sighs", np.ones(len(labels), bool)),
    ):
        x, y = rows[chosen], moving[chosen]
        scores = factory.probability(x)
        called = scores > BreathSettings().artifact_cutoff
        table.append([against, "Factory", *_accuracy(scores, called, y)])
        for held_out in range(len(y)):
            others = np.arange(len(y)) != held_out
            fitted = ArtifactModel.fit(x[others], y[others]).probability(x)
            scores[held_out] = fitted[held_out]
            called[held_out] = fitted[held_out] > balanced_cutoff(fitted[others], y[others])
        table.append([against, "Fitted, one segment left out", *_accuracy(scores, called, y)])
    print_table(("Movement against", "Weights", "Sensitivity", "Specificity", "AUC"), table)
    print("Navarro et al. 2015 report 86% and 86% on 5,167 excerpts of their own.\n")


def _accuracy(scores: Samples, called: np.ndarray, moving: np.ndarray) -> list[str]:
    cells = []
    for right in (called[moving], ~called[~moving]):
        share = proportion(int(right.sum()), len(right))
        cells.append(f"{right.sum()}/{len(right)}, {share.text('.0%')}")
    return [*cells, auc_interval(scores, moving).text()]


if __name__ == "__main__":
    for part in (detection, artifact):
        part(load_factory().artifact)
