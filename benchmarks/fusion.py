"""The fused warning on simulated cohorts, against each forecast alone and the two together.

Cohorts are kept in the folder that COTSIDE_COHORTS names (see benchmarks.cohorts).
"""

import argparse

from benchmarks.cohorts import cohort
from benchmarks.rhythm_forecast import FAIR, cells
from benchmarks.support import print_table
from calibration.fusion import evaluate_fusion
from calibration.fusion.contest import NAMES

VERDICT = {"Gained": ("gained", "d"), "Lost": ("lost", "d"), "p": ("p", ".3f")}
CURVE = {"Forecast": ("forecast", ".1%"), "Observed": ("observed", ".1%")}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--precursor", type=float, nargs="+", default=[0, 0.7])
    fair, verdicts, curves = [], [], []
    for strength in parser.parse_args().precursor:
        found = evaluate_fusion(cohort(strength)).metrics
        fair += [[strength, name, *cells(found["fair"][key], FAIR)] for key, name in NAMES.items()]
        against, calibration = cells(found["against_union"], VERDICT), found["calibration"]
        verdicts.append([strength, *against, found["won"], f"{calibration['brier_skill']:.3f}"])
        curves += [[strength, *cells(point, CURVE)] for point in calibration["curve"]]
    print_table(["Precursor", "Warning", *FAIR], fair)
    print_table(["Precursor", *VERDICT, "Won", "Brier skill"], verdicts)
    print_table(["Precursor", *CURVE], curves)


if __name__ == "__main__":
    main()
