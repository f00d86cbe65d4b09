"""Turns the results of the two protocols into the report's words, tables, plots and metrics."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from scipy import special

from calibration.apnea.fair import ByFrame
from calibration.apnea.paper import MIN_FRAMES, PaperResult, Run, other_components
from calibration.cohort import Infant
from calibration.intervals import Estimate, plain, proportion, ratio, shown
from calibration.pages import Section
from calibration.protocol import HeldOut
from edge.records import Kind
from models.apnea.ensemble import EnsembleSettings
from models.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NO_BRADYCARDIA = "no bradycardia"
SEVERITIES = ("severe", "moderate", "mild", NO_BRADYCARDIA)
# By their keys in metrics.json.
PARTS = {"retraining": "Retraining", "movement": "Movement", "levels": "Trends"}
MEASURES = {
    "auc": "AUC",
    "true_positive_rate": "True positive rate",
    "false_positive_rate": "False positive rate",
    "false_alarm_min_per_h": "False alarm (min an hour)",
}


def add_fair(section: Section, held: HeldOut, frames: Mapping[str, ByFrame]) -> None:
    area, fixed, retrained = frames["fixed"].auc, held.scores["fixed"], held.scores["retrained"]
    section.metrics |= area.metrics("auc")
    section.heading("Fair protocol: infants held out")
    better = "is" if area.low > 0.5 else "is not shown to be"
    section.text(
        f"On infants that it never saw, the forecast {better} better than chance: AUC "
        f"{area.text()} over frames, and {frames['retrained'].auc.text()} with retraining. "
        f"Each of {len(held.infants)} infants was streamed in time order through the box's own "
        "code, with a model trained on other folds. An event is caught if a warning was on between "
        "330 s and 10 s before it. Time-shifted is what the same warnings catch at random times. "
        f"Brackets are 95% intervals. {fixed.hours:.1f} h were scored; "
        f"{fixed.unscored_events} events had no forecast before them and are left out, as "
        "are the later events of a cluster. AUC by frame ranks the mean risk of each 7.5 min "
        "frame, and AUC by step the risk at each moment."
    )
    held.report(section, "Apnea: what warnings catch, and how early")
    for key, each in frames.items():
        section.metrics["fair"][key] |= each.auc.metrics("auc")
    added = gains(frames)
    for part, gain in added.items():
        section.metrics |= gain.metrics(f"{part}_gain")
    section.table(
        ["Part", "Change in AUC by frame"],
        [[PARTS[part], gain.text("+.3f")] for part, gain in added.items()],
        "What each part adds. Trends are the three inputs that the paper lacks",
    )
    grades = [_grades(*pair) for pair in zip(held.infants, retrained.onsets_s, strict=True)]
    section.metrics["fair"]["retrained"]["by_severity"] = _add_severity(
        section, np.concatenate(grades), np.isfinite(retrained.leads_s), "with retraining"
    )


def gains(frames: Mapping[str, ByFrame]) -> dict[str, Estimate]:
    """What each part adds to the AUC by frame, where both sides of it were run."""
    pairs = {
        "retraining": ("retrained", "fixed"),
        "movement": ("fixed", "without_movement"),
        "levels": ("fixed", "without_levels"),
    }
    return {
        part: frames[having].gain_over(frames[lacking])
        for part, (having, lacking) in pairs.items()
        if having in frames and lacking in frames
    }


def add_paper(
    section: Section,
    results: Sequence[PaperResult],
    infants: Sequence[Infant],
    settings: EnsembleSettings,
) -> None:
    section.heading("The paper's protocol: cross-validation within each infant")
    section.text(
        f"An infant needs {MIN_FRAMES} frames of each class to be listed; if none has them, the "
        "frames are pooled. These figures are optimistic: training frames surround each test "
        "frame, and the threshold is picked on the test frames. Zuzarte et al. report AUC 0.77, a "
        "true positive rate of 0.77 and 2.9 false-alarm minutes an hour."
    )
    if not results:
        section.text("There are too few events to cross-validate.")
        section.metrics["paper"] = None
        return
    metrics = section.metrics["paper"] = {"infants": {r.name: _metrics(r) for r in results}}
    header = ["Infant", "Pre-apnea frames", "Inter-apnea frames", *MEASURES.values()]
    section.table(
        [*header, "AUC, labels permuted", "p"],
        [_row(result) for result in results],
        f"Mean ± SD over repeats. Repeats: {len(results[0].runs)}. "
        f"Permutations: {len(results[0].permuted_aucs)}.",
    )
    variants = {
        f"{settings.components} components": [result.runs for result in results],
        f"{other_components(settings)} components": [r.other_components for r in results],
        "better of the two": [max(r.runs, r.other_components, key=_mean) for r in results],
        "without movement": [result.without_movement for result in results],
        "the paper's inputs alone": [result.without_trends for result in results],
    }
    means = {name: {m: across(runs, m) for m in MEASURES} for name, runs in variants.items()}
    rows = [[name, *(each.text() for each in row.values())] for name, row in means.items()]
    section.table(["Model", *MEASURES.values()], rows, "Mean over infants, with 95% intervals")
    for name in MEASURES:
        metrics |= across([result.runs for result in results], name).metrics(name)
    metrics["auc_by_variant"] = {name: plain(row["auc"].value) for name, row in means.items()}
    gain, p_value = _movement_gain(results)
    metrics |= {"movement_gain": plain(gain), "movement_p_value": plain(p_value)}
    section.text(
        f"Movement adds {shown(gain, '+.3f')} to AUC (paired t-test, p {shown(p_value, '.3f')})."
    )

    leads_s = np.hstack([[run.leads_s for run in result.runs] for result in results])
    caught_s = leads_s[np.isfinite(leads_s)]
    metrics["median_lead_s"] = plain(float(np.median(caught_s))) if len(caught_s) else None
    section.figure(_paper_figure(results, caught_s), "Apnea: AUC within infants, and lead times")
    by_name = {infant.name: infant for infant in infants}
    if all(result.name in by_name for result in results):
        grades = np.concatenate([_grades(by_name[r.name], r.onsets_s) for r in results])
        caught = np.isfinite(leads_s).mean(axis=0) >= 0.5
        metrics["by_severity"] = _add_severity(
            section, grades, caught, "in half or more of the repeats"
        )


def across(runs: Sequence[Sequence[Run]], measure: str = "auc") -> Estimate:
    """The mean over infants of each one's mean over repeats."""
    means = np.array([_mean(each, measure) for each in runs])
    known = means[~np.isnan(means)]
    return ratio(known, np.ones(len(known)), 60.0 if measure == "false_alarm_min_per_h" else 1.0)


