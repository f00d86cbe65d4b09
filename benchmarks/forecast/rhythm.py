"""The bradycardia forecast and the outlook: on simulated infants, and on a real table."""

from benchmarks.cohort import NO_SIGNS, PLAIN, infants
from benchmarks.support import DATA_DIR, print_table
from calibration.rhythm.bradycardia_report import (
    GEE_HEADER,
    evaluate_bradycardia,
    gee_row,
    variants,
)
from calibration.rhythm.outlook_report import evaluate_outlook, evaluate_outlook_table
from edge.config import Config
from models.rhythm.outlook import HORIZONS_H

# For each table: its headings, and the metric and format under each.
FAIR = {
    "Events": ("events", "d"),
    "Caught": ("sensitivity", ".0%"),
    "Time-shifted": ("shifted_sensitivity", ".0%"),
    "p": ("p_value", ".3f"),
    "Time under warning": ("warning_share", ".0%"),
    "False warnings an hour": ("false_warnings_per_h", ".1f"),
    "AUC by step": ("step_auc", ".2f"),
}
OUTLOOK = {
    "Hours": ("hours", "d"),
    "Thesis's protocol: AUC": ("paper_auc", ".2f"),
    "Infants held out: AUC": ("auc", ".2f"),
    "Time-shifted": ("shifted_auc", ".2f"),
    "p": ("p_value", ".3f"),
    "AUC of the hour's own slow seconds": ("persistence_auc", ".2f"),
}
PRECURSOR = {"Before": ("before", ".2f"), "Quiet": ("quiet", ".2f"), "AUC": ("auc", ".2f")}
TABLE = {
    "Infants": ("infants", "d"),
    "SVM: AUC": ("auc", ".2f"),
    "SVM: accuracy": ("accuracy", ".0%"),
    "Commoner class": ("commoner_class_accuracy", ".0%"),
    "Sigma squared alone: AUC": ("sigma2_auc", ".2f"),
    "Its r with slow seconds": ("sigma2_correlation", ".2f"),
}


def cells(metrics: dict | None, columns: dict[str, tuple[str, str]]) -> list[str]:
    def cell(name: str, spec: str) -> str:
        if not metrics or metrics[name] is None:
            return "not scored"
        low, high = metrics.get(f"{name}_interval", (None, None))
        interval = "" if low is None else f" ({low:{spec}} to {high:{spec}})"
        return f"{metrics[name]:{spec}}{interval}"

    return [cell(*column) for column in columns.values()]


def main() -> None:
    fair, paper, precursors, outlook = [], [], [], []
    for name, plans in (("Plain", PLAIN[:6]), ("No signs", NO_SIGNS[:6])):
        cohort = infants(plans)
        found = evaluate_bradycardia(cohort, Config()).metrics
        for key, variant in variants(Config()).items():
            fair.append([name, variant.title, *cells((found["fair"] or {}).get(key), FAIR)])
        if found["paper"]:
            paper.append([name, *gee_row(found["paper"])])
        for key, title in [("lf_power_ms2", "Low-frequency power (ms²)"), ("entropy", "Entropy")]:
            precursors.append(
                [name, title, *cells((found["precursors"] or {}).get(key), PRECURSOR)]
            )
        hourly = evaluate_outlook(cohort).metrics
        limit = hourly["high_above_s_per_h"]
        outlook += [[name, h, limit, *cells(hourly[f"{h}h"], OUTLOOK)] for h in HORIZONS_H]
    print_table(["Infants", "Forecast", *FAIR], fair)
    print_table(["Infants", *GEE_HEADER], paper)
    print_table(["Infants", "Measure", *PRECURSOR], precursors)
    print_table(["Infants", "Horizon (h)", "Limit (s/h)", *OUTLOOK], outlook)
    if DATA_DIR.is_dir():
        table = DATA_DIR / "amperayani_18_infants.csv"
        print_table(list(TABLE), [cells(evaluate_outlook_table(table).metrics, TABLE)])


if __name__ == "__main__":
    main()
