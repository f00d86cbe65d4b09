"""`cotside-lab rehearse`: a protocol on virtual infants, and the size of trial that it needs."""

import argparse
import shlex
import shutil
import tempfile
from dataclasses import asdict
from functools import partial
from pathlib import Path

from calibration.parallel import map_parallel
from calibration.trial import power
from calibration.trial.rehearsal import SOURCE, as_rehearsed, rehearse_stay
from edge.commands.options import add_config_option, positive_number
from edge.config import Config, load_config
from edge.errors import UsageError
from edge.stay import files
from edge.stay.cells import csv_text
from hal.disk import make_folder, replace_file
from hal.virtual.infant import POPULATIONS, VirtualInfant
from models.bundle import Bundle, load_factory

MOST_INFANTS = 1000
SEEDS_PER_REHEARSAL = 10_000
LONGEST_H = 24 * 7 * 26
POWER_FILES = ("power.csv", "power.html")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_option(parser)
    add, default = parser.add_argument, " (default: %(default)s)"
    add("--out", type=Path, required=True, metavar="DIR", help="for the stays and the power curve")
    add("--infants", type=int, default=8, metavar="N", help="how many" + default)
    add("--hours", type=positive_number, default=8.0, metavar="H", help="of each" + default)
    add("--seed", type=int, default=0, metavar="S", help="each seed gives different infants")
    about = "the true effect: episodes with the mattress over those without"
    add("--rate-ratio", type=float, default=0.5, metavar="R", help=about + default)
    add("--population", choices=POPULATIONS, default="plain", help="as in simulate" + default)
    add("--bundle", type=Path, metavar="FILE", help="default: the factory bundle")
    add("--only", choices=("stays", "power"), help="leave out the other")


def run(args: argparse.Namespace) -> int:
    config = as_rehearsed(load_config(args.config))
    _check(args, config)
    earlier = _earlier_stays(args.out)
    make_folder(args.out)
    for name in POWER_FILES:
        (args.out / name).unlink(missing_ok=True)
    assumed = (
        f"{config.study.design} design, {args.population} infants, a true rate ratio of "
        f"{args.rate_ratio:g}"
    )
    print(
        f"Simulated: {assumed}. Treat mode, with the forecast trusted from the start.", flush=True
    )
    if args.only != "power":
        _write_stays(args, config, earlier)
    if args.only != "stays":
        _write_power(args, config, assumed)
    return 0


def _check(args: argparse.Namespace, config: Config) -> None:
    if config.study.design == "none":
        raise UsageError(
            f'{args.config} has no trial; under [study], set design = "crossover" or "warnings", '
            "and a seed"
        )
    for flag, value, low, high in (
        ("--infants", args.infants, 1, MOST_INFANTS),
        ("--hours", args.hours, 0.01, LONGEST_H),
        ("--seed", args.seed, 0, 10**12),
        ("--rate-ratio", args.rate_ratio, 0, 2),
    ):
        if not low <= value <= high:
            raise UsageError(f"{flag} is {value}; give {low} to {high}")


def _earlier_stays(out: Path) -> list[Path]:
    """An earlier rehearsal is replaced. Any other stay would be taken into the trial with it."""
    if out.is_file():
        raise UsageError(f"{out} is a file; give --out a folder")
    folders = [path.parent for path in out.rglob(files.EVENTS)]
    folders = [f for f in folders if not f.relative_to(out).as_posix().startswith(".rehearse-")]
    for folder in folders:
        if folder.parent != out or (files.read_summary(folder) or {}).get("source") != SOURCE:
            raise UsageError(f"{folder} is a stay that no rehearsal wrote; choose another --out")
    return folders


def _write_stays(args: argparse.Namespace, config: Config, earlier: list[Path]) -> None:
    if args.bundle:
        Bundle.load(args.bundle)  # so that a bad one is refused before the work starts
    with tempfile.TemporaryDirectory(prefix=".rehearse-", dir=args.out) as draft:
        work = partial(_rehearse, args, config, Path(draft))
        made = map_parallel(work, range(1, args.infants + 1), "infants")
        for folder in earlier:
            shutil.rmtree(folder)
        for folder in made:
            folder.rename(args.out / folder.name)
    stays, result = (shlex.quote(str(path)) for path in (args.out, args.out / "result"))
    print(f"Stays: {args.infants} of {args.hours:g} h in {args.out}. For their result, run:")
    print(f"  cotside-lab trial {stays} --out {result}", flush=True)


def _rehearse(args: argparse.Namespace, config: Config, out: Path, number: int) -> Path:
    seed = args.seed * SEEDS_PER_REHEARSAL + number
    infant = VirtualInfant(
        seed, args.hours * 3600, population=args.population, rate_ratio=args.rate_ratio
    )
    folder = out / f"S{args.seed}-{number:03d}"
    rehearse_stay(
        config, Bundle.load(args.bundle) if args.bundle else load_factory(), infant, folder
    )
    return folder


def _write_power(args: argparse.Namespace, config: Config, assumed: str) -> None:
    if args.rate_ratio >= 1:
        print("Power: there is no benefit to find. For a curve, give a --rate-ratio under 1.")
        return
    first = args.seed * SEEDS_PER_REHEARSAL + MOST_INFANTS + 1
    seeds = range(first, first + power.POOL)
    points = power.power_curves(config, args.population, seeds, args.rate_ratio)
    rows = [{**asdict(point), "version": 1} for point in points]
    table, page = (args.out / name for name in POWER_FILES)
    replace_file(table, csv_text(list(rows[0]), rows, header=True).encode())
    replace_file(page, power.power_page(points, assumed).encode())
    print(f"For {power.WANTED:.0%} power: {'; '.join(power.answers(points))}. Curve: {page}")
