"""How often the 95% interval holds the true ratio, over quick rehearsals of whole trials."""

import argparse
from functools import partial

import numpy as np

from calibration.parallel import map_parallel
from calibration.trial.estimate import Counts, RateRatio, rate_ratio
from calibration.trial.event_level import rehearse_counts
from calibration.trial.rehearsal import as_rehearsed
from edge.config import Config
from edge.study import StudySettings
from hal.virtual.infant import VirtualInfant

INFANTS, HOURS = 8, 24


def one_trial(design: str, ratio: float, seed: int) -> RateRatio:
    config = as_rehearsed(Config(study=StudySettings(design, seed)))
    infants = (
        VirtualInfant(seed * INFANTS + n, HOURS * 3600, population="varied") for n in range(INFANTS)
    )
    return rate_ratio(Counts.of_infants([rehearse_counts(config, i, ratio)[0] for i in infants]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--seed", type=int, default=900_000)
    args = parser.parse_args()
    print(f"{args.trials} trials a row, each of {INFANTS} varied infants for {HOURS} h")
    cases = [(design, ratio) for design in ("crossover", "warnings") for ratio in (1.0, 0.5)]
    for place, (design, ratio) in enumerate(cases):
        first = args.seed + place * args.trials
        found = map_parallel(partial(one_trial, design, ratio), range(first, first + args.trials))
        held = sum(bool(f.interval and f.interval[0] <= ratio <= f.interval[1]) for f in found)
        print(
            f"{design}, ratio {ratio:g}: held in {held / args.trials:.1%}; median estimate "
            f"{np.median([f.ratio for f in found if f.ratio is not None]):.2f}; benefit shown in "
            f"{sum(f.shows_benefit for f in found) / args.trials:.1%}",
            flush=True,
        )


if __name__ == "__main__":
    main()
