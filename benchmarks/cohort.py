"""The infants that the benchmarks share. No model or detector was fitted or tuned on any of them.

Each is simulated and run through the box's stages once, and kept under out/cohort for as long as
the code and the factory bundle stay the same. `python -m benchmarks.cohort` does that in advance.
"""

import hashlib
import shutil
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.support import DATA_DIR, ROOT
from calibration.cohort import PIECE_S, Infant, Notes
from calibration.parallel import map_parallel
from calibration.warning.steps import Record
from edge.config import Config
from edge.forecast.apnea.settings import LearningSettings
from edge.forecast.table import PAPERS
from edge.signals.frontend import FrontEnd
from edge.signals.types import BEAT, HEARTBEAT, TICK_HZ, Quality, RateSource
from hal.blocks import Block
from hal.virtual.infant import DEFAULT_PRECURSOR, VirtualInfant
from models.bundle import load_factory

PACKAGES = ("hal", "models", "edge", "calibration")


@cache
def kept_dir() -> Path:
    """Named after all that its content comes from, so that it is never stale."""
    sources = [path for name in PACKAGES for path in (ROOT / name).rglob("*.py")]
    total = hashlib.sha256(np.__version__.encode())
    for path in sorted([*sources, *(ROOT / "models").rglob("*.bundle"), Path(__file__)]):
        total.update(path.read_bytes())
    return ROOT / "out" / "cohort" / total.hexdigest()[:12]


class Plan(NamedTuple):
    population: str
    precursor: float
    hours: int
    seed: int

    def source(self) -> VirtualInfant:
        duration_s = self.hours * 3600
        return VirtualInfant(self.seed, duration_s, self.precursor, population=self.population)

    def infant(self) -> Infant:
        name = f"{self.population}-precursor{self.precursor:g}-{self.hours}h-seed{self.seed}"
        blocks, front_end = self.source().blocks(PIECE_S * 1000), FrontEnd(load_factory().artifact)
        return Infant.build(kept_dir() / name, Notes(name, simulated=True), blocks, front_end)


PLAIN = [Plan("plain", DEFAULT_PRECURSOR, 24, 9_300_001 + n) for n in range(8)]
VARIED = [Plan("varied", DEFAULT_PRECURSOR, 48, 9_301_201 + n) for n in range(6)]
NO_SIGNS = [Plan("plain", 0, 24, 9_302_401 + n) for n in range(8)]
REAL = (1, 2, 4, 5, 7, 8, 10)  # the PICS infants whose intervals we have in full
# The apnea forecast's refits take most of the time. `apnea retraining` measures what they change.
NO_REFITS = Config(learning=LearningSettings(enabled=False))


def infants(plans: list[Plan]) -> list[Infant]:
    kept_dir()  # once, before the workers are forked
    return map_parallel(Plan.infant, plans, "Infants")


def records(cohort: list[Infant], config: Config = NO_REFITS) -> list[Record]:
    """With the factory bundle's models, and with their steps in the cache."""
    parts = load_factory().parts
    made = [Record(each, {p.part: parts[p.part] for p in PAPERS}, config) for each in cohort]
    map_parallel(_prepare, made, "Steps")
    return made


def real_infant(number: int) -> Infant:
    """A PICS infant of whom the box has the beats and no other signal."""
    name = f"pics-intervals-{number}"
    if (kept_dir() / name).is_dir():
        return Infant(kept_dir() / name)
    path = DATA_DIR / "pics" / "rr_censored_whole" / f"infant{number}.npz"
    interval_s = np.load(path)["rr_ms"] / 1000
    beats = np.zeros(len(interval_s), BEAT)
    beats["t_s"], beats["interval_s"] = np.cumsum(interval_s), interval_s
    beats["tick"], beats["amplitude"], beats["qrs_s"] = beats["t_s"] * TICK_HZ, 1.0, 0.05
    ticks = int(beats["tick"][-1]) + 1
    ends_s = np.arange(1, ticks + 1) / TICK_HZ
    last = (beats["t_s"].searchsorted(ends_s) - 1).clip(0)
    one_tick = FrontEnd(load_factory().artifact).signals(Block(0, 1000, {})).between(0, 1)
    absent = {name: np.tile(array, ticks) for name, array in one_tick.arrays().items()}
    signals = replace(
        replace(one_tick, **absent),
        beats=beats,
        heartbeats=beats[list(HEARTBEAT.names)].astype(HEARTBEAT),
        ecg_quality=np.full(ticks, Quality.GOOD, np.uint8),
        heart_silent_s=(ends_s - beats["t_s"][last]).clip(0),
        rate_bpm=60 / interval_s[last],
        rate_source=np.full(ticks, RateSource.ECG, np.uint8),
    )
    return Infant.keep(kept_dir() / name, Notes(name, simulated=False), signals, [])


def _prepare(record: Record) -> None:
    record.steps()


def main() -> None:
    for stale in set(kept_dir().parent.glob("*")) - {kept_dir()}:
        shutil.rmtree(stale)
    plans = VARIED + PLAIN + NO_SIGNS  # the longest first, so that the cores finish together
    records(infants(plans))
    print(f"{len(plans)} infants, {sum(plan.hours for plan in plans)} simulated hours")


if __name__ == "__main__":
    main()
