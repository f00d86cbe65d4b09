"""The warning's part of `evaluate`: a candidate beside its rivals, all on the same steps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import bdtrc, expit

from calibration.apnea.training import TrainingOptions
from calibration.cohort import Infant
from calibration.folds import fold_numbers, fold_of, outside
from calibration.intervals import Estimate, auc, auc_gain, plain, ratio
from calibration.pages import Section
from calibration.scoring import TABLE_HEADER, FairScore, Flags, Stream, fair_figure
from calibration.warning import training
from calibration.warning.steps import NAMES, RULES, Record, Steps
from edge.config import Config
from edge.forecast.hazard.learner import ROW_STEPS
from edge.forecast.hazard.warning import false_warnings, forecast_h, warnings_at
from edge.forecast.table import PAPERS
from models.arrays import Floats
from models.bundle import Bundle
from models.hazard.fitting import Examples, fit_population
from models.hazard.model import THRESHOLDS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Finer at the top, where warnings are decided.
BIN_QUANTILES = (0.2, 0.4, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98)
TITLES = {
    "candidate": "The candidate",
    "without_learning": "The candidate, not learning on the infant",
    "reference": "The reference bundle",
    "apnea": "Apnea forecast (Zuzarte 2021)",
    "bradycardia": "Bradycardia forecast (Gee 2017)",
    "union": "Either of those",
    "best_feature": "Best single feature",
    "history": "Rate of events alone",
}

Curve = list[tuple[float, Estimate]]


@dataclass(frozen=True)
class Rivals:
    """With no candidate bundle, one is trained on the infants, and scored on those held out."""

    reference: Bundle
    reference_name: str
    candidate: Bundle | None = None


def evaluate(
    infants: Sequence[Infant], rivals: Rivals, options: TrainingOptions, config: Config
) -> Section:
    settings = config.warning
    if rivals.candidate:
        records = records_under(rivals.candidate, infants, config)
        examples = training.examples_by_infant(records)
        models: Sequence[Any] = [rivals.candidate.hazard] * len(records)
        said = training.run_each(records, models, settings)
    else:
        records = training.held_out_records(infants, options, config)
        examples = training.examples_by_infant(records)
        held = training.hold_out(records, examples, settings)
        models, said = held.models, list(held.streams)
    reference = records_under(rivals.reference, infants, config)
    steps = [record.steps() for record in records]
    best = [_best_input(outside(examples, fold) or examples) for fold in fold_numbers(records)]
    rate = [NAMES.index("event_rate")] * len(best)
    streams = {
        "candidate": said,
        "without_learning": training.run_each(records, models, replace(settings, learn=False)),
        "reference": training.run_each(reference, [rivals.reference.hazard] * len(steps), settings),
        **_papers(steps),
        "best_feature": _one_input(steps, examples, best, settings.false_per_h),
        "history": _one_input(steps, examples, rate, settings.false_per_h),
    }
    scores = {key: training.score(records, each) for key, each in streams.items()}
    skill = training.skill_of(scores["candidate"])
    section = Section("warning", "The warning", scores["candidate"].auc.metrics("auc"))
    section.metrics |= {
        "summary": skill.text(),
        "useful": not skill.shortfall,
        "shortfall": skill.shortfall,
        "reference": rivals.reference_name,
        "best_feature": NAMES[max(best, key=best.count)],
        "fair": {key: score.metrics() for key, score in scores.items()},
    }
    _add_comparison(section, steps, streams, scores)
    _add_calibration(section, calibration_of(steps, said))
    return section


def records_under(bundle: Bundle, infants: Sequence[Infant], config: Config) -> list[Record]:
    models = {paper.part: bundle.parts.get(paper.part) for paper in PAPERS}
    return [Record(infant, models, config) for infant in infants]


def labelled(steps: Steps, said: Stream) -> tuple[Floats, Flags]:
    """The times of the rows whose outcome was seen, and whether an event followed each."""
    rows = np.arange(ROW_STEPS - 1, len(said.risk), ROW_STEPS)
    course = steps.course(np.where(np.isnan(said.risk), np.nan, 0.5))
    outcomes = course.outcomes(rows)
    # An event would be seen in a horizon that is cut short, and its absence would not.
    whole = replace(course, onset=course.onset & False).outcomes(rows) == 0
    seen = whole & ~np.isnan(outcomes)
    return rows[seen], outcomes[seen] == 1


def pooled_rows(
    steps: Sequence[Steps], streams: Sequence[Stream], first_step: int = 0
) -> tuple[Floats, Flags, Floats]:
    """The risk, the outcome and the infant of every labelled row."""
    parts = []
    for infant, (each, said) in enumerate(zip(steps, streams, strict=True)):
        rows, followed = labelled(each, said)
        late = rows >= first_step
        parts.append((said.risk[rows[late]], followed[late], np.full(late.sum(), infant)))
    risk, followed, infants = map(np.concatenate, zip(*parts, strict=True))
    return risk, followed, infants


def calibration_of(steps: Sequence[Steps], streams: Sequence[Stream]) -> tuple[Curve, float]:
    """What was forecast and what was seen in each band, and the Brier skill."""
    said, followed, infant = pooled_rows(steps, streams)
    if not followed.any():
        return [], np.nan
    bins = np.quantile(said, BIN_QUANTILES).searchsorted(said)
    curve = []
    for chosen in (bins == each for each in np.unique(bins)):
        seen = ratio(np.bincount(infant[chosen], followed[chosen]), np.bincount(infant[chosen]), 1)
        curve.append((float(said[chosen].mean()), seen))
    return curve, 1 - float(np.mean((said - followed) ** 2) / followed.var())


def headlines(metrics: Mapping[str, Any]) -> list[str]:
    finding = "useful" if metrics["useful"] else f"NO USEFUL SKILL SHOWN ({metrics['shortfall']})"
    rivals = {
        "reference": metrics["reference"],
        "apnea": "the apnea forecast",
        "bradycardia": "the bradycardia forecast",
        "best_feature": f"{metrics['best_feature']} alone",
    }
    areas = {name: metrics["fair"][key]["step_auc"] for key, name in rivals.items()}
    others = ", ".join(f"{name} {area:.2f}" for name, area in areas.items() if area is not None)
    return [
        f"Warning, by step as the box runs: {metrics['summary']}; {finding}",
        f"AUC on the same steps: {others or 'unknown'}",
    ]


def as_released(metrics: Mapping[str, Any] | None) -> dict[str, Any]:
    """These metrics under the names that version 0.1 gave to those of its fused warning."""
    if metrics is None:
        return {"won": False, "fair": None, "calibration": None}
    return {
        "won": metrics["useful"],
        "fair": {"fused": metrics["fair"]["candidate"], **metrics["fair"]},
        **{name: metrics[name] for name in ("against_union", "calibration")},
    }


def _papers(steps: Sequence[Steps]) -> dict[str, list[Stream]]:
    """Where a paper gives no forecast, it ranks lowest."""
    streams = {
        paper.name: [s.stream(s.paper_risks[:, at], s.paper_warnings[:, at]) for s in steps]
        for at, paper in enumerate(PAPERS)
    }
    either = [each.paper_warnings.any(axis=1) for each in steps]
    return streams | {"union": [s.stream(1.0 * w, w) for s, w in zip(steps, either, strict=True)]}


def _best_input(examples: Sequence[Examples]) -> int:
    rows, outcomes = map(np.concatenate, zip(*examples, strict=True))
    return int(np.nan_to_num([abs(auc(each, outcomes == 1) - 0.5) for each in rows.T]).argmax())


def _one_input(
    steps: Sequence[Steps], examples: Sequence[Examples], columns: Sequence[int], false_per_h: float
) -> list[Stream]:
    """A regression on one input for each fold, at the threshold that spends the same budget."""
    fitted = []
    for fold, column in enumerate(columns):
        training_rows = outside(examples, fold) or examples
        alone = [Examples(each.rows[:, [column, -1]], each.outcomes) for each in training_rows]
        fitted.append(fit_population(alone))
    courses = [
        each.course(expit(each.rows[:, [columns[fold_of(at)], -1]] @ fitted[fold_of(at)]))
        for at, each in enumerate(steps)
    ]
    allowed = false_per_h * sum(map(forecast_h, courses))
    chosen = THRESHOLDS[-1]
    for threshold in THRESHOLDS[::-1]:
        if sum(false_warnings(course, threshold)[0] for course in courses) > allowed:
            break
        chosen = threshold
    streams = []
    for each, course in zip(steps, courses, strict=True):
        warning = np.zeros(len(each.rows), bool)
        for first, stop in warnings_at(course.probability, chosen):
            warning[first:stop] = True
        streams.append(each.stream(course.probability, warning))
    return streams


def _add_comparison(
    section: Section,
    steps: Sequence[Steps],
    streams: Mapping[str, Sequence[Stream]],
    scores: Mapping[str, FairScore],
) -> None:
    metrics = section.metrics
    ours, followed, infants = pooled_rows(steps, streams["candidate"])
    gains = {
        key: auc_gain(ours, pooled_rows(steps, each)[0], followed, infants)
        for key, each in streams.items()
        if key != "candidate"
    }
    metrics["auc_gain_over"] = {
        name: value for key, gain in gains.items() for name, value in gain.metrics(key).items()
    }
    caught, union = (np.isfinite(scores[key].leads_s) for key in ("candidate", "union"))
    gained, lost = int((caught & ~union).sum()), int((union & ~caught).sum())
    sign_test = bdtrc(gained - 1, gained + lost, 0.5) if gained else 1.0
    metrics["against_union"] = {"gained": gained, "lost": lost, "p": plain(sign_test)}
    finding = f"no useful skill, since {metrics['shortfall']}" if metrics["shortfall"] else "skill"
    section.text(f"The candidate shows {finding}: {metrics['summary']}.")
    section.text(
        "Each infant is run in time order through the box's code, and every 5 s step is scored. A "
        f"warning counts from {RULES.horizon_s:.0f} s to {RULES.min_lead_s:.0f} s before an ABH "
        f"event or a bradycardia. {scores['candidate'].unscored_events} events had no forecast in "
        "that time, as in care, and are left out. Time-shifted is what the same warnings catch at "
        f"random times. The reference is {metrics['reference']}, and the best single feature is "
        f"{metrics['best_feature']}. Brackets are 95% intervals."
    )
    section.table(
        [*TABLE_HEADER, "The candidate's gain in AUC"],
        [
            [*score.row(TITLES[key]), gains[key].text("+.2f") if key in gains else ""]
            for key, score in scores.items()
        ],
    )
    drawn = ("candidate", "reference", "apnea", "bradycardia", "best_feature")
    figure = fair_figure({TITLES[key]: scores[key] for key in drawn})
    section.figure(figure, "Events caught, against time under warning")


def _add_calibration(section: Section, calibration: tuple[Curve, float]) -> None:
    curve, skill = calibration
    section.metrics["calibration"] = {
        "brier_skill": plain(skill),
        "curve": [{"forecast": plain(mean), **seen.metrics("observed")} for mean, seen in curve],
    }
    if curve:
        section.heading("Calibration")
        section.text(
            f"The Brier skill is {skill:.3f}, where 0 is as good as always forecasting the mean "
            "rate, and 1 is perfect."
        )
        section.figure(_figure(curve), "With 95% intervals between infants")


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
