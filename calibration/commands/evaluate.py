"""`cotside-lab evaluate`: the warning as the box runs it, and then each paper's model."""

import argparse
import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from calibration import breathing
from calibration.apnea import evaluation as apnea
from calibration.apnea.paper import PaperOptions
from calibration.cohort import Infant
from calibration.commands.cohort_options import Cohort, add_cohort_options, add_number, load_cohort
from calibration.early import evaluation as early
from calibration.pages import Section, render_page
from calibration.parallel import on_scheduler
from calibration.rhythm.bradycardia_report import evaluate_bradycardia
from calibration.rhythm.outlook_report import evaluate_outlook, evaluate_outlook_table
from calibration.warning import evaluation as warning
from edge.errors import UsageError
from edge.records import Kind
from edge.signals.types import Quality
from hal.disk import make_folder, replace_file
from models.bundle import Bundle, load_factory
from models.errors import ModelError

METRICS_VERSION = 1
PARTS = ("warning", "apnea", "bradycardia", "early", "outlook", "artifact")
RELEASED_NAME = "fusion"  # of the warning, in version 0.1
COUNTED = (Kind.PAUSE, Kind.BRADYCARDIA, Kind.DESATURATION, Kind.ABH)
SIMULATED = "Simulated infants. These scores prove the machinery, not clinical accuracy."
OWN_LABELS = (
    "Events are those that the box's own detectors found, unless a section names other marks. "
    "No person has checked them."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="DIR2", help="for metrics.json and report.html")
    add(
        "--only",
        nargs="+",
        type=lambda name: "warning" if name == RELEASED_NAME else name,
        choices=PARTS,
        default=PARTS,
        help="score just these parts",
    )
    add("--bundle", type=Path, help="the candidate (default: one trained on DIR, infants held out)")
    add("--against", type=Path, metavar="BUNDLE", help="the reference (default: the factory's)")
    add_number(parser, "--repeats", PaperOptions, "repeats", "of the k-fold; the paper has 50")
    add_number(parser, "--permutations", PaperOptions, "permutations", "the paper has 1000")
    add("--compare", type=Path, metavar="DIR", help="compare breathing variability with this group")
    add("--outlook-table", type=Path, metavar="FILE", help="also score this table of first hours")
    add_cohort_options(parser)


def run(args: argparse.Namespace) -> int:
    if args.out.exists() and not args.out.is_dir():
        raise UsageError(f"{args.out} is a file; give --out a folder")
    make_folder(args.out.absolute())  # before the work, which an unusable --out would waste
    extras = [evaluate_outlook_table(args.outlook_table)] if args.outlook_table else []
    rivals = _rivals(args)
    sections, reasons = [], {}
    with on_scheduler(args.scheduler):
        cohort = load_cohort(args)
        for name, score in _scorers(cohort, rivals, args).items():
            try:
                sections.append(score())
            except ModelError as error:
                reasons[name] = str(error)
    if not sections + extras:
        why = reasons.get("warning") or next(iter(reasons.values()))
        raise UsageError(f"nothing in {args.folder} can be scored: {why}")
    sections.sort(key=lambda section: section.key != "warning")
    sections = [_describe(cohort.infants), *sections, *extras]
    simulated = any(infant.simulated for infant in cohort.infants)
    notices = [SIMULATED] * simulated + _not_held_out(args, rivals, cohort.infants)
    notices += [f"Not scored, {name}: {why}." for name, why in reasons.items()]
    metrics: dict[str, Any] = {
        "format_version": METRICS_VERSION,
        "simulated": simulated,
        "not_scored": reasons,
        **{section.key: section.metrics for section in sections},
    }
    metrics[RELEASED_NAME] = warning.as_released(metrics.get("warning"))
    page = render_page(f"Evaluation of {args.folder.resolve().name}", notices, sections)
    replace_file(args.out / "metrics.json", json.dumps(metrics, indent=1).encode() + b"\n")
    replace_file(args.out / "report.html", page.encode())
    print(*_headlines(metrics), *notices, f"Report: {args.out / 'report.html'}", sep="\n")
    if "apnea" in reasons:  # programs rely on apnea.auc after a success
        raise UsageError(f"the apnea forecast was not scored: {reasons['apnea']}")
    return 0


