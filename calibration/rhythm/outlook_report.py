"""The outlook's part of `evaluate`."""

from collections.abc import Sequence
from pathlib import Path

from calibration.cohort import Infant, map_parallel
from calibration.intervals import auc, plain, shown
from calibration.pages import Section
from calibration.rhythm.outlook_scores import (
    TABLE_HORIZON_H,
    fair_protocol,
    score_table,
    thesis_protocol,
)
from calibration.rhythm.training import choose_limit, hourly_table, outlook_rows
from models.rhythm.outlook import HIGH_RISK_SLOW_S_PER_H, HORIZONS_H, SLOW_BPM

HEADER = (
    "Horizon",
    "Hours (high risk)",
    "Thesis's protocol: AUC",
    "Accuracy",
    "Infants held out: AUC",
    "Accuracy",
    "AUC, time-shifted",
    "p",
    "AUC of the hour's own slow seconds",
)


def evaluate_outlook(infants: Sequence[Infant]) -> Section:
    section = Section("outlook", "Hourly outlook (Amperayani 2018)")
    tables = map_parallel(hourly_table, infants, "Outlook")
    section.metrics["high_above_s_per_h"] = limit_s_per_h = choose_limit(tables)
    section.text(f"High risk is more than {limit_s_per_h:g} s an hour below {SLOW_BPM} bpm.")
    if limit_s_per_h != HIGH_RISK_SLOW_S_PER_H:
        section.text(
            f"That is this cohort's median. The thesis's {HIGH_RISK_SLOW_S_PER_H} s would make "
            "nearly every hour high risk."
        )
    table = []
    for horizon_h in HORIZONS_H:
        rows = outlook_rows(tables, horizon_h, limit_s_per_h)
        section.metrics[f"{horizon_h}h"] = None
        if shortfall := rows.shortfall():
            section.text(f"{horizon_h} h ahead was not scored: {shortfall}.")
            continue
        paper_auc, paper_accuracy = thesis_protocol(rows)
        fair, persistence_auc = fair_protocol(rows, horizon_h), auc(rows.slow_s, rows.high)
        section.metrics[f"{horizon_h}h"] = {
            "hours": len(rows.high),
            "high_risk_hours": int(rows.high.sum()),
            "paper_auc": plain(paper_auc),
            "paper_accuracy": plain(paper_accuracy),
            **fair.auc.metrics("auc"),
            "accuracy": plain(fair.accuracy),
            "shifted_auc": plain(fair.shifted_auc),
            "p_value": plain(fair.p_value),
            "persistence_auc": plain(persistence_auc),
        }
        table.append(
            [
                f"{horizon_h} h",
                f"{len(rows.high)} ({rows.high.sum()})",
                shown(paper_auc),
                shown(paper_accuracy, ".0%"),
                fair.auc.text(),
                shown(fair.accuracy, ".0%"),
                shown(fair.shifted_auc),
                shown(fair.p_value, ".3f"),
                shown(persistence_auc),
            ]
        )
    if table:
        section.text(
            "The thesis holds out 40% of the hours at random, so each infant is also trained on; "
            "it reports AUCs of 0.67, 0.65 and 0.80. Shifting an infant's scores in time keeps "
            "what tells infants apart and loses what tells hours apart. The outlook has skill "
            "only if the interval of its held-out AUC lies above 0.5."
        )
        section.table(HEADER, table)
    return section


def evaluate_outlook_table(path: Path) -> Section:
    """Score a table of first-hour indices, leaving one infant out at a time."""
    score = score_table(path)
    section = Section("outlook_table", f"Outlook on the table {path.name}")
    commoner = max(score.high.mean(), 1 - score.high.mean())
    section.metrics |= {
        "infants": len(score.high),
        "high_risk_infants": int(score.high.sum()),
        **score.auc.metrics("auc"),
        **score.accuracy.metrics("accuracy"),
        "commoner_class_accuracy": plain(commoner),
        **score.variance_auc.metrics("sigma2_auc"),
        "sigma2_correlation": plain(score.correlation),
    }
    section.text(
        f"Of {len(score.high)} infants, {score.high.sum()} spent more than "
        f"{HIGH_RISK_SLOW_S_PER_H} s an hour below {SLOW_BPM} bpm in the {TABLE_HORIZON_H} h after "
        f"their first. That time correlates with sigma squared at r = {shown(score.correlation)}."
    )
    section.table(
        ("Forecast", "AUC", "Accuracy"),
        [
            ("Quadratic SVM, one infant left out", score.auc.text(), score.accuracy.text(".0%")),
            ("Sigma squared alone, nothing fitted", score.variance_auc.text(), ""),
            ("Always the commoner class", "0.50", f"{commoner:.0%}"),
        ],
    )
    return section
