"""Real ECG records with their beat marks, and the way from blocks to signals and events."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import wfdb

from benchmarks.support import DATA_DIR
from edge.events import EventDetector
from edge.records import Event
from edge.signals.frontend import FrontEnd
from edge.signals.types import Signals
from hal.blocks import Block, Channel, Samples, Wave
from models.artifact import ArtifactModel

BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")


@dataclass(frozen=True)
class MarkedEcg:
    name: str
    rate_hz: float
    samples: Samples
    beats_s: Samples

    def block(self) -> Block:
        return block_of({Channel.ECG: Wave(self.rate_hz, self.samples)})


def block_of(waves: dict[Channel, Wave]) -> Block:
    """One block as long as the shortest of the waves."""
    end_ms = min(int(1000 * len(wave.samples) / wave.rate_hz) for wave in waves.values())
    return Block(0, end_ms, waves).between(0, end_ms)


def pics_excerpts() -> list[MarkedEcg]:
    headers = sorted((DATA_DIR / "pics" / "excerpts").glob("*_ecg.hea"))
    return [_read(str(header.with_suffix("")), "auto") for header in headers]


def mitdb_as_infants(lead: int = 0, folder: str = "mitdb") -> list[MarkedEcg]:
    """Adult records at twice their speed, which gives a preterm's rate and QRS width."""
    headers = sorted((DATA_DIR / folder).glob("*.hea"))
    return [_read(str(header.with_suffix("")), "atr", lead, speed=2) for header in headers]


def _read(path: str, extension: str, lead: int = 0, speed: int = 1) -> MarkedEcg:
    record, marks = wfdb.rdrecord(path, channels=[lead]), wfdb.rdann(path, extension)
    rate_hz = float(record.fs * speed)
    beats = marks.sample[np.isin(marks.symbol, BEAT_SYMBOLS)]
    return MarkedEcg(record.record_name, rate_hz, record.p_signal[:, 0], beats / rate_hz)


def signals_of(blocks: Iterable[Block], artifact_model: ArtifactModel | None = None) -> Signals:
    front_end = FrontEnd(artifact_model)
    return Signals.join([signals for block in blocks if (signals := front_end.signals(block))])


def started(signals: Signals) -> list[Event]:
    """The start of each measured event and technical condition."""
    return [event for event in EventDetector().detect(signals) if event.state == "start"]