def _rivals(args: argparse.Namespace) -> warning.Rivals:
    try:
        candidate, reference = (path and Bundle.load(path) for path in (args.bundle, args.against))
    except ModelError as error:
        raise UsageError(str(error)) from None
    name = args.against.name if args.against else "the factory bundle"
    return warning.Rivals(reference or load_factory(), name, candidate)


def _not_held_out(
    args: argparse.Namespace, rivals: warning.Rivals, infants: list[Infant]
) -> list[str]:
    names = {infant.name for infant in infants}
    return [
        f"{path.name} was trained on infants of the same names as {len(shared)} of these. If they "
        "are the same infants, its scores are too good."
        for path, bundle in ((args.bundle, rivals.candidate), (args.against, rivals.reference))
        if path and bundle and (shared := names & set(bundle.manifest.infants))
    ]


def _scorers(
    cohort: Cohort, rivals: warning.Rivals, args: argparse.Namespace
) -> dict[str, Callable[[], Section]]:
    infants, settings = cohort.infants, cohort.config.breathing
    paper = PaperOptions(args.repeats, args.permutations)
    # The apnea part goes first, and its pass through the signals serves the warning's bundles too.
    bundles = filter(None, (rivals.reference, rivals.candidate)) if "warning" in args.only else ()
    also = [(bundle.apnea, cohort.config) for bundle in bundles]
    scorers: dict[str, Callable[[], Section]] = {
        "apnea": partial(apnea.evaluate, infants, cohort.config, cohort.training, paper, also),
        "warning": partial(warning.evaluate, infants, rivals, cohort.training, cohort.config),
        "bradycardia": partial(evaluate_bradycardia, infants, cohort.config),
        "early": partial(early.evaluate, infants),
        "outlook": partial(evaluate_outlook, infants),
        "artifact": partial(breathing.evaluate_artifact, cohort.excerpts, settings.artifact_cutoff),
    }
    chosen = {name: score for name, score in scorers.items() if name in args.only}
    if args.compare:
        if args.compare.resolve() == args.folder.resolve():
            raise UsageError(f"--compare names {args.folder} again; give it the other group")
        chosen["variability"] = partial(
            breathing.compare_variability,
            (str(args.folder), infants),
            (str(args.compare), load_cohort(args, args.compare).infants),
            settings.trend_apnea_s,
        )
    return chosen


def _describe(infants: list[Infant]) -> Section:
    section = Section("cohort", "Infants")
    section.text(OWN_LABELS)
    rows = []
    for infant in infants:
        signals = infant.signals
        usable = (signals.ecg_quality == Quality.GOOD) & (signals.resp_quality == Quality.GOOD)
        started = [event.kind for event in infant.events if event.state == "start"]
        facts = {
            "hours": round(infant.duration_s / 3600, 2),
            "usable_share": round(float((usable & ~signals.care).mean()), 3),
            **{kind.value: started.count(kind) for kind in COUNTED},
        }
        section.metrics[infant.name] = facts
        rows.append([infant.name, *facts.values()])
    header = ["Infant", "Hours", "Usable share", "Pauses", "Bradycardias", "Desaturations", "ABH"]
    section.table(header, rows)
    return section


def _headlines(metrics: dict[str, Any]) -> list[str]:
    lines = warning.headlines(metrics["warning"]) if "warning" in metrics else []
    for name, unit in (("apnea", "frames aligned on onsets"), ("artifact", "excerpts")):
        if isinstance(area := metrics.get(name, {}).get("auc"), float):
            lines.append(f"{name.capitalize()}: AUC {area:.2f} on held-out infants, by {unit}")
    return lines
