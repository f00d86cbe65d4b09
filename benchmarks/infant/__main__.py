"""Both populations beside real infants, and how much their warning signs give away."""

import argparse
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.infant import pauses, published, rhythm, signs
from benchmarks.support import print_table
from calibration.parallel import map_parallel
from hal.virtual.infant import DEFAULT_PRECURSOR, POPULATIONS, Truth, VirtualInfant

FIRST_SEED = 7_000_009  # none of these infants was used in the fit


def truth_of(population: str, precursor: float, days: int, seed: int) -> Truth:
    return VirtualInfant(seed, days * published.DAY_S, precursor, population=population).truth


def steps_of(population: str, precursor: float, seed: int) -> signs.Steps:
    return signs.steps_of(truth_of(population, precursor, 3, seed))


def published_rows(cohorts: list[list[Truth]]) -> Iterator[list[str]]:
    for part in (published.heart_rows, published.breathing_rows):
        for plain, varied in zip(*map(part, cohorts), strict=True):
            yield [*plain, varied[-1]]


def rhythm_rows(cohorts: list[list[Truth]]) -> Iterator[list[str]]:
    groups = [map(rhythm.real_rr_ms, numbers) for numbers in (rhythm.FITTED, rhythm.HELD_OUT)]
    groups += [(rhythm.censored_rr_ms(truth.beats_s) for truth in cohort) for cohort in cohorts]
    described = [list(map(rhythm.describe, group)) for group in groups]
    for name in described[0][0]:
        yield [name, *(f"{np.median([each[name] for each in group]):.2f}" for group in described)]


def sign_rows(seeds: range) -> Iterator[list[str]]:
    """From a part of the seeds, since each infant lives three days."""
    for population, precursor, parts in (
        ("plain", DEFAULT_PRECURSOR, 4),
        ("varied", DEFAULT_PRECURSOR, 2),
        ("varied", 0, 4),
    ):
        cohort = map_parallel(
            partial(steps_of, population, precursor), seeds[: len(seeds) // parts]
        )
        rows = list(signs.rows_by_sign(f"{population}, precursor {precursor:g}", cohort))
        yield from rows if precursor else rows[:1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--infants", type=int, default=16, help="of each population; 8 or more")
    seeds = range(FIRST_SEED, FIRST_SEED + parser.parse_args().infants)
    cohorts = [map_parallel(partial(truth_of, p, DEFAULT_PRECURSOR, 1), seeds) for p in POPULATIONS]
    tables = [
        pauses.by_length(np.vstack(list(map(pauses.consequences, cohort))), 24 * len(cohort))
        for cohort in cohorts
    ]
    rows = [*published_rows(cohorts), *pauses.pause_rows(tables)]
    print_table(("Quantity", "Real", *POPULATIONS), rows)
    print_table(
        ("RR intervals", "Real, fitted", "Real, held out", *POPULATIONS), rhythm_rows(cohorts)
    )
    header = ("AUC", "Infants", "Oracle", "Change of RR alone", "Other infants", "Own first half")
    print_table(header, sign_rows(seeds))


if __name__ == "__main__":
    main()