def _mean(runs: Sequence[Run], measure: str = "auc") -> float:
    return float(np.mean([getattr(run, measure) for run in runs])) if runs else math.nan


def _metrics(result: PaperResult) -> dict[str, object]:
    permuted = result.permuted_aucs
    return {
        "pre_frames": len(result.onsets_s),
        "inter_frames": result.inter_frames,
        **{measure: plain(_mean(result.runs, measure)) for measure in MEASURES},
        "permuted_auc": plain(float(permuted.mean())) if len(permuted) else None,
        "p_value": plain(result.p_value),
    }


def _row(result: PaperResult) -> list[object]:
    values = np.array([[getattr(run, measure) for run in result.runs] for measure in MEASURES])
    permuted = Estimate()
    if len(aucs := result.permuted_aucs):
        permuted = Estimate(float(aucs.mean()), *np.quantile(aucs, [0.025, 0.975]))
    return [
        result.name,
        len(result.onsets_s),
        result.inter_frames,
        *(_spread(each) for each in values),
        permuted.text(),
        shown(result.p_value, ".3f"),
    ]


def _spread(values: Floats) -> str:
    return shown(values.mean()) + (f" ± {shown(values.std(ddof=1))}" if len(values) > 1 else "")


def _movement_gain(results: Sequence[PaperResult]) -> tuple[float, float]:
    gains = np.array([_mean(r.runs) - _mean(r.without_movement) for r in results])
    gains = gains[~np.isnan(gains)]
    if len(gains) < 2 or not gains.std():
        return float(gains[0]) if len(gains) else math.nan, math.nan
    t = gains.mean() / gains.std(ddof=1) * math.sqrt(len(gains))
    return float(gains.mean()), float(2 * special.stdtr(len(gains) - 1, -abs(t)))


def _grades(infant: Infant, onsets_s: Floats) -> NDArray[np.str_]:
    graded = {
        # The first release gave an event its bradycardia's severity.
        event.onset_s: event.details.get("bradycardia_severity", event.details["severity"])
        if event.details["bradycardic"]
        else NO_BRADYCARDIA
        for event in infant.events
        if event.kind == Kind.ABH and event.state == "end"
    }
    return np.array([graded.get(onset_s, "") for onset_s in onsets_s.tolist()], str)


def _add_severity(
    section: Section, grades: NDArray[np.str_], caught: NDArray[np.bool_], when: str
) -> dict[str, object]:
    counts = {g: (int(caught[grades == g].sum()), int((grades == g).sum())) for g in SEVERITIES}
    rows = [[g, f"{n} of {of}", proportion(n, of).text(".0%")] for g, (n, of) in counts.items()]
    header = ["Bradycardia in the event", "Events caught", "Share"]
    section.table(header, rows, f"Events caught {when}, by severity")
    return {grade: {"caught": n, "events": of} for grade, (n, of) in counts.items()}


def _paper_figure(results: Sequence[PaperResult], leads_s: Floats) -> "Figure":
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, max(3.4, 1.5 + 0.3 * len(results))), layout="constrained")
    left, right = figure.subplots(1, 2)
    for index, result in enumerate(results):
        for aucs, offset, style, label in (
            ([run.auc for run in result.runs], -0.2, "C0o", "Each repeat"),
            ([run.auc for run in result.without_movement], 0.0, "C1x", "Without movement"),
            (result.permuted_aucs, 0.2, "C7.", "Chance: labels permuted"),
        ):
            left.plot(aucs, np.full(len(aucs), index + offset), style, label="" if index else label)
    left.axvline(0.5, color="C7", linestyle="--")
    left.set_yticks(range(len(results)), [result.name for result in results], parse_math=False)
    left.set(xlabel="AUC", xlim=(0, 1.02), ylim=(len(results) - 0.5, -0.5))
    left.grid(axis="y", alpha=0.3)
    figure.legend(fontsize="small", loc="outside lower left", ncols=3, frameon=False)
    shares = np.linspace(0, 100, len(leads_s) + 1)
    right.step(np.append(np.sort(leads_s)[::-1], 0) / 60, shares, "C2", where="pre")
    right.set(xlabel="Time before the event (min)", ylim=(0, 102))
    right.set(ylabel="Caught events warned of by then (%)")
    return figure
