"""The quick rehearsal beside the full one, with waves and detectors, on the same infants."""

import argparse
import tempfile
from functools import partial
from pathlib import Path

from calibration.parallel import map_parallel
from calibration.trial.estimate import Counts, rate_ratio
from calibration.trial.event_level import rehearse_counts
from calibration.trial.gathering import gather
from calibration.trial.rehearsal import as_rehearsed, rehearse_stay
from calibration.trial.result import analyse, tidy_rows
from edge.config import Config
from edge.study import StudySettings
from hal.virtual.infant import VirtualInfant
from models.bundle import load_factory

RATIO = 0.5


def both_ways(config: Config, hours: float, out: Path, seed: int) -> Counts:
    infant = partial(VirtualInfant, seed, hours * 3600, population="varied")
    rehearse_stay(config, load_factory(), infant(rate_ratio=RATIO), out / f"S{seed}")
    return rehearse_counts(config, infant(), RATIO)[0]


def show(name: str, ratio: float, interval: list[float], events: float, hours: float) -> None:
    print(
        f"  {name}: ratio {ratio:.2f} ({interval[0]:.2f} to {interval[1]:.2f}); untreated, "
        f"{events:.0f} events in {hours:.1f} h ({events / hours:.2f} an hour)",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--infants", type=int, default=8)
    parser.add_argument("--hours", type=float, default=6)
    args = parser.parse_args()
    seeds = range(910_000, 910_000 + args.infants)
    for design in ("crossover", "warnings"):
        print(f"{design}: {args.infants} varied infants for {args.hours:g} h, true ratio {RATIO}")
        config = as_rehearsed(Config(study=StudySettings(design, 5)))
        with tempfile.TemporaryDirectory() as out:
            work = partial(both_ways, config, args.hours, Path(out))
            counts = Counts.of_infants(map_parallel(work, seeds))
            trial = gather(Path(out))
        full, quick = analyse(trial, tidy_rows(trial)), rate_ratio(counts)
        off = full["untreated"]
        show("full ", full["rate_ratio"], full["interval"], off["events"], off["hours"])
        off = counts.where(~counts.treated)
        show("quick", quick.ratio, quick.interval, off.events.sum(), off.hours.sum())


if __name__ == "__main__":
    main()
