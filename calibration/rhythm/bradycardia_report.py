"""The bradycardia forecast's part of `evaluate`."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from calibration.apnea.training import TrainingOptions
from calibration.cohort import Infant, map_parallel
from calibration.intervals import Estimate, auc_interval, plain, shown
from calibration.pages import Section
from calibration.protocol import HeldOut, Variant, held_out
from calibration.rhythm.gee_protocol import FALSE_POSITIVE_RATE, GeeScore, score_infant
from calibration.rhythm.precursors import CLEARANCE_S, ENTROPY_SCALES, SAMPLE_HZ, Epochs, epochs_of
from calibration.rhythm.training import DEFAULTS
from calibration.scoring import (
    MIN_INFANT_CLUSTERS,
    Rules,
)
from edge.config import Config
from edge.forecast.rhythm.examples import AFTERMATH_S
from models.arrays import Floats
from models.errors import ModelError
from models.rhythm.bradycardia import WINDOW_S

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RULES = Rules(horizon_s=WINDOW_S, recovery_s=AFTERMATH_S)
GEE_HEADER = ("Events", "AUC", "AUC, time-shifted", "AUC, 3 min refractory", "Caught", "Lead (s)")
LF_SPAN_S = 90
MIN_EPOCHS = 3


def evaluate_bradycardia(infants: Sequence[Infant], config: Config) -> Section:
    section = Section("bradycardia", "Bradycardia forecast from the ECG (Gee 2017)")
    findings = map_parallel(_study, infants, "Heart rhythm")
    _add_fair(section, held_out("bradycardia", infants, variants(config), TrainingOptions(), RULES))
    _add_gee(section, {i.name: gee for i, (gee, _) in zip(infants, findings, strict=True)})
    _add_precursors(section, [epochs for _, epochs in findings])
    return section


def variants(config: Config) -> dict[str, Variant]:
    def variant(title: str, **changes: Any) -> Variant:
        settings = replace(config.bradycardia, **changes)
        return Variant(title, replace(config, bradycardia=settings))

    return {
        "default": variant("As on the box"),
        "no_learning": variant("Other infants' curves only", learn=False),
        "curves_alone": variant("Curves alone, as in the paper", use_variance_rise=False),
    }


def _study(infant: Infant) -> tuple[GeeScore | str, tuple[Epochs, Epochs]]:
    """All that one infant gives without the others: its score or why it has none, and epochs."""
    gee: GeeScore | str
    try:
        gee = score_infant(infant, DEFAULTS.step_ms)
    except ModelError as reason:
        gee = str(reason)
    return gee, epochs_of(infant)


def _add_fair(section: Section, held: HeldOut) -> None:
    section.heading("The fair protocol")
    if held.infants:
        moved = sum(bool(each.events) for each in held.streams["default"])
        section.text(
            f"Each infant starts on the other infants' curves; {moved} of {len(held.infants)} went "
            f"on to their own. A warning counts from {RULES.horizon_s:.0f} s to "
            f"{RULES.min_lead_s:.0f} s before a measured bradycardia. A forecast has skill only if "
            "it beats its time-shifted self."
        )
    held.report(section, "Bradycardias caught, against time under warning")


def gee_row(values: Mapping[str, float | None]) -> list[str]:
    """A row under GEE_HEADER, from the fields of a GeeScore."""
    specs = (".0f", ".2f", ".2f", ".2f", ".0%", ".0f")
    numbers = np.array(list(values.values()), float)
    return [shown(number, spec) for number, spec in zip(numbers, specs, strict=True)]


def _add_gee(section: Section, results: Mapping[str, GeeScore | str]) -> None:
    section.heading("The paper's protocol")
    section.metrics["paper"] = None
    scores = {name: asdict(each) for name, each in results.items() if isinstance(each, GeeScore)}
    for name in sorted(results.keys() - scores.keys()):
        section.text(f"{name} was not scored: {results[name]}.")
    if not scores:
        return
    columns = {key: [each[key] for each in scores.values()] for key in next(iter(scores.values()))}
    means = {key: _known_mean(column) for key, column in columns.items()}
    means["events"] = sum(columns["events"])
    section.metrics["paper"] = {key: plain(value) for key, value in means.items()}
    section.text(
        "Events are the record's own marks where it has them. An event is caught by any of 36 "
        "windows while false alarms count singly, so chance is the time-shifted AUC, not 0.5. "
        f"Caught and lead are at a false-positive rate of {FALSE_POSITIVE_RATE}. The paper reports "
        "an AUC of 0.79, or 0.63 with the refractory period, and 48% caught with a lead of 116 s."
    )
    rows = [[name, *gee_row(each)] for name, each in [*scores.items(), ("Mean", means)]]
    section.table(("Infant", *GEE_HEADER), rows)


def _known_mean(values: Sequence[float]) -> float:
    known = [value for value in values if np.isfinite(value)]
    return sum(known) / len(known) if known else np.nan


def _add_precursors(section: Section, epochs: list[tuple[Epochs, Epochs]]) -> None:
    section.heading("Low-frequency power and entropy before bradycardias")
    section.metrics["precursors"] = None
    epochs = [pair for pair in epochs if len(pair[0].entropy) and len(pair[1].entropy) > 1]
    events = sum(len(before.entropy) for before, _ in epochs)
    if events < MIN_EPOCHS:
        section.text(
            f"Not scored: {events} bradycardias follow 20 clean minutes without one, in infants "
            f"who also have quiet time to compare, and {MIN_EPOCHS} are needed."
        )
        return
    measures = {
        "lf_power_ms2": (
            f"Power at 0.04-0.2 Hz in the last {LF_SPAN_S} s (ms²)",
            [[e.lf_power_ms2[:, -LF_SPAN_S * SAMPLE_HZ :].mean(1) for e in p] for p in epochs],
        ),
        "entropy": (
            f"Sample entropy over 20 min, mean of scales 1-{ENTROPY_SCALES[-1]}",
            [[each.entropy.mean(axis=1) for each in pair] for pair in epochs],
        ),
    }
    section.metrics["precursors"] = metrics = {"events": events, **dict.fromkeys(measures)}
    rows = []
    for key, (label, values) in measures.items():
        before, quiet = (np.nanmedian(np.hstack(kind)) for kind in zip(*values, strict=True))
        area = _contrast(values)
        metrics[key] = {"before": plain(before), "quiet": plain(quiet), **area.metrics("auc")}
        rows.append([label, shown(before), shown(quiet), area.text()])
    section.text(
        f"{events} bradycardias, each after 20 minutes without one, measured up to {CLEARANCE_S} s "
        "before the onset. The AUC compares them with the same infant's quiet time: above 0.5 "
        "means higher before a bradycardia."
    )
    section.table(("Measure", "Median before", "Median when quiet", "AUC"), rows)
    section.figure(_precursor_figure(epochs), "Medians before bradycardias and in quiet time")


def _contrast(values: list[list[Floats]]) -> Estimate:
    """From each infant's values before events and when quiet. Infants' own levels are removed."""
    scores = np.hstack([np.hstack(pair) - np.nanmedian(np.hstack(pair)) for pair in values])
    before = np.hstack([np.arange(len(a) + len(b)) < len(a) for a, b in values])
    infant = np.repeat(np.arange(len(values)), [len(a) + len(b) for a, b in values])
    area = auc_interval(scores, before)
    if len(values) < MIN_INFANT_CLUSTERS:
        return area
    return area.widened(auc_interval(scores, before, infant))


def _precursor_figure(epochs: list[tuple[Epochs, Epochs]]) -> "Figure":
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.2), layout="constrained")
    left, right = figure.subplots(1, 2)
    at_s = np.arange(-WINDOW_S * SAMPLE_HZ, 0) / SAMPLE_HZ - CLEARANCE_S
    for kind, label in enumerate(("Before a bradycardia", "Quiet")):
        power = np.vstack([pair[kind].lf_power_ms2 for pair in epochs])
        entropy = np.vstack([pair[kind].entropy for pair in epochs])
        left.semilogy(at_s, np.median(power, axis=0), label=label)
        right.plot(ENTROPY_SCALES, np.nanmedian(entropy, axis=0), "o-")
    left.set(xlabel="Time to onset (s)", ylabel="Power at 0.04-0.2 Hz (ms²)")
    right.set(xlabel="Scale (beats)", ylabel="Sample entropy")
    left.legend(fontsize="small")
    return figure
