"""What `train` and `evaluate` share: their options, and the infants that those describe."""

import argparse
import os
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from calibration import breathing
from calibration.apnea.frames import frames_of
from calibration.apnea.training import TrainingOptions
from calibration.breathing.training import Labelled, labelled_excerpts
from calibration.cohort import Infant
from calibration.folder import Source, find_sources, observe
from calibration.parallel import add_scheduler_option, map_parallel
from calibration.rhythm.training import examples_of
from edge.commands.inputs import add_input_options
from edge.config import Config, load_config
from models.apnea.ensemble import EnsembleSettings
from models.artifact import ArtifactModel
from models.bundle import load_factory


@dataclass(frozen=True)
class Cohort:
    excerpts: list[Labelled]  # of each infant, for the artifact classifier
    infants: list[Infant]
    artifact: ArtifactModel | None  # None if these records cannot label artifact
    config: Config
    training: TrainingOptions


def add_cohort_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "folder", type=Path, metavar="DIR", help="PICS records, recorded stays or simulated infants"
    )
    add("--care", type=Path, metavar="FILE", help="periods to leave out: infant,start_s,end_s")
    add(
        "--config",
        type=Path,
        metavar="FILE",
        help="take event thresholds and forecast settings from it",
    )
    add("--cache", type=Path, metavar="DIR", help="for features (default: ~/.cache/cotside)")
    add_number(parser, "--seed", TrainingOptions, "seed", "for every random choice")
    add_number(parser, "--donors", TrainingOptions, "max_donors", "most donors in the apnea model")
    add_number(parser, "--voters", EnsembleSettings, "voters", "the paper has 50")
    add_number(parser, "--mixtures", EnsembleSettings, "mixtures_per_class", "the paper has 10")
    add_number(parser, "--components", EnsembleSettings, "components", "of each mixture")
    add(
        "--no-trends",
        "--no-levels",
        action="store_true",
        help="give the voters only the paper's features",
    )
    add_scheduler_option(parser)
    add_input_options(parser)


def add_number(
    parser: argparse.ArgumentParser, flag: str, kind: Any, name: str, about: str
) -> None:
    """An option whose default and range are those of a field of the dataclass `kind`."""
    entry = next(entry for entry in fields(kind) if entry.name == name)
    parser.add_argument(
        flag,
        type=whole_number(*entry.metadata["range"]),
        default=entry.default,
        metavar="N",
        help=f"{about} (default: %(default)s)",
    )


def whole_number(low: int, high: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.isascii() and text.isdigit() and low <= int(text) <= high):
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {low} to {high}")
        return int(text)

    return parse


def load_cohort(args: argparse.Namespace, folder: Path | None = None) -> Cohort:
    """The infants of DIR or, with no care file, of another `folder`."""
    config = load_config(args.config) if args.config else Config()
    care = None if folder else args.care
    sources = find_sources(folder or args.folder, dict(args.channel), args.rate, care)
    # The other models must learn from the movement that this classifier will mark.
    excerpts = map_parallel(_excerpts, sources, "Artifact")
    artifact = breathing.fit_excerpts(excerpts)
    cache_home = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser()
    cache_dir = args.cache or cache_home / "cotside"
    infants = observe(sources, artifact or load_factory().artifact, config, cache_dir)
    map_parallel(_prepare, infants, "Features")
    ensemble = EnsembleSettings(
        voters=args.voters,
        mixtures_per_class=args.mixtures,
        components=args.components,
        trends=not args.no_trends,
    )
    training = TrainingOptions(max_donors=args.donors, seed=args.seed, ensemble=ensemble)
    return Cohort(excerpts, infants, artifact, config, training)


def _prepare(infant: Infant) -> None:
    """Into the cache, or the folds would each compute them at the same time."""
    frames_of(infant)
    examples_of(infant)


def _excerpts(source: Source) -> Labelled:
    return labelled_excerpts(source.open(), source.truth())
