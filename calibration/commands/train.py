"""`cotside-lab train`: every model of a bundle, fitted to a folder of infants."""

import argparse
import json
import shlex
import sys
import time
from pathlib import Path
from typing import Any

from calibration.commands.cohort_options import (
    Cohort,
    add_cohort_options,
    load_cohort,
    whole_number,
)
from calibration.fitters import FITTERS
from calibration.parallel import on_scheduler
from calibration.warning import training as warning
from edge.errors import UsageError
from hal.disk import make_folder, replace_file
from models.bundle import Bundle, Manifest, Training, load_factory
from models.bundle.manifest import MAX_SERIAL
from models.errors import ModelError
from models.hazard.model import HazardModel


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="BUNDLE", help="the file to write")
    add(
        "--serial",
        type=whole_number(1, MAX_SERIAL),
        metavar="N",
        help="a box refuses a lower serial than it has had (default: the Unix time)",
    )
    add("--metrics", type=Path, metavar="FILE", help="put the figures of this metrics.json in it")
    add_cohort_options(parser)


def run(args: argparse.Namespace) -> int:
    if args.out.is_dir():
        raise UsageError(f"{args.out} is a folder; give --out a file name, such as unit.bundle")
    make_folder(args.out.absolute().parent)
    figures = _read_figures(args.metrics) if args.metrics else {}
    with on_scheduler(args.scheduler):
        cohort = load_cohort(args)
        parts, reasons = _fit_parts(cohort)
        held_out: dict[str, Any] = {}
        try:
            parts["hazard"], held_out = _fit_hazard(cohort)
        except ModelError as error:
            reasons["hazard"] = str(error)
    if {"apnea", "bradycardia", "hazard"} <= reasons.keys():
        raise UsageError(f"no forecast can be fitted to {args.folder}: {reasons['apnea']}")
    mark: Training = "simulated" if any(i.simulated for i in cohort.infants) else "recorded"
    trained_on = dict.fromkeys(parts, mark)
    for name, reason in reasons.items():
        print(f"Kept the factory's {name} model, trained on simulated infants: {reason}.")
        parts[name] = getattr(load_factory(), name)
        trained_on[name] = load_factory().manifest.trained_on[name]
    manifest = Manifest(
        serial=args.serial or int(time.time()),
        feature_definition=parts["apnea"].feature_definition,
        trained_on=trained_on,
        infants=tuple(infant.name for infant in cohort.infants),
        command=shlex.join(["cotside-lab", *args.argv]),
        seed=args.seed,
        evaluation=held_out | figures,
    )
    bundle = Bundle(manifest, **parts)
    data = bundle.to_bytes()
    replace_file(args.out, data)
    hours = sum(infant.duration_s for infant in cohort.infants) / 3600
    print(f"Trained on {len(cohort.infants)} {mark} infants, {hours:.1f} h in all.")
    print(f"Bundle: {args.out}, serial {manifest.serial}, {len(data) / 1e6:.1f} MB")
    print(bundle.verdict())
    return 0


def _fit_parts(cohort: Cohort) -> tuple[dict[str, Any], dict[str, str]]:
    """The parts that these infants support and, for each of the others, why they do not."""
    parts: dict[str, Any] = {}
    reasons = {}
    if cohort.artifact:
        parts["artifact"] = cohort.artifact
    else:
        reasons["artifact"] = "labelling artifact needs a PPG, with both movement and stillness"
    for name, fit in FITTERS.items():
        if sys.stderr.isatty():
            print(f"Fitting the {name} model", file=sys.stderr)
        try:
            parts[name] = fit(cohort.infants, cohort.training)
        except ModelError as error:
            reasons[name] = str(error)
    return parts, reasons


def _fit_hazard(cohort: Cohort) -> tuple[HazardModel, dict[str, Any]]:
    """The model, and the plain numbers of its held-out score."""
    records = warning.held_out_records(cohort.infants, cohort.training, cohort.config)
    model, held = warning.fit(records, cohort.config.warning)
    return model, {"held_out_warning": _numbers(held.score.metrics())} if held else {}


def _numbers(section: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in section.items() if isinstance(value, int | float)}


def _read_figures(path: Path) -> dict[str, Any]:
    """The plain numbers of each section; its tables stay in metrics.json."""
    try:
        metrics = json.loads(path.read_bytes(), parse_constant=lambda _: None)
        figures = {key: _numbers(each) for key, each in metrics.items() if isinstance(each, dict)}
    except (ValueError, AttributeError):
        figures = {}
    if not any(figures.values()):
        raise UsageError(f"{path} holds no figures; give the metrics.json that `evaluate` wrote")
    return figures
