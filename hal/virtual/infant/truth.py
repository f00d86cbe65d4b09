"""What truly happened in a simulated record, and the two files that keep it beside the record."""

import json
import math
import zipfile
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hal.blocks import Samples
from hal.errors import RecordingError
from hal.virtual.infant import definitions
from hal.virtual.infant.body.life import Chunk
from hal.virtual.infant.spans import Span, join_overlapping
from hal.virtual.infant.traits import Traits

_VERSION = 2
_READABLE = (1, _VERSION)  # 1 knew only the untreated plain infant, and no oracle
_SERIES = ("beats_s", "breaths_s", "escapes_s", "spo2_pct")
_SINCE_VERSION_2 = ("population", "rate_ratio", "oracle_auc")


@dataclass(frozen=True, eq=False)
class Truth:
    """Times are seconds from the first sample. A lead-off hides nothing from the truth."""

    seed: int
    precursor: float
    duration_s: float
    traits: Traits
    beats_s: Samples  # R peaks
    breaths_s: Samples  # peaks of inspiration, efforts against an obstruction included
    events: tuple[Span, ...]  # in order of onset, cut to the record
    escapes_s: Samples = field(default_factory=lambda: np.zeros(0))  # also among `beats_s`
    spo2_pct: Samples = field(default_factory=lambda: np.zeros(0))  # once a second
    untreated_events: tuple[Span, ...] = ()  # what `events` would be had the mattress never run
    population: str = "plain"
    rate_ratio: float = 1.0
    oracle_auc: float | None = None  # None with a script, or with no event to forecast

    def of(self, kind: str) -> list[Span]:
        return [event for event in self.events if event.kind == kind]

    def untreated(self, kind: str) -> list[Span]:
        return [event for event in self.untreated_events if event.kind == kind]

    def onsets_s(self, kind: str) -> Samples:
        return np.array([event.onset_s for event in self.of(kind)], dtype=np.float64)


class Observed(NamedTuple):
    beats_s: Samples
    breaths_s: Samples
    events: tuple[Span, ...]
    escapes_s: Samples
    spo2_pct: Samples


def observe(chunks: Iterable[Chunk], mattress_runs: list[Span], duration_s: float) -> Observed:
    """The first `duration_s` seconds."""
    beats, escapes, breaths, spo2 = [], [], [], []
    scheduled: set[Span] = set()
    spans = set(mattress_runs)
    for chunk in chunks:
        drive, peaks_s = chunk.drive, chunk.breaths.peaks_s
        beats.append(chunk.beats.times_s)
        escapes.append(chunk.beats.times_s[chunk.beats.escaped])
        breaths.append(peaks_s[(peaks_s >= drive.start_s) & (peaks_s < drive.end_s)])
        spo2.append(chunk.spo2)
        scheduled.update(drive.spans)
        spans.update(Span("episode", e.onset_s, e.end_s, e.kind) for e in drive.episodes)
        spans.update(Span("sigh", time_s, time_s) for time_s in chunk.breaths.sighs_s.tolist())
        if drive.end_s >= duration_s:
            break
    beats_s, escapes_s, breaths_s = (
        marks_s[marks_s < duration_s] for marks_s in map(np.concatenate, (beats, escapes, breaths))
    )
    # With the record's end as a last mark, a pause that is still open counts once it is 10 s old.
    paused = definitions.pauses(np.append(breaths_s, duration_s))
    slow = definitions.bradycardias(beats_s, escapes_s)
    spo2_pct = np.concatenate(spo2)[: math.ceil(duration_s)]
    low = definitions.desaturations(spo2_pct)
    spans.update(
        join_overlapping(scheduled), paused, slow, low, definitions.abh_events(paused, slow, low)
    )
    events = [
        replace(span, onset_s=max(span.onset_s, 0.0), end_s=min(span.end_s, duration_s))
        for span in spans
        if span.end_s > 0 and span.onset_s < duration_s
    ]
    events.sort(key=lambda span: (span.onset_s, span.kind, span.end_s, span.label))
    return Observed(beats_s, breaths_s, tuple(events), escapes_s, spo2_pct)


def _paths(record: Path | str) -> tuple[Path, Path]:
    stem = str(record).removesuffix(".hea")
    return Path(f"{stem}.truth.json"), Path(f"{stem}.truth.npz")


def write_truth(record: Path | str, truth: Truth) -> None:
    facts_path, marks_path = _paths(record)
    np.savez(marks_path, **{name: getattr(truth, name) for name in _SERIES})
    facts = {
        "version": _VERSION,
        "seed": truth.seed,
        "precursor": truth.precursor,
        "duration_s": truth.duration_s,
        **{name: getattr(truth, name) for name in _SINCE_VERSION_2},
        "traits": asdict(truth.traits),
        "events": [asdict(event) for event in truth.events],
    }
    if truth.untreated_events != truth.events:
        facts["untreated_events"] = [asdict(event) for event in truth.untreated_events]
    facts_path.write_text(json.dumps(facts, indent=1) + "\n", encoding="utf-8")


def read_truth(record: Path | str) -> Truth:
    """The truth beside a record from `cotside-lab simulate`, named with or without `.hea`."""
    facts_path, marks_path = _paths(record)
    remedy = "write the record again with `cotside-lab simulate --out DIR`"
    try:
        facts = json.loads(facts_path.read_text(encoding="utf-8"))
        if facts["version"] not in _READABLE:
            raise RecordingError(
                f"{facts_path} has version {facts['version']}, not {_VERSION}; {remedy}"
            )
        with marks_path.open("rb") as file, np.load(file, allow_pickle=False) as marks:
            series = {name: marks[name] for name in _SERIES if name in marks}
        untreated = facts.get("untreated_events", facts["events"])
        return Truth(
            int(facts["seed"]),
            float(facts["precursor"]),
            float(facts["duration_s"]),
            Traits(**facts["traits"]),
            events=tuple(Span(**event) for event in facts["events"]),
            untreated_events=tuple(Span(**event) for event in untreated),
            **series,
            **{name: facts[name] for name in _SINCE_VERSION_2 if name in facts},
        )
    except FileNotFoundError as error:
        raise RecordingError(
            f"{error.filename} is missing, and only simulated records have one; {remedy}"
        ) from error
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise RecordingError(f"the truth beside {record} is damaged ({error}); {remedy}") from error
