"""days.csv beside the simulated truth: `python -m benchmarks.report.truth`.

The true figures are worked out here in plain loops, with none of the report's code.
"""

import csv
import tempfile
from itertools import groupby
from pathlib import Path

from benchmarks.support import print_table
from calibration.cli import main as lab
from calibration.parallel import map_parallel
from edge.config import Config
from edge.replay import replay
from hal.virtual.infant import Truth, VirtualInfant

DAY_S = 86400
HOURS = 12
INFANTS = (("plain", 7101), ("varied", 7102))


def true_days(truth: Truth) -> list[dict[str, float]]:
    falls = [(fall, 25) for fall in truth.of("bradycardia")]
    falls += [(fall, 38) for fall in truth.of("desaturation")]
    apneas_s = [
        pause.onset_s
        for pause in truth.of("pause")
        if pause.length_s >= 20
        or any(f.end_s > pause.onset_s and f.onset_s <= pause.end_s + lag_s for f, lag_s in falls)
    ]
    spo2, hypoxaemias_s = truth.spo2_pct.tolist(), []
    for low, run in groupby(range(len(spo2)), lambda second: spo2[second] < 80):
        if low and len(seconds := list(run)) >= 10:
            hypoxaemias_s.append(seconds[0])
    onsets_s = {
        "apneas": apneas_s,
        "bradycardias": truth.onsets_s("bradycardia"),
        "desaturations": truth.onsets_s("desaturation"),
        "hypoxaemias": hypoxaemias_s,
    }
    days = []
    for start_s in range(0, len(spo2), DAY_S):
        pct, end_s = spo2[start_s : start_s + DAY_S], start_s + DAY_S
        periodic_s = sum(
            max(min(span.end_s, end_s) - max(span.onset_s, start_s), 0)
            for span in truth.of("periodic_breathing")
        )
        days.append(
            {
                "usable_h": len(pct) / 3600,
                **{name: sum(start_s <= t < end_s for t in ts) for name, ts in onsets_s.items()},
                "spo2_in_target_pct": 100 * sum(90 <= each <= 95 for each in pct) / len(pct),
                "spo2_under_80_s": sum(each < 80 for each in pct),
                "periodic_breathing_pct": 100 * periodic_s / len(pct),
            }
        )
    return days


def first_day(population_and_seed: tuple[str, int]) -> dict[str, str]:
    population, seed = population_and_seed
    infant = VirtualInfant(seed, HOURS * 3600, population=population)
    with tempfile.TemporaryDirectory() as scratch:
        replay(infant, Path(scratch), Config())
        lab(["report", scratch])
        found = next(csv.DictReader(Path(scratch, "days.csv").read_text().splitlines()))
    true = true_days(infant.truth)[0]
    return {name: f"{float(found[name]):.4g} ({value:.4g})" for name, value in true.items()}


def main() -> None:
    days = map_parallel(first_day, INFANTS)
    rows = [[f"`{name}`", *(day[name] for day in days)] for name in days[0]]
    print_table(["Found (true)", *(population.capitalize() for population, _ in INFANTS)], rows)


if __name__ == "__main__":
    main()
