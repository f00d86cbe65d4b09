"""The fused warning's part of `evaluate`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from calibration.apnea.training import TrainingOptions
from calibration.cohort import Infant
from calibration.fusion.contest import NAMES, Contest, hold_contest, records_of
from calibration.fusion.records import RULES, Record
from calibration.intervals import Estimate, plain, ratio
from calibration.pages import Section
from calibration.scoring import TABLE_HEADER, fair_figure
from models.errors import ModelError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Finer at the top, where warnings are decided.
BIN_QUANTILES = (0.2, 0.4, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98)

Curve = list[tuple[float, Estimate]]


def evaluate_fusion(infants: Sequence[Infant], options: TrainingOptions | None = None) -> Section:
    section = Section("fusion", "Fused warning", {"won": False, "fair": None, "calibration": None})
    try:
        records = records_of(infants, options)
        contest = hold_contest(records)
    except ModelError as reason:
        section.text(f"Not scored, so the box would not use it: {reason}.")
        return section
    _add_contest(section, contest)
    _add_calibration(section, records, contest)
    return section


def _add_contest(section: Section, contest: Contest) -> None:
    shortfall = contest.shortfall()
    gained, lost = contest.only("fused", "union"), contest.only("union", "fused")
    section.metrics |= {
        "won": not shortfall,
        "fair": {key: score.metrics() for key, score in contest.scores.items()},
        "against_union": {"gained": gained, "lost": lost, "p": plain(contest.p_against_union)},
    }
    section.text(
        f"It has not won, so the box would not use it: {shortfall}."
        if shortfall
        else "It has won, so a bundle trained on these infants lets the box use it."
    )
    section.text(
        f"A warning counts from {RULES.horizon_s:.0f} s to {RULES.min_lead_s:.0f} s before an ABH "
        "event or a bradycardia, in infants held out from every model. Each row may warn for as "
        "long as the two forecasts do together. The fused warning caught "
        f"{gained} events that they missed, and missed {lost} that they caught "
        f"(p = {contest.p_against_union:.3f})."
    )
    section.table(TABLE_HEADER, [score.row(NAMES[key]) for key, score in contest.scores.items()])
    ranked = {NAMES[key]: contest.scores[key] for key in ("fused", "apnea", "bradycardia")}
    section.figure(fair_figure(ranked), "Events caught, against time under warning")


def _add_calibration(section: Section, records: Sequence[Record], contest: Contest) -> None:
    labelled = np.hstack([record.labelled for record in records])
    said = np.hstack(contest.probabilities)[labelled]
    followed = np.hstack([record.followed for record in records])[labelled]
    infant = np.repeat(np.arange(len(records)), [record.labelled.sum() for record in records])
    bins = np.quantile(said, BIN_QUANTILES).searchsorted(said)
    curve: Curve = []
    for chosen in (bins == each for each in np.unique(bins)):
        seen = ratio(np.bincount(infant[chosen], followed[chosen]), np.bincount(infant[chosen]), 1)
        curve.append((float(said[chosen].mean()), seen))
    skill = 1 - float(np.mean((said - followed) ** 2) / followed.var())
    section.metrics["calibration"] = {
        "brier_skill": plain(skill),
        "curve": [{"forecast": plain(mean), **seen.metrics("observed")} for mean, seen in curve],
    }
    section.heading("Calibration")
    section.text(
        f"An event followed {followed.mean():.1%} of steps. The Brier skill is {skill:.3f}, where "
        "0 is as good as always forecasting that share, and 1 is perfect."
    )
    section.figure(_figure(curve), "On held-out infants, with 95% intervals between infants")


def _figure(curve: Curve) -> "Figure":
    from matplotlib.figure import Figure

    figure = Figure(figsize=(4.5, 4), layout="constrained")
    axes = figure.subplots()
    said, seen, low, high = 100 * np.array([[p, o.value, o.low, o.high] for p, o in curve]).T
    axes.axline((0, 0), slope=1, linestyle="--", color="grey")
    axes.vlines(said, low, high)
    axes.plot(said, seen, "o-")
    axes.set(xlabel="Forecast probability (%)", ylabel="Steps that an event followed (%)")
    return figure
